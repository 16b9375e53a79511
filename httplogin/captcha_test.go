package httplogin_test

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/captcha"
	"github.com/adaptauth/adaptauth/httplogin"
)

func TestACaptchaForAnotherHostIsLogged(t *testing.T) {
	provider := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `{"success": true, "hostname": "testkey.google.com"}`)
	}))
	defer provider.Close()
	verifier, err := captcha.New(captcha.Config{
		Provider: captcha.ReCAPTCHA, Secret: "key-of-the-site", Hostnames: []string{"app.example"}, URL: provider.URL,
	})
	require.NoError(t, err)
	s := newSite(t, httplogin.Config{Captcha: verifier})
	always := adaptauth.Policy{
		Workflow: policy.Workflow, Rules: []adaptauth.Rule{{When: adaptauth.User("ann"), Then: adaptauth.Captcha}},
	}
	require.NoError(t, s.ev.Update(adaptauth.Update{Policy: &always}))
	for range 15 {
		_, err := s.guard.Try(httptest.NewRecorder(), s.browser(fake.London).request(), httplogin.Step{
			UserID: "ann", Captcha: "solved", Check: func(context.Context) (bool, error) { return true, nil },
		})
		require.ErrorIs(t, err, httplogin.ErrCaptcha)
	}
	assert.Equal(t, 10, strings.Count(s.log.String(), "testkey.google.com"))
}

func TestNobodyIsToldToSolveACaptchaThatCannotBeVerified(t *testing.T) {
	ev, err := adaptauth.New(adaptauth.Config{Policy: adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, Otherwise: adaptauth.Captcha}})
	require.NoError(t, err)
	guard, err := httplogin.New(httplogin.Config{Evaluator: ev, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	_, err = guard.Try(httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", nil), httplogin.Step{UserID: "ann", Check: passes})
	require.ErrorIs(t, err, httplogin.ErrCaptcha)
	text, status := httplogin.Message(err)
	assert.NotContains(t, text, "robot")
	assert.Equal(t, http.StatusForbidden, status)
}

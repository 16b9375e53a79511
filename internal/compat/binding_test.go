package compat_test

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/dbsc"
	"github.com/adaptauth/adaptauth/httplogin"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

// A boundBrowser is what Ann's browser held when the fixture was written.
type boundBrowser struct {
	Login                string
	Early, Cookies       string // before its registration, and after
	RefreshURL           string
	Answered, Unanswered string // signed challenges, of which the server has seen the first
}

type boundSite struct{ http.Handler }

// newBoundSite answers a login with its deciding rule, and any other path with why the session that it names is ended.
func newBoundSite(t *testing.T, f fixture, now *time.Time) boundSite {
	ev, watch := watchOver(t, f, now)
	binder, err := dbsc.New(dbsc.Config{Watch: watch, Logger: slog.Default()})
	require.NoError(t, err)
	guard, err := httplogin.New(httplogin.Config{Evaluator: ev, Logger: slog.Default(), Sessions: binder})
	require.NoError(t, err)
	return boundSite{binder.Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/login" {
			result, err := guard.Try(w, r, httplogin.Step{UserID: "ann", Check: isRight, SecondFactor: r.URL.RawQuery == "code", Remember: true})
			require.NoError(t, err)
			w.Header().Set("Login", string(result.Login.ID))
			w.Header().Set("Rule", result.Decision.Rule)
			return
		}
		result, err := watch.CheckRequest(w, r, "ann", adaptauth.LoginID(r.URL.Path[1:]))
		require.NoError(t, err)
		w.Header().Set("Reason", string(result.Reason))
	}))}
}

func (s boundSite) post(target, cookies, proof string) *httptest.ResponseRecorder {
	r, reply := httptest.NewRequest(http.MethodPost, "https://shop.example"+target, nil), httptest.NewRecorder()
	r.Header = http.Header{"Cookie": {cookies}, "Secure-Session-Response": {proof}}
	s.ServeHTTP(reply, r)
	return reply
}

// This ledger has a bound device, a registration and an answered challenge.
func TestOpensBindings(t *testing.T) {
	var b boundBrowser
	require.NoError(t, json.Unmarshal(testkit.Read(t, "testdata/binding.json"), &b))
	s := newBoundSite(t, readFixture(t, "testdata/binding.ledger"), &written)
	withoutKey := strings.Replace(b.Cookies, "-bound=", "-dropped=", 1)
	for cookies, want := range map[string]string{b.Cookies: "", withoutKey: "no_key", b.Early: "no_key"} {
		assert.Equal(t, want, s.post("/"+b.Login, cookies, "").Header().Get("Reason"))
	}
	assert.Empty(t, s.post("/login", withoutKey, "").Header().Get("Rule"))
	assert.Equal(t, "remembered", s.post("/login", b.Cookies, "").Header().Get("Rule"))
	assert.Equal(t, http.StatusForbidden, s.post(b.RefreshURL, "", b.Answered).Code)
	assert.Equal(t, http.StatusOK, s.post(b.RefreshURL, "", b.Unanswered).Code)
}

func TestOnlyTheBindingBringsJOSE(t *testing.T) {
	const jose = "github.com/go-jose/go-jose/v4"
	assert.Contains(t, modulesOf(t, root+"/dbsc"), jose)
	assert.NotContains(t, modulesOf(t, root+"/session"), jose)
}

package httplogin_test

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/httplogin"
)

func passes(context.Context) (bool, error) { return true, nil }

func passkey(user string) httplogin.Step {
	return httplogin.Step{UserID: user, Method: adaptauth.MethodPasskey, SecondFactor: true, Remember: true, Check: passes}
}

func (b *browser) try(r *http.Request, step httplogin.Step) (adaptauth.Result, error) {
	w := httptest.NewRecorder()
	defer b.take(w)
	return b.guard.Try(w, r, step)
}

func (s *site) usePolicy(rules ...adaptauth.Rule) {
	require.NoError(s.t, s.ev.Update(adaptauth.Update{Policy: &adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, Rules: rules}}))
}

func TestACodeWithoutRememberIsRecordedAsItWas(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.London)
	assert.True(t, b.logIn("ann", false).SecondFactor)
	assert.True(t, b.activity("ann").Logins[0].SecondFactor)
	assert.False(t, b.isTrusted("ann"))
}

func TestALostReplyLosesNoDevice(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.London)
	b.logIn("ann", true)
	b.twin(fake.London).logIn("ann", true)
	assert.False(t, b.isTrusted("ann"))
	assert.True(t, b.logIn("ann", true).KnownDevice)
	assert.True(t, b.isTrusted("ann"))
}

func TestACrossSitePostLosesNobodysToken(t *testing.T) {
	for header, value := range map[string]string{"Sec-Fetch-Site": "cross-site", "Origin": "https://provider.test"} {
		s := newSite(t, httplogin.Config{})
		b := s.browser(fake.London)
		b.logIn("ann", true)
		b.logIn("bob", true)
		crossSite := func(from fake.Address) adaptauth.Login {
			r := s.browser(from).request()
			r.Header.Set(header, value)
			result, err := b.try(r, passkey("ann"))
			require.NoError(t, err)
			return result.Login
		}
		assert.True(t, crossSite(fake.London).KnownDevice, header)
		assert.False(t, crossSite(fake.Tokyo).KnownDevice, "forging the header silences no notice")
		assert.True(t, b.isTrusted("ann") && b.isTrusted("bob"), header)
		assert.Len(t, b.activity("ann").Devices, 1)
		assert.Equal(t, 1, strings.Count(s.log.String(), "came from another site"))
	}
}

func TestWhichRequestsAreGivenACookie(t *testing.T) {
	for _, c := range []struct {
		mode                      http.SameSite
		method, site, destination string
		want                      string
	}{
		{0, http.MethodPost, "same-site", "document", "SameSite=Lax"},
		{0, http.MethodGet, "cross-site", "document", "SameSite=Lax"},
		{0, http.MethodGet, "cross-site", "iframe", ""},
		{0, http.MethodPost, "cross-site", "empty", ""},
		{http.SameSiteStrictMode, http.MethodGet, "cross-site", "document", ""},
		{http.SameSiteStrictMode, http.MethodPost, "same-origin", "document", "SameSite=Strict"},
		{http.SameSiteNoneMode, http.MethodPost, "cross-site", "document", "Secure; SameSite=None"},
	} {
		b := newSite(t, httplogin.Config{SameSite: c.mode}).browser(fake.London)
		r := httptest.NewRequest(c.method, "http://localhost/", nil)
		r.Header.Set("Sec-Fetch-Site", c.site)
		r.Header.Set("Sec-Fetch-Dest", c.destination)
		_, err := b.try(r, passkey("ann"))
		require.NoError(t, err)
		line := b.reply.Get("Set-Cookie")
		assert.True(t, strings.HasSuffix(line, c.want) && (line == "") == (c.want == ""), "%v: %s", c, line)
	}
}

func TestATokenInAHeader(t *testing.T) {
	b := newSite(t, httplogin.Config{Header: "Device-Token"}).browser(fake.London)
	send := func(token string, step httplogin.Step) (adaptauth.Result, error) {
		r := b.request()
		r.Header.Set("Device-Token", token)
		r.Header.Set("Sec-Fetch-Site", "cross-site")
		return b.try(r, step)
	}
	_, err := send("null"+strings.Repeat(".", 5000), passkey("ann"))
	require.NoError(t, err)
	token := b.reply.Get("Device-Token")
	assert.Equal(t, http.Header{
		"Device-Token": {token}, "Access-Control-Expose-Headers": {"Device-Token"}, "Cache-Control": {"no-store"},
	}, b.reply)

	result, err := send(token, httplogin.Step{UserID: "ann", Check: passes})
	require.NoError(t, err)
	assert.Equal(t, "remembered", result.Decision.Rule)

	for _, bad := range []httplogin.Config{{Header: "Device Token"}, {Header: "set-cookie"}, {SameSite: 9}} {
		bad.Evaluator, bad.Logger = b.ev, slog.Default()
		_, err := httplogin.New(bad)
		assert.ErrorContains(t, err, "httplogin: Config.")
	}
}

type verifier struct{ asked []string }

func (v *verifier) Verify(_ context.Context, response string, ip netip.Addr) (bool, error) {
	v.asked = append(v.asked, response+" from "+ip.String())
	if response == "down" {
		return true, errors.New("the provider is down")
	}
	return response == "solved", nil
}

func TestACaptchaIsVerifiedOnlyWhenItIsNeeded(t *testing.T) {
	v := &verifier{}
	b := newSite(t, httplogin.Config{Captcha: v}).browser(fake.London)
	b.usePolicy(adaptauth.Rule{When: adaptauth.Stranger(), Then: adaptauth.Captcha})
	post := func(form string) (status int, err error) {
		r := httptest.NewRequest(http.MethodPost, "https://app.example/login", strings.NewReader(form))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		_, err = b.guard.Password(httptest.NewRecorder(), r, "ann", right)
		_, status = httplogin.Message(err)
		return status, err
	}
	for _, c := range []struct {
		form   string
		status int
	}{
		{"", http.StatusForbidden}, {"captcha=wrong", http.StatusForbidden}, {"h-captcha-response=down", http.StatusInternalServerError},
		{"cf-turnstile-response=solved", http.StatusOK}, {"captcha=not+needed", http.StatusOK},
	} {
		status, err := post(c.form)
		assert.Equal(t, c.status, status, c.form)
		assert.Equal(t, status == http.StatusForbidden, errors.Is(err, httplogin.ErrCaptcha), c.form)
	}
	assert.Equal(t, []string{"wrong from 192.0.2.1", "down from 192.0.2.1", "solved from 192.0.2.1"}, v.asked)
}

func TestACaptchaWithNoVerifierIsARefusalAndAWarning(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.London)
	b.usePolicy(adaptauth.Rule{When: adaptauth.Stranger(), Then: adaptauth.Captcha})
	for range 2 {
		_, err := b.password("ann", right)
		assert.ErrorAs(t, err, new(*httplogin.RefusedError))
	}
	assert.Equal(t, 1, strings.Count(b.log.String(), "Config.Captcha is not set"))
}

func TestTooManyMails(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.London)
	b.usePolicy(adaptauth.Rule{When: adaptauth.Attempts{AtLeast: 1, Within: time.Hour}, Then: adaptauth.HardStop})
	mail := httplogin.Step{UserID: "ann", Method: "reset", Send: true}
	_, err := b.try(b.request(), mail)
	require.NoError(t, err)
	assert.Empty(t, b.reply)
	_, err = b.try(b.request(), mail)
	text, status := httplogin.Message(err)
	assert.Equal(t, []any{"Too many requests. Try again in 60 minutes.", http.StatusTooManyRequests}, []any{text, status})
}

func TestAStepPassesOnFactsAndAProfile(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.London)
	require.NoError(t, b.ev.Update(adaptauth.Update{Directory: adaptauth.RequestProfiles(), Policy: &adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword, Facts: map[adaptauth.FactName]adaptauth.FactType{"breached": adaptauth.FactBoolean},
		Rules: []adaptauth.Rule{{When: adaptauth.All(adaptauth.FactIs("breached", true), adaptauth.Group("staff")), Then: adaptauth.HardStop}},
	}}))
	step := passkey("ann")
	step.Facts, step.Profile = &adaptauth.Facts{Booleans: map[adaptauth.FactName]bool{"breached": true}}, &adaptauth.Profile{Groups: []string{"staff"}}
	_, err := b.try(b.request(), step)
	assert.ErrorAs(t, err, new(*httplogin.RefusedError))

	step.Facts.Booleans["misspelt"] = true
	_, err = b.try(b.request(), step)
	assert.ErrorAs(t, err, new(*adaptauth.RequestError))
	assert.Contains(t, b.log.String(), "misspelt")
}

func TestAnOutageGivesNoMoreGuessesAndFillsNoLog(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.London)
	b.ledger.fails = adaptauth.LedgerRead
	checked := 0
	for range 1000 {
		if _, err := b.code("ann", false, wrong); errors.Is(err, httplogin.ErrWrong) {
			checked++
		}
	}
	assert.Equal(t, 10, checked)
	assert.LessOrEqual(t, strings.Count(b.log.String(), "\n"), 30)
}

// Behind a proxy on localhost, a POST is given the plain cookie, and a GET, which has no Origin, the secure one.
func TestGetsAndPostsShareTheirTokensOnLocalhost(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.London)
	logIn := func(method, user string) adaptauth.Login {
		r := httptest.NewRequest(method, "http://localhost/", nil)
		r.Header.Set("X-Forwarded-For", "192.0.2.1")
		if method == http.MethodPost {
			r.Header.Set("Origin", "http://localhost")
		}
		for name, value := range b.cookies {
			if value != "" {
				r.AddCookie(&http.Cookie{Name: name, Value: value})
			}
		}
		result, err := b.try(r, passkey(user))
		require.NoError(t, err)
		return result.Login
	}
	logIn(http.MethodGet, "ann")
	logIn(http.MethodPost, "bob")
	for range 2 {
		assert.True(t, logIn(http.MethodGet, "bob").KnownDevice)
		assert.True(t, logIn(http.MethodPost, "ann").KnownDevice)
		assert.True(t, logIn(http.MethodPost, "bob").KnownDevice)
		assert.True(t, logIn(http.MethodGet, "ann").KnownDevice)
	}
}

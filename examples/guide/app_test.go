package guide_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
	"github.com/adaptauth/adaptauth/policyfile"
)

// What the stand-in service answers.
const (
	welcome   = "Welcome."
	needsCode = "A second factor is needed."
	wrong     = "Those details are not right."
	locked    = "Too many failed attempts. Try again in 15 minutes."
	robot     = "Show that you are not a robot, and try again."
	done      = "Done."
	signedOut = "Signed out."
)

var quiet = slog.New(slog.DiscardHandler)

// An app stands in for all that the recipes leave to the reader's service.
type app struct {
	ev    *adaptauth.Evaluator
	guard *httplogin.Guard

	passwords map[string]string
	delivered int

	gatewayIsDown bool
	login         adaptauth.LoginID // in the one session that there is
	mailedLink    string
}

// newApp keeps its history in store, or by itself if that is nil.
func newApp(t *testing.T, policyPath string, store adaptauth.HistoryStore) *app {
	policy, err := policyfile.Load(policyPath)
	require.NoError(t, err)
	// With a fixed key, no two of these tests' guesses have the same short hash.
	ev, err := adaptauth.New(adaptauth.Config{Policy: policy, History: store, GuessKey: []byte("sixteen or more bytes")})
	require.NoError(t, err)
	guard, err := httplogin.New(httplogin.Config{Evaluator: ev, Logger: quiet})
	require.NoError(t, err)
	return &app{ev: ev, guard: guard, passwords: map[string]string{
		"ann": "secret", "bob": "123456", "1/ann": "first", "2/ann": "second",
	}}
}

type check = func(context.Context) (bool, error)

func answering(right bool) check { return func(context.Context) (bool, error) { return right, nil } }

func (a *app) passwordCheck(user, password string) check {
	return answering(password != "" && a.passwords[user] == password)
}

func (*app) codeCheck(_, code string) check { return answering(code == "246810") }

func (*app) linkCheck(user string, r *http.Request) check {
	return answering(r.PostFormValue("link") == "for-"+user)
}

func (*app) isBreached(password string) bool { return password == "123456" }

func (*app) ownerOfPasskey(r *http.Request) string { return r.PostFormValue("owner") }

func (*app) checkAssertion(user string, r *http.Request) (bool, error) {
	return user != "" && r.PostFormValue("signature") == "good", nil
}

func (*app) exchangeCode(r *http.Request) (string, error) {
	if r.FormValue("code") == "unreachable" {
		return "", errors.New("the provider is down")
	}
	return map[string]string{"s&t good": "ann"}[r.FormValue("state")+" "+r.FormValue("code")], nil
}

func (a *app) deliver(adaptauth.Method, string) error {
	if a.gatewayIsDown {
		return errors.New("the gateway is down")
	}
	a.delivered++
	return nil
}

func (a *app) userAndLoginInSession(*http.Request) (string, adaptauth.LoginID) { return "ann", a.login }

func (*app) signOut(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, signedOut) }

func (a *app) mailNotice(_ string, _ adaptauth.Login, link string) { a.mailedLink = link }

func (a *app) voidPasswordAndMailReset(user string) { delete(a.passwords, user) }

func (a *app) setPasswordAndSpendLink(user string, r *http.Request) error {
	if r.PostFormValue("password") == "" {
		return errors.New("the password could not be set")
	}
	a.passwords[user] = r.PostFormValue("password")
	return nil
}

func (*app) showResetForm(w http.ResponseWriter, err error) { writeMessage(w, err) }

func (*app) answer(w http.ResponseWriter, _ string, err error) {
	if err == nil {
		fmt.Fprint(w, welcome)
		return
	}
	writeMessage(w, err)
}

func writeMessage(w http.ResponseWriter, err error) {
	if err == nil {
		fmt.Fprint(w, done)
		return
	}
	text, status := httplogin.Message(err)
	http.Error(w, text, status)
}

func (a *app) routes() http.Handler {
	mux := http.NewServeMux()
	for pattern, handler := range map[string]http.HandlerFunc{
		"POST /login": a.password, "POST /{tenant}/login": a.password, "POST /passkey": a.passkey,
		"POST /provider": a.providerPost, "GET /provider": a.provider, "POST /reset": a.reset, "POST /payout": a.payout,
		"POST /text": a.send("sms"), "POST /push": a.send("push"), "POST /forgot": a.send("reset"),
		"POST /facts": a.passwordWithFacts, "POST /not-me": a.notMe,
	} {
		mux.Handle(pattern, handler)
	}
	return mux
}

// A client keeps the device's token, whichever way it comes, and follows redirects.
type client struct {
	app    *app
	ip     string
	header http.Header
}

func (a *app) client(ip string) *client { return &client{a, ip, http.Header{}} }

func (c *client) post(path, form string) string { return c.do(http.MethodPost, path, form) }

func (c *client) do(method, path, form string) string {
	w, r := httptest.NewRecorder(), httptest.NewRequest(method, "https://shop.example"+path, strings.NewReader(form))
	r.RemoteAddr = c.ip + ":50000"
	maps.Copy(r.Header, c.header)
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if method == http.MethodPost && r.Header.Get("Sec-Fetch-Site") == "cross-site" {
		r.Header.Del("Cookie") // as a browser withholds a Lax one
	}
	c.app.routes().ServeHTTP(w, r)
	if cookie, _, isSet := strings.Cut(w.Header().Get("Set-Cookie"), ";"); isSet {
		c.header.Set("Cookie", cookie)
	}
	c.header.Set("Device-Token", cmp.Or(w.Header().Get("Device-Token"), c.header.Get("Device-Token")))
	if w.Code == http.StatusSeeOther {
		return c.do(http.MethodGet, w.Header().Get("Location"), "")
	}
	return strings.TrimSpace(w.Body.String())
}

func (c *client) guess(path, user string, times int) {
	for i := range times {
		c.post(path, fmt.Sprintf("user=%s&password=guess%d", user, i))
	}
}

func (a *app) annsActivity(t *testing.T) adaptauth.Activity {
	activity, err := a.ev.Activity(t.Context(), "ann")
	require.NoError(t, err)
	return activity
}

package session_test

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/httplogin"
	"github.com/adaptauth/adaptauth/session"
)

// serve keeps the user and the login in the request's query, in place of a session of its own.
func serve(t *testing.T, s *site) *httptest.Server {
	r := s.replicas[0]
	guard, err := httplogin.New(httplogin.Config{Evaluator: r.Evaluator, Logger: slog.New(slog.DiscardHandler), Sessions: r.Watch})
	require.NoError(t, err)
	mux := http.NewServeMux()
	mux.HandleFunc("/login", func(w http.ResponseWriter, r *http.Request) {
		login, err := guard.Password(w, r, r.FormValue("user"), func() (bool, error) { return true, nil })
		assert.NoError(t, err)
		_, _ = io.WriteString(w, "/?"+url.Values{"user": {r.FormValue("user")}, "login": {string(login.ID)}}.Encode())
	})
	mux.Handle("/", r.Middleware(session.Hooks{Current: func(r *http.Request) (string, adaptauth.LoginID) {
		return r.FormValue("user"), adaptauth.LoginID(r.FormValue("login"))
	}}, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "served") })))
	server := httptest.NewTLSServer(mux)
	t.Cleanup(server.Close)
	return server
}

type browser struct {
	*http.Client
	t     *testing.T
	base  *url.URL
	agent string
}

func newBrowser(t *testing.T, server *httptest.Server, agent string) *browser {
	jar, _ := cookiejar.New(nil)
	base, _ := url.Parse(server.URL)
	return &browser{&http.Client{Transport: server.Client().Transport, Jar: jar}, t, base, agent}
}

func (b *browser) get(path string) string {
	req, _ := http.NewRequest(http.MethodGet, b.base.String()+path, nil)
	req.Header.Set("User-Agent", b.agent)
	reply, err := b.Do(req)
	require.NoError(b.t, err)
	defer reply.Body.Close()
	body, _ := io.ReadAll(reply.Body)
	if strings.Contains(strings.Join(reply.Header.Values("Set-Cookie"), " "), "session") {
		assert.Equal(b.t, "no-store", reply.Header.Get("Cache-Control"))
	}
	return string(body)
}

func TestTheMiddleware(t *testing.T) {
	s := usualSite(t)
	server := serve(t, s)
	owner, thief := newBrowser(t, server, "hers"), newBrowser(t, server, "his")
	owner.get("/login?user=ann")
	s.pass(time.Second)
	ann, bob := owner.get("/login?user=ann"), owner.get("/login?user=bob")
	assert.Len(t, owner.Jar.Cookies(owner.base), 3, "the device's, and one for each user's latest session")
	assert.Equal(t, "served", thief.get("/"), "nobody is logged in")
	for _, path := range []string{ann, "/?user=ann", "/?user=ann&login=junk"} {
		assert.Contains(t, thief.get(path), "has ended")
	}

	thief.Jar.SetCookies(thief.base, owner.Jar.Cookies(owner.base))
	assert.Equal(t, "served", thief.get(ann))
	for range 10 {
		s.pass(time.Minute)
		require.Equal(t, "servedserved", owner.get(ann)+owner.get(bob))
	}
	assert.Contains(t, thief.get(ann), "has ended")
	assert.Contains(t, owner.get(ann), "has ended")
	assert.Equal(t, "served", owner.get(bob))
}

func TestTheProofIsKeptFromScriptsAndOtherHosts(t *testing.T) {
	c, reply := usualSite(t).client(fake.Oslo).logIn(), httptest.NewRecorder()
	require.NoError(t, c.replicas[0].Watch.Start(reply, httptest.NewRequest(http.MethodPost, "https://shop.example/", nil), c.user, c.login.ID))
	assert.Equal(t, "__Host-adaptauth-session-"+string(c.login.ID)+"="+c.proof+"; Path=/; Max-Age=34560000; HttpOnly; Secure; SameSite=Lax",
		reply.Header().Get("Set-Cookie"))
}

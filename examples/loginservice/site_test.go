package main

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/bcrypt"

	"github.com/adaptauth/adaptauth/adaptauthtest"
)

type site struct {
	*demo
	t     *testing.T
	url   string
	clock adaptauthtest.Clock

	guesses int
	latency atomic.Int64 // of each POST's reply
	posts   atomic.Int64
}

func newSite(t *testing.T) *site { return newSiteOver(t, "http") }

func newSiteOver(t *testing.T, scheme string) *site {
	server := httptest.NewUnstartedServer(nil)
	s := &site{t: t, url: scheme + "://" + strings.Replace(server.Listener.Addr().String(), "127.0.0.1", "localhost", 1)}
	var err error
	s.demo, err = newDemo(t.Context(), config{
		origin: s.url, logger: slog.New(slog.DiscardHandler), now: s.clock.Now, bcryptCost: bcrypt.MinCost, bind: scheme == "https",
		secret: []byte("under a random key, two guesses would sometimes count as one"),
	})
	require.NoError(t, err)
	t.Cleanup(s.close)
	s.botnet.pause = 0
	server.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.ServeHTTP(w, r)
		if r.Method == http.MethodPost {
			s.posts.Add(1)
			time.Sleep(time.Duration(s.latency.Load())) // a short reply leaves only when this returns
		}
	})
	server.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	if scheme == "http" {
		server.Start()
	} else {
		server.StartTLS()
	}
	t.Cleanup(server.Close)
	return s
}

// sent returns a user's mails and texts that have these words, newest first.
func (s *site) sent(user, words string) (found []message) {
	for _, m := range s.inbox.list() {
		if m.To == user && strings.Contains(m.Text, words) {
			found = append(found, m)
		}
	}
	return found
}

// solution looks up the digits that a person would read from the picture.
func (s *site) solution(id string) string {
	digits, isValid := s.captchas.digits.peek(id)
	require.True(s.t, isValid)
	return spell(digits)
}

// phone returns what an authenticator app shows, with its clock off by so much.
func (s *site) phone(user string, off time.Duration) string {
	found, _ := s.accounts.find(user)
	code, err := totp.GenerateCode(found.key.Secret(), s.clock.Now().Add(off))
	require.NoError(s.t, err)
	return code
}

// A visitor has cookies of his own, and follows redirects.
type visitor struct {
	*site
	client http.Client
	header http.Header
}

type reply struct {
	status     int
	path, body string
	header     http.Header
}

func (s *site) visitor(city string) *visitor {
	jar, err := cookiejar.New(nil)
	require.NoError(s.t, err)
	v := &visitor{site: s, client: http.Client{Jar: jar}, header: http.Header{
		"User-Agent": {adaptauthtest.FirefoxOnLinux}, "Content-Type": {"application/x-www-form-urlencoded"},
		"Origin": {s.url},
	}}
	v.post("/demo", "city="+city)
	return v
}

func (v *visitor) send(method, path, form string) reply {
	req, err := http.NewRequest(method, v.url+path, strings.NewReader(form))
	require.NoError(v.t, err)
	req.Header = v.header.Clone()
	got, err := v.client.Do(req)
	require.NoError(v.t, err)
	defer got.Body.Close()
	body, err := io.ReadAll(got.Body)
	require.NoError(v.t, err)
	got.Header.Del("Date")
	return reply{got.StatusCode, got.Request.URL.Path, string(body), got.Header}
}

func (v *visitor) get(path string) reply        { return v.send(http.MethodGet, path, "") }
func (v *visitor) post(path, form string) reply { return v.send(http.MethodPost, path, form) }

func (v *visitor) password(user, password string) reply {
	return v.post("/login", url.Values{"user": {user}, "password": {password}}.Encode())
}

// guess tries so many passwords that nobody has tried, and returns the last reply.
func (v *visitor) guess(user string, times int) (last reply) {
	for range times {
		v.guesses++
		last = v.password(user, fmt.Sprint("guess", v.guesses))
	}
	return last
}

// signIn passes both steps, with a code that has not been used.
func (v *visitor) signIn(user, more string) reply {
	v.clock.Advance(time.Minute)
	require.Equal(v.t, "/code", v.password(user, demoPassword).path)
	page := v.post("/code", "code="+v.phone(user, 0)+more)
	require.Equal(v.t, "/", page.path)
	return page
}

// withSessionOf returns a visitor who has copied another's session cookie and its proof, and nothing else.
func (s *site) withSessionOf(other *visitor) *visitor {
	return s.withCookiesOf(other, "session", "adaptauth-session-")
}

func (s *site) withCookiesOf(other *visitor, prefixes ...string) *visitor {
	at, err := url.Parse(s.url)
	require.NoError(s.t, err)
	v := s.visitor("Lisbon")
	for _, cookie := range other.client.Jar.Cookies(at) {
		if slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(cookie.Name, prefix) }) {
			v.client.Jar.SetCookies(at, []*http.Cookie{cookie})
		}
	}
	return v
}

func thisDevice(page reply) string {
	return regexp.MustCompile(`(?s)This device.*?value="(\w+)"`).FindStringSubmatch(page.body)[1]
}

// find returns what the pattern's group matches in the page.
func (v *visitor) find(page reply, pattern string) string {
	match := regexp.MustCompile(pattern).FindStringSubmatch(page.body)
	require.NotNil(v.t, match, "%s is not in %s", pattern, page.body)
	return match[1]
}

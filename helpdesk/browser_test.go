//go:build unix

package helpdesk_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

// serve mounts the desk under a prefix that it is not told of, and returns its URL.
func (s *site) serve() string {
	server := httptest.NewServer(http.StripPrefix("/staff/desk", s.desk))
	s.t.Cleanup(server.Close)
	return server.URL + "/staff/desk"
}

func TestInChromium(t *testing.T) {
	b := startChromium(t)
	for name, test := range map[string]func(*testing.T, *browser){
		"an agent helps a user": agentHelpsUser, "hostile text stays text": hostileText,
		"another site can do nothing": anotherSite, "a store fails": storeFails,
	} {
		t.Run(name, func(t *testing.T) {
			b.t = t
			test(t, b)
		})
	}
}

func agentHelpsUser(t *testing.T, b *browser) {
	s := newSite(t)
	const ann = "ann@example.com"
	laptop, mobile := client(ann, fake.London, fake.FirefoxOnLinux), client(ann, fake.London, phone)
	s.logIn(laptop)
	s.clock.Advance(9 * 24 * time.Hour)
	s.logIn(mobile)
	s.clock.Advance(50 * time.Hour)
	stolen := s.logIn(client(ann, fake.Paris, fake.ChromeOnWindows))
	require.NoError(t, s.EndSession(t.Context(), ann, stolen.ID))
	_, err := s.Disown(t.Context(), ann, stolen.ID)
	require.NoError(t, err)
	s.clock.Advance(20 * time.Hour)
	s.answer(client(ann, fake.Sydney, fake.ChromeOnWindows), true)
	s.clock.Advance(3 * time.Hour)
	s.fail(laptop, 10)
	s.clock.Advance(time.Minute)

	b.open(s.serve())
	b.look("start")
	assert.Equal(t, "700", b.eval("getComputedStyle(document.querySelector('.brand')).fontWeight"), "the CSP lets the style in")
	b.lookUp("Ann@Example.com")
	b.look("locked")
	assert.Equal(t, ann+" cannot log in from Firefox on Linux", b.text("h1"))
	assert.Contains(t, b.text("#answer p"), "10 failures from this device in 15 min. That ends in 12 min")
	assert.Contains(t, b.text("#exposure"), "Somebody else may have")
	assert.Regexp(t, "Unfinished Sydney.*Disowned Paris.*Safari on iOS.*Firefox on Linux", b.text("#logins"))
	assert.Contains(t, b.text("#failures"), "10 failures by password London")

	b.press("[value=unlock]")
	assert.Contains(t, b.text("#notice"), "Unlocked")
	assert.Equal(t, ann+" can log in", b.text("h1"))
	assert.Equal(t, "/staff/desk", b.eval("location.pathname"))
	s.logIn(laptop)
	b.leave("location.reload()")

	b.press("#sessions button")
	assert.Equal(t, "Ended 1 session.", b.text("#notice"))
	b.press("#devices li:last-child button")
	assert.Equal(t, "Revoked 1 device and ended 1 session.", b.text("#notice"))
	assert.NotContains(t, b.text("#devices"), "Safari")

	s.clock.Advance(time.Hour)
	s.logIn(client(ann, fake.Oslo, fake.ChromeOnWindows))
	s.logIn(laptop)
	s.attack()
	b.lookUp(ann)
	b.look("attack")
	assert.Contains(t, b.text("#attack"), "under attack since")
	b.press("#logins li:nth-child(2) a")
	b.look("disown")
	assert.Regexp(t, "Firefox on Linux.*A later one.*Oslo.*This login Yes, disown", b.text("#question"))
	b.press("#question a")
	assert.Len(t, s.audited(), 3, "neither a reload nor a question changes anything")
	b.press("#logins li:nth-child(2) a")
	b.press("[value=disown]")
	assert.Contains(t, b.text("#notice"), "Disowned 2 logins, revoked 2 devices")
	assert.Contains(t, b.text("#logins li:nth-child(2)"), "Disowned Oslo")

	b.press("#reset")
	b.look("reset")
	b.press("[value=reset]")
	assert.Equal(t, absent, b.text("#exposure"))
	var want []string
	for _, kind := range []string{"unlock", "end_session", "revoke", "disown", "reset"} {
		want = append(want, kind+" "+ann+" by "+agent)
	}
	assert.Equal(t, want, s.audited())
}

func hostileText(t *testing.T, b *browser) {
	const markup = `"'><img src=x onerror=alert(1)><script>alert(1)</script>`
	s := newSite(t, func(cfg *adaptauth.Config) {
		cfg.Geo = fake.Places{fake.London: {Country: "GB", City: markup + "\u202e"}}
	})
	url := s.serve()
	for i, user := range []string{markup, "a&user=bob#?%00+b", "javascript:alert(1)", "{{.agent}}</title>", "ann\u202egpj", strings.Repeat("w", 250)} {
		req := client(user, fake.London, markup+"/1.0 ("+markup+")")
		req.Application = markup + "\u202e"
		s.logIn(req)
		s.fail(req, 10)
		b.open(url)
		b.lookUp(user)
		id, err := s.Identify(user)
		require.NoError(t, err)
		assert.Contains(t, b.text("h1"), strings.ReplaceAll(id, "\u202e", `\u202e`)+" cannot log in")
		assert.Contains(t, b.text("#logins"), markup+`\u202e`)
		assert.NotContains(t, b.text("body"), "\u202e")
		assert.Equal(t, "0", b.eval("String(document.querySelectorAll('img, script').length)"))
		b.look(fmt.Sprint("hostile", i))
		b.press("[value=unlock]")
		assert.Equal(t, "unlock "+id+" by "+agent, s.audited()[i])
		assert.Contains(t, b.text("h1"), "can log in")
	}
}

func anotherSite(t *testing.T, b *browser) {
	s := newSite(t)
	// Chromium sends Sec-Fetch-Site to loopback, and only Origin to a name over plain HTTP.
	for _, host := range []string{"127.0.0.1", "desk.test"} {
		url := strings.Replace(s.serve(), "127.0.0.1", host, 1) + "?user=ann"
		other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(w, `<!doctype html><iframe src="%s"></iframe><form method="post" action="%[1]s"><button name="action" value="reset">Win`, url)
		}))
		t.Cleanup(other.Close)
		before := len(s.audited())
		b.open(other.URL)
		if host == "127.0.0.1" { // the frame is then in the page's own process
			assert.Equal(t, url, b.call("Page.getFrameTree", params{}).FrameTree.ChildFrames[0].Frame.UnreachableURL)
		}
		b.press("button")
		assert.Contains(t, b.text("body"), "came from another site")
		assert.Len(t, s.audited(), before)

		b.open(url)
		b.press("[value=unlock]")
		assert.Len(t, s.audited(), before+1)
	}
}

func storeFails(t *testing.T, b *browser) {
	s := newSite(t, func(cfg *adaptauth.Config) { cfg.Ledger = fake.Failing{} })
	b.open(s.serve() + "?user=ann")
	b.look("failed")
	assert.Equal(t, "No answer: the store of failures and devices has failed", b.text("h1"))
}

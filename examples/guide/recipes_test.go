package guide_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
)

const (
	home, away, botIP = "192.0.2.1", "198.51.100.1", "203.0.113.1"
	annsPassword      = "user=ann&password=secret"
)

func TestPasskey(t *testing.T) {
	a := newApp(t, "first.yaml", nil)
	bot := a.client(botIP)
	bot.guess("/login", "ann", 10)
	require.Equal(t, locked, a.client(away).post("/login", annsPassword))
	assert.Equal(t, welcome, a.client(away).post("/passkey", "owner=ann&signature=good"), "with no code")

	for range 10 {
		assert.Equal(t, wrong, bot.post("/passkey", "signature=good"))
	}
	assert.Equal(t, locked, bot.post("/passkey", "signature=good"), "by address")
}

func TestProvider(t *testing.T) {
	a := newApp(t, "recipes.yaml", nil)
	browser := a.client(home)
	require.Equal(t, welcome, browser.post("/login", annsPassword))

	browser.header.Set("Sec-Fetch-Site", "cross-site")
	browser.header.Set("Sec-Fetch-Dest", "document")
	assert.Equal(t, wrong, browser.post("/provider", "state=other&code=good"))
	assert.Contains(t, browser.post("/provider", "code=unreachable"), "not possible just now")
	assert.Equal(t, welcome, browser.post("/provider", "state=s%26t&code=good"))
	activity := a.annsActivity(t)
	assert.Len(t, activity.Devices, 1)
	assert.Equal(t, adaptauth.MethodProvider, activity.Logins[0].Method)
	assert.True(t, activity.Logins[0].KnownDevice)
}

func TestSending(t *testing.T) {
	for _, path := range []string{"/text", "/push", "/forgot"} {
		a := newApp(t, "recipes.yaml", nil)
		owner, bot := a.client(home), a.client(botIP)
		require.Equal(t, welcome, owner.post("/login", annsPassword))
		for range 500 {
			bot.post(path, "user=ann")
		}
		assert.Equal(t, 5, a.delivered, path)
		assert.Equal(t, done, owner.post(path, "user=ann"), "her own device is counted apart")

		a.delivered = 0
		office := a.client(away)
		for i := range 500 {
			office.post(path, fmt.Sprint("user=colleague", i))
		}
		assert.Equal(t, 50, a.delivered, path)
		assert.Equal(t, welcome, office.post("/login", annsPassword), "sending is no spray")
	}
}

func TestResetWhileABotGuesses(t *testing.T) {
	a := newApp(t, "recipes.yaml", nil)
	thief, owner, bot := a.client("192.0.2.66"), a.client(away), a.client(botIP)
	require.Equal(t, welcome, thief.post("/login", annsPassword))
	stolen := a.annsActivity(t).Devices[0].ID
	bot.guess("/login", "ann", 10)
	require.Equal(t, locked, owner.post("/login", annsPassword))

	assert.Equal(t, wrong, bot.post("/reset", "user=ann&link=guess&password=mine"))
	assert.Contains(t, owner.post("/reset", "user=ann&link=for-ann"), "not possible just now")
	require.Equal(t, locked, owner.post("/login", annsPassword), "a reset that fails unlocks nothing")
	assert.Equal(t, welcome, owner.post("/reset", "user=ann&link=for-ann&password=fresh"))
	devices := a.annsActivity(t).Devices
	require.Len(t, devices, 1)
	assert.NotEqual(t, stolen, devices[0].ID)

	assert.Equal(t, wrong, bot.post("/login", annsPassword), "the lock-out has ended")
	bot.guess("/login", "ann", 10)
	owner.ip = "198.18.0.1"
	assert.Equal(t, welcome, owner.post("/login", "user=ann&password=fresh"), "the browser is known, on any network")
}

func TestAResetDoesNotGetAroundTheCode(t *testing.T) {
	a := newApp(t, "first.yaml", nil)
	const form = "user=ann&link=for-ann&password=fresh"
	thief := a.client(botIP)
	assert.Equal(t, needsCode, thief.post("/reset", form))
	for range 10 {
		assert.Equal(t, wrong, thief.post("/reset", form+"&code=000000"))
	}
	assert.Equal(t, locked, thief.post("/reset", form+"&code=246810"))
	assert.Equal(t, "secret", a.passwords["ann"])

	a = newApp(t, "first.yaml", nil)
	assert.Equal(t, wrong, a.client(home).post("/reset", "user=ann&password=fresh&code=246810"), "nor around the link")
	assert.Equal(t, welcome, a.client(home).post("/reset", form+"&code=246810"))
	assert.Equal(t, "fresh", a.passwords["ann"])
}

func TestConfirming(t *testing.T) {
	a := newApp(t, "recipes.yaml", nil)
	c := a.client(home)
	assert.Equal(t, done, c.post("/payout", "user=ann&code=246810"))
	assert.Empty(t, a.annsActivity(t).Logins)
	assert.Empty(t, a.annsActivity(t).Devices)
	for range 10 {
		assert.Equal(t, wrong, c.post("/payout", "user=ann&code=000000"))
	}
	assert.Equal(t, locked, c.post("/payout", "user=ann&code=246810"))
}

func TestAnApp(t *testing.T) {
	a := newApp(t, "recipes.yaml", nil)
	var err error
	a.guard, err = guardForApps(a.ev, quiet)
	require.NoError(t, err)
	phone := a.client(home)
	require.Equal(t, welcome, phone.post("/login", annsPassword))
	assert.Empty(t, phone.header.Get("Cookie"))

	a.client(botIP).guess("/login", "ann", 10)
	phone.ip = away
	assert.Equal(t, locked, a.client(away).post("/login", annsPassword))
	assert.Equal(t, welcome, phone.post("/login", annsPassword))
}

// turnstile answers in the provider's place, with no connection.
type turnstile struct{}

func (turnstile) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	if r.PostFormValue("response") == "solved" {
		fmt.Fprint(w, `{"success": true, "hostname": "shop.example"}`)
	} else {
		fmt.Fprint(w, `{"success": false, "error-codes": ["invalid-input-response"]}`)
	}
	return w.Result(), nil
}

func newAppWithCaptcha(t *testing.T) *app {
	a := newApp(t, "recipes.yaml", nil)
	var err error
	a.guard, err = guardWithCaptcha(a.ev, quiet, "secret", &http.Client{Transport: turnstile{}})
	require.NoError(t, err)
	return a
}

func TestACaptchaUnderAttack(t *testing.T) {
	a := newAppWithCaptcha(t)
	owner := a.client(home)
	require.Equal(t, welcome, owner.post("/login", annsPassword))
	answers := map[string]int{}
	for i := range 1000 {
		answers[a.client(fmt.Sprintf("198.18.%d.%d", i/250, i%250)).post("/login", fmt.Sprint("password=x&user=u", i))]++
	}
	assert.Greater(t, answers[robot], 900)

	assert.Equal(t, welcome, owner.post("/login", annsPassword))
	stranger := a.client(away)
	assert.Equal(t, robot, stranger.post("/login", annsPassword))
	assert.Equal(t, robot, stranger.post("/login", annsPassword+"&cf-turnstile-response=forged"))
	assert.Equal(t, welcome, a.client(botIP).post("/passkey", "owner=ann&signature=good"))
	assert.Equal(t, welcome, stranger.post("/login", annsPassword+"&cf-turnstile-response=solved"))
}

func TestFacts(t *testing.T) {
	for score, want := range map[string]string{"": welcome, "NaN": welcome, "79": welcome, "80": robot} {
		c := newAppWithCaptcha(t).client(home)
		c.header.Set("Bot-Score", score)
		assert.Equal(t, want, c.post("/facts", annsPassword), score)
	}
	c := newAppWithCaptcha(t).client(home)
	assert.Equal(t, needsCode, c.post("/facts", "user=bob&password=123456"))
	assert.Equal(t, wrong, c.post("/facts", "user=ann&password=123456"))

	undeclared := newApp(t, "first.yaml", nil).client(home)
	assert.Contains(t, undeclared.post("/facts", annsPassword), "not possible just now")
}

func TestTenants(t *testing.T) {
	store, err := adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
	require.NoError(t, err)
	one, two := newApp(t, "recipes.yaml", store), newApp(t, "recipes.yaml", store)
	browser := one.client(home)
	require.Equal(t, welcome, browser.post("/1/login", "user=+Ann&password=first"))

	one.client(botIP).guess("/1/login", "ann", 10)
	assert.Equal(t, locked, one.client(away).post("/1/login", "user=ann&password=first"))
	browser.app, browser.ip = two, away
	assert.Equal(t, welcome, browser.post("/2/login", "user=ann&password=second"), "the other Ann is not locked")
	browser.app = one
	assert.Equal(t, welcome, browser.post("/1/login", "user=ann&password=first"), "one cookie serves both")

	const sprayer = "203.0.113.200"
	for i := range 5 {
		one.client(sprayer).guess("/1/login", fmt.Sprint("user", i), 1)
		two.client(sprayer).guess("/2/login", fmt.Sprint("user", i), 1)
	}
	assert.Contains(t, two.client(sprayer).post("/2/login", "user=next&password=x"), "Too many failed attempts")
}

// A guesser locks one spelling of a number, and then tries another.
func TestTwoSpellingsTellNoAccountFromNone(t *testing.T) {
	const known, invented = "+44 7700 900001", "+44 7700 900002"
	canonical := func(typed string) string { return strings.ReplaceAll(typed, " ", "") }
	asTyped := func(typed string) string {
		if canonical(typed) == canonical(known) {
			return "account 1"
		}
		return typed
	}
	probe := func(userID func(string) string, number string) string {
		bot := newApp(t, "first.yaml", nil).client(botIP)
		bot.guess("/login", url.QueryEscape(userID(number)), 10)
		return bot.post("/login", "password=x&user="+url.QueryEscape(userID(canonical(number))))
	}
	assert.Equal(t, []string{locked, wrong}, []string{probe(asTyped, known), probe(asTyped, invented)}, "the trap")
	assert.Equal(t, []string{locked, locked}, []string{probe(canonical, known), probe(canonical, invented)})
}

func TestAGatewayThatFailsCostsTheUserNothing(t *testing.T) {
	a := newApp(t, "recipes.yaml", nil)
	a.gatewayIsDown = true
	for range 6 {
		assert.Contains(t, a.client(home).post("/text", "user=ann"), "not possible just now")
	}
	a.gatewayIsDown = false
	assert.Equal(t, done, a.client(home).post("/text", "user=ann"))
}

func TestTheLinkInTheNoticeEndsTheThiefsSession(t *testing.T) {
	a := newApp(t, "recipes.yaml", nil)
	page := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, welcome) })
	watched, err := a.watchSessions([]byte(strings.Repeat("k", 32)), quiet, page)
	require.NoError(t, err)

	loggedIn, thief := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "https://shop.example/", nil)
	result, err := a.guard.Try(loggedIn, thief, httplogin.Step{UserID: "ann", Check: answering(true)})
	require.NoError(t, errors.Join(err, a.tellOfNewDevice("ann", result)))
	a.login = result.Login.ID
	for _, line := range loggedIn.Header().Values("Set-Cookie") {
		cookie, _, _ := strings.Cut(line, ";")
		thief.Header.Add("Cookie", cookie)
	}
	visit := func() string {
		w := httptest.NewRecorder()
		watched.ServeHTTP(w, thief)
		return w.Body.String()
	}
	require.Equal(t, welcome, visit())

	_, form, _ := strings.Cut(a.mailedLink, "?")
	require.Equal(t, done, a.client(away).post("/not-me", form))
	assert.Equal(t, signedOut, visit())
	assert.Equal(t, wrong, a.client(botIP).post("/login", annsPassword))
}

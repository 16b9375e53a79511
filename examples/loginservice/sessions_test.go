package main

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func copyStory(chromium context.Context, t *testing.T, scheme string) {
	s := newSiteOver(t, scheme)
	owner, thief := s.browser(chromium), s.browser(chromium)
	heading := func(b *browser) string {
		b.open("/")
		return b.text("h1")
	}

	t.Log("Malware copies the cookies of Ann's remembered laptop, and the thief is in.")
	owner.password("ann", demoPassword)
	owner.code("ann", true)
	thief.moveTo("Sydney")
	owner.copyCookiesTo(thief)
	require.Equal(t, "Security", heading(thief))

	t.Log("Ann goes on working, and her proof changes. His next request signs both out.")
	for range 4 {
		s.clock.Advance(3 * time.Minute)
		require.Equal(t, "Security", heading(owner))
	}
	for _, b := range []*browser{thief, owner} {
		assert.Equal(t, "Sign in", heading(b))
		assert.Contains(t, b.text("[role=alert]"), "You have been signed out")
	}
	assert.Len(t, s.sent("ann", "copied the cookies"), 1)

	t.Log("Both know the password, and only Ann has the code.")
	thief.password("ann", demoPassword)
	assert.Equal(t, "Enter your code", thief.text("h1"))
	owner.password("ann", demoPassword)
	owner.code("ann", true)
	assert.Equal(t, "Sign in", heading(thief))
	thief.password("ann", demoPassword)
	assert.Equal(t, "Enter your code", thief.text("h1"), "his token gains nothing from her code")
	assert.Equal(t, "Security", heading(owner))
}

func disownStory(chromium context.Context, t *testing.T) {
	s := newSite(t)
	owner, thief := s.browser(chromium), s.visitor("Sydney")
	follow := func(words string) { owner.open(strings.TrimPrefix(s.sent("ann", words)[0].Link, s.url)) }
	owner.password("ann", demoPassword)
	owner.code("ann", true)

	t.Log("A thief has phished a code. Ann ends his session, but his device is still remembered.")
	thief.signIn("ann", "&remember=on")
	owner.open("/")
	assert.Contains(t, owner.text("#sessions li:not(.here)"), "Firefox in Sydney")
	owner.look("sessions")
	owner.press("#sessions li:not(.here) button")
	assert.NotContains(t, owner.text("#sessions"), "Sydney")
	assert.Equal(t, "/login", thief.get("/").path)
	s.clock.Advance(time.Minute)
	require.Equal(t, "/", thief.password("ann", demoPassword).path)

	t.Log("Opening the link in her mail changes nothing. Its button throws him out.")
	follow("New sign-in")
	owner.look("disown")
	assert.Equal(t, "/", thief.get("/").path)
	owner.press(".primary")
	assert.Contains(t, owner.text("[role=status]"), "That device is signed out.")
	assert.Equal(t, "/login", thief.get("/").path)
	assert.Equal(t, "/code", thief.password("ann", demoPassword).path)

	t.Log("She changes her password, which clears the signs that it was stolen.")
	isExposed := func() bool {
		activity, err := s.ev.Activity(t.Context(), "ann")
		require.NoError(t, err)
		return !activity.ExposedAt.IsZero()
	}
	assert.True(t, isExposed())
	owner.look("disowned")
	owner.press(".primary")
	follow("Choose a new password")
	s.clock.Advance(time.Minute)
	owner.fill("password", "a new password")
	owner.fill("code", s.phone("ann", 0))
	owner.press(".primary")
	assert.Equal(t, 2, strings.Count(owner.text("#logins"), "Not you"))
	assert.False(t, isExposed())
	assert.Equal(t, http.StatusUnauthorized, thief.password("ann", demoPassword).status)
}

func sharedComputerStory(chromium context.Context, t *testing.T) {
	s := newSite(t)
	hotel := s.browser(chromium)

	t.Log("Ann's tick outlasts a typo, and she is not offered to have the computer remembered.")
	hotel.open("/login")
	hotel.fill("user", "ann")
	hotel.eval("document.querySelector('[name=shared]').click(); ''")
	for _, password := range []string{"a typo", demoPassword} {
		hotel.fill("password", password)
		hotel.press(".primary")
	}
	assert.NotContains(t, hotel.text("main"), "Remember")
	hotel.code("ann", false)

	t.Log("Her session is listed and can be ended, and the computer has not become one of her devices.")
	assert.Empty(t, hotel.text("#devices li"))
	hotel.press("#sessions .here button")
	assert.Equal(t, "Sign in", hotel.text("h1"))
}

func TestASharedComputerIsNeverRemembered(t *testing.T) {
	s := newSite(t)
	v := s.visitor("Lisbon")
	v.post("/login", "user=ann&password=open+sesame&shared=on")
	v.post("/text/send", "")
	page := v.post("/text", "remember=on&code="+strings.TrimPrefix(s.sent("ann", "Your code")[0].Text, "Your code is "))
	require.Equal(t, "/", page.path)
	assert.NotContains(t, page.body, "This device")
	assert.Equal(t, "/code", v.password("ann", demoPassword).path)
}

func TestTheSessionCookieAloneOpensNothingAndEndsNothing(t *testing.T) {
	s := newSite(t)
	owner := s.visitor("Lisbon")
	owner.signIn("ann", "")
	assert.Equal(t, "/login", s.withCookiesOf(owner, "session").get("/").path)
	assert.Equal(t, "/login", s.withCookiesOf(owner, "session").post("/revoke-all", "").path)
	assert.Equal(t, "/", owner.get("/").path)
}

func TestAStolenTokenIsCaughtOnceItsOwnerHasSignedInAgain(t *testing.T) {
	s := newSite(t)
	owner := s.visitor("Lisbon")
	owner.signIn("ann", "&remember=on")
	thief := s.withCookiesOf(owner, "adaptauth-device")
	s.clock.Advance(time.Hour)
	require.Equal(t, "/", owner.password("ann", demoPassword).path)
	s.clock.Advance(time.Hour)
	assert.Equal(t, "/code", thief.password("ann", demoPassword).path)
	assert.Len(t, s.sent("ann", "copied the cookies"), 1)
}

func TestOnlyLiveSessionsAreListedAndOnlyOnesOwnCanBeEnded(t *testing.T) {
	s := newSite(t)
	ann, bob := s.visitor("Lisbon"), s.visitor("Lisbon")
	s.visitor("Oslo").signIn("ann", "")
	s.clock.Advance(sessionLifetime)
	ann.signIn("ann", "&remember=on")
	assert.Equal(t, 1, strings.Count(ann.password("ann", demoPassword).body, `name="login"`))

	bobs := bob.find(bob.signIn("bob", ""), `name="login" value="(\w+)"`)
	for _, login := range []string{"", "made-up", bobs} {
		assert.Equal(t, http.StatusBadRequest, ann.post("/end", "login="+login).status)
	}
	assert.Equal(t, "/", bob.get("/").path)
}

func TestOnlyASignedLinkDisowns(t *testing.T) {
	s := newSite(t)
	s.visitor("Lisbon").signIn("ann", "")
	phone, stranger := s.visitor("Oslo"), s.visitor("Sydney")
	login := phone.find(phone.signIn("ann", "&remember=on"), `name="login" value="(\w+)"`)
	link, err := url.Parse(s.sent("ann", "New sign-in")[0].Link)
	require.NoError(t, err)
	signed := link.Query().Get("link")
	for _, bad := range []string{"", login, signed[:len(signed)-8], signed[4:], strings.Repeat("A", 20_000)} {
		assert.Equal(t, http.StatusGone, stranger.post("/disown", "link="+url.QueryEscape(bad)).status)
	}
	assert.Equal(t, "/", phone.password("ann", demoPassword).path, "her phone is still remembered")
}

package main

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestARepeatedPasswordCountsOnce(t *testing.T) {
	s := newSite(t)
	v := s.visitor("Lisbon")
	for range 20 {
		require.Equal(t, http.StatusUnauthorized, v.password("ann", "her old one").status)
	}
	assert.Equal(t, "/code", v.password("ann", demoPassword).path)
	assert.Empty(t, s.sent("ann", ""))
}

func TestALockOutIsToldOnceADay(t *testing.T) {
	s := newSite(t)
	bot := s.visitor("Sydney")
	for i := range 9 {
		bot.guess(fmt.Sprint("other", i), 1) // so that Ann's failures also get the address blocked
	}
	bot.guess("ann", 1)
	require.Equal(t, http.StatusTooManyRequests, bot.guess("ann", 1).status)
	s.visitor("Sydney").guess("ann", 3)
	assert.Empty(t, s.sent("ann", ""))
	s.visitor("Sydney").guess("ann", 5)
	assert.Len(t, s.sent("ann", "too many wrong passwords"), 1)

	s.clock.Advance(time.Hour)
	locking := s.visitor("Sydney").guess("ann", 5)
	assert.Len(t, s.sent("ann", ""), 1)
	assert.Empty(t, locking.header.Get("Retry-After"), "the guesser does not hear of the mail's limit")

	s.clock.Advance(24 * time.Hour)
	s.visitor("Sydney").guess("ann", 5)
	assert.Len(t, s.sent("ann", ""), 2)

	s.clock.Advance(time.Hour)
	thief := s.visitor("Sydney")
	thief.password("ann", demoPassword)
	for range 5 {
		thief.post("/code", "code=guess")
	}
	assert.Len(t, s.sent("ann", "at a code"), 1, "that somebody has her password is news on the same day")
}

func TestUnlinkedVisitorsOfTheProviderLockNobodyOut(t *testing.T) {
	s := newSite(t)
	v := s.visitor("Lisbon")
	continueAs := func(user string) reply {
		page := v.post("/provider", "")
		return v.post(callbackPath, "state="+v.find(page, `name="state" value="(\w+)"`)+
			"&code="+v.find(page, `id="`+user+`" name="code" value="(\w+)"`))
	}
	for range 5 {
		require.Equal(t, http.StatusUnauthorized, continueAs("nobody").status)
	}
	assert.Equal(t, http.StatusTooManyRequests, continueAs("nobody").status)
	assert.Equal(t, "/code", continueAs("ann").path)
	assert.Equal(t, "/code", v.password("bob", demoPassword).path)
}

func TestTexts(t *testing.T) {
	s := newSite(t)
	v, other := s.visitor("Lisbon"), s.visitor("Oslo")
	assert.Equal(t, "/login", v.post("/text/send", "").path, "not without the password")
	v.password("ann", demoPassword)
	other.password("ann", demoPassword)
	assert.Equal(t, http.StatusUnauthorized, v.post("/text", "code=").status, "none has been sent")

	for range 5 {
		v.post("/code", "code=guess")
	}
	require.Equal(t, http.StatusTooManyRequests, v.post("/code", "code="+s.phone("ann", 0)).status)
	assert.Len(t, s.sent("ann", "at a code"), 1)
	v.post("/text/send", "")
	code := "code=" + strings.TrimPrefix(s.sent("ann", "Your code")[0].Text, "Your code is ")
	assert.Equal(t, http.StatusUnauthorized, other.post("/text", code).status, "it is one session's")
	assert.Equal(t, "/", v.post("/text", code).path, "wrong codes from the app leave texts open")

	for range 10 {
		thief := s.visitor("Sydney")
		thief.password("bob", demoPassword)
		thief.post("/text/send", "")
	}
	assert.Len(t, s.sent("bob", "Your code"), 3)
}

func TestATextThatFailsDoesNotCount(t *testing.T) {
	s := newSite(t)
	v := s.visitor("Lisbon")
	v.password("ann", demoPassword)
	s.send = func(message) error { return errors.New("the gateway is down") }
	for range 5 {
		assert.Contains(t, v.post("/text/send", "").body, "We could not send a text.")
	}
	s.send = s.inbox.deliver
	for range 5 {
		v.post("/text/send", "")
	}
	assert.Len(t, s.sent("ann", "Your code"), 3)
}

func TestResetMailsAtAnOffice(t *testing.T) {
	s := newSite(t)
	desk := s.visitor("Lisbon")
	for i := range 50 {
		desk.post("/forgot", "user=ann")
		desk.post("/forgot", fmt.Sprint("user=colleague", i%4))
		desk.post("/forgot", fmt.Sprint("user=forgetful", min(i, 11)))
	}
	assert.Len(t, s.sent("ann", ""), 3)
	assert.Equal(t, http.StatusOK, desk.post("/forgot", "user=bob").status)
	assert.Equal(t, "/code", desk.password("bob", demoPassword).path)
	assert.Equal(t, http.StatusTooManyRequests, desk.post("/forgot", "user=thirty-first").status)
	assert.Equal(t, http.StatusBadRequest, desk.post("/forgot", "user=+").status)
}

// askForReset returns the form of Ann's reset, less its code.
func (v *visitor) askForReset() string {
	v.post("/forgot", "user=ann")
	link, err := url.Parse(v.sent("ann", "Choose a new password")[0].Link)
	require.NoError(v.t, err)
	return link.RawQuery + "&password=a+new+password&code="
}

func TestAResetThrowsOutAThief(t *testing.T) {
	s := newSite(t)
	owner, thief, guesser := s.visitor("Lisbon"), s.visitor("Lisbon"), s.visitor("Lisbon")
	thief.signIn("ann", "&remember=on")
	guesser.password("ann", demoPassword)
	for range 5 {
		guesser.post("/code", "code=guess")
	}
	spare, form := owner.askForReset(), owner.askForReset()
	s.clock.Advance(time.Minute)
	require.Equal(t, "/", owner.post("/reset", form+s.phone("ann", 0)).path)

	s.clock.Advance(time.Minute)
	for _, used := range []string{form, spare} {
		assert.Equal(t, http.StatusGone, owner.post("/reset", used+s.phone("ann", 0)).status)
	}
	assert.Equal(t, "/login", thief.get("/").path)
	assert.Equal(t, "/login", guesser.get("/code").path)
	assert.Equal(t, http.StatusUnauthorized, thief.password("ann", demoPassword).status)
	assert.Equal(t, "/code", thief.password("ann", "a new password").path, "his device is not remembered")
}

func TestAMailboxIsNotEnough(t *testing.T) {
	s := newSite(t)
	thief := s.visitor("Sydney")
	form := thief.askForReset()
	tooShort := strings.Replace(form, "a+new+password", "short", 1)
	assert.Equal(t, http.StatusBadRequest, thief.post("/reset", tooShort+s.phone("ann", 0)).status)
	for range 5 {
		require.Equal(t, http.StatusUnauthorized, thief.post("/reset", form+"guess").status)
	}
	assert.Equal(t, http.StatusTooManyRequests, thief.post("/reset", thief.askForReset()+s.phone("ann", 0)).status)
	assert.True(t, s.accounts.checkPassword("ann", demoPassword))

	s.clock.Advance(linkLifetime)
	assert.Equal(t, http.StatusGone, thief.post("/reset", form+s.phone("ann", 0)).status)
}

func TestAProvidersAnswerIsForOneBrowser(t *testing.T) {
	s := newSite(t)
	visit := func(v *visitor) (state, code string) {
		page := v.post("/provider", "")
		return "state=" + v.find(page, `name="state" value="(\w+)"`), "&code=" + v.find(page, `id="ann" name="code" value="(\w+)"`)
	}
	ann, other := s.visitor("Lisbon"), s.visitor("Lisbon")
	state, code := visit(ann)
	assert.Equal(t, http.StatusUnauthorized, other.post(callbackPath, state+code).status)
	otherState, _ := visit(other)
	assert.Equal(t, http.StatusUnauthorized, other.post(callbackPath, state+code).status)
	assert.Equal(t, "/code", ann.post(callbackPath, state+code).path)
	assert.Equal(t, http.StatusUnauthorized, ann.post(callbackPath, state+code).status)

	_, code = visit(ann)
	assert.Equal(t, http.StatusUnauthorized, other.post(callbackPath, otherState+code).status, "a stolen code")

	state, code = visit(ann)
	s.exampleID.Close()
	assert.Equal(t, http.StatusUnauthorized, ann.post(callbackPath, state+code).status, "the provider is down")
}

func TestMalformedPasskeys(t *testing.T) {
	v := newSite(t).visitor("Lisbon")
	v.signIn("ann", "")
	for _, credential := range []string{"", "null", "{}", `{"id":"AA","type":"public-key"}`, strings.Repeat("[", 50_000)} {
		form := url.Values{"credential": {credential}}.Encode()
		assert.Equal(t, http.StatusUnauthorized, v.post("/passkey", form).status)
		assert.Equal(t, http.StatusBadRequest, v.post("/passkey/add", form).status)
	}
}

func TestACaptchaIsGoodOnce(t *testing.T) {
	s := newSite(t)
	v := s.visitor("Lisbon")
	v.post("/demo/botnet", "")
	s.botnet.waves.Wait()
	challenge := func() string { return v.find(v.password("ann", demoPassword), `name="captcha-id" value="(\w+)"`) }
	answer := func(id, digits string) reply {
		return v.post("/login", "user=ann&password=open+sesame&captcha-id="+id+"&captcha-digits="+digits)
	}

	id := challenge()
	digits := s.solution(id)
	assert.Equal(t, "audio/wav", v.get("/captcha/"+id+".wav").header.Get("Content-Type"))
	assert.Equal(t, "/code", answer(id, digits).path)
	assert.Equal(t, http.StatusForbidden, answer(id, digits).status)
	assert.Equal(t, http.StatusForbidden, answer("made-up", "").status)

	id = challenge()
	digits = s.solution(id)
	answer(id, "wrong")
	assert.Equal(t, http.StatusForbidden, answer(id, digits).status)

	id = challenge()
	digits = s.solution(id)
	s.clock.Advance(10 * time.Minute)
	assert.Equal(t, http.StatusForbidden, answer(id, digits).status)
}

func TestTheAlarmLastsForHoursAsThePanelSays(t *testing.T) {
	s := newSite(t)
	v := s.visitor("Lisbon")
	v.post("/demo/botnet", "")
	s.botnet.waves.Wait()
	s.clock.Advance(2 * time.Hour)
	assert.Equal(t, http.StatusForbidden, v.password("ann", demoPassword).status)
	s.clock.Advance(24 * time.Hour)
	assert.Equal(t, "/code", v.password("ann", demoPassword).path)
}

func TestOnlyTheSameFormGetsAKeptReply(t *testing.T) {
	s := newSite(t)
	v := s.visitor("Lisbon")
	once := "once=" + v.find(v.password("ann", demoPassword), `name="once" value="(\w+)"`)
	copied := s.withSessionOf(v)
	code := "&code=" + s.phone("ann", 0)
	require.Equal(t, "/", v.post("/code", once+code).path)
	assert.Equal(t, "/login", copied.post("/code", "once=other"+code).path)
	assert.Equal(t, "/login", copied.post("/code", once+"&code=other").path)
	s.clock.Advance(repeatWithin)
	assert.Equal(t, "/login", copied.post("/code", once+code).path)
}

func TestAnEndedSessionIsExplained(t *testing.T) {
	s := newSite(t)
	owner, other := s.visitor("Lisbon"), s.visitor("Oslo")
	assert.Contains(t, owner.get("/").body, `role="alert"></p>`, "nothing has ended yet")
	owner.password("ann", demoPassword)
	s.clock.Advance(5 * time.Minute)
	assert.Contains(t, owner.post("/code", "code="+s.phone("ann", 0)).body, "The time for your code has run out.")

	owner.signIn("ann", "")
	assert.Equal(t, "/", owner.get("/code").path, "as with the back button")
	owner.post("/revoke", "device="+thisDevice(other.signIn("ann", "")))
	assert.Contains(t, other.get("/").body, "You have been signed out")
}

func TestOnlyOtherDevicesAreWarnedOf(t *testing.T) {
	s := newSite(t)
	owner := s.visitor("Lisbon")
	assert.NotContains(t, owner.signIn("ann", "").body, "New sign-in")
	assert.Empty(t, s.sent("ann", ""))
	assert.NotContains(t, s.visitor("Oslo").signIn("ann", "").body, "New sign-in")
	assert.Contains(t, owner.get("/").body, "change your password")
	assert.Len(t, s.sent("ann", "change your password"), 1)

	s.clock.Advance(365 * 24 * time.Hour)
	s.visitor("Sydney").signIn("ann", "")
	assert.Len(t, s.sent("ann", "change your password"), 2, "a dormant account is not a new one")
}

func TestTheLockOutAndTheBotnetCanFollowEachOther(t *testing.T) {
	s := newSite(t)
	for range 3 {
		stranger := s.visitor("Sydney")
		require.Equal(t, http.StatusUnauthorized, stranger.guess("ann", 5).status)
		require.Equal(t, http.StatusTooManyRequests, stranger.password("ann", demoPassword).status)
		stranger.post("/demo/botnet", "")
		s.botnet.waves.Wait()
		require.Contains(t, stranger.password("ann", demoPassword).body, "captcha-digits")
		stranger.post("/demo/skip", "")
	}
	s.visitor("Lisbon").signIn("ann", "")
}

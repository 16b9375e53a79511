package main

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/webauthn"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The stories share one Chromium, which is slow to start.
func TestInABrowser(t *testing.T) {
	chromium := startChromium(t)
	t.Run("password", func(t *testing.T) { passwordStory(chromium, t) })
	t.Run("passkey", func(t *testing.T) { passkeyStory(chromium, t) })
	t.Run("reset", func(t *testing.T) { resetStory(chromium, t) })
	t.Run("double clicks", func(t *testing.T) { doubleClickStory(chromium, t) })
	t.Run("revoked passkey", func(t *testing.T) { revokedPasskeyStory(chromium, t) })
	t.Run("this wasn't me", func(t *testing.T) { disownStory(chromium, t) })
	t.Run("shared computer", func(t *testing.T) { sharedComputerStory(chromium, t) })
	t.Run("botnet", func(t *testing.T) { botnetStory(chromium, t) })
	// Over HTTPS the cookies have the __Host- prefix, and a browser drops such a cookie if any attribute is amiss.
	for _, scheme := range []string{"http", "https"} {
		t.Run("provider over "+scheme, func(t *testing.T) { providerStory(chromium, t, scheme) })
		t.Run("copied cookies over "+scheme, func(t *testing.T) { copyStory(chromium, t, scheme) })
	}
}

func passwordStory(chromium context.Context, t *testing.T) {
	s := newSite(t)
	laptop := s.browser(chromium)

	t.Log("Ann signs in and has her laptop remembered.")
	laptop.open("/")
	assert.Equal(t, "Sign in", laptop.text("h1"))
	laptop.look("login")
	laptop.password("ann", demoPassword)
	laptop.fill("code", laptop.panel("#code-ann"))
	laptop.click("[name=remember]")
	laptop.await("document.querySelector(':checked').name")
	laptop.press(".primary")
	assert.Contains(t, laptop.text(".this"), "Remembered until")
	assert.Empty(t, laptop.eval("document.cookie"), "scripts see none of the cookies")

	t.Log("Bob borrows it. Each then gets in with no code, and with no notice.")
	laptop.press("[action='/logout'] button")
	laptop.password("bob", demoPassword)
	laptop.code("bob", true)
	for _, user := range []string{"bob", "ann"} {
		laptop.password(user, demoPassword)
		assert.Contains(t, laptop.text("header"), "Signed in as "+user)
		assert.Empty(t, laptop.text(".notice"))
	}

	t.Log("Somebody signs in as Ann with Firefox. She is told, and revokes it.")
	firefox := s.visitor("Lisbon")
	firefox.signIn("ann", "&remember=on")
	guesser := s.visitor("Sydney")
	guesser.guess("ann", 5)
	laptop.open("/")
	assert.Contains(t, laptop.text(".notice"), "New sign-in from Firefox in Lisbon")
	assert.Contains(t, laptop.text("#devices li:not(.this)"), "Firefox on Linux")
	assert.Contains(t, laptop.text("#failures"), "From Sydney")
	assert.Contains(t, laptop.panel("#inbox"), "too many wrong passwords")
	laptop.look("security")
	laptop.press("#devices li:not(.this) button")
	assert.NotContains(t, laptop.text("#devices"), "Firefox")
	assert.Equal(t, "/login", firefox.get("/").path)
	laptop.press(".notice button")
	assert.Empty(t, laptop.text(".notice"))

	t.Log("The guesser in Sydney is locked out, and Ann is not.")
	require.Contains(t, guesser.password("ann", demoPassword).body, "Too many failed attempts")
	laptop.password("ann", demoPassword)
	assert.Equal(t, "Security", laptop.text("h1"))

	t.Log("She turns on a VPN in Oslo a minute later, and her laptop needs no code.")
	s.clock.Advance(time.Minute)
	laptop.moveTo("Oslo")
	laptop.password("ann", demoPassword)
	assert.Contains(t, laptop.text(".this"), "Remembered until")

	t.Log("Five wrong passwords lock the laptop out, for as long as the page says.")
	for i := range 5 {
		laptop.password("ann", fmt.Sprint("guess", i))
		assert.Equal(t, "Those details are not right.", laptop.text("[role=alert]"))
	}
	laptop.password("ann", demoPassword)
	assert.Equal(t, "Too many failed attempts. Try again in 15 minutes.", laptop.text("[role=alert]"))
	laptop.look("lockout")
	s.clock.Advance(15 * time.Minute)
	laptop.password("ann", demoPassword)

	t.Log("She revokes this device, and it needs a code again.")
	laptop.press(".this button")
	assert.Equal(t, "Sign in", laptop.text("h1"))
	laptop.password("ann", demoPassword)
	assert.Equal(t, "Enter your code", laptop.text("h1"))
}

func passkeyStory(chromium context.Context, t *testing.T) {
	s := newSite(t)
	laptop := s.browser(chromium)
	authenticator := laptop.addAuthenticator()
	usePasskey := func() {
		laptop.open("/login")
		laptop.press("[data-passkey] button")
	}

	t.Log("Adding a passkey takes a code.")
	laptop.password("ann", demoPassword)
	laptop.code("ann", false)
	laptop.fill("code", "wrong")
	laptop.click("[data-passkey] button")
	assert.Contains(t, laptop.await("document.querySelector('[role=alert]').innerText"), "Those details are not right.")
	s.clock.Advance(time.Minute)
	laptop.fill("code", s.phone("ann", 0))
	laptop.press("[data-passkey] button")
	assert.Equal(t, "1", laptop.text("#passkeys .badge"))
	assert.Len(t, s.sent("ann", "A passkey has been added"), 1)
	laptop.look("passkey")

	t.Log("A bot locks the strangers' passwords. With no cookie and far from home, her passkey gets her in.")
	require.Contains(t, s.visitor("Sydney").guess("ann", 6).body, "Too many failed attempts")
	laptop.clearCookies()
	laptop.moveTo("Oslo")
	laptop.password("ann", demoPassword)
	require.Contains(t, laptop.text("[role=alert]"), "Too many failed attempts")
	usePasskey()
	assert.Contains(t, laptop.text("header"), "Signed in as ann")
	assert.Len(t, s.sent("ann", "in Oslo"), 1)

	t.Log("An answer is good once.")
	laptop.open("/login")
	laptop.eval(`HTMLFormElement.prototype.submit = function () { this.id = "answered" }; ""`)
	laptop.click("[data-passkey] button")
	answer := laptop.await(`new URLSearchParams(new FormData(answered)).toString()`)
	assert.Equal(t, "/", s.visitor("Oslo").post("/passkey", answer).path)
	assert.Contains(t, s.visitor("Oslo").post("/passkey", answer).body, "Those details are not right.")

	t.Log("A wrong signature, or one without the PIN, is refused.")
	for _, fault := range []webauthn.SetResponseOverrideBitsParams{{IsBogusSignature: new(true)}, {IsBadUV: new(true)}, {}} {
		fault.AuthenticatorID = authenticator
		_, err := chromedp.Call(laptop.ctx, webauthn.SetResponseOverrideBits, fault)
		require.NoError(t, err)
		usePasskey()
		assert.Equal(t, fault.IsBogusSignature == nil && fault.IsBadUV == nil, laptop.text("h1") == "Security")
	}

	t.Log("So is a passkey that she has removed.")
	laptop.press("[action='/passkey/remove'] button")
	usePasskey()
	assert.Contains(t, laptop.text("[role=alert]"), "That passkey has been removed")
}

func providerStory(chromium context.Context, t *testing.T, scheme string) {
	s := newSiteOver(t, scheme)
	laptop := s.browser(chromium)
	continueAs := func(user string) {
		laptop.open("/login")
		laptop.press("[action='/provider'] button")
		require.Equal(t, "127.0.0.1", laptop.eval("location.hostname"))
		laptop.press("#" + user)
	}
	isKnown := func(user string) {
		t.Helper()
		require.Contains(t, laptop.text("main"), "Signed in as "+user)
		assert.Empty(t, laptop.text(".notice"))
		assert.Empty(t, s.sent(user, "New sign-in"))
	}

	t.Log("Ann has the laptop remembered, and it is known when she comes by the provider.")
	laptop.password("ann", demoPassword)
	laptop.code("ann", true)
	continueAs("ann")
	isKnown("ann")

	t.Log("Bob is new to it, so the provider's word is not enough.")
	continueAs("bob")
	laptop.code("bob", true)

	t.Log("Nobody's token is lost, by either way in.")
	for _, user := range []string{"bob", "ann"} {
		continueAs(user)
		isKnown(user)
		laptop.password(user, demoPassword)
		isKnown(user)
	}

	continueAs("nobody")
	assert.Contains(t, laptop.text("[role=alert]"), "No account here is linked")
	laptop.press("[action='/provider'] button")
	laptop.look("provider")
	laptop.press("#cancel")
	assert.Contains(t, laptop.text("[role=alert]"), "The provider did not sign you in.")
}

func resetStory(chromium context.Context, t *testing.T) {
	const newPassword = "a new password"
	s := newSite(t)
	phone, bot := s.browser(chromium), s.visitor("Sydney")
	askForLink := func(user string) string {
		phone.open("/forgot")
		phone.fill("user", user)
		phone.press(".primary")
		return phone.text("main")
	}

	t.Log("A bot keeps Ann's new phone locked out.")
	bot.guess("ann", 5)
	phone.password("ann", demoPassword)
	require.Contains(t, phone.text("[role=alert]"), "Too many failed attempts")

	t.Log("She gets three mails and no more. Her colleagues at that address get theirs, and are no sprayers.")
	for range 3 {
		assert.Contains(t, askForLink("ann"), "a link is on its way")
	}
	assert.Contains(t, askForLink("ann"), "Too many requests. Try again in 60 minutes.")
	phone.look("forgot")
	for i := range 10 {
		assert.Contains(t, askForLink(fmt.Sprint("colleague", i)), "a link is on its way")
	}
	assert.Contains(t, askForLink("bob"), "a link is on its way")
	phone.look("mailed")
	phone.leave(func() { phone.eval("setTimeout(() => location.reload()); ''") })
	assert.Len(t, s.sent("bob", "Choose a new password"), 1)
	phone.password("bob", demoPassword)
	assert.Equal(t, "Enter your code", phone.text("h1"))
	mails := s.sent("ann", "Choose a new password")
	require.Len(t, mails, 3)

	t.Log("She follows the first link.")
	phone.open(strings.TrimPrefix(mails[2].Link, s.url))
	phone.fill("password", newPassword)
	phone.fill("code", s.phone("ann", 0))
	phone.look("reset")
	phone.press(".primary")
	require.Equal(t, "Security", phone.text("h1"))
	assert.Regexp(t, `(?s)ann, with the new password.*bob, with the password `+demoPassword, phone.panel("#passwords"))

	t.Log("The bot locks the strangers out again. She gets in, with a code by text.")
	require.Contains(t, bot.guess("ann", 6).body, "Too many failed attempts")
	phone.moveTo("Oslo") // so that only her cookie speaks for her
	phone.password("ann", newPassword)
	for range 4 {
		phone.press("[formaction='/text/send']")
	}
	assert.Contains(t, phone.text("[role=alert]"), "Too many requests.")
	phone.look("code")
	texts := s.sent("ann", "Your code is")
	require.Len(t, texts, 3)
	phone.fill("code", strings.TrimPrefix(texts[0].Text, "Your code is "))
	phone.press(".primary")
	assert.Equal(t, "Security", phone.text("h1"))
}

func botnetStory(chromium context.Context, t *testing.T) {
	s := newSite(t)
	laptop, private := s.browser(chromium), s.browser(chromium)
	laptop.password("ann", demoPassword)
	laptop.code("ann", true)
	private.password("ann", demoPassword)
	require.Equal(t, "Enter your code", private.text("h1"), "a calm site asks for no CAPTCHA")

	t.Log("The botnet comes, and few of its passwords are checked.")
	laptop.await("frames[0].document.querySelector('#botnet button').click(); 'clicked'")
	require.Eventually(t, func() bool { return s.botnet.count().Tried > 0 }, patience, 10*time.Millisecond)
	s.botnet.waves.Wait()
	bots := s.botnet.count()
	t.Logf("%+v", bots)
	assert.Less(t, bots.Checked, botsInAWave/10)
	assert.Equal(t, botsInAWave, bots.Checked+bots.MetCaptcha)

	t.Log("Ann's laptop notices nothing.")
	laptop.password("ann", demoPassword)
	assert.Equal(t, "Security", laptop.text("h1"))
	assert.Empty(t, laptop.text("#failures"))
	assert.Contains(t, laptop.panel("#botnet"), fmt.Sprint(bots.MetCaptcha, " met a CAPTCHA"))
	assert.Empty(t, s.sent("ann", ""))

	t.Log("The private window meets a CAPTCHA, and gets on only by solving it.")
	answer := func(password string, solves bool) {
		digits := "000"
		if solves {
			digits = s.solution(private.eval("document.querySelector('[name=captcha-id]').value"))
		}
		private.fill("password", password)
		private.fill("captcha-digits", digits)
		private.press(".primary")
	}
	private.password("ann", demoPassword)
	assert.Equal(t, "240", private.eval("String(document.querySelector('.captcha').naturalWidth)"))
	private.look("captcha")
	assert.Contains(t, private.text("[role=alert]"), "not a robot")
	private.eval("document.querySelector('audio').play(); ''")
	private.await("document.querySelector('audio').currentTime > 0 ? 'playing' : ''")
	answer(demoPassword, false)
	assert.Contains(t, private.text("[role=alert]"), "Those digits were not right")
	answer("a typo", true)
	assert.Equal(t, "Those details are not right.", private.text("[role=alert]"))
	answer(demoPassword, true)
	private.code("ann", false)
}

func doubleClickStory(chromium context.Context, t *testing.T) {
	s := newSite(t)
	laptop := s.browser(chromium)
	isTicked := func() bool { return laptop.eval("String(document.querySelector('[name=remember]').checked)") == "true" }
	password := func() {
		laptop.open("/login")
		laptop.fill("user", "ann")
		laptop.fill("password", demoPassword)
		laptop.pressTwice(".primary")
	}

	t.Log("Ann clicks everything twice. Her tick outlasts a typo, a text and going back to the app.")
	password()
	laptop.eval("document.querySelector('[name=remember]').click(); ''")
	laptop.fill("code", "typo")
	laptop.press(".primary")
	assert.True(t, isTicked())
	laptop.pressTwice("[formaction='/text/send']")
	assert.True(t, isTicked())
	assert.Len(t, s.sent("ann", "Your code is"), 1)
	laptop.press("a[href^='/code']")
	assert.True(t, isTicked())
	laptop.fill("code", s.phone("ann", 0))
	laptop.pressTwice(".primary")
	require.Contains(t, laptop.text(".this"), "Remembered until")
	password()
	assert.Equal(t, "Security", laptop.text("h1"), "the browser got the device's cookie")

	t.Log("She resets her password in the same way.")
	laptop.open("/forgot")
	laptop.fill("user", "ann")
	laptop.pressTwice(".primary")
	mails := s.sent("ann", "Choose a new password")
	require.Len(t, mails, 1)
	laptop.open(strings.TrimPrefix(mails[0].Link, s.url))
	s.clock.Advance(time.Minute)
	laptop.fill("password", "a new password")
	laptop.fill("code", s.phone("ann", 0))
	laptop.pressTwice(".primary")
	assert.Equal(t, "Security", laptop.text("h1"))
}

func revokedPasskeyStory(chromium context.Context, t *testing.T) {
	s := newSite(t)
	laptop, lost := s.browser(chromium), s.browser(chromium)
	for _, device := range []*browser{laptop, lost} {
		device.addAuthenticator()
		device.password("ann", demoPassword)
		device.code("ann", false)
		s.clock.Advance(time.Minute)
		device.fill("code", s.phone("ann", 0))
		device.pressTwice("[data-passkey] button")
	}

	t.Log("The lost device has been remembered since, and so has another token.")
	lost.password("ann", demoPassword)
	lost.code("ann", true)
	lost.password("ann", demoPassword)
	laptop.open("/")
	assert.Contains(t, laptop.text("#devices li:not(.this)"), "Has a passkey")
	laptop.look("passkey-devices")
	laptop.press("#devices li:not(.this) button")

	for device, want := range map[*browser]string{lost: "That passkey has been removed", laptop: "Signed in as ann"} {
		device.open("/login")
		device.press("[data-passkey] button")
		assert.Contains(t, device.text("main"), want)
	}
}

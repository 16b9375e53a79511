package main

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestNeitherStepIsEnough(t *testing.T) {
	s := newSite(t)
	v := s.visitor("Lisbon")
	assert.Equal(t, "/login", v.post("/code", "user=ann&code="+s.phone("ann", 0)).path)

	require.Equal(t, "/code", v.password(" ANN", demoPassword).path)
	assert.Equal(t, "/login", v.get("/").path)
	assert.Equal(t, "/login", v.post("/revoke-all", "").path)
	assert.Equal(t, http.StatusUnauthorized, v.post("/code", "user=bob&code="+s.phone("bob", 0)).status)

	s.clock.Advance(5 * time.Minute)
	assert.Equal(t, "/login", v.post("/code", "code="+s.phone("ann", 0)).path, "too late")
}

func TestCodes(t *testing.T) {
	s := newSite(t)
	assert.False(t, s.accounts.useCode("ann", ""))
	assert.False(t, s.accounts.useCode("ann", s.phone("ann", -time.Minute)))
	assert.False(t, s.accounts.useCode("ann", s.phone("ann", time.Minute)))
	assert.True(t, s.accounts.useCode("bob", s.phone("bob", -30*time.Second)))
	assert.True(t, s.accounts.useCode("bob", s.phone("bob", 30*time.Second)))

	code := s.phone("ann", 0)
	var accepted atomic.Int32
	var racers sync.WaitGroup
	for range 20 {
		racers.Go(func() {
			if s.accounts.useCode("ann", code[:3]+" "+code[3:]) {
				accepted.Add(1)
			}
		})
	}
	racers.Wait()
	assert.Equal(t, int32(1), accepted.Load())
	assert.False(t, s.accounts.useCode("ann", s.phone("ann", -30*time.Second)), "older than the one that was used")
	s.clock.Advance(30 * time.Second)
	assert.False(t, s.accounts.useCode("ann", code))
}

func TestGuessesAtTheCodeAreCountedAcrossSessions(t *testing.T) {
	s := newSite(t)
	var thief *visitor
	for range 5 {
		thief = s.visitor("Sydney")
		require.Equal(t, "/code", thief.password("ann", demoPassword).path)
		s.clock.Advance(time.Minute)
		require.Equal(t, http.StatusUnauthorized, thief.post("/code", "code=guess").status)
	}
	assert.Equal(t, http.StatusTooManyRequests, thief.post("/code", "code="+s.phone("ann", 0)).status)
}

func TestAUserWhoDoesNotExistGetsTheSameReplies(t *testing.T) {
	s := newSite(t)
	s.visitor("Lisbon").signIn("ann", "&remember=on")
	stranger := s.visitor("Sydney")
	var last reply
	for _, path := range []string{"/login", "/forgot"} {
		for i := range 7 {
			last = stranger.post(path, fmt.Sprint("user=ann&password=guess", i))
			madeUp := stranger.post(path, fmt.Sprint("user=zed&password=guess", i))
			madeUp.body = strings.ReplaceAll(madeUp.body, "zed", "ann")
			random := regexp.MustCompile(`name="once" value="\w+"`)
			last.body, madeUp.body = random.ReplaceAllString(last.body, ""), random.ReplaceAllString(madeUp.body, "")
			assert.Equal(t, last, madeUp)
		}
		assert.Equal(t, http.StatusTooManyRequests, last.status)
	}
	assert.Empty(t, s.sent("zed", ""))
}

func TestOtherSitesCannotPost(t *testing.T) {
	s := newSite(t)
	v := s.visitor("Lisbon")
	v.signIn("ann", "")
	v.header.Set("Origin", "https://other.example")
	for _, path := range []string{
		"/login", "/code", "/logout", "/revoke", "/revoke-all", "/dismiss", "/end", "/disown",
		"/text", "/text/send", "/passkey", "/passkey/add", "/passkey/remove", "/provider", "/forgot", "/reset",
	} {
		assert.Equal(t, http.StatusForbidden, v.post(path, "").status, path)
	}
	assert.Equal(t, "/", v.get("/").path)
}

func TestSessionsEnd(t *testing.T) {
	s := newSite(t)
	v := s.visitor("Lisbon")
	v.password("ann", demoPassword)
	early := s.withSessionOf(v)
	v.post("/code", "code="+s.phone("ann", 0))
	assert.Equal(t, "/login", early.get("/").path, "each stage has a new ID")

	late := s.withSessionOf(v)
	require.Equal(t, "/", late.get("/").path)
	v.post("/logout", "")
	assert.Equal(t, "/login", late.get("/").path)

	v.signIn("ann", "")
	s.clock.Advance(12 * time.Hour)
	assert.Equal(t, "/login", v.get("/").path)
}

func TestRevoking(t *testing.T) {
	s := newSite(t)
	owner, thief, bob := s.visitor("Lisbon"), s.visitor("Lisbon"), s.visitor("Lisbon")
	owner.signIn("ann", "&remember=on")
	bobs := thisDevice(bob.signIn("bob", "&remember=on"))

	// The thief keeps a session from before his device was remembered, and so had another token.
	thief.signIn("ann", "")
	spare := s.withSessionOf(thief)
	at, _ := url.Parse(s.url)
	thief.client.Jar.SetCookies(at, []*http.Cookie{{Name: "session", MaxAge: -1}})
	thiefs := thisDevice(thief.signIn("ann", "&remember=on"))
	require.Equal(t, "/", spare.get("/").path)

	assert.Equal(t, "/", owner.post("/revoke", "device="+thiefs).path)
	assert.Equal(t, "/login", thief.get("/").path)
	assert.Equal(t, "/login", spare.get("/").path)
	assert.Equal(t, "/code", thief.password("ann", demoPassword).path)

	assert.Equal(t, http.StatusBadRequest, owner.post("/revoke", "device=").status)
	owner.post("/revoke", "device="+bobs)
	assert.Equal(t, "/login", owner.post("/revoke-all", "").path)
	assert.Equal(t, "/code", owner.password("ann", demoPassword).path)
	assert.Equal(t, bobs, thisDevice(bob.get("/")), "ann cannot touch bob's")
}

func TestANameStaysText(t *testing.T) {
	page := newSite(t).visitor("Lisbon").password(`"><script>`, "guess")
	assert.Contains(t, page.body, `value="&#34;&gt;&lt;script&gt;"`)
}

func TestQRCode(t *testing.T) {
	v := newSite(t).visitor("Lisbon")
	assert.Equal(t, "image/png", v.get("/demo/qr/ann").header.Get("Content-Type"))
	assert.Equal(t, http.StatusNotFound, v.get("/demo/qr/zed").status)
}

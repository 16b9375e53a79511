package main

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const shortCookie = "__Host-adaptauth-session-bound"

// Each window may sign only 6 times in 9 minutes, so the stories are short.
func TestTheBindingInABrowser(t *testing.T) {
	server := httptest.NewTLSServer(nil) // all test servers have the same certificate
	digest := sha256.Sum256(server.Certificate().RawSubjectPublicKeyInfo)
	server.Close()
	chromium := startChromium(t,
		chromedp.Flag("enable-features", "DeviceBoundSessions,EnableBoundSessionCredentialsSoftwareKeysForManualTesting"),
		chromedp.Flag("ignore-certificate-errors-spki-list", base64.StdEncoding.EncodeToString(digest[:])))
	t.Run("a copy", func(t *testing.T) { boundCopyStory(chromium, t) })
	t.Run("a refresh that fails", func(t *testing.T) { failedRefreshStory(chromium, t) })
	t.Run("other sites", func(t *testing.T) { otherSitesStory(chromium, t) })
	t.Run("a browser without it", func(t *testing.T) {
		s := newBoundSite(t)
		b := s.browser(startChromium(t, chromedp.Flag("disable-features", "DeviceBoundSessions")))
		b.password("ann", demoPassword)
		b.code("ann", true)
		s.clock.Advance(time.Hour)
		assert.Equal(t, "Security", b.home())
		b.password("ann", demoPassword)
		assert.Equal(t, "Security", b.text("h1"))
		assert.Zero(t, s.registrations.Load())
	})
}

// A boundSite counts what browsers sign for, and can fail those requests.
type boundSite struct {
	*site
	registrations, refreshes, failures atomic.Int64
	failWith                           atomic.Int64 // if not zero
}

func newBoundSite(t *testing.T) *boundSite {
	s := &boundSite{site: newSiteOver(t, "https")}
	next := s.handler
	s.handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		isBinding, isRefresh := r.URL.Path == "/.adaptauth/dbsc", r.URL.RawQuery != ""
		if status := s.failWith.Load(); isBinding && status != 0 {
			s.failures.Add(1)
			w.WriteHeader(int(status))
			return
		}
		next.ServeHTTP(w, r)
		switch isGranted := strings.Contains(fmt.Sprint(w.Header()["Set-Cookie"]), shortCookie); {
		case isGranted && isRefresh:
			s.refreshes.Add(1)
		case isGranted:
			assert.Equal(t, s.url, r.Header.Get("Origin"), "the registration's ID is made from it")
			s.registrations.Add(1)
		}
	})
	return s
}

func (b *browser) home() string {
	b.open("/")
	return b.text("h1")
}

func (b *browser) awaitShortCookie() {
	require.Eventually(b.t, func() bool {
		found, err := chromedp.Call(b.ctx, network.GetCookies, network.GetCookiesParams{})
		for i := 0; err == nil && i < len(found.Cookies); i++ {
			if found.Cookies[i].Name == shortCookie {
				return true
			}
		}
		return false
	}, patience, 20*time.Millisecond)
}

// outlastShortCookie moves the server's clock on. The browser's stays, so the cookie is dropped for it.
func (b *browser) outlastShortCookie() {
	b.clock.Advance(11 * time.Minute)
	b.dropShortCookie()
}

func (b *browser) dropShortCookie() {
	_, err := chromedp.Call(b.ctx, network.DeleteCookies, network.DeleteCookiesParams{Name: shortCookie, URL: b.url})
	require.NoError(b.t, err)
}

func (s *boundSite) owner(chromium context.Context) *browser {
	b := s.browser(chromium)
	b.password("ann", demoPassword)
	b.code("ann", true)
	b.awaitShortCookie()
	require.Equal(s.t, "Security", b.home())
	return b
}

func boundCopyStory(chromium context.Context, t *testing.T) {
	s := newBoundSite(t)
	owner, thief := s.owner(chromium), s.browser(chromium)

	t.Log("Malware copies all the cookies of Ann's remembered laptop, and the thief is in.")
	thief.moveTo("Sydney")
	owner.copyCookiesTo(thief)
	require.Equal(t, "Security", thief.home())

	t.Log("Ann does nothing. He keeps the short cookie past its time, and has neither her session nor her device's trust.")
	owner.outlastShortCookie()
	assert.Equal(t, "Sign in", thief.home())
	thief.password("ann", demoPassword)
	assert.Equal(t, "Enter your code", thief.text("h1"))
	assert.Zero(t, s.refreshes.Load())

	t.Log("She comes back, and notices nothing. Her next login needs no code and no new key.")
	for range 3 {
		assert.Equal(t, "Security", owner.home())
		owner.outlastShortCookie()
	}
	owner.password("ann", demoPassword)
	assert.Equal(t, "Security", owner.text("h1"))
	assert.Equal(t, []int64{1, 4}, []int64{s.registrations.Load(), s.refreshes.Load()})
	assert.Empty(t, s.sent("ann", "copied the cookies"))
}

func failedRefreshStory(chromium context.Context, t *testing.T) {
	s := newBoundSite(t)
	owner := s.owner(chromium)

	t.Log("While refreshes fail, Ann is asked to try again. Then her session goes on.")
	s.failWith.Store(http.StatusBadGateway)
	owner.outlastShortCookie()
	owner.open("/")
	assert.Contains(t, owner.text("body"), "Please try again")
	s.failWith.Store(0)
	assert.Equal(t, "Security", owner.home())

	t.Log("A refusal makes her browser give its key up. That costs her one code, and she is bound again.")
	s.failWith.Store(http.StatusNotFound)
	owner.outlastShortCookie()
	assert.Equal(t, "Sign in", owner.home())
	s.failWith.Store(0)
	owner.password("ann", demoPassword)
	owner.code("ann", true)
	owner.awaitShortCookie()
	owner.outlastShortCookie()
	assert.Equal(t, "Security", owner.home())
	assert.EqualValues(t, 2, s.registrations.Load())
}

func otherSitesStory(chromium context.Context, t *testing.T) {
	s := newBoundSite(t)
	b := s.browser(chromium)
	leaveForProvider := func() {
		b.open("/login")
		b.press("[action='/provider'] button")
	}

	t.Log("Ann's first registration fails, and she goes on unbound.")
	s.failWith.Store(http.StatusServiceUnavailable)
	b.password("ann", demoPassword)
	b.code("ann", true)
	require.Eventually(t, func() bool { return s.failures.Load() > 0 }, patience, 20*time.Millisecond)
	s.failWith.Store(0)
	b.outlastShortCookie()
	assert.Equal(t, "Security", b.home())

	t.Log("Her next login comes back from the provider's site, and registers.")
	leaveForProvider()
	b.press("#ann")
	require.Equal(t, "Security", b.text("h1"))
	b.awaitShortCookie()

	t.Log("The short cookie expires while she is on another site. She follows a link back.")
	leaveForProvider()
	b.outlastShortCookie()
	assert.Equal(t, "Security", b.home())

	t.Log("It expires during a login by the provider, and her device is known all the same.")
	leaveForProvider()
	b.dropShortCookie()
	b.press("#ann")
	assert.Equal(t, "Security", b.text("h1"))
	assert.Empty(t, s.sent("ann", "New sign-in"))
	assert.EqualValues(t, 1, s.registrations.Load())
}

package main

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/adaptauthtest"
)

// A browser is a headless Chromium with a profile of its own.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func newBrowser(t *testing.T, more ...chromedp.ExecAllocatorOption) *browser {
	path, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not on PATH")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.WSURLReadTimeout(2*time.Minute), chromedp.Flag("disable-component-update", true))
	if os.Geteuid() == 0 { // Chromium does not start as root with its sandbox
		options = append(options, chromedp.NoSandbox)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(cancel)
	ctx, stop := chromedp.NewExecAllocator(ctx, append(options, more...)...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	return &browser{t, ctx}
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, steps...))
}

func (b *browser) eval(script string) string {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](script))
	require.NoError(b.t, err)
	return result
}

// after takes a step, and returns what the page then says.
func (b *browser) after(step chromedp.Action[chromedp.Void]) string {
	b.t.Helper()
	b.do(step, chromedp.WaitVisible(chromedp.CSS("[role=status]:not(:empty)")))
	return b.eval("document.querySelector('[role=status]').innerText")
}

func (b *browser) open(page string) string { return b.after(chromedp.Navigate(page)) }
func (b *browser) submit(form string) string {
	return b.after(chromedp.Click(chromedp.CSS(form + " button")))
}

func (b *browser) password(page, user string) string {
	b.t.Helper()
	if strings.HasPrefix(b.open(page), "Signed in") {
		require.Equal(b.t, "You have signed out.", b.submit("#done"))
	}
	b.do(chromedp.SendKeys(chromedp.CSS("[name=user]"), user), chromedp.SendKeys(chromedp.CSS("[name=password]"), demoPassword))
	return b.submit("#login")
}

// code has the browser remembered.
func (b *browser) code(code string) string {
	b.t.Helper()
	b.do(chromedp.SendKeys(chromedp.CSS("[name=code]"), code), chromedp.Click(chromedp.CSS("[name=remember]")))
	return b.submit("#code")
}

// serveSite returns the service, and two addresses of its page.
func serveSite(t *testing.T) (s *site, allowed, notAllowed string) {
	api := httptest.NewUnstartedServer(nil)
	page := httptest.NewServer(newPage("http://" + api.Listener.Addr().String()))
	t.Cleanup(page.Close)
	// To a browser, localhost and 127.0.0.1 are two sites. The page is allowed under the first name only.
	allowed, notAllowed = strings.Replace(page.URL, "127.0.0.1", "localhost", 1), page.URL
	s = newSite(t, allowed)
	api.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			assert.Equal(t, "cross-site", r.Header.Get("Sec-Fetch-Site"))
		}
		s.handler.ServeHTTP(w, r)
		assert.Empty(t, w.Header().Values("Set-Cookie"))
	})
	api.Start()
	t.Cleanup(api.Close)
	return s, allowed, notAllowed
}

func TestAPageOnAnotherSite(t *testing.T) {
	s, allowed, notAllowed := serveSite(t)
	b := newBrowser(t)

	t.Log("Ann gives a code, and has the browser remembered.")
	require.Equal(t, "A second factor is needed.", b.password(allowed, "ann"))
	require.Equal(t, "Signed in as ann.", b.code(s.text()))

	t.Log("A guesser at her address is locked out. She gets in with no code.")
	guesser := &phone{site: s, address: "127.0.0.1:1"}
	for i := range 10 {
		guesser.password("ann", fmt.Sprint("guess", i))
	}
	assert.Equal(t, "Signed in as ann.", b.password(allowed, "ann"))
	assert.Empty(t, s.texts)

	t.Log("Without the token, the browser is locked out with him.")
	b.eval("String(localStorage.clear())")
	assert.Contains(t, b.password(allowed, "ann"), "Too many failed attempts.")

	t.Log("A page on any other origin gets no password checked.")
	assert.Equal(t, "The service cannot be reached.", b.password(notAllowed, "bob"))
	assert.Empty(t, s.texts)
}

func TestACopiedSessionSignsBothOut(t *testing.T) {
	s, page, _ := serveSite(t)
	// Both are at one address here, so only his user agent tells the thief from her browser after a crash.
	owner, thief := newBrowser(t), newBrowser(t, chromedp.UserAgent(adaptauthtest.FirefoxOnLinux))

	t.Log("Malware copies all that Ann's page has stored, and the thief is in.")
	owner.password(page, "ann")
	require.Equal(t, "Signed in as ann.", owner.code(s.text()))
	thief.open(page)
	thief.eval("Object.assign(localStorage, " + owner.eval("JSON.stringify(localStorage)") + "); ''")
	require.Equal(t, "Signed in as ann.", thief.open(page))

	t.Log("Ann goes on working, and her proof changes. His next request signs both out.")
	for range 4 {
		s.ahead.Add(int64(3 * time.Minute))
		require.Equal(t, "Signed in as ann.", owner.open(page))
	}
	assert.Contains(t, thief.open(page), "You have been signed out.")
	assert.Contains(t, owner.open(page), "You have been signed out.")

	t.Log("Both know the password, and only Ann gets the texts.")
	require.Equal(t, "A second factor is needed.", owner.password(page, "ann"))
	assert.Equal(t, "Signed in as ann.", owner.code(s.text()))
	assert.Equal(t, "A second factor is needed.", thief.password(page, "ann"))
}

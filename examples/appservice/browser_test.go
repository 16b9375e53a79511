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
)

// A browser is a headless Chromium with a profile of its own.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func newBrowser(t *testing.T) *browser {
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
	ctx, stop := chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	return &browser{t, ctx}
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, steps...))
}

// submit presses a form's button, and returns what the page then says.
func (b *browser) submit(form string) string {
	b.t.Helper()
	b.do(chromedp.Click(chromedp.CSS(form+" button")), chromedp.WaitVisible(chromedp.CSS("[role=status]:not(:empty)")))
	said, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.querySelector('[role=status]').innerText"))
	require.NoError(b.t, err)
	return said
}

func (b *browser) password(page, user string) string {
	b.t.Helper()
	b.do(chromedp.Navigate(page), chromedp.SendKeys(chromedp.CSS("[name=user]"), user),
		chromedp.SendKeys(chromedp.CSS("[name=password]"), demoPassword))
	return b.submit("#login")
}

func TestAPageOnAnotherSite(t *testing.T) {
	api := httptest.NewUnstartedServer(nil)
	page := httptest.NewServer(newPage("http://" + api.Listener.Addr().String()))
	t.Cleanup(page.Close)
	// To a browser, localhost and 127.0.0.1 are two sites. The page is allowed under the first name only.
	allowed, notAllowed := strings.Replace(page.URL, "127.0.0.1", "localhost", 1), page.URL
	s := newSite(t, allowed)
	api.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			assert.Equal(t, "cross-site", r.Header.Get("Sec-Fetch-Site"))
		}
		s.handler.ServeHTTP(w, r)
		assert.Empty(t, w.Header().Values("Set-Cookie"))
	})
	api.Start()
	t.Cleanup(api.Close)
	b := newBrowser(t)

	t.Log("Ann gives a code, and has the browser remembered.")
	require.Equal(t, "A second factor is needed.", b.password(allowed, "ann"))
	b.do(chromedp.SendKeys(chromedp.CSS("[name=code]"), s.text()), chromedp.Click(chromedp.CSS("[name=remember]")))
	require.Equal(t, "Signed in as ann.", b.submit("#code"))

	t.Log("A guesser at her address is locked out. She gets in with no code.")
	guesser := &phone{site: s, address: "127.0.0.1:1"}
	for i := range 10 {
		guesser.password("ann", fmt.Sprint("guess", i))
	}
	assert.Equal(t, "Signed in as ann.", b.password(allowed, "ann"))
	assert.Empty(t, s.texts)

	t.Log("Without the token, the browser is locked out with him.")
	_, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String(localStorage.clear())"))
	require.NoError(t, err)
	assert.Contains(t, b.password(allowed, "ann"), "Too many failed attempts.")

	t.Log("A page on any other origin gets no password checked.")
	assert.Equal(t, "The service cannot be reached.", b.password(notAllowed, "bob"))
	assert.Empty(t, s.texts)
}

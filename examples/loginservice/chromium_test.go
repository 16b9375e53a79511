package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/webauthn"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// patience only ends a wait that has failed. No test passes by the time that something takes.
const patience = 2 * time.Minute

var screenshots = flag.String("screenshots", "", "a folder to save pictures of the pages in")

// A browser is a private window of a headless Chromium, so it has cookies of its own.
type browser struct {
	*site
	ctx context.Context
}

func startChromium(t *testing.T, more ...chromedp.ExecAllocatorOption) context.Context {
	path, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not on PATH")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path),
		chromedp.IgnoreCertErrors, chromedp.DisableGPU, chromedp.WSURLReadTimeout(patience),
		chromedp.Flag("autoplay-policy", "no-user-gesture-required"),
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 { // Chromium does not start as root with its sandbox
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stop := chromedp.NewExecAllocator(context.Background(), append(options, more...)...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	require.NoError(t, chromedp.Do(ctx))
	return ctx
}

func (s *site) browser(chromium context.Context) *browser {
	ctx, closeWindow := chromedp.NewContext(chromium, chromedp.WithNewBrowserContext())
	s.t.Cleanup(closeWindow)
	b := &browser{site: s, ctx: ctx}
	b.do(chromedp.EmulateViewport(1100, 760))
	return b
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, steps...))
}

// await runs a script until it returns some text. It fails while a page is being replaced, so errors are retried.
func (b *browser) await(script string) string {
	b.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		result, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](script))
		if err == nil && result != "" {
			return result
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("waited in vain for %s: %v\nThe page says: %s", script, err, b.text("body"))
		}
	}
}

// leave marks the page, and waits until the action has put another in its place.
// The browser's own events do not always say which page they are about.
func (b *browser) leave(action func()) {
	b.t.Helper()
	b.eval("window.isOld = true; ''")
	action()
	b.await("!window.isOld && document.readyState === 'complete' ? 'loaded' : ''")
}

func (b *browser) open(path string) {
	b.t.Helper()
	b.leave(func() { b.eval(fmt.Sprintf("setTimeout(() => location.assign(%q)); ''", b.url+path)) })
}

// click finds and clicks in one script, so that nothing moves in between. It fails for what a user could not reach.
func (b *browser) click(selector string) {
	b.t.Helper()
	b.eval(fmt.Sprintf(`{
		const target = document.querySelector(%q);
		target.scrollIntoView({block: "center"});
		const box = target.getBoundingClientRect();
		if (document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2) !== target) throw "it is hidden";
		setTimeout(() => target.click());
		"";
	}`, selector))
}

// press clicks a button, and waits for the page that follows.
func (b *browser) press(button string) {
	b.t.Helper()
	b.leave(func() { b.click(button) })
}

// pressTwice is a double click on a slow line: the second click comes while the first one's reply is under way.
func (b *browser) pressTwice(button string) {
	b.t.Helper()
	b.latency.Store(int64(time.Second))
	defer b.latency.Store(0)
	before := b.posts.Load()
	b.leave(func() {
		b.eval(fmt.Sprintf("for (const delay of [0, 300]) setTimeout(() => document.querySelector(%q).click(), delay); ''", button))
	})
	b.t.Logf("%s was posted %d times", button, b.posts.Load()-before)
}

// panel reads from the demo's frame, which reloads itself.
func (b *browser) panel(selector string) string {
	b.t.Helper()
	return b.await(fmt.Sprintf(
		"frames[0].document.readyState === 'complete' ? frames[0].document.querySelector(%q).innerText : ''", selector))
}

func (b *browser) eval(script string) string {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](script))
	require.NoError(b.t, err)
	return result
}

func (b *browser) text(selector string) string {
	b.t.Helper()
	return b.eval(fmt.Sprintf("document.querySelector(%q)?.innerText ?? ''", selector))
}

func (b *browser) fill(field, value string) {
	b.t.Helper()
	b.eval(fmt.Sprintf("document.querySelector('[name=%s]').value = %q", field, value))
}

// addAuthenticator gives the window a place for passkeys, whose user always passes its check.
func (b *browser) addAuthenticator() webauthn.AuthenticatorID {
	_, err := chromedp.Call(b.ctx, webauthn.Enable, webauthn.EnableParams{})
	require.NoError(b.t, err)
	added, err := chromedp.Call(b.ctx, webauthn.AddVirtualAuthenticator, webauthn.AddVirtualAuthenticatorParams{
		Options: &webauthn.VirtualAuthenticatorOptions{
			Protocol: webauthn.AuthenticatorProtocolCtap2, Transport: webauthn.AuthenticatorTransportInternal,
			HasResidentKey: true, HasUserVerification: true, IsUserVerified: true, AutomaticPresenceSimulation: true,
		},
	})
	require.NoError(b.t, err)
	return added.AuthenticatorID
}

func (b *browser) clearCookies() {
	_, err := chromedp.Call(b.ctx, network.ClearBrowserCookies, cdp.Empty{})
	require.NoError(b.t, err)
}

// copyCookiesTo does what malware does. It leaves out the demo's cookies, which stand for a browser's address.
func (b *browser) copyCookiesTo(other *browser) {
	found, err := chromedp.Call(b.ctx, network.GetCookies, network.GetCookiesParams{})
	require.NoError(b.t, err)
	for _, c := range found.Cookies {
		if !strings.HasPrefix(c.Name, "demo-") {
			_, err := chromedp.Call(other.ctx, network.SetCookie, network.SetCookieParams{
				URL: b.url, Name: c.Name, Value: c.Value, Path: c.Path, Secure: &c.Secure, HTTPOnly: &c.HTTPOnly,
			})
			require.NoError(b.t, err)
		}
	}
}

func (b *browser) moveTo(city string) {
	b.open("/demo")
	b.press("[value=" + city + "]")
}

func (b *browser) password(user, password string) {
	b.open("/login")
	b.fill("user", user)
	b.fill("password", password)
	b.press(".primary")
}

// code types what the user's app shows a minute later.
func (b *browser) code(user string, remember bool) {
	b.t.Helper()
	require.Equal(b.t, "Enter your code", b.text("h1"))
	b.clock.Advance(time.Minute)
	b.fill("code", b.phone(user, 0))
	if remember {
		b.eval("document.querySelector('[name=remember]').click(); ''")
	}
	b.press(".primary")
	require.Equal(b.t, "Security", b.text("h1"))
}

// look checks that the page fits a phone and a desk, and saves pictures if asked to.
func (b *browser) look(name string) {
	for _, width := range []int64{360, 1100} {
		b.do(chromedp.EmulateViewport(width, 760))
		b.await(fmt.Sprintf("innerWidth === %d ? 'resized' : ''", width))
		overflow := b.eval("String(document.documentElement.scrollWidth - document.documentElement.clientWidth)")
		assert.Equal(b.t, "0", overflow, "%s at %d pixels", name, width)
		if *screenshots != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			require.NoError(b.t, err)
			file := filepath.Join(*screenshots, fmt.Sprintf("%s-%d.png", name, width))
			require.NoError(b.t, os.WriteFile(file, picture, 0o644))
		}
	}
}

//go:build unix

package helpdesk_test

import (
	"bufio"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/testkit"
)

// patience only ends a wait that has failed.
const patience = 3 * time.Minute

var screenshots = flag.String("screenshots", "", "a folder to save pictures of the pages in")

// A browser is a tab of a headless Chromium. It is driven over a pipe, which needs no module in go.mod.
type browser struct {
	t        *testing.T
	to, from *os.File
	replies  *bufio.Reader
	session  string
	calls    int
}

type params map[string]any

func startChromium(t *testing.T) *browser {
	profile, err := os.MkdirTemp("", "chromium-") // its children may still be writing there when the test ends
	require.NoError(t, err)
	cmd := exec.Command(testkit.Program(t, "chromium", "chromium"), "--headless", "--no-sandbox", "--disable-gpu", "--hide-scrollbars",
		"--disable-background-networking", "--disable-component-update", "--no-proxy-server", "--remote-debugging-pipe",
		"--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--user-data-dir="+profile, "about:blank")
	in, to, err := os.Pipe()
	require.NoError(t, err)
	from, out, err := os.Pipe()
	require.NoError(t, err)
	cmd.ExtraFiles = []*os.File{in, out}
	require.NoError(t, cmd.Start())
	_, _ = in.Close(), out.Close()
	t.Cleanup(func() {
		_, _ = to.Close(), from.Close() // Chromium ends with its pipe
		_, _ = cmd.Wait(), os.RemoveAll(profile)
	})
	b := &browser{t: t, to: to, from: from, replies: bufio.NewReader(from)}
	tab := b.call("Target.createTarget", params{"url": "about:blank"}).TargetID
	b.session = b.call("Target.attachToTarget", params{"targetId": tab, "flatten": true}).SessionID
	return b
}

type result struct {
	TargetID, SessionID string
	Data                []byte
	Result              struct{ Value string }
	FrameTree           struct {
		ChildFrames []struct {
			Frame struct{ UnreachableURL string }
		}
	}
}

// try makes a call of the DevTools protocol, and returns Chromium's complaint beside the result.
func (b *browser) try(method string, with params) (result, string) {
	b.calls++
	call := params{"id": b.calls, "method": method, "params": with}
	if b.session != "" {
		call["sessionId"] = b.session
	}
	encoded, err := json.Marshal(call)
	require.NoError(b.t, err)
	_, err = b.to.Write(append(encoded, 0))
	require.NoError(b.t, err)
	require.NoError(b.t, b.from.SetReadDeadline(time.Now().Add(patience)))
	for {
		message, err := b.replies.ReadBytes(0)
		require.NoError(b.t, err)
		var reply struct {
			ID     int
			Result result
			Error  struct{ Message string }
		}
		require.NoError(b.t, json.Unmarshal(message[:len(message)-1], &reply))
		if reply.ID == b.calls {
			return reply.Result, reply.Error.Message
		}
	}
}

func (b *browser) call(method string, with params) result {
	r, complaint := b.try(method, with)
	require.Empty(b.t, complaint, method)
	return r
}

// eval runs a script until it returns some text. It fails while a page is being replaced, so errors are retried.
func (b *browser) eval(script string, args ...any) string {
	b.t.Helper()
	script = fmt.Sprintf(script, args...)
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if r, _ := b.try("Runtime.evaluate", params{"expression": script}); r.Result.Value != "" {
			return r.Result.Value
		}
	}
	require.FailNow(b.t, "waited in vain", script)
	return ""
}

// leave runs a script, and waits for the page that it leads to.
func (b *browser) leave(script string, args ...any) {
	b.t.Helper()
	b.eval("window.isOld = true; setTimeout(() => {"+script+"}); 'left'", args...)
	b.eval("!window.isOld && document.readyState === 'complete' ? 'loaded' : ''")
}

func (b *browser) open(url string) { b.leave("location.assign(%q)", url) }

func (b *browser) press(selector string) {
	b.t.Helper()
	require.NotEqual(b.t, absent, b.text(selector), "%s in: %s", selector, b.text("body"))
	b.leave("document.querySelector(%q).click()", selector)
}

func (b *browser) lookUp(user string) {
	b.call("Runtime.evaluate", params{"expression": "document.querySelector('[name=user]').select()"})
	b.call("Input.insertText", params{"text": user})
	b.press("header button")
}

const absent = "(absent)"

func (b *browser) text(selector string) string {
	return b.eval(`document.querySelector(%q)?.innerText.replace(/\s+/g, ' ') || %q`, selector, absent)
}

// look checks that the page fits a phone and a desk, and saves pictures if asked to.
func (b *browser) look(name string) {
	for _, width := range []int{360, 1100} {
		resize := func(height json.Number) {
			b.call("Emulation.setDeviceMetricsOverride", params{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false})
			b.eval("innerWidth === %d && innerHeight === %s ? 'resized' : ''", width, height)
		}
		resize("300")
		overflowing := b.eval("String([...document.querySelectorAll('html, section')].filter(e => e.scrollWidth > e.clientWidth).length)")
		assert.Equal(b.t, "0", overflowing, "%s at %d pixels", name, width)
		if *screenshots != "" {
			resize(json.Number(b.eval("String(document.documentElement.scrollHeight)")))
			picture := b.call("Page.captureScreenshot", params{}).Data
			require.NoError(b.t, os.WriteFile(filepath.Join(*screenshots, fmt.Sprintf("%s-%d.png", name, width)), picture, 0o644))
		}
	}
}

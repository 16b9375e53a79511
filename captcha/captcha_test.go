package captcha_test

import (
	"context"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/captcha"
)

func TestResponses(t *testing.T) {
	for name, k := range kinds() {
		t.Run(name, func(t *testing.T) {
			p := &fakeProvider{kind: k, t: t, solutions: map[string]*solution{
				"good&secret=x": {host: host, action: "login", score: 0.5},
				"dotted":        {host: "Login.example.com.", action: "login", score: 1},
				"expired":       {host: host, action: "login", score: 1, age: k.lifetime + time.Second},
				"elsewhere":     {host: host + ".example.net", action: "login", score: 1},
				"below":         {host: "a." + host, action: "login", score: 1},
				"nowhere":       {action: "login", score: 1},
				"busy":          {host: "not-provided", action: "login", score: 1},
				"comment":       {host: host, action: "comment", score: 1},
				"unnamed":       {host: host, score: 1},
				"bot":           {host: host, action: "login", score: 0.4},
			}}
			v := verifier(t, k.cfg, p)
			passes := func(response string) bool {
				passed, err := v.Verify(t.Context(), response, browser)
				require.NoError(t, err)
				return passed
			}
			for response, want := range map[string]bool{
				"good&secret=x": true, "dotted": true,
				"invented": false, "expired": false, "elsewhere": false, "below": false, "nowhere": false,
				"busy":    k.cfg.Provider == captcha.HCaptcha,
				"comment": k.cfg.Action == "", "unnamed": k.cfg.Action == "",
				"bot": k.cfg.MinScore == 0,
			} {
				assert.Equal(t, want, passes(response), response)
				assert.False(t, passes(response), "%s, once more", response)
			}

			longest := 32 << 10
			if k.cfg.Provider == captcha.Turnstile {
				longest = 2048
			}
			calls := p.calls
			for _, rubbish := range []string{"", " ", "a\x00", "\xff", "zoë", strings.Repeat("a", longest+1)} {
				assert.False(t, passes(rubbish))
			}
			assert.Equal(t, calls, p.calls, "rubbish is not sent")
			p.solutions[strings.Repeat("a", longest)] = &solution{host: host, action: "login", score: 1}
			assert.True(t, passes(strings.Repeat("a", longest)))

			k.cfg.Secret = "mistyped"
			_, err := verifier(t, k.cfg, p).Verify(t.Context(), "good", browser)
			assert.ErrorContains(t, err, "invalid-input-secret")
		})
	}
}

func TestTheAddressIsSentPlainly(t *testing.T) {
	p := &fakeProvider{kind: kinds()["Turnstile"], t: t}
	v := verifier(t, p.cfg, p)
	for given, sent := range map[string]string{"::ffff:192.0.2.1": "192.0.2.1", "fe80::1%eth0": "fe80::1", "": ""} {
		ip, _ := netip.ParseAddr(given)
		_, err := v.Verify(t.Context(), "response", ip)
		require.NoError(t, err)
		assert.Equal(t, sent, p.lastIP)
	}
}

func replying(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

const pass = `{"success": true, "hostname": "` + host + `", "action": "login"`

func refusal(codes string) string { return `{"success": false, "error-codes": [` + codes + `]}` }

func TestTroubleIsAnErrorAndNeverAPass(t *testing.T) {
	echo := func(format string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			conn, _, err := http.NewResponseController(w).Hijack()
			if assert.NoError(t, err) {
				_, _ = fmt.Fprintf(conn, format, "secret=0x4AAA%2Bvery%2Fsecret,"+secret)
				assert.NoError(t, conn.Close())
			}
		}
	}
	redirect := func(w http.ResponseWriter, r *http.Request) {
		assert.Equal(t, "/", r.URL.Path, "the redirect was followed")
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	}
	for _, c := range []struct {
		kind    string
		handler http.HandlerFunc
		want    string
	}{
		{"Turnstile", replying(500, pass+"}"), "status 500"},
		{"Turnstile", replying(400, pass+"}"), "status 400"},
		{"Turnstile", replying(429, refusal("")), "status 429"},
		{"Turnstile", replying(502, "<html>"), "status 502"},
		{"Turnstile", replying(400, refusal(`"invalid-input-secret"`)), "invalid-input-secret"},
		{"Turnstile", replying(200, refusal(`"internal-error"`)), "internal-error"},
		{"Turnstile", replying(200, refusal(`"invalid-input-response", "bad-request"`)), "bad-request"},
		{"Turnstile", replying(200, refusal(`"new\n\u001b"`)), `new\n\x1b`},
		{"Turnstile", replying(200, ""), "JSON"},
		{"Turnstile", replying(200, "null"), "JSON"},
		{"Turnstile", replying(200, pass), "JSON"},
		{"Turnstile", replying(200, pass+"}{}"), "JSON"},
		{"Turnstile", replying(200, `{"success": "true"}`), "JSON"},
		{"Turnstile", replying(200, pass+"}"+strings.Repeat(" ", 1<<20)), "longer"},
		{"Turnstile", redirect, "status 307"},
		{"Turnstile", echo("%.0s"), "Post"},
		{"Turnstile", echo("%s\r\n\r\n"), "Post"},
		{"Turnstile", replying(200, refusal(`"`+secret+`"`)), "[secret]"},
		{"hCaptcha", replying(200, refusal(`"sitekey-secret-mismatch"`)), "sitekey-secret-mismatch"},
		{"reCAPTCHA v2", replying(200, pass+`, "score": 0.1}`), "v3 key; set Config.MinScore"},
		{"reCAPTCHA v3", replying(200, pass+"}"), "no score"},
		{"reCAPTCHA v3", replying(200, pass+`, "score": 90}`), "above 1"},
		{"reCAPTCHA v3", replying(200, pass+`, "score": 0.9, "error-codes": ["Over free quota."]}`), "quota"},
	} {
		v := verifier(t, kinds()[c.kind].cfg, c.handler)
		passed, err := v.Verify(t.Context(), "response", browser)
		assert.False(t, passed, c.want)
		assert.ErrorContains(t, err, c.want)
		assert.NotContains(t, fmt.Sprintf("%v %#v %+v %#v", err, err, v, v), "very")
	}
}

func TestOtherRefusals(t *testing.T) {
	for _, handler := range []http.HandlerFunc{
		replying(200, `{"success": false}`),
		replying(400, refusal(`"invalid-input-response"`)),
		replying(200, refusal(`"invalid-or-already-seen-response"`)),
		replying(200, pass+`, "error-codes": ["timeout-or-duplicate"]}`),
	} {
		passed, err := verifier(t, kinds()["Turnstile"].cfg, handler).Verify(t.Context(), "response", browser)
		assert.False(t, passed)
		assert.NoError(t, err)
	}
}

func TestAProviderThatHangs(t *testing.T) {
	for _, start := range []string{"", pass} {
		cfg := kinds()["Turnstile"].cfg
		cfg.Timeout = 50 * time.Millisecond
		v := verifier(t, cfg, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			if start != "" {
				_, _ = io.WriteString(w, start)
				_ = http.NewResponseController(w).Flush()
			}
			<-r.Context().Done()
		}))
		passed, err := v.Verify(t.Context(), "response", browser)
		assert.False(t, passed)
		assert.ErrorIs(t, err, context.DeadlineExceeded)
	}
}

func TestWrongSettingsAreNamed(t *testing.T) {
	type config = captcha.Config
	for setting, mistakes := range map[string][]func(*config){
		"Provider": {func(c *config) { c.Provider = "" }, func(c *config) { c.Provider = secret }},
		"Secret":   {func(c *config) { c.Secret = " \n" }},
		"Hostnames": {
			func(c *config) { c.Hostnames = nil },
			func(c *config) { c.Hostnames = []string{host, ""} },
			func(c *config) { c.Hostnames = []string{"https://" + host} },
			func(c *config) { c.Hostnames = []string{"*.example.com"} },
		},
		"MinScore": {
			func(c *config) { c.MinScore = 50 },
			func(c *config) { c.MinScore = math.NaN() },
			func(c *config) { c.Provider, c.MinScore = captcha.Turnstile, 0.5 },
		},
		"MaxScore": {func(c *config) { c.MaxScore = 70 }, func(c *config) { c.MaxScore = 0.7 }},
		"AndroidPackages": {
			func(c *config) { c.AndroidPackages = []string{""} },
			func(c *config) { c.Provider, c.AndroidPackages = captcha.Turnstile, []string{"com.example.shop"} },
		},
		"Action":  {func(c *config) { c.Action = "login" }},
		"SiteKey": {func(c *config) { c.SiteKey = siteKey }, func(c *config) { c.Provider = captcha.HCaptcha }},
		"Timeout": {func(c *config) { c.Timeout = -1 }},
		"URL":     {func(c *config) { c.URL = "http://example.com" }, func(c *config) { c.URL = "https:///" + secret }},
	} {
		for _, mistake := range mistakes {
			cfg := config{Provider: captcha.ReCAPTCHA, Secret: secret, Hostnames: []string{host}}
			mistake(&cfg)
			_, err := captcha.New(cfg)
			require.ErrorContains(t, err, "Config."+setting)
			assert.NotContains(t, err.Error(), secret)
		}
	}
}

// A roundTripper stands in for the network, so that nothing is dialled.
type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestEachProviderHasItsURL(t *testing.T) {
	for name, want := range map[string]string{
		"Turnstile":    "https://challenges.cloudflare.com/turnstile/v0/siteverify",
		"hCaptcha":     "https://api.hcaptcha.com/siteverify",
		"reCAPTCHA v2": "https://www.google.com/recaptcha/api/siteverify",
	} {
		cfg := kinds()[name].cfg
		cfg.Secret, cfg.Hostnames = secret, []string{host}
		cfg.Client = &http.Client{Transport: roundTripper(func(r *http.Request) (*http.Response, error) {
			assert.Equal(t, want, r.URL.String())
			return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(pass + "}"))}, nil
		})}
		v, err := captcha.New(cfg)
		require.NoError(t, err)
		passed, err := v.Verify(t.Context(), "response", browser)
		require.NoError(t, err)
		assert.True(t, passed)
	}
}

func TestARefusalSaysWhatCame(t *testing.T) {
	const solved = `{"success": true, `
	for _, c := range []struct{ kind, reply, want string }{
		{"Turnstile", solved + `"hostname": "example.com"}`, `host "example.com"`},
		{"Turnstile", solved + `"hostname": "a\n` + secret + `"}`, `host "a\n[secret]"`},
		{"Turnstile", solved + `"hostname": "` + host + `", "action": "test"}`, `action "test"`},
		{"reCAPTCHA v2", solved + `"apk_package_name": "com.example.other"}`, `app "com.example.other"`},
		{"reCAPTCHA v2", solved + `"apk_package_name": "com.example.shop"}`, ""},
		{"reCAPTCHA v2", solved + `"apk_package_name": "com.example.shop", "hostname": "other.test"}`, `host "other.test"`},
		{"reCAPTCHA v2", solved + `"hostname": "com.example.shop"}`, `host "com.example.shop"`},
		{"reCAPTCHA v2", refusal(`"incorrect-captcha-sol"`), "incorrect-captcha-sol"},
		{"reCAPTCHA v3", pass + `, "score": 0.1}`, "0.1 is below Config.MinScore"},
		{"hCaptcha", pass + `, "score": 1.0}`, "1 is above Config.MaxScore"},
		{"hCaptcha", pass + `, "score": 0.7}`, ""},
		{"hCaptcha", pass + `, "score": 0}`, ""},
	} {
		cfg := kinds()[c.kind].cfg
		switch cfg.Provider {
		case captcha.ReCAPTCHA:
			cfg.AndroidPackages = []string{"com.example.shop"}
		case captcha.HCaptcha:
			cfg.MaxScore = 0.7
		}
		v := verifier(t, cfg, replying(200, c.reply))
		passed, err := v.Verify(t.Context(), "response", browser)
		require.NoError(t, err, c.reply)
		assert.Equal(t, c.want == "", passed, c.reply)
		if !passed {
			assert.ErrorContains(t, v.TakeRefusal(), c.want)
		}
		assert.NoError(t, v.TakeRefusal())
	}
}

func TestAHighestScoreNeedsAScore(t *testing.T) {
	cfg := kinds()["hCaptcha"].cfg
	cfg.MaxScore = 0.7
	_, err := verifier(t, cfg, replying(200, pass+"}")).Verify(t.Context(), "response", browser)
	assert.ErrorContains(t, err, "do not set Config.MaxScore")
}

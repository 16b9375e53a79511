package captcha_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/captcha"
)

const (
	secret  = "0x4AAA+very/secret"
	siteKey = "10000000-ffff"
	host    = "login.example.com"
)

var browser = netip.MustParseAddr("203.0.113.7")

// A kind is a provider, with what its documentation says of it.
type kind struct {
	cfg           captcha.Config
	lifetime      time.Duration
	used, expired string // error codes
}

func kinds() map[string]kind {
	const either = "timeout-or-duplicate"
	return map[string]kind{
		"Turnstile":    {captcha.Config{Provider: captcha.Turnstile, Action: "login"}, 5 * time.Minute, either, either},
		"reCAPTCHA v2": {captcha.Config{Provider: captcha.ReCAPTCHA}, 2 * time.Minute, either, either},
		"reCAPTCHA v3": {
			captcha.Config{Provider: captcha.ReCAPTCHA, Action: "login", MinScore: 0.5}, 2 * time.Minute, either, either,
		},
		"hCaptcha": {
			captcha.Config{Provider: captcha.HCaptcha, SiteKey: siteKey}, 2 * time.Minute,
			"already-seen-response", "expired-input-response",
		},
	}
}

// A solution is what a provider knows of a response that it gave out.
type solution struct {
	host, action string
	score        float64
	age          time.Duration
	used         bool
}

// A fakeProvider is a siteverify endpoint.
type fakeProvider struct {
	kind
	t         *testing.T
	mu        sync.Mutex
	solutions map[string]*solution
	lastIP    string
	calls     int
}

func (p *fakeProvider) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	assert.Equal(p.t, http.MethodPost, r.Method)
	assert.Empty(p.t, r.URL.RawQuery, "URLs get logged")
	assert.Equal(p.t, p.cfg.SiteKey, r.PostFormValue("sitekey"))
	p.calls++
	p.lastIP = r.PostFormValue("remoteip")

	failure := func(code string) map[string]any {
		return map[string]any{"success": false, "error-codes": []string{code}}
	}
	var reply map[string]any
	switch s := p.solutions[r.PostFormValue("response")]; {
	case r.PostFormValue("secret") != secret:
		reply = failure("invalid-input-secret")
	case s == nil:
		reply = failure("invalid-input-response")
	case s.used:
		reply = failure(p.used)
	case s.age > p.lifetime:
		reply = failure(p.expired)
	default:
		s.used = true
		reply = p.success(s)
	}
	assert.NoError(p.t, json.NewEncoder(w).Encode(reply))
}

func (p *fakeProvider) success(s *solution) map[string]any {
	reply := map[string]any{"success": true, "hostname": s.host, "challenge_ts": time.Now().Add(-s.age)}
	switch {
	case p.cfg.Provider == captcha.Turnstile:
		reply["action"], reply["cdata"], reply["error-codes"] = s.action, "", []string{}
	case p.cfg.Provider == captcha.HCaptcha:
		reply["credit"] = false
	case p.cfg.MinScore > 0:
		reply["action"], reply["score"] = s.action, s.score
	}
	return reply
}

// verifier returns one that asks a handler on loopback.
func verifier(t *testing.T, cfg captcha.Config, provider http.Handler) *captcha.Verifier {
	t.Helper()
	server := httptest.NewServer(provider)
	t.Cleanup(server.Close)
	cfg.URL, cfg.Hostnames = server.URL, []string{"other.example.com", strings.ToUpper(host)}
	if cfg.Secret == "" {
		cfg.Secret = secret + "\n" // as from a file
	}
	if cfg.Timeout == 0 {
		cfg.Timeout = time.Minute
	}
	v, err := captcha.New(cfg)
	require.NoError(t, err)
	return v
}

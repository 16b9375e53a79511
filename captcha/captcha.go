// Package captcha asks Turnstile, hCaptcha or reCAPTCHA whether a browser has
// solved its CAPTCHA.
//
// It is tested against a local server that follows each provider's documentation.
// It has not met the real services, so try it with your keys before you rely on it.
//
// # Test keys
//
// The providers' test keys accept any response, and report the host names below. To use them in
// development, put that host in Hostnames, and leave Action, MinScore and MaxScore unset. Never
// list it in production, where a forgotten test key would then let every bot pass.
//
//	Turnstile   example.com
//	hCaptcha    dummy-key-pass
//	reCAPTCHA   testkey.google.com
package captcha

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

const (
	defaultTimeout = 5 * time.Second
	maxReplyBytes  = 64 << 10
)

// A Verifier checks responses with one provider. It is safe for concurrent use.
type Verifier struct {
	provider provider
	url      string
	client   http.Client
	timeout  time.Duration
	siteKey  string
	want     expectation

	refusal atomic.Pointer[error] // the latest, until it is taken

	secret func() string // a function, so that printing a Verifier does not show it
}

// New returns a verifier, or an error that names a wrong setting. It makes no network call.
func New(cfg Config) (*Verifier, error) {
	p, err := cfg.check()
	if err != nil {
		return nil, fmt.Errorf("captcha: %w", err)
	}
	secret := strings.TrimSpace(cfg.Secret)
	v := &Verifier{
		provider: p,
		url:      cmp.Or(cfg.URL, p.url),
		timeout:  cmp.Or(cfg.Timeout, defaultTimeout),
		siteKey:  cfg.SiteKey,
		want:     cfg.expectation(),
		secret:   func() string { return secret },
	}
	if cfg.Client != nil {
		v.client = *cfg.Client
	}
	// A redirect would take the secret elsewhere.
	v.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return v, nil
}

// Verify asks the provider whether a response is a solved CAPTCHA. The response is the token that
// the provider's widget gave the browser, and it can be verified only once. The ip is the
// browser's, and may be zero.
//
// Verify returns false with no error if the response is wrong, used, expired or too long, is for
// another host name, app or action, or has a bad score. [Verifier.TakeRefusal] says which. Never
// treat an error as a pass. It means an outage, a timeout, a wrong secret, an exhausted quota, or a
// reply that is not understood. No error shows the secret.
func (v *Verifier) Verify(ctx context.Context, response string, ip netip.Addr) (bool, error) {
	if !v.provider.couldHaveMade(response) {
		return false, nil
	}
	ctx, cancel := context.WithTimeout(ctx, v.timeout)
	defer cancel()
	passed, err := v.ask(ctx, v.form(response, ip))
	if errors.As(err, new(refusal)) {
		v.refusal.Store(new(v.explain(err, nil)))
		return false, nil
	}
	if err != nil {
		return false, v.explain(err, ctx.Err())
	}
	return passed, nil
}

// TakeRefusal returns and clears the reason for the latest refusal, or returns nil if there has
// been none since the previous call. It covers only responses that [Verifier.Verify] sent to the
// provider. With parallel logins, the reason may belong to another login.
//
// Log it, because a wrong setting otherwise shows only as a CAPTCHA that nobody can pass. An
// httplogin.Guard logs it for you.
func (v *Verifier) TakeRefusal() error {
	if latest := v.refusal.Swap(nil); latest != nil {
		return *latest
	}
	return nil
}

func (v *Verifier) form(response string, ip netip.Addr) url.Values {
	form := url.Values{"secret": {v.secret()}, "response": {response}}
	if ip.IsValid() {
		form.Set("remoteip", ip.Unmap().WithZone("").String())
	}
	if v.siteKey != "" {
		form.Set("sitekey", v.siteKey)
	}
	return form
}

func (v *Verifier) ask(ctx context.Context, form url.Values) (bool, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, v.url, strings.NewReader(form.Encode()))
	if err != nil {
		return false, err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	res, err := v.client.Do(req)
	if err != nil {
		return false, err
	}
	defer res.Body.Close()
	body, err := io.ReadAll(io.LimitReader(res.Body, maxReplyBytes+1))
	if err != nil {
		return false, err
	}
	if len(body) > maxReplyBytes {
		return false, fmt.Errorf("the reply is longer than %d bytes", maxReplyBytes)
	}
	return v.want.judge(res.StatusCode, body)
}

// explain keeps only the text of an error, less the secret, since that text can
// quote a server that echoes its request. It wraps the context's error, if any.
func (v *Verifier) explain(err, ended error) error {
	if ended != nil && errors.Is(err, ended) {
		return fmt.Errorf("captcha: %s did not answer: %w", v.provider.name, ended)
	}
	hide := strings.NewReplacer(v.secret(), "[secret]", url.QueryEscape(v.secret()), "[secret]")
	return fmt.Errorf("captcha: %s: %.300s", v.provider.name, hide.Replace(err.Error()))
}

package captcha

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"
)

// A Provider is a hosted CAPTCHA.
type Provider string

// The providers.
const (
	Turnstile Provider = "turnstile"
	HCaptcha  Provider = "hcaptcha"
	ReCAPTCHA Provider = "recaptcha" // v2, or v3 with a [Config.MinScore]
)

// Config is the settings of a [Verifier]. The first three are required.
type Config struct {
	Provider Provider
	Secret   string

	// Hostnames are the hosts that show the widget, such as "login.example.com".
	// Each must match in full, whatever its case.
	Hostnames []string

	// AndroidPackages are the apps that may solve a reCAPTCHA, such as
	// "com.example.shop". Their replies name a package in place of a host.
	// Hostnames may be empty if this is not.
	AndroidPackages []string

	// Action, if set, must match the action that the page gave to the widget. Only Turnstile and
	// reCAPTCHA v3 have actions.
	Action string

	// MinScore is the lowest reCAPTCHA v3 score that passes: above 0 and at most 1. Google suggests
	// 0.5. It is required for v3, which reports success even for a bot, and must be zero otherwise.
	MinScore float64

	// MaxScore is the highest hCaptcha Enterprise score that passes: above 0 and at most 1. On
	// hCaptcha's scale, 1 is a certain threat, and it can report success even then. Zero means that
	// scores are ignored.
	MaxScore float64

	// SiteKey is required for hCaptcha, and only for it. An hCaptcha secret covers all the sites of an
	// account, and its reply may omit the host name when the service is busy.
	SiteKey string

	// Timeout bounds each call. Zero means 5 seconds.
	Timeout time.Duration

	// URL replaces the provider's own, as for www.recaptcha.net or a test. It must
	// be HTTPS unless it is on loopback.
	URL string

	// Client makes the requests. Nil means Go's default. Redirects are never followed.
	Client *http.Client
}

type provider struct {
	name             string
	url              string
	maxResponseBytes int
}

// roomyResponse is the limit for providers that state none.
const roomyResponse = 32 << 10

func providerOf(p Provider) (provider, error) {
	switch p {
	case Turnstile:
		return provider{"Turnstile", "https://challenges.cloudflare.com/turnstile/v0/siteverify", 2048}, nil
	case HCaptcha:
		return provider{"hCaptcha", "https://api.hcaptcha.com/siteverify", roomyResponse}, nil
	case ReCAPTCHA:
		return provider{"reCAPTCHA", "https://www.google.com/recaptcha/api/siteverify", roomyResponse}, nil
	}
	return provider{}, fmt.Errorf("Config.Provider must be %q, %q or %q", Turnstile, HCaptcha, ReCAPTCHA)
}

// couldHaveMade keeps a client from turning its own rubbish into a provider's error.
func (p provider) couldHaveMade(response string) bool {
	return len(response) <= p.maxResponseBytes && isWord(response)
}

// isWord reports whether text is printable ASCII, without spaces, and not empty.
func isWord(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
}

// check quotes no setting, in case the secret was put in the wrong one.
func (cfg Config) check() (provider, error) {
	p, err := providerOf(cfg.Provider)
	if err != nil {
		return provider{}, err
	}
	hasActions := cfg.Provider == Turnstile || cfg.MinScore > 0
	for _, rule := range []struct {
		broken  bool
		message string
	}{
		{!isWord(strings.TrimSpace(cfg.Secret)), "Config.Secret must be the provider's secret key"},
		{len(cfg.Hostnames)+len(cfg.AndroidPackages) == 0, "Config.Hostnames must name the hosts that show the widget"},
		{slices.ContainsFunc(cfg.Hostnames, isNoHostname), "Config.Hostnames takes plain names in ASCII, " +
			"with no scheme, port, path or wildcard"},
		{!(cfg.MinScore >= 0 && cfg.MinScore <= 1), "Config.MinScore must be from 0 to 1"},
		{cfg.MinScore > 0 && cfg.Provider != ReCAPTCHA, "Config.MinScore is for reCAPTCHA v3 alone"},
		{!(cfg.MaxScore >= 0 && cfg.MaxScore <= 1), "Config.MaxScore must be from 0 to 1"},
		{cfg.MaxScore > 0 && cfg.Provider != HCaptcha, "Config.MaxScore is for hCaptcha Enterprise alone"},
		{len(cfg.AndroidPackages) > 0 && cfg.Provider != ReCAPTCHA, "Config.AndroidPackages is for reCAPTCHA alone"},
		{slices.ContainsFunc(cfg.AndroidPackages, isNoHostname), "Config.AndroidPackages takes names such as com.example.shop"},
		{cfg.Action != "" && !hasActions, "Config.Action needs Turnstile, or reCAPTCHA v3 with a MinScore"},
		{(cfg.SiteKey != "") != (cfg.Provider == HCaptcha), "Config.SiteKey is needed for hCaptcha, and for no other"},
		{cfg.Timeout < 0, "Config.Timeout cannot be negative"},
		{cfg.URL != "" && !keepsSecrets(cfg.URL), "Config.URL must be HTTPS, or HTTP on loopback"},
	} {
		if rule.broken {
			return provider{}, errors.New(rule.message)
		}
	}
	return p, nil
}

func isNoHostname(name string) bool {
	return !isWord(plainHostname(name)) || strings.ContainsAny(name, ":/*,")
}

func plainHostname(name string) string { return strings.ToLower(strings.TrimSuffix(name, ".")) }

func keepsSecrets(location string) bool {
	u, err := url.Parse(location)
	if err != nil || u.Hostname() == "" {
		return false
	}
	ip, _ := netip.ParseAddr(u.Hostname())
	return u.Scheme == "https" || u.Scheme == "http" && (ip.IsLoopback() || u.Hostname() == "localhost")
}

func (cfg Config) expectation() expectation {
	want := expectation{
		provider: cfg.Provider, packages: slices.Clone(cfg.AndroidPackages), action: cfg.Action,
		minScore: cfg.MinScore, maxScore: cfg.MaxScore,
	}
	for _, name := range cfg.Hostnames {
		want.hostnames = append(want.hostnames, plainHostname(name))
	}
	if cfg.Provider == HCaptcha {
		want.hostnames = append(want.hostnames, "not-provided") // when it is busy; it still checks the site key
	}
	return want
}

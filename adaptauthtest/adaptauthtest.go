// Package adaptauthtest tests login policies in-process, with no database or server.
//
//	func TestPolicy(t *testing.T) {
//		adaptauthtest.Run(t, adaptauth.Config{Policy: policy}, []adaptauthtest.Case{{
//			Name:    "London, then Sydney ten minutes later, steps up",
//			Earlier: []adaptauthtest.Login{{From: adaptauthtest.London, Ago: 10 * time.Minute}},
//			From:    adaptauthtest.Sydney,
//			Want:    adaptauth.StatusTwoFactor,
//		}})
//	}
//
// [Run] takes a table of cases, and [Expect] checks one request against an Evaluator of your own.
// [Prove], [ExpectSame] and [ExpectNoLaxer] cover all logins at once. You can use the fake sources
// in other tests too. [TestHistoryStore] and [TestLedger] check a store that you have written.
package adaptauthtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/risk"
)

// A Case is one login and the decision that it should get.
type Case struct {
	Name string

	User    string // empty means "user"
	From    Address
	Profile *adaptauth.Profile // if not nil, used in place of the directory's
	Earlier []Login            // all that has happened before, in any order

	// These are as in a Request.
	UserAgent, Device, Application string
	Method                         adaptauth.Method
	Facts                          *adaptauth.Facts
	CaptchaPassed, Sending         bool

	// UnderAttack simulates a botnet that tries other users' passwords in the minute before the
	// login. It runs on another replica, so the attack is not seen while the ledger is Down.
	UnderAttack bool

	// These, if not nil, are used in place of the Config's sources.
	Places  Places
	Threats Threats

	// LoginRisk, if not nil, fixes the login's score. A login has a score only if the case has an
	// earlier login.
	LoginRisk *float64

	At time.Time // zero means the time of the Config's clock

	// Down names the sources that fail in this case. If any other source degrades the decision, the
	// test fails.
	Down []adaptauth.Source

	Want adaptauth.Status

	// WantCaptcha says that the login must be asked for a CAPTCHA. Set it instead of Want. Without
	// it, such a decision fails the test, even if Want is a hard stop.
	WantCaptcha bool

	// These are checked if they are set.
	WantRule      string // the rule that must decide
	WantSuggested adaptauth.SuggestedAction
	WantReported  []string // all the report-only rules that must fire, in order
}

// Coverage says how much of a policy the cases used.
type Coverage struct {
	Unfired []string // the rules that no case fired, in order
}

// Run checks each case in a subtest, and prints the explanation of a wrong decision.
//
// Sources that cfg leaves nil become [DefaultPlaces], [DefaultThreats], empty
// [Users] and a [Clock]. Each case has a history and a ledger of its own, and
// those of cfg are never touched. Run also calls [Prove].
func Run(t *testing.T, cfg adaptauth.Config, cases []Case) Coverage {
	t.Helper()
	cfg = withFakes(cfg)
	whole := cfg
	cfg.Policy.Assertions = nil // they are proved once, and the cases run even if one is broken
	if _, err := adaptauth.New(cfg); err != nil {
		t.Fatal(err)
	}
	Prove(t, whole)
	fired := map[int]bool{}
	for _, c := range cases {
		t.Run(c.Name, func(t *testing.T) {
			t.Helper()
			x, err := c.explain(t.Context(), cfg)
			for i, r := range x.Rules {
				fired[i] = fired[i] || r.Outcome == adaptauth.OutcomeFired
			}
			err = cmp.Or(err, c.judge(x))
			if err != nil {
				t.Error(err)
			}
		})
	}
	var coverage Coverage
	for i, r := range cfg.Policy.Rules {
		if !fired[i] {
			coverage.Unfired = append(coverage.Unfired, naming.Rule(r.Name, i+1))
		}
	}
	return coverage
}

// Expect decides a request, and fails the test with the explanation unless the status is the wanted
// one. It returns the decision for further checks. Check Degraded if you expect a step up, because
// a failed source causes one too.
func Expect(t testing.TB, ev *adaptauth.Evaluator, req adaptauth.Request, want adaptauth.Status) adaptauth.Decision {
	t.Helper()
	x, err := ev.Explain(t.Context(), req)
	if err != nil {
		t.Error(err)
	} else if x.Status != want {
		t.Error(wrongStatus(want, x))
	}
	return x.Decision
}

func withFakes(cfg adaptauth.Config) adaptauth.Config {
	if cfg.Geo == nil {
		cfg.Geo = DefaultPlaces()
	}
	if cfg.Threats == nil {
		cfg.Threats = DefaultThreats()
	}
	if cfg.Directory == nil {
		cfg.Directory = Users{}
	}
	if cfg.Now == nil {
		cfg.Now = new(Clock).Now
	}
	cfg.History, cfg.Ledger = nil, nil
	return cfg
}

func (c Case) explain(ctx context.Context, cfg adaptauth.Config) (x adaptauth.Explanation, err error) {
	if c.Places != nil {
		cfg.Geo = c.Places
	}
	if c.Threats != nil {
		cfg.Threats = c.Threats
	}
	if c.LoginRisk != nil {
		if cfg.Model, err = adaptauth.ParseModel(risk.Constant(*c.LoginRisk).Marshal()); err != nil {
			return x, err
		}
	}
	if err := c.takeDown(&cfg); err != nil {
		return x, err
	}
	// Parts of the past are played on other replicas, which share the stores. The defaults are never refused.
	if cfg.History == nil {
		cfg.History, _ = adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
	}
	if cfg.Ledger == nil {
		cfg.Ledger, _ = adaptauth.NewMemoryLedger(0)
	}
	ev, err := adaptauth.New(cfg)
	if err != nil {
		return x, err
	}
	req := adaptauth.Request{
		UserID: cmp.Or(c.User, "user"), Time: cmp.Or(c.At, cfg.Now()), Profile: c.Profile,
		UserAgent: c.UserAgent, Device: c.Device, Application: c.Application,
		Method: c.Method, Facts: c.Facts, CaptchaPassed: c.CaptchaPassed, Sending: c.Sending,
	}
	if err := c.playPast(ctx, ev, cfg, req); err != nil {
		return x, err
	}
	req.IP, err = c.From.parse()
	if err != nil {
		return x, err
	}
	return ev.Explain(ctx, req)
}

func (c Case) takeDown(cfg *adaptauth.Config) error {
	for _, source := range c.Down {
		switch source {
		case adaptauth.SourceGeo:
			cfg.Geo = Failing{}
		case adaptauth.SourceThreats:
			cfg.Threats = Failing{}
		case adaptauth.SourceDirectory:
			cfg.Directory = Failing{}
		case adaptauth.SourceHistory:
			cfg.History = Failing{}
			if cfg.Ledger == nil {
				cfg.Ledger, _ = adaptauth.NewMemoryLedger(0) // the default size is never refused
			}
		case adaptauth.SourceLedger:
			cfg.Ledger = Failing{}
		case adaptauth.SourceFunc: // the caller's function has to fail by itself
		default:
			return fmt.Errorf("there is no source %q to take down", source)
		}
	}
	return nil
}

func (c Case) judge(x adaptauth.Explanation) error {
	if c.WantCaptcha {
		c.Want = cmp.Or(c.Want, adaptauth.StatusHardStop)
	}
	switch {
	case c.WantCaptcha && !x.NeedsCaptcha():
		return fmt.Errorf("want a CAPTCHA, got %s", x)
	case x.Status != c.Want:
		return wrongStatus(c.Want, x)
	case x.NeedsCaptcha() && !c.WantCaptcha:
		return fmt.Errorf("want a hard stop that no CAPTCHA lifts, got %s", x)
	case c.WantRule != "" && x.Rule != c.WantRule:
		return fmt.Errorf("want rule %q to decide, got %s", c.WantRule, x)
	case c.WantSuggested != "" && x.SuggestedAction != c.WantSuggested:
		return fmt.Errorf("want %s next, got %s", c.WantSuggested, x)
	case c.WantReported != nil && !slices.Equal(x.Reported, c.WantReported):
		return fmt.Errorf("want %q reported, got %s", c.WantReported, x)
	case slices.ContainsFunc(causes(x.Decision), c.isUnplanned):
		return fmt.Errorf("want no source to fail but those in Case.Down, got %s", x)
	}
	return nil
}

func wrongStatus(want adaptauth.Status, x adaptauth.Explanation) error {
	if err := new(adaptauth.Status).UnmarshalText([]byte(want)); err != nil {
		return fmt.Errorf("cannot want an %w", err)
	}
	return fmt.Errorf("want %s, got %s", want, x)
}

func causes(d adaptauth.Decision) []error {
	if joined, ok := d.Cause.(interface{ Unwrap() []error }); ok {
		return joined.Unwrap()
	}
	return nil
}

func (c Case) isUnplanned(cause error) bool {
	failure, ok := errors.AsType[*adaptauth.SourceError](cause)
	return !ok || !slices.Contains(c.Down, failure.Source)
}

func (a Address) parse() (netip.Addr, error) {
	if a == "" {
		return netip.Addr{}, nil
	}
	return address.Parse(string(a))
}

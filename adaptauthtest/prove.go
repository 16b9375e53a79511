package adaptauthtest

import (
	"context"
	"slices"
	"testing"

	"github.com/adaptauth/adaptauth"
)

// Prove fails the test unless the assertions of cfg.Policy, and any more that are given, hold for
// every login. It prints each counter-example as a [Case] to paste into a call to [Run]. Sources
// that cfg leaves nil get the same defaults as in Run.
func Prove(t testing.TB, cfg adaptauth.Config, more ...adaptauth.Assertion) {
	t.Helper()
	cfg = withFakes(cfg)
	cfg.Policy.Assertions = slices.Concat(cfg.Policy.Assertions, more)
	broken, err := adaptauth.Prove(cfg)
	if err != nil {
		t.Error(err)
	}
	for _, b := range broken {
		c, x, ok := reproduce(t.Context(), b.Example, cfg, b.Ruling)
		t.Errorf("%s\n%s", b, c.wanting(x).source(ok, "This is what happens now. Change it to what should."))
	}
}

// ExpectSame fails the test if any login has a different outcome under cfg.Policy than under an
// earlier policy. It prints each kind of difference as a [Case] that wants the earlier decision.
func ExpectSame(t testing.TB, before adaptauth.Policy, cfg adaptauth.Config) {
	t.Helper()
	compare(t, before, cfg, func(adaptauth.Difference) bool { return true })
}

// ExpectNoLaxer is [ExpectSame], but allows a login to be treated more strictly.
func ExpectNoLaxer(t testing.TB, before adaptauth.Policy, cfg adaptauth.Config) {
	t.Helper()
	compare(t, before, cfg, func(d adaptauth.Difference) bool { return d.Laxer })
}

func compare(t testing.TB, before adaptauth.Policy, cfg adaptauth.Config, fails func(adaptauth.Difference) bool) {
	t.Helper()
	cfg = withFakes(cfg)
	differences, err := adaptauth.Diff(before, cfg)
	if err != nil {
		t.Error(err)
	}
	earlier := cfg
	earlier.Policy = before
	for _, d := range differences {
		if fails(d) {
			c, _, isNow := reproduce(t.Context(), d.Example, cfg, d.After)
			x, wasThen := c.gets(t.Context(), earlier, d.Before)
			t.Errorf("%s\n%s", d, c.wanting(x).source(isNow && wasThen, "This is what happened before."))
		}
	}
}

// reproduce makes a case of an example, and plays it. It reports whether that gives the ruling.
func reproduce(ctx context.Context, w adaptauth.Witness, cfg adaptauth.Config, want adaptauth.Ruling) (Case, adaptauth.Explanation, bool) {
	c := caseOf(w)
	x, ok := c.gets(ctx, cfg, want)
	return c, x, ok
}

func (c Case) gets(ctx context.Context, cfg adaptauth.Config, want adaptauth.Ruling) (adaptauth.Explanation, bool) {
	cfg.Policy.Assertions = nil
	x, err := c.explain(ctx, cfg)
	got := adaptauth.Ruling{Outcome: adaptauth.LoginNoSecondFactor, Rule: x.Rule}
	switch {
	case x.NeedsCaptcha():
		got.Outcome = adaptauth.LoginCaptcha
	case x.Status == adaptauth.StatusRedirect:
		got.Outcome = adaptauth.LoginRedirect
	case !x.Allowed():
		got.Outcome = adaptauth.LoginRefused
	case x.NeedsSecondFactor():
		got.Outcome = adaptauth.LoginSecondFactor
	}
	return x, err == nil && got == want && !slices.ContainsFunc(causes(x.Decision), c.isUnplanned)
}

func (c Case) wanting(x adaptauth.Explanation) Case {
	if c.WantCaptcha = x.NeedsCaptcha(); !c.WantCaptcha {
		c.Want = x.Status
	}
	c.WantRule = x.Rule
	return c
}

package adaptauth

import (
	"cmp"
	"encoding"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"go4.org/netipx"

	"github.com/adaptauth/adaptauth/internal/absent"
	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A program is a policy made ready to run: its tree, and what the Evaluator derives from
// that once. Deciding reads none of the caller's memory.
type program struct {
	policy.Policy
	source Policy    // for warnings
	faults []Problem // a program with any must not run

	decisions                     [policy.HardStop + 1]Decision // for each action, but for the rule and the URL
	conditions                    []ConditionName
	baselines                     []*baseline
	limits                        counts.Limits
	longestTrust, longestExposure time.Duration // that a rule looks back
	rotatesTokens                 bool
	toldOfUnlimited               atomic.Bool
}

// A compiler turns a [Policy] into a tree. It goes on after a fault, so that all are reported at once.
type compiler struct {
	scheme *naming.Scheme
	source *Policy
	faults []Problem
	rule   *policy.Rule // being compiled; a blank one for the policy's own settings
}

func compile(source Policy, scheme *naming.Scheme) *program {
	source.Rules, source.Facts = slices.Clone(source.Rules), maps.Clone(source.Facts)
	source.Assertions = slices.Clone(source.Assertions)
	c := &compiler{scheme: scheme, source: &source, rule: &policy.Rule{}}
	c.checkSettings()
	p := &program{source: source}
	p.InternalIP = address.Client(source.InternalIP)
	p.AsksByDefault = Decision{Status: StatusContinue, SuggestedAction: source.Workflow.suggest(Continue)}.NeedsSecondFactor()
	p.Otherwise = c.verdict(cmp.Or(source.Otherwise, Continue), source.RedirectURL)
	taken := map[string]bool{}
	for i := range source.Rules {
		r := c.compileRule(i+1, &source.Rules[i])
		if taken[r.Name] {
			c.faultf("an earlier rule has the same name")
		}
		taken[r.Name] = true
		p.Add(r)
	}
	for _, action := range actions {
		p.decisions[action.rank()] = Decision{
			Status: statusOf[action], Captcha: action == Captcha,
			SuggestedAction: source.Workflow.suggest(action), Workflow: source.Workflow,
		}
	}
	for leaf := range p.Leaves() {
		p.conditions = appendNew(p.conditions, ConditionName(leaf.Name()))
		if b := baselineOf(leaf); b != nil {
			p.baselines = append(p.baselines, b)
		}
		switch l := leaf.(type) {
		case *policy.TrustedDevice:
			p.longestTrust = max(p.longestTrust, l.Within)
		case *policy.Exposed:
			p.longestExposure = max(p.longestExposure, l.Within)
		}
	}
	p.Assertions = c.compileAssertions()
	p.limits, p.faults = counts.LimitsOf(&p.Policy), c.faults
	p.rotatesTokens = source.RotateTokens && !source.Disabled
	if source.Disabled {
		p.Rules, p.Needs, p.Otherwise, p.baselines = nil, 0, policy.Verdict{Action: policy.Continue}, nil
		p.limits.Disable()
		p.decisions[policy.Continue].Status = StatusDisabled
	}
	return p
}

func (c *compiler) checkSettings() {
	p := c.source
	if p.Workflow == "" {
		c.faultf("the workflow is missing; a common one is %q", WorkflowUsernamePassword)
	} else {
		c.checkText(new(Workflow), string(p.Workflow))
	}
	c.checkDeclaredFacts()
	c.checkActions(p.Otherwise, p.OnError, p.RedirectURL)
	if address.IsPrivate(address.Clean(p.InternalIP)) {
		c.faultf("the internal IP %s is private; give the public address of the site", p.InternalIP)
	}
}

func (c *compiler) compileRule(position int, source *Rule) *policy.Rule {
	r := &policy.Rule{
		Position: position, Name: naming.Rule(source.Name, position),
		ReportOnly: source.ReportOnly, From: source.From, Until: source.Until,
	}
	c.rule = r
	r.Then = c.verdict(source.Then, source.RedirectURL)
	c.warnOfIdleSettings(source)
	r.When = c.condition(source.When, false)
	if !r.From.IsZero() && r.HasLapsed(r.From) {
		c.faultf("the rule must start before it ends, and runs from %s until %s",
			r.From.Format(time.RFC3339), r.Until.Format(time.RFC3339))
	}
	if source.Then == "" {
		c.faultf("the action is missing")
	}
	c.checkActions(source.Then, source.OnError, source.RedirectURL)
	switch {
	case !r.Then.Action.Raises():
		r.OnError = r.Then
	case source.OnError != "":
		r.OnError = c.verdict(source.OnError, source.RedirectURL)
	default:
		r.OnError = c.verdict(cmp.Or(c.source.OnError, StepUp), c.source.RedirectURL)
	}
	return r
}

func (c *compiler) warnOfIdleSettings(source *Rule) {
	if source.RedirectURL != "" && source.Then != Redirect && source.OnError != Redirect {
		c.warnf("has a redirect URL, but its action is %s", source.Then)
	}
	if source.OnError != "" && !source.Then.rank().Raises() {
		c.warnf("has an action on error, which only raising rules use")
	}
}

func (c *compiler) condition(condition Condition, negated bool) *policy.Formula {
	if absent.Is(condition) {
		c.faultf("a condition is missing")
		return &policy.Formula{Kind: policy.Any}
	}
	return condition.compile(c, negated)
}

func (c *compiler) leaf(leaf policy.Leaf, negated bool) *policy.Formula {
	if what, action := policy.AbsenceOf(leaf), c.rule.Then.Action; what != "" && action.Relaxes() && !negated {
		c.faultf("%s cannot earn %s, because missing data must not make a login easier", what, action)
	}
	return &policy.Formula{Leaf: leaf}
}

// checkActions checks the three settings that a policy and a rule have in common.
func (c *compiler) checkActions(action, onError Action, redirectURL string) {
	for _, a := range []Action{action, onError} {
		if a != "" {
			c.checkText(new(Action), string(a))
		}
	}
	if onError.rank().Relaxes() {
		c.faultf("the action on error cannot be %s, because a failed source must not make a login easier; the laxest allowed is %s", onError, Continue)
	}
	if redirectURL == "" && (action == Redirect || onError == Redirect) {
		c.faultf("a redirect needs a redirect URL")
	}
	if redirectURL != "" && !isWebURL(redirectURL) {
		c.faultf("the redirect URL %s is not an absolute http or https URL", safetext.Quote(redirectURL))
	}
}

func isWebURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != "" &&
		!strings.ContainsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
}

func (c *compiler) verdict(action Action, redirectURL string) policy.Verdict {
	if action != Redirect {
		redirectURL = ""
	}
	return policy.Verdict{Action: action.rank(), Rule: c.rule.Name, RedirectURL: redirectURL}
}

// These are for conditions to check their arguments with.

func (c *compiler) faultf(format string, args ...any) {
	c.faults = append(c.faults, problemIn(c.rule, fmt.Sprintf(format, args...)))
}

func (c *compiler) warnf(format string, args ...any) {
	c.rule.Warnings = append(c.rule.Warnings, fmt.Sprintf(format, args...))
}

// check makes each line of an error a fault, so that joined errors stay apart.
func (c *compiler) check(err error) {
	if err == nil {
		return
	}
	for line := range strings.SplitSeq(err.Error(), "\n") {
		c.faultf("%s", line)
	}
}

// checkText holds a value written in Go to the rules for one read from text.
func (c *compiler) checkText(scratch encoding.TextUnmarshaler, text string) {
	c.check(scratch.UnmarshalText([]byte(text)))
}

func (c *compiler) checkNotEmpty(what string, length int) {
	if length == 0 {
		c.faultf("the %s list is empty", what)
	}
}

// names returns the set of a list's names, each in the one spelling that a scheme gives it.
func (c *compiler) names(what string, list []string, scheme *naming.Scheme) map[string]bool {
	c.checkNotEmpty(what, len(list))
	set := make(map[string]bool, len(list))
	for _, name := range list {
		normal, err := scheme.Stored(name)
		if err != nil {
			c.faultf("the %s %s %v", what, safetext.Quote(name), err)
		}
		if slip := naming.Slip(name); slip != "" {
			c.warnf("has the %s %s, which will not match as meant: %s", what, safetext.Quote(name), slip)
		}
		set[normal.ID] = true
	}
	return set
}

// codes returns the set of a list's codes, as parse spells them.
func (c *compiler) codes(what string, list []string, parse func(string) (string, error)) map[string]bool {
	c.checkNotEmpty(what, len(list))
	set := make(map[string]bool, len(list))
	for _, text := range list {
		code, err := parse(text)
		c.check(err)
		set[code] = true
	}
	return set
}

func (c *compiler) addresses(entries []string) *netipx.IPSet {
	addresses, err := address.ParseSet(entries...)
	c.check(err)
	for _, prefix := range address.Unmasked(entries...) {
		c.warnf("has %s, which means all of %s; is its length mistyped?", prefix, prefix.Masked())
	}
	return addresses
}

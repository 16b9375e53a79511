package adaptauth

import (
	"cmp"
	"encoding"
	"fmt"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"

	"go4.org/netipx"

	"github.com/adaptauth/adaptauth/internal/absent"
	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout"
	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A program is a policy made ready to run. Deciding reads none of the policy's memory.
type program struct {
	source           Policy // for warnings
	rules            []*rule
	otherwise        *verdict
	otherwiseRelaxes bool
	usual            *verdict // Continue, by no rule
	internalIP       netip.Addr
	faults           []Problem // a program with any must not run

	// These are gathered from the rules' checks.
	needs      need
	conditions []ConditionName
	baselines  []*baseline
	limits     lockout.Limits
}

type rule struct {
	position      int
	name          string
	when          *formula
	checks        []*check // the leaves of when
	needs         need
	asksOthers    bool // some check reads more than the request, the history and the counts
	action        Action
	raises        bool
	then, onError *verdict
	afterCaptcha  *verdict // stands for an onError that asks for a CAPTCHA, once that is solved
	reportOnly    bool
	from, until   time.Time
	warnings      []Problem // those that show without looking at other rules
}

func (r *rule) problem(format string, args ...any) Problem {
	return Problem{Position: r.position, Rule: r.name, Message: fmt.Sprintf(format, args...)}
}

func (r *rule) isTemporary() bool { return !r.from.IsZero() || !r.until.IsZero() }

func (r *rule) runsAt(t time.Time) bool {
	return (r.from.IsZero() || !t.Before(r.from)) && (r.until.IsZero() || t.Before(r.until))
}

// A compiler goes on after a fault, so that all are reported at once.
type compiler struct {
	scheme          *naming.Scheme
	privateHasPlace bool

	policy  *Policy
	faults  []Problem
	rule    *rule // being compiled; a blank one for the policy's own settings
	negated bool  // inside an odd number of Nots
}

func (c *compiler) compile(policy Policy) *program {
	policy.Rules, policy.Facts = slices.Clone(policy.Rules), maps.Clone(policy.Facts)
	c.policy, c.rule = &policy, &rule{}
	c.privateHasPlace = c.privateHasPlace || policy.InternalIP.IsValid()
	c.checkSettings()
	p := &program{
		otherwise:        c.verdict(cmp.Or(policy.Otherwise, Continue), policy.RedirectURL),
		otherwiseRelaxes: policy.Otherwise.relaxes(),
		usual:            c.verdict(Continue, ""),
		internalIP:       address.Client(policy.InternalIP),
	}
	taken := map[string]bool{}
	for i := range policy.Rules {
		r := c.compileRule(i+1, &policy.Rules[i])
		if taken[r.name] {
			c.faultf("an earlier rule has the same name")
		}
		taken[r.name] = true
		p.add(r)
	}
	if policy.Disabled {
		p.rules, p.needs, p.baselines = nil, 0, nil
		p.limits.Disable()
		p.otherwise, p.otherwiseRelaxes = p.usual, false
		p.otherwise.Status = StatusDisabled
	}
	p.source, p.faults = policy, c.faults
	return p
}

func (p *program) add(r *rule) {
	p.rules = append(p.rules, r)
	p.needs |= r.needs
	if r.needs&needSite != 0 {
		p.limits.WatchSite()
	}
	for _, c := range r.checks {
		p.conditions = appendNew(p.conditions, c.name)
		if c.baseline != nil {
			p.baselines = append(p.baselines, c.baseline)
		}
		if c.counter != nil {
			p.limits.Add(c.counter)
		}
		p.limits.LongestTrust = max(p.limits.LongestTrust, c.trusts)
	}
}

func (c *compiler) checkSettings() {
	p := c.policy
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

func (c *compiler) compileRule(position int, source *Rule) *rule {
	r := &rule{
		position:   position,
		name:       naming.Rule(source.Name, position),
		action:     source.Then,
		raises:     source.Then.raises(),
		reportOnly: source.ReportOnly,
		from:       source.From,
		until:      source.Until,
	}
	c.rule = r
	c.warnOfIdleSettings(source)
	r.when = c.condition(source.When)
	if !r.from.IsZero() && !r.until.IsZero() && !r.from.Before(r.until) {
		c.faultf("the rule must start before it ends, and runs from %s until %s",
			r.from.Format(time.RFC3339), r.until.Format(time.RFC3339))
	}
	if source.Then == "" {
		c.faultf("the action is missing")
	}
	c.checkActions(source.Then, source.OnError, source.RedirectURL)
	r.then, r.afterCaptcha = c.verdict(source.Then, source.RedirectURL), c.verdict(StepUp, "")
	switch {
	case !r.raises:
		r.onError = r.then
	case source.OnError != "":
		r.onError = c.verdict(source.OnError, source.RedirectURL)
	default:
		r.onError = c.verdict(cmp.Or(c.policy.OnError, StepUp), c.policy.RedirectURL)
	}
	return r
}

func (c *compiler) warnOfIdleSettings(source *Rule) {
	if source.RedirectURL != "" && source.Then != Redirect && source.OnError != Redirect {
		c.warnf("has a redirect URL, but its action is %s", source.Then)
	}
	if source.OnError != "" && !source.Then.raises() {
		c.warnf("has an action on error, which only raising rules use")
	}
}

func (c *compiler) condition(condition Condition) *formula {
	if absent.Is(condition) {
		c.faultf("a condition is missing")
		return nil
	}
	return condition.compile(c)
}

func (c *compiler) leaf(declared check) *formula {
	c.rule.checks = append(c.rule.checks, &declared)
	c.rule.needs |= declared.needs
	c.rule.asksOthers = c.rule.asksOthers || declared.name == "func" || declared.needs&(needProfile|needThreats|needGeo|needHabits) != 0
	return &formula{Leaf: &declared}
}

// checkActions checks the three settings that a policy and a rule have in common.
func (c *compiler) checkActions(action, onError Action, redirectURL string) {
	for _, a := range []Action{action, onError} {
		if a != "" {
			c.checkText(new(Action), string(a))
		}
	}
	if onError.relaxes() {
		c.faultf("the action on error cannot be %s: a failed source earns no trust, so %s is the laxest", onError, Continue)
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

func (c *compiler) verdict(action Action, redirectURL string) *verdict {
	strictness := action.strictness()
	if strictness < 0 {
		return nil // a fault, reported by checkActions
	}
	if action != Redirect {
		redirectURL = ""
	}
	return &verdict{strictness: strictness, Decision: Decision{
		Status:          statusOf[action],
		Captcha:         action == Captcha,
		SuggestedAction: c.policy.Workflow.suggest(action),
		RedirectURL:     redirectURL,
		Workflow:        c.policy.Workflow,
		Rule:            c.rule.name,
	}}
}

// These are for conditions to check their arguments with.

func (c *compiler) faultf(format string, args ...any) {
	c.faults = append(c.faults, c.rule.problem(format, args...))
}

func (c *compiler) warnf(format string, args ...any) {
	c.rule.warnings = append(c.rule.warnings, c.rule.problem(format, args...))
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

// checkAbsence guards the conditions that are true when data is missing.
func (c *compiler) checkAbsence(what string) {
	if c.rule.action.relaxes() && !c.negated {
		c.faultf("%s cannot earn %s: missing data earns no trust", what, c.rule.action)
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

// setOf returns values in the form that a claim takes.
func setOf[T Category | uint32](values []T) map[string]bool {
	set := make(map[string]bool, len(values))
	for _, value := range values {
		set[fmt.Sprint(value)] = true
	}
	return set
}

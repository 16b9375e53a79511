package policyfile

import (
	"cmp"
	"errors"
	"slices"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/document"
	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

var (
	policyKeys = []string{
		"workflow", "enabled", "otherwise", "on_error", "redirect_url", "internal_ip", "rotate_tokens", "facts", "rules", "assertions", "$schema",
	}
	ruleKeys = []string{"name", "when", "then", "redirect_url", "on_error", "report_only", "from", "until"}

	assertionKeys = []string{"name", "when", "never", "outages"}
)

// What a value may be is the root package's business. To give each fault its
// own line, the decoder has the root validate one value at a time, in an
// otherwise sound policy. A stand-in then takes a bad value's place, so that the
// last check, of the whole, finds only the faults that span values.
const (
	standInWorkflow = adaptauth.WorkflowUsername
	standInAction   = adaptauth.StepUp
	standInURL      = "https://example.com"
)

var standInCondition = adaptauth.PrivateIP()

type decoder struct {
	document.Checker
	policy adaptauth.Policy
	lines  []int // where the policy starts, then each rule

	assertionLines map[string]int // by name

	badFacts map[string]bool // whose declarations have faults, so that their uses need none

	conditions     []conditionKey
	conditionNames []string
}

func (d *decoder) decodePolicy(root document.Member) {
	p := &d.policy
	p.Workflow, d.lines = standInWorkflow, []int{root.Line}
	members := d.members(root, policyKeys, "workflow")
	if i := slices.IndexFunc(members, func(m document.Member) bool { return m.Key == "facts" }); i >= 0 {
		d.declareFacts(members[i]) // first, since the rules may stand above it
	}
	for _, m := range members {
		switch m.Key {
		case "workflow":
			p.Workflow = setting(d, m, standInWorkflow, func(p *adaptauth.Policy, w adaptauth.Workflow) { p.Workflow = w })
		case "enabled":
			enabled, _ := d.Bool(m)
			p.Disabled = !enabled
		case "otherwise":
			p.Otherwise = d.action(m)
		case "on_error":
			p.OnError = d.onError(m)
		case "redirect_url":
			p.RedirectURL = d.redirectURL(m)
		case "rotate_tokens":
			p.RotateTokens, _ = d.Bool(m)
		case "internal_ip":
			d.decodeInternalIP(m)
		case "rules":
			for _, item := range d.Items(m) {
				p.Rules, d.lines = append(p.Rules, d.rule(item)), append(d.lines, item.Line)
			}
		case "assertions":
			d.decodeAssertions(m)
		}
	}
	rules := *p
	rules.Assertions = nil // a policy that breaks them can still be read, and compared with another
	for _, problem := range problems(rules) {
		d.Faultf(d.lineOf(problem), "%s", problem)
	}
}

func (d *decoder) lineOf(problem adaptauth.Problem) int {
	return cmp.Or(d.assertionLines[problem.Assertion], d.lines[problem.Position])
}

func (d *decoder) decodeAssertions(m document.Member) {
	d.assertionLines = map[string]int{}
	for i, item := range d.Items(m) {
		a := d.assertion(item)
		name := naming.Assertion(a.Name, i+1)
		if d.assertionLines[name] != 0 {
			d.Faultf(item.Line, "assertion %q: an earlier assertion has the same name", name)
		}
		if a.When != nil {
			trial := policyWith(a.When)
			trial.Facts = d.policy.Facts
			d.valid(item.Line, trial)
		}
		d.policy.Assertions, d.assertionLines[name] = append(d.policy.Assertions, a), item.Line
	}
}

func (d *decoder) assertion(item document.Member) (a adaptauth.Assertion) {
	item.Key = "an assertion"
	for _, m := range d.members(item, assertionKeys, "never") {
		switch m.Key {
		case "name":
			a.Name, _ = d.Text(m)
		case "when":
			a.When = d.condition(m)
		case "outages":
			covered, _ := d.Bool(m)
			a.IgnoreOutages = !covered
		case "never":
			d.checkNotEmpty(m)
			for _, name := range d.Names(m) {
				var outcome adaptauth.LoginOutcome
				if err := outcome.UnmarshalText([]byte(name.Value.Text)); err != nil {
					d.Faultf(name.Line, "%v", err)
				}
				a.Never = append(a.Never, outcome)
			}
		}
	}
	return a
}

func (d *decoder) decodeInternalIP(m document.Member) {
	text, ok := d.Text(m)
	if !ok {
		return
	}
	ip, err := address.Parse(text)
	if err != nil {
		d.Faultf(m.Line, "%v", err)
	} else if d.valid(m.Line, adaptauth.Policy{Workflow: standInWorkflow, InternalIP: ip}) {
		d.policy.InternalIP = ip
	}
}

func (d *decoder) rule(item document.Member) adaptauth.Rule {
	r := adaptauth.Rule{When: standInCondition, Then: standInAction}
	item.Key = "a rule"
	for _, m := range d.members(item, ruleKeys, "when", "then") {
		switch m.Key {
		case "name":
			r.Name, _ = d.Text(m)
		case "when":
			r.When = d.condition(m)
		case "then":
			r.Then = d.action(m)
		case "redirect_url":
			r.RedirectURL = d.redirectURL(m)
		case "on_error":
			r.OnError = d.onError(m)
		case "report_only":
			r.ReportOnly, _ = d.Bool(m)
		case "from":
			r.From = parsed(d, m, parseInstant)
		case "until":
			r.Until = parsed(d, m, parseInstant)
		}
	}
	return r
}

// members also reports required keys that are neither there nor misspelt.
func (d *decoder) members(m document.Member, keys []string, required ...string) []document.Member {
	for _, key := range required {
		meant := func(member document.Member) bool {
			likely, _ := safetext.Closest(member.Key, keys)
			return likely == key
		}
		if m.Value.Kind == document.Map && !slices.ContainsFunc(m.Value.Members, meant) {
			d.Faultf(m.Line, "%s needs the key %q", m.Key, key)
		}
	}
	return d.Members(m, keys...)
}

func (d *decoder) action(m document.Member) adaptauth.Action {
	return setting(d, m, standInAction, func(p *adaptauth.Policy, a adaptauth.Action) { p.Otherwise = a })
}

func (d *decoder) onError(m document.Member) adaptauth.Action {
	return setting(d, m, standInAction, func(p *adaptauth.Policy, a adaptauth.Action) { p.OnError = a })
}

func (d *decoder) redirectURL(m document.Member) string {
	return setting(d, m, standInURL, func(p *adaptauth.Policy, url string) { p.RedirectURL = url })
}

// setting returns a value if a policy is valid with it, and otherwise its stand-in.
func setting[T ~string](d *decoder, m document.Member, standIn T, set func(*adaptauth.Policy, T)) T {
	text, ok := d.Text(m)
	if ok && text == "" {
		d.Faultf(m.Line, "%q is empty", m.Key)
	}
	trial := adaptauth.Policy{Workflow: standInWorkflow, RedirectURL: standInURL}
	set(&trial, cmp.Or(T(text), standIn))
	if !d.valid(m.Line, trial) {
		return standIn
	}
	return cmp.Or(T(text), standIn)
}

func (d *decoder) valid(line int, trial adaptauth.Policy) bool {
	found := problems(trial)
	for _, problem := range found {
		d.Faultf(line, "%s", problem.Message)
	}
	return len(found) == 0
}

func problems(p adaptauth.Policy) []adaptauth.Problem {
	if refused, ok := errors.AsType[*adaptauth.PolicyError](p.Validate()); ok {
		return refused.Problems
	}
	return nil
}

// policyWith is a policy that is valid if the condition is.
func policyWith(when adaptauth.Condition) adaptauth.Policy {
	return adaptauth.Policy{Workflow: standInWorkflow, Rules: []adaptauth.Rule{{When: when, Then: standInAction}}}
}

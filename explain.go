package adaptauth

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// An Explanation is a [Decision] with its reasons. They are for operators: do
// not show them to the person logging in, or parse their wording.
type Explanation struct {
	Decision
	Rules []RuleResult // every rule of the policy, in order; none if it is disabled
}

// A RuleResult is the result of one rule in an [Explanation].
type RuleResult struct {
	Name       string
	Then       Action
	ReportOnly bool
	Outcome    Outcome
	Evidence   []string // the facts it read, such as "GB to US, 7,732 km in 12 min"
}

// An Outcome is the result of one rule's condition.
type Outcome string

// The outcomes.
const (
	OutcomeFired      Outcome = "fired"
	OutcomeNoMatch    Outcome = "no_match"
	OutcomeUnknown    Outcome = "unknown"     // a lowering rule lacked a fact
	OutcomeFailed     Outcome = "failed"      // a source that the rule needed failed
	OutcomeNotReached Outcome = "not_reached" // an earlier rule decided
	OutcomeInactive   Outcome = "inactive"    // the login is outside the rule's From and Until
)

// Explain decides as [Evaluator.Evaluate] does, and adds each rule's result.
func (e *Evaluator) Explain(ctx context.Context, req Request) (Explanation, error) {
	return e.explain(ctx, req, premise{})
}

func (e *Evaluator) explain(ctx context.Context, req Request, p premise) (Explanation, error) {
	var rules []RuleResult
	d, err := e.evaluate(ctx, req, p, &rules)
	if err != nil {
		return Explanation{}, err
	}
	return Explanation{Decision: d, Rules: rules}, nil
}

// String lays the explanation out over several lines, safe for a terminal.
func (x Explanation) String() string {
	var b strings.Builder
	next := strings.TrimSpace(string(x.SuggestedAction) + " " + safetext.Line(x.RedirectURL))
	if x.NeedsCaptcha() {
		next = string(Captcha)
	}
	fmt.Fprintf(&b, "%s (next: %s)", x.Status, next)
	switch {
	case x.Status == StatusDisabled:
		b.WriteString(", the policy is disabled")
	case x.Rule == "":
		b.WriteString(", no rule decided")
	default:
		fmt.Fprintf(&b, ", by rule %q", x.Rule)
	}
	if x.RetryAfter > 0 {
		b.WriteString(", for another " + safetext.Duration(max(x.RetryAfter, time.Second)))
	}
	if x.Cause != nil {
		b.WriteString("\ndegraded: " + safetext.Line(strings.ReplaceAll(x.Cause.Error(), "\n", "; ")))
	}
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	for _, r := range x.Rules {
		action := string(r.Then)
		if r.ReportOnly {
			action += " (report only)"
		}
		fmt.Fprintf(table, "\n  %s\t%s\t%s", safetext.Line(r.Name), action, strings.ReplaceAll(string(r.Outcome), "_", " "))
		if len(r.Evidence) > 0 {
			fmt.Fprintf(table, "\t%s", safetext.Line(strings.Join(r.Evidence, "; ")))
		}
	}
	_ = table.Flush() // a strings.Builder does not fail
	return b.String()
}

type ruleResultJSON struct {
	Name       string   `json:"name"`
	Then       Action   `json:"then"`
	ReportOnly bool     `json:"report_only"`
	Outcome    Outcome  `json:"outcome"`
	Evidence   []string `json:"evidence,omitempty"`
}

// MarshalJSON returns the decision's form, with the rules under "rules".
func (x Explanation) MarshalJSON() ([]byte, error) {
	rules := make([]ruleResultJSON, len(x.Rules))
	for i, r := range x.Rules {
		rules[i] = ruleResultJSON(r)
	}
	encoded, err := json.Marshal(struct {
		decisionJSON
		Rules []ruleResultJSON `json:"rules"`
	}{x.toJSON(), rules})
	return safetext.JSON(encoded), err
}

// UnmarshalJSON reads what MarshalJSON returns, and also the fields under their Go names.
func (x *Explanation) UnmarshalJSON(data []byte) error {
	var j struct {
		Rules []struct {
			ruleResultJSON
			GoReportOnly bool `json:"ReportOnly"`
		}
	}
	if err := json.Unmarshal(data, &j); err != nil {
		return err
	}
	x.Rules = nil
	for _, r := range j.Rules {
		r.ReportOnly = r.ReportOnly || r.GoReportOnly
		x.Rules = append(x.Rules, RuleResult(r.ruleResultJSON))
	}
	return x.Decision.UnmarshalJSON(data)
}

// decideWithReasons is decide, and also says how each rule fared.
func decideWithReasons(f *facts, p premise) (Decision, []RuleResult) {
	t := &trace{f: f, premise: p}
	d := decide(f, p, t)
	for _, r := range f.program.Rules[len(t.results):] {
		t.finish(r, OutcomeNotReached)
	}
	return d, t.results
}

// A trace is the [policy.Trace] that collects an explanation.
type trace struct {
	f        *facts
	premise  premise
	results  []RuleResult
	evidence []string // of the rule being tried
}

func (t *trace) Answered(leaf policy.Leaf, answer truth, err error) {
	switch {
	case err != nil:
		t.evidence = appendNew(t.evidence, err.Error())
	case leaf == nil:
		t.evidence = append(t.evidence, "the account is disabled")
	default:
		t.evidence = appendNew(t.evidence, evidence(t.f, leaf, t.premise, answer))
	}
}

func (t *trace) Tried(r *policy.Rule, result truth) {
	t.finish(r, [...]Outcome{no: OutcomeNoMatch, yes: OutcomeFired, unknown: OutcomeUnknown, policy.Failed: OutcomeFailed}[result])
}

func (t *trace) Inactive(r *policy.Rule) { t.finish(r, OutcomeInactive) }

func (t *trace) PassedOver(r *policy.Rule) {
	t.evidence = []string{"the request has passed a CAPTCHA"}
	t.finish(r, OutcomeNoMatch)
}

func (t *trace) finish(r *policy.Rule, outcome Outcome) {
	t.results = append(t.results, RuleResult{
		Name: r.Name, Then: Action(r.Then.Action.String()), ReportOnly: r.ReportOnly, Outcome: outcome, Evidence: t.evidence,
	})
	t.evidence = nil
}

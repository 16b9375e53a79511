package prover

import (
	"slices"

	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/sat"
)

// A decision is [policy.Policy.Decide] as a circuit, and mirrors it function by function.
type decision struct {
	view
	policy   *policy.Policy
	matches  []bit // by rule: it would fire, if it were reached
	reached  []bit // by rule, and then for Otherwise
	verdicts []verdict
}

// A verdict is one way for a decision to end. Exactly one is true.
type verdict struct {
	policy.Verdict
	rule *policy.Rule // nil for Otherwise
	bit  bit
}

func (m *model) decide(p *policy.Policy) *decision {
	d := &decision{view: view{model: m, internalIP: p.InternalIP}, policy: p, reached: []bit{sat.True}}
	var fired, floors []verdict
	for i, r := range p.Rules {
		result := d.try(r)
		d.matches, d.reached = append(d.matches, result.yes), append(d.reached, d.reached[i])
		if !r.ReportOnly {
			d.reached[i+1] = d.And(d.reached[i], result.yes.Not())
			fired = append(fired, verdict{r.Then, r, d.And(d.reached[i], result.yes)})
			floors = append(floors, d.floor(r, d.And(d.reached[i], result.failed))...)
		}
	}
	// The strictest stands. On a tie, a rule that fired beats a floor, and an earlier floor a later one.
	d.verdicts = slices.Concat(fired, d.otherwise(p.Otherwise, d.reached[len(p.Rules)]), floors)
	d.verdicts = slices.DeleteFunc(d.verdicts, func(v verdict) bool { return v.bit == sat.False })
	slices.SortStableFunc(d.verdicts, func(a, b verdict) int { return int(b.Action - a.Action) })
	isOpen := sat.True
	for i, v := range d.verdicts {
		d.verdicts[i].bit, isOpen = d.And(isOpen, v.bit), d.And(isOpen, v.bit.Not())
	}
	return d
}

func (d *decision) try(r *policy.Rule) answer {
	runs := d.runs(r)
	if r.Then.Action == policy.Captcha {
		runs = d.And(runs, d.captchaPassed().Not())
	}
	raises := r.Then.Action.Raises()
	d.truly().formula(r.When, raises) // an example is described by what is true
	result := d.formula(r.When, raises)
	if !raises {
		earned := d.enabled()
		if !r.Then.Action.Relaxes() {
			earned = known(earned.no.Not())
		}
		result = d.either(result.yes, earned, result)
	}
	return d.either(runs, result, known(sat.False))
}

func (d *decision) floor(r *policy.Rule, unsettled bit) (floors []verdict) {
	if r.OnError.Action == policy.Captcha {
		floors = append(floors, verdict{policy.Verdict{Action: policy.StepUp, Rule: r.Name}, r, d.And(unsettled, d.captchaPassed())})
		floors = append(floors, verdict{r.OnError, r, d.And(unsettled, d.captchaPassed().Not())})
	} else {
		floors = append(floors, verdict{r.OnError, r, unsettled})
	}
	if r.Needs&policy.NeedCounts == 0 || !r.Then.Action.TurnsAway() {
		return floors
	}
	own, asStranger := d.ownDevice(), d.view
	asStranger.asStranger = true
	mayBeStopped := d.If(constant(r.Then.Action == policy.Captcha), own.yes.Not(), own.no)
	return append(floors, verdict{r.Then, r, d.And(unsettled, mayBeStopped, asStranger.formula(r.When, true).yes)})
}

func (d *decision) otherwise(v policy.Verdict, reached bit) []verdict {
	stands := sat.True
	if v.Action == policy.Captcha {
		stands = d.captchaPassed().Not()
	} else if v.Action.Relaxes() {
		stands = d.enabled().yes
	}
	return []verdict{{v, nil, d.And(reached, stands)}, {policy.Verdict{Action: policy.Continue}, nil, d.And(reached, stands.Not())}}
}

// ends returns the bit that says whether the verdict is one of some kind.
func (d *decision) ends(is func(verdict) bool) bit {
	var some []bit
	for _, v := range d.verdicts {
		if is(v) {
			some = append(some, v.bit)
		}
	}
	return d.Or(some...)
}

func (d *decision) hasOutcome(outcomes ...policy.Outcome) bit {
	return d.ends(func(v verdict) bool { return slices.Contains(outcomes, d.policy.OutcomeOf(v.Action)) })
}

// found returns the verdict for the login that the solver last found.
func (d *decision) found() verdict {
	return d.verdicts[slices.IndexFunc(d.verdicts, func(v verdict) bool { return d.Value(v.bit) })]
}

// truly returns the view in which no source is down.
func (v view) truly() view { return view{model: v.model, internalIP: v.internalIP, healthy: true} }

// formula is the model of [policy.Formula.Eval]. A raising rule reads an unknown leaf as false.
func (v view) formula(f *policy.Formula, raises bool) answer {
	if f.Kind == policy.Atom {
		a := v.answer(f.Leaf)
		if raises {
			a.no = v.Or(a.yes, a.failed).Not()
		}
		return a
	}
	var parts []answer
	for _, part := range f.Parts {
		if a := v.formula(part, raises); f.Kind == policy.Any {
			parts = append(parts, a)
		} else {
			parts = append(parts, a.opposite())
		}
	}
	if f.Kind == policy.All {
		return v.any(parts).opposite()
	}
	return v.any(parts)
}

func (a answer) opposite() answer { return answer{a.no, a.yes, a.failed} }

func (m *model) any(parts []answer) answer {
	var yes, no, failed []bit
	for _, a := range parts {
		yes, no, failed = append(yes, a.yes), append(no, a.no), append(failed, a.failed)
	}
	return answer{m.Or(yes...), m.And(no...), m.And(m.Or(yes...).Not(), m.Or(failed...))}
}

// calm returns the bits that are true while no source is down.
func (m *model) calm() (bits []bit) {
	for _, f := range m.facts {
		if f.rarity() == anOutage {
			bits = append(bits, f.(*flag).bit.Not())
		}
	}
	return bits
}

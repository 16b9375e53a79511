package policy

import (
	"slices"
	"time"
)

// A Premise is what a decision takes for granted. Asking "what if" is deciding again
// under another premise, so nothing has to be set and restored.
type Premise struct {
	CaptchaPassed bool // a CAPTCHA has been solved
	UnderAttack   bool // the site is under attack, whatever its count says

	// Stranger takes a device or a network that cannot be looked up for a stranger's.
	Stranger bool

	// CountsOnly asks only whether a count turns the login away. Rules that count no
	// failures are then skipped if they would ask a source outside the stores.
	CountsOnly bool

	Counts Supposition
}

// A Supposition changes what the counts see. The zero value changes nothing.
//
// A policy can use its counts in any way at all. So the only sure way to learn when
// it would turn a login away, or stop doing so, is to run it on a supposition.
type Supposition struct {
	Later time.Duration // so much time has passed, and nothing more has been counted
	More  [Subjects]int // each count is higher by so much
	Like  *Count        // if not nil, More is only for the counts of the same network
	Crowd *Crowd
}

// A Crowd is the attempts under way. They count only against an attempt that can get no reservation.
type Crowd struct {
	Of     Subject
	Lapses []time.Duration // after which each of them no longer counts
}

// A World answers for one request. Where a method returns an error, a source has failed,
// and the truth beside it is ignored. The errors must be comparable.
type World interface {
	// Answer says whether a leaf is true, false or unknown.
	Answer(Leaf, Premise) (Truth, error)

	// Enabled says whether the account may log in.
	Enabled(Premise) (Truth, error)

	// OwnDevice says whether the request comes from one of the user's devices, as far as
	// this process can tell. It is Unknown for a token that cannot be looked up.
	OwnDevice() Truth
}

// A Trace is told how each rule fares, as it is tried.
type Trace interface {
	// Answered is told of each leaf that is read. A nil leaf stands for the account,
	// where that keeps a lowering rule from firing.
	Answered(leaf Leaf, answer Truth, err error)

	// Tried, Inactive or PassedOver ends each rule that is reached. A rule is passed
	// over if it asks for a CAPTCHA that has been solved.
	Tried(r *Rule, result Truth)
	Inactive(r *Rule)
	PassedOver(r *Rule)
}

// A Result is what a policy makes of a request.
type Result struct {
	Verdict
	Reported []string // the report-only rules that fired
	Causes   []error  // the failures that left a rule unsettled
	Read     Need     // of the leaves that were answered
}

// Decide runs the rules in order, and the first that fires decides. The trace may be nil.
//
// A rule that a failed source leaves unsettled does not fire, and the rest
// still run, but it sets a floor under their result. For a raising rule the
// floor is OnError. For a lowering rule it is the rule's own action, so that
// skipping it cannot hand the login to a laxer rule below.
func (p *Policy) Decide(world World, at time.Time, premise Premise, trace Trace) (result Result) {
	d := decision{world: world, at: at, premise: premise, trace: trace}
	var floor Verdict // the laxest
	var fired *Rule
	for _, r := range p.Rules {
		switch outcome, failures := d.try(r); {
		case outcome == Yes && r.ReportOnly:
			result.Reported = append(result.Reported, r.Name)
		case outcome == Yes:
			fired = r
		case outcome == Failed && !r.ReportOnly:
			floor = stricter(floor, d.floor(r))
			result.blame(failures...)
		}
		if fired != nil {
			break
		}
	}
	if fired != nil {
		result.Verdict = fired.Then
	} else {
		var err error
		result.Verdict, err = d.otherwise(p.Otherwise)
		result.blame(err)
	}
	result.Verdict, result.Read = stricter(result.Verdict, floor), d.read
	return result
}

// stricter prefers a on a tie.
func stricter(a, b Verdict) Verdict {
	if b.Action > a.Action {
		return b
	}
	return a
}

func (r *Result) blame(failures ...error) {
	for _, err := range failures {
		if err != nil && !slices.Contains(r.Causes, err) {
			r.Causes = append(r.Causes, err)
		}
	}
}

// A decision is one call to Decide.
type decision struct {
	world   World
	at      time.Time
	premise Premise
	trace   Trace
	read    Need
}

// try says whether a rule fires, and returns the failures that it ran into.
func (d *decision) try(r *Rule) (outcome Truth, failures []error) {
	switch {
	case !r.RunsAt(d.at):
		if d.trace != nil {
			d.trace.Inactive(r)
		}
		return No, nil
	case r.Then.Action == Captcha && d.premise.CaptchaPassed:
		if d.trace != nil {
			d.trace.PassedOver(r)
		}
		return No, nil
	case d.premise.CountsOnly && r.Needs&needOthers != 0 && r.Needs&NeedFailures == 0:
		return No, nil
	}
	outcome, failures = d.test(r, d.premise, d.trace)
	if outcome == Yes && !r.Then.Action.Raises() {
		var err error
		if outcome, err = d.isEarned(r); err != nil {
			failures = append(failures, err)
		}
	}
	if d.trace != nil {
		d.trace.Tried(r, outcome)
	}
	return outcome, failures
}

// test evaluates a rule's formula. A raising rule reads an unknown leaf as false.
func (d *decision) test(r *Rule, premise Premise, trace Trace) (outcome Truth, failures []error) {
	outcome = r.When.Eval(func(leaf Leaf) Truth {
		answer, err := d.world.Answer(leaf, premise)
		d.read |= leaf.Needs()
		if trace != nil {
			trace.Answered(leaf, answer, err)
		}
		switch {
		case err != nil:
			failures = append(failures, err)
			return Failed
		case answer == Unknown && r.Then.Action.Raises():
			return No
		}
		return answer
	})
	return outcome, failures
}

// isEarned says whether the account may have a lowering rule whose formula is true.
func (d *decision) isEarned(r *Rule) (Truth, error) {
	enabled, err := d.world.Enabled(d.premise)
	switch {
	case err == nil && enabled == Yes, err != nil && !r.Then.Action.Relaxes(): // Continue grants nothing, so it can stand
		return Yes, nil
	case err != nil:
		enabled = Failed
	}
	if d.trace != nil {
		d.trace.Answered(nil, enabled, err)
	}
	return enabled, err
}

// floor returns what stands in for a rule that cannot be settled.
func (d *decision) floor(r *Rule) Verdict {
	floor := r.OnError
	if floor.Action == Captcha && d.premise.CaptchaPassed {
		floor = Verdict{Action: StepUp, Rule: r.Name}
	}
	if d.stopsAStranger(r) {
		return stricter(floor, r.Then)
	}
	return floor
}

// stopsAStranger reports whether an unsettled rule would turn an attempt away on what
// this process has counted, were the request a stranger's. A store that is down or
// flooded cannot say whose it is, and a botnet must not gain by that. A token that
// cannot be looked up may be the owner's, so it is at most asked for a CAPTCHA.
func (d *decision) stopsAStranger(r *Rule) bool {
	if r.Needs&NeedCounts == 0 || !r.Then.Action.TurnsAway() {
		return false
	}
	if own := d.world.OwnDevice(); own == Yes || own == Unknown && r.Then.Action != Captcha {
		return false
	}
	asStranger := d.premise
	asStranger.Stranger = true
	outcome, _ := d.test(r, asStranger, nil)
	return outcome == Yes
}

// otherwise returns the verdict for a request that no rule fires for.
func (d *decision) otherwise(v Verdict) (Verdict, error) {
	usual := Verdict{Action: Continue}
	if v.Action == Captcha && d.premise.CaptchaPassed {
		return usual, nil
	}
	if v.Action.Relaxes() {
		if enabled, err := d.world.Enabled(d.premise); err != nil || enabled != Yes {
			return usual, err
		}
	}
	return v, nil
}

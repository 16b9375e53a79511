package prover

import (
	"cmp"
	"slices"

	"github.com/adaptauth/adaptauth/internal/policy"
)

// A Ruling is what a policy makes of an example.
type Ruling struct {
	Outcome policy.Outcome
	Rule    string // empty if no rule decided
}

func (d *decision) ruling() Ruling {
	v := d.found()
	return Ruling{d.policy.OutcomeOf(v.Action), v.Rule}
}

// A Failure is an assertion that was not proved. It has either a counter-example or an error.
type Failure struct {
	Assertion string
	Login     *Login
	Ruling    Ruling
	Err       error
}

// covered models the logins that each assertion is about. Those go by what is true, so an admin
// is still one while the directory is down. An unknown fact is read as a raising rule reads it.
func (d *decision) covered() (bits []bit) {
	for _, a := range d.policy.Assertions {
		d.formula(a.When, true) // an example also says how each condition is seen
		bits = append(bits, d.truly().formula(a.When, true).yes)
	}
	return bits
}

// Prove returns the assertions of a policy that are not proved.
func Prove(p *policy.Policy, s Setting) (failures []Failure) {
	if len(p.Assertions) == 0 {
		return nil
	}
	d := newModel(s).decide(p)
	for i, covered := range d.covered() {
		a := p.Assertions[i]
		broken := []bit{covered, d.hasOutcome(a.Never...)}
		if !a.Outages {
			broken = append(broken, d.calm()...)
		}
		if found := d.plainest(broken...); d.Exhausted() {
			failures = append(failures, Failure{Assertion: a.Name, Err: ErrUndecided})
		} else if found {
			login := d.login(append([]reason{{d.view, a.When}}, d.reason()...))
			failures = append(failures, Failure{a.Name, login, d.ruling(), d.confirm(login, a.When)})
		}
	}
	return failures
}

// A Change is a kind of login whose outcome differs between two policies.
type Change struct {
	Login         *Login
	Before, After Ruling // for the example

	// The kind is all logins with these two outcomes for which one edited or moved rule decides,
	// on one side. Others are the further rules that decide for them on the other side,
	// while no source is down unless one is in the example.
	OthersBefore, OthersAfter []string
}

// Laxer reports whether the logins have less to do than before.
func (c Change) Laxer() bool { return c.After.Outcome < c.Before.Outcome }

// Diff returns changes that between them cover every login whose outcome differs. The laxer
// ones come first, and within each half those that need no outage.
func Diff(before, after *policy.Policy, s Setting) (changes []Change, err error) {
	m := newModel(s)
	was, is := m.decide(before), m.decide(after)
	for from := range policy.Refused + 1 {
		for to := range policy.Refused + 1 {
			for left := []bit{was.hasOutcome(from), is.hasOutcome(to)}; from != to && m.plainest(left...) && !m.Exhausted(); {
				c := Change{Login: m.login(append(was.reason(), is.reason()...)), Before: was.ruling(), After: is.ruling()}
				if err := cmp.Or(is.confirm(c.Login, nil), was.confirm(c.Login, nil)); err != nil {
					return nil, err
				}
				var kind bit
				like := slices.Clone(left)
				if len(c.Login.Down) == 0 {
					like = append(like, m.calm()...) // in an outage, nearly any rule can be the one that decides
				}
				if was.novelty(is) >= is.novelty(was) {
					kind = was.decidedBy(c.Before.Rule)
					c.OthersAfter = is.otherDeciders(c.After.Rule, append(like, kind))
				} else {
					kind = is.decidedBy(c.After.Rule)
					c.OthersBefore = was.otherDeciders(c.Before.Rule, append(like, kind))
				}
				changes, left = append(changes, c), append(left, kind.Not())
			}
		}
	}
	if m.Exhausted() {
		return nil, ErrUndecided
	}
	slices.SortStableFunc(changes, func(a, b Change) int {
		return cmp.Or(int(policy.Of(b.Laxer()))-int(policy.Of(a.Laxer())), len(a.Login.Down)-len(b.Login.Down))
	})
	return changes, nil
}

func (d *decision) decidedBy(rule string) bit {
	return d.ends(func(v verdict) bool { return v.Rule == rule })
}

// novelty says how far the rule that decided the last example is from having a twin in
// another policy: most if it has none, and otherwise by how many places the two are apart.
func (d *decision) novelty(other *decision) int {
	r, most := d.found().rule, len(d.matches)+len(other.matches)+1
	if r == nil {
		return most * int(policy.Of(d.policy.Otherwise != other.policy.Otherwise))
	}
	for i, twin := range other.policy.Rules {
		if twin.Then == r.Then && twin.OnError == r.OnError && !twin.ReportOnly && other.matches[i] == d.matches[r.Position-1] {
			return max(twin.Position-r.Position, r.Position-twin.Position)
		}
	}
	return most
}

// otherDeciders lists, in order, the rules beside one that decide some of these logins.
func (d *decision) otherDeciders(known string, logins []bit) (names []string) {
	found := map[string]bool{}
	for name := known; d.possible(append(logins, d.decidedBy(name).Not())...); {
		logins = append(logins, d.decidedBy(name).Not())
		name = d.found().Rule
		found[name] = true
	}
	for _, r := range d.policy.Rules {
		if found[r.Name] {
			names = append(names, r.Name)
		}
	}
	if found[""] {
		names = append(names, "")
	}
	return names
}

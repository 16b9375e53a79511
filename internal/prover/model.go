// Package prover answers questions about every login that a policy could ever see: whether its
// assertions hold, where it differs from another, and which of its rules can never decide.
//
// It turns the policy into a circuit whose inputs are the facts of a login, and asks a solver for
// a login that would be a counter-example. If there is none, that is a proof. So the model must
// allow every login that can really happen. It may allow more, which costs only a false alarm.
//
// leaves.go has the model of each condition, and verdict.go that of [policy.Policy.Decide].
// agree_test.go holds both to the real Evaluator.
package prover

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/sat"
)

// mostWork bounds one proof, comparison or search for warnings. It is in the solver's units,
// and comes to a few seconds and a few hundred megabytes.
const mostWork = 600_000_000

// A Setting is what the prover is told beside the policy.
type Setting struct {
	Now            time.Time // earlier logins are not covered
	LocatesPrivate bool      // the geolocation source is asked about private addresses too

	// Stage returns the Evaluator's own answers for a login. Warnings do not need it.
	Stage func(*policy.Policy, *Login) (policy.World, error)
}

type bit = sat.Bit

// A model is the facts of one login, as the inputs of a circuit. A fact is made when a condition
// first reads it, and has a key, so that all conditions and both policies share it.
type model struct {
	*sat.Circuit
	Setting
	facts   []fact
	byKey   map[string]fact
	grades  map[string][]*flag
	usually []bit // relations that an example keeps if it can, though they need not hold
	times   timeline
	zones   map[*time.Location]int    // see atLocalTime
	numbers map[string]map[string]int // see numberOf

	networkCounts []*policy.Count // see relateNetworks

	touched []fact                 // by the leaf that is being modelled
	reads   map[policy.Leaf][]fact // what each leaf touched
	answers map[question]answer
	sealed  bool
	plain   []bit // what an example prefers, the most important first
}

// A fact is a [flag] or a [choice].
type fact interface {
	// seal is called when all conditions have been modelled. It returns the bits that are
	// true when the fact has its ordinary value.
	seal(*model) []bit

	// read puts the fact's value into a login, and returns it in words.
	read(*model, *Login) (words string, isOrdinary bool)

	rarity() rarity
}

// A rarity says how hard an example tries to leave a fact at its ordinary value.
type rarity uint8

const (
	anOutage rarity = iota
	rare
	chosen
	common
)

func newModel(s Setting) *model {
	return &model{
		Circuit: sat.New(mostWork), Setting: s, byKey: map[string]fact{}, grades: map[string][]*flag{},
		reads: map[policy.Leaf][]fact{}, answers: map[question]answer{},
		zones: map[*time.Location]int{}, numbers: map[string]map[string]int{},
	}
}

// intern returns the fact with a key, and makes it if it is new.
func intern[F fact](m *model, key string, create func() F) F {
	known, exists := m.byKey[key]
	if !exists {
		m.mustBeOpen()
		known = create()
		m.byKey[key], m.facts = known, append(m.facts, known)
	}
	m.touched = append(m.touched, known)
	return known.(F)
}

// numberOf numbers the different things of one kind from 1, in the order in which they are met.
func (m *model) numberOf(kind, thing string) int {
	if m.numbers[kind] == nil {
		m.numbers[kind] = map[string]int{}
	}
	if m.numbers[kind][thing] == 0 {
		m.numbers[kind][thing] = len(m.numbers[kind]) + 1
	}
	return m.numbers[kind][thing]
}

func (m *model) mustBeOpen() {
	if m.sealed {
		panic("prover: a fact was added after the search began")
	}
}

// A flag is a fact that is true or false. False is ordinary.
type flag struct {
	rank     rarity
	yes, no  string // each value in words; yes is the flag's key too
	set      func(*Login)
	bit      bit
	grade    []float64
	stronger []bit // while one of these is true, the flag goes without saying
}

func (m *model) flag(f flag) *flag {
	return intern(m, f.yes, func() *flag {
		f.bit = m.Input()
		return &f
	})
}

// fact returns a common flag that implies some others.
func (m *model) fact(words string, set func(*Login), implied ...*flag) *flag {
	return m.implying(flag{rank: common, yes: words, set: set}, implied...)
}

func (m *model) implying(f flag, implied ...*flag) *flag {
	_, exists := m.byKey[f.yes]
	made := m.flag(f)
	if !exists {
		for _, weaker := range implied {
			m.imply(made, weaker)
		}
	}
	return made
}

func (m *model) imply(stronger, weaker *flag) {
	m.Require(stronger.bit.Not(), weaker.bit)
	weaker.stronger = append(weaker.stronger, stronger.bit)
}

// graded returns a flag of a family in which each implies those whose grade is nowhere
// higher. Ten failures in an hour imply five in a day, so their grades are (10, -1) and (5, -24).
func (m *model) graded(family string, f *flag, grade ...float64) bit {
	if f.grade != nil {
		return f.bit
	}
	f.grade = grade
	covers := func(a, b *flag) bool {
		return slices.EqualFunc(a.grade, b.grade, func(x, y float64) bool { return x >= y })
	}
	for i := 0; i < len(m.grades[family]) && m.Spend(4); i++ {
		if other := m.grades[family][i]; covers(f, other) {
			m.imply(f, other)
		} else if covers(other, f) {
			m.imply(other, f)
		}
	}
	m.grades[family] = append(m.grades[family], f)
	return f.bit
}

// expect has examples keep a relation that holds of nearly all real logins.
func (m *model) expect(when, then bit) { m.usually = append(m.usually, m.Or(when.Not(), then)) }

func (f *flag) rarity() rarity { return f.rank }

func (f *flag) seal(*model) []bit { return []bit{f.bit.Not()} }

func (f *flag) read(m *model, l *Login) (string, bool) {
	if !m.Value(f.bit) {
		return f.no, true
	}
	if f.set != nil {
		f.set(l)
	}
	if slices.ContainsFunc(f.stronger, m.Value) {
		return "", true
	}
	return f.yes, false
}

// A choice is a fact with one value out of many, such as the address. Conditions test it with
// ordinary Go. For every value that it can have, the samples must hold one that all its tests
// treat alike. The first sample is the ordinary one.
type choice[V any] struct {
	rank    rarity
	samples []V
	say     func(*Login, V) string // also sets the value
	tests   []test[V]
	byKey   map[string]bit
	classes []bit // after seal there is one for each sample, and exactly one is true
}

type test[V any] struct {
	bit   bit
	holds func(V) bool
}

func choose[V any](m *model, key string, say func(*Login, V) string, samples ...V) *choice[V] {
	return intern(m, key, func() *choice[V] {
		return &choice[V]{rank: chosen, samples: slices.Clone(samples), say: say, byKey: map[string]bit{}}
	})
}

// where returns the bit that says whether the value passes a test. Tests with one key must be the same.
func (c *choice[V]) where(m *model, key string, holds func(V) bool, samples ...V) bit {
	if _, exists := c.byKey[key]; !exists {
		m.mustBeOpen()
		c.byKey[key] = m.Input()
		c.tests, c.samples = append(c.tests, test[V]{c.byKey[key], holds}), append(c.samples, samples...)
	}
	return c.byKey[key]
}

// among is the test that a text is in a set.
func among(m *model, c *choice[string], set policy.Set) bit {
	members := slices.Sorted(maps.Keys(set))
	return c.where(m, fmt.Sprintf("%q", members), func(text string) bool { return set[text] }, members...)
}

func (c *choice[V]) rarity() rarity { return c.rank }

// seal keeps one sample of each class that the tests can tell apart, and ties the tests to the classes.
func (c *choice[V]) seal(m *model) (ordinary []bit) {
	const testCost, classCost = 4, 8
	var kept []V
	passing, seen, results := make([][]bit, len(c.tests)), map[string]bool{}, make([]byte, len(c.tests))
	var outcomes []string
	for i := 0; i < len(c.samples) && m.Spend(testCost*len(c.tests)); i++ {
		for t, test := range c.tests {
			results[t] = byte(policy.Of(test.holds(c.samples[i])))
		}
		if !seen[string(results)] && m.Spend(classCost*len(c.tests)) {
			kept, outcomes = append(kept, c.samples[i]), append(outcomes, string(results))
			seen[outcomes[len(outcomes)-1]] = true
		}
	}
	// Each step of a ladder says that the class is at least that far down the list.
	step := sat.True
	for i, outcome := range outcomes {
		next := sat.False
		if i+1 < len(outcomes) {
			next = m.Input()
			m.Require(next.Not(), step)
		}
		c.classes, ordinary = append(c.classes, m.And(step, next.Not())), append(ordinary, next.Not())
		for t := range c.tests {
			if policy.Truth(outcome[t]) == policy.Yes {
				passing[t] = append(passing[t], c.classes[i])
			}
		}
		step = next
	}
	for t, test := range c.tests {
		passes := m.Or(passing[t]...)
		m.Require(test.bit.Not(), passes)
		m.Require(test.bit, passes.Not())
	}
	c.samples = kept
	return ordinary
}

func (c *choice[V]) read(m *model, l *Login) (string, bool) {
	at := slices.IndexFunc(c.classes, m.Value)
	return c.say(l, c.samples[at]), at == 0
}

// seal ends the modelling, after which no condition can be added.
func (m *model) seal() {
	if m.sealed {
		return
	}
	m.sealed = true
	m.times.sample(m)
	m.relateNetworks()
	var byRarity [common + 1][]bit
	for _, f := range m.facts {
		byRarity[f.rarity()] = append(byRarity[f.rarity()], f.seal(m)...)
	}
	m.plain = slices.Concat(byRarity[anOutage], byRarity[rare], m.usually, byRarity[chosen], byRarity[common])
	if !m.Solve() {
		m.Spend(mostWork) // a model that contradicted itself would prove anything
	}
}

// possible reports whether some login makes all these bits true. Whoever relies on
// the answer must first check that the model is not Exhausted.
func (m *model) possible(wanted ...bit) bool {
	m.seal()
	return m.Solve(wanted...)
}

// plainest is possible, and leaves the solver with the most ordinary such login.
func (m *model) plainest(wanted ...bit) bool {
	m.seal()
	return m.SolvePreferring(wanted, m.plain)
}

// A view is one way of reading the facts.
type view struct {
	*model
	internalIP netip.Addr // the policy's
	healthy    bool       // it gives what is true, as if no source were down
	asStranger bool       // see [policy.Premise]
}

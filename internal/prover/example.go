package prover

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/policy"
)

// ErrUndecided is the answer when the work has run out. It is neither a proof nor a counter-example.
var ErrUndecided = errors.New("not decided: the policy is too intricate for the prover's limit on work")

// A Login is an example that the solver found. Whatever is zero is ordinary.
type Login struct {
	Words string // such as: a login by a member of "admins", on a known device

	User, Method, Application        string
	Nameless, CaptchaPassed, Sending bool
	IP                               netip.Addr
	Time                             time.Time // zero if it does not matter
	Numbers                          map[string]float64
	Booleans                         map[string]bool
	Texts                            map[string]string

	Places      map[netip.Addr]Place // of internal IPs, and under no address the client's own
	ThreatLevel int
	Categories  []string

	NotFound, Disabled bool
	Groups             []string
	Attributes         map[string][]string
	Risk               *int

	HasHistory, KnownNetwork, KnownAddress, PastUnplaced bool
	HasToken, KnownDevice                                bool
	LoginRisk                                            *float64

	// Findings has the rest: each condition of the policies, in order, and how it stands.
	Findings []Finding
	Down     []string // the sources' names
}

// A Place is what the geolocation source says of an address.
type Place struct{ Country, Region, Subregion, Continent, Owner string }

// ASN returns the owner's number, or zero.
func (p Place) ASN() uint32 {
	number, _ := strconv.ParseUint(p.Owner, 10, 32) // it is a number, or empty
	return uint32(number)
}

// Retype gives a list of a [Login] one of the root's types.
func Retype[T ~string](texts []string) (typed []T) {
	for _, text := range texts {
		typed = append(typed, T(text))
	}
	return typed
}

// Rekey is [Retype] for the keys of a map. It returns nil for an empty one.
func Rekey[K ~string, V float64 | bool | string](facts map[string]V) map[K]V {
	if len(facts) == 0 {
		return nil
	}
	typed := map[K]V{}
	for name, value := range facts {
		typed[K(name)] = value
	}
	return typed
}

// A Finding is how one condition stands for a [Login].
type Finding struct {
	Leaf       policy.Leaf
	True, Seen policy.Truth // with every source up, and as the decision finds it
}

// Sealed holds a login and has no exported method, so that a public type can embed it.
type Sealed struct{ login *Login }

func (s Sealed) open() *Login { return s.login }

// Seal returns the value to embed.
func Seal(l *Login) Sealed { return Sealed{l} }

// Inside returns the login in a value that embeds [Sealed], or nil for the zero value.
func Inside(example interface{ open() *Login }) *Login { return example.open() }

func (m *model) truthOf(a answer) policy.Truth {
	switch {
	case m.Value(a.failed):
		return policy.Failed
	case m.Value(a.yes) || m.Value(a.no):
		return policy.Of(m.Value(a.yes))
	}
	return policy.Unknown
}

// A reason is a formula that explains an example, as one policy reads it.
type reason struct {
	view    view
	formula *policy.Formula
}

func (d *decision) reason() []reason {
	if r := d.found().rule; r != nil {
		return []reason{{d.view, r.When}}
	}
	return nil
}

// worthSaying has the keys of the facts whose ordinary value explains a condition.
var worthSaying = map[policy.Name][]string{
	policy.NameIP: {"address"}, policy.NamePrivateIP: {"address"}, policy.NameMethod: {"method"}, policy.NameLocalTime: {"time"},
	policy.NameCountry: {country.key(netip.Addr{})}, policy.NameContinent: {country.key(netip.Addr{})},
	policy.NameNoHistory: {withHistory}, policy.NameNewNetwork: {onKnownNetwork}, policy.NameUser: {"user"},
	policy.NameKnownDevice: {onKnownDevice}, policy.NameStranger: {onKnownDevice, onKnownNetwork},
}

// login reads the solver's last solution. Its words name every fact that is not ordinary,
// and also the ordinary ones that help to make a reason true.
func (m *model) login(reasons []reason) *Login {
	l := &Login{
		IP: ExampleIP, Numbers: map[string]float64{}, Booleans: map[string]bool{}, Texts: map[string]string{},
		Places: map[netip.Addr]Place{}, Attributes: map[string][]string{},
	}
	words, isUnusual := map[fact]string{}, map[fact]bool{}
	var said, others, last []fact
	for _, f := range m.facts {
		text, isOrdinary := f.read(m, l)
		if words[f], isUnusual[f] = text, !isOrdinary; !isOrdinary && f.rarity() <= rare {
			last = append(last, f)
		} else if !isOrdinary {
			others = append(others, f)
		}
	}
	for _, r := range reasons {
		r.formula.Has(func(leaf policy.Leaf, negated bool) bool {
			if m.Value(r.view.truly().answer(leaf).yes) != negated {
				said = append(said, slices.DeleteFunc(slices.Clone(m.reads[leaf]), func(f fact) bool { return !isUnusual[f] })...)
				for _, key := range worthSaying[leaf.Name()] {
					said = append(said, m.byKey[key])
				}
			}
			return false
		})
	}
	var phrases []string
	for _, f := range slices.Concat(said, others, last) {
		if text := words[f]; text != "" {
			phrases, words[f] = append(phrases, text), ""
		}
	}
	if l.Words = "a login " + strings.Join(phrases, ", "); len(phrases) == 0 {
		l.Words = "an ordinary login"
	}
	slices.Sort(l.Down)
	l.Down = slices.Compact(l.Down)
	return l
}

// confirm runs the solver's last solution through the real decision, and adds the findings to it.
func (d *decision) confirm(l *Login, when *policy.Formula) error {
	actual, err := d.Stage(d.policy, l)
	if err != nil {
		return fmt.Errorf("not decided: the prover found %s, but no such request can be made: %w", l.Words, err)
	}
	leaves := slices.Collect(d.policy.Leaves())
	isCovered := true
	if when != nil {
		leaves = slices.AppendSeq(leaves, when.Leaves())
		isCovered = when.Eval(func(leaf policy.Leaf) policy.Truth {
			t, _ := staged{d.truly(), actual}.Answer(leaf, policy.Premise{})
			return policy.Of(t == policy.Yes)
		}) == policy.Yes
	}
	for _, leaf := range leaves {
		l.Findings = append(l.Findings, Finding{leaf, d.truthOf(d.truly().answer(leaf)), d.truthOf(d.answer(leaf))})
	}
	at := l.Time
	if at.IsZero() {
		at = d.Now
	}
	got := d.policy.Decide(staged{d.view, actual}, at, policy.Premise{CaptchaPassed: l.CaptchaPassed}, nil)
	if !isCovered || got.Verdict != d.found().Verdict {
		return fmt.Errorf("not decided: the prover found %s, but the real decision does not bear that out", l.Words)
	}
	return nil
}

// staged is a [policy.World] in which the Evaluator's own code answers for the request, the
// address and the profile. What is stored, what a function returns and which sources fail
// are as the solver found them.
type staged struct {
	view   view
	actual policy.World
}

var errDown = errors.New("the source is down")

func (s staged) supposed(a answer) (policy.Truth, error) {
	if t := s.view.truthOf(a); t != policy.Failed {
		return t, nil
	}
	return policy.Unknown, errDown
}

func (s staged) Answer(leaf policy.Leaf, p policy.Premise) (policy.Truth, error) {
	s.view.asStranger = p.Stranger
	t, err := s.supposed(s.view.answer(leaf))
	switch leaf.(type) {
	case *policy.Func, *policy.Travel, *policy.NewCountry, *policy.NewNetwork, *policy.NoHistory:
	default:
		if err == nil && leaf.Needs()&policy.NeedLedger == 0 {
			return s.actual.Answer(leaf, p)
		}
	}
	return t, err
}

func (s staged) Enabled(policy.Premise) (policy.Truth, error) { return s.supposed(s.view.enabled()) }

func (s staged) OwnDevice() policy.Truth { return s.view.truthOf(s.view.ownDevice()) }

package prover

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/sat"
)

// An answer is a [policy.Truth] in the circuit. At most one of its bits is true, and none means unknown.
type answer struct{ yes, no, failed bit }

var unknown = answer{sat.False, sat.False, sat.False}

func known(holds bit) answer { return answer{holds, holds.Not(), sat.False} }

func (m *model) either(condition bit, then, otherwise answer) answer {
	return answer{
		m.If(condition, then.yes, otherwise.yes), m.If(condition, then.no, otherwise.no),
		m.If(condition, then.failed, otherwise.failed),
	}
}

func (m *model) ifKnown(isKnown, holds bit) answer { return m.either(isKnown, known(holds), unknown) }

func (m *model) unless(fails bit, a answer) answer {
	return m.either(fails, answer{sat.False, sat.False, sat.True}, a)
}

// standing is the answer of a source that can still say yes, but not no, while it fails.
func (m *model) standing(fails, saysSo, holds bit) answer {
	return m.unless(m.And(fails, saysSo.Not()), known(m.Or(fails, holds)))
}

// A question is a leaf as one view reads it.
type question struct {
	leaf policy.Leaf
	view view
}

func (v view) answer(leaf policy.Leaf) answer {
	a, exists := v.answers[question{leaf, v}]
	if !exists && !v.Exhausted() {
		v.touched = nil
		a = v.translate(leaf)
		if v.answers[question{leaf, v}] = a; v.healthy {
			v.reads[leaf] = v.touched
		}
	}
	return a
}

// translate is the model of each condition. It mirrors the root's answer.go, case by case.
func (v view) translate(leaf policy.Leaf) answer {
	switch l := leaf.(type) {
	case *policy.IP:
		return known(v.Or(v.addressIn(l.Addresses), v.wrapperIn(l.Addresses)))
	case *policy.PrivateIP:
		return known(v.isPrivate())
	case *policy.Application:
		return v.text("application", l.Names, "to the application %q", func(l *Login, name string) { l.Application = name })
	case *policy.LocalTime:
		return known(v.atLocalTime(l))
	case *policy.Method:
		return known(v.method(l.Methods))
	case *policy.Sending:
		return known(v.sending())
	case *policy.NumberFact:
		a := v.number("the fact "+l.Fact, l.Bound, math.Inf(-1), func(in *Login, n float64) { in.Numbers[l.Fact] = n })
		if l.Below {
			a.yes, a.no = a.no, a.yes
		}
		return a
	case *policy.BooleanFact:
		value := v.truth("the fact "+l.Fact, func(in *Login, t policy.Truth) { in.Booleans[l.Fact] = t == policy.Yes })
		return v.ifKnown(v.Or(value.yes, value.no), v.If(constant(l.Value), value.yes, value.no))
	case *policy.TextFact:
		return v.text("text "+l.Fact, l.Texts, "with the fact "+l.Fact+" at %q", func(in *Login, t string) { in.Texts[l.Fact] = t })
	case *policy.Func:
		name := fmt.Sprint("function ", v.numberOf("func", fmt.Sprintf("%p", l)))
		return v.unless(v.outage("func", name), v.truth(name, func(*Login, policy.Truth) {}))

	case *policy.ThreatAtLeast:
		return v.threatAtLeast(l.Level)
	case *policy.ThreatCategory:
		return v.threatIn(l.Categories)
	case *policy.Country:
		return v.located(v.hasCountry(), v.placeIn(country, l.Codes))
	case *policy.Region:
		return v.region(l)
	case *policy.Continent:
		return v.continent(l)
	case *policy.Unlocated:
		return v.located(sat.True, v.hasCountry().Not())
	case *policy.ASN:
		return v.ownedBy(l.Owners)

	case *policy.Travel:
		return v.travel(l)
	case *policy.NewCountry:
		return v.newCountry()
	case *policy.NewNetwork:
		return v.unless(v.historyFails(), v.ifKnown(v.hasHistory().bit, v.knownNetwork().bit.Not()))
	case *policy.NoHistory:
		return v.unless(v.historyFails(), known(v.hasHistory().bit.Not()))
	case *policy.LoginRiskAtLeast:
		return v.loginRisk(l.Percentile)

	case *policy.User:
		isListed := among(v.model, choose(v.model, "user", setText("by the user %q", func(l *Login, id string) { l.User = id }), other), l.IDs)
		return v.ifKnown(v.nameless().Not(), isListed)
	case *policy.Group:
		return v.unless(v.directoryFails(), v.ifKnown(v.isFound(), v.memberOf(l)))
	case *policy.Attribute:
		return v.unless(v.directoryFails(), v.attribute(l))
	case *policy.RiskAtLeast:
		return v.unless(v.directoryFails(), v.userRisk(l.Score))
	case *policy.RiskUnknown:
		return v.unless(v.directoryFails(), known(v.userRisk(0).yes.Not()))

	case *policy.Count:
		return v.count(l)
	case *policy.KnownDevice:
		return v.unless(v.deviceFails(), known(v.knownDevice().bit))
	case *policy.TrustedDevice:
		trusted := v.fact("on a device that passed a second factor in the last "+span(l.Within), nil, v.knownDevice())
		return v.unless(v.deviceFails(), known(v.graded("trust", trusted, -float64(l.Within))))
	case *policy.Exposed:
		exposed := v.fact("by a user who was exposed in the last "+span(l.Within), nil)
		return v.unless(v.ledgerFails(), known(v.graded("exposure", exposed, -float64(l.Within))))
	case *policy.Stranger:
		return v.stranger()
	case *policy.UnderAttack:
		const words = "while the site is under attack"
		return v.standing(v.partFails("ledger", "the site's count"), v.seen(words).bit, v.fact(words, nil).bit)
	}
	panic(fmt.Sprintf("prover: the condition %s has no model", leaf.Name())) // a test tries every kind
}

func constant(b bool) bit {
	if b {
		return sat.True
	}
	return sat.False
}

// other stands for any text that no condition lists. None can list it, since names are stored without outer spaces.
// An example has unlisted in its place.
const other, unlisted = " other ", "something-else"

// setText returns a choice's way of saying a text. No text is none, and needs no words.
func setText(format string, set func(*Login, string)) func(*Login, string) string {
	return func(l *Login, text string) string {
		if text == other {
			text = unlisted
		}
		if text == "" {
			return ""
		}
		set(l, text)
		return fmt.Sprintf(format, text)
	}
}

// text models a text that may be missing.
func (m *model) text(key string, listed policy.Set, format string, set func(*Login, string)) answer {
	c := choose(m, key, setText(format, set), "", other)
	return m.ifKnown(among(m, c, policy.Set{"": true}).Not(), among(m, c, listed))
}

// number models whether a number, which may be missing and is never below least, reaches a bound.
func (m *model) number(what string, bound, least float64, set func(*Login, float64)) answer {
	c := choose(m, "number "+what, func(l *Login, n float64) string {
		if math.IsNaN(n) {
			return ""
		}
		set(l, n)
		return fmt.Sprintf("with %s at %v", what, n)
	}, math.NaN())
	below := least
	if math.IsInf(least, -1) {
		below = min(bound-1, math.Nextafter(bound, least))
	}
	reaches := c.where(m, fmt.Sprint(bound), func(n float64) bool { return n >= bound }, below, bound)
	return m.ifKnown(c.where(m, "missing", math.IsNaN).Not(), reaches)
}

// truth models something that is true, false or unknown.
func (m *model) truth(what string, set func(*Login, policy.Truth)) answer {
	c := choose(m, "truth "+what, func(l *Login, t policy.Truth) string {
		if t == policy.Unknown {
			return ""
		}
		set(l, t)
		return fmt.Sprintf("with %s %t", what, t == policy.Yes)
	}, policy.Unknown, policy.No, policy.Yes)
	is := func(want policy.Truth) bit {
		return c.where(m, fmt.Sprint(want), func(t policy.Truth) bool { return t == want })
	}
	return answer{is(policy.Yes), is(policy.No), sat.False}
}

func (m *model) method(listed policy.Set) bit {
	return among(m, choose(m, "method", setText("by the method %q", func(l *Login, method string) { l.Method = method }),
		policy.Password, "code", other), listed)
}

// sending is never true of a password.
func (m *model) sending() bit {
	f := m.flag(flag{rank: rare, yes: "that asks to send something", set: func(l *Login) { l.Sending = true }})
	m.Require(f.bit.Not(), m.method(policy.Set{policy.Password: true}).Not())
	return f.bit
}

func (m *model) captchaPassed() bit {
	return m.flag(flag{rank: rare, yes: "with a solved CAPTCHA", set: func(l *Login) { l.CaptchaPassed = true }}).bit
}

// nameless is true for an attempt whose user is not known yet, as a passkey's is not.
func (m *model) nameless() bit {
	f := m.flag(flag{rank: rare, yes: "that names no user", set: func(l *Login) { l.Nameless = true }})
	m.Require(f.bit.Not(), m.method(policy.Set{policy.Password: true, "code": true}).Not())
	m.Require(f.bit.Not(), m.hasHistory().bit.Not())
	return f.bit
}

// outage is true while a source fails, in whole or in part.
func (v view) outage(source, name string) bit {
	if v.healthy {
		return sat.False
	}
	return v.flag(flag{rank: anOutage, yes: "while " + name + " is down", set: func(l *Login) { l.Down = append(l.Down, source) }}).bit
}

// partFails is true while a source fails to give something that it is asked for separately.
func (v view) partFails(source, part string) bit {
	name := map[string]string{"geo": "the geolocation source", "threats": "the threat feed", "ledger": "the ledger"}[source]
	if v.healthy {
		return sat.False
	}
	return v.And(v.outage(source, name), v.flag(flag{rank: rare, yes: "though " + name + " answers for " + part}).bit.Not())
}

// seen is true if something is reported in spite of an outage.
func (m *model) seen(words string) *flag {
	return m.fact("found in spite of the outage to be "+words, nil)
}

func (v view) directoryFails() bit { return v.outage("directory", "the directory") }

func (m *model) isFound() bit {
	return m.flag(flag{rank: rare, yes: "by a user who is not in the directory", set: func(l *Login) { l.NotFound = true }}).bit.Not()
}

// ofProfile notes that a bit can be true only of a user who is in the directory.
func (m *model) ofProfile(b bit) bit {
	m.Require(b.Not(), m.isFound())
	return b
}

// memberOf has one flag for a distinguished name, however it is spelled.
func (m *model) memberOf(l *policy.Group) bit {
	groups := map[string]string{} // the spellings, by key
	for dn := range l.DNs {
		groups[dn] = dn
	}
	for _, name := range slices.Sorted(maps.Keys(l.Names)) {
		if dn := naming.DN(name); l.DNs[dn] {
			groups[dn] = name
		} else {
			groups[name] = name
		}
	}
	var member []bit
	for _, key := range slices.Sorted(maps.Keys(groups)) {
		name := groups[key]
		member = append(member, intern(m, "group "+key, func() *flag {
			return &flag{
				rank: common, bit: m.ofProfile(m.Input()), yes: fmt.Sprintf("by a member of %q", name),
				set: func(l *Login) { l.Groups = append(l.Groups, name) },
			}
		}).bit)
	}
	return m.Or(member...)
}

func (m *model) attribute(l *policy.Attribute) answer {
	name := cmp.Or(slices.Collect(maps.Keys(l.Names))...)
	add := func(value string) func(*Login) {
		return func(l *Login) {
			l.Attributes[name] = append(slices.DeleteFunc(l.Attributes[name], func(v string) bool { return v == unlisted }), value)
		}
	}
	hasAny := m.fact(fmt.Sprintf("by a user with some other %q", name), add(unlisted))
	var listed []bit
	for _, value := range slices.Sorted(maps.Keys(l.Values)) {
		listed = append(listed, m.fact(fmt.Sprintf("by a user whose %q is %q", name, value), add(value), hasAny).bit)
	}
	return m.ifKnown(m.ofProfile(hasAny.bit), m.Or(listed...))
}

func (m *model) userRisk(least int) answer {
	a := m.number("the user's risk score", float64(least), 0, func(l *Login, n float64) { l.Risk = new(int(n)) })
	m.ofProfile(m.Or(a.yes, a.no))
	return a
}

// enabled is the model of [policy.World.Enabled]. While a directory is down, that fails only
// if it is one that reports disabled accounts.
func (v view) enabled() answer {
	disabled := v.flag(flag{rank: rare, yes: "for a disabled account", set: func(l *Login) { l.Disabled = true }})
	asked := v.flag(flag{rank: rare, yes: "with a directory that reports disabled accounts"})
	return v.either(v.directoryFails(), v.unless(asked.bit, known(sat.True)), known(v.ofProfile(disabled.bit).Not()))
}

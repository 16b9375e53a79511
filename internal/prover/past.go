package prover

import (
	"fmt"
	"time"

	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/sat"
)

// This file models what the history and the ledger hold.

// span writes a length of time exactly, since words are keys too.
func span(d time.Duration) string {
	for _, unit := range []struct {
		length time.Duration
		name   string
	}{{24 * time.Hour, "day"}, {time.Hour, "hour"}, {time.Minute, "minute"}} {
		if d == unit.length {
			return unit.name
		} else if d%unit.length == 0 {
			return safetext.Plural(int(d/unit.length), unit.name)
		}
	}
	return d.String()
}

func (v view) historyFails() bit { return v.outage("history", "the history") }

func (v view) ledgerFails() bit { return v.partFails("ledger", "devices and counts") }

// deviceFails is true if there is a token, and it cannot be looked up.
func (v view) deviceFails() bit { return v.And(v.hasToken().bit, v.ledgerFails()) }

const (
	withHistory    = "by a user who has logged in before"
	onKnownNetwork = "from a network that the user has logged in from"
	onKnownDevice  = "on a known device"
)

func (m *model) hasHistory() *flag {
	return m.flag(flag{
		rank: common, yes: withHistory, no: "by a user with no earlier login",
		set: func(l *Login) { l.HasHistory = true },
	})
}

func (m *model) knownNetwork() *flag {
	return m.implying(flag{
		rank: common, yes: onKnownNetwork, no: "from a network that is new to the user",
		set: func(l *Login) { l.KnownNetwork = true },
	}, m.hasHistory())
}

func (m *model) knownAddress() *flag {
	return m.fact("from an address that the user has logged in from", func(l *Login) { l.KnownAddress = true }, m.knownNetwork())
}

func (m *model) hasToken() *flag {
	return m.fact("with a device token that is not the user's", func(l *Login) { l.HasToken = true })
}

func (m *model) knownDevice() *flag {
	_, exists := m.byKey[onKnownDevice]
	f := m.implying(flag{rank: common, yes: onKnownDevice, no: "on an unknown device", set: func(l *Login) { l.KnownDevice = true }}, m.hasToken())
	if history := m.hasHistory(); !exists {
		m.expect(f.bit, history.bit) // it need not be so, since the two are kept apart
		history.stronger = append(history.stronger, f.bit)
	}
	return f
}

// ownDevice is the model of [policy.World.OwnDevice]. In an outage, the process may or may not remember the token.
func (v view) ownDevice() answer {
	remembered := v.implying(flag{rank: rare, yes: "on a device that this process remembers"}, v.hasToken()).bit
	unverified := v.implying(flag{rank: rare, yes: "with a token that this process takes for no device's"}, v.hasToken()).bit.Not()
	inOutage := v.ifKnown(v.Or(remembered, unverified.Not()), remembered)
	return v.either(v.deviceFails(), inOutage, known(v.knownDevice().bit))
}

func (v view) stranger() answer {
	atHome := v.And(v.knownNetwork().bit, v.historyFails().Not())
	rest := known(atHome.Not())
	if !v.asStranger {
		rest = v.unless(v.Or(v.historyFails(), v.And(atHome.Not(), v.deviceFails())), rest)
	}
	return v.either(v.And(v.knownDevice().bit, v.deviceFails().Not()), known(sat.False), rest)
}

// counted says whether a count is reached. Each keeper has numbers of its own: the ledger for
// this request, the ledger for another pool, and the process.
func (m *model) counted(l *policy.Count, keeper string) bit {
	noun := [...]string{policy.Failures: "failure", policy.FailedUsers: "failed user", policy.Tries: "attempt", policy.TriesFrom: "attempt", policy.TriesOnSite: "attempt"}[l.Of]
	from := ""
	switch {
	case l.IPv4Prefix != 0:
		from = fmt.Sprintf(" from the same /%d or /%d", l.IPv4Prefix, l.IPv6Prefix)
	case l.Of == policy.TriesFrom:
		from = " from the same address"
	case l.Of == policy.TriesOnSite:
		from = " on the whole site"
	}
	words := fmt.Sprintf("after %s%s in the last %s%s", safetext.Plural(l.AtLeast, noun), from, span(l.Within), keeper)
	f := m.fact(words, nil)
	if f.grade == nil && l.IPv4Prefix != 0 && keeper == "" {
		m.networkCounts = append(m.networkCounts, l)
	}
	return m.graded(noun+from+keeper, f, float64(l.AtLeast), -float64(l.Within))
}

// relateNetworks has examples count in a wide network what they count in a narrow one. That
// need not be so, since a login from elsewhere in the wide one excuses failures there alone.
func (m *model) relateNetworks() {
	for _, a := range m.networkCounts {
		for i := 0; i < len(m.networkCounts) && m.Spend(4); i++ {
			if b := m.networkCounts[i]; a.Of == b.Of && a.AtLeast >= b.AtLeast && a.Within <= b.Within && a.IPv4Prefix >= b.IPv4Prefix {
				m.expect(m.counted(a, ""), m.counted(b, ""))
			}
		}
	}
}

func (v view) count(l *policy.Count) answer {
	reached := v.counted(l, "")
	if v.healthy && l.Of != policy.FailedUsers {
		return known(reached)
	}
	inProcess, isKnown := v.counted(l, " by this process's own count"), v.knownDevice().bit
	fromLedger := known(reached)
	if l.Of == policy.Failures || l.Of == policy.Tries {
		// Without the history, the request is held to the strangers' pool, which may not be its own.
		elsewhere, isFamiliar := v.counted(l, " in another pool"), v.knownNetwork().bit
		asStranger := v.If(isFamiliar, elsewhere, reached)
		blind := v.unless(v.And(asStranger.Not(), v.Or(reached, elsewhere)), known(asStranger))
		fromLedger = v.either(v.And(v.historyFails(), isKnown.Not()), blind, fromLedger)
	}
	a := v.either(v.ledgerFails(), v.unless(inProcess.Not(), known(sat.True)), fromLedger)
	if l.Of != policy.FailedUsers {
		return a
	}
	applies := known(v.And(v.knownAddress().bit, v.historyFails().Not()).Not())
	if !v.asStranger {
		applies = v.unless(v.Or(v.historyFails(), v.deviceFails()), applies)
	}
	return v.either(a.yes, v.either(v.And(isKnown, v.deviceFails().Not()), known(sat.False), applies), a)
}

// under tells apart what depends on where the history's private addresses are taken to lie.
func (v view) under() string {
	if !v.internalIP.IsValid() {
		return ""
	}
	return fmt.Sprintf(" (with the internal IP %s)", v.internalIP)
}

func (v view) newCountry() answer {
	isNew := v.fact("in a country that is new to the user"+v.under(), nil, v.hasHistory()).bit
	unplaced := v.implying(flag{
		rank: rare, yes: "by a user whose earlier logins have no country" + v.under(), set: func(l *Login) { l.PastUnplaced = true },
	}, v.hasHistory()).bit
	v.expect(v.knownAddress().bit, isNew.Not())
	compared := v.unless(v.partFails("geo", "earlier countries"+v.under()), v.ifKnown(unplaced.Not(), isNew))
	here := v.unless(v.placeFails(), v.either(v.hasCountry(), compared, unknown))
	return v.unless(v.historyFails(), v.either(v.hasHistory().bit, here, unknown))
}

// travel has a journey for each set of exceptions, since those choose the earlier login.
func (v view) travel(l *policy.Travel) answer {
	journey := v.under()
	if ranges := l.ExceptNetworks.Ranges(); len(ranges)+len(l.ExceptOwners)+len(l.ExceptCategories) > 0 {
		journey += fmt.Sprintf(" (with the exceptions of travel condition %d)",
			v.numberOf("travel", fmt.Sprint(ranges, l.ExceptOwners, l.ExceptCategories)))
	}
	words := fmt.Sprintf("after travel at over %v km/h", l.KPH)
	tooFast := v.graded("travel"+journey, intern(v.model, fmt.Sprint(words, l.MinRadius, journey), func() *flag {
		f := &flag{rank: common, bit: v.Input(), yes: fmt.Sprintf("after travel at over %.0f km/h, with %.0f km of doubt", l.KPH, l.MinRadius)}
		v.imply(f, v.hasHistory())
		return f
	}), l.KPH, l.MinRadius)
	_, own, internal := v.lookUps()
	v.Require(tooFast.Not(), own, internal)
	unmeasured := v.implying(flag{
		rank: rare, yes: "with no journey to measure" + journey, set: func(l *Login) { l.PastUnplaced = true },
	}, v.hasHistory()).bit
	v.Require(tooFast.Not(), unmeasured.Not())
	v.expect(v.knownAddress().bit, tooFast.Not())

	fails := v.partFails("geo", "the journey"+journey)
	if len(l.ExceptCategories) > 0 {
		fails = v.Or(fails, v.partFails("threats", "the journey"+journey))
	}
	a := v.unless(fails, v.ifKnown(unmeasured.Not(), tooFast))
	no := known(sat.False)
	a = v.either(v.And(constant(l.IgnoreKnownNetworks), v.knownNetwork().bit), no, a)
	a = v.unless(v.historyFails(), v.either(v.hasHistory().bit, a, unknown))
	a = v.either(v.wrapperIn(l.ExceptNetworks), no, a)
	exceptions := []answer{v.threatIn(l.ExceptCategories)}
	if len(l.ExceptOwners) > 0 {
		exceptions = append(exceptions, v.ownedBy(l.ExceptOwners))
	}
	for _, exempt := range exceptions {
		a = v.unless(exempt.failed, v.either(exempt.yes, no, a))
	}
	return v.either(v.addressIn(l.ExceptNetworks), no, a)
}

func (v view) loginRisk(least float64) answer {
	a := v.number("the login risk", least, 0, func(l *Login, n float64) { l.LoginRisk = new(n) })
	hasScore, hasHistory := v.Or(a.yes, a.no), v.hasHistory().bit
	v.expect(hasScore, hasHistory)
	return v.unless(v.Or(v.ledgerFails(), v.partFails("ledger", "the user's habits"), v.historyFails(),
		v.And(v.Or(hasScore, hasHistory), v.partFails("geo", "the login risk"))), a)
}

package prover

import (
	"fmt"
	"slices"
	"time"

	"go4.org/netipx"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// A Warning is something in a rule that is legal, but probably not meant.
type Warning struct {
	Rule    *policy.Rule
	Message string
}

func warn(r *policy.Rule, format string, args ...any) Warning {
	return Warning{r, fmt.Sprintf(format, args...)}
}

// Warnings lists those of a valid policy. privateHasPlace says whether private addresses can be located.
func Warnings(p *policy.Policy, now time.Time, privateHasPlace bool) (warnings []Warning) {
	proofs := newProver(p, privateHasPlace)
	for i, r := range p.Rules {
		for _, message := range r.Warnings {
			warnings = append(warnings, Warning{r, message})
		}
		if r.HasLapsed(now) {
			warnings = append(warnings, warn(r, "lapsed at %s, and no longer runs", r.Until.Format(time.RFC3339)))
			continue
		}
		dead := neverFires(proofs, r, p.Rules[:i])
		warnings = append(warnings, dead...)
		if len(dead) == 0 {
			warnings = append(warnings, bypassedStop(proofs, r, p.Rules[i+1:])...)
			warnings = append(warnings, bypassedCaptcha(proofs, r, p.Rules[i+1:])...)
		}
	}
	warnings = append(warnings, stopsEverybody(p, now)...)
	if !privateHasPlace {
		warnings = append(warnings, lockedOutLAN(p)...)
	}
	return warnings
}

func neverFires(proofs *prover, r *policy.Rule, above []*policy.Rule) []Warning {
	if proofs.Impossible(r.When) {
		return []Warning{warn(r, "can never fire: its conditions exclude each other")}
	}
	isNegated := func(_ policy.Leaf, negated bool) bool { return negated }
	for _, earlier := range above {
		isPassedOver := earlier.Then.Action == policy.Captcha && r.Then.Action != policy.Captcha
		if earlier.ReportOnly || earlier.IsTemporary() || isPassedOver || !proofs.Implies(r.When, earlier.When) {
			continue
		}
		// Under Not, an unknown fact passes a lowering rule by and fires a raising one.
		if earlier.Then.Action.Raises() || !r.Then.Action.Raises() || !earlier.When.Has(isNegated) {
			return []Warning{warn(r, "can never fire: rule %q above it takes every login that it would", earlier.Name)}
		}
	}
	return nil
}

func bypassedStop(proofs *prover, r *policy.Rule, below []*policy.Rule) []Warning {
	if r.ReportOnly || r.Then.Action.TurnsAway() {
		return nil
	}
	for _, later := range below {
		if later.Then.Action != policy.HardStop || later.ReportOnly || proofs.Exclusive(r.When, later.When) {
			continue
		}
		if !r.Then.Action.Raises() {
			return []Warning{warn(r, "is a lowering rule (%s) above the hard stop %q, which its logins never reach",
				r.Then.Action, later.Name)}
		}
		// If it takes all of the lock-out's logins, that rule has a warning of its own.
		if later.When.Has(isCount) && !proofs.Implies(later.When, r.When) {
			return []Warning{warn(r, "is above the lock-out %q, so its logins can guess without limit", later.Name)}
		}
	}
	return nil
}

// bypassedCaptcha finds a step up that keeps bots from the CAPTCHA of an attack. It
// saves the account, but still tells the bot which passwords are right.
func bypassedCaptcha(proofs *prover, r *policy.Rule, below []*policy.Rule) []Warning {
	if r.ReportOnly || r.Then.Action != policy.StepUp {
		return nil
	}
	for _, later := range below {
		isForAttacks := later.Then.Action == policy.Captcha && !later.ReportOnly && later.Needs&policy.NeedSite != 0
		// If it takes all of that rule's logins, that rule has a warning of its own.
		if isForAttacks && !proofs.Exclusive(r.When, later.When) && !proofs.Implies(later.When, r.When) {
			return []Warning{warn(r, "is above %q, so in an attack its logins have their passwords checked with no CAPTCHA", later.Name)}
		}
	}
	return nil
}

// stopsEverybody finds the rule by which an attack turns away a password on a known
// device: one that then refuses it, or the last that would otherwise have let it in.
func stopsEverybody(p *policy.Policy, now time.Time) []Warning {
	const why = " while the site is under attack, and anybody can start an attack: "
	var wayIn *policy.Rule
	refusal := p.Otherwise
	for _, r := range p.Rules {
		if r.ReportOnly || r.HasLapsed(now) {
			continue
		}
		inAttack, inCalm := firesForOwner(r, policy.Yes), firesForOwner(r, policy.No)
		switch turnsAway := r.Then.Action.TurnsAway(); {
		case turnsAway && inAttack == policy.Yes && inCalm != policy.Yes:
			return []Warning{warn(r, "turns everybody away (%s)"+why+"add the condition stranger", r.Then.Action)}
		case !turnsAway && inAttack == policy.No && inCalm != policy.No:
			wayIn = r
		case !turnsAway && inAttack == policy.Unknown:
			wayIn = nil
		}
		if inAttack == policy.Yes && !r.IsTemporary() {
			refusal = r.Then
			break
		}
	}
	if wayIn == nil || !refusal.Action.TurnsAway() {
		return nil
	}
	return []Warning{warn(wayIn, "is the only way in, and lets nobody in"+why+"let in those who are no stranger")}
}

// lockedOutLAN finds both forms of allow list: a rule that turns away other
// countries, and one that admits some countries to a policy that turns away the rest.
func lockedOutLAN(p *policy.Policy) []Warning {
	var allowList *policy.Rule
	for _, r := range p.Rules {
		if r.ReportOnly {
			continue
		}
		if r.When.Has(coversLAN) {
			return nil
		}
		turnsAway := r.Then.Action.TurnsAway()
		if !r.When.Has(func(leaf policy.Leaf, negated bool) bool { return listsPlaces(leaf) && negated == turnsAway }) {
			continue
		}
		if turnsAway {
			allowList = r
			break
		}
		if allowList == nil && p.Otherwise.Action.TurnsAway() {
			allowList = r
		}
	}
	if allowList == nil {
		return nil
	}
	return []Warning{warn(allowList, "is a country allow list, and locks out private addresses (the LAN), "+
		"which have no country: set the internal IP, or exempt them")}
}

// firesForOwner says whether a rule fires for a password on a known device that has made no mistake.
func firesForOwner(r *policy.Rule, underAttack policy.Truth) policy.Truth {
	return r.When.Eval(func(leaf policy.Leaf) policy.Truth {
		switch l := leaf.(type) {
		case *policy.UnderAttack:
			return underAttack
		case *policy.Method:
			return policy.Of(l.Has(policy.Password))
		case *policy.KnownDevice:
			return policy.Yes
		case *policy.Stranger:
			return policy.No
		case *policy.Count:
			if l.Of != policy.TriesFrom {
				return policy.No
			}
		}
		return policy.Unknown
	})
}

func isCount(leaf policy.Leaf, _ bool) bool {
	_, ok := leaf.(*policy.Count)
	return ok
}

func listsPlaces(leaf policy.Leaf) bool {
	name := leaf.Name()
	return name == policy.NameCountry || name == policy.NameRegion || name == policy.NameContinent
}

// coversLAN reports whether a leaf deals with private addresses.
func coversLAN(leaf policy.Leaf, _ bool) bool {
	if ip, ok := leaf.(*policy.IP); ok {
		return slices.ContainsFunc(ip.Addresses.Ranges(), func(r netipx.IPRange) bool { return address.IsPrivate(r.From()) })
	}
	return leaf.Name() == policy.NamePrivateIP || leaf.Name() == policy.NameUnlocated
}

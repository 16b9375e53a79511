package prover

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"go4.org/netipx"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// A Warning is something that is legal, but probably not meant. It is about a rule, an
// assertion, or the policy as a whole.
type Warning struct {
	Rule      *policy.Rule
	Assertion string
	Message   string
}

func warn(r *policy.Rule, format string, args ...any) Warning {
	return Warning{Rule: r, Message: fmt.Sprintf(format, args...)}
}

// Warnings lists those of a valid policy.
func Warnings(p *policy.Policy, s Setting) (warnings []Warning) {
	c := newCritic(p, s)
	for i, r := range p.Rules {
		for _, message := range r.Warnings {
			warnings = append(warnings, warn(r, "%s", message))
		}
		if r.HasLapsed(s.Now) {
			warnings = append(warnings, warn(r, "lapsed at %s, and no longer runs", r.Until.Format(time.RFC3339)))
		} else if found := c.ofRule(i); !c.Exhausted() {
			warnings = append(warnings, found...)
		}
	}
	for i, a := range p.Assertions {
		for _, message := range a.Warnings {
			warnings = append(warnings, Warning{Assertion: a.Name, Message: message})
		}
		if !c.possible(c.covers[i]) && !c.Exhausted() {
			warnings = append(warnings, Warning{Assertion: a.Name, Message: "covers no login: its conditions exclude each other"})
		}
	}
	if c.Exhausted() {
		warnings = append(warnings, warn(nil, "the policy is too intricate to find every rule that is hidden or out of order"))
	}
	warnings = slices.Concat(warnings, stopsEverybody(p, s.Now), passwordOnly(p, s.Now), listedSendings(p, s.Now))
	if !s.LocatesPrivate && !p.InternalIP.IsValid() {
		warnings = append(warnings, lockedOutLAN(p)...)
	}
	return warnings
}

// A critic asks about the order of a policy's rules. It goes by logins of enabled accounts
// while no source is down, since nobody writes a rule for the others alone.
type critic struct {
	*decision
	usual   bit
	maySend bit   // it says so, or its method is none of those that only check something
	covers  []bit // by assertion
	isDead  []bool
}

func newCritic(p *policy.Policy, s Setting) *critic {
	c := &critic{decision: newModel(s).decide(p)}
	c.covers = c.covered()
	c.maySend = c.Or(c.sending(), c.method(policy.Set{policy.Password: true, "code": true, "passkey": true, "provider": true}).Not())
	isEnabled := c.enabled().yes
	c.usual = c.And(append(c.calm(), isEnabled)...)
	for i := range p.Rules {
		c.isDead = append(c.isDead, !c.possible(c.usual, c.fires(i)))
	}
	return c
}

func (c *critic) fires(i int) bit { return c.And(c.reached[i], c.matches[i]) }

func (c *critic) ofRule(i int) (warnings []Warning) {
	r := c.policy.Rules[i]
	switch action := r.Then.Action; {
	case c.isDead[i]:
		return []Warning{warn(r, "can never fire: %s", c.whyDead(i))}
	case !r.ReportOnly && action.TurnsAway() && r.Needs&policy.NeedExposure != 0:
		return []Warning{warn(r, "shows whether a user is exposed before her password is checked, so anybody can learn "+
			"whose password is stolen; ask for a second factor (step_up), and not for %s", action)}
	case !r.ReportOnly && action > policy.Captcha && r.When.Has(countsOnSite):
		return []Warning{warn(r, "refuses at a count for the whole site, which anybody can fill: ask strangers for a captcha")}
	case r.ReportOnly || action.TurnsAway():
		return nil
	case !action.Raises():
		if later := c.bypassed(i, func(j int) bool { return c.policy.Rules[j].Then.Action == policy.HardStop }); later != nil {
			warnings = append(warnings, warn(r, "is a lowering rule (%s) above the hard stop %q, which its logins never reach", action, later.Name))
		}
		return warnings
	}
	// A later rule that is dead has a warning of its own.
	is := func(action policy.Action, needs policy.Need) func(int) bool {
		return func(j int) bool {
			later := c.policy.Rules[j]
			return !c.isDead[j] && later.Then.Action == action && later.Needs&needs != 0 && (action == policy.Captcha || later.When.Has(isCount))
		}
	}
	if later := c.bypassed(i, is(policy.HardStop, policy.NeedCounts)); later != nil {
		warnings = append(warnings, warn(r, "is above the lock-out %q, so its logins can guess without limit", later.Name))
	}
	// A step up saves the account, but still tells the bot which passwords are right.
	if later := c.bypassed(i, is(policy.Captcha, policy.NeedSite)); later != nil {
		warnings = append(warnings, warn(r, "is above %q, so in an attack its logins have their passwords checked with no CAPTCHA", later.Name))
	}
	if r.When.Has(countsAttempts) && c.possible(c.usual, c.fires(i), c.maySend) {
		warnings = append(warnings, warn(r, "steps up at a limit on attempts, but a text or a mail is sent all the same: use hard_stop or captcha"))
	}
	return warnings
}

// whyDead names a set of earlier rules that between them hide one, and of which none can be left out.
func (c *critic) whyDead(i int) string {
	var hiders []int
	escapes := func(hiders []int) bool {
		wanted := []bit{c.usual, c.matches[i]}
		for _, h := range hiders {
			wanted = append(wanted, c.matches[h].Not())
		}
		return c.possible(wanted...)
	}
	for escapes(hiders) {
		hiders = append(hiders, slices.IndexFunc(c.reached, func(b bit) bool { return !c.Value(b) })-1)
	}
	slices.Sort(hiders)
	var names []string
	for _, h := range slices.Clone(hiders) {
		if rest := slices.DeleteFunc(slices.Clone(hiders), func(other int) bool { return other == h }); escapes(rest) {
			names = append(names, strconv.Quote(c.policy.Rules[h].Name))
		} else {
			hiders = rest
		}
	}
	why := "its conditions exclude each other"
	if last := len(names) - 1; last == 0 {
		why = "rule " + names[0] + " above it takes every login that it would"
	} else if last > 0 {
		why = "rules " + strings.Join(names[:last], ", ") + " and " + names[last] + " above it take every login that it would"
	}
	if c.possible(c.fires(i)) {
		why += ", unless a source is down or the account is disabled"
	}
	return why
}

// bypassed returns the first later rule of some kind that would fire for a login which this one takes.
func (c *critic) bypassed(i int, isOfKind func(int) bool) (first *policy.Rule) {
	var rules []*policy.Rule
	var matches []bit
	for j := i + 1; j < len(c.matches) && c.Spend(1); j++ {
		if r := c.policy.Rules[j]; !r.ReportOnly && isOfKind(j) {
			rules, matches = append(rules, r), append(matches, c.matches[j])
		}
	}
	for len(matches) > 0 && c.possible(c.usual, c.fires(i), c.Or(matches...)) {
		at := slices.IndexFunc(matches, c.Value)
		first, matches = rules[at], matches[:at]
	}
	return first
}

// passwordOnly finds a lock-out for passwords in a policy that has none for codes.
func passwordOnly(p *policy.Policy, now time.Time) (warnings []Warning) {
	for _, r := range p.Rules {
		if r.ReportOnly || r.HasLapsed(now) || r.Then.Action <= policy.Captcha || !r.When.Has(countsFailures) {
			continue
		}
		if r.CanFireFor("code", policy.No) || r.CanFireFor(other, policy.No) || r.When.Has(namesSecondFactor) {
			return nil
		}
		if warnings == nil && r.CanFireFor(policy.Password, policy.No) {
			warnings = append(warnings, warn(r, "locks out only the password, so codes can be guessed without limit: leave the method out"))
		}
	}
	return warnings
}

// listedSendings finds a policy whose limits on attempts all list their methods, so that any other sending has none.
func listedSendings(p *policy.Policy, now time.Time) (warnings []Warning) {
	for _, r := range p.Rules {
		if r.ReportOnly || r.HasLapsed(now) || !r.Then.Action.TurnsAway() || !r.When.Has(countsAttempts) {
			continue
		}
		if r.CanFireFor(other, policy.Yes) {
			return nil
		}
		if warnings == nil && r.When.Has(namesSecondFactor) {
			warnings = append(warnings, warn(r, `limits only the methods that it lists, so a text or a mail by any other is `+
				`unlimited: add a limit with "sending: true"`))
		}
	}
	return warnings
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
		case *policy.Stranger, *policy.Sending:
			return policy.No
		case *policy.Count:
			if l.Of != policy.TriesFrom && l.Of != policy.TriesOnSite {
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

func countsFailures(leaf policy.Leaf, negated bool) bool {
	return leaf.Name() == policy.NameFailures && !negated
}

func countsAttempts(leaf policy.Leaf, negated bool) bool {
	return leaf.Name() == policy.NameAttempts && !negated
}

func countsOnSite(leaf policy.Leaf, negated bool) bool {
	count, ok := leaf.(*policy.Count)
	return ok && count.Of == policy.TriesOnSite && !negated
}

// namesSecondFactor reports whether a leaf lists a method that may be a site's own name for its codes.
func namesSecondFactor(leaf policy.Leaf, negated bool) bool {
	listed, ok := leaf.(*policy.Method)
	return ok && !negated && (len(listed.Methods) > 1 || !listed.Has(policy.Password))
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

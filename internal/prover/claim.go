package prover

import (
	"slices"

	"go4.org/netipx"
)

// A Claim is what the prover may assume of one test. The zero value is opaque:
// nothing follows from it, not even that it equals itself.
type Claim struct {
	// About names what is tested. Only claims about the same thing are compared,
	// so it includes any setting that the fields below cannot express.
	About string

	// The test is true if the thing is among OneOf, within Addresses, and
	// reaches each of AtLeast, as far as those are set.
	OneOf     map[string]bool
	Addresses *netipx.IPSet
	AtLeast   []float64

	// Single says that a login has only one such thing, so that two lists with
	// nothing in common are never true together.
	Single bool

	// Opposite is the About of the claims that bound the same number from the other
	// side. Each of the two has one AtLeast, and that of the upper bound is negated.
	Opposite string

	// Needs are true of a login that passes the test, and Denies are false.
	Needs, Denies Trait
}

// A Trait is a set of things that may be true of a login.
type Trait uint8

// The traits.
const (
	HasCountry Trait = 1 << iota
	HasPlace         // its address is looked up in a geolocation source
	HasThreat
	HasRiskScore
	HasKnownDevice
	HasHistory
)

func (c *Claim) implies(other *Claim) bool {
	if c.About == "" || c.About != other.About || len(c.AtLeast) != len(other.AtLeast) {
		return false
	}
	for i, least := range c.AtLeast {
		if least < other.AtLeast[i] {
			return false
		}
	}
	for value := range c.OneOf {
		if !other.OneOf[value] {
			return false
		}
	}
	return c.Addresses == nil || other.Addresses != nil && containsAll(other.Addresses, c.Addresses)
}

func (c *Claim) rulesOut(other *Claim) bool {
	if c.Needs&other.Denies != 0 {
		return true
	}
	if c.Opposite != "" && c.Opposite == other.About {
		return c.AtLeast[0]+other.AtLeast[0] >= 0
	}
	if !c.Single || !other.Single || c.About != other.About {
		return false
	}
	if c.Addresses != nil && other.Addresses != nil {
		return !c.Addresses.Overlaps(other.Addresses)
	}
	for value := range c.OneOf {
		if other.OneOf[value] {
			return false
		}
	}
	return len(c.OneOf) > 0
}

func containsAll(outer, inner *netipx.IPSet) bool {
	return !slices.ContainsFunc(inner.Ranges(), func(r netipx.IPRange) bool { return !outer.ContainsRange(r) })
}

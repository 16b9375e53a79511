package prover

import (
	"fmt"
	"maps"
	"slices"

	"go4.org/netipx"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/policy"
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

func claimOf(leaf policy.Leaf, privateHasPlace bool) Claim {
	const isPlaced = HasPlace | HasCountry
	c := Claim{About: string(leaf.Name()) + " " + policy.FactOf(leaf)}
	switch l := leaf.(type) {
	case *policy.IP:
		c.Addresses, c.Single = l.Addresses, !address.HasWrapped(l.Addresses)
	case *policy.PrivateIP:
		c.Denies = HasThreat
		if !privateHasPlace {
			c.Denies |= HasPlace
		}
	case *policy.Application:
		c.OneOf, c.Single = l.Names, true
	case *policy.LocalTime:
		c.About += fmt.Sprint(l.Days, l.Hours, l.Zone)
	case *policy.Method:
		c.OneOf, c.Single = l.Methods, true
	case *policy.NumberFact:
		c.About, c.Opposite, c.AtLeast = c.About+" at least", c.About+" below", []float64{l.Bound}
		if l.Below {
			c.About, c.Opposite, c.AtLeast = c.Opposite, c.About, []float64{-l.Bound}
		}
	case *policy.BooleanFact:
		c.OneOf, c.Single = setOf([]bool{l.Value}), true
	case *policy.TextFact:
		c.OneOf, c.Single = l.Texts, true
	case *policy.ThreatAtLeast:
		c.AtLeast, c.Needs = []float64{float64(l.Level)}, HasThreat
	case *policy.ThreatCategory:
		c.OneOf, c.Needs = setOf(l.Categories), HasThreat
	case *policy.Country:
		c.OneOf, c.Single, c.Needs = l.Codes, true, isPlaced
	case *policy.Region:
		c.OneOf, c.Needs = l.Codes, HasPlace
	case *policy.Continent:
		c.OneOf, c.Single, c.Needs = l.Codes, true, HasPlace
	case *policy.Unlocated:
		c.Denies = HasCountry
	case *policy.ASN:
		c.OneOf, c.Single, c.Needs = setOf(slices.Collect(maps.Keys(l.Owners))), true, HasPlace
	case *policy.Travel:
		c.About += fmt.Sprint(l.ExceptNetworks.Ranges(), l.ExceptOwners, l.ExceptCategories, l.IgnoreKnownNetworks)
		c.AtLeast, c.Needs = []float64{l.KPH, l.MinRadius}, HasPlace|HasHistory
	case *policy.NewCountry:
		c.Needs = isPlaced | HasHistory
	case *policy.NewNetwork:
		c.Needs = HasHistory
	case *policy.NoHistory:
		c.Denies = HasHistory
	case *policy.LoginRiskAtLeast:
		c.AtLeast = []float64{l.Percentile}
	case *policy.User:
		c.OneOf, c.Single = l.IDs, true
	case *policy.Group:
		c.OneOf = l.Names
	case *policy.Attribute:
		c.About, c.OneOf = c.About+fmt.Sprint(l.Names), l.Values
	case *policy.RiskAtLeast:
		c.AtLeast, c.Needs = []float64{float64(l.Score)}, HasRiskScore
	case *policy.RiskUnknown:
		c.Denies = HasRiskScore
	case *policy.Count:
		c.About += fmt.Sprint(l.Of, l.IPv4Prefix, l.IPv6Prefix)
		c.AtLeast = []float64{float64(l.AtLeast), -l.Within.Seconds()}
		if l.Of == policy.FailedUsers {
			c.Denies = HasKnownDevice
		}
	case *policy.KnownDevice:
		c.Needs = HasKnownDevice
	case *policy.TrustedDevice:
		c.AtLeast, c.Needs = []float64{-l.Within.Seconds()}, HasKnownDevice
	case *policy.Stranger:
		c.Denies = HasKnownDevice
	case *policy.UnderAttack:
	default:
		return Claim{}
	}
	return c
}

func setOf[T string | bool | uint32](values []T) policy.Set {
	set := make(policy.Set, len(values))
	for _, value := range values {
		set[fmt.Sprint(value)] = true
	}
	return set
}

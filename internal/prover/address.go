package prover

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"go4.org/netipx"

	"github.com/adaptauth/adaptauth/internal/address"
	countries "github.com/adaptauth/adaptauth/internal/country"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/sat"
)

// This file models the client's address, and what is looked up about it.

// edges returns an address from each stretch that these ranges cut the addresses into.
func edges(ranges []netipx.IPRange) (samples []netip.Addr) {
	for _, r := range ranges {
		samples = append(samples, r.From().Next(), r.From(), r.To().Next()) // the first only looks better in an example
	}
	return slices.DeleteFunc(samples, func(ip netip.Addr) bool { return !ip.IsValid() })
}

// addresses is the choice of the address as rules see it, after [address.Client].
func (m *model) addresses() *choice[netip.Addr] {
	c := choose(m, "address", func(l *Login, ip netip.Addr) string {
		l.IP = ip
		return "from " + ip.String()
	}, ExampleIP, netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("2001:db8::1"))
	if len(c.tests) == 0 {
		c.where(m, "private", address.IsPrivate, edges(address.Special())...)
	}
	return c
}

// ExampleIP is the address of a login whose address does not matter.
var ExampleIP = netip.MustParseAddr("192.0.2.1")

func (m *model) addressIs(key string, holds func(netip.Addr) bool) bit {
	return m.addresses().where(m, key, holds)
}

func (m *model) isPrivate() bit { return m.addressIs("private", address.IsPrivate) }

func (m *model) addressIn(set *netipx.IPSet) bit {
	return m.addresses().where(m, fmt.Sprint(set.Ranges()), set.Contains, edges(set.Ranges())...)
}

// wrapperIs tests the IPv6 address that the client's IPv4 one came in, if it did.
func (m *model) wrapperIs(key string, holds func(netip.Addr) bool, samples []netip.Addr) bit {
	canBeWrapped := m.addressIs("wrappable", func(ip netip.Addr) bool { return ip.Is4() && !address.IsPrivate(ip) })
	c := choose(m, "wrapper", func(l *Login, outer netip.Addr) string {
		if !outer.IsValid() {
			return ""
		}
		l.IP = address.Wrap(outer, l.IP)
		return "written as " + l.IP.String()
	}, netip.Addr{})
	c.rank = rare
	samples = slices.DeleteFunc(append(samples, edges(address.Special())...), func(ip netip.Addr) bool { return !address.IsWrapper(ip) })
	passes := c.where(m, key, holds, samples...)
	m.Require(passes.Not(), canBeWrapped)
	return passes
}

func (m *model) wrapperIn(set *netipx.IPSet) bit {
	if !address.HasWrapped(set) {
		return sat.False
	}
	return m.wrapperIs(fmt.Sprint(set.Ranges()), set.Contains, edges(set.Ranges()))
}

// threat models something that the feed holds against the address. A feed that fails in
// part may still report it. grade is nil for a category.
func (v view) threat(words string, set func(*Login), grade ...float64) answer {
	isAsked := v.Or(v.And(v.isPrivate().Not(), v.addressIs("reserved", address.IsReserved).Not()),
		v.wrapperIs("any", netip.Addr.IsValid, nil))
	holds, seen := v.fact(words, set), v.seen(words)
	if grade != nil {
		v.graded("threat", holds, grade...)
		v.graded("threat seen", seen, grade...)
	}
	v.Require(holds.bit.Not(), isAsked)
	v.Require(seen.bit.Not(), holds.bit)
	return v.standing(v.And(isAsked, v.partFails("threats", "this address")), seen.bit, holds.bit)
}

func (v view) threatAtLeast(level int) answer {
	words := "from an address whose threat level is " + []string{"none", "low", "medium", "high", "extreme"}[level]
	return v.threat(words, func(l *Login) { l.ThreatLevel = max(l.ThreatLevel, level) }, float64(level))
}

func (v view) threatIn(categories []string) answer {
	var each []answer
	for _, category := range categories {
		each = append(each, v.threat(fmt.Sprintf("from an address in the threat category %q", category),
			func(l *Login) { l.Categories = append(l.Categories, category) }))
	}
	return v.any(each)
}

// A part is one field of a [Place].
type part struct {
	format  string
	field   func(*Place) *string
	samples []string
}

func (p part) key(of netip.Addr) string { return p.format + of.String() }

var (
	country   = part{"located in %s", func(p *Place) *string { return &p.Country }, slices.Concat([]string{"GB", "FR", ""}, countries.All())}
	region    = part{"in the region %s", func(p *Place) *string { return &p.Region }, []string{"", other}}
	subregion = part{"in the subregion %s", func(p *Place) *string { return &p.Subregion }, []string{""}}
	owner     = part{"on the network AS%s", func(p *Place) *string { return &p.Owner }, []string{"", other}}

	// A database may put part of a country on another continent, as some do with Russia and Turkey.
	continent = part{
		"on the continent %s by the database's word", func(p *Place) *string { return &p.Continent },
		[]string{"", "AF", "AN", "AS", "EU", "NA", "OC", "SA"},
	}
)

// partOf returns the choice of one part of a place: that of the policy's internal IP, or for
// no address that of the client's own. It has no words unless that place is the one in use.
func (m *model) partOf(of netip.Addr, p part, inUse bit) *choice[string] {
	return choose(m, p.key(of), func(l *Login, value string) string {
		place := l.Places[of]
		if value == other {
			value = "4200000001" // a private network's number, and no region's code
		}
		*p.field(&place) = value
		switch l.Places[of] = place; {
		case !m.Value(inUse), value == "" && p.format != country.format:
			return ""
		case value == "":
			return "from an address that has no country"
		}
		return fmt.Sprintf(p.format, value)
	}, p.samples...)
}

// lookUps says whether the client's address is looked up, whether the place that comes
// of that is used, and whether the internal IP's is.
func (v view) lookUps() (isAsked, own, internal bit) {
	private := v.isPrivate()
	isAsked = v.If(private, constant(v.LocatesPrivate), v.addressIs("placeless", address.IsPlaceless).Not())
	own = isAsked
	if v.LocatesPrivate {
		own = v.And(isAsked, v.And(private, among(v.model, v.partOf(netip.Addr{}, country, isAsked), none)).Not())
	}
	return isAsked, own, v.And(private, own.Not(), constant(v.internalIP.IsValid() && !address.IsPlaceless(v.internalIP)))
}

var none = policy.Set{"": true}

// placeIn tests one part of the place that rules see. An address that is not looked up has empty parts.
func (v view) placeIn(p part, set policy.Set) bit {
	_, own, internal := v.lookUps()
	elsewhere := constant(set[""])
	if internal != sat.False {
		elsewhere = v.If(internal, among(v.model, v.partOf(v.internalIP, p, internal), set), elsewhere)
	}
	return v.If(own, among(v.model, v.partOf(netip.Addr{}, p, own), set), elsewhere)
}

func (v view) hasCountry() bit { return v.placeIn(country, none).Not() }

func (v view) placeFails() bit {
	isAsked, _, internal := v.lookUps()
	return v.Or(v.And(isAsked, v.partFails("geo", "this address")), v.And(internal, v.partFails("geo", "the internal IP "+v.internalIP.String())))
}

func (v view) located(isKnown, holds bit) answer {
	return v.unless(v.placeFails(), v.ifKnown(isKnown, holds))
}

// region takes it from the database that a region lies in its country.
func (v view) region(l *policy.Region) answer {
	var inside []bit
	for _, code := range slices.Sorted(maps.Keys(l.Countries)) {
		codes := maps.Clone(l.Codes)
		maps.DeleteFunc(codes, func(region string, _ bool) bool { return !strings.HasPrefix(region, code) })
		isListed := v.Or(v.placeIn(region, codes), v.placeIn(subregion, codes))
		v.Require(isListed.Not(), v.placeIn(country, policy.Set{code: true}))
		inside = append(inside, isListed)
	}
	mayBeInside := v.And(v.placeIn(region, none), v.Or(v.hasCountry().Not(), v.placeIn(country, l.Countries)))
	v.expect(sat.True, v.placeIn(subregion, none))
	return v.located(v.Or(v.Or(inside...), mayBeInside.Not()), v.Or(inside...))
}

func (v view) continent(l *policy.Continent) answer {
	within, onNone := policy.Set{}, policy.Set{}
	for _, code := range country.samples {
		if on := countries.Continent("", code); on == "" {
			onNone[code] = true
		} else if l.Codes[on] {
			within[code] = true
		}
	}
	byCountry := v.placeIn(continent, none)
	v.expect(sat.True, byCountry)
	return v.located(v.And(byCountry, v.placeIn(country, onNone)).Not(),
		v.If(byCountry, v.placeIn(country, within), v.placeIn(continent, l.Codes)))
}

func (v view) ownedBy(owners map[uint32]bool) answer {
	listed := policy.Set{}
	for number := range owners {
		listed[strconv.FormatUint(uint64(number), 10)] = true
	}
	return v.located(v.placeIn(owner, none).Not(), v.placeIn(owner, listed))
}

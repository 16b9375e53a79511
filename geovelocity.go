package adaptauth

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"

	"go4.org/netipx"

	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/prover"
	"github.com/adaptauth/adaptauth/internal/travel"
)

// Travel is the [Condition] that a user cannot have got here in time:
//
//	distance - radius(earlier) - radius(this)  >  FasterThan * max(elapsed, 0)
//
// The earlier login is the newest in the history that has coordinates and is
// not exempt, and both addresses are placed with the current [GeoResolver].
// The same address, or the same IPv6 /64, is never travel. A place that is only
// a country cannot show movement inside that country, and a login that is dated
// over a day ahead shows nothing. Travel is unknown if there is nothing to measure.
type Travel struct {
	// FasterThan is the speed limit, such as 500 * MPH. It is required.
	FasterThan Speed

	// MinRadius is the least doubt allowed about where an address is, whatever
	// [Location.Radius] says. Zero means 50 km.
	MinRadius Distance

	// Except lists networks, such as a company VPN, that are never checked and
	// never count as the earlier login. Entries are as for [IP].
	Except []string

	// ExceptASN and ExceptCategory do the same for the networks of an owner, such
	// as a privacy relay, and for those that the threat feed puts in a category.
	// Whoever can rent such an address passes the check.
	ExceptASN      []uint32
	ExceptCategory []Category

	// IgnoreKnownNetworks passes any /24 or /64 that is already in the history.
	IgnoreKnownNetworks bool
}

func (t Travel) compile(c *compiler) *formula {
	if !isFinite(float64(t.FasterThan)) || t.FasterThan < KPH {
		c.faultf("the travel speed must be a finite number with its unit, MPH or KPH, and at least 1 km/h")
	}
	if !isFinite(float64(t.MinRadius)) || t.MinRadius < 0 {
		c.faultf("the travel radius must be a finite number, and not negative")
	}
	minRadius := cmp.Or(t.MinRadius, 50*Kilometer)
	g := &speedGauge{
		limit:            travel.Limit{KPH: float64(t.FasterThan / KPH), MinRadius: float64(minRadius / Kilometer)},
		exemptNetworks:   c.addresses(t.Except),
		exemptOwners:     c.owners(t.ExceptASN),
		exemptCategories: c.categories(t.ExceptCategory),
		ignoreKnown:      t.IgnoreKnownNetworks,
	}
	needs := needIP | needCoordinates
	if len(g.exemptOwners) > 0 {
		needs |= needASN
	}
	if len(g.exemptCategories) > 0 {
		needs |= needThreats
	}
	return c.leaf(check{
		name:  "travel",
		needs: needs,
		lacks: g.exemptCategories.lacking,
		claim: prover.Claim{
			About:   fmt.Sprint("travel", g.exemptNetworks.Ranges(), g.exemptOwners, g.exemptCategories, g.ignoreKnown),
			AtLeast: []float64{float64(t.FasterThan), float64(minRadius)},
			Needs:   prover.HasPlace | prover.HasHistory,
		},
		baseline: &baseline{
			is:       g.isBaseline,
			lifetime: g.limit.Lifetime(),
			exempts:  len(t.Except)+len(t.ExceptASN)+len(t.ExceptCategory) > 0,
		},
		test: func(f *facts) truth {
			j, err := g.measure(f)
			if err != nil {
				return f.blame(err)
			}
			return j.TooFast
		},
		evidence: func(f *facts, _ truth) string {
			j, _ := g.measure(f)
			return j.String()
		},
	})
}

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// A speedGauge is a compiled [Travel].
type speedGauge struct {
	limit            travel.Limit
	exemptNetworks   *netipx.IPSet
	exemptOwners     map[uint32]bool
	exemptCategories categoryList
	ignoreKnown      bool
}

func (g *speedGauge) measure(f *facts) (travel.Journey, error) {
	exempt, err := g.isExempt(f, f.req.IP)
	if err != nil || exempt || f.isFrom(g.exemptNetworks) {
		return travel.Excused(no, "this network is exempt"), err
	}
	past, err := f.history()
	switch {
	case err != nil || len(past) == 0:
		return travel.Excused(unknown, noHistory), err
	case g.ignoreKnown && hasNetwork(past, f.req.IP):
		return travel.Excused(no, "this network is in the user's history"), nil
	}
	return travel.Measure(g.limit, history.Entry{IP: f.req.IP, Time: f.req.Time}, past, travel.Atlas{
		Locate:   func(ip netip.Addr) (travel.Place, error) { return travelPlace(f, ip) },
		IsExempt: func(ip netip.Addr) (bool, error) { return g.isExempt(f, ip) },
	})
}

func travelPlace(f *facts, ip netip.Addr) (travel.Place, error) {
	at, err := f.locate(ip)
	return travel.Place{
		Country: string(at.Country), Lat: at.Coordinates.lat, Lon: at.Coordinates.lon, HasPoint: at.Coordinates.known,
		Radius: float64(at.Radius / Kilometer), CountryOnly: at.CountryOnly,
	}, err
}

func (g *speedGauge) isExempt(f *facts, ip netip.Addr) (bool, error) {
	if g.exemptNetworks.Contains(ip) {
		return true, nil
	}
	if len(g.exemptOwners) > 0 {
		place, err := f.locate(ip)
		if err != nil || g.exemptOwners[place.ASN] {
			return err == nil, err
		}
	}
	if len(g.exemptCategories) == 0 {
		return false, nil
	}
	threat, err := f.threatOf(ip)
	if g.exemptCategories.match(threat) {
		return true, nil
	}
	return false, err
}

func (g *speedGauge) isBaseline(f *facts, ip netip.Addr) (bool, error) {
	exempt, err := g.isExempt(f, ip)
	if err != nil || exempt {
		return false, err
	}
	place, err := travelPlace(f, ip)
	return place.IsBaseline(), err
}

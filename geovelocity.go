package adaptauth

import (
	"cmp"
	"math"
	"net/netip"

	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/travel"
)

// Travel is the [Condition] for impossible travel. It is true if the user cannot have come here
// from her earlier login in the time between them:
//
//	distance - radius(earlier) - radius(this)  >  FasterThan * max(elapsed, 0)
//
// The earlier login is the newest in the history that has coordinates and is not exempt. Both
// addresses are located with the current [GeoResolver]. The same address, or the same IPv6 /64, is
// never travel. A location that is only a country cannot show movement inside that country, and a
// login that is dated more than a day ahead is ignored. Travel is unknown if there is nothing to
// measure.
type Travel struct {
	// FasterThan is the speed limit, such as 500 * MPH. It is required.
	FasterThan Speed

	// MinRadius is the least uncertainty that is assumed for a location, even if [Location.Radius]
	// is smaller. Zero means 50 km.
	MinRadius Distance

	// Except lists networks, such as a company VPN, that are never checked and
	// never count as the earlier login. Entries are as for [IP].
	Except []string

	// ExceptASN and ExceptCategory do the same for the networks of an owner, such as a privacy
	// relay, and for addresses that the threat feed puts in a category. Anybody who can rent such
	// an address then passes the check.
	ExceptASN      []uint32
	ExceptCategory []Category

	// IgnoreKnownNetworks makes the condition false for any /24 or /64 that is already in the
	// user's history.
	IgnoreKnownNetworks bool
}

func (t Travel) compile(c *compiler, negated bool) *policy.Formula {
	if !isFinite(float64(t.FasterThan)) || t.FasterThan < KPH {
		c.faultf("the travel speed must be a finite number with its unit, MPH or KPH, and at least 1 km/h")
	}
	if !isFinite(float64(t.MinRadius)) || t.MinRadius < 0 {
		c.faultf("the travel radius must be a finite number, and not negative")
	}
	return c.leaf(&policy.Travel{
		KPH:                 float64(t.FasterThan / KPH),
		MinRadius:           float64(cmp.Or(t.MinRadius, 50*Kilometer) / Kilometer),
		ExceptNetworks:      c.addresses(t.Except),
		ExceptOwners:        c.owners(t.ExceptASN),
		ExceptCategories:    c.categories(t.ExceptCategory),
		IgnoreKnownNetworks: t.IgnoreKnownNetworks,
	}, negated)
}

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func speedLimit(t *policy.Travel) travel.Limit {
	return travel.Limit{KPH: t.KPH, MinRadius: t.MinRadius}
}

func measureTravel(f *facts, t *policy.Travel) (travel.Journey, error) {
	exempt, err := isExempt(f, t, f.req.IP)
	if err != nil || exempt || f.isFrom(t.ExceptNetworks) {
		return travel.Excused(no, "this network is exempt"), err
	}
	past, err := f.history()
	switch {
	case err != nil || len(past) == 0:
		return travel.Excused(unknown, noHistory), err
	case t.IgnoreKnownNetworks && hasNetwork(past, f.req.IP):
		return travel.Excused(no, "this network is in the user's history"), nil
	}
	return travel.Measure(speedLimit(t), history.Entry{IP: f.req.IP, Time: f.req.Time}, past, travel.Atlas{
		Locate:   func(ip netip.Addr) (travel.Place, error) { return travelPlace(f, ip) },
		IsExempt: func(ip netip.Addr) (bool, error) { return isExempt(f, t, ip) },
	})
}

func travelPlace(f *facts, ip netip.Addr) (travel.Place, error) {
	at, err := f.locate(ip)
	return travel.Place{
		Country: string(at.Country), Lat: at.Coordinates.lat, Lon: at.Coordinates.lon, HasPoint: at.Coordinates.known,
		Radius: float64(at.Radius / Kilometer), CountryOnly: at.CountryOnly,
	}, err
}

func isExempt(f *facts, t *policy.Travel, ip netip.Addr) (bool, error) {
	if t.ExceptNetworks.Contains(ip) {
		return true, nil
	}
	if len(t.ExceptOwners) > 0 {
		place, err := f.locate(ip)
		if err != nil || t.ExceptOwners[place.ASN] {
			return err == nil, err
		}
	}
	if len(t.ExceptCategories) == 0 {
		return false, nil
	}
	threat, err := f.threatOf(ip)
	if threat.hasAny(t.ExceptCategories) {
		return true, nil
	}
	return false, err
}

func isTravelBaseline(f *facts, t *policy.Travel, ip netip.Addr) (bool, error) {
	exempt, err := isExempt(f, t, ip)
	if err != nil || exempt {
		return false, err
	}
	place, err := travelPlace(f, ip)
	return place.IsBaseline(), err
}

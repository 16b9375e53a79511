// Package travel says whether a user can have got from an earlier login to this
// one in time. Lengths are in kilometres.
package travel

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

const earthRadius, halfTheEarth = 6371.0088, 20_016

// A Place is where an address is.
type Place struct {
	Country     string
	Lat, Lon    float64 // in degrees
	Radius      float64 // how far from them the address may be
	HasPoint    bool    // there are a Lat and a Lon
	CountryOnly bool    // they stand for the whole country
}

// IsBaseline reports whether a login from the place can show any movement from it.
func (p Place) IsBaseline() bool { return p.HasPoint && !p.CountryOnly }

// distanceTo is the great-circle distance, by the haversine formula.
func (p *Place) distanceTo(other *Place) float64 {
	const radian = math.Pi / 180
	sinLat := math.Sin((other.Lat - p.Lat) * radian / 2)
	sinLon := math.Sin((other.Lon - p.Lon) * radian / 2)
	h := sinLat*sinLat + math.Cos(p.Lat*radian)*math.Cos(other.Lat*radian)*sinLon*sinLon
	return 2 * earthRadius * math.Asin(math.Sqrt(min(h, 1))) // rounding can take h past 1
}

// A Limit is how fast a user can move.
type Limit struct {
	KPH       float64
	MinRadius float64 // the least doubt about any place
}

// Lifetime returns the time in which a user can get anywhere.
func (l Limit) Lifetime() time.Duration {
	return time.Duration(halfTheEarth / l.KPH * float64(time.Hour))
}

func (l Limit) between(there, here *Place, elapsed time.Duration) Journey {
	j := Journey{from: there.Country, to: here.Country, distance: there.distanceTo(here), elapsed: max(elapsed, 0)}
	j.TooFast = policy.Of(j.distance-l.radius(there)-l.radius(here) > l.KPH*j.elapsed.Hours())
	return j
}

func (l Limit) radius(p *Place) float64 {
	if p.Radius > l.MinRadius { // not max, which would let a NaN disarm the check
		return p.Radius
	}
	return l.MinRadius
}

// A Journey leads from the earlier login to this one.
type Journey struct {
	TooFast  policy.Truth
	from, to string
	distance float64
	elapsed  time.Duration
	excuse   string
}

// Excused returns the result when there is no journey to measure, with the reason.
func Excused(tooFast policy.Truth, excuse string) Journey {
	return Journey{TooFast: tooFast, excuse: excuse}
}

func (j Journey) String() string {
	if j.excuse != "" {
		return j.excuse
	}
	return fmt.Sprintf("%s to %s, %s km in %s", cmp.Or(j.from, "??"), cmp.Or(j.to, "??"),
		safetext.Count(int(math.Round(j.distance))), safetext.Duration(j.elapsed))
}

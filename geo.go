package adaptauth

import (
	"context"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"

	"github.com/adaptauth/adaptauth/internal/country"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A GeoResolver says where an address is. It must be safe for concurrent use.
//
// A resolver that can never fill some part of a [Location] should also have the method
//
//	Coverage() GeoCoverage
//
// so that [New] refuses a rule which needs that part. The rule would otherwise never fire, and
// nobody would notice.
type GeoResolver interface {
	// Locate returns the location of a public address, which is never IPv4-mapped and has no zone.
	// Leave unknown fields zero, and return a nil error. An error means that the source failed.
	// Locate must return soon after ctx ends.
	Locate(ctx context.Context, ip netip.Addr) (Location, error)
}

// GeoResolverFunc makes a function a [GeoResolver].
type GeoResolverFunc func(ctx context.Context, ip netip.Addr) (Location, error)

// Locate calls f.
func (f GeoResolverFunc) Locate(ctx context.Context, ip netip.Addr) (Location, error) {
	return f(ctx, ip)
}

// GeoCoverage says which parts of a [Location] a [GeoResolver] can fill.
type GeoCoverage struct {
	Country     bool
	Coordinates bool
	ASN         bool
	Region      bool

	// Private asks for private addresses to be passed to Locate too. If Locate gives one no
	// country, it gets the location of [Policy.InternalIP].
	Private bool
}

// A CountryCode is a two-letter ISO 3166-1 code, such as "GB". If a [GeoResolver] returns two
// characters that name no country ("ZZ", "EU", "--"), the country is unknown. Text of another
// length counts as a failure of the source.
type CountryCode string

// A Location is what is known of an address. Each zero field is unknown.
type Location struct {
	Country     CountryCode // where the address is used, not where it is registered
	City        string      // its name in English
	Coordinates Coordinates
	Radius      Distance // how far from Coordinates the address may be
	ASN         uint32   // the autonomous system that owns the network

	// Region is the top-level division of the country, such as "GB-ENG". Subregion is the smallest
	// division within it, if there is one, such as "GB-WBK".
	Region, Subregion RegionCode

	// Continent, if empty, is that of the country.
	Continent ContinentCode

	// CountryOnly says that the Coordinates stand for the whole country, so they
	// cannot show movement inside it.
	CountryOnly bool
}

// A RegionCode is an ISO 3166-2 code in upper case, such as "US-WA".
type RegionCode string

// A ContinentCode is one of AF, AN, AS, EU, NA, OC and SA.
type ContinentCode string

// Coordinates are a point on the Earth, made by [LatLon]. The zero value is no point.
type Coordinates struct {
	lat, lon float64
	known    bool
}

// LatLon returns the point at a latitude and longitude in degrees. It returns
// no point for numbers out of range, and for 0, 0, which data sources write
// when they do not know.
func LatLon(lat, lon float64) Coordinates {
	if math.Abs(lat) <= 90 && math.Abs(lon) <= 180 && (lat != 0 || lon != 0) {
		return Coordinates{lat: lat, lon: lon, known: true}
	}
	return Coordinates{}
}

// Degrees returns the latitude and longitude, and whether there are any.
func (c Coordinates) Degrees() (lat, lon float64, ok bool) { return c.lat, c.lon, c.known }

// MarshalText returns "latitude,longitude", or nothing for no point, so that a
// [Location] can be cached as JSON.
func (c Coordinates) MarshalText() ([]byte, error) {
	if !c.known {
		return nil, nil
	}
	return fmt.Appendf(nil, "%g,%g", c.lat, c.lon), nil
}

// UnmarshalText reads what MarshalText returns.
func (c *Coordinates) UnmarshalText(text []byte) error {
	first, second, _ := strings.Cut(string(text), ",")
	lat, latErr := strconv.ParseFloat(first, 64)
	lon, lonErr := strconv.ParseFloat(second, 64)
	if len(text) > 0 && (latErr != nil || lonErr != nil) {
		return fmt.Errorf("%s is not a latitude and a longitude", safetext.Quote(string(text)))
	}
	*c = LatLon(lat, lon)
	return nil
}

// A Distance is a length. Write it with its unit: 50 * Kilometer.
type Distance float64

// A Speed is in millimetres an hour, so that a number without a unit is too small to be accepted.
// Write it with its unit: 500 * MPH.
type Speed float64

// Units of distance and speed.
const (
	Kilometer Distance = 1
	Mile      Distance = 1.609344
	KPH       Speed    = 1_000_000
	MPH       Speed    = 1_609_344
)

// Country is true for addresses in these countries, given as two-letter ISO
// 3166-1 codes in either case. It is unknown for an address that has no country.
func Country(codes ...string) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		return &policy.Country{Codes: c.codes("country", codes, country.Parse)}
	})
}

// Region is true for addresses in these regions, given as ISO 3166-2 codes such as "US-WA", at any
// level that the geolocation source gives. For an address that has no region, it is false if the
// address is in a country with no listed region, and otherwise unknown.
func Region(codes ...string) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		leaf := &policy.Region{Codes: c.codes("region", codes, country.ParseRegion), Countries: policy.Set{}}
		for region := range leaf.Codes {
			code, _, _ := strings.Cut(region, "-")
			leaf.Countries[code] = true
		}
		return leaf
	})
}

// Continent is true for addresses on these continents: AF, AN, AS, EU, NA, OC and
// SA. EU is Europe, and not the European Union. It is unknown for an address that
// has neither a continent nor a country.
func Continent(codes ...string) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		return &policy.Continent{Codes: c.codes("continent", codes, country.ParseContinent)}
	})
}

// Unlocated is true for an address that has no country. Private addresses have none unless
// [Policy.InternalIP] is set. A rule cannot grant [StepDown] or [PostAuth] because an address is
// unlocated. Use [PrivateIP] to trust a LAN.
func Unlocated() Condition { return bare(&policy.Unlocated{}) }

// ASN is true for addresses whose network these autonomous systems own.
// It is unknown for an address that has no known owner.
func ASN(numbers ...uint32) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		c.checkNotEmpty("ASN", len(numbers))
		return &policy.ASN{Owners: c.owners(numbers)}
	})
}

func (c *compiler) owners(numbers []uint32) map[uint32]bool {
	owners := map[uint32]bool{}
	for _, number := range numbers {
		owners[number] = true
	}
	if owners[0] {
		c.faultf("ASN 0 is reserved, and owns no network")
	}
	return owners
}

func (l *Location) continent() string {
	return country.Continent(string(l.Continent), string(l.Country))
}

func (l *Location) isIn(regions *policy.Region) truth {
	has := func(region RegionCode) bool { return region != "" && regions.Codes[strings.ToUpper(string(region))] }
	switch {
	case has(l.Region) || has(l.Subregion):
		return yes
	case l.Region == "" && (l.Country == "" || regions.Countries[string(l.Country)]):
		return unknown
	}
	return no
}

package adaptauthtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/address"
)

// An Address is an IP address as text. As a key of [Places] or [Threats] it may
// also be a prefix or a range, and the narrowest key that matches wins.
type Address string

// IP returns the address. It panics if that is not one address.
func (a Address) IP() netip.Addr { return netip.MustParseAddr(string(a)) }

// Addresses that [DefaultPlaces] and [DefaultThreats] know. Each is in its own
// /24 of 198.18.0.0/15, which is set aside for tests and counts as public.
const (
	London    Address = "198.18.1.1"  // GB-ENG
	Paris     Address = "198.18.2.1"  // FR-IDF
	Oslo      Address = "198.18.3.1"  // NO-03
	NewYork   Address = "198.18.4.1"  // US-NY
	Seattle   Address = "198.18.5.1"  // US-WA
	Tokyo     Address = "198.18.6.1"  // JP-13
	Sydney    Address = "198.18.7.1"  // AU-NSW
	Pyongyang Address = "198.18.8.1"  // KP-01
	Nowhere   Address = "198.18.9.1"  // public, with no location
	TorExit   Address = "198.18.10.1" // no location; a medium threat in the category tor
	Botnet    Address = "198.18.11.1" // no location; an extreme threat in the category botnet
	LAN       Address = "10.0.0.5"    // private
)

// Two user agents, for tests of the login risk.
const (
	FirefoxOnLinux  = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"
	ChromeOnWindows = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) " +
		"Chrome/138.0.0.0 Safari/537.36"
)

// Places is an [adaptauth.GeoResolver]. An address that it does not list has no location.
type Places map[Address]adaptauth.Location

// DefaultPlaces returns a new map of the cities above, for you to add to. Each
// covers its /24, and their ASNs count up from 64501, for London.
func DefaultPlaces() Places {
	places := Places{}
	add := func(a Address, region adaptauth.RegionCode, city string, lat, lon float64, asn uint32) {
		places[a+"/24"] = adaptauth.Location{
			Country: adaptauth.CountryCode(region[:2]), Region: region, City: city,
			Coordinates: adaptauth.LatLon(lat, lon), Radius: 20 * adaptauth.Kilometer, ASN: asn,
		}
	}
	add(London, "GB-ENG", "London", 51.51, -0.13, 64501)
	add(Paris, "FR-IDF", "Paris", 48.86, 2.35, 64502)
	add(Oslo, "NO-03", "Oslo", 59.91, 10.75, 64503)
	add(NewYork, "US-NY", "New York", 40.71, -74.01, 64504)
	add(Seattle, "US-WA", "Seattle", 47.61, -122.33, 64505)
	add(Tokyo, "JP-13", "Tokyo", 35.68, 139.69, 64506)
	add(Sydney, "AU-NSW", "Sydney", -33.87, 151.21, 64507)
	add(Pyongyang, "KP-01", "Pyongyang", 39.04, 125.76, 64508)
	return places
}

// Locate implements [adaptauth.GeoResolver].
func (p Places) Locate(_ context.Context, ip netip.Addr) (adaptauth.Location, error) {
	return narrowest(p, ip), nil
}

// Coverage says that Places can fill every part of a location, as a city and an ASN database do
// together.
func (Places) Coverage() adaptauth.GeoCoverage {
	return adaptauth.GeoCoverage{Country: true, Coordinates: true, ASN: true, Region: true}
}

// Threats is an [adaptauth.ThreatFeed]. An address that it does not list is no threat.
type Threats map[Address]adaptauth.Threat

// DefaultThreats returns a new map of [TorExit] and [Botnet], for you to add to.
func DefaultThreats() Threats {
	return Threats{
		TorExit: {Level: adaptauth.ThreatMedium, Categories: []adaptauth.Category{adaptauth.CategoryTor}},
		Botnet:  {Level: adaptauth.ThreatExtreme, Categories: []adaptauth.Category{adaptauth.CategoryBotnet}},
	}
}

// Assess implements [adaptauth.ThreatFeed].
func (t Threats) Assess(_ context.Context, ip netip.Addr) (adaptauth.Threat, error) {
	return narrowest(t, ip), nil
}

func narrowest[T adaptauth.Location | adaptauth.Threat](table map[Address]T, ip netip.Addr) (found T) {
	var from, to netip.Addr
	for key, value := range table {
		r, err := address.ParseRange(string(key))
		if err != nil {
			panic(fmt.Sprintf("adaptauthtest: %v", err)) // an error would pass for a failed source
		}
		if r.Contains(ip) && cmp.Or(r.From().Compare(from), to.Compare(r.To())) > 0 {
			found, from, to = value, r.From(), r.To()
		}
	}
	return found
}

// Users is an [adaptauth.Directory], keyed by user ID in any spelling.
type Users map[string]adaptauth.Profile

// Profile implements [adaptauth.Directory].
func (u Users) Profile(_ context.Context, userID string) (adaptauth.Profile, error) {
	for id, profile := range u {
		if adaptauth.NormalizeID(id) == adaptauth.NormalizeID(userID) {
			profile.Found = true
			return profile, nil
		}
	}
	return adaptauth.Profile{}, nil
}

// Coverage says that Users can fill every part of a profile. It sets Disabled if some user is
// disabled.
func (u Users) Coverage() adaptauth.DirectoryCoverage {
	coverage := adaptauth.DirectoryCoverage{Groups: true, GroupDNs: true, Risk: true, AnyAttribute: true}
	for _, profile := range u {
		coverage.Disabled = coverage.Disabled || profile.Disabled
	}
	return coverage
}

// A Clock stands still until it is advanced; pass its Now method as a Config's
// clock. The zero value starts at noon UTC on 1 January 2025. It is safe for
// concurrent use. Use it with the in-memory history, since other stores expire
// entries by the real time.
type Clock struct {
	mu      sync.Mutex
	elapsed time.Duration
}

// Now returns the clock's time.
func (c *Clock) Now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Date(2025, time.January, 1, 12, 0, 0, 0, time.UTC).Add(c.elapsed)
}

// Advance moves the clock on.
func (c *Clock) Advance(d time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.elapsed += d
}

// Failing stands in for any source or store, and fails every call.
type Failing struct {
	Err  error // nil means an error that says that the source is down
	Hang bool  // wait for the context to end, and return its error
}

func (f Failing) fail(ctx context.Context) error {
	if f.Hang {
		<-ctx.Done()
		return ctx.Err()
	}
	return cmp.Or(f.Err, errors.New("the source is down"))
}

// Locate implements [adaptauth.GeoResolver].
func (f Failing) Locate(ctx context.Context, _ netip.Addr) (adaptauth.Location, error) {
	return adaptauth.Location{}, f.fail(ctx)
}

// Assess implements [adaptauth.ThreatFeed].
func (f Failing) Assess(ctx context.Context, _ netip.Addr) (adaptauth.Threat, error) {
	return adaptauth.Threat{}, f.fail(ctx)
}

// Profile implements [adaptauth.Directory].
func (f Failing) Profile(ctx context.Context, _ string) (adaptauth.Profile, error) {
	return adaptauth.Profile{}, f.fail(ctx)
}

// Record implements [adaptauth.HistoryStore].
func (f Failing) Record(ctx context.Context, _ string, _ adaptauth.Access) error { return f.fail(ctx) }

// Recent implements [adaptauth.HistoryStore].
func (f Failing) Recent(ctx context.Context, _ string) ([]adaptauth.Access, error) {
	return nil, f.fail(ctx)
}

// Forget implements [adaptauth.HistoryStore].
func (f Failing) Forget(ctx context.Context, _ string) error { return f.fail(ctx) }

// Apply implements [adaptauth.Ledger].
func (f Failing) Apply(ctx context.Context, _ time.Time, _ []adaptauth.LedgerOp) error {
	return f.fail(ctx)
}

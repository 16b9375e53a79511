package mmdb_test

import (
	"math/rand/v2"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/maxmind/mmdbwriter/mmdbtype"
	"github.com/oschwald/maxminddb-golang/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go4.org/netipx"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

type place = adaptauth.Location

func TestRegionsAndContinents(t *testing.T) {
	named := mmdbtype.Slice{record{"names": record{"en": text("England")}}}
	for name, c := range map[string]struct {
		record
		want place
	}{
		"nested": {
			testkit.OnContinent(testkit.InRegions(testkit.Country("GB"), "ENG", "WBK"), "EU"),
			place{Continent: "EU", Country: "GB", Region: "GB-ENG", Subregion: "GB-WBK"},
		},
		"one level": {testkit.InRegions(testkit.Country("UA"), "43"), place{Country: "UA", Region: "UA-43"}},
		"flat": {
			record{"country": text("US"), "region": text("Washington"), "region_code": text("wa"), "continent": text("NA")},
			place{Continent: "NA", Country: "US", Region: "US-WA"},
		},
		"flat, with a whole code and the continent's name": {
			record{
				"country_code": text("US"), "region_code": text("US-WA"),
				"continent": text("North America"), "continent_code": text("NA"),
			},
			place{Continent: "NA", Country: "US", Region: "US-WA"},
		},
		"a name is no code":   {record{"country": text("IN"), "state1": text("Goa")}, place{Country: "IN"}},
		"nor is a nested one": {record{"country": text("GB"), "subdivisions": named}, place{Country: "GB"}},
		"another country's":   {record{"country": text("GB"), "region_code": text("US-WA")}, place{Country: "GB"}},
		"values of the wrong type": {
			record{"country": text("GB"), "subdivisions": text("ENG"), "city": mmdbtype.Bool(true), "location": text("x")},
			place{Country: "GB"},
		},
	} {
		db := parse(t, database(t, c.record))
		assert.Equal(t, c.want, locate(t, db, "192.0.2.1"), name)
		assert.Equal(t, c.want.Region != "", db.Coverage().Region, name)
	}
}

// Vendors' files send a Teredo address to the record of its server, which is in its first half.
func TestAWrappedAddressIsItsClient(t *testing.T) {
	flagged := func(country string, flag mmdbtype.String) record {
		r := testkit.Country(country)
		r[flag] = mmdbtype.Bool(true)
		return r
	}
	db := parse(t, testkit.MMDB(t, 6, testkit.Records{
		"175.16.199.0/24":       flagged("CN", "is_anonymous_vpn"),
		"2001:0:4136:e378::/64": flagged("US", "is_hosting_provider"),
	}))
	feed, err := db.Threats(adaptauth.ThreatLow)
	require.NoError(t, err)
	for _, ip := range []string{"64:ff9b::175.16.199.5", "2002:af10:c705::1", "2001:0:4136:e378:8000:63bf:50ef:38fa"} {
		assert.EqualValues(t, "CN", locate(t, db, ip).Country, ip)
		threat, err := feed.Assess(t.Context(), netip.MustParseAddr(ip))
		require.NoError(t, err)
		assert.Equal(t, []adaptauth.Category{adaptauth.CategoryVPN}, threat.Categories, ip)
	}
}

func TestCountryOnly(t *testing.T) {
	kansas := testkit.CountryOnly("US", 37.75, -97.82, 1000)
	flat := func(key, value text) record {
		return record{"country_code": text("US"), "latitude": text("37"), "longitude": text("-97"), key: value}
	}
	unnamed := testkit.CountryOnly("US", 40, -74, 20)
	unnamed["city"] = record{"geoname_id": mmdbtype.Uint32(1)}
	for name, c := range map[string]struct {
		record, neighbour record
		want              bool
	}{
		"no city or region":          {kansas, osloRecord, true},
		"empty texts":                {flat("city", ""), osloRecord, true},
		"beside a region's name":     {kansas, flat("state1", "Ohio"), true},
		"a region's code":            {testkit.InRegions(kansas, "KS"), osloRecord, false},
		"a region's name":            {flat("state1", "Kansas"), osloRecord, false},
		"a city with no name":        {unnamed, osloRecord, false},
		"no coordinates":             {testkit.Country("US"), osloRecord, false},
		"a database that names none": {kansas, testkit.CountryOnly("NO", 59, 10, 5), false},
	} {
		db := parse(t, testkit.MMDB(t, 4, testkit.Records{"192.0.2.0/24": c.record, "198.51.100.0/24": c.neighbour}))
		assert.Equal(t, c.want, locate(t, db, "192.0.2.1").CountryOnly, name)
	}
}

var (
	seattleRecord = testkit.OwnedBy(
		testkit.OnContinent(testkit.InRegions(testkit.City("US", "Seattle", 47.6, -122.3, 20), "WA"), "NA"), 64500)
	seattle = place{
		Continent: "NA", Country: "US", Region: "US-WA", City: "Seattle",
		Coordinates: adaptauth.LatLon(47.6, -122.3), Radius: 20, ASN: 64500,
	}
)

func TestALaterDatabaseAddsNothingOfAnotherPlace(t *testing.T) {
	us := testkit.Country("US")
	europe := testkit.OnContinent(record{"latitude": text("47"), "longitude": text("8")}, "EU")
	movedSeattle := seattle
	movedSeattle.Coordinates, movedSeattle.Radius = adaptauth.LatLon(47, -122), 5
	for name, c := range map[string]struct {
		first, later record
		want         place
	}{
		"another country": {testkit.Country("GB"), seattleRecord, place{Country: "GB", ASN: 64500}},
		"another region": {
			testkit.InRegions(us, "NY"), seattleRecord, place{Continent: "NA", Country: "US", Region: "US-NY", ASN: 64500},
		},
		"another city": {
			testkit.City("US", "Boston", 42, -71, 5), seattleRecord,
			place{Continent: "NA", Country: "US", City: "Boston", Coordinates: adaptauth.LatLon(42, -71), Radius: 5, ASN: 64500},
		},
		"a city in no stated region": {
			testkit.InRegions(us, "NY"), testkit.City("US", "Seattle", 47, -122, 5), place{Country: "US", Region: "US-NY"},
		},
		"a whole continent":          {us, europe, place{Country: "US"}},
		"the same country":           {us, seattleRecord, seattle},
		"the same region":            {testkit.InRegions(us, "WA"), seattleRecord, seattle},
		"the same city":              {testkit.City("US", "Seattle", 47, -122, 5), seattleRecord, movedSeattle},
		"after the country's middle": {testkit.CountryOnly("US", 37, -97, 1000), seattleRecord, seattle},
		"after a whole continent":    {europe, seattleRecord, seattle},
	} {
		besideOslo := func(r record) []byte {
			return testkit.MMDB(t, 4, testkit.Records{"192.0.2.0/24": r, "198.51.100.0/24": osloRecord})
		}
		assert.Equal(t, c.want, locate(t, parse(t, besideOslo(c.first), besideOslo(c.later)), "192.0.2.1"), name)
	}
}

func TestAnOldDatabaseIsAFailedFeed(t *testing.T) {
	tor := testkit.Records{"192.0.2.0/24": {"is_tor_exit_node": mmdbtype.Bool(true)}}
	db := parse(t, testkit.MMDBBuiltAt(t, time.Now().Add(-48*time.Hour), 4, tor))
	assess := func(maxAge time.Duration) (adaptauth.Threat, error) {
		feed, err := db.FreshThreats(adaptauth.ThreatLow, maxAge)
		require.NoError(t, err)
		assert.Equal(t, adaptauth.ThreatLow, feed.(interface{ HighestLevel() adaptauth.ThreatLevel }).HighestLevel())
		return feed.Assess(t.Context(), netip.MustParseAddr("192.0.2.1"))
	}
	threat, err := assess(72 * time.Hour)
	require.NoError(t, err)
	assert.Equal(t, adaptauth.ThreatLow, threat.Level)
	_, err = assess(24 * time.Hour)
	assert.ErrorContains(t, err, "more than 24h0m0s ago")
	_, err = db.FreshThreats(adaptauth.ThreatLow, -1)
	assert.ErrorContains(t, err, "negative")
}

func TestRacingLookUpsAgreeWithTheTree(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	records := testkit.Records{}
	var probes []netip.Addr
	for i := range 1500 {
		b := func() byte { return byte(random.UintN(256)) }
		network := netip.PrefixFrom(netip.AddrFrom4([4]byte{b(), b() % 4, b(), b()}), 12+random.IntN(21))
		if i%3 == 0 {
			network = netip.PrefixFrom(netip.AddrFrom16([16]byte{0x2a, b(), 5: b(), 8: b(), 15: b()}), 14+random.IntN(115))
		}
		records[network.Masked().String()] = testkit.OwnedBy(nil, uint32(i+1))
		span := netipx.RangeOfPrefix(network.Masked())
		probes = append(probes, span.From().Prev(), span.From(), span.To(), span.To().Next())
	}
	content := testkit.MMDB(t, 6, records)
	db := parse(t, content)
	tree, err := maxminddb.OpenBytes(content)
	require.NoError(t, err)
	var racing sync.WaitGroup
	for range 4 {
		order := random.Perm(len(probes))
		racing.Go(func() {
			for _, i := range order {
				var want uint32
				if probes[i].IsValid() {
					assert.NoError(t, tree.Lookup(probes[i]).DecodePath(&want, "autonomous_system_number"))
				}
				got, err := db.Locate(t.Context(), probes[i])
				assert.NoError(t, err)
				assert.Equal(t, want, got.ASN, probes[i])
			}
		})
	}
	racing.Wait()
}

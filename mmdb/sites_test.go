package mmdb_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/mmdb"
)

const header = "network,country,region,city,latitude,longitude\n"

func TestTablesAsPeopleWriteThem(t *testing.T) {
	lisbon := place{Country: "PT", Region: "PT-11", City: "Lisbon"}
	exact := lisbon
	exact.Coordinates = adaptauth.LatLon(38.72, -9.14)
	for text, want := range map[string]place{
		header + "# the office, and its guests, too, in, all, six, \"\n10.0.0.0/8,PT,PT-11,Lisbon,38.72,-9.14\n":   exact,
		"Our sites\n\nNote;Lng;Lat;City;Region;Country Code;CIDR\n\"a\nb\";−9,14;38,72;Lisbon;11;pt;10.1.0.0/16\n": exact,
		"# " + header + "10.1.0.0-10.1.9.9,PT,pt-11,Lisbon,38.72,-9.14\n":                                          exact,
		"# a geofeed\n10.1.2.3,PT,PT-11,Lisbon\n::1,US,,,,more,cells\n":                                            lisbon,
		"# ip_prefix,alpha2code,region,city\n10.0.0.0/8,PT,PT-11,Lisbon,1000 # office\n":                           lisbon,
		"10.0.0.0/8,PT,PT-11,Lisbon # office\n10.0.0.0/8,pt,11,Lisbon,\n":                                          lisbon,
		"network\tcountry\n::ffff:10.0.0.0/104\tNA\n":                                                              {Country: "NA"},
		"10.0.0.0/8,PT,,,\n10.1.0.0/16,,,,\n10.2.0.0/16,ZZ,,,\n":                                                   {},
	} {
		for form, content := range testkit.AsSaved(t, text) {
			db, err := mmdb.Parse(content)
			require.NoError(t, err, "%s: %s", form, text)
			assert.Equal(t, want, locate(t, db, "10.1.2.3"), "%s: %s", form, text)
			assert.Zero(t, locate(t, db, "11.0.0.0"))
			assert.Zero(t, db.Built())
		}
	}
}

func TestTheSmallestNetworkWins(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	randomAddress := func() netip.Addr {
		b := func() byte { return byte(random.UintN(4)) << 6 }
		if random.IntN(2) == 0 {
			return netip.AddrFrom16([16]byte{0x2a, b(), b(), b()})
		}
		return netip.AddrFrom4([4]byte{11, b(), b(), b()})
	}
	var (
		networks []netip.Prefix
		text     strings.Builder
	)
	for range 200 {
		network := netip.PrefixFrom(randomAddress(), 10+random.IntN(23)).Masked()
		networks = append(networks, network)
		fmt.Fprintf(&text, "%s,GB,,%[1]s\n", network)
	}
	db := parse(t, []byte(text.String()))
	for range 500 {
		ip, longest, want := randomAddress(), -1, ""
		for _, network := range networks {
			if network.Contains(ip) && network.Bits() > longest {
				longest, want = network.Bits(), network.String()
			}
		}
		require.Equal(t, want, locate(t, db, ip.String()).City, ip)
	}
}

func TestATableCorrectsTheDatabasesAfterIt(t *testing.T) {
	city := testkit.MMDB(t, 6, testkit.Records{"192.0.2.0/24": seattleRecord})
	inUS := func(p place) place {
		p.Continent, p.Country, p.ASN = "NA", "US", 64500
		return p
	}
	for row, want := range map[string]place{
		"GB":             {Country: "GB", ASN: 64500},
		"US,NY":          inUS(place{Region: "US-NY"}),
		"US,,Boston":     inUS(place{City: "Boston"}),
		"US,WA,Spokane":  inUS(place{Region: "US-WA", City: "Spokane"}),
		"US,NY,Seattle":  inUS(place{Region: "US-NY", City: "Seattle"}),
		"US,,,42.5,-71":  inUS(place{Coordinates: adaptauth.LatLon(42.5, -71)}),
		"US":             seattle,
		"US,WA":          seattle,
		"US,WA,Seattle,": seattle,
		"":               seattle,
	} {
		table := []byte(header + "192.0.2.0/25," + row + "\n::2,FR\n")
		db := parse(t, table, city)
		assert.Equal(t, want, locate(t, db, "192.0.2.1"), row)
		assert.Equal(t, seattle, locate(t, db, "192.0.2.200"), row)
		assert.Equal(t, seattle, locate(t, parse(t, city, table), "192.0.2.1"), "a table after a database")
		assert.Equal(t, 2025, db.Built().UTC().Year())
	}
	wrapped := parse(t, []byte("64:ff9b::192.0.2.0/120,GB\n"), city)
	assert.EqualValues(t, "GB", locate(t, wrapped, "192.0.2.1").Country)
}

func TestATablePlacesPrivateNetworks(t *testing.T) {
	everywhere := testkit.MMDB(t, 4, testkit.Records{"0.0.0.0/1": seattleRecord, "128.0.0.0/1": seattleRecord})
	db := parse(t, everywhere, []byte(header+"10.1.0.0/16,PT,,Lisbon,38.72,-9.14\n0.0.0.0/0,FR\n"))
	assert.True(t, db.Coverage().Private)
	assert.Zero(t, locate(t, db, "10.1.0.1").ASN)
	assert.Zero(t, locate(t, db, "10.2.0.1"), "neither a database nor a public network places it")
	assert.False(t, parse(t, []byte("0.0.0.0/0,FR\n"), everywhere).Coverage().Private)

	fromSeattle := []fake.Login{{From: "192.0.2.1", Ago: time.Hour}}
	fake.Run(t, adaptauth.Config{Geo: db, Policy: travelPolicy}, []fake.Case{
		{Name: "the Lisbon office", Earlier: fromSeattle, From: "10.1.0.1", Want: adaptauth.StatusTwoFactor},
		{Name: "another LAN", Earlier: fromSeattle, From: "10.2.0.1", Want: adaptauth.StatusContinue},
	})
}

func TestFaultsOfATableAreNamedByLine(t *testing.T) {
	var nested strings.Builder
	for i := range 200 {
		fmt.Fprintf(&nested, "10.0.0.%d-10.0.1.0,GB\n", i)
	}
	for text, want := range map[string]string{
		header + "10.0.0/8,GB":                            `line 2: "10.0.0" is not an IP address`,
		"10.0.0/8,GB\n10.0.0.0/8,GB":                      `line 1: "10.0.0" is not an IP address`,
		"10.1.x.x,GB\n10.0.0.0/8,GB":                      `line 1: "10.1.x.x" is not an IP address`,
		"10.1/16,GB\n10.0.0.0/8,GB":                       `line 1: "10.1" is not an IP address`,
		header + "\n10.0.0.0/8,UK":                        `line 3: unknown country code "UK"; did you mean "GB"?`,
		header + "10.0.0.0/8,GB,England":                  `line 2: the region "England" is not an ISO 3166-2 code in GB`,
		header + "10.0.0.0/8,GB,US-WA":                    `line 2: the region "US-WA"`,
		header + "10.0.0.0/8,,,London":                    "line 2: a region, a city or coordinates need a country",
		header + "10.0.0.0/8,DE,,K\xf6ln":                 "line 2: the text is not UTF-8",
		header + "10.0.0.0/8,US,,,-122.3,47.6":            `line 2: the latitude "-122.3" is not a number from -90 to 90`,
		header + "10.0.0.0/8,US,,,47.6":                   `line 2: the longitude ""`,
		header + "10.0.0.0/8,US,,,NaN,1":                  `line 2: the latitude "NaN"`,
		header + "10.0.0.0/8,US,,,47,6,-122,3":            "line 2: the row has more cells",
		header + "10.0.0.0/8,GB\n::1,GB\n10.0.0.0/8,FR":   "line 4: line 2 gives this network another location",
		"10.0.0.0/24,GB\n10.0.0.9-10.0.1.9,FR":            "line 2: this range and that of line 1 overlap",
		"10.0.0.0/8,GB,,London,51.5,-0.1":                 "line 1: a geofeed has no coordinates",
		"network,country,latitude\n":                      "line 1: the columns",
		"network,country,regoin\n":                        `line 1: unknown column "regoin"; did you mean "region"?`,
		"network,country,Country\n":                       `line 1: the column "Country" is there twice`,
		"network,country" + strings.Repeat(",c", 500_000): "line 1: the row has 500,002 columns",
		header + strings.Repeat("x,GB\n", 100):            "line 11: \"x\" is not an IP address\nthere are more faults",
		nested.String():                                   "line 130: this range lies within more than 128 others",
		header:                                            "gives no network a location",
		"site,city\nHQ,London\n":                          `no header names the columns "network" and "country"`,
	} {
		_, err := mmdb.Open(testkit.File(t, "sites.csv", text))
		assert.ErrorContains(t, err, want)
		assert.ErrorContains(t, err, "sites.csv")
	}
}

func FuzzTable(f *testing.F) {
	f.Add(header + "10.0.0.0/8,PT,PT-11,\"Lisbon\",38.72,-9.14\n10.0.0.1-10.0.0.9,GB\n")
	f.Add("# feed\n2001:db8::/32;US;US-WA;Seattle;\n10.0.0.0/8;;;;\n")
	f.Fuzz(func(t *testing.T, text string) {
		if db, err := mmdb.Parse([]byte(text)); err == nil {
			found, _ := db.Locate(t.Context(), netip.MustParseAddr("10.0.0.5"))
			require.True(t, found.Region == "" || strings.HasPrefix(string(found.Region), string(found.Country)+"-"))
			require.True(t, found.Country == "" || db.Coverage().Private || !db.Built().IsZero())
		}
	})
}

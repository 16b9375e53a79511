package travel

import (
	"errors"
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/policy"
)

var (
	now      = time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC)
	airliner = Limit{KPH: 800, MinRadius: 50}
	errDown  = errors.New("the database is down")
)

// The addresses are named for their places.
const (
	london, paris, sydney, perth = "192.0.2.1", "192.0.2.2", "192.0.2.3", "192.0.2.4"
	australia, nowhere           = "192.0.2.5", "192.0.2.6"
	vpn, broken                  = "192.0.2.7", "192.0.2.8"
)

var places = map[string]Place{
	london:    {Country: "GB", Lat: 51.5074, Lon: -0.1278, HasPoint: true},
	paris:     {Country: "FR", Lat: 48.8566, Lon: 2.3522, HasPoint: true},
	sydney:    {Country: "AU", Lat: -33.8688, Lon: 151.2093, HasPoint: true},
	perth:     {Country: "AU", Lat: -31.9523, Lon: 115.8613, HasPoint: true},
	australia: {Country: "AU", Lat: -25, Lon: 135, Radius: 1000, HasPoint: true, CountryOnly: true},
	vpn:       {Country: "US", Lat: 40.7, Lon: -74, HasPoint: true},
}

var atlas = Atlas{
	Locate: func(ip netip.Addr) (Place, error) {
		if ip.String() == broken {
			return Place{}, errDown
		}
		return places[ip.String()], nil
	},
	IsExempt: func(ip netip.Addr) (bool, error) { return ip.String() == vpn, nil },
}

func ago(ip string, d time.Duration) history.Entry {
	return history.Entry{IP: netip.MustParseAddr(ip), Time: now.Add(-d)}
}

func TestMeasureChoosesTheEarlierLogin(t *testing.T) {
	const hour, year = time.Hour, 365 * 24 * time.Hour
	type past = []history.Entry
	for name, c := range map[string]struct {
		from string
		past past
		want policy.Truth
		says string
	}{
		"too fast":             {sydney, past{ago(london, hour)}, policy.Yes, "GB to AU, 16,994 km"},
		"slow enough":          {sydney, past{ago(london, 22*hour)}, policy.No, "GB to AU"},
		"the newest counts":    {paris, past{ago(london, hour), ago(sydney, 2*hour)}, policy.No, "GB to FR, 344 km"},
		"the same subscriber":  {"2001:db8::1", past{ago("2001:db8::2", 0)}, policy.No, "same address"},
		"past an exempt one":   {paris, past{ago(vpn, 0), ago(london, hour)}, policy.No, "GB to FR"},
		"past an unplaced one": {sydney, past{ago(nowhere, 0), ago(london, hour)}, policy.Yes, "GB to AU"},
		"none is placed":       {sydney, past{ago(nowhere, 0)}, policy.Unknown, "no earlier login"},
		"this one is unplaced": {nowhere, past{ago(london, 0)}, policy.Unknown, "no coordinates"},

		"from a country abroad":  {london, past{ago(australia, hour)}, policy.Yes, "AU to GB"},
		"to its own country":     {australia, past{ago(perth, 0)}, policy.Unknown, "only a country"},
		"past its own country":   {sydney, past{ago(australia, 0), ago(perth, hour)}, policy.Yes, "AU to AU"},
		"already in the country": {sydney, past{ago(australia, 0), ago(london, hour)}, policy.Unknown, "only a country"},

		"a clock a little ahead": {sydney, past{ago(london, -time.Minute)}, policy.Yes, "GB to AU"},
		"a clock hours ahead":    {sydney, past{ago(sydney, -9*hour), ago(london, hour)}, policy.Yes, "GB to AU"},
		"a clock a year ahead":   {sydney, past{ago(london, -year)}, policy.Unknown, "no earlier login"},
	} {
		journey, err := Measure(airliner, ago(c.from, 0), c.past, atlas)
		require.NoError(t, err, name)
		assert.Equal(t, c.want, journey.TooFast, name)
		assert.Contains(t, journey.String(), c.says, name)
	}
}

func TestMeasureReturnsTheErrorOfEitherPlace(t *testing.T) {
	for _, pair := range [][2]string{{broken, london}, {london, broken}} {
		_, err := Measure(airliner, ago(pair[0], 0), []history.Entry{ago(pair[1], time.Hour)}, atlas)
		assert.ErrorIs(t, err, errDown)
	}
}

func TestDoubtAboutBothPlacesIsTakenOffTheDistance(t *testing.T) {
	there, here := places[london], places[paris] // 344 km apart, and here has the least doubt of 50 km
	for radius, want := range map[float64]policy.Truth{0: policy.Yes, 290: policy.Yes, 295: policy.No, math.NaN(): policy.Yes} {
		there.Radius = radius
		assert.Equal(t, want, airliner.between(&there, &here, 0).TooFast, radius)
	}
}

func TestAnywhereCanBeReachedWithinTheLifetime(t *testing.T) {
	there, antipode, exact := Place{Lat: 10, Lon: 20}, Place{Lat: -10, Lon: -160}, Limit{KPH: 800}
	assert.Equal(t, policy.No, exact.between(&there, &antipode, exact.Lifetime()).TooFast)
	assert.Equal(t, policy.Yes, exact.between(&there, &antipode, exact.Lifetime()-time.Minute).TooFast)
}

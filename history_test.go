package adaptauth_test

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

var provingNothing = map[string]string{
	"one unplaced /64": "2001:db8::%d", "unique local": "fd00:%d::1", "one LAN": "10.0.0.%d", "many LANs": "10.%d.0.1",
	"unplaced IPv4": "203.0.%d.1", "pseudo addresses": "240.0.%d.1", "an exempt network": "198.18.2.%d",
	"an exempt owner": "198.18.3.%d", "an exempt category": "198.18.4.%d",
}

func guardedTravel(t *testing.T, depth int) *Evaluator {
	when := Travel{FasterThan: 500 * MPH, Except: []string{"198.18.2.0/24"}, ExceptASN: []uint32{64503}, ExceptCategory: []Category{"vpn"}}
	return mustNew(t, Config{
		Policy: policyOf(Rule{When: when, Then: StepUp}), History: mustStore(t, HistoryLimits{Depth: depth}),
		Geo: fake.DefaultPlaces(), Threats: fake.Threats{"198.18.4.0/24": {Categories: []Category{"vpn"}}},
	})
}

func TestLoginsThatProveNothingKeepTheBaseline(t *testing.T) {
	for name, pattern := range provingNothing {
		for _, depth := range []int{3, 20, 50} {
			t.Run(fmt.Sprint(name, " at depth ", depth), func(t *testing.T) {
				ev := guardedTravel(t, depth)
				mustRecord(t, ev, login("ann", fake.London, 0))
				for i := range 60 {
					mustRecord(t, ev, login("ann", fake.Address(fmt.Sprintf(pattern, i+1)), time.Duration(i+1)*time.Second))
				}
				fake.Expect(t, ev, login("ann", fake.Tokyo, time.Hour), StatusTwoFactor)
			})
		}
	}
}

func TestRacingLoginsKeepTheBaseline(t *testing.T) {
	for range 20 {
		ev := guardedTravel(t, 0)
		mustRecord(t, ev, login("ann", fake.London, 0))
		var running sync.WaitGroup
		for i := range 40 {
			running.Go(func() {
				assert.NoError(t, ev.RecordAccess(t.Context(), login("ann", fake.Address(fmt.Sprintf("10.%d.0.1", i)), time.Minute)))
			})
		}
		running.Wait()
		fake.Expect(t, ev, login("ann", fake.Tokyo, time.Hour), StatusTwoFactor)
	}
}

func TestAKeptBaselineKeepsItsTimeAndGoesWhenItNoLongerMatters(t *testing.T) {
	cfg := travelConfig()
	cfg.Now = func() time.Time { return noon }
	ev := mustNew(t, cfg)
	addresses := func() []Access {
		activity, err := ev.Activity(t.Context(), "ann")
		require.NoError(t, err)
		return activity.Addresses
	}
	mustRecord(t, ev, login("ann", fake.London, 0))
	for i := range 25 {
		mustRecord(t, ev, login("ann", fake.Address(fmt.Sprint("10.0.0.", i)), 5*time.Hour+time.Duration(i)*time.Second))
	}
	fake.Expect(t, ev, login("ann", fake.Paris, 5*time.Hour+time.Minute), StatusContinue)
	assert.Equal(t, noon.Add(5*time.Hour+24*time.Second), addresses()[0].Time, "the network is renewed")

	mustRecord(t, ev, login("ann", "10.9.9.9", 25*time.Hour)) // by now she could be anywhere
	assert.Equal(t, "10.9.9.9", addresses()[0].IP.String())
}

func TestNewCountryKeepsItsBaseline(t *testing.T) {
	ev := mustNew(t, Config{Policy: policyOf(Rule{When: NewCountry(), Then: StepUp}), Geo: fake.DefaultPlaces()})
	mustRecord(t, ev, login("ann", fake.London, 0))
	for i := range 25 {
		mustRecord(t, ev, login("ann", fake.Address(fmt.Sprintf("10.%d.0.1", i)), time.Duration(i+1)*24*time.Hour))
	}
	fake.Expect(t, ev, login("ann", fake.Tokyo, 30*24*time.Hour), StatusTwoFactor)
}

func TestALoginFromAWrongClockIsNoBaseline(t *testing.T) {
	for ahead, first := range map[time.Duration]Status{10 * 365 * 24 * time.Hour: StatusContinue, 12 * time.Hour: StatusTwoFactor} {
		ev := mustNew(t, travelConfig())
		mustRecord(t, ev, login("ann", fake.London, ahead))
		fake.Expect(t, ev, login("ann", fake.Seattle, 0), first)
		mustRecord(t, ev, login("ann", fake.Seattle, 0))
		fake.Expect(t, ev, login("ann", fake.Seattle, time.Minute), StatusContinue)
		fake.Expect(t, ev, login("ann", fake.London, 10*time.Minute), StatusTwoFactor)
	}
}

func TestAPlaceThatIsOnlyACountry(t *testing.T) {
	const somewhereInUS fake.Address = "192.0.2.1"
	places := fake.DefaultPlaces()
	places[somewhereInUS] = Location{Country: "US", Coordinates: LatLon(37.75, -97.82), Radius: 100, CountryOnly: true}
	for name, c := range map[string]struct {
		earlier []fake.Login
		from    fake.Address
		want    truth
	}{
		"to it from inside":          {ago(fake.NewYork), somewhereInUS, unknown},
		"from it to inside":          {ago(somewhereInUS), fake.NewYork, unknown},
		"to it from abroad":          {ago(fake.London), somewhereInUS, yes},
		"from it to abroad":          {ago(somewhereInUS, fake.London), fake.London, yes},
		"it hides no journey":        {ago(somewhereInUS, fake.NewYork), fake.Seattle, yes},
		"and makes none":             {ago(somewhereInUS, "198.18.4.9"), fake.NewYork, no},
		"it does show the arrival":   {ago(somewhereInUS, fake.London), fake.NewYork, unknown},
		"the same address, as usual": {ago(somewhereInUS, fake.London), somewhereInUS, no},
	} {
		t.Run(name, func(t *testing.T) {
			expectTruth(t, Config{Geo: places}, travel, fake.Case{Earlier: c.earlier, From: c.from}, c.want)
		})
	}
}

func TestTravelExemptionsByOwnerAndCategory(t *testing.T) {
	cfg := Config{Threats: fake.Threats{fake.Sydney: {Categories: []Category{CategoryVPN}}}}
	byCategory := Travel{FasterThan: 500 * MPH, ExceptCategory: []Category{CategoryVPN}}
	for _, when := range []Travel{{FasterThan: 500 * MPH, ExceptASN: []uint32{64507}}, byCategory} {
		expectTruth(t, cfg, when, fake.Case{Earlier: ago(fake.London), From: fake.Sydney}, no)
		expectTruth(t, cfg, when, fake.Case{Earlier: ago(fake.Sydney, "198.18.1.9"), From: fake.London}, no)
		expectTruth(t, cfg, when, fake.Case{Earlier: ago(fake.Sydney, fake.London), From: fake.Tokyo}, yes)
	}
	cfg.Policy = policyOf(Rule{When: Not(byCategory), Then: StepDown})
	fake.Run(t, cfg, []fake.Case{{Earlier: ago(fake.London), From: fake.London, Down: []Source{SourceThreats}, Want: StatusContinue}})
	_, err := New(Config{Policy: cfg.Policy, Geo: fake.DefaultPlaces()})
	assert.ErrorContains(t, err, "needs a threat feed")
}

func TestAnExemptionCanNameTheWrapping(t *testing.T) {
	when := Travel{FasterThan: 500 * MPH, Except: []string{"64:ff9b::/96"}}
	expectTruth(t, Config{}, when, fake.Case{Earlier: ago(fake.London), From: "64:ff9b::198.18.6.1"}, no)
}

func TestAnExemptOwnerNeedsADatabaseOfOwners(t *testing.T) {
	when := Travel{FasterThan: 500 * MPH, ExceptASN: []uint32{64507}}
	_, err := New(Config{Policy: policyOf(Rule{When: when, Then: StepUp}), Geo: countriesOnly{}})
	assert.ErrorContains(t, err, "needs network owners")
}

func TestAResolverThatDoesNotDescribeItselfKeepsTheBaselineToo(t *testing.T) {
	type undescribed struct{ GeoResolver }
	exempting := Travel{FasterThan: 500 * MPH, Except: []string{"198.18.2.0/24"}}
	for pattern, when := range map[string]Travel{
		"10.%d.0.1": travel, "240.0.%d.1": travel, "2001:db8:%d::1": travel, "198.18.2.%d": exempting,
	} {
		ev := mustNew(t, Config{Policy: policyOf(Rule{When: when, Then: StepUp}), Geo: undescribed{fake.DefaultPlaces()}})
		mustRecord(t, ev, login("ann", fake.London, 0))
		for i := range 25 {
			mustRecord(t, ev, login("ann", fake.Address(fmt.Sprintf(pattern, i+1)), time.Minute))
		}
		fake.Expect(t, ev, login("ann", fake.Tokyo, time.Hour), StatusTwoFactor)
	}
}

func TestWhichEntryIsKeptAsTheBaseline(t *testing.T) {
	places := fake.DefaultPlaces()
	places["192.0.2.0/24"] = Location{Country: "US", Coordinates: LatLon(37.75, -97.82), CountryOnly: true}
	for name, pattern := range map[string]string{"unplaced": "203.0.%d.1", "only a country": "192.0.2.%d"} {
		ev := mustNew(t, Config{Policy: policyOf(Rule{When: travel, Then: StepUp}), Geo: places})
		mustRecord(t, ev, login("ann", fake.Seattle, 365*day), login("ann", fake.NewYork, 0))
		for i := range 25 {
			mustRecord(t, ev, login("ann", fake.Address(fmt.Sprintf(pattern, i+1)), time.Minute))
		}
		t.Run(name, func(t *testing.T) { fake.Expect(t, ev, login("ann", fake.Seattle, time.Hour), StatusTwoFactor) })
	}
}

func TestALoginIsLeftOutOnlyToSaveTheBaseline(t *testing.T) {
	cfg := travelConfig()
	cfg.Policy.Rules = append(cfg.Policy.Rules, Rule{When: NewNetwork(), Then: HardStop})
	ev := mustNew(t, cfg)
	for i := range 19 {
		mustRecord(t, ev, login("ann", fake.Address(fmt.Sprintf("10.%d.0.1", i)), 0))
	}
	mustRecord(t, ev, login("ann", fake.London, time.Minute), login("ann", "10.99.0.1", 2*time.Minute))
	fake.Expect(t, ev, login("ann", "10.99.0.1", time.Hour), StatusContinue)
}

func TestHistoryLimits(t *testing.T) {
	limits, err := HistoryLimits{}.Resolve()
	require.NoError(t, err)
	assert.Equal(t, HistoryLimits{Depth: 20, Retention: 90 * 24 * time.Hour}, limits)
	_, err = NewMemoryStore(HistoryLimits{Depth: -1})
	assert.ErrorContains(t, err, "negative")
}

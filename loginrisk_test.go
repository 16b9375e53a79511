package adaptauth_test

import (
	"bytes"
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"math"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/risk"
	"github.com/adaptauth/adaptauth/internal/risk/simulate"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/internal/useragent"
)

var unusual = Rule{Name: "unusual", When: LoginRiskAtLeast(90), Then: StepUp}

func using(agent string, req Request) Request {
	req.UserAgent = agent
	return req
}

// regular returns an evaluator for which ann has logged in with Chrome from one address, on each of ten days.
func regular(t *testing.T, cfg Config, from fake.Address) *Evaluator {
	t.Helper()
	if cfg.Policy.Rules == nil {
		cfg.Policy = policyOf(unusual)
	}
	ev := mustNew(t, cfg)
	for days := time.Duration(10); days > 0; days-- {
		mustRecord(t, ev, using(fake.ChromeOnWindows, login("ann", from, -days*day)))
	}
	return ev
}

func riskOf(t *testing.T, ev *Evaluator, from fake.Address, agent string) float64 {
	t.Helper()
	d, err := ev.Evaluate(t.Context(), using(agent, login("ann", from, 0)))
	require.NoError(t, err)
	require.NoError(t, d.Cause)
	score, known := d.LoginRisk.Value()
	require.True(t, known)
	return score
}

func reasonsOf(t *testing.T, ev *Evaluator, from fake.Address, agent string) string {
	t.Helper()
	x, err := ev.Explain(t.Context(), using(agent, login("ann", from, 0)))
	require.NoError(t, err)
	return x.String()
}

func TestTheScoreCatchesTheAttackerNextDoor(t *testing.T) {
	const nextDoor = "81.2.69.1"
	places := fake.DefaultPlaces()
	places[nextDoor] = Location{Country: "GB", Region: "GB-ENG", City: "London", ASN: 64999}
	ev := regular(t, Config{Geo: places}, fake.London)

	fake.Expect(t, ev, using(fake.ChromeOnWindows, login("ann", fake.London, 0)), StatusContinue)
	for _, agent := range []string{fake.FirefoxOnLinux, fake.ChromeOnWindows, ""} {
		d := fake.Expect(t, ev, using(agent, login("ANN", nextDoor, 0)), StatusTwoFactor)
		assert.Contains(t, reasonsOf(t, ev, nextDoor, agent), "login risk "+d.LoginRisk.String()+": new network owner;")
	}
	assert.Contains(t, reasonsOf(t, ev, nextDoor, fake.FirefoxOnLinux), "owner; browser never seen; usual city")
	assert.Contains(t, reasonsOf(t, ev, fake.Paris, fake.ChromeOnWindows), "new country")

	places[nextDoor] = Location{Country: "GB", Region: "GB-SCT", City: "Perth", ASN: 64999}
	assert.Contains(t, reasonsOf(t, ev, nextDoor, fake.ChromeOnWindows), "new region; usual country")
}

func TestAFirstLoginHasNoScoreAndEarnsNothing(t *testing.T) {
	ev := mustNew(t, Config{Policy: policyOf(
		Rule{When: LoginRiskAtLeast(0), Then: StepUp}, Rule{When: Not(LoginRiskAtLeast(50)), Then: StepDown},
	)})
	d := fake.Expect(t, ev, login("ann", fake.London, 0), StatusContinue)
	assert.Zero(t, d.LoginRisk)
	assert.False(t, d.Degraded)
}

func TestTheScoreNeedsAnAddressAndAnEarlierLogin(t *testing.T) {
	ev := mustNew(t, Config{Policy: policyOf(unusual)})
	assert.NotContains(t, reasonsOf(t, ev, fake.London, ""), "login risk")
	_, err := ev.Evaluate(t.Context(), Request{UserID: "ann"})
	assert.ErrorAs(t, err, new(*RequestError))
}

func TestALowerThresholdHidesAHigherOne(t *testing.T) {
	higher := Rule{Name: "very unusual", When: LoginRiskAtLeast(99), Then: HardStop}
	assert.Empty(t, new(policyOf(higher, unusual)).Warnings())
	assert.Len(t, new(policyOf(unusual, higher)).Warnings(), 1)
}

func TestTheThresholdIsComparedWithTheScoreAsShown(t *testing.T) {
	ev := regular(t, Config{}, fake.London)
	score := riskOf(t, ev, fake.Paris, fake.ChromeOnWindows)
	for threshold, want := range map[float64]Status{score: StatusTwoFactor, score + 0.005: StatusContinue} {
		require.NoError(t, ev.Update(Update{Policy: new(policyOf(Rule{When: LoginRiskAtLeast(threshold), Then: StepUp}))}))
		fake.Expect(t, ev, using(fake.ChromeOnWindows, login("ann", fake.Paris, 0)), want)
	}
	for _, threshold := range []float64{-1, 100.01, math.NaN()} {
		_, err := New(Config{Policy: policyOf(Rule{When: LoginRiskAtLeast(threshold), Then: StepUp})})
		assert.ErrorContains(t, err, "from 0 to 100")
	}
}

func TestAnUpdateIsNoNewBrowserAndNoAgentIsNoSafer(t *testing.T) {
	ev := regular(t, Config{Geo: fake.DefaultPlaces()}, fake.London)
	updated := strings.Replace(fake.ChromeOnWindows, "138", "139", 1)
	for _, from := range []fake.Address{fake.London, "198.18.1.200", fake.Paris} {
		other := riskOf(t, ev, from, fake.FirefoxOnLinux)
		assert.Less(t, riskOf(t, ev, from, updated), other)
		for _, blank := range []string{"", " ", "-"} {
			assert.GreaterOrEqual(t, riskOf(t, ev, from, blank), other)
		}
	}
	assert.Less(t, riskOf(t, ev, fake.London, updated), 70.0)
	assert.Contains(t, reasonsOf(t, ev, fake.London, updated), "known browser, updated")
}

func TestTheScoreWorksWithLessAndSaysSo(t *testing.T) {
	for _, c := range []struct {
		geo           GeoResolver
		home, strange fake.Address
		lacked        string
	}{
		{nil, fake.London, "81.2.69.1", "place and network owner unknown"},
		{nil, "2a00:1:2:3::1", "2c00::1", "place and network owner unknown"},
		{fake.DefaultPlaces(), fake.LAN, "192.168.1.1", "private address"},
		{fake.Places{"0.0.0.0/0": {Country: "GB"}}, fake.London, "81.2.69.1", "; network owner unknown"},
		{fake.Places{"0.0.0.0/0": {ASN: 1}}, fake.London, "81.2.69.1", "; place unknown"},
	} {
		ev := regular(t, Config{Geo: c.geo}, c.home)
		assert.Less(t, riskOf(t, ev, c.home, fake.ChromeOnWindows), 50.0, c.lacked)
		assert.Greater(t, riskOf(t, ev, c.strange, fake.FirefoxOnLinux), 90.0, c.lacked)
		assert.Contains(t, reasonsOf(t, ev, c.strange, fake.FirefoxOnLinux), c.lacked)
	}
}

type publicPlaces struct{ GeoResolver }

func TestAPrivateAddressIsPlacedOnlyByASourceThatCoversIt(t *testing.T) {
	places := fake.Places{"10.0.0.0/8": {Country: "GB", City: "Leeds"}}
	ev := regular(t, Config{Geo: places}, fake.LAN)
	require.NoError(t, ev.Update(Update{Geo: publicPlaces{places}}))
	assert.Contains(t, reasonsOf(t, ev, fake.LAN, ""), "private address")
	require.NoError(t, ev.Update(Update{Geo: privatePlaces{places}}))
	assert.Contains(t, reasonsOf(t, ev, fake.LAN, ""), "usual city")
}

type privatePlaces struct{ GeoResolver }

func (privatePlaces) Coverage() GeoCoverage { return GeoCoverage{Country: true, Private: true} }

func TestTheScoreReadsNeitherFailuresNorDevices(t *testing.T) {
	ev := regular(t, Config{}, fake.London)
	mustRecord(t, ev, on("laptop", login("ann", fake.London, -time.Hour)))
	before := riskOf(t, ev, fake.Paris, fake.FirefoxOnLinux)
	req := using(fake.FirefoxOnLinux, login("ann", fake.Paris, 0))
	mustFail(t, ev, 5, req)
	d, err := ev.Begin(t.Context(), on("laptop", req))
	require.NoError(t, err)
	after, _ := d.LoginRisk.Value()
	assert.Equal(t, before, after)
}

func TestAModelIsReplacedWholeOrNotAtAll(t *testing.T) {
	content := testkit.Read(t, "internal/risk/testdata/model-v1.json")
	var model Model
	require.NoError(t, json.Unmarshal(content, &model))
	ev := regular(t, Config{}, fake.London)
	score := func() float64 { return riskOf(t, ev, fake.Paris, fake.ChromeOnWindows) }
	builtIn := score()

	require.NoError(t, ev.Update(Update{Model: &model}))
	trained := score()
	assert.NotEqual(t, builtIn, trained)
	assert.Equal(t, trained, riskOf(t, regular(t, Config{Model: &model}, fake.London), fake.Paris, fake.ChromeOnWindows))

	require.ErrorContains(t, model.UnmarshalJSON(content[:1000]), "damaged")
	kept, err := json.Marshal(model)
	require.NoError(t, err)
	assert.JSONEq(t, string(content), string(kept))

	model = Model{}
	require.NoError(t, ev.Update(Update{Policy: new(policyOf(unusual))}))
	assert.Equal(t, trained, score())
	require.NoError(t, ev.Update(Update{Model: &model}))
	assert.Equal(t, builtIn, score())
}

func TestALoginRiskComesBackWhole(t *testing.T) {
	for text, shown := range map[string]string{"null": "none", "0.00": "0.00", "0.29": "0.29", "100.00": "100.00"} {
		var score, decoded LoginRisk
		require.NoError(t, json.Unmarshal([]byte("50"), &score))
		require.NoError(t, json.Unmarshal([]byte(text), &score))
		assert.Equal(t, shown, score.String())
		encoded, err := json.Marshal(score)
		require.NoError(t, err)
		assert.Equal(t, text, string(encoded))

		var buffer bytes.Buffer
		require.NoError(t, gob.NewEncoder(&buffer).Encode(score))
		require.NoError(t, gob.NewDecoder(&buffer).Decode(&decoded))
		assert.True(t, score.Equal(decoded))
		assert.Equal(t, text == "null", score.Equal(LoginRisk{}))
	}
	for _, text := range []string{"-1", "100.5", `"90"`, "NaN"} {
		assert.ErrorContains(t, new(LoginRisk).UnmarshalJSON([]byte(text)), "from 0 to 100")
	}
}

func TestAHostThatRotatesItsIPv6AddressKeepsItsHabits(t *testing.T) {
	ev := regular(t, Config{Geo: fake.Places{"2a00::10/124": {Country: "GB", City: "Leeds"}}}, fake.London)
	req := using(fake.ChromeOnWindows, login("ann", "2a00::", -time.Hour))
	for range 30 {
		req.IP, req.Time = req.IP.Next(), req.Time.Add(time.Second)
		mustRecord(t, ev, req)
	}
	assert.Contains(t, reasonsOf(t, ev, "2a00::1f", fake.ChromeOnWindows), "usual address")
	assert.Contains(t, reasonsOf(t, ev, fake.London, fake.ChromeOnWindows), "usual address")
	assert.NotContains(t, reasonsOf(t, ev, "2a00::1f", fake.ChromeOnWindows), "no earlier login has a place")
}

func TestHistoryFromBeforeTheLedgerCounts(t *testing.T) {
	store := mustStore(t, HistoryLimits{})
	record := func(from fake.Address, ago time.Duration) {
		require.NoError(t, store.Record(t.Context(), "ann", Access{IP: from.IP(), Time: noon.Add(-ago)}))
	}
	record(fake.London, 30*day)
	ev := mustNew(t, Config{Policy: policyOf(unusual), Geo: fake.DefaultPlaces(), History: store})
	assert.Less(t, riskOf(t, ev, fake.London, fake.ChromeOnWindows), 70.0)
	assert.Greater(t, riskOf(t, ev, fake.Tokyo, fake.ChromeOnWindows), 90.0)
	assert.Contains(t, reasonsOf(t, ev, fake.London, fake.ChromeOnWindows), "no earlier login has a user agent")

	mustRecord(t, ev, using(fake.ChromeOnWindows, login("ann", fake.Paris, -20*day)))
	assert.Contains(t, reasonsOf(t, ev, fake.London, fake.ChromeOnWindows), "usual browser; only 2 earlier logins")

	before := riskOf(t, ev, fake.Paris, fake.ChromeOnWindows)
	record(fake.Paris, time.Hour) // as a replica of the last release does
	assert.Less(t, riskOf(t, ev, fake.Paris, fake.ChromeOnWindows), before)
}

func TestALongHistoryIsPlacedOnlyAsFarAsItIsRead(t *testing.T) {
	ev := mustNew(t, Config{
		Policy: policyOf(unusual), Geo: brokenAt(fake.London), History: mustStore(t, HistoryLimits{Depth: 50}),
	})
	req := login("ann", fake.London, -day)
	for range 1 + risk.MaxAddresses {
		mustRecord(t, ev, req)
		req.IP, req.Time = req.IP.Next(), req.Time.Add(time.Minute)
	}
	assert.Greater(t, riskOf(t, ev, fake.Paris, ""), 50.0)
}

func TestHabitsAreOneUsersAndEnd(t *testing.T) {
	ev := regular(t, Config{}, fake.London)
	riskOf(t, ev, fake.London, "")
	assert.Zero(t, fake.Expect(t, ev, login("bob", fake.London, 0), StatusContinue).LoginRisk)
	require.NoError(t, ev.Forget(t.Context(), "ann"))
	assert.Zero(t, fake.Expect(t, ev, login("ann", fake.London, 0), StatusContinue).LoginRisk)

	ev = regular(t, Config{}, fake.London)
	later := using(fake.ChromeOnWindows, login("ann", fake.London, 60*day))
	assert.NotZero(t, fake.Expect(t, ev, later, StatusContinue).LoginRisk)
	assert.Zero(t, fake.Expect(t, ev, login("ann", fake.London, 90*day), StatusContinue).LoginRisk)
}

// A meddlingLedger counts calls, and adds a member to all that is read.
type meddlingLedger struct {
	Ledger
	calls int
	extra *LedgerMember
}

func (l *meddlingLedger) Apply(ctx context.Context, now time.Time, ops []LedgerOp) error {
	l.calls++
	err := l.Ledger.Apply(ctx, now, ops)
	for i := range ops {
		if l.extra != nil {
			ops[i].Members = append(ops[i].Members, *l.extra)
		}
	}
	return err
}

func newMeddlingLedger(t *testing.T) *meddlingLedger {
	ledger, err := NewMemoryLedger(0)
	require.NoError(t, err)
	return &meddlingLedger{Ledger: ledger}
}

func TestTheScoreTakesNoRoundTripOfItsOwn(t *testing.T) {
	ledger := newMeddlingLedger(t)
	ev := regular(t, Config{Ledger: ledger, Policy: policyOf(
		Rule{When: Failures{AtLeast: 10, Within: time.Hour}, Then: HardStop},
		Rule{When: LoginRiskAtLeast(99), Then: HardStop}, unusual,
	)}, fake.London)
	ledger.calls = 0
	riskOf(t, ev, fake.London, fake.ChromeOnWindows)
	assert.Equal(t, 1, ledger.calls)
}

// brokenAt fails for one address.
type brokenAt fake.Address

func (b brokenAt) Locate(_ context.Context, ip netip.Addr) (Location, error) {
	if ip == fake.Address(b).IP() {
		return Location{}, errors.New("down")
	}
	return Location{}, nil
}

func TestAFailedSourceLeavesNoScore(t *testing.T) {
	expectDegraded := func(ev *Evaluator, source Source) {
		t.Helper()
		d := fake.Expect(t, ev, using(fake.ChromeOnWindows, login("ann", "198.18.1.2", 0)), StatusTwoFactor)
		assert.Zero(t, d.LoginRisk)
		failure, _ := errors.AsType[*SourceError](d.Cause)
		require.NotNil(t, failure)
		assert.Equal(t, source, failure.Source)
	}
	expectDegraded(regular(t, Config{Geo: brokenAt(fake.London)}, fake.London), SourceGeo)
	expectDegraded(regular(t, Config{Geo: brokenAt("198.18.1.2")}, fake.London), SourceGeo)
	expectDegraded(mustNew(t, Config{Policy: policyOf(unusual), Ledger: fake.Failing{}}), SourceLedger)

	ledger := newMeddlingLedger(t)
	ev := regular(t, Config{Ledger: ledger}, fake.London)
	expectDegraded(mustNew(t, Config{Policy: policyOf(unusual), History: fake.Failing{}, Ledger: ledger}), SourceHistory)
	before := riskOf(t, ev, fake.London, "")
	for _, name := range []string{"a123", "u123"} {
		ledger.extra = &LedgerMember{Name: name, Time: noon, Count: 1}
		expectDegraded(ev, SourceLedger)
	}
	ledger.extra.Name = "z, which a later release may add"
	assert.Equal(t, before, riskOf(t, ev, fake.London, ""))
}

// Training keeps habits in a list of its own, and the ledger must come to the same.
func TestTheLedgerGivesTheScoresThatTrainingExpects(t *testing.T) {
	content := testkit.Read(t, "internal/risk/testdata/model-v1.json")
	model, err := ParseModel(content)
	require.NoError(t, err)
	direct, err := risk.Parse(content)
	require.NoError(t, err)
	world := simulate.NewWorld(5)
	people := simulate.Population{Users: 12, Logins: 80, Countries: []int{3, 7}, Phones: 0.7, Trips: 0.2}
	attempts := world.Simulate(people)
	ev := mustNew(t, Config{Policy: policyOf(unusual), Model: model, Geo: madeUpPlaces{world}})
	users := map[string]risk.Habits{}
	for i, a := range attempts {
		when := attempts[0].Time.Add(3 * a.Time.Sub(attempts[0].Time)) // so that some habits expire
		req := Request{UserID: a.User, IP: a.IP, UserAgent: a.Agent, Time: when}
		d, err := ev.Evaluate(t.Context(), req)
		require.NoError(t, err)
		got, _ := d.LoginRisk.Value()

		place, _ := world.Locate(t.Context(), a.IP)
		now, habits := risk.Login{IP: a.IP, Place: place, Agent: useragent.Parse(a.Agent), Time: when}, users[a.User]
		habits.Expire(when)
		want, _ := direct.Score(&now, &habits)
		require.Equal(t, want, got, "login %d", i)

		habits.Add(&now)
		users[a.User] = habits
		mustRecord(t, ev, req)
	}
}

type madeUpPlaces struct{ world *simulate.World }

func (p madeUpPlaces) Locate(ctx context.Context, ip netip.Addr) (Location, error) {
	at, err := p.world.Locate(ctx, ip)
	return Location{Country: CountryCode(at.Country), Region: RegionCode(at.Region), City: at.City, ASN: at.ASN}, err
}

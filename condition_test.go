package adaptauth_test

import (
	"context"
	"fmt"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

type truth string

const (
	yes     truth = "true"
	no      truth = "false"
	unknown truth = "unknown"
)

// expectTruth tells the three values apart by putting a condition, and its
// negation, in both a raising and a lowering rule.
func expectTruth(t *testing.T, cfg Config, when Condition, c fake.Case, want truth) {
	t.Helper()
	for _, probe := range []struct {
		rule  Rule
		fires bool
	}{
		{Rule{Name: "raising", When: when, Then: StepUp}, want == yes},
		{Rule{Name: "raising, negated", When: Not(when), Then: StepUp}, want != yes},
		{Rule{Name: "lowering", When: when, Then: Continue}, want == yes},
		{Rule{Name: "lowering, negated", When: Not(when), Then: Continue}, want == no},
	} {
		cfg.Policy.Workflow, cfg.Policy.Rules, cfg.Policy.Otherwise = WorkflowUsername, []Rule{probe.rule}, HardStop
		c.Name, c.Want, c.WantRule = probe.rule.Name, StatusHardStop, ""
		if probe.fires {
			c.Want = map[Action]Status{StepUp: StatusTwoFactor, Continue: StatusContinue}[probe.rule.Then]
		}
		fake.Run(t, cfg, []fake.Case{c})
	}
}

func TestConditions(t *testing.T) {
	threats := fake.DefaultThreats()
	threats["0.0.0.0/0"] = Threat{Level: ThreatLow}
	threats[fake.London] = Threat{}
	cfg := Config{Threats: threats, Directory: fake.Users{
		"ann":   {Groups: []string{"Domain Users", "STAFF"}, Attributes: map[string][]string{"Dept": {"IT", "Finance"}}, Risk: Score(70)},
		"bob":   {Attributes: map[string][]string{"dept": {"sales"}}, Risk: Score(0)},
		"blank": {Attributes: map[string][]string{"dept": {" "}}},
		"plain": {},
	}}
	answer := func(ok bool, err error) Condition {
		return Func(func(context.Context, Request) (bool, error) { return ok, err })
	}
	for name, c := range map[string]struct {
		when Condition
		fake.Case
		want truth
	}{
		"user in capitals":         {User("Bob"), fake.Case{User: "BOB"}, yes},
		"user with spaces":         {User("Bob"), fake.Case{User: " bob "}, yes},
		"user decomposed":          {User("zo\u00eb"), fake.Case{User: "ZOE\u0308"}, yes},
		"user in full width":       {User("bob"), fake.Case{User: "ｂｏｂ"}, yes},
		"other user":               {User("bob"), fake.Case{User: "bobby"}, no},
		"group":                    {Group("x", " staff"), fake.Case{User: "Ann"}, yes},
		"other group":              {Group("admins"), fake.Case{User: "ann"}, no},
		"user in no group":         {Group("staff"), fake.Case{User: "plain"}, no},
		"group of a stranger":      {Group("staff"), fake.Case{User: "eve"}, unknown},
		"profile in the request":   {Group("staff"), fake.Case{User: "ann", Profile: &Profile{Groups: []string{"x"}}}, no},
		"request with attributes":  {Group("staff"), fake.Case{Profile: &Profile{Attributes: map[string][]string{"a": nil}}}, no},
		"request with a score":     {Group("staff"), fake.Case{Profile: &Profile{Risk: Score(1)}}, no},
		"zero profile in request":  {Group("staff"), fake.Case{User: "ann", Profile: &Profile{}}, unknown},
		"attribute":                {Attribute("dept", "finance"), fake.Case{User: "ann"}, yes},
		"other value":              {Attribute("dept", "finance"), fake.Case{User: "bob"}, no},
		"other attribute":          {Attribute("team", "finance"), fake.Case{User: "ann"}, unknown},
		"blank attribute":          {Attribute("dept", "finance"), fake.Case{User: "blank"}, unknown},
		"attribute of a stranger":  {Attribute("dept", "finance"), fake.Case{User: "eve"}, unknown},
		"risk at the threshold":    {RiskAtLeast(70), fake.Case{User: "ann"}, yes},
		"risk below":               {RiskAtLeast(71), fake.Case{User: "ann"}, no},
		"risk of zero":             {RiskAtLeast(0), fake.Case{User: "bob"}, yes},
		"no risk score":            {RiskAtLeast(0), fake.Case{User: "plain"}, unknown},
		"risk unknown":             {RiskUnknown(), fake.Case{User: "eve"}, yes},
		"risk known":               {RiskUnknown(), fake.Case{User: "bob"}, no},
		"mapped address":           {IP("192.0.2.0/24"), fake.Case{From: "::ffff:192.0.2.1"}, yes},
		"mapped prefix":            {IP("::ffff:192.0.2.0/120"), fake.Case{From: "192.0.2.1"}, yes},
		"zone":                     {IP("fe80::/10"), fake.Case{From: "fe80::1%eth0"}, yes},
		"end of a range":           {IP("10.0.0.1, 192.0.2.1-192.0.2.99"), fake.Case{From: "192.0.2.99"}, yes},
		"past a range":             {IP("192.0.2.1-192.0.2.99"), fake.Case{From: "192.0.2.100"}, no},
		"private":                  {PrivateIP(), fake.Case{From: "100.64.0.1"}, yes},
		"documentation range":      {PrivateIP(), fake.Case{From: "203.0.113.1"}, no},
		"country in lower case":    {Country("no", "gb"), fake.Case{From: fake.London}, yes},
		"other country":            {Country("GB"), fake.Case{From: fake.Oslo}, no},
		"no country":               {Country("GB"), fake.Case{From: fake.Nowhere}, unknown},
		"country of the LAN":       {Country("GB"), fake.Case{From: fake.LAN}, unknown},
		"unlocated":                {Unlocated(), fake.Case{From: fake.Nowhere}, yes},
		"located":                  {Unlocated(), fake.Case{From: fake.Oslo}, no},
		"ASN":                      {ASN(64501), fake.Case{From: fake.London}, yes},
		"other ASN":                {ASN(64501), fake.Case{From: fake.Oslo}, no},
		"no ASN":                   {ASN(64501), fake.Case{From: fake.Nowhere}, unknown},
		"threat at the level":      {ThreatAtLeast(ThreatMedium), fake.Case{From: fake.TorExit}, yes},
		"threat below":             {ThreatAtLeast(ThreatHigh), fake.Case{From: fake.TorExit}, no},
		"unlisted":                 {ThreatAtLeast(ThreatLow), fake.Case{From: fake.London}, no},
		"private and listed":       {ThreatAtLeast(ThreatLow), fake.Case{From: "172.16.0.9"}, no},
		"category":                 {ThreatCategory("vpn", "tor"), fake.Case{From: fake.TorExit}, yes},
		"other category":           {ThreatCategory("tor"), fake.Case{From: fake.Botnet}, no},
		"new country":              {NewCountry(), fake.Case{From: fake.Oslo, Earlier: ago(fake.LAN, fake.London, fake.Nowhere)}, yes},
		"old country":              {NewCountry(), fake.Case{From: fake.Seattle, Earlier: ago(fake.London, fake.NewYork)}, no},
		"country on a first login": {NewCountry(), fake.Case{From: fake.Oslo}, unknown},
		"no earlier country":       {NewCountry(), fake.Case{From: fake.Oslo, Earlier: ago(fake.LAN)}, unknown},
		"no country now":           {NewCountry(), fake.Case{From: fake.Nowhere, Earlier: ago(fake.Oslo)}, unknown},
		"new /24":                  {NewNetwork(), fake.Case{From: "192.0.3.1", Earlier: ago("192.0.2.1", "2001:db8::1")}, yes},
		"old /24":                  {NewNetwork(), fake.Case{From: "192.0.2.255", Earlier: ago(fake.Oslo, "192.0.2.1")}, no},
		"new /64":                  {NewNetwork(), fake.Case{From: "2001:db8:0:1::1", Earlier: ago("2001:db8::1")}, yes},
		"old /64":                  {NewNetwork(), fake.Case{From: "2001:db8::ffff:0:0:1", Earlier: ago("2001:db8::1")}, no},
		"network on a first login": {NewNetwork(), fake.Case{From: fake.Oslo}, unknown},
		"func says yes":            {answer(true, nil), fake.Case{}, yes},
		"func says no":             {answer(false, nil), fake.Case{}, no},
		"func does not know":       {answer(true, fmt.Errorf("x: %w", ErrUnknown)), fake.Case{}, unknown},
		"all":                      {All(User("user"), PrivateIP()), fake.Case{From: fake.LAN}, yes},
		"all, one unknown":         {All(Group("x"), User("user")), fake.Case{}, unknown},
		"all, unknown then false":  {All(Group("x"), User("x")), fake.Case{}, no},
		"any, unknown then true":   {Any(Group("x"), User("user")), fake.Case{}, yes},
		"any, one unknown":         {Any(Group("x"), User("x")), fake.Case{}, unknown},
		"none":                     {Any(User("x"), User("y")), fake.Case{}, no},
	} {
		t.Run(name, func(t *testing.T) { expectTruth(t, cfg, c.when, c.Case, c.want) })
	}
}

func TestInternalIPPlacesPrivateAddresses(t *testing.T) {
	cfg := Config{Policy: Policy{InternalIP: fake.London.IP()}}
	expectTruth(t, cfg, Country("GB"), fake.Case{From: fake.LAN}, yes)
	expectTruth(t, cfg, PrivateIP(), fake.Case{From: fake.LAN}, yes)
	expectTruth(t, cfg, travel, fake.Case{From: fake.Sydney, Earlier: ago(fake.LAN)}, yes)
	expectTruth(t, cfg, travel, fake.Case{From: fake.LAN, Earlier: ago(fake.Sydney)}, yes)
}

func TestPrivateAddressesAreNeverLookedUp(t *testing.T) {
	cfg := Config{
		Policy: policyOf(Rule{When: Any(ThreatAtLeast(ThreatLow), Country("GB"), ASN(1)), Then: HardStop}),
		Geo:    fake.Failing{}, Threats: fake.Failing{},
	}
	var cases []fake.Case
	for _, from := range []fake.Address{
		"10.1.2.3", "172.16.0.9", "192.168.0.1", "127.0.0.1", "169.254.0.1", "100.64.0.1", "100.127.255.255", "0.0.0.0",
		"::", "::1", "fe80::1", "fd00::1", "::ffff:10.0.0.1",
	} {
		cases = append(cases, fake.Case{Name: string(from), From: from, Want: StatusContinue})
	}
	fake.Run(t, cfg, cases)
}

func TestRegionsContinentsAndApplications(t *testing.T) {
	places := fake.DefaultPlaces()
	places["192.0.2.1"] = Location{Country: "GB", Region: "GB-ENG", Subregion: "gb-wbk"}
	places["192.0.2.2"] = Location{Country: "US"}
	places["192.0.2.3"] = Location{Country: "RU", Continent: "AS"}
	places["192.0.2.4"] = Location{Continent: "EU"}
	for name, c := range map[string]struct {
		when Condition
		fake.Case
		want truth
	}{
		"region":                       {Region("UA-43", "us-wa"), fake.Case{From: fake.Seattle}, yes},
		"other region":                 {Region("US-WA"), fake.Case{From: fake.NewYork}, no},
		"the larger level":             {Region("GB-ENG"), fake.Case{From: "192.0.2.1"}, yes},
		"the smaller level":            {Region("GB-WBK"), fake.Case{From: "192.0.2.1"}, yes},
		"no region":                    {Region("US-WA"), fake.Case{From: "192.0.2.2"}, unknown},
		"no region, another country":   {Region("UA-43"), fake.Case{From: "192.0.2.2"}, no},
		"no place":                     {Region("UA-43"), fake.Case{From: fake.Nowhere}, unknown},
		"continent by the country":     {Continent("eu"), fake.Case{From: fake.Oslo}, yes},
		"other continent":              {Continent("EU", "SA"), fake.Case{From: fake.Seattle}, no},
		"continent by the database":    {Continent("AS"), fake.Case{From: "192.0.2.3"}, yes},
		"continent with no country":    {Continent("EU"), fake.Case{From: "192.0.2.4"}, yes},
		"no continent":                 {Continent("EU"), fake.Case{From: fake.Nowhere}, unknown},
		"application":                  {Application("Admin"), fake.Case{Application: " ADMIN "}, yes},
		"other application":            {Application("admin"), fake.Case{Application: "shop"}, no},
		"no application":               {Application("admin"), fake.Case{}, unknown},
		"an application of only space": {Application("admin"), fake.Case{Application: " "}, unknown},
	} {
		t.Run(name, func(t *testing.T) { expectTruth(t, Config{Geo: places}, c.when, c.Case, c.want) })
	}
	_, err := New(Config{Policy: policyOf(Rule{When: Region("US-WA"), Then: StepUp}), Geo: countriesOnly{}})
	assert.ErrorContains(t, err, "needs region codes")
}

func TestExplainNamesACountryThatLooksLikeAContinent(t *testing.T) {
	ev := mustNew(t, Config{Policy: policyOf(Rule{When: Country("NA", "GB"), Then: StepUp}), Geo: fake.DefaultPlaces()})
	x, err := ev.Explain(t.Context(), login("ann", fake.Seattle, 0))
	require.NoError(t, err)
	assert.Contains(t, x.String(), "NA is Namibia")
}

type placesWithSites struct{ fake.Places }

func (p placesWithSites) Coverage() GeoCoverage { return GeoCoverage{Country: true, Private: true} }

func TestAResolverCanPlacePrivateNetworks(t *testing.T) {
	cfg := Config{Geo: placesWithSites{fake.Places{"10.0.0.0/16": {Country: "NO"}, fake.London: {Country: "GB"}}}}
	expectTruth(t, cfg, Country("NO"), fake.Case{From: fake.LAN}, yes)
	expectTruth(t, cfg, Country("GB"), fake.Case{From: "10.1.0.1"}, unknown)
	cfg.Policy = policyOf(Rule{When: All(PrivateIP(), Country("NO")), Then: StepUp})
	assert.Empty(t, mustNew(t, cfg).Warnings())
	cfg.Policy.InternalIP = fake.London.IP()
	expectTruth(t, cfg, Country("GB"), fake.Case{From: "10.1.0.1"}, yes)
}

func TestLocalTime(t *testing.T) {
	london, err := time.LoadLocation("Europe/London")
	require.NoError(t, err)
	office := LocalTime{Days: []time.Weekday{time.Monday, time.Friday}, Hours: "08:00-18:00", Zone: london}
	night := LocalTime{Days: []time.Weekday{time.Saturday}, Hours: "22:00-01:30", Zone: london}
	for _, c := range []struct {
		when LocalTime
		utc  string
		want truth
	}{
		{office, "2025-03-28 07:59:59", no}, {office, "2025-03-28 08:00:00", yes}, {office, "2025-03-28 17:59:59", yes},
		{office, "2025-03-28 18:00:00", no}, {office, "2025-03-27 12:00:00", no},
		{office, "2025-03-31 07:00:00", yes}, {office, "2025-03-31 17:00:00", no}, // summer time
		{night, "2025-03-29 00:30:00", no}, {night, "2025-03-29 21:59:00", no}, {night, "2025-03-29 22:00:00", yes},
		{night, "2025-03-30 00:59:00", yes}, {night, "2025-03-30 01:00:00", no}, {night, "2025-03-30 22:00:00", no},
		{night, "2025-10-26 00:15:00", yes}, {night, "2025-10-26 00:30:00", no}, {night, "2025-10-26 01:15:00", yes}, // 01:15 comes twice
		{LocalTime{Days: night.Days, Zone: london}, "2025-06-06 23:00:00", yes},
		{LocalTime{Hours: "18:00-24:00", Zone: time.UTC}, "2025-06-06 23:59:59", yes},
	} {
		at, err := time.Parse(time.DateTime, c.utc)
		require.NoError(t, err)
		t.Run(c.utc, func(t *testing.T) { expectTruth(t, Config{}, c.when, fake.Case{At: at}, c.want) })
	}
}

func TestARuleRunsFromAndUntil(t *testing.T) {
	clock := noon
	policy := policyOf(
		Rule{Name: "holiday", When: User("ann"), Then: StepUp, From: noon, Until: noon.Add(time.Hour)},
		Rule{When: User("ann"), Then: HardStop},
	)
	ev := mustNew(t, Config{Policy: policy, Now: func() time.Time { return clock }})
	for after, want := range map[time.Duration]Outcome{-1: OutcomeInactive, 0: OutcomeFired, time.Hour - 1: OutcomeFired, time.Hour: OutcomeInactive} {
		x, err := ev.Explain(t.Context(), login("ann", fake.Oslo, after))
		require.NoError(t, err)
		assert.Equal(t, want, x.Rules[0].Outcome)
		assert.Equal(t, want == OutcomeInactive, x.Status == StatusHardStop)
	}
	assert.Empty(t, ev.Warnings(), "a temporary rule shadows nothing")
	clock = noon.Add(time.Hour)
	assert.Contains(t, fmt.Sprint(ev.Warnings()), `rule "holiday": lapsed at 2020-03-01T13:00:00Z`)
	assert.Len(t, policy.Warnings(), 1)
}

func TestConditionsListsWhatAPolicyUses(t *testing.T) {
	policy := policyOf(Rule{When: All(Not(KnownDevice()), travel), Then: StepUp}, Rule{When: travel, Then: HardStop})
	want := []ConditionName{"known_device", "travel"}
	assert.Equal(t, want, policy.Conditions())
	assert.Equal(t, want, mustNew(t, Config{Policy: policy, Geo: fake.DefaultPlaces()}).Conditions())
}

package prover_test

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/policyfile"
)

var (
	admins      = Rule{Name: "admins", When: Group("admins"), Then: StepUp}
	remembered  = Rule{Name: "remembered", When: TrustedDevice(7 * day), Then: StepDown}
	adminsCode  = Assertion{Name: "admins give a code", When: Group("admins"), Never: []LoginOutcome{LoginNoSecondFactor}}
	neverRefuse = []LoginOutcome{LoginRefused}
)

func asserting(a Assertion, rules ...Rule) Policy {
	p := policyOf(rules...)
	p.Assertions = []Assertion{a}
	return p
}

func TestAPolicyThatBreaksItsAssertionIsNeverLoaded(t *testing.T) {
	const broken = `adaptauth: bad policy: assertion "admins give a code": is broken: a login by a member of "admins", ` +
		`on a device that passed a second factor in the last 7 days, is let in with no second factor, by rule "remembered"`
	good, bad := asserting(adminsCode, admins, remembered), asserting(adminsCode, remembered, admins)
	ev := mustNew(t, Config{Policy: good, Directory: fake.Users{"ann": {Groups: []string{"admins"}}}})
	laptop := on("laptop", login("ann", fake.London, 0))
	laptop.SecondFactor = true
	mustRecord(t, ev, laptop)
	assert.EqualError(t, ev.Update(Update{Policy: &bad}), broken)
	fake.Expect(t, ev, laptop, StatusTwoFactor)

	_, err := New(Config{Policy: bad, Directory: fake.Users{}})
	assert.EqualError(t, err, broken)
	assert.EqualError(t, bad.Validate(), broken)
	good.Disabled = true
	assert.ErrorContains(t, good.Validate(), "a disabled policy must keep its assertions")
}

func TestWhatAProofKnows(t *testing.T) {
	stop := func(when Condition) Rule { return Rule{When: when, Then: HardStop} }
	lax := admins
	lax.OnError = Continue
	lapsing := admins
	lapsing.Until = time.Date(2150, time.January, 1, 0, 0, 0, 0, time.UTC)
	opaque := func() Condition { return Func(func(context.Context, Request) (bool, error) { return true, nil }) }
	same := opaque()
	for name, c := range map[string]struct {
		rule           Rule
		when           Condition
		outages        bool
		counterexample string
	}{
		"an admin is one in an outage": {lax, Group("admins"), true, `member of "admins", while the directory is down`},
		"unless outages are left out":  {lax, Group("admins"), false, ""},
		"a rule lapses":                {lapsing, Group("admins"), false, "1 January 2150"},
		"a CAPTCHA is solved":          {Rule{When: Stranger(), Then: Captcha}, Stranger(), false, "with a solved CAPTCHA"},
		"a region has its country":     {stop(Country("US")), Region("US-WA"), true, ""},
		"a country has other regions":  {stop(Region("US-WA")), Country("US"), false, "located in US"},
		"a network has no country":     {stop(Country("US")), IP("192.0.2.0/24"), false, "from 192.0.2.1"},
		"two networks make a third":    {stop(Any(IP("10.0.0.0/9"), IP("10.128.0.0/9"))), IP("10.0.0.0/8"), true, ""},
		"one address is left":          {stop(IP("10.0.0.0-10.255.255.254")), IP("10.0.0.0/8"), true, "from 10.255.255.255"},
		"more failures in less time":   {stop(Failures{AtLeast: 5, Within: day}), Failures{AtLeast: 10, Within: time.Hour}, true, ""},
		"more failures in more time":   {stop(Failures{AtLeast: 5, Within: time.Hour}), Failures{AtLeast: 10, Within: day}, true, "10 failures"},
		"one function":                 {stop(same), same, true, ""},
		"two functions":                {stop(same), opaque(), true, "function 2 true"},
	} {
		a := Assertion{When: c.when, Never: []LoginOutcome{LoginNoSecondFactor}, IgnoreOutages: !c.outages}
		if err := asserting(a, c.rule).Validate(); c.counterexample == "" {
			assert.NoError(t, err, name)
		} else {
			assert.ErrorContains(t, err, c.counterexample, name)
		}
	}
}

// The clocks change the next day, and the first Monday of winter time is seven months away.
func TestAProofLooksPastAChangeOfClocks(t *testing.T) {
	monday := func(zone *time.Location) Condition {
		return LocalTime{Days: []time.Weekday{time.Monday}, Hours: "09:00-10:00", Zone: zone}
	}
	winter := All(monday(must(time.LoadLocation("Europe/London"))), monday(time.UTC))
	broken := must(Prove(Config{
		Policy: asserting(Assertion{When: winter, Never: []LoginOutcome{LoginNoSecondFactor}}),
		Now:    func() time.Time { return noon.Add(27 * day) },
	}))
	assert.Contains(t, fmt.Sprint(broken), "on Monday 26 October 2020 at 09:00 GMT")
}

type placesPrivate struct{ fake.Places }

func (placesPrivate) Coverage() GeoCoverage { return GeoCoverage{Country: true, Private: true} }

func TestAProofFollowsTheConfig(t *testing.T) {
	lan := asserting(Assertion{When: PrivateIP(), Never: neverRefuse}, Rule{When: Country("KP"), Then: HardStop})
	ev := mustNew(t, Config{Policy: lan, Geo: fake.Places{}})
	assert.ErrorContains(t, ev.Update(Update{Geo: placesPrivate{}}), "from 10.0.0.1, located in KP")

	ann := asserting(Assertion{When: User("Ann"), Never: []LoginOutcome{LoginNoSecondFactor}}, Rule{When: User("ann"), Then: StepUp})
	mustNew(t, Config{Policy: ann})
	_, err := New(Config{Policy: ann, Normalize: strings.TrimSpace})
	assert.ErrorContains(t, err, `by the user "Ann"`)
}

func TestAnAssertionAddsNothingToADecision(t *testing.T) {
	p := asserting(Assertion{When: All(Country("GB"), Group("x"), Failures{AtLeast: 1, Within: day}), Never: neverRefuse})
	ev := mustNew(t, Config{Policy: p, History: fake.Failing{}})
	assert.Empty(t, ev.Conditions())
	fake.Expect(t, ev, Request{UserID: "ann"}, StatusContinue)
}

func TestFaultsAndWarningsOfAssertions(t *testing.T) {
	for want, a := range map[string]Assertion{
		`assertion "assertion 1": the never list is empty`: {},
		`did you mean "refused"`:                           {Never: []LoginOutcome{"refuse"}},
		`assertion "x": unknown country code`:              {Name: "x", When: Country("UK"), Never: neverRefuse},
		"a condition is missing":                           {When: (*Travel)(nil), Never: neverRefuse},
	} {
		assert.ErrorContains(t, asserting(a).Validate(), want)
	}
	twice := asserting(adminsCode, admins)
	twice.Assertions = append(twice.Assertions, adminsCode)
	assert.ErrorContains(t, twice.Validate(), "an earlier assertion has the same name")

	empty := asserting(Assertion{Name: "x", When: All(KnownDevice(), Stranger()), Never: neverRefuse})
	assert.Equal(t, `[assertion "x": covers no login: its conditions exclude each other]`, fmt.Sprint(empty.Warnings()))
}

func TestWarningsFromTheProver(t *testing.T) {
	rule := func(when Condition, then Action) Rule { return Rule{When: when, Then: then} }
	guesses, sendings := Failures{AtLeast: 5, Within: day}, Attempts{AtLeast: 5, Within: day}
	for want, p := range map[string]Policy{
		`rules "rule 1" and "rule 3" above it take every login that it would`: policyOf(
			rule(Country("GB"), StepUp), rule(Group("a"), StepUp), rule(Country("FR"), StepUp), rule(Country("FR", "GB"), HardStop)),
		"unless a source is down or the account is disabled": policyOf(rule(TrustedDevice(2*day), StepDown), rule(TrustedDevice(day), StepUp)),
		"locks out only the password":                        policyOf(rule(All(MethodIn(MethodPassword), guesses), HardStop)),
		"a text or a mail is sent all the same":              policyOf(rule(All(MethodIn("sms"), sendings), StepUp)),
		"limits only the methods that it lists":              policyOf(rule(All(MethodIn("sms"), sendings), HardStop)),
		"which anybody can fill":                             policyOf(rule(Attempts{AtLeast: 5, Within: day, PerSite: true}, HardStop)),
	} {
		if warnings := p.Warnings(); assert.Len(t, warnings, 1, want) {
			assert.Contains(t, warnings[0].Message, want)
		}
	}
	assert.Empty(t, policyOf(
		rule(All(MethodIn(MethodPassword), guesses), HardStop), rule(All(MethodIn("totp"), guesses), HardStop),
		rule(All(MethodIn(MethodPassword), sendings), StepUp),
	).Warnings())
}

func TestAGroupThatNobodyIsInIsWarnedOf(t *testing.T) {
	users := must(NewStaticDirectory(map[string]Profile{"ann": {Groups: []string{"Admins"}, GroupDNs: []string{"CN=Ops, DC=example"}}}))
	p := policyOf(Rule{When: Group("admin", "ADMINS", "cn=ops,dc=example"), Then: StepUp})
	assert.Equal(t, `[rule "rule 1": names the group "admin", which the directory does not have; did you mean "Admins"?]`,
		fmt.Sprint(mustNew(t, Config{Policy: p, Directory: users}).Warnings()))
}

func TestDiff(t *testing.T) {
	office := Rule{Name: "office", When: All(IP("10.0.0.0/8"), TrustedDevice(30*day)), Then: StepDown}
	embargo := Rule{Name: "embargo", When: Country("KP"), Then: HardStop, OnError: Continue}
	differences, err := Diff(policyOf(admins, office, remembered), Config{Policy: policyOf(office, remembered, admins, embargo)})
	require.NoError(t, err)
	assert.JSONEq(t, `[{
		"laxer": true, "example": "a login by a member of \"admins\", on a device that passed a second factor in the last 7 days",
		"before": {"outcome": "second_factor", "rule": "admins"}, "after": {"outcome": "no_second_factor", "rule": "remembered"},
		"others_after": ["office"]
	}, {
		"laxer": false, "example": "a login located in KP",
		"before": {"outcome": "no_second_factor", "rule": ""}, "after": {"outcome": "refused", "rule": "embargo"}
	}, {
		"laxer": false, "example": "a login located in KP, while the directory is down",
		"before": {"outcome": "second_factor", "rule": "admins"}, "after": {"outcome": "refused", "rule": "embargo"}
	}]`, string(must(json.Marshal(differences))))

	_, err = Diff(Policy{}, Config{Policy: policyOf()})
	assert.ErrorContains(t, err, "the workflow is missing")
}

// pigeonholes is a policy whose proof is that 14 pigeons do not fit into 13 holes, which takes any such solver too long.
func pigeonholes() Policy {
	const holes = 13
	in := func(pigeon, hole int) Condition { return Group(fmt.Sprint(pigeon, " in ", hole)) }
	var parts []Condition
	for pigeon := range holes + 1 {
		var somewhere []Condition
		for hole := range holes {
			somewhere = append(somewhere, in(pigeon, hole))
			for other := range pigeon {
				parts = append(parts, Not(All(in(pigeon, hole), in(other, hole))))
			}
		}
		parts = append(parts, Any(somewhere...))
	}
	return asserting(Assertion{Never: neverRefuse}, Rule{When: All(parts...), Then: HardStop})
}

func TestAPolicyThatBlowsUpIsNotDecided(t *testing.T) {
	p := pigeonholes()
	assert.ErrorContains(t, p.Validate(), "not decided")
	_, err := Diff(policyOf(), Config{Policy: p})
	assert.ErrorContains(t, err, "not decided")
	if warnings := p.Warnings(); assert.Len(t, warnings, 1) {
		assert.Contains(t, warnings[0].Message, "too intricate")
	}
}

// largePolicy has 200 rules of mixed kinds, which hold 10,000 networks between them.
func largePolicy() Policy {
	g := generator{rand.New(rand.NewPCG(1, 1))}
	p := asserting(adminsCode, admins)
	for i := range 199 {
		var networks []string
		for range 51 {
			ip := netip.AddrFrom4([4]byte{byte(11 + g.IntN(80)), byte(g.Uint32()), byte(g.Uint32())})
			networks = append(networks, netip.PrefixFrom(ip, 16+g.IntN(9)).Masked().String())
		}
		group := Group(fmt.Sprint("group ", g.IntN(60)))
		also := pick(g, group, Country(pick(g, "GB", "US", "FR", "JP")), TrustedDevice(time.Duration(1+g.IntN(30))*day),
			Condition(Failures{AtLeast: 1 + g.IntN(20), Within: time.Duration(1+g.IntN(24)) * time.Hour}), Not(KnownDevice()), Condition(Travel{FasterThan: 500 * MPH}))
		when := pick(g, All(IP(networks...), also), All(Any(IP(networks...), group), also, Application(fmt.Sprint("app ", g.IntN(20)))))
		p.Rules = append(p.Rules, Rule{Name: fmt.Sprint(i), When: when, Then: pick(g, StepDown, Continue, StepUp, Captcha, HardStop)})
	}
	return p
}

// withFirstLast returns a policy with its first rule moved to the end.
func withFirstLast(p Policy) Policy {
	p.Rules = append(slices.Clone(p.Rules[1:]), p.Rules[0])
	return p
}

func TestALargePolicyIsDecided(t *testing.T) {
	p := largePolicy()
	require.NoError(t, p.Validate())
	assert.NotContains(t, fmt.Sprint(p.Warnings()), "too intricate")
	differences, err := Diff(p, Config{Policy: withFirstLast(p)})
	require.NoError(t, err)
	assert.True(t, differences[0].Laxer)
	assert.Less(t, len(differences), 10)
}

func BenchmarkProofs(b *testing.B) {
	policies := map[string]Policy{"large": largePolicy()}
	for _, name := range []string{"admin", "consumer", "workforce"} {
		policies[name] = must(policyfile.Load("../../examples/recipes/" + name + ".yaml"))
	}
	for _, name := range []string{"admin", "consumer", "workforce", "large"} {
		p := policies[name]
		bare := p
		bare.Assertions = nil
		run := func(what string, do func() error) {
			b.Run(name+"/"+what, func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					require.NoError(b, do())
				}
			})
		}
		run("no assertions", bare.Validate)
		run("prove", p.Validate)
		run("warnings", func() error { p.Warnings(); return nil })
		run("diff", func() error { _, err := Diff(p, Config{Policy: withFirstLast(p)}); return err })
	}
	b.Run("not decided", func(b *testing.B) {
		b.ReportAllocs()
		for p := pigeonholes(); b.Loop(); {
			require.Error(b, p.Validate())
		}
	})
}

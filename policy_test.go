package adaptauth_test

import (
	"math"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

type countriesOnly struct{ fake.Places }

func (countriesOnly) Coverage() GeoCoverage { return GeoCoverage{Country: true} }

type torOnly struct{ fake.Threats }

func (torOnly) Categories() []Category { return []Category{CategoryTor} }

func TestPolicyFaults(t *testing.T) {
	stop := func(when Condition) Policy { return policyOf(Rule{When: when, Then: HardStop}) }
	redirect := func(url string) Policy { return policyOf(Rule{When: User("x"), Then: Redirect, RedirectURL: url}) }
	for want, policy := range map[string]Policy{
		"the workflow is missing":                 {},
		`did you mean "username_password"`:        {Workflow: "username_pasword"},
		`unknown action "allow"`:                  {Workflow: WorkflowUsername, Otherwise: "allow"},
		"the action on error cannot be step_down": {Workflow: WorkflowUsername, OnError: StepDown},
		"bad policy: a redirect needs":            {Workflow: WorkflowUsername, OnError: Redirect},
		"internal IP 10.0.0.1 is private":         {Workflow: WorkflowUsername, InternalIP: netip.MustParseAddr("10.0.0.1")},
		"the action is missing":                   policyOf(Rule{When: User("x")}),
		"the action on error cannot be post_auth": policyOf(Rule{When: User("x"), Then: StepUp, OnError: PostAuth}),
		"same name":                                policyOf(Rule{Name: "a", When: User("x"), Then: StepUp}, Rule{Name: "a", When: User("y"), Then: StepUp}),
		"an unlocated address cannot earn":         policyOf(Rule{When: Not(Not(Unlocated())), Then: StepDown}),
		"an unknown risk score cannot earn":        policyOf(Rule{When: Any(Not(User("x")), RiskUnknown()), Then: PostAuth}),
		"a redirect needs a redirect URL":          redirect(""),
		`"/login" is not an absolute`:              redirect("/login"),
		`"javascript://x/%0aalert(1)" is not`:      redirect("javascript://x/%0aalert(1)"),
		`"https://example.com/a b" is not`:         redirect("https://example.com/a b"),
		"a condition is missing":                   stop(Not(nil)),
		`"rule 1": a condition is missing`:         stop((*Travel)(nil)),
		"the all list is empty":                    stop(All()),
		"the user list is empty":                   stop(User()),
		"the address list is empty":                stop(IP()),
		"the country list is empty":                stop(Country()),
		`the group " " is empty`:                   stop(Group(" ")),
		"the attribute value list is empty":        stop(Attribute("dept")),
		`code "UK"; did you mean "GB"`:             stop(Country("UK")),
		`code "USA"; did you mean "US"`:            stop(Country("USA")),
		`code "EU"; use a two-letter`:              stop(Country("EU")),
		`"150.164.225.030" is ambiguous`:           stop(IP("150.164.225.030")),
		`"10.0.0.0/33" has a bad prefix length`:    stop(Travel{FasterThan: MPH, Except: []string{"10.0.0.0/33"}}),
		"risk score 101":                           stop(RiskAtLeast(101)),
		"ASN 0":                                    stop(ASN(0)),
		"not none":                                 stop(ThreatAtLeast(ThreatNone)),
		`category "torr"; did you mean "tor"`:      stop(ThreatCategory("torr")),
		`category "VPN" is not one lower-case`:     stop(ThreatCategory("VPN")),
		"the travel speed":                         stop(Travel{}),
		"the travel speed must be a finite number": stop(Travel{FasterThan: Speed(math.NaN())}),
		"with its unit, MPH or KPH":                stop(Travel{FasterThan: 1000}),
		"the travel radius":                        stop(Travel{FasterThan: MPH, MinRadius: -1}),
		"the function is nil":                      stop(Func(nil)),
	} {
		assert.ErrorContains(t, policy.Validate(), want)
		assert.Empty(t, policy.Warnings())
	}
	assert.NoError(t, policyOf(Rule{When: All(Not(RiskUnknown()), Country("XK"), ThreatCategory("partner-vpn")), Then: StepDown}).Validate())
}

func TestNewReportsEveryFaultAtOnce(t *testing.T) {
	var unopened *countriesOnly
	_, err := New(Config{Geo: unopened, Policy: Policy{Rules: []Rule{
		{Name: "geo", When: Country("UK", "XX"), Then: HardStop},
		{Name: "fine", When: NewNetwork(), Then: StepUp},
		{Name: "others", When: All(Group("x"), ThreatAtLeast(ThreatLow)), Then: StepUp},
	}}})
	var refused *PolicyError
	require.ErrorAs(t, err, &refused)
	var rules []string
	for _, problem := range refused.Problems {
		rules = append(rules, problem.Rule)
	}
	assert.Equal(t, []string{"", "geo", "geo", "geo", "others", "others"}, rules, err)
}

func TestNewRefusesARuleThatItsSourceCanNeverFire(t *testing.T) {
	cfg := Config{Geo: countriesOnly{}, Threats: MergeFeeds(torOnly{}, torOnly{})}
	for want, when := range map[string]Condition{"needs coordinates": travel, "needs network owners": ASN(1), "category vpn": ThreatCategory("vpn")} {
		cfg.Policy = policyOf(Rule{When: when, Then: StepUp})
		_, err := New(cfg)
		assert.ErrorContains(t, err, want)
	}
	cfg.Policy = policyOf(Rule{When: All(NewCountry(), ThreatCategory("vpn", "tor")), Then: StepUp})
	mustNew(t, cfg)

	cfg.History = (*countedStore)(nil)
	_, err := New(cfg)
	assert.ErrorContains(t, err, "nil pointer")
}

func TestWarnings(t *testing.T) {
	rule := func(when Condition, then Action) Rule { return Rule{When: when, Then: then} }
	allowList := rule(Not(Country("GB")), HardStop)
	const shadowed, contradiction, lan = "above it takes every login", "exclude each other", "locks out private addresses"
	for name, c := range map[string]struct {
		policy Policy
		want   string
	}{
		"fewer countries":    {policyOf(rule(Country("KP", "IR"), StepUp), rule(Country("kp"), HardStop)), shadowed},
		"a narrower network": {policyOf(rule(IP("10.0.0.0/8"), StepUp), rule(All(IP("10.1.0.0/16"), Group("x")), StepDown)), shadowed},
		"a higher threat":    {policyOf(rule(ThreatAtLeast(ThreatLow), StepUp), rule(ThreatAtLeast(ThreatHigh), HardStop)), shadowed},
		"a higher risk":      {policyOf(rule(RiskAtLeast(50), StepUp), rule(RiskAtLeast(90), HardStop)), shadowed},
		"a higher speed":     {policyOf(rule(travel, StepUp), rule(Travel{FasterThan: 900 * MPH}, HardStop)), shadowed},
		"one of several":     {policyOf(rule(Any(User("a"), NewNetwork()), StepUp), rule(NewNetwork(), HardStop)), shadowed},
		"thresholds falling": {policyOf(rule(RiskAtLeast(90), HardStop), rule(RiskAtLeast(50), StepUp)), ""},
		"below report-only":  {policyOf(Rule{When: User("a"), Then: StepDown, ReportOnly: true}, rule(User("a"), HardStop)), ""},
		"unknowns get past":  {policyOf(rule(Not(Group("a")), Continue), rule(Not(Group("a")), StepUp)), ""},
		"two countries":      {policyOf(rule(All(Country("GB"), Country("US")), StepUp)), contradiction},
		"x and not x":        {policyOf(rule(All(Group("a"), Not(Group("a", "b"))), StepUp)), contradiction},
		"a private threat":   {policyOf(rule(All(PrivateIP(), ThreatAtLeast(ThreatLow)), StepUp)), contradiction},
		"two groups":         {policyOf(rule(All(Group("a"), Group("b")), StepUp)), ""},
		"above a hard stop":  {policyOf(rule(Group("a"), StepDown), rule(User("b"), HardStop)), `above the hard stop "rule 2"`},
		"no way past it":     {policyOf(rule(User("a"), StepDown), rule(User("b"), HardStop)), ""},
		"allow list":         {policyOf(allowList), lan},
		"allow list by otherwise": {
			Policy{Workflow: WorkflowUsername, Otherwise: HardStop, Rules: []Rule{rule(Country("GB"), Continue)}}, lan,
		},
		"LAN rule too late":   {policyOf(allowList, rule(IP("10.0.0.0/8", "192.0.2.0/24"), StepUp)), lan},
		"LAN exempt":          {policyOf(rule(Not(Any(Country("GB"), PrivateIP())), HardStop)), ""},
		"LAN rule first":      {policyOf(rule(IP("10.0.0.0/8"), StepUp), allowList), ""},
		"internal IP":         {Policy{Workflow: WorkflowUsername, InternalIP: fake.London.IP(), Rules: []Rule{allowList}}, ""},
		"deny list":           {policyOf(rule(Country("KP"), HardStop)), ""},
		"disabled":            {Policy{Workflow: WorkflowUsername, Disabled: true}, "disabled"},
		"host bits":           {policyOf(rule(IP("10.0.0.0/8, 192.0.2.10/2"), StepDown)), "means all of 192.0.0.0/2"},
		"host bits in except": {policyOf(rule(Travel{FasterThan: MPH, Except: []string{"2001:db8::1/32"}}, StepUp)), "2001:db8::/32"},
		"idle URL":            {policyOf(Rule{When: User("a"), Then: StepUp, RedirectURL: "https://example.com"}), "has a redirect URL"},
		"idle OnError":        {policyOf(Rule{When: Group("a"), Then: StepDown, OnError: HardStop}), "only raising rules"},
	} {
		t.Run(name, func(t *testing.T) {
			require.NoError(t, c.policy.Validate())
			warnings := c.policy.Warnings()
			if c.want == "" {
				assert.Empty(t, warnings)
			} else if assert.Len(t, warnings, 1) {
				assert.Contains(t, warnings[0].String(), c.want)
			}
		})
	}
}

func TestAValueJustOutOfBoundsIsAFault(t *testing.T) {
	networks := func(ipv4, ipv6 int) Condition {
		return FailedUsers{AtLeast: 1, Within: day, IPv4Prefix: ipv4, IPv6Prefix: ipv6}
	}
	on := func(day time.Weekday) Condition { return LocalTime{Days: []time.Weekday{day}, Zone: time.UTC} }
	for _, c := range []struct {
		last, beyond Condition
		fault        string
	}{
		{Failures{AtLeast: 1, Within: day}, Failures{Within: day}, "count must be from 1 to 1000"},
		{Failures{AtLeast: 1000, Within: day}, Failures{AtLeast: 1001, Within: day}, "count must be"},
		{Failures{AtLeast: 1, Within: time.Second}, Failures{AtLeast: 1, Within: 15}, "must have its unit"},
		{TrustedDevice(400 * day), TrustedDevice(400*day + 1), "to 400 days"},
		{networks(8, 0), networks(7, 0), "IPv4 prefix must be from 8 to 32"},
		{networks(32, 0), networks(33, 0), "IPv4 prefix"},
		{networks(0, 16), networks(0, 15), "IPv6 prefix must be from 16 to 64"},
		{networks(0, 64), networks(0, 65), "IPv6 prefix"},
		{on(time.Sunday), on(-1), "a day is not"},
		{on(time.Saturday), on(7), "a day is not"},
		{on(time.Monday), LocalTime{Zone: time.UTC}, "needs days, hours or both"},
		{on(time.Monday), LocalTime{Hours: "08:00-18:00"}, "needs a zone"},
		{on(time.Monday), LocalTime{Hours: "08:00-25:00", Zone: time.UTC}, "08:00-25:00"},
		{ThreatAtLeast(ThreatExtreme), ThreatAtLeast(ThreatExtreme + 1), "the threat level must be"},
		{ThreatCategory("tor"), ThreatCategory(), "list is empty"},
		{ASN(1), ASN(), "list is empty"},
		{Travel{FasterThan: KPH}, Travel{FasterThan: Speed(math.Inf(1))}, "the travel speed"},
		{travel, Travel{FasterThan: MPH, MinRadius: Distance(math.NaN())}, "the travel radius"},
	} {
		assert.NoError(t, policyOf(Rule{When: c.last, Then: StepUp}).Validate(), c.fault)
		assert.ErrorContains(t, policyOf(Rule{When: c.beyond, Then: StepUp}).Validate(), c.fault)
	}
}

func TestTheBoundsOfTheLedgersRetention(t *testing.T) {
	const longest = 50 * 365 * day
	for retention, valid := range map[time.Duration]bool{
		-day: false, 90: false, time.Second: true, longest: true, longest + 1: false,
	} {
		_, err := New(Config{Policy: policyOf(), LedgerRetention: retention})
		assert.Equal(t, valid, err == nil, retention)
	}
}

func TestTheBoundsOfARequest(t *testing.T) {
	ev := mustNew(t, deviceConfig())
	mustRecord(t, ev, withCode(laptop("ann", 0)))
	req := on(" laptop\n", login("ann", fake.Oslo, 0))
	req.Application = strings.Repeat("a", 512)
	fake.Expect(t, ev, req, StatusSkipTwoFactor)

	ctx := t.Context()
	_, notListed := ev.Activity(ctx, " ")
	_, notDescribed := ev.Describe(ctx, Request{})
	for i, err := range []error{
		notListed, notDescribed, ev.Unlock(ctx, ""), ev.UnlockAddress(ctx, netip.Addr{}), ev.RevokeDevices(ctx, ""),
		ev.RevokeDevice(ctx, "", DeviceID(strings.Repeat("0", 32))), ev.RevokeDevice(ctx, "ann", DeviceID(strings.Repeat("0", 33))),
	} {
		assert.ErrorAs(t, err, new(*RequestError), i)
	}
}

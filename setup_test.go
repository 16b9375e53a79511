package adaptauth_test

import (
	"bytes"
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/userfile"
)

type highAtMost struct{ torOnly }

func (highAtMost) HighestLevel() ThreatLevel { return ThreatHigh }

func TestRulesThatTheSourcesCanNeverAnswerAreNamed(t *testing.T) {
	users, err := NewStaticDirectory(map[string]Profile{"ann": {Attributes: map[string][]string{"Dept": {"it"}}}})
	require.NoError(t, err)
	cfg := Config{Directory: users, Threats: MergeFeeds(highAtMost{}, highAtMost{})}
	for want, when := range map[string]Condition{
		"needs groups": Group("admins"), "needs risk scores": RiskAtLeast(70), `the attribute "team"`: Attribute("team", "x"),
		"level extreme, and the highest on offer is high": ThreatAtLeast(ThreatExtreme), "category vpn,": ThreatCategory("tor", "vpn"),
	} {
		cfg.Policy = policyOf(Rule{Name: "r", When: when, Then: HardStop})
		if warnings := mustNew(t, cfg).Warnings(); assert.Len(t, warnings, 1, want) {
			assert.Contains(t, warnings[0].String(), want)
			assert.NotEmpty(t, warnings[0].Missing)
		}
	}
	cfg.Policy = policyOf(Rule{When: Any(Attribute("dept", "x"), ThreatAtLeast(ThreatHigh)), Then: HardStop})
	assert.Empty(t, mustNew(t, cfg).Warnings())

	cfg.Directory, err = NewStaticDirectory(map[string]Profile{"ann": {Groups: []string{"admins"}}})
	require.NoError(t, err)
	cfg.Policy = policyOf(Rule{When: Group("CN=admins,DC=corp"), Then: HardStop})
	assert.Contains(t, fmt.Sprint(mustNew(t, cfg).Warnings()), "needs groups' DNs")
}

func TestADisabledAccountEarnsNothing(t *testing.T) {
	users := fake.Users{"boss": {Groups: []string{"admins"}}, "leaver": {Groups: []string{"admins", "x"}, Disabled: true}}
	down := []Source{SourceDirectory}
	for _, policy := range []Policy{
		policyOf(Rule{When: Group("admins"), Then: PostAuth}),
		policyOf(Rule{When: PrivateIP(), Then: PostAuth}),
		{Workflow: WorkflowUsername, Otherwise: PostAuth},
	} {
		fake.Run(t, Config{Policy: policy, Directory: users}, []fake.Case{
			{User: "boss", From: fake.LAN, Want: StatusAuthenticated},
			{User: "leaver", From: fake.LAN, Want: StatusContinue},
			{User: "boss", From: fake.LAN, Profile: &Profile{Disabled: true}, Want: StatusContinue},
		})
	}
	allowList := Policy{Workflow: WorkflowUsername, Otherwise: HardStop, Rules: []Rule{
		{When: Group("x"), Then: StepUp, ReportOnly: true}, {When: Group("admins"), Then: Continue},
	}}
	fake.Run(t, Config{Policy: allowList, Directory: users}, []fake.Case{
		{User: "leaver", Want: StatusHardStop, WantReported: []string{"rule 1"}},
		{User: "boss", Down: down, Want: StatusHardStop},
	})

	for action, degraded := range map[Action]bool{PostAuth: true, Continue: false} {
		ev := mustNew(t, Config{Policy: policyOf(Rule{When: PrivateIP(), Then: action}), Directory: failingWithAccounts{}})
		assert.Equal(t, degraded, fake.Expect(t, ev, login("boss", fake.LAN, 0), StatusContinue).Degraded)
	}
	ev := mustNew(t, Config{Policy: Policy{Workflow: WorkflowUsername, Otherwise: StepDown}, Directory: failingWithAccounts{}})
	assert.True(t, fake.Expect(t, ev, Request{UserID: "boss"}, StatusContinue).Degraded)
}

type failingWithAccounts struct{ fake.Failing }

func (failingWithAccounts) Coverage() DirectoryCoverage { return DirectoryCoverage{Disabled: true} }

type (
	loggedStore     struct{ HistoryStore }
	loggedDirectory struct{ Directory }
)

func TestWrappedSourcesDecideAsUnwrapped(t *testing.T) {
	users, err := NewStaticDirectory(map[string]Profile{"Bob": {Groups: []string{"staff"}}})
	require.NoError(t, err)
	ev := mustNew(t, Config{
		Policy:    policyOf(Rule{When: travel, Then: StepUp}, Rule{When: Group("staff"), Then: StepDown}),
		Normalize: func(id string) string { return id }, Geo: fake.DefaultPlaces(),
		Directory: loggedDirectory{users}, History: loggedStore{mustStore(t, HistoryLimits{})},
	})
	fake.Expect(t, ev, login("Bob", fake.London, 0), StatusSkipTwoFactor)
	fake.Expect(t, ev, login("bob", fake.London, 0), StatusContinue)
	mustRecord(t, ev, login("Bob", fake.London, 0)) // years ago, by the real clock
	fake.Expect(t, ev, login("Bob", fake.Tokyo, time.Hour), StatusTwoFactor)
}

func TestAMillionRepeatedUsersGiveAShortError(t *testing.T) {
	users := map[string]Profile{}
	for i := range 1000 {
		users[fmt.Sprint("u", i)], users[fmt.Sprint("U", i)] = Profile{}, Profile{}
	}
	_, err := NewStaticDirectory(users)
	require.ErrorContains(t, err, "and 980 more")
	assert.Less(t, len(err.Error()), 4000)
}

func TestADecisionSurvivesASession(t *testing.T) {
	ev := mustNew(t, Config{
		Policy: policyOf(
			Rule{Name: "watch\u009b", When: LoginRiskAtLeast(0), Then: StepUp, ReportOnly: true},
			Rule{When: Any(Group("x"), ThreatAtLeast(ThreatLow)), Then: StepUp},
			Rule{When: Failures{AtLeast: 1, Within: time.Hour}, Then: Redirect, RedirectURL: "https://example.com/"},
		),
		Directory: fake.Failing{}, Threats: fake.Failing{}, Geo: fake.DefaultPlaces(),
	})
	mustRecord(t, ev, login("ann", fake.Paris, 0))
	mustFail(t, ev, 1, login("ann", fake.Oslo, 0))
	want, err := ev.Explain(t.Context(), login("ann", fake.Oslo, 1234567*time.Microsecond))
	require.NoError(t, err)
	require.True(t, want.Degraded && want.RetryAfter > 0 && want.LoginRisk != LoginRisk{})

	type session struct {
		Decision, Zero Decision
		Explanation    Explanation
	}
	held := session{Decision: want.Decision, Explanation: want}
	var viaJSON, viaGob session
	text, err := json.Marshal(held)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &viaJSON))
	assert.NotContains(t, string(text), "\u009b")
	var buffer bytes.Buffer
	require.NoError(t, gob.NewEncoder(&buffer).Encode(held))
	require.NoError(t, gob.NewDecoder(&buffer).Decode(&viaGob))
	for _, got := range []session{viaJSON, viaGob} {
		assert.Equal(t, held, got)
		failure, ok := errors.AsType[*SourceError](got.Decision.Cause)
		require.True(t, ok)
		assert.Equal(t, SourceDirectory, failure.Source)
	}
}

func TestADecisionUnderGoNamesIsStillRead(t *testing.T) {
	var x Explanation
	require.NoError(t, json.Unmarshal([]byte(`{"Status":"IPRedirect","SuggestedAction":"redirect","RedirectURL":"https://x/",
		"Workflow":"username","Rule":"r","Reported":["a"],"Degraded":true,"Cause":{},
		"Rules":[{"Name":"a","Then":"step_up","ReportOnly":true,"Outcome":"fired","Evidence":["e"]}]}`), &x))
	assert.Equal(t, Explanation{
		Decision: Decision{
			Status: StatusRedirect, SuggestedAction: SuggestRedirect, RedirectURL: "https://x/",
			Workflow: WorkflowUsername, Rule: "r", Reported: []string{"a"}, Degraded: true,
		},
		Rules: []RuleResult{{Name: "a", Then: StepUp, ReportOnly: true, Outcome: OutcomeFired, Evidence: []string{"e"}}},
	}, x)
	assert.Error(t, json.Unmarshal([]byte(`{"status":"Contnue"}`), new(Decision)))
}

func TestThePlainQuestions(t *testing.T) {
	for workflow, usually := range map[Workflow]bool{
		WorkflowUsernamePassword: false, WorkflowUsernameAndPassword: false, WorkflowUsername: false, WorkflowPersistentToken: false,
		WorkflowUsernameSecondFactorPassword: true, WorkflowUsernameAndPasswordSecondFactor: true, WorkflowSecondFactor: true,
	} {
		for action, want := range map[Action][2]bool{
			PostAuth: {true, false}, StepDown: {true, false}, Continue: {true, usually}, StepUp: {true, true},
			Redirect: {false, true}, HardStop: {false, true}, "": {true, usually},
		} {
			policy := Policy{Workflow: workflow, Otherwise: action, RedirectURL: "https://x/", Disabled: action == ""}
			d, err := mustNew(t, Config{Policy: policy}).Evaluate(t.Context(), Request{UserID: "ann"})
			require.NoError(t, err)
			assert.Equal(t, want, [2]bool{d.Allowed(), d.NeedsSecondFactor()}, "%s, %s", workflow, action)
		}
	}
	assert.False(t, Decision{}.Allowed())
	assert.True(t, Decision{}.NeedsSecondFactor())
}

func TestObserversAreCalledInTurn(t *testing.T) {
	var heard []string
	named := func(name string) Observer { return func(context.Context, Event) { heard = append(heard, name) } }
	Observers(named("a"), nil, named("b"))(t.Context(), Event{})
	assert.Equal(t, []string{"a", "b"}, heard)
	assert.Nil(t, Observers(nil))
}

func TestADirectoryThatDoesNotSaySoCanStillCallAnAccountDisabled(t *testing.T) {
	disabled := DirectoryFunc(func(context.Context, string) (Profile, error) {
		return Profile{Groups: []string{"admins"}, Disabled: true}, nil
	})
	ev := mustNew(t, Config{Policy: policyOf(Rule{When: Group("admins"), Then: PostAuth}), Directory: disabled})
	x, err := ev.Explain(t.Context(), Request{UserID: "ann"})
	require.NoError(t, err)
	assert.Equal(t, StatusContinue, x.Status)
	assert.Contains(t, x.String(), "disabled")

	ev = mustNew(t, Config{Policy: policyOf(Rule{When: User("ann"), Then: PostAuth})})
	fake.Expect(t, ev, Request{UserID: "ann", Profile: &Profile{Disabled: true}}, StatusContinue)
}

func TestAFailedReportOnlyRuleDoesNotDegradeADisabledAccountsDecision(t *testing.T) {
	policy := Policy{Workflow: WorkflowUsername, Otherwise: PostAuth, Rules: []Rule{
		{When: ThreatAtLeast(ThreatLow), Then: StepUp, ReportOnly: true},
	}}
	req := login("ann", fake.Oslo, 0)
	req.Profile = &Profile{Disabled: true}
	assert.False(t, fake.Expect(t, mustNew(t, Config{Policy: policy, Threats: fake.Failing{}}), req, StatusContinue).Degraded)
}

func TestAnUpdateForgetsWhatTheOldSourcesLacked(t *testing.T) {
	type (
		somePlaces struct{ GeoResolver }
		someUsers  struct{ Directory }
	)
	ev := mustNew(t, Config{Policy: policyOf(), Geo: countriesOnly{}, Directory: failingWithAccounts{}})
	policy := policyOf(Rule{When: Any(travel, Group("CN=x,DC=corp"), Attribute("team", "x")), Then: StepUp})
	require.NoError(t, ev.Update(Update{Policy: &policy, Geo: somePlaces{fake.DefaultPlaces()}, Directory: someUsers{fake.Users{}}}))
	assert.Empty(t, ev.Warnings())
}

func TestAGroupByNameNeedsNoDNs(t *testing.T) {
	users, err := NewStaticDirectory(map[string]Profile{"ann": {Groups: []string{"admins"}}})
	require.NoError(t, err)
	assert.Empty(t, mustNew(t, Config{Policy: policyOf(Rule{When: Group("admins"), Then: StepUp}), Directory: users}).Warnings())
}

func TestAThreatIsExplainedWithAllThatIsKnownOfIt(t *testing.T) {
	threats := fake.Threats{
		fake.Oslo:  {Level: ThreatHigh, Categories: []Category{CategoryTor}, Source: "a list"},
		fake.Paris: {Categories: []Category{CategoryVPN}},
		fake.Tokyo: {Level: ThreatLow},
	}
	ev := mustNew(t, Config{Policy: policyOf(Rule{When: ThreatAtLeast(ThreatHigh), Then: StepUp}), Threats: threats})
	for from, want := range map[fake.Address]string{
		fake.Oslo: "is at threat level high (tor), says a list", fake.Paris: "is at threat level none (vpn)",
		fake.Tokyo: "is at threat level low", fake.London: "is no known threat",
	} {
		x, err := ev.Explain(t.Context(), login("ann", from, 0))
		require.NoError(t, err)
		assert.Equal(t, []string{string(from) + " " + want}, x.Rules[0].Evidence)
	}
}

func TestACauseOfOnesOwnSurvivesJSON(t *testing.T) {
	text, err := json.Marshal(Decision{Status: StatusTwoFactor, Degraded: true, Cause: errPartly})
	require.NoError(t, err)
	var d Decision
	require.NoError(t, json.Unmarshal(text, &d))
	require.NoError(t, json.Unmarshal([]byte("null"), &d))
	assert.EqualError(t, d.Cause, errPartly.Error())
	assert.Error(t, json.Unmarshal([]byte(`{"status":1}`), &d))
	assert.True(t, Decision{Status: StatusHardStop, SuggestedAction: SuggestPassword}.NeedsSecondFactor())
}

type citiesOnly struct{ fake.Places }

func (citiesOnly) Coverage() GeoCoverage { return GeoCoverage{Country: true, Coordinates: true} }

func TestSourcesThatHaveJustEnoughGetNoWarning(t *testing.T) {
	policy := policyOf(Rule{When: Any(travel, ThreatCategory(CategoryTor)), Then: StepUp})
	assert.Empty(t, mustNew(t, Config{Policy: policy, Geo: citiesOnly{}, Threats: torOnly{}}).Warnings())
}

func TestAPrivateAddressInACountryIsWarnedOf(t *testing.T) {
	policy := policyOf(Rule{When: All(PrivateIP(), Country("NO")), Then: StepUp})
	assert.Contains(t, fmt.Sprint(mustNew(t, Config{Policy: policy, Geo: citiesOnly{}}).Warnings()), "never fire")
}

func TestAMalformedCountryEarnsNoStepDown(t *testing.T) {
	policy := policyOf(Rule{When: Not(Country("KP")), Then: StepDown})
	for code, degraded := range map[CountryCode]bool{"PRK": true, " KP": true, "K": true, "ZZ": false, "--": false, "EU": false, "kp": false} {
		ev := mustNew(t, Config{Policy: policy, Geo: fake.Places{fake.Nowhere: {Country: code}}})
		assert.Equal(t, degraded, fake.Expect(t, ev, login("ann", fake.Nowhere, 0), StatusContinue).Degraded, code)
	}
}

func TestAStaticDirectoryFollowsNormalize(t *testing.T) {
	users, err := userfile.Parse("users.yaml", []byte("Bob: {groups: [staff]}\nCORP/Cy: {groups: [staff]}\n"))
	require.NoError(t, err)
	cfg := Config{
		Policy: policyOf(Rule{When: Group("staff"), Then: StepDown}), Directory: users,
		Normalize: func(id string) string { return strings.TrimPrefix(id, "CORP/") },
	}
	for id, want := range map[string]Status{"Bob": StatusSkipTwoFactor, "bob": StatusContinue, "Cy": StatusSkipTwoFactor} {
		fake.Expect(t, mustNew(t, cfg), Request{UserID: id}, want)
	}

	cfg.Normalize = func(string) string { return "everyone" }
	_, err = New(cfg)
	assert.ErrorContains(t, err, "another user's ID")
}

func TestFactsSurviveJSON(t *testing.T) {
	type cached struct {
		Location Location
		Profile  Profile
		Threat   Threat
	}
	for _, want := range []cached{
		{},
		{Location{Coordinates: LatLon(-33.8688197, 151.2092955), Radius: 20 * Kilometer}, Profile{Risk: Score(0)}, Threat{Level: ThreatHigh}},
		{Location: Location{Coordinates: LatLon(0, 1e-7)}, Profile: Profile{Risk: Score(100)}},
	} {
		text, err := json.Marshal(want)
		require.NoError(t, err)
		var got cached
		require.NoError(t, json.Unmarshal(text, &got))
		assert.Equal(t, want, got)
	}
	for _, text := range []string{`{"Location": {"Coordinates": "51.5"}}`, `{"Profile": {"Risk": "101"}}`, `{"Profile": {"Risk": "high"}}`} {
		assert.Error(t, json.Unmarshal([]byte(text), new(cached)), text)
	}
}

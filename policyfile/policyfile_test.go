package policyfile

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

func checkEverything(t *testing.T, policy adaptauth.Policy) {
	t.Helper()
	earlier := func(from fake.Address, ago time.Duration) []fake.Login { return []fake.Login{{From: from, Ago: ago}} }
	finance := &adaptauth.Profile{Groups: []string{"staff"}, Attributes: map[string][]string{"department": {"finance"}, "floor": {"3"}}}
	const up, stop, away = adaptauth.StatusTwoFactor, adaptauth.StatusHardStop, adaptauth.StatusRedirect
	coverage := fake.Run(t, adaptauth.Config{Policy: policy}, []fake.Case{
		{User: "ZOË", From: fake.Oslo, Want: stop, WantRule: "user"},
		{User: "no", From: fake.Oslo, Want: stop, WantRule: "user"},
		{From: fake.Oslo, Profile: finance, Want: away, WantRule: "group and attribute"},
		{From: fake.Oslo, Profile: &adaptauth.Profile{Risk: adaptauth.Score(70)}, Want: up, WantRule: "risk"},
		{From: "192.0.2.9", Want: up, WantRule: "addresses"},
		{From: fake.Botnet, Want: stop, WantRule: "threat"},
		{From: fake.TorExit, Want: up, WantRule: "tor"},
		{From: fake.Sydney, Earlier: earlier(fake.London, 20*time.Hour), Want: up, WantRule: "travel"},
		{From: fake.Sydney, Earlier: earlier(fake.London, 21*time.Hour), Want: away},
		{From: fake.Sydney, Earlier: earlier(fake.LAN, 0), Want: up, WantRule: "travel"},
		{From: fake.Tokyo, Earlier: earlier(fake.London, 0), Want: away},
		{From: fake.Paris, Earlier: earlier(fake.London, 0), Want: up, WantRule: "new"},
		{From: fake.Oslo, Want: adaptauth.StatusContinue, WantRule: "home"},
		{From: fake.LAN, Want: adaptauth.StatusSkipTwoFactor, WantRule: "office"},
		{From: fake.Oslo, Down: []adaptauth.Source{adaptauth.SourceDirectory}, Want: stop, WantRule: "risk"},
	})
	assert.Empty(t, coverage.Unfired)
}

func asJSON(t *testing.T, yamlText []byte) []byte {
	t.Helper()
	var value any
	require.NoError(t, yaml.Unmarshal(yamlText, &value))
	text, err := json.MarshalIndent(value, "", "\t")
	require.NoError(t, err)
	return text
}

func TestEveryKeyInEverySavedForm(t *testing.T) {
	text := testkit.Read(t, "testdata/everything.yaml")
	for name, text := range map[string][]byte{"policy.yaml": text, "policy.json": asJSON(t, text), "policy": asJSON(t, text)} {
		for form, content := range testkit.AsSaved(t, string(text)) {
			t.Run(name+" "+form, func(t *testing.T) {
				policy, err := Load(testkit.File(t, name, content))
				require.NoError(t, err)
				checkEverything(t, policy)
			})
		}
	}
}

func TestScalarsStayAsWritten(t *testing.T) {
	policy, err := Parse("", []byte("---\nworkflow: username\nrules: [{when: {user: [007, 1e3]}, then: hard_stop}]\n---\n"))
	require.NoError(t, err)
	fake.Run(t, adaptauth.Config{Policy: policy}, []fake.Case{
		{User: "007", Want: adaptauth.StatusHardStop}, {User: "1e3", Want: adaptauth.StatusHardStop}, {User: "7", Want: adaptauth.StatusContinue},
	})
}

func withRule(rule string) string { return "workflow: username\nrules:\n  - " + rule + "\n" }

func withCondition(when string) string { return withRule("then: hard_stop\n    when: " + when) }

// The schema must refuse each of these too.
var faultsOfShape = map[string]string{
	"rules: []":                               `p:1: the policy needs the key "workflow"`,
	"workflw: username":                       `p:1: unknown key "workflw"; did you mean "workflow"?`,
	"workflow: user_name":                     `p:1: unknown workflow "user_name"; did you mean "username"?`,
	"workflow: ''":                            `p:1: "workflow" is empty`,
	"[workflow]":                              `p:1: "the policy" must be keys and values`,
	"workflow: username\nrules:":              `p:2: "rules" has an empty value; it must be a list`,
	"workflow: username\nenabled: no":         `p:2: "enabled" must be true or false, not "no"`,
	"workflow: username\non_error: post_auth": "p:2: the action on error cannot be post_auth",
	"workflow: username\notherwise: redirect": "p:1: a redirect needs a redirect URL",

	withRule("{when: {user: a}}"):                                         `p:3: a rule needs the key "then"`,
	withRule("{when: {user: a}, then: stepup}"):                           `p:3: unknown action "stepup"; did you mean "step_up"?`,
	withRule("{wen: {user: a}, then: step_up}"):                           `p:3: unknown key "wen"; did you mean "when"?`,
	withRule("{when: {user: a}, then: step_up, reportOnly: true}"):        `did you mean "report_only"?`,
	withRule("{name: r, when: {user: a}, then: redirect}"):                `p:3: rule "r": a redirect needs a redirect URL`,
	withRule("when: {user: a}\n    then: redirect\n    redirect_url: /x"): `p:5: the redirect URL "/x" is not`,

	withCondition(""):                                                  `p:4: "when" has an empty value`,
	withCondition("{}"):                                                `p:4: "when" is empty`,
	withCondition("{not: {}}"):                                         `p:4: "not" is empty`,
	withCondition("{any: []}"):                                         `p:4: "any" is empty`,
	withCondition("{all: [{}]}"):                                       `p:4: "all" is empty`,
	withCondition("{user: []}"):                                        `p:4: "user" is empty`,
	withCondition("{user: [a, ~]}"):                                    `p:4: "user" has an empty value`,
	withCondition("{user: [' ']}"):                                     `p:4: the user " " is empty`,
	withCondition("\n      user: ann, bob"):                            `p:5: write "user" as a list`,
	withCondition("{attribute: {}}"):                                   `p:4: "attribute" is empty`,
	withCondition("{attribute: {dept: []}}"):                           `p:4: "dept" is empty`,
	withCondition("{cuontry: [GB]}"):                                   `p:4: unknown key "cuontry"; did you mean "country"?`,
	withCondition("\n      country:\n      - GB\n      - UK"):          `p:7: unknown country code "UK"; did you mean "GB"?`,
	withCondition("{risk_at_least: 101}"):                              "from 0 to 100",
	withCondition("{risk_at_least: 0.7}"):                              "from 0 to 100",
	withCondition("{asn: [0]}"):                                        "ASN 0",
	withCondition("{asn: [4294967296]}"):                               "from 0 to 4294967295",
	withCondition("{threat_at_least: hgih}"):                           `did you mean "high"?`,
	withCondition("{threat_at_least: none}"):                           "not none",
	withCondition("{private_ip: [true]}"):                              "a single value",
	withCondition("{travel: {faster_than: 500}}"):                      `with a unit, such as "500 mph" or "800 km/h", not "500"`,
	withCondition("{travel: {faster_than: 0 mph}}"):                    "above zero",
	withCondition("{travel: {faster_than: 1.000 km/h}}"):               "above zero",
	withCondition("{travel: {except: [10.0.0.0/8]}}"):                  `travel needs the key "faster_than"`,
	withCondition("{travel: {faster_than: 5 mph, min_radius: 5 mph}}"): `"500 mi" or "800 km"`,

	withCondition("{country: [EU]}"):                                             "or continent: [EU]",
	withCondition("{continent: [Europe]}"):                                       `unknown continent "Europe"`,
	withCondition("{region: [WA]}"):                                              "such as US-WA",
	withCondition("{application: []}"):                                           `"application" is empty`,
	withCondition("{failures: {at_least: 10}}"):                                  `failures needs the key "within"`,
	withCondition("{failures: {at_least: 0, within: 1h}}"):                       `"at_least" must be above zero`,
	withCondition("{failures: {at_least: 1001, within: 1h}}"):                    "from 1 to 1000",
	withCondition("{failures: {at_least: 10, within: 15}}"):                      "with a unit",
	withCondition("{failures: 10}"):                                              "must be keys and values",
	withCondition("{failed_users: {at_least: 9, within: 1d, ipv6_prefix: 128}}"): "from 16 to 64",
	withCondition("{failed_users: {at_least: 9, within: 1d, ipv4_prefix: 0}}"):   "above zero",
	withCondition("{trusted_device: true}"):                                      "{within: 30d}",
	withCondition("{login_risk_at_least: 101}"):                                  "from 0 to 100",
	withCondition("{login_risk_at_least: high}"):                                 "from 0 to 100",
	withCondition("{time: {hours: 08:00-18:00}}"):                                `time needs the key "zone"`,
	withCondition("{time: {zone: UTC}}"):                                         "days, hours or both",
	withCondition("{time: {zone: UTC, hours: 8-18}}"):                            "two different times",
	withCondition("{time: {zone: UTC, days: []}}"):                               `"days" is empty`,
	withRule("{when: {user: a}, then: step_up, until: next week}"):               "not a time with its zone",
}

// No schema could refuse these.
var faultsOfMeaning = map[string]string{
	"":                                       "p: the file is empty",
	"# nothing\n":                            "p: the file is empty",
	"workflow: username\nworkflow: username": `p:2: the key "workflow" is repeated; it is first on line 1`,
	"{\"workflow\": \"username\",\n\"rules\": [],\n\"rules\": []}": `p:3: the key "rules" is repeated; it is first on line 2`,
	"workflow: username\n---\nrules: []":                           "p:2: a second document",
	"workflow: username\n\trules: []":                              "p:2: not valid YAML",
	"workflow: username\n# zo\xeb":                                 "p:2: the text is not UTF-8",
	"workflow: username\ninternal_ip: 10.0.0.1":                    "p:2: the internal IP 10.0.0.1 is private",
	withCondition("{ip: [150.164.225.030]}"):                       "p:4: \"150.164.225.030\" is ambiguous",
	withCondition("{threat_category: [torr]}"):                     `did you mean "tor"?`,
	withCondition("\n      group: !admins staff"):                  `p:5: "!admins" is a YAML tag`,
	withCondition("&loop {not: *loop}"):                            "nested more than 64 deep",
	withRule("{when: {unlocated: true}, then: step_down}"):         "p:3: rule \"rule 1\": an unlocated address cannot earn step_down",

	withCondition("{time: {zone: Europe/Lundon, days: mon}}"):                                             `unknown time zone "Europe/Lundon"`,
	withCondition("{time: {zone: Local, days: mon}}"):                                                     `unknown time zone "Local"`,
	withCondition("{time: {zone: UTC, days: [weekend]}}"):                                                 "is not a day",
	withCondition("{region: [UK-ENG]}"):                                                                   `did you mean "GB"`,
	withCondition("{trusted_device: {within: 500d}}"):                                                     "400 days",
	withRule("{when: {user: a}, then: step_up, until: 2027-01-31}"):                                       "not a time with its zone",
	withRule("{when: {user: a}, then: step_up, from: 2027-01-31T00:00:00Z, until: 2026-01-31T00:00:00Z}"): "must start before it ends",
}

func TestFaults(t *testing.T) {
	for _, faults := range []map[string]string{faultsOfShape, faultsOfMeaning} {
		for text, want := range faults {
			_, err := Parse("p", []byte(text))
			if assert.ErrorContains(t, err, want, text) {
				assert.NotContains(t, err.Error(), "\n", "one fault gives one message")
			}
		}
	}
}

func TestAllFaultsComeAtOnceInOrder(t *testing.T) {
	_, err := Parse("p.json", []byte(`{"rules": [
		{"name": "a", "when": {"country": ["UK",
			"XX"]}, "then": "step_up"},
		{"name": "a", "when": {"user": "x"}, "then": "step_up"}],
		"workflow": "none"}`))
	require.Error(t, err)
	var lines []string
	for line := range strings.Lines(err.Error()) {
		lines = append(lines, strings.Fields(line)[0])
	}
	assert.Equal(t, []string{"p.json:2:", "p.json:3:", "p.json:4:", "p.json:5:"}, lines, err)

	_, err = Parse("p.json", []byte("{\n\"workflow\": \"username\",\n}"))
	assert.ErrorContains(t, err, "p.json:3: not valid JSON")
}

func TestLimits(t *testing.T) {
	var bomb strings.Builder
	bomb.WriteString("a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n")
	for n := range 12 {
		fmt.Fprintf(&bomb, "a%d: &a%[1]d [%s]\n", n+1, strings.Repeat(fmt.Sprintf("*a%d, ", n), 10))
	}
	for text, want := range map[string]string{
		bomb.String(): "expands to more than",
		"a: &a " + strings.Repeat("x", 1<<20) + "\nb: [" + strings.Repeat("*a, ", 10) + "]": "expands to more than",
		"[" + strings.Repeat("0,", 500_000) + "0]":                                          "expands to more than",
		strings.Repeat("[", 100) + strings.Repeat("]", 100):                                 "nested more than",
		strings.Repeat("[", 100_000):                                                        "nested more than",
		string(testkit.Gzip(t, strings.Repeat(" ", 9<<20))):                                 "limit of 8 MiB",
	} {
		_, err := Parse("p", []byte(text))
		assert.ErrorContains(t, err, want)
	}
}

func TestLint(t *testing.T) {
	path := testkit.File(t, "p.yaml", withCondition("{not: {country: GB}}"))
	warnings, err := Lint(path)
	require.NoError(t, err)
	require.Len(t, warnings, 1)
	assert.Contains(t, warnings[0].String(), path+`:3: warning: rule "rule 1": is a country allow list`)
}

func TestSchemaAgreesWithTheParser(t *testing.T) {
	schema, err := jsonschema.NewCompiler().Compile("policy.schema.json")
	require.NoError(t, err)
	validate := func(text []byte) error {
		value, err := jsonschema.UnmarshalJSON(strings.NewReader(string(asJSON(t, text))))
		require.NoError(t, err)
		return schema.Validate(value)
	}
	imported, err := Import("", testkit.Read(t, "testdata/realm.json"), "")
	require.NoError(t, err)
	for _, text := range [][]byte{testkit.Read(t, "testdata/everything.yaml"), testkit.Read(t, "../examples/starter/policy.yaml"), imported.YAML, []byte(moreWords)} {
		assert.NoError(t, validate(text))
	}
	for text := range faultsOfShape {
		assert.Error(t, validate([]byte(text)), text)
	}

	rule := schema.Properties["rules"].Items2020.Ref
	condition := rule.Properties["when"].Ref
	for object, keys := range map[*jsonschema.Schema][]string{
		schema: policyKeys, rule: ruleKeys, condition: conditionNames(), condition.Properties["travel"].Ref: travelKeys,
		condition.Properties["time"].Ref: timeKeys, condition.Properties["failures"].Ref: failuresKeys,
		condition.Properties["failed_users"].Ref: failedUsersKeys, condition.Properties["trusted_device"].Ref: recentlyKeys,
	} {
		assert.ElementsMatch(t, keys, slices.Collect(maps.Keys(object.Properties)))
	}
	for text, choices := range map[string]*jsonschema.Schema{
		"workflow: %s": schema.Properties["workflow"], withRule("{when: {user: a}, then: %s, redirect_url: 'http://x'}"): rule.Properties["then"].Ref,
		withCondition("{threat_at_least: %s}"): condition.Properties["threat_at_least"],
	} {
		for _, choice := range choices.Enum.Values {
			_, err := Parse("", fmt.Appendf(nil, text, choice))
			assert.NoError(t, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(testkit.Read(f, "testdata/everything.yaml"))
	f.Add([]byte(moreWords))
	f.Add([]byte(everyLogin))
	f.Add([]byte(`{"workflow": "username", "rules": [{"when": {"not": {"asn": [1]}}, "then": "step_up"}]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if policy, err := Parse("p", data); err == nil {
			require.NoError(t, policy.Validate())
			policy.Warnings()
		} else {
			require.True(t, strings.HasPrefix(err.Error(), "p:"), err)
		}
	})
}

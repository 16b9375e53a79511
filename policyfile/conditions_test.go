package policyfile

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	tree "github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

var updateSchema = flag.Bool("update", false, "write the conditions of policy.schema.json again")

func conditionNames() (names []string) {
	for _, c := range conditionKeys() {
		names = append(names, c.key)
	}
	return names
}

// The schema's last definition is made from conditionKeys.
func TestSchemaHasEveryCondition(t *testing.T) {
	const path, last = "policy.schema.json", "\n    \"condition\": "
	var entries []string
	for _, c := range conditionKeys() {
		entries = append(entries, fmt.Sprintf(`%q: {"description": %q, %s`, c.key, c.about, c.schema[1:]))
	}
	definition := `{"description": "Several keys must all hold.", "type": "object", "additionalProperties": false, ` +
		`"minProperties": 1, "properties": {` + strings.Join(entries, ", ") + `}}`
	got := testkit.Read(t, path)
	start, _, found := bytes.Cut(got, []byte(last))
	require.True(t, found)
	want := bytes.NewBufferString(string(start) + last)
	require.NoError(t, json.Indent(want, []byte(definition), "    ", "  "))
	want.WriteString("\n  }\n}\n")
	if *updateSchema {
		require.NoError(t, os.WriteFile(path, want.Bytes(), 0o644))
		return
	}
	assert.Equal(t, want.String(), string(got), "run go test ./policyfile -run Schema -update")
}

func TestEveryConditionOfTheRootHasAKey(t *testing.T) {
	declared := []string{"all", "any", "not"}
	for _, kind := range tree.Kinds() {
		if name := kind.Name(); name != tree.NameFunc && !slices.Contains(declared, string(name)) {
			declared = append(declared, string(name))
		}
	}
	assert.ElementsMatch(t, declared, conditionNames())
}

const moreWords = `
workflow: username_password
rules:
  - {name: guessing, when: {failures: {at_least: 3, within: 1h30m}}, then: hard_stop}
  - {name: spraying, when: {failed_users: {at_least: 2, within: 1d, ipv4_prefix: 24, ipv6_prefix: 48}}, then: hard_stop}
  - {name: holiday, when: {country: JP}, then: continue, from: 2025-01-01T00:00:00+09:00, until: "2025-01-15 00:00:00Z"}
  - {name: region, when: {region: [us-wa]}, then: hard_stop}
  - {name: continent, when: {continent: AS}, then: hard_stop}
  - {name: night, when: {time: {days: [fri-sat, Sunday], hours: "22:00-06:00", zone: Europe/Oslo}}, then: step_up}
  - {name: admin, when: {application: [admin], known_device: false}, then: step_up}
  - {name: travel, when: {travel: {faster_than: 500 mph, except_asn: [AS64507], except_category: [tor]}}, then: step_up}
  - {name: trusted, when: {trusted_device: {within: 30d}}, then: step_down}
  - {name: unusual, when: {application: risky, login_risk_at_least: 50.5}, then: step_up}
`

func TestMoreWords(t *testing.T) {
	policy, err := Parse("p", []byte(moreWords))
	require.NoError(t, err)
	const up, stop, usual = adaptauth.StatusTwoFactor, adaptauth.StatusHardStop, adaptauth.StatusContinue
	day := func(n, hour int) time.Time { return time.Date(2025, time.January, n, hour, 0, 0, 0, time.UTC) }
	laptop := []fake.Login{{From: fake.Oslo, Device: "laptop", SecondFactor: true, Ago: 29 * 24 * time.Hour, UserAgent: fake.FirefoxOnLinux}}
	coverage := fake.Run(t, adaptauth.Config{Policy: policy}, []fake.Case{
		{From: fake.Oslo, Earlier: []fake.Login{{From: fake.Paris, Failed: 3, Ago: 89 * time.Minute}}, Want: stop, WantRule: "guessing"},
		{From: fake.Oslo, Earlier: []fake.Login{{From: fake.Paris, Failed: 3, Ago: 90 * time.Minute}}, Want: usual},
		{From: fake.Oslo, Earlier: []fake.Login{{From: "198.18.3.200", Failed: 1, OtherUsers: 2}}, Want: stop, WantRule: "spraying"},
		{From: fake.Tokyo, At: day(14, 23), Want: usual, WantRule: "holiday"},
		{From: fake.Tokyo, At: day(15, 0), Want: stop, WantRule: "continent"},
		{From: fake.Seattle, Want: stop, WantRule: "region"},
		{From: fake.Oslo, At: day(3, 21), Want: up, WantRule: "night"},
		{From: fake.Oslo, At: day(2, 21), Want: usual},
		{From: fake.Oslo, Application: "Admin", Want: up, WantRule: "admin"},
		{From: fake.Oslo, Application: "Admin", Device: "laptop", Earlier: laptop, Want: adaptauth.StatusSkipTwoFactor},
		{From: fake.NewYork, Earlier: []fake.Login{{From: fake.Oslo}}, Want: up, WantRule: "travel"},
		{From: fake.Sydney, Earlier: []fake.Login{{From: fake.Oslo}}, Want: usual},
		{From: fake.NewYork, Application: "risky", UserAgent: fake.ChromeOnWindows, Earlier: laptop, Want: up, WantRule: "unusual"},
	})
	assert.Empty(t, coverage.Unfired)
}

func TestTypedSlipsAreWarnedOf(t *testing.T) {
	for when, want := range map[string]string{
		"{user: [“jdoe”]}":            "quotes are part of the name",
		"{group: [‘staff’]}":          "quotes are part of the name",
		"{user: [“doe, jane”]}":       "quotes are part of the name",
		"{attribute: {dept: «hr»}}":   "quotes are part of the name",
		"{application: [admin，shop]}": "plain comma",
		`{user: ["CORP\tom"]}`:        "control character",
	} {
		warnings, err := Lint(testkit.File(t, "p.yaml", withCondition(when)))
		require.NoError(t, err)
		if assert.NotEmpty(t, warnings, when) {
			assert.Contains(t, warnings[0].String(), want)
		}
	}
	warnings, err := Lint(testkit.File(t, "p.yaml", withCondition(`{user: [o’brien, "students'"], threat_category: [vps, scam]}`)))
	require.NoError(t, err)
	assert.Empty(t, warnings)
}

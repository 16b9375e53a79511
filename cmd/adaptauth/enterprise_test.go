//go:build unix

package main

import (
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

// Addresses of the full GeoLite2 City database.
const (
	inBritain = "81.2.69.142"
	inChina   = "175.16.199.5"
	inSeattle = "216.160.83.56"
	inNewYork = "128.59.1.1"
	onlyInUS  = "76.62.16.1"
)

const enterprisePolicy = `workflow: username_2ndfactor_password
rules:
  - {name: users, when: {user: [stop, ann lee]}, then: hard_stop}
  - {name: groups, when: {group: [outer]}, then: hard_stop}
  - {name: lists, when: {threat_at_least: high}, then: hard_stop}
  - {name: embargo, when: {country: [CN]}, then: hard_stop}
  - {name: travel, when: {travel: {faster_than: 500 mph}}, then: step_up}
  - {name: admins, when: {group: [admins]}, then: post_auth}
  - {name: office, when: {ip: [10.0.0.0/8]}, then: step_down}
`

// worldDatabase is the full GeoLite2 if it is there, and otherwise one that says the same of these addresses.
func worldDatabase(t *testing.T) string {
	if os.Getenv("ADAPTAUTH_GEODATA") != "" {
		return testkit.GeoData(t, "GeoLite2-City.mmdb")
	}
	return testkit.File(t, "world.mmdb", testkit.MMDB(t, 6, testkit.Records{
		inBritain + "/32": testkit.City("GB", "London", 51.5, -0.1, 20),
		inChina + "/32":   testkit.City("CN", "Changchun", 43.9, 125.3, 100),
		inSeattle + "/32": testkit.City("US", "Seattle", 47.6, -122.3, 20),
		inNewYork + "/32": testkit.City("US", "New York", 40.8, -74, 5),
		onlyInUS + "/32":  testkit.CountryOnly("US", 37.751, -97.822, 1000),
	}))
}

func TestServeWithActiveDirectoryAndPgBouncer(t *testing.T) {
	_, direct := testkit.Postgres(t)
	_, pooled := testkit.PgBouncer(t, direct)
	t.Setenv(envLDAPPassword, testkit.SambaPassword)
	sources := []string{
		"--policy", testkit.File(t, "policy.yaml", enterprisePolicy),
		"--geo", worldDatabase(t),
		"--threats", testkit.File(t, "level1.netset", "185.220.101.0/24\n224.0.0.0/3\n"),
		"--users", testkit.Samba(t, "").URL(),
		"--history", pooled,
	}
	s := startService(t, append(sources, "--user-domain", "CORP,"+testkit.SambaDomain)...)
	s.version = "v2"

	for user, want := range map[string]adaptauth.Status{
		"jsmith":                      "HardStop", // in outer through inner
		`CORP\jsmith`:                 "HardStop",
		"jsmith@corp.example.test":    "HardStop",
		"john.smith@example.test":     "HardStop",
		`CORP\stop`:                   "HardStop",
		"stop@corp.example.test":      "HardStop",
		"ann  lee":                    "HardStop",
		"boss":                        "Authenticated",
		"primo":                       "Continue", // only in a mailing list named admins
		"leaver":                      "Continue", // an admin, but disabled
		"leaver\x00x":                 "invalid",
		"nobody":                      "Continue",
		`OTHER\boss`:                  "Continue",
		"boss)(sAMAccountName=*":      "Continue",
		"boss@elsewhere.example.test": "Continue",
	} {
		s.expect("adaptauth", user, inBritain, want)
	}
	s.expectOf("adaptauth", login{User: "stop", Domain: "CORP", IP: inBritain}, "HardStop")

	for ip, want := range map[string]adaptauth.Status{
		inChina:                                "HardStop",
		"64:ff9b::" + inChina:                  "HardStop",
		"2002:af10:c705::1":                    "HardStop",
		"2001:0:4136:e378:8000:63bf:50ef:38fa": "HardStop",
		"64:ff9b::185.220.101.1":               "HardStop",
		"10.0.0.5":                             "SkipTwoFactor",
		"64:ff9b::10.0.0.5":                    "Continue",
		"240.16.0.1":                           "Continue",
	} {
		s.expect("adaptauth", "nobody", ip, want)
	}

	s.expect("accesshistory", `CORP\boss`, "64:ff9b::"+inBritain, "valid")
	for i := range 25 {
		s.expect("accesshistory", "boss", fmt.Sprintf("fd00::%x", i+1), "valid")
	}
	s.expect("adaptauth", "boss", inSeattle, "TwoFactor")
	s.expect("accesshistory", "primo", inNewYork, "valid")
	s.expect("adaptauth", "primo", onlyInUS, "Continue")
	s.expect("adaptauth", "primo", inSeattle, "TwoFactor")

	_, metrics := s.get(s.metrics + "/metrics")
	assert.NotContains(t, metrics, `degraded="true"`)
	assert.Empty(t, s.logged(`"level":"WARN","msg":"the`))

	// The directory knows its own domain without the flag, and a wrong setting stops the start.
	check := append([]string{"check", "--user", `CORP\jsmith`, "--ip", inBritain}, sources...)
	assert.Contains(t, output(t, check...), `by rule "groups"`)
	groups := "[admins, admin, 'CN=Domain Admins,CN=Users," + testkit.SambaBase + "', 'CN=Gone,CN=Users," + testkit.SambaBase + "']"
	typos := testkit.File(t, "typos.yaml", "workflow: username\nrules: [{when: {group: "+groups+"}, then: step_up}]")
	warned, err := adaptauthCommand("validate", typos, "--users", sources[7]).CombinedOutput()
	require.NoError(t, err)
	assert.Regexp(t, `(?s)group "admin", which the directory.*group "cn=gone,.*with 2 warnings`, string(warned))

	sources[7] += "&group_base=OU=Gruops," + testkit.SambaBase
	out, err := adaptauthCommand(append([]string{"validate"}, sources...)...).CombinedOutput()
	require.Error(t, err)
	assert.Contains(t, string(out), "Gruops")
}

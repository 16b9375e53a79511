package starter_test

import (
	"flag"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/policyfile"
)

var update = flag.Bool("update", false, "write places.mmdb again")

// The database is binary, so this is its source.
func TestPlacesDatabase(t *testing.T) {
	want := testkit.MMDB(t, 6, testkit.Records{
		"192.0.2.0/25":      testkit.City("GB", "London", 51.51, -0.13, 20),
		"192.0.2.128/25":    testkit.City("FR", "Paris", 48.86, 2.35, 20),
		"198.51.100.0/25":   testkit.City("US", "New York", 40.71, -74.01, 20),
		"198.51.100.128/25": testkit.City("AU", "Sydney", -33.87, 151.21, 20),
		"203.0.113.0/26":    testkit.City("KP", "Pyongyang", 39.04, 125.76, 100),
		"2001:db8::/32":     testkit.City("NO", "Oslo", 59.91, 10.75, 50),
	})
	if *update {
		require.NoError(t, os.WriteFile("places.mmdb", want, 0o644))
	}
	require.Equal(t, want, testkit.Read(t, "places.mmdb"), "run go test ./examples/starter -update")
}

func TestPolicy(t *testing.T) {
	policy, err := policyfile.Load("policy.yaml")
	require.NoError(t, err)
	assert.Empty(t, policy.Warnings())

	const stop, ask, code = adaptauth.StatusHardStop, adaptauth.StatusTwoFactor, adaptauth.MethodCode
	laptop := fake.Login{From: fake.London, Device: "laptop", SecondFactor: true, Ago: time.Hour}
	guesses := fake.Login{From: fake.Tokyo, Failed: 10}
	coverage := fake.Run(t, adaptauth.Config{Policy: policy}, []fake.Case{
		{User: "jdoe", From: fake.London, Want: stop, WantRule: "leavers"},
		{From: fake.Pyongyang, Want: stop, WantRule: "embargo"},
		{Earlier: []fake.Login{laptop, guesses}, From: fake.Tokyo, Want: stop, WantRule: "guessing"},
		{Earlier: []fake.Login{laptop, guesses}, From: fake.London, Want: adaptauth.StatusContinue},
		{Earlier: []fake.Login{laptop, guesses}, From: fake.Tokyo, Device: "laptop", Want: adaptauth.StatusSkipTwoFactor},
		{Earlier: []fake.Login{{From: fake.Tokyo, Failed: 100, Ago: time.Hour}}, From: fake.Oslo, Want: ask, WantRule: "slow guessing"},
		{Earlier: []fake.Login{{From: fake.Tokyo, Method: code, Failed: 100, Ago: time.Hour}}, From: fake.Oslo, Method: code, Want: stop},
		{Earlier: []fake.Login{guesses}, From: fake.Oslo, Method: adaptauth.MethodPasskey, Want: adaptauth.StatusContinue},
		{Earlier: []fake.Login{{From: fake.Oslo, Method: "sms", Sent: 5}}, From: fake.Oslo, Method: "sms", Want: stop},
		{Earlier: []fake.Login{{From: fake.Oslo, Method: "sms", Sent: 1, OtherUsers: 60}}, From: fake.Oslo, Method: "sms", Want: stop},
		{UnderAttack: true, From: fake.Oslo, Want: ask, WantRule: "attack"},
		{UnderAttack: true, Earlier: []fake.Login{laptop}, From: fake.London, Want: adaptauth.StatusContinue},
		{Earlier: []fake.Login{{From: fake.Tokyo, Failed: 1, OtherUsers: 10}}, From: fake.Tokyo, Want: stop},
		{Earlier: []fake.Login{{From: fake.Tokyo, Failed: 1, OtherUsers: 10}}, From: fake.Tokyo, Method: "reset", Want: adaptauth.StatusContinue},
		{Earlier: []fake.Login{laptop}, From: fake.Sydney, Want: ask, WantRule: "travel"},
	})
	assert.Empty(t, coverage.Unfired)
}

// Package recipes_test tests three policies to start from. Copy a test with its policy.
package recipes_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/policyfile"
)

const (
	day = 24 * time.Hour

	code = adaptauth.MethodCode

	usual   = adaptauth.StatusContinue
	spared  = adaptauth.StatusSkipTwoFactor
	asked   = adaptauth.StatusTwoFactor
	stopped = adaptauth.StatusHardStop
)

// try also fails if the policy has a warning, or a rule that no case fires.
func try(t *testing.T, file string, users fake.Users, cases []fake.Case) {
	policy, err := policyfile.Load(file)
	require.NoError(t, err)
	assert.Empty(t, policy.Warnings())
	coverage := fake.Run(t, adaptauth.Config{Policy: policy, Directory: users}, cases)
	assert.Empty(t, coverage.Unfired)
}

// laptop is a login in London, at which the device "laptop" was remembered.
func laptop(ago time.Duration) fake.Login {
	return fake.Login{From: fake.London, Device: "laptop", SecondFactor: true, Ago: ago}
}

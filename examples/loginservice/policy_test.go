package main

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/policyfile"
)

func TestPolicy(t *testing.T) {
	policy, err := policyfile.Parse("policy.yaml", policyFile)
	require.NoError(t, err)
	assert.Empty(t, policy.Warnings())

	laptop := func(ago time.Duration) []fake.Login {
		return []fake.Login{{From: fake.Oslo, Device: "laptop", SecondFactor: true, Ago: ago}}
	}
	coverage := fake.Run(t, adaptauth.Config{Policy: policy}, []fake.Case{
		{
			Name:    "a device is remembered for as long as the security page says",
			Earlier: laptop(rememberedFor - time.Minute), From: fake.Oslo, Device: "laptop",
			Want: adaptauth.StatusSkipTwoFactor,
		},
		{
			Name:    "and no longer",
			Earlier: laptop(rememberedFor + time.Minute), From: fake.Oslo, Device: "laptop",
			Want: adaptauth.StatusContinue, WantSuggested: adaptauth.SuggestSecondFactorPassword,
		},
		{
			Name:    "a VPN does not bother it",
			Earlier: laptop(time.Hour), From: fake.Sydney, Device: "laptop",
			Want: adaptauth.StatusSkipTwoFactor,
		},
		{
			Name:    "another device in Sydney an hour later is named in the log",
			Earlier: laptop(time.Hour), From: fake.Sydney,
			Want: adaptauth.StatusTwoFactor, WantRule: "travel",
		},
		{
			Name:    "a guesser is stopped",
			Earlier: []fake.Login{{From: fake.Tokyo, Failed: 5}}, From: fake.Tokyo,
			Want: adaptauth.StatusHardStop, WantRule: "guessing",
		},
		{
			Name:    "so is a slow one",
			Earlier: []fake.Login{{From: fake.Tokyo, Failed: 100, Ago: 24 * time.Hour}}, From: fake.Tokyo,
			Want: adaptauth.StatusHardStop, WantRule: "slow guessing",
		},
		{
			Name:    "and one who tries many users",
			Earlier: []fake.Login{{From: fake.Tokyo, Failed: 1, OtherUsers: 10}}, From: fake.Tokyo,
			Want: adaptauth.StatusHardStop, WantRule: "spraying",
		},
		{
			Name:    "wrong passwords lock no passkey",
			Earlier: []fake.Login{{From: fake.Tokyo, Failed: 100}}, From: fake.Tokyo, Method: adaptauth.MethodPasskey,
			Want: adaptauth.StatusContinue,
		},
		{
			Name:    "there is no fourth text in an hour",
			Earlier: []fake.Login{{From: fake.Tokyo, Method: methodSendText, Sent: 3}},
			From:    fake.Sydney, Method: methodSendText, Sending: true,
			Want: adaptauth.StatusHardStop, WantRule: "many messages",
		},
		{
			Name:    "one address cannot have everybody mailed",
			Earlier: []fake.Login{{From: fake.Tokyo, Method: methodSendReset, Sent: 1, OtherUsers: 30}},
			From:    fake.Tokyo, Method: methodSendReset,
			Want: adaptauth.StatusHardStop, WantRule: "many resets from one address",
		},
		{
			Name:    "a lock-out is told once a day",
			Earlier: []fake.Login{{From: fake.Tokyo, Method: methodTellOfPasswords, Sent: 1, Ago: 23 * time.Hour}},
			From:    fake.Sydney, Method: methodTellOfPasswords,
			Want: adaptauth.StatusHardStop, WantRule: "told of a lock-out today",
		},
		{
			Name:        "in an attack, a stranger meets a CAPTCHA",
			UnderAttack: true, From: fake.Tokyo,
			WantCaptcha: true, WantRule: "botnet",
		},
		{
			Name:        "and a remembered device does not",
			UnderAttack: true, Earlier: laptop(time.Hour), From: fake.Oslo, Device: "laptop",
			Want: adaptauth.StatusSkipTwoFactor,
		},
	})
	assert.Empty(t, coverage.Unfired)
}

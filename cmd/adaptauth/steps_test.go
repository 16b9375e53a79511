//go:build unix

package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

const stepsPolicy = `workflow: username_password
rules:
  - {name: guessing, when: {failures: {at_least: 2, within: 15m}}, then: hard_stop}
  - {name: texts, when: {method: sms, attempts: {at_least: 1, within: 1h}}, then: hard_stop}
  - {name: sendings, when: {sending: true, attempts: {at_least: 5, within: 1h}}, then: hard_stop}
  - {name: botnet, when: {under_attack: true, stranger: true}, then: captcha}
`

func TestEachMethodIsShownAndUnlocked(t *testing.T) {
	policy, store := testkit.File(t, "policy.yaml", stepsPolicy), []string{"--history", filepath.Join(t.TempDir(), "history.db")}
	s := startService(t, append(store, "--policy", policy)...)
	code, text := login{User: "ann", IP: sydney, Method: "code"}, login{User: "ann", IP: sydney, Method: "sms", Send: true}
	s.expectOf("accesshistory", login{User: "ann", IP: london, Method: "passkey"}, "valid")
	s.expectOf("loginfailure", login{User: "ann", IP: sydney, Method: "password"}, "valid")
	assert.False(t, s.expectOf("loginfailure", code, "valid").locked)
	assert.True(t, s.expectOf("loginfailure", code, "valid").locked)
	s.expectOf("adaptauth", text, "Continue")
	assert.InDelta(t, 3540, s.expectOf("adaptauth", text, "HardStop").retryAfter, 60)
	assert.EqualValues(t, 1, s.metric(`adaptauth_locks_total{method="code",rule="guessing"}`))
	s.stop()

	run := func(args ...string) string {
		return output(t, slices.Concat(args, store, []string{"--user", "ann"})...)
	}
	check := func(method string) string {
		return run("check", "--policy", policy, "--ip", sydney, "--method", method)
	}
	shown := run("history")
	assert.Contains(t, shown, "3 failures (2 by code, 1 by password), 1 counted attempt\n")
	assert.Regexp(t, `LOGINS\n.*by passkey; login .*\n\nFAILURES\n.*\n\nFAILURES by code\n.*\n.*\n\nATTEMPTS by sms\n`, shown)
	assert.Contains(t, run("history", "--json"), `"method":"code"`)
	assert.Regexp(t, "^Continue", check("password"))
	assert.Regexp(t, `^HardStop.*"guessing"`, check("code"))
	assert.Regexp(t, `^HardStop.*"texts"`, check("sms"))
	assert.Contains(t, run("unlock"), "(2 by code, 1 by password)")
	assert.Regexp(t, "^Continue", check("code"))
	assert.Regexp(t, "^Continue", check("sms"))
}

func TestAnAttackIsSeenByEveryReplicaAndByCheck(t *testing.T) {
	sources := []string{"--policy", testkit.File(t, "policy.yaml", stepsPolicy), "--history", "redis://" + testkit.Redis(t).Addr}
	attacked, other := startService(t, sources...), startService(t, sources...)
	attacked.expect("accesshistory", "ann", london, "valid")
	for n := range 60 {
		attacked.expect("loginfailure", fmt.Sprint("user", n), fmt.Sprintf("198.18.%d.1", n), "valid")
	}
	stranger := login{User: "ann", IP: sydney, Attempt: true}
	require.True(t, attacked.expectOf("adaptauth", stranger, "HardStop").captcha)
	attacked.awaitLog(`"level":"WARN","msg":"attack_start"`, 1)
	require.Eventually(t, func() bool {
		answer, err := other.send("adaptauth", login{User: "bob", IP: sydney})
		return err == nil && answer.captcha
	}, testkit.Patience, 50*time.Millisecond)

	other.expectOf("adaptauth", login{User: "ann", IP: london, Attempt: true}, "Continue")
	stranger.CaptchaPassed = true
	other.expectOf("adaptauth", stranger, "Continue")
	const starts = `adaptauth_attacks_total{change="start"}`
	assert.EqualValues(t, 1, attacked.metric(starts)+other.metric(starts))
	assert.Contains(t, output(t, append([]string{"check", "--user", "ann", "--ip", sydney}, sources...)...), "has been under attack")
}

func TestAReloadTakesUpFacts(t *testing.T) {
	policy := testkit.File(t, "policy.yaml", stepsPolicy)
	s := startService(t, "--policy", policy)
	bot := login{User: "ann", IP: sydney, Facts: &adaptauth.Facts{Numbers: map[adaptauth.FactName]float64{"bot_score": 90}}}
	s.expectOf("adaptauth", bot, "invalid")
	replace(t, policy, stepsPolicy+"  - {when: {fact: {bot_score: {at_least: 80}}}, then: step_up}\nfacts: {bot_score: number}\n")
	s.awaitLog(`"reloaded"`, 1)
	s.expectOf("adaptauth", bot, "TwoFactor")
	replace(t, policy, stepsPolicy)
	s.awaitLog(`"reloaded"`, 2)
	s.expectOf("adaptauth", bot, "Continue")
}

package policyfile

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
)

// The facts are declared last, as they are in JSON with sorted keys.
const everyLogin = `
workflow: username_password
rules:
  - {name: texts, when: {method: sms, attempts: {at_least: 3, within: 1h}}, then: hard_stop}
  - {name: sign-ups, when: {method: [sign-up], attempts: {at_least: 2, within: 1d, per: address}}, then: hard_stop}
  - {name: attack, when: {method: [password], under_attack: true, stranger: true}, then: captcha}
  - {name: bot, when: {fact: {bot_score: {at_least: 80}}}, then: hard_stop}
  - {name: doubtful, when: {fact: {bot_score: {at_least: 49.5, below: 60}}}, then: captcha}
  - {name: cheap, when: {fact: {breached: true, plan: [free, 007]}}, then: step_up}
  - {name: dormant, when: {no_history: true, method: link}, then: step_up}
  - {name: sound, when: {fact: {breached: false, plan: gold, bot_score: {below: -1e1}}}, then: step_down}
facts: {bot_score: number, breached: boolean, plan: text}
`

func TestEveryKindOfLogin(t *testing.T) {
	policy, err := Parse("p", []byte(everyLogin))
	require.NoError(t, err)
	assert.Equal(t, []adaptauth.ConditionName{"method", "attempts", "under_attack", "stranger", "fact", "no_history"}, policy.Conditions())
}

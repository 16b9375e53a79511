package policyfile

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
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

	scoring := func(score float64) *adaptauth.Facts {
		return &adaptauth.Facts{Numbers: map[adaptauth.FactName]float64{"bot_score": score}}
	}
	breached := &adaptauth.Facts{Booleans: map[adaptauth.FactName]bool{"breached": true}, Texts: map[adaptauth.FactName]string{"plan": "007"}}
	texts := []fake.Login{{From: fake.Oslo, Method: "sms", Sent: 3}}
	signUps := []fake.Login{{From: fake.Oslo, Method: "sign-up", Sent: 1, OtherUsers: 2}}
	coverage := fake.Run(t, adaptauth.Config{Policy: policy}, []fake.Case{
		{From: fake.Oslo, Want: adaptauth.StatusContinue},
		{From: fake.Oslo, Method: "sms", Earlier: texts, Want: adaptauth.StatusHardStop},
		{From: fake.Oslo, Method: "sign-up", Earlier: signUps, Want: adaptauth.StatusHardStop},
		{From: fake.Paris, Method: "sign-up", Earlier: signUps, Want: adaptauth.StatusContinue},
		{From: fake.Oslo, UnderAttack: true, WantCaptcha: true},
		{From: fake.Oslo, Facts: scoring(80), Want: adaptauth.StatusHardStop},
		{From: fake.Oslo, Facts: scoring(49.5), WantCaptcha: true},
		{From: fake.Oslo, Facts: scoring(60), Want: adaptauth.StatusContinue},
		{From: fake.Oslo, Facts: breached, Want: adaptauth.StatusTwoFactor},
		{From: fake.Oslo, Method: adaptauth.MethodLink, Want: adaptauth.StatusTwoFactor},
	})
	assert.Equal(t, []string{"sound"}, coverage.Unfired)
}

const factsAndRules = "workflow: username_password\nfacts: {score: number, breached: boolean, plan: text}\nrules:\n"

func TestWarningsOfLoginsAndAttacks(t *testing.T) {
	const (
		everybody, onlyWay      = "turns everybody away", "is the only way in"
		contradiction, shadowed = "exclude each other", "takes every login"
		botnet                  = "- {when: {under_attack: true, stranger: true}, then: captcha}\n"
		stopAll                 = "- {when: {under_attack: true}, then: hard_stop}\n"
		calm                    = "- {when: {under_attack: false}, then: continue}\n"
		known                   = "- {when: {known_device: true}, then: step_up}\n"
	)
	for rules, want := range map[string]string{
		botnet:  "",
		stopAll: everybody,
		"- {when: {under_attack: true, method: password}, then: captcha}":              everybody,
		"- {when: {any: [{under_attack: true}, {user: jdoe}]}, then: hard_stop}":       everybody,
		"- {when: {under_attack: true, method: signup}, then: hard_stop}":              "",
		"- {when: {under_attack: true, known_device: false}, then: hard_stop}":         "",
		"- {when: {under_attack: true}, then: hard_stop, report_only: true}":           "",
		"- {when: {under_attack: true}, then: captcha, until: '2020-01-01T00:00:00Z'}": "lapsed",
		"- {when: {user: ann}, then: step_up}\n" + stopAll:                             everybody,
		known + stopAll:             "",
		calm:                        "",
		calm + "otherwise: captcha": onlyWay,
		calm + "- {when: {stranger: false}, then: continue}\notherwise: captcha":        "",
		"- {when: {under_attack: false, user: ann}, then: step_up}\notherwise: captcha": onlyWay,

		"- {when: {no_history: true}, then: step_up}\n" + botnet:                 "checked with no CAPTCHA",
		"- {when: {stranger: true}, then: step_up}\n" + botnet:                   shadowed,
		botnet + "- {when: {under_attack: true, stranger: true}, then: step_up}": "",
		known + botnet: "",

		"- {when: {stranger: true, trusted_device: {within: 1d}}, then: step_up}":                                              contradiction,
		"- {when: {no_history: true, new_network: true}, then: step_up}":                                                       contradiction,
		"- {when: {no_history: true, new_country: true}, then: step_up}":                                                       contradiction,
		"- {when: {no_history: true, travel: {faster_than: 500 mph}}, then: step_up}":                                          contradiction,
		"- {when: {all: [{method: code}, {method: link}]}, then: step_up}":                                                     contradiction,
		"- {when: {all: [{fact: {plan: free}}, {fact: {plan: gold}}]}, then: step_up}":                                         contradiction,
		"- {when: {all: [{fact: {score: {at_least: 30}}}, {fact: {score: {below: 30}}}]}, then: step_up}":                      contradiction,
		"- {when: {all: [{fact: {score: {below: 30}}}, {fact: {score: {at_least: 29}}}]}, then: step_up}":                      "",
		"- {when: {fact: {score: {below: 30}}}, then: continue}\n- {when: {fact: {score: {at_least: 80}}}, then: hard_stop}":   "",
		"- {when: {fact: {score: {at_least: 50}}}, then: step_up}\n- {when: {fact: {score: {at_least: 80}}}, then: hard_stop}": shadowed,
		"- {when: {method: passky}, then: step_up}":                                                                            `did you mean "passkey"`,
	} {
		policy, err := Parse("p", []byte(factsAndRules+rules))
		require.NoError(t, err, rules)
		if warnings := policy.Warnings(); want == "" {
			assert.Empty(t, warnings, rules)
		} else if assert.Len(t, warnings, 1, rules) {
			assert.Contains(t, warnings[0].Message, want, rules)
		}
	}
}

func TestStrangersAndUsersWithNoHistoryEarnNoTrust(t *testing.T) {
	for _, condition := range []string{"stranger", "no_history"} {
		_, err := Parse("p", []byte(factsAndRules+"- {when: {"+condition+": true}, then: step_down}"))
		require.ErrorContains(t, err, "cannot earn step_down")
		_, err = Parse("p", []byte(factsAndRules+"- {when: {"+condition+": false}, then: step_down}"))
		require.NoError(t, err)
	}
}

func TestFaultsOfLoginsAndFacts(t *testing.T) {
	for when, want := range map[string]string{
		"fact: {scor: {at_least: 1}}":                    `did you mean "score"`,
		"fact: {score: 80}":                              "is declared as a number",
		"fact: {score: {at_least: high}}":                "must be a number",
		"fact: {score: {at_least: .nan}}":                "must be a number",
		"fact: {score: {at_least: 1e999}}":               "must be a number",
		"fact: {score: {above: 1}}":                      `"above"`,
		"fact: {score: {at_least: 80, below: 30}}":       "can never be",
		"fact: {score: {}}":                              "empty",
		"fact: {breached: 1}":                            "is declared as a boolean",
		"fact: {plan: true}":                             "is declared as a text",
		"fact: {plan: []}":                               "empty",
		"fact: {}":                                       "empty",
		"method: [SMS]":                                  "lower-case",
		"method: []":                                     "empty",
		"attempts: {at_least: 5}":                        "within",
		"attempts: {at_least: 5, within: 1h, per: user}": `"user"`,
		"under_attack: 1":                                "true or false",
	} {
		_, err := Parse("p", []byte(factsAndRules+"- {when: {"+when+"}, then: step_up}"))
		require.ErrorContains(t, err, want, when)
		assert.Regexp(t, `^p:4:[^\n]*$`, err.Error(), "one fault, on its line")
	}
}

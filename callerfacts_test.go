package adaptauth_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

func withFacts(rules ...Rule) Policy {
	policy := policyOf(rules...)
	policy.Facts = map[FactName]FactType{"bot_score": FactNumber, "breached": FactBoolean, "plan": FactText}
	return policy
}

func knowing(t *testing.T, facts string) Request {
	req := login("ann", fake.Oslo, 0)
	require.NoError(t, json.Unmarshal([]byte(facts), &req.Facts))
	return req
}

func TestConditionsOnFacts(t *testing.T) {
	for _, c := range []struct {
		when        Condition
		holds, fail string
	}{
		{FactAtLeast("bot_score", 80), `{"bot_score": 80}`, `{"bot_score": 79.9}`},
		{FactBelow("bot_score", 30), `{"bot_score": 0}`, `{"bot_score": 30}`},
		{FactIs("breached", false), `{"breached": false}`, `{"breached": true}`},
		{FactIn("plan", "free", "trial"), `{"plan": " Free"}`, `{"plan": "paid"}`},
	} {
		ev := mustNew(t, Config{Policy: withFacts(Rule{When: c.when, Then: StepDown}, Rule{When: Not(c.when), Then: PostAuth})})
		fake.Expect(t, ev, knowing(t, c.holds), StatusSkipTwoFactor)
		fake.Expect(t, ev, knowing(t, c.fail), StatusAuthenticated)
		for _, lacking := range []string{`null`, `{}`, `{"bot_score": null}`} {
			fake.Expect(t, ev, knowing(t, lacking), StatusContinue)
		}
	}
}

func TestAPolicyIsHeldToItsFacts(t *testing.T) {
	for want, when := range map[string]Condition{
		`did you mean "bot_score"`:                       FactAtLeast("bot_scor", 80),
		"declared as a text, and is tested as a boolean": FactIs("plan", true),
		"finite number":                                  FactBelow("bot_score", math.NaN()),
		"is empty":                                       FactIn("plan"),
		"lower-case":                                     MethodIn("Passkey"),
	} {
		assert.ErrorContains(t, withFacts(Rule{When: when, Then: StepUp}).Validate(), want)
	}
	policy := policyOf()
	policy.Facts = map[FactName]FactType{"Bot Score": FactNumber, "plan": "string"}
	assert.ErrorContains(t, policy.Validate(), "lower-case")
	assert.ErrorContains(t, policy.Validate(), `"string"`)
}

func TestABadMethodGuessOrFactIsRefusedByName(t *testing.T) {
	ev, many := mustNew(t, Config{Policy: withFacts()}), map[FactName]bool{}
	for n := range 17 {
		many[FactName(fmt.Sprint("f", n))] = true
	}
	for want, req := range map[string]Request{
		"method is longer than 32":       {Method: Method(strings.Repeat("m", 33))},
		"method must be lower-case":      {Method: "sms\n"},
		"guess is longer than 64":        {Guess: strings.Repeat("g", 65)},
		"guess is not UTF-8":             {Guess: "\xff"},
		"facts are 17, and 16":           {Facts: &Facts{Booleans: many}},
		`did you mean "breached"`:        {Facts: &Facts{Booleans: map[FactName]bool{"breachd": true}}},
		"as a text, and the policy":      {Facts: &Facts{Texts: map[FactName]string{"bot_score": "99"}}},
		"not a finite number":            {Facts: &Facts{Numbers: map[FactName]float64{"bot_score": math.NaN()}}},
		"not UTF-8 of at most 256 bytes": {Facts: &Facts{Texts: map[FactName]string{"plan": strings.Repeat("p", 257)}}},
	} {
		req.UserID, req.IP = "ann", fake.Oslo.IP()
		_, err := ev.Try(t.Context(), req, rightAnswer)
		assert.ErrorContains(t, err, want)
		assert.ErrorAs(t, ev.RecordFailure(t.Context(), req), new(*RequestError), want)
	}
}

func TestDroppingAFactFromThePolicyRefusesNoLogin(t *testing.T) {
	ev := mustNew(t, Config{Policy: withFacts()})
	require.NoError(t, ev.Update(Update{Policy: new(policyOf())}))
	fake.Expect(t, ev, knowing(t, `{"plan": "free"}`), StatusContinue)
	_, err := ev.Evaluate(t.Context(), knowing(t, `{"tier": "free"}`))
	assert.ErrorContains(t, err, "declares no facts")
}

func TestAFactStaysText(t *testing.T) {
	var log bytes.Buffer
	ev := mustNew(t, Config{
		Policy: withFacts(Rule{When: FactIn("plan", "free"), Then: StepUp}), Observer: AuditLog(slog.New(slog.NewTextHandler(&log, nil))),
	})
	x, err := ev.Explain(t.Context(), knowing(t, `{"plan": "\u001b[2J\n\u202e"}`))
	require.NoError(t, err)
	assert.Contains(t, log.String(), "plan")
	assert.NotRegexp(t, "[\x1b\u202e]", log.String()+x.String())
	assert.Equal(t, 1, strings.Count(log.String(), "\n"))
}

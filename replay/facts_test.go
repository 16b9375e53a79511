package replay_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay"
)

func TestRulesSeeMethodsAndFacts(t *testing.T) {
	policy := adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword,
		Facts: map[adaptauth.FactName]adaptauth.FactType{
			"score": adaptauth.FactNumber, "breached": adaptauth.FactBoolean, "plan": adaptauth.FactText,
		},
		Rules: []adaptauth.Rule{
			{Name: "bot", When: adaptauth.FactAtLeast("score", 80), Then: adaptauth.HardStop},
			{Name: "breached", When: adaptauth.FactIs("breached", true), Then: adaptauth.HardStop},
			{Name: "plan", When: adaptauth.FactIn("plan", "007"), Then: adaptauth.HardStop},
			{Name: "link", When: adaptauth.MethodIn("link"), Then: adaptauth.HardStop},
		},
	}
	run := func(text string) (string, *replay.Report) {
		var rules []string
		report, err := replay.Run(t.Context(), read(t, text, replay.Format{}), replay.Config{
			Base: adaptauth.Config{Policy: policy},
			Each: func(r replay.Result) error {
				rules = append(rules, r.Decision.Rule)
				return nil
			},
		})
		require.NoError(t, err)
		return strings.Join(rules, ","), report
	}

	rules, report := run(tableOf("method,facts,fact.score,fact.breached,fact.plan",
		`,"{""score"": 90, ""undeclared"": 1}"`, ",,85", ",,1,TRUE", ",,1,no,007", "link", ",,1,no,7", ",,high"))
	assert.Equal(t, "bot,bot,breached,plan,link,", rules)
	assert.Regexp(t, `line 8: the facts .*"score"`, report.Unreadable.String())
	assert.NotContains(t, report.Source.String(), "the log has no")

	assert.Contains(t, report.Source.String(), `the fact "undeclared" is left out, since the policy does not declare it`)
	assert.Contains(t, report.Columns, "fact.plan")

	rules, report = run(`{"time": 1000000000, "user": "ann", "ip": "::1", "facts": {"score": 80, "plan": null}}
{"time": 1000000001, "user": "ann", "ip": "::1", "facts": {"score": "80"}}
{"time": 1000000002, "user": "ann", "ip": "::1", "facts": {"plan": 7}}`)
	assert.Equal(t, "bot", rules)
	assert.Contains(t, report.Unreadable.String(), `line 2: the facts have "score" as the text "80", and the policy declares a number`)
	assert.Contains(t, report.Unreadable.String(), `line 3: the facts have "plan" as 7, and the policy declares a text`)

	for _, header := range []string{"Fact.Score", "Fact Score", "facts.score"} {
		rules, report = run(tableOf(header, `"80,5"`, `"79,9"`, `"1,280.5"`, `"0,125"`, `"1,280"`))
		assert.Equal(t, "bot,,bot,", rules, header)
		assert.Contains(t, report.Unreadable.String(), `line 6: the facts have "score" as the text "1,280"`)
	}

	_, report = run(tableOf("fact.score,fact.plan", "1,NULL"))
	assert.Contains(t, report.Source.String(), `the log has no fact "plan"`)
	assert.Contains(t, report.Source.String(), "so their rules are not tested: link")
}

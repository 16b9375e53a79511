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

	_, report = run(tableOf("fact.score", "1"))
	assert.Contains(t, report.Source.String(), `the log has no fact "plan"`)
	assert.Contains(t, report.Source.String(), "the log has no methods")
}

package adaptauthtest_test

import (
	"context"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/adaptauthtest"
)

var policy = adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, Rules: []adaptauth.Rule{
	{Name: "embargo", When: adaptauth.Country("KP"), Then: adaptauth.HardStop},
	{Name: "watch", When: adaptauth.NewNetwork(), Then: adaptauth.StepUp, ReportOnly: true},
	{Name: "travel", When: adaptauth.Travel{FasterThan: 500 * adaptauth.MPH}, Then: adaptauth.StepUp},
	{When: adaptauth.User("x"), Then: adaptauth.StepUp},
}}

var fromLondon = []adaptauthtest.Login{{From: adaptauthtest.London, Ago: 10 * time.Minute}}

func TestRunReportsUnfiredRules(t *testing.T) {
	coverage := adaptauthtest.Run(t, adaptauth.Config{Policy: policy}, []adaptauthtest.Case{
		{Earlier: fromLondon, From: adaptauthtest.Sydney, Want: adaptauth.StatusTwoFactor, WantRule: "travel"},
		{
			Earlier: fromLondon, From: adaptauthtest.Sydney, Want: adaptauth.StatusTwoFactor,
			WantSuggested: adaptauth.SuggestSecondFactorPassword, WantReported: []string{"watch"},
		},
		{Name: "cases share no history", From: adaptauthtest.Sydney, Want: adaptauth.StatusContinue},
	})
	assert.Equal(t, []string{"embargo", "rule 4"}, coverage.Unfired)
}

func openMemory(t *testing.T, limits adaptauth.HistoryLimits) adaptauth.HistoryStore {
	store, err := adaptauth.NewMemoryStore(limits)
	require.NoError(t, err)
	return store
}

func TestMemoryStoreConforms(t *testing.T) { adaptauthtest.TestHistoryStore(t, openMemory) }

type oldestFirst struct{ adaptauth.HistoryStore }

func (s oldestFirst) Recent(ctx context.Context, userID string) ([]adaptauth.Access, error) {
	entries, err := s.HistoryStore.Recent(ctx, userID)
	slices.Reverse(entries)
	return entries, err
}

// A *testing.T cannot be faked, so the failures happen in a second process.
func TestFailuresExplainThemselves(t *testing.T) {
	if os.Getenv("ADAPTAUTH_FAIL_ON_PURPOSE") != "" {
		failOnPurpose(t)
		return
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), "ADAPTAUTH_FAIL_ON_PURPOSE=1")
	out, err := cmd.CombinedOutput()
	require.Error(t, err)
	for _, want := range []string{
		"want Continue, got TwoFactor", "GB to AU, 16,994 km in 10 min", `want rule "embargo" to decide`, `"Londn" is not an IP address`,
		`did you mean "HardStop"`, "want none next", `want ["watch"] reported`,
		"want a CAPTCHA, got HardStop", "want a hard stop that no CAPTCHA lifts", "not both",
		"want no source to fail", "want HardStop, got Continue", "FAIL: " + t.Name() + "/entries_come_newest_first", "adaptauthtest_test.go:",
	} {
		assert.Contains(t, string(out), want)
	}
}

func failOnPurpose(t *testing.T) {
	adaptauthtest.Run(t, adaptauth.Config{Policy: policy}, []adaptauthtest.Case{
		{Earlier: fromLondon, From: adaptauthtest.Sydney, Want: adaptauth.StatusContinue},
		{Earlier: fromLondon, From: adaptauthtest.Sydney, Want: adaptauth.StatusTwoFactor, WantRule: "embargo"},
		{From: "Londn", Want: adaptauth.StatusContinue},
		{From: adaptauthtest.Pyongyang, Want: "hard_stop"},
		{From: adaptauthtest.Oslo, Want: adaptauth.StatusContinue, WantSuggested: adaptauth.SuggestNone},
		{From: adaptauthtest.Oslo, Want: adaptauth.StatusContinue, WantReported: []string{"watch"}},
	})
	adaptauthtest.Run(t, adaptauth.Config{Policy: policy, Geo: adaptauthtest.Failing{}}, []adaptauthtest.Case{
		{From: adaptauthtest.Sydney, Want: adaptauth.StatusTwoFactor, Down: []adaptauth.Source{adaptauth.SourceHistory}},
	})
	adaptauthtest.Run(t, adaptauth.Config{Policy: everyLogin}, []adaptauthtest.Case{
		{From: adaptauthtest.Oslo, Facts: botScore(90), WantCaptcha: true},
		{From: adaptauthtest.Oslo, UnderAttack: true, Want: adaptauth.StatusHardStop},
		{From: adaptauthtest.Oslo, Earlier: []adaptauthtest.Login{{From: adaptauthtest.Oslo, Failed: 1, Sent: 1}}},
	})
	ev, err := adaptauth.New(adaptauth.Config{Policy: adaptauth.Policy{Workflow: adaptauth.WorkflowUsername}})
	require.NoError(t, err)
	adaptauthtest.Expect(t, ev, adaptauth.Request{UserID: "ann"}, adaptauth.StatusHardStop)
	adaptauthtest.TestHistoryStore(t, func(t *testing.T, limits adaptauth.HistoryLimits) adaptauth.HistoryStore {
		return oldestFirst{openMemory(t, limits)}
	})
}

func TestMemoryLedgerConforms(t *testing.T) {
	adaptauthtest.TestLedger(t, func(t *testing.T) adaptauth.Ledger {
		ledger, err := adaptauth.NewMemoryLedger(0)
		require.NoError(t, err)
		return ledger
	})
}

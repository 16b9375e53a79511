package logfile

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

func TestFactsKeepTheirTypes(t *testing.T) {
	const facts = `{"score": 1.5e1, "breached": false, "plan": "007", "none": null}`
	for _, text := range []string{
		"time,user,ip,facts,Fact.Age\n1,ann,::1,\"" + strings.ReplaceAll(facts, `"`, `""`) + "\",3\n",
		`{"time": 1, "user": "ann", "ip": "::1", "facts": ` + facts + `, "fact.age": 3}`,
	} {
		var got []provider.Fact
		summary, err := NewReader(Options{}).Read("", strings.NewReader(text), func(_ int, record *provider.Record) error {
			got = record.Extra.Facts
			return nil
		})
		require.NoError(t, err)
		require.Empty(t, summary.Warnings)
		require.Equal(t, []provider.Fact{
			{Name: "age", Text: "3"},
			{Name: "breached", Text: "false", Type: provider.BooleanFact},
			{Name: "plan", Text: "007", Type: provider.TextFact},
			{Name: "score", Text: "1.5e1", Type: provider.NumberFact},
		}, got)
	}
}

func FuzzFacts(f *testing.F) {
	f.Add(`{"a": 1, "b": "c", "d": true, "a": null, "E": {}}`, "x")
	f.Fuzz(func(t *testing.T, object, cell string) {
		facts, _ := readFacts(object, factColumns([]string{"fact.a"}), []string{cell})
		require.LessOrEqual(t, len(facts), mostFacts)
		for i, fact := range facts {
			require.Regexp(t, `^[a-z][a-z0-9_-]{0,31}$`, fact.Name)
			require.LessOrEqual(t, len(fact.Text), longestFact)
			require.True(t, i == 0 || facts[i-1].Name < fact.Name)
		}
	})
}

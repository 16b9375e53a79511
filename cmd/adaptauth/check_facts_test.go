package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
)

func FuzzFacts(f *testing.F) {
	for _, seed := range []string{"score=1e3\nbreached=TRUE\nplan=a=b", "score=nan", "score=0x1p2", "score=1e999", "plan\n=", "a=1\na=2"} {
		f.Add(seed)
	}
	declared := map[adaptauth.FactName]adaptauth.FactType{
		"score": adaptauth.FactNumber, "breached": adaptauth.FactBoolean, "plan": adaptauth.FactText,
	}
	f.Fuzz(func(t *testing.T, lines string) {
		pairs := strings.Split(lines, "\n")
		facts, err := parseFacts(pairs, declared)
		if err != nil {
			require.NotContains(t, err.Error(), "\x1b")
			return
		}
		require.Len(t, pairs, len(facts.Numbers)+len(facts.Booleans)+len(facts.Texts), "none is dropped")
		require.NotContains(t, facts.Texts, adaptauth.FactName("score"))
		require.NotContains(t, facts.Texts, adaptauth.FactName("breached"))
		_, err = json.Marshal(facts)
		require.NoError(t, err, "every number is finite")
	})
}

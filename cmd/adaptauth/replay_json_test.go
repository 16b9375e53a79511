package main

import (
	"encoding/json"
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
)

func TestAReplayGivesEveryKeyOfADecisionButItsWorkflow(t *testing.T) {
	d := adaptauth.Decision{
		Status: adaptauth.StatusRedirect, SuggestedAction: adaptauth.SuggestRedirect, RedirectURL: "https://example.com",
		Workflow: adaptauth.WorkflowUsername, Rule: "away", Reported: []string{"trial"}, Captcha: true, Degraded: true,
		Cause: errors.New("down"), RetryAfter: time.Minute,
	}
	require.NoError(t, d.LoginRisk.UnmarshalJSON([]byte("12.5")))
	for field, value := range reflect.ValueOf(d).Fields() {
		require.False(t, field.IsExported() && value.IsZero(), "set %s here, and in decisionJSON", field.Name)
	}
	keysOf := func(encoded []byte, err error) (keys map[string]json.RawMessage) {
		require.NoError(t, err)
		require.NoError(t, json.Unmarshal(encoded, &keys))
		return keys
	}
	want := keysOf(json.Marshal(d))
	delete(want, "workflow")
	assert.Equal(t, want, keysOf(json.Marshal(decisionJSON(&d, nil, nil))))
}

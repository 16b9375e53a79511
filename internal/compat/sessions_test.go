package compat_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/session"
)

// A kept is what one client holds. In its file, each line is a label, the user, the login's ID, the proof and the token.
type kept struct {
	session.Request
	token string
}

func watchOver(t *testing.T, f fixture, now *time.Time) (*adaptauth.Evaluator, *session.Watch) {
	ev, err := adaptauth.New(adaptauth.Config{Ledger: f, Now: func() time.Time { return *now }, Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword, RotateTokens: true, Rules: []adaptauth.Rule{
			{Name: "remembered", When: adaptauth.TrustedDevice(24 * time.Hour), Then: adaptauth.StepDown},
			{Name: "exposed", When: adaptauth.Exposed(24 * time.Hour), Then: adaptauth.StepUp},
		},
	}})
	require.NoError(t, err)
	watch, err := session.New(session.Config{Evaluator: ev, Keys: [][]byte{[]byte("the key of the fixture")}})
	require.NoError(t, err)
	return ev, watch
}

// This ledger has sessions, uses of proofs, endings, a notice, retired tokens, and each sign of exposure.
// All its clients were at home, with Firefox on Linux.
func TestOpensSessionsRetiredTokensAndExposure(t *testing.T) {
	now := written
	ev, watch := watchOver(t, readFixture(t, "testdata/sessions.ledger"), &now)
	clients := map[string]kept{}
	for line := range strings.Lines(string(testkit.Read(t, "testdata/sessions.clients"))) {
		label, c := "", kept{Request: session.Request{UserAgent: fake.FirefoxOnLinux}}
		_, err := fmt.Sscan(line, &label, &c.UserID, &c.Login, &c.Proof, &c.token)
		require.NoError(t, err)
		clients[label] = c
	}
	check := func(label string, from fake.Address) session.Result {
		req := clients[label].Request
		req.IP = from.IP()
		result, err := watch.Check(t.Context(), req)
		require.NoError(t, err)
		require.NoError(t, result.Degraded)
		return result
	}
	logIn := func(label string) adaptauth.Result {
		req := request(clients[label].UserID, away)
		req.Device = clients[label].token
		result, err := ev.Try(t.Context(), req, adaptauth.Step{Check: isRight})
		require.NoError(t, err)
		return result
	}

	for user, isExposed := range map[string]bool{"ann": false, "rotated": false, "unfinished": true, "disowned": true, "copied": true} {
		assert.Equal(t, isExposed, !activityOf(t, ev, user).ExposedAt.IsZero(), user)
	}
	assert.Len(t, activityOf(t, ev, "unfinished").Unfinished, 1)
	assert.True(t, activityOf(t, ev, "disowned").Logins[0].Disowned)
	listed := activityOf(t, ev, "ann").Sessions
	require.Len(t, listed, 1)
	assert.Equal(t, clients["current"].Login, listed[0].Login.ID)
	assert.Equal(t, "Firefox", listed[0].Login.Browser)

	assert.Zero(t, check("current", home))
	assert.Equal(t, session.Result{Proof: clients["current"].Proof}, check("first", home), "as after a crash")
	assert.Equal(t, session.Revoked, check("logged-out", home).Reason)
	assert.Equal(t, session.Revoked, check("disowned", home).Reason)
	assert.Equal(t, session.Copied, check("copied", home).Reason)
	assert.Equal(t, session.Copied, check("first", away).Reason)

	successor := logIn("successor")
	assert.Equal(t, "remembered", successor.Decision.Rule)
	assert.Equal(t, activityOf(t, ev, "rotated").Logins[2].Device, successor.Login.Device, "it has the ID of its first login")
	now = now.Add(time.Hour)
	stolen := request("rotated", school)
	stolen.Device = clients["retired"].token
	result, err := ev.Try(t.Context(), stolen, adaptauth.Step{Check: isRight})
	require.NoError(t, err)
	assert.Equal(t, "exposed", result.Decision.Rule)
}

func isRight(context.Context) (bool, error) { return true, nil }

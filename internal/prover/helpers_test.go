package prover_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

const day = 24 * time.Hour

var noon = time.Date(2020, time.March, 1, 12, 0, 0, 0, time.UTC)

type generator struct{ *rand.Rand }

func pick[T any](g generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g generator) coin() bool { return g.IntN(2) == 0 }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func policyOf(rules ...Rule) Policy { return Policy{Workflow: WorkflowUsernamePassword, Rules: rules} }

func login(user string, from fake.Address, afterNoon time.Duration) Request {
	return Request{UserID: user, IP: from.IP(), Time: noon.Add(afterNoon)}
}

// on returns the request from a device.
func on(device string, req Request) Request {
	req.Device = device
	return req
}

func mustNew(t *testing.T, cfg Config) *Evaluator {
	t.Helper()
	ev, err := New(cfg)
	require.NoError(t, err)
	return ev
}

func mustRecord(t *testing.T, ev *Evaluator, req Request) {
	t.Helper()
	require.NoError(t, ev.RecordAccess(t.Context(), req))
}

func mustFail(t *testing.T, ev *Evaluator, times int, req Request) {
	t.Helper()
	for range times {
		require.NoError(t, ev.RecordFailure(t.Context(), req))
	}
}

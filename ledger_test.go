package adaptauth_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
)

func TestAFloodPushesOutNoVictimAndNoDevice(t *testing.T) {
	ledger, err := NewMemoryLedger(2_000_000)
	require.NoError(t, err)
	now := time.Now()
	ev, err := New(Config{Ledger: ledger, Now: func() time.Time { return now }, Policy: Policy{Workflow: WorkflowUsername, Rules: []Rule{
		{When: Failures{AtLeast: 3, Within: time.Hour}, Then: HardStop}, {When: KnownDevice(), Then: StepDown},
	}}})
	require.NoError(t, err)
	from := func(user string, n int) Request {
		return Request{UserID: user, IP: netip.AddrFrom4([4]byte{100, 0, byte(n >> 8), byte(n)})}
	}
	fail := func(times int, req Request) {
		for range times {
			require.NoError(t, ev.RecordFailure(t.Context(), req))
		}
	}
	status := func(req Request) Status {
		d, err := ev.Evaluate(t.Context(), req)
		require.NoError(t, err)
		return d.Status
	}
	owner := Request{UserID: "ann", IP: netip.MustParseAddr("192.0.2.1"), Device: "laptop"}
	require.NoError(t, ev.RecordAccess(t.Context(), owner))
	fail(1, from("ann", 0))
	fail(3, from("never logged in", 0))
	for n := range 30_000 {
		now = now.Add(time.Microsecond)
		fail(1+n%2, from(fmt.Sprint("invented", n), n/10))
	}
	forgotten, err := ev.Activity(t.Context(), "invented0")
	require.NoError(t, err)
	assert.Empty(t, forgotten.Failures, "the flood must have filled the ledger")
	fail(2, from("ann", 0))
	assert.Equal(t, StatusHardStop, status(from("ann", 0)))
	assert.Equal(t, StatusHardStop, status(from("never logged in", 0)))
	assert.Equal(t, StatusSkipTwoFactor, status(owner))
}

func TestAMemoryLedgerHasALeastSize(t *testing.T) {
	_, err := NewMemoryLedger(256)
	assert.ErrorContains(t, err, "at least")
}

package redisstore_test

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/redisstore"
)

var (
	owner    = adaptauth.Request{UserID: "ann", IP: fake.London.IP(), Device: "ann's laptop", UserAgent: "Firefox/141.0"}
	stranger = adaptauth.Request{UserID: "ann", IP: fake.Sydney.IP(), Device: "made up"}
)

// replica returns an Evaluator with connections of its own. Its clock stands
// still, so that no place that Begin holds can lapse on a slow machine.
func replica(t *testing.T, url string, at time.Time) *adaptauth.Evaluator {
	t.Helper()
	ev, err := adaptauth.New(adaptauth.Config{
		History: open(t, url, redisstore.Config{}),
		Geo:     fake.DefaultPlaces(),
		Now:     func() time.Time { return at },
		Policy: adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, Rules: []adaptauth.Rule{
			{When: adaptauth.Failures{AtLeast: 10, Within: 15 * time.Minute}, Then: adaptauth.HardStop},
			{When: adaptauth.Failures{AtLeast: 50, Within: 24 * time.Hour}, Then: adaptauth.HardStop},
			{When: adaptauth.FailedUsers{AtLeast: 10, Within: time.Hour}, Then: adaptauth.HardStop},
			{When: adaptauth.FailedUsers{AtLeast: 50, Within: time.Hour, IPv4Prefix: 24}, Then: adaptauth.HardStop},
			{When: adaptauth.Travel{FasterThan: 500 * adaptauth.MPH}, Then: adaptauth.StepUp},
			{When: adaptauth.Not(adaptauth.KnownDevice()), Then: adaptauth.StepUp},
			{When: adaptauth.TrustedDevice(24 * time.Hour), Then: adaptauth.StepDown},
		}},
	})
	require.NoError(t, err)
	return ev
}

// guess does what a login handler does with a wrong password, and reports whether it was checked.
func guess(t *testing.T, begins, records *adaptauth.Evaluator, req adaptauth.Request) bool {
	d, err := begins.Begin(t.Context(), req)
	assert.NoError(t, err)
	if d.Allowed() {
		assert.NoError(t, records.RecordFailure(t.Context(), req))
	}
	return d.Allowed()
}

// checkParallelGuesses takes the URL of an empty store.
func checkParallelGuesses(t *testing.T, url string) {
	at := time.Now()
	replicas := []*adaptauth.Evaluator{replica(t, url, at), replica(t, url, at), replica(t, url, at)}
	require.NoError(t, replicas[0].RecordAccess(t.Context(), owner))

	var tries atomic.Int64
	var guesses sync.WaitGroup
	start := make(chan struct{})
	for n := range 1000 {
		guesses.Go(func() {
			req := stranger
			req.IP = netip.AddrFrom4([4]byte{100, 128 + byte(n>>8), byte(n), 1})
			<-start
			if guess(t, replicas[n%3], replicas[(n+1)%3], req) {
				tries.Add(1)
			}
		})
	}
	close(start)
	guesses.Wait()
	assert.EqualValues(t, 10, tries.Load())

	assert.False(t, guess(t, replicas[1], replicas[1], stranger))
	assert.True(t, guess(t, replicas[2], replicas[2], owner))
}

func TestRoundTripsOfALogin(t *testing.T) {
	relay := testkit.NewRelay(t, testkit.RedisWithoutDisk(t).Addr)
	ev := replica(t, "redis://"+relay.Addr, time.Now())
	require.NoError(t, ev.RecordAccess(t.Context(), owner)) // connects, and sends the scripts

	for range 12 { // before the stranger is locked out, and after
		for _, req := range []adaptauth.Request{stranger, owner} {
			var d adaptauth.Decision
			var err error
			assert.LessOrEqual(t, relay.Trips(func() { d, err = ev.Evaluate(t.Context(), req) }), 2)
			require.NoError(t, err)
			assert.LessOrEqual(t, relay.Trips(func() { d, err = ev.Begin(t.Context(), req) }), 2)
			require.NoError(t, err)
			require.False(t, d.Degraded)
			if d.Allowed() {
				require.NoError(t, ev.RecordFailure(t.Context(), req))
			}
		}
		require.NoError(t, ev.RecordAccess(t.Context(), owner))
	}
	assert.False(t, guess(t, ev, ev, stranger))
}

func TestForgetLeavesNoKey(t *testing.T) {
	server := testkit.RedisWithoutDisk(t)
	ev, client := replica(t, "redis://"+server.Addr, time.Now()), connect(t, server.Addr)
	require.NoError(t, ev.RecordAccess(t.Context(), owner))
	require.True(t, guess(t, ev, ev, stranger))
	require.Greater(t, client.DBSize(t.Context()).Val(), int64(5))

	require.NoError(t, ev.Forget(t.Context(), "ann"))
	assert.Empty(t, client.Keys(t.Context(), "*").Val())
}

package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/go-redis/redis_rate/v10"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/redisstore"
)

// For a user on a trusted device, every one of these rules runs and only the last fires.
var ledgerPolicy = adaptauth.Policy{
	Workflow: adaptauth.WorkflowUsernamePassword,
	Rules: []adaptauth.Rule{
		{Name: "guessing", When: adaptauth.Failures{AtLeast: 10, Within: 15 * time.Minute}, Then: adaptauth.HardStop},
		{Name: "spraying", When: adaptauth.FailedUsers{AtLeast: 10, Within: 24 * time.Hour}, Then: adaptauth.HardStop},
		{Name: "travel", When: adaptauth.Travel{FasterThan: 500 * adaptauth.MPH}, Then: adaptauth.StepUp},
		{Name: "admin", When: adaptauth.Application("admin"), Then: adaptauth.StepUp},
		{Name: "new device", When: adaptauth.Not(adaptauth.KnownDevice()), Then: adaptauth.StepUp},
		{Name: "trusted device", When: adaptauth.TrustedDevice(30 * 24 * time.Hour), Then: adaptauth.StepDown},
	},
}

// onOwnDevice gives a request its user's device token, a browser and an application.
func onOwnDevice(req adaptauth.Request) adaptauth.Request {
	req.Device = "0123456789abcdef0123" + req.UserID
	req.UserAgent = "Mozilla/5.0 (X11; Linux x86_64; rv:141.0) Gecko/20100101 Firefox/141.0"
	req.Application, req.SecondFactor = "shop", true
	return req
}

func isTrusted(d adaptauth.Decision, err error) bool {
	return err == nil && d.Status == adaptauth.StatusSkipTwoFactor
}

// onServer returns an Evaluator over a store, and the logins of users who each
// have an earlier one in it.
func onServer(b *testing.B, store adaptauth.HistoryStore, users int) (*adaptauth.Evaluator, []adaptauth.Request) {
	ev, err := adaptauth.New(adaptauth.Config{Policy: ledgerPolicy, Geo: fake.DefaultPlaces(), History: store})
	require.NoError(b, err)
	logins := make([]adaptauth.Request, users)
	for n := range logins {
		logins[n] = onOwnDevice(adaptauth.Request{UserID: userID(n), IP: fake.London.IP()})
		earlier := logins[n]
		earlier.IP, earlier.Time = fake.Sydney.IP(), time.Now().Add(-48*time.Hour)
		require.NoError(b, ev.RecordAccess(b.Context(), earlier))
	}
	return ev, logins
}

func BenchmarkRoundTrips(b *testing.B) {
	for _, s := range servers[1:] {
		b.Run(s.name, func(b *testing.B) {
			relay, url := testkit.Through(b, s.start(b))
			countTrips(b, s.name, s.open(b, url, "default"), relay)
		})
	}
}

// countTrips gives the most that any of a hundred logins took, after one has warmed the connection.
func countTrips(b *testing.B, name string, store adaptauth.HistoryStore, relay *testkit.Relay) {
	ev, logins := onServer(b, store, 101)
	ctx := b.Context()
	steps := []struct {
		name string
		run  operation
	}{
		{"Evaluate", func(req *adaptauth.Request) bool { return isTrusted(ev.Evaluate(ctx, *req)) }},
		{"Begin", func(req *adaptauth.Request) bool { return isTrusted(ev.Begin(ctx, *req)) }},
		{"RecordFailure", func(req *adaptauth.Request) bool { return ev.RecordFailure(ctx, *req) == nil }},
		{"RecordAccess", func(req *adaptauth.Request) bool { return ev.RecordAccess(ctx, *req) == nil }},
	}
	for _, step := range steps {
		require.True(b, step.run(&logins[0]))
		most := 0
		for i := 1; i < len(logins); i++ {
			most = max(most, relay.Trips(func() { require.True(b, step.run(&logins[i])) }))
		}
		fmt.Printf("RESULT round trips of %s on %s: %d\n", step.name, name, most)
	}
}

// Both go through one client. A context that can be cancelled costs the store a
// goroutine for each trip, where redis_rate does not notice the cancellation.
func BenchmarkBegin(b *testing.B) {
	for _, server := range []struct {
		name  string
		start func(testing.TB, ...string) *testkit.Server
	}{{"no disk", testkit.RedisWithoutDisk}, {"appendfsync always", testkit.Redis}} {
		client := redis.NewClient(&redis.Options{Addr: server.start(b).Addr, Protocol: 2, ContextTimeoutEnabled: true})
		store, err := redisstore.New(client, redisstore.Config{})
		require.NoError(b, err)
		ev, logins := onServer(b, store, 1000)
		allow, begin, cancellable := "Allow, "+server.name, "Begin, "+server.name, "Begin, cancellable, "+server.name
		t := race(b,
			contender{allow, allowEach(redis_rate.NewLimiter(client), logins)},
			contender{begin, beginEach(context.Background(), ev, logins)},
			contender{cancellable, beginEach(b.Context(), ev, logins)},
		)
		t.printRatio(begin, allow)
		t.printRatio(cancellable, allow)
		require.NoError(b, client.Close())
	}
}

func allowEach(limiter *redis_rate.Limiter, logins []adaptauth.Request) func(*testing.B) {
	return func(b *testing.B) {
		for i := 0; b.Loop(); i++ {
			result, err := limiter.Allow(context.Background(), logins[i%len(logins)].UserID, redis_rate.PerHour(1000))
			if err != nil || result.Allowed != 1 {
				b.Fatal("Allow did not allow: ", err)
			}
		}
	}
}

// beginEach frees the places that it holds off the clock, as the logins' ends would.
func beginEach(ctx context.Context, ev *adaptauth.Evaluator, logins []adaptauth.Request) func(*testing.B) {
	return func(b *testing.B) {
		begun := 0
		free := func() {
			for _, req := range logins[:begun] {
				require.NoError(b, ev.Unlock(ctx, req.UserID))
			}
			begun = 0
		}
		for b.Loop() {
			if !isTrusted(ev.Begin(ctx, logins[begun])) {
				b.Fatalf("%+v did not go as arranged", logins[begun])
			}
			begun++
			if begun == len(logins) {
				b.StopTimer()
				free()
				b.StartTimer()
			}
		}
		free()
	}
}

// withDevices returns the world's first users under ledgerPolicy, each with a
// trusted device, and the heap as it was when their ledger was still empty.
func (w *world) withDevices(b *testing.B, users, ledgerBytes int) (with *world, heapBefore float64) {
	ledger, err := adaptauth.NewMemoryLedger(ledgerBytes)
	require.NoError(b, err)
	history, err := adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
	require.NoError(b, err)
	with = &world{}
	cfg := adaptauth.Config{Policy: ledgerPolicy, Geo: w.geo, History: history, Ledger: ledger}
	with.evaluator, err = adaptauth.New(cfg)
	require.NoError(b, err)
	for i, earlier := range w.earlier[:users] {
		with.logins = append(with.logins, onOwnDevice(w.logins[i]))
		access := adaptauth.Access{IP: earlier.IP, Time: earlier.Time}
		require.NoError(b, history.Record(b.Context(), earlier.UserID, access))
	}
	heapBefore = liveHeap()
	for _, i := range rand.Perm(users) {
		require.NoError(b, with.evaluator.RecordAccess(b.Context(), onOwnDevice(w.earlier[i])))
	}
	return with, heapBefore
}

func (w *world) decideOnDevice(req *adaptauth.Request) bool {
	return isTrusted(w.evaluator.Evaluate(context.Background(), *req))
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// The ledger is given room for all the users, which the default size does not have.
func BenchmarkLedgerDecision(b *testing.B) {
	w := getWorld(b)
	with, heapBefore := w.withDevices(b, *size, max(*size*4000, 1_000_000))
	bytesEach := (liveHeap() - heapBefore) / float64(*size)
	fmt.Printf("RESULT bytes of ledger for a user with one login and device: %.0f\n", bytesEach)
	t := race(b, contender{"decision", w.each(w.decide)}, contender{"ledger decision", with.each(with.decideOnDevice)})
	t.printRatio("ledger decision", "decision")

	fmt.Printf("RESULT allocations in 100,000 ledger decisions: %.0f\n", testing.AllocsPerRun(1, func() {
		for i := range 100_000 {
			with.decideOnDevice(&with.logins[i%len(with.logins)])
		}
	}))
}

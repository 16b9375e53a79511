package bench

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/lockout/sessions"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/ledger"
	"github.com/adaptauth/adaptauth/session"
)

const watchedUsers = 1000

// A watchedSite is one replica. Its clock runs, and starts a day behind so that it can be put forward too.
type watchedSite struct {
	*testing.B
	ev     *adaptauth.Evaluator
	watch  *session.Watch
	behind time.Duration
}

func newWatchedSite(b *testing.B, cfg adaptauth.Config) *watchedSite {
	s := &watchedSite{B: b, behind: 24 * time.Hour}
	cfg.Now = func() time.Time { return time.Now().Add(-s.behind) }
	cfg.Policy = adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, RotateTokens: true, Rules: []adaptauth.Rule{
		{When: adaptauth.Failures{AtLeast: 10, Within: time.Hour}, Then: adaptauth.HardStop},
		{When: adaptauth.TrustedDevice(30 * 24 * time.Hour), Then: adaptauth.StepDown},
		{When: adaptauth.Exposed(30 * 24 * time.Hour), Then: adaptauth.StepUp},
	}}
	var err error
	s.ev, err = adaptauth.New(cfg)
	require.NoError(b, err)
	s.emptyCache()
	return s
}

func (s *watchedSite) emptyCache() {
	var err error
	s.watch, err = session.New(session.Config{Evaluator: s.ev, Keys: [][]byte{[]byte("sixteen bytes, at the least")}})
	require.NoError(s, err)
}

// logIn gives a code if there is no token. It returns the session's first request, and the next token.
func (s *watchedSite) logIn(n int, token string, withSession bool) (session.Request, string) {
	req := session.Request{UserID: userID(n), IP: netip.AddrFrom4([4]byte{198, 18, byte(n >> 8), byte(n)}), UserAgent: fake.ChromeOnWindows}
	result, err := s.ev.Try(s.Context(),
		adaptauth.Request{UserID: req.UserID, IP: req.IP, UserAgent: req.UserAgent, Device: token, SecondFactor: token == ""},
		adaptauth.Step{Remember: true, Session: withSession, Check: func(context.Context) (bool, error) { return true, nil }})
	require.NoError(s, err)
	require.NoError(s, result.Unrecorded)
	req.Login = result.Login.ID
	req.Proof, err = s.watch.Proof(req.UserID, req.Login)
	require.NoError(s, err)
	return req, result.Token
}

// check makes an honest request, and keeps any new proof.
func (s *watchedSite) check(req *session.Request) (hasChanged bool) {
	result, err := s.watch.Check(context.Background(), *req)
	if err != nil || result.Ended || result.Degraded != nil {
		s.Fatalf("an honest check gave %+v, %v", result, err)
	}
	if result.Proof != "" {
		req.Proof = result.Proof
	}
	return result.Proof != ""
}

func (s *watchedSite) startSessions(users int) (all []session.Request) {
	for n := range users {
		req, _ := s.logIn(n, "", true)
		s.check(&req)
		all = append(all, req)
	}
	return all
}

// BenchmarkSessionCheck times a handler that does nothing but read its own session from Redis, with and without the watch.
func BenchmarkSessionCheck(b *testing.B) {
	addr := testkit.RedisWithoutDisk(b).Addr
	own := redis.NewClient(&redis.Options{Addr: addr})
	defer own.Close()
	s := newWatchedSite(b, adaptauth.Config{History: openRedis(b, "redis://"+addr, "")})
	type stored struct {
		User  string
		Login adaptauth.LoginID
	}
	handler := func(w http.ResponseWriter, r *http.Request) {
		var current stored
		id, _ := r.Cookie("session")
		raw, err := own.Get(r.Context(), id.Value).Bytes()
		if err != nil || json.Unmarshal(raw, &current) != nil {
			b.Errorf("a session was not read: %v", err)
		}
		if r.URL.Path == "/watched" {
			if result, err := s.watch.CheckRequest(w, r, current.User, current.Login); err != nil || result != (session.Result{}) {
				b.Errorf("a check gave %+v, %v", result, err)
			}
		}
		_, _ = io.WriteString(w, current.User)
	}
	server := httptest.NewServer(http.HandlerFunc(handler))
	defer server.Close()

	all := s.startSessions(watchedUsers)
	requests := map[string][]*http.Request{}
	for _, req := range all {
		raw, err := json.Marshal(stored{req.UserID, req.Login})
		require.NoError(b, err)
		require.NoError(b, own.Set(b.Context(), req.UserID, raw, 0).Err())
		for _, path := range []string{"/plain", "/watched"} {
			r, err := http.NewRequest(http.MethodGet, server.URL+path, nil)
			require.NoError(b, err)
			r.RemoteAddr = netip.AddrPortFrom(req.IP, 1).String()
			r.Header.Set("User-Agent", req.UserAgent)
			r.Header.Set("Cookie", fmt.Sprintf("session=%s; __Host-adaptauth-session-%s=%s", req.UserID, req.Login, req.Proof))
			requests[path] = append(requests[path], r)
		}
	}
	for name, serve := range map[string]func(*http.Request){
		"a handler": func(r *http.Request) { handler(httptest.NewRecorder(), r) },
		"a request over HTTP": func(r *http.Request) {
			reply, err := server.Client().Do(r)
			require.NoError(b, err)
			_, _ = io.Copy(io.Discard, reply.Body)
			require.NoError(b, reply.Body.Close())
		},
	} {
		inTurns(name+" with the watch", name+" without it", func(isFirst bool, n int) {
			serve(requests[map[bool]string{true: "/watched", false: "/plain"}[isFirst]][n%watchedUsers])
		})
	}
	fmt.Printf("RESULT allocations in a check: %.0f\n", testing.AllocsPerRun(1000, func() { s.check(&all[0]) }))
}

// inTurns compares two calls by their median times. They alternate call by call, since
// the machine's noise would drown a difference of a few percent between whole rounds.
func inTurns(first, second string, call func(isFirst bool, n int)) {
	t := timings{}
	for round := -1; round < rounds; round++ { // one warms up
		each := timings{}
		for n := range 4 * watchedUsers {
			name, began := []string{first, second}[n%2], time.Now()
			call(name == first, n/2)
			each[name] = append(each[name], float64(time.Since(began)))
		}
		for name := range each {
			if round >= 0 {
				t[name] = append(t[name], median(each[name]))
			}
		}
	}
	t.printMedian(first)
	t.printMedian(second)
	t.printRatio(first, second)
}

// BenchmarkSessionTrips counts round trips on the wire.
func BenchmarkSessionTrips(b *testing.B) {
	for _, server := range servers[1:] {
		relay, url := testkit.Through(b, server.start(b))
		s := newWatchedSite(b, adaptauth.Config{History: server.open(b, url, "")})
		all := s.startSessions(10)
		for n, withSession := range []bool{false, true} {
			_, token := s.logIn(100+n, "", withSession)
			trips := relay.Trips(func() { s.logIn(100+n, token, withSession) })
			fmt.Printf("RESULT round trips of a remembered login on %s, with a session %t: %d\n", server.name, withSession, trips)
		}
		fresh, _ := s.logIn(200, "", true)
		fmt.Printf("RESULT round trips of a session's first check on %s: %d\n", server.name, relay.Trips(func() { s.check(&fresh) }))
		began := time.Now()
		trips := relay.Trips(func() {
			for n := range 100_000 {
				s.check(&all[n%len(all)])
			}
		})
		fmt.Printf("RESULT round trips of 100,000 checks in %.1f s on %s: %d\n", time.Since(began).Seconds(), server.name, trips)
	}
}

// A callCounter counts the calls to a ledger, less those that read the site's notices.
type callCounter struct {
	adaptauth.Ledger
	reads, writes atomic.Int64
}

func newCallCounter(b *testing.B) *callCounter {
	inMemory, err := adaptauth.NewMemoryLedger(1 << 30)
	require.NoError(b, err)
	return &callCounter{Ledger: inMemory}
}

func (c *callCounter) Apply(ctx context.Context, now time.Time, ops []ledger.Op) error {
	switch {
	case slices.ContainsFunc(ops, func(op ledger.Op) bool { return op.Kind != ledger.Read }):
		c.writes.Add(1)
	case ops[len(ops)-1].Key != sessions.ReadNotices().Key:
		c.reads.Add(1)
	}
	return c.Ledger.Apply(ctx, now, ops)
}

// BenchmarkSessionWrites has sessions make a request every 10 seconds for two hours.
func BenchmarkSessionWrites(b *testing.B) {
	calls := newCallCounter(b)
	s := newWatchedSite(b, adaptauth.Config{Ledger: calls})
	all, changes := s.startSessions(watchedUsers), 0.0
	calls.reads.Store(0)
	calls.writes.Store(0)
	for range 2 * time.Hour / (10 * time.Second) {
		s.behind -= 10 * time.Second
		for n := range all {
			if s.check(&all[n]) {
				changes++
			}
		}
	}
	fmt.Printf("RESULT calls for each change of proof: %.2f that write, and %.2f that only read\n",
		float64(calls.writes.Load())/changes, float64(calls.reads.Load())/changes)
}

// BenchmarkSessionFlood overfills the cache, with more users than it holds and five clients
// for each. Then it sends proofs that are well formed and wrongly signed, for real logins.
func BenchmarkSessionFlood(b *testing.B) {
	const users, clients, invented = 60_000, 5, 1_000_000
	calls := newCallCounter(b)
	s := newWatchedSite(b, adaptauth.Config{Ledger: calls})
	all := s.startSessions(users)
	for _, req := range all {
		for n := range clients {
			req.IP = netip.AddrFrom4([4]byte{198, 19, 0, byte(n)})
			s.check(&req)
		}
	}
	invent := func(n int) {
		req := all[n%users]
		req.Proof = all[(n+1+n/users%1000)%users].Proof
		if result, _ := s.watch.Check(context.Background(), req); result.Reason != session.UnknownProof {
			b.Errorf("an invented proof gave %+v", result)
		}
	}
	liveHeap() // pools are emptied by the second collection
	full, before := liveHeap(), calls.reads.Load()+calls.writes.Load()
	for n := range invented {
		invent(n)
	}
	flooded := liveHeap()
	fmt.Printf("RESULT calls to the store for %d invented proofs: %d\n", invented, calls.reads.Load()+calls.writes.Load()-before)
	s.emptyCache()
	empty := liveHeap()
	fmt.Printf("RESULT MB of a full cache: %.1f, and %.1f after the flood\n", (full-empty)/1e6, (flooded-empty)/1e6)

	honest := func(b *testing.B) {
		for n := 0; b.Loop(); n++ {
			s.check(&all[n%watchedUsers])
		}
	}
	race(b, contender{"a check", honest}, contender{"a check in a flood", func(b *testing.B) {
		var (
			flood  sync.WaitGroup
			isOver atomic.Bool
		)
		for range max(runtime.GOMAXPROCS(0)-1, 1) {
			flood.Go(func() {
				for n := 0; !isOver.Load(); n++ {
					invent(n)
				}
			})
		}
		defer flood.Wait()
		defer isOver.Store(true)
		honest(b)
	}}).printRatio("a check in a flood", "a check")
}

package bench

import (
	"context"
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"
	"golang.org/x/sync/errgroup"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/boltstore"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/pgstore"
	"github.com/adaptauth/adaptauth/redisstore"
)

// BenchmarkInventedBytes gives what a million failed logins leave in each store,
// each with a new name from a new address. The one in memory has a cap, so it gets
// -size of them. The others get a twentieth of that, and their bytes are scaled up.
//
// The bytes at once are measured. Those for later are the share of the members
// whose keys have not expired by then. Run it with -benchtime 1x.
func BenchmarkInventedBytes(b *testing.B) {
	b.Run("memory", func(b *testing.B) {
		store, err := adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
		require.NoError(b, err)
		left := invent(b, store, *size)
		withStore := liveHeap()
		runtime.KeepAlive(store)
		left.print("memory", withStore-liveHeap())
	})
	b.Run("bbolt", func(b *testing.B) {
		path := filepath.Join(b.TempDir(), "history.db")
		store, err := boltstore.Open(path, boltstore.Config{})
		require.NoError(b, err)
		left := invent(b, store, *size/20)
		require.NoError(b, store.Close())
		file, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true})
		require.NoError(b, err)
		defer file.Close()
		require.NoError(b, file.View(func(tx *bbolt.Tx) error {
			left.print("bbolt", float64(tx.Size())) // the file itself grows in large steps
			return nil
		}))
	})
	b.Run("Redis", func(b *testing.B) {
		addr := testkit.RedisWithoutDisk(b).Addr
		used := redisBytes(b, addr)
		empty := used()
		store, err := redisstore.Open("redis://"+addr, redisstore.Config{Timeout: testkit.Patience})
		require.NoError(b, err)
		left := invent(b, store, *size/20)
		require.NoError(b, store.Close())
		left.print("Redis", used()-empty)
	})
	b.Run("PostgreSQL", func(b *testing.B) {
		_, url := testkit.Postgres(b)
		pool, err := pgxpool.New(b.Context(), url+"&synchronous_commit=off")
		require.NoError(b, err)
		defer pool.Close()
		store, err := pgstore.New(pool, pgstore.Config{Timeout: testkit.Patience})
		require.NoError(b, err)
		left := invent(b, store, *size/20)
		var bytes float64
		require.NoError(b, pool.QueryRow(b.Context(), `SELECT pg_total_relation_size('adaptauth_ledger')`).Scan(&bytes))
		left.print("PostgreSQL", bytes)
	})
}

// redisBytes returns a function that reads how much memory a server uses.
func redisBytes(b *testing.B, addr string) func() float64 {
	admin := redis.NewClient(&redis.Options{Addr: addr})
	b.Cleanup(func() { require.NoError(b, admin.Close()) })
	return func() float64 {
		bytes, err := strconv.ParseFloat(admin.InfoMap(b.Context(), "memory").Item("Memory", "used_memory"), 64)
		require.NoError(b, err)
		return bytes
	}
}

// A keyRecorder notes the keys that are added to.
type keyRecorder struct {
	adaptauth.Ledger
	mu   sync.Mutex
	keys map[adaptauth.LedgerKey]bool
}

func (r *keyRecorder) Apply(ctx context.Context, now time.Time, ops []adaptauth.LedgerOp) error {
	r.mu.Lock()
	for _, op := range ops {
		if op.Kind == adaptauth.LedgerAdd {
			r.keys[op.Key] = true
		}
	}
	r.mu.Unlock()
	return r.Ledger.Apply(ctx, now, ops)
}

func invent(b *testing.B, store adaptauth.HistoryStore, failures int) residue {
	ledger := &keyRecorder{Ledger: store.(adaptauth.Ledger), keys: map[adaptauth.LedgerKey]bool{}}
	ev, err := adaptauth.New(adaptauth.Config{History: store, Ledger: ledger, Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword,
		Rules: []adaptauth.Rule{
			{When: adaptauth.Failures{AtLeast: 10, Within: 15 * time.Minute}, Then: adaptauth.HardStop},
			{When: adaptauth.Failures{AtLeast: 100, Within: 30 * 24 * time.Hour}, Then: adaptauth.HardStop},
			{When: adaptauth.FailedUsers{AtLeast: 10, Within: 24 * time.Hour}, Then: adaptauth.HardStop},
		},
	}})
	require.NoError(b, err)

	var running errgroup.Group
	running.SetLimit(64)
	for n := range failures {
		running.Go(func() error {
			var ip [4]byte // all differ, and are scattered over 16.0.0.0/4
			binary.BigEndian.PutUint32(ip[:], 1<<28|uint32(n)*2654435761%(1<<28))
			req := adaptauth.Request{UserID: fmt.Sprint("invented", n), IP: netip.AddrFrom4(ip)}
			d, err := ev.Begin(b.Context(), req)
			if err != nil || !d.Allowed() || d.Degraded {
				return fmt.Errorf("attempt %d: %+v, %w", n, d, err)
			}
			return ev.RecordFailure(b.Context(), req)
		})
	}
	require.NoError(b, running.Wait())
	return ledger.residue(b, failures)
}

// A residue is what some failures left in a store.
type residue struct {
	failures int
	members  map[time.Duration]int // by how long their key lasts, to the minute
}

func (r *keyRecorder) residue(b *testing.B, failures int) residue {
	left, now := residue{failures, map[time.Duration]int{}}, time.Now().Truncate(time.Microsecond)
	for keys := range slices.Chunk(slices.Collect(maps.Keys(r.keys)), 100) {
		var reads []adaptauth.LedgerOp
		for _, key := range keys {
			reads = append(reads, adaptauth.LedgerOp{Kind: adaptauth.LedgerRead, Key: key})
		}
		require.NoError(b, r.Ledger.Apply(b.Context(), now, reads))
		for _, read := range reads {
			var lasts time.Duration
			for _, m := range read.Members {
				lasts = max(lasts, m.Expires.Sub(now))
			}
			left.members[lasts.Round(time.Minute)] += len(read.Members)
		}
	}
	return left
}

func (r residue) print(store string, bytes float64) {
	after := func(wait time.Duration) (megabytes float64) {
		var left, all int
		for lasts, members := range r.members {
			all += members
			if lasts >= wait {
				left += members
			}
		}
		return bytes / float64(r.failures) * float64(left) / float64(all)
	}
	var longest time.Duration
	for lasts := range r.members {
		longest = max(longest, lasts)
	}
	fmt.Printf("RESULT MB in %s for a million invented failures, from %d: %.0f at once, %.0f after 2 hours, "+
		"%.0f after 2 days, %.0f after 29 days, none after %.0f hours\n",
		store, r.failures, after(0), after(2*time.Hour), after(48*time.Hour), after(29*24*time.Hour), longest.Hours())
}

package bench

import (
	"fmt"
	"path"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/boltstore"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/pgstore"
)

// BenchmarkSessionBytes gives what a session adds to its login in each store, once its proof has changed twice.
func BenchmarkSessionBytes(b *testing.B) {
	b.Run("memory", func(b *testing.B) {
		weighSessions(b, adaptauth.Config{Ledger: newCallCounter(b).Ledger}, func() float64 { liveHeap(); return liveHeap() })
	})
	b.Run("bbolt", func(b *testing.B) {
		file := filepath.Join(b.TempDir(), "logins.db")
		store, err := boltstore.Open(file, boltstore.Config{})
		require.NoError(b, err)
		defer store.Close()
		weighSessions(b, adaptauth.Config{History: store}, func() (bytes float64) {
			db, err := bbolt.Open(testkit.File(b, "copy.db", testkit.Read(b, file)), 0o600, nil) // the store has locked its own
			require.NoError(b, err)
			defer db.Close()
			require.NoError(b, db.View(func(tx *bbolt.Tx) error {
				return tx.ForEach(func(_ []byte, bucket *bbolt.Bucket) error {
					stats := bucket.Stats()
					bytes += float64(stats.LeafAlloc + stats.BranchAlloc)
					return nil
				})
			}))
			return bytes
		})
	})
	b.Run("Redis", func(b *testing.B) {
		addr := testkit.RedisWithoutDisk(b).Addr
		weighSessions(b, adaptauth.Config{History: openRedis(b, "redis://"+addr, "")}, redisBytes(b, addr))
	})
	b.Run("PostgreSQL", func(b *testing.B) {
		_, url := testkit.Postgres(b)
		pool, err := pgxpool.New(b.Context(), url+"&synchronous_commit=off")
		require.NoError(b, err)
		defer pool.Close()
		store, err := pgstore.New(pool, pgstore.Config{Timeout: testkit.Patience})
		require.NoError(b, err)
		weighSessions(b, adaptauth.Config{History: store}, func() (bytes float64) {
			_, err := pool.Exec(b.Context(), `VACUUM FULL adaptauth_ledger`)
			require.NoError(b, err)
			require.NoError(b, pool.QueryRow(b.Context(), `SELECT pg_total_relation_size('adaptauth_ledger')`).Scan(&bytes))
			return bytes
		})
	})
}

// weighSessions logs some users in without sessions, and as many others with them.
func weighSessions(b *testing.B, cfg adaptauth.Config, size func() float64) {
	const users = 2000
	s := newWatchedSite(b, cfg)
	s.logIn(2*users, "", false) // makes the tables
	empty := size()
	for n := range users {
		s.logIn(users+n, "", false)
	}
	plain := size()
	all := s.startSessions(users)
	for range 2 {
		for _, pause := range []time.Duration{5 * time.Minute, 0, time.Minute} { // it is offered, comes back, and outlasts the grace
			s.behind -= pause
			for n := range all {
				require.Equal(b, pause == 5*time.Minute, s.check(&all[n]))
			}
		}
	}
	s.emptyCache()
	fmt.Printf("RESULT bytes for a session in %s: %.0f\n", path.Base(b.Name()), (size()-plain-(plain-empty))/users)
	runtime.KeepAlive(s)
}

package bench

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/storetest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/pgstore"
	"github.com/adaptauth/adaptauth/redisstore"
)

// A server is one kind of store, opened with the default settings.
type server struct {
	name  string
	start func(b *testing.B) (url string)
	open  func(b *testing.B, url, realm string) adaptauth.HistoryStore
}

var servers = []server{
	{"Redis with no disk", func(b *testing.B) string { return "redis://" + testkit.RedisWithoutDisk(b).Addr }, openRedis},
	{"Redis", func(b *testing.B) string { return "redis://" + testkit.Redis(b).Addr }, openRedis},
	{"PostgreSQL", func(b *testing.B) string { _, url := testkit.Postgres(b); return url }, openPostgres},
}

func openRedis(b *testing.B, url, realm string) adaptauth.HistoryStore {
	store, err := redisstore.Open(url, redisstore.Config{Realm: realm})
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, store.Close()) })
	return store
}

func openPostgres(b *testing.B, url, realm string) adaptauth.HistoryStore {
	store, err := pgstore.Open(url, pgstore.Config{Realm: realm})
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, store.Close()) })
	return store
}

// BenchmarkGuardTrips counts the round trips that whole logins make one after
// another. Run it with -benchtime 1x.
func BenchmarkGuardTrips(b *testing.B) {
	for _, s := range servers[1:] {
		b.Run(s.name, func(b *testing.B) {
			relay, url := testkit.Through(b, s.start(b))
			plain := storetest.CountTrips(b, s.open(b, url, "plain"), relay)
			watchful := storetest.CountTrips(b, s.open(b, url, "watchful"), relay, storetest.WatchfulRules()...)
			for i, path := range plain {
				fmt.Printf("RESULT round trips of %s on %s: %d, and %d with under_attack and the score\n",
					path.Name, s.name, path.Most, watchful[i].Most)
			}
		})
	}
}

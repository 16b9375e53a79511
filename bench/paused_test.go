package bench

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/storetest"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

// BenchmarkPausedStore pauses a server for 20 seconds, under ten logins a second, and gives how long
// those take that start after the first 5, and how soon the store is used again. Run it with -benchtime 1x.
func BenchmarkPausedStore(b *testing.B) {
	b.Run("Redis", func(b *testing.B) {
		server := testkit.Redis(b)
		pause(b, "Redis", server, openRedis(b, "redis://"+server.Addr, ""))
	})
	b.Run("PostgreSQL", func(b *testing.B) {
		server, url := testkit.Postgres(b)
		pause(b, "PostgreSQL", server, openPostgres(b, url, ""))
	})
}

func pause(b *testing.B, name string, server *testkit.Server, store adaptauth.HistoryStore) {
	const logins, early = 200, 50
	site := storetest.NewSite(b, store)
	owner := site.Remember(b, storetest.At("ann", 0))
	server.Hang()
	took, tick := make([]time.Duration, logins), time.Tick(100*time.Millisecond)
	var running sync.WaitGroup
	for n := range logins {
		<-tick
		running.Go(func() {
			began := time.Now()
			site.Code(storetest.At(fmt.Sprint("user", n), n), storetest.Right)
			took[n] = time.Since(began)
		})
	}
	running.Wait()
	server.Resume()
	resumed := time.Now()
	for !site.Password(owner, storetest.Right).IsSound(adaptauth.StepPassed) && time.Since(resumed) < testkit.Patience {
		<-tick
	}
	late := slices.Sorted(slices.Values(took[early:]))
	fmt.Printf("RESULT %s paused: the first login takes %v; after 5 s the median takes %v and the slowest %v; it is used again after %v\n",
		name, took[0].Round(time.Millisecond), late[len(late)/2].Round(time.Microsecond), late[len(late)-1].Round(time.Millisecond),
		time.Since(resumed).Round(time.Millisecond))
}

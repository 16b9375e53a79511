package bench

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/storetest"
)

// A distant store is one in memory that the Evaluator takes for a server's.
type distant struct {
	adaptauth.HistoryStore
	isDown bool
}

func (d *distant) Apply(ctx context.Context, now time.Time, ops []adaptauth.LedgerOp) error {
	if d.isDown {
		return errors.New("down")
	}
	return d.HistoryStore.(adaptauth.Ledger).Apply(ctx, now, ops)
}

// BenchmarkGuardHeap overfills a replica's own counts, with logins and then with
// guesses, and gives the heap that is freed with the replica. Run it with -benchtime 1x.
func BenchmarkGuardHeap(b *testing.B) {
	for _, c := range []struct {
		isDown bool
		each   int
	}{{false, 1}, {true, 1}, {false, 10}, {true, 10}} {
		memory, err := adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
		require.NoError(b, err)
		store := &distant{HistoryStore: memory}
		site := storetest.NewSite(b, store)
		for n := range 25_000 {
			site.Code(storetest.At(userID(n), n), storetest.Right)
		}
		store.isDown = c.isDown
		for n := range 100_000 {
			site.Password(storetest.At(fmt.Sprint("invented", n/c.each), n), storetest.Wrong)
		}
		liveHeap() // pools are emptied by the second collection
		with := liveHeap()
		runtime.KeepAlive(site)
		fmt.Printf("RESULT MB of a replica's own counts, at %d guesses a name, with the store down %t: %.1f\n",
			c.each, c.isDown, (with-liveHeap())/1e6)
		runtime.KeepAlive(store)
	}
}

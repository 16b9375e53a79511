package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
)

// A flood fails with a new name each time, from addresses that take turns.
type flood struct {
	ev        *adaptauth.Evaluator
	addresses []netip.Addr
	sent      int
}

func (f *flood) send(b *testing.B, failures int) {
	for range failures {
		req := adaptauth.Request{UserID: fmt.Sprint("invented", f.sent), IP: f.addresses[f.sent%len(f.addresses)]}
		f.sent++
		if err := f.ev.RecordFailure(context.Background(), req); err != nil {
			b.Error(err)
			return
		}
	}
}

// during runs a benchmark while the flood goes on, as fast as another core can send it.
func (f *flood) during(run func(*testing.B)) func(*testing.B) {
	return func(b *testing.B) {
		ctx, stop := context.WithCancel(b.Context())
		var sending sync.WaitGroup
		sending.Go(func() {
			for ctx.Err() == nil {
				f.send(b, 100)
			}
		})
		defer sending.Wait()
		defer stop()
		run(b)
	}
}

// BenchmarkFlood sends ten times -size failures from -size addresses, to a
// ledger of the default size that holds a tenth of -size honest users.
func BenchmarkFlood(b *testing.B) {
	const checkpoints = 10
	w, random := getWorld(b), rand.New(rand.NewPCG(2, 2))
	f := &flood{}
	for range *size {
		f.addresses = append(f.addresses, w.harmlessAddress(b, random))
	}
	quiet, _ := w.withDevices(b, *size/10, 0)
	flooded, heapBefore := w.withDevices(b, *size/10, 0)
	f.ev = flooded.evaluator

	// The victims' guesses are dated ahead, so that their 15 minutes cannot end first.
	guessed := time.Now().Add(time.Hour)
	victims := []adaptauth.Request{
		{UserID: w.logins[0].UserID, IP: w.harmlessAddress(b, random), Time: guessed},
		{UserID: "has never logged in", IP: w.harmlessAddress(b, random), Time: guessed},
	}
	for _, victim := range victims {
		for range 10 {
			require.NoError(b, f.ev.RecordFailure(b.Context(), victim))
		}
	}

	var most float64
	for range checkpoints {
		f.send(b, *size*10/checkpoints)
		most = max(most, liveHeap()-heapBefore)
	}
	fmt.Printf("RESULT most MB of ledger through %d failures: %.0f\n", f.sent, most/1e6)
	survived := 0
	for _, victim := range victims {
		d, err := f.ev.Evaluate(b.Context(), victim)
		require.NoError(b, err)
		if d.Rule == "guessing" {
			survived++
		}
	}
	fmt.Printf("RESULT victims' counts that survived the flood: %d of %d\n", survived, len(victims))

	honest := flooded.each(flooded.decideOnDevice)
	t := race(b,
		contender{"with no flood", quiet.each(quiet.decideOnDevice)},
		contender{"after the flood", honest},
		contender{"during the flood", f.during(honest)},
	)
	t.printRatio("after the flood", "with no flood")
	t.printRatio("during the flood", "with no flood")
}

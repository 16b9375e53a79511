package shield

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// callsThatWait makes a call each 100 ms to a store that takes so long, and gives each a deadline of 2 s.
func callsThatWait(b *Breaker, calls int, takes time.Duration) (waited, answered int) {
	for range calls {
		ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		began := time.Now()
		err := b.Call(ctx, func(ctx context.Context) error {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-time.After(takes):
				return nil
			}
		})
		cancel()
		if time.Since(began) > longWait {
			waited++
		}
		if err == nil {
			answered++
		}
		time.Sleep(100 * time.Millisecond)
	}
	return waited, answered
}

func TestABreakerStopsWaitingAndNoticesTheStoreIsBack(t *testing.T) {
	for takes, mostLost := range map[time.Duration]int{time.Millisecond: 11, 300 * time.Millisecond: 90} {
		synctest.Test(t, func(t *testing.T) {
			b := new(Breaker)
			waited, _ := callsThatWait(b, 60, time.Hour)
			assert.Equal(t, tripAfter, waited)
			_, answered := callsThatWait(b, 100, takes)
			assert.GreaterOrEqual(t, answered, 100-mostLost, takes)
		})
	}
}

func TestQuickFailuresAndImpatientCallersOpenNoBreaker(t *testing.T) {
	b, errRefused := new(Breaker), errors.New("connection refused")
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	for range 10 {
		assert.ErrorIs(t, b.Call(t.Context(), func(context.Context) error { return errRefused }), errRefused)
		assert.ErrorIs(t, b.Call(gone, context.Context.Err), context.Canceled)
	}
}

package shield

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
)

// The clock in these tests is synctest's, so none of them depends on the machine's speed.

func TestAGateLetsAFewThroughForEachKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g gate[string]
		for range 2 {
			require.NoError(t, g.Enter(t.Context(), "hot", 2, 0))
		}
		require.ErrorIs(t, g.Enter(t.Context(), "hot", 2, 0), ErrFlood)
		require.ErrorIs(t, g.Enter(t.Context(), "hot", 2, time.Second), ErrFlood)
		hurried, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		require.ErrorIs(t, g.Enter(hurried, "hot", 2, time.Hour), context.DeadlineExceeded)
		assert.Equal(t, 2, g.Users("hot"))

		require.NoError(t, g.Enter(t.Context(), "other", 2, 0))
		time.AfterFunc(time.Second, func() { g.Leave("hot") })
		require.NoError(t, g.Enter(t.Context(), "hot", 2, time.Minute))

		for _, key := range []string{"hot", "hot", "other"} {
			g.Leave(key)
		}
		assert.Empty(t, g.queues, "a key that nobody uses takes no memory")
	})
}

func never() bool { return false }

// fill takes every place that can be had with no wait.
func fill(t *testing.T, l *lane) (passes []pass) {
	for {
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		pass, err := l.Enter(ctx, never)
		cancel()
		if err != nil {
			return passes
		}
		passes = append(passes, pass)
	}
}

func widthOf(t *testing.T, l *lane) width {
	passes := fill(t, l)
	for _, pass := range passes {
		l.Leave(pass)
	}
	return width(len(passes))
}

func miss(l *lane, times int) {
	for range times {
		l.Miss()
	}
}

func TestALaneNarrowsWhileAFloodLasts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l lane
		for range 3 {
			time.Sleep(time.Second)
			miss(&l, floodRate-1)
			require.Equal(t, usualWidth, widthOf(t, &l))
		}
		l.Miss()
		assert.Equal(t, floodWidth, widthOf(t, &l))
		time.Sleep(2 * time.Second)
		assert.Equal(t, floodWidth, widthOf(t, &l))
		time.Sleep(time.Second)
		assert.Equal(t, usualWidth, widthOf(t, &l))
	})
}

func TestAFewMissesAreAFloodForAStoreThatIsBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l lane
		passes := fill(t, &l)
		var queued pass
		go func() { queued, _ = l.Enter(t.Context(), never) }()
		synctest.Wait()
		miss(&l, slowFloodRate-1)
		assert.False(t, l.isFlooded())
		l.Miss()
		assert.True(t, l.isFlooded())

		l.Leave(passes[0])
		synctest.Wait()
		assert.Equal(t, pass{floodWidth}, queued, "whoever queued before the flood is held to it too")
	})
}

func TestInAFloodTheHonestGoByAndTheRestWaitLittle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l lane
		miss(&l, floodRate)
		fill(t, &l)
		pass, err := l.Enter(t.Context(), func() bool { return true })
		require.NoError(t, err)
		l.Leave(pass)
		assert.Equal(t, int(floodWidth), l.gate.Users(floodWidth), "it had no place to give back")

		var wentWithout atomic.Int64
		for range mostWaiting {
			go func() {
				if _, err := l.Enter(t.Context(), never); errors.Is(err, ErrFlood) {
					wentWithout.Add(1)
				}
			}()
			synctest.Wait()
		}
		assert.EqualValues(t, floodWidth, wentWithout.Load(), "those for whom the queue has no room")
		time.Sleep(floodPatience)
		synctest.Wait()
		assert.EqualValues(t, mostWaiting, wentWithout.Load())
	})
}

func TestMemosAreFewAndBrief(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Memos
		user := func(n int) *layout.Attempt { return new(layout.NewAttempt(fmt.Sprint(n), "", "", netip.Addr{}, now)) }
		has := func(n int) bool { return m.Get(user(n)) != nil }
		for n := range 3 * mostMemos {
			m.Put(user(n), nil, nil, time.Second)
			require.True(t, has(n))
		}
		assert.Len(t, m.of, mostMemos)
		m.Clear()
		assert.Empty(t, m.of)

		m.Put(user(1), nil, nil, time.Second)
		m.Put(user(2), nil, nil, time.Second)
		m.Drop(user(1).User)
		assert.False(t, has(1))
		time.Sleep(time.Second - time.Nanosecond)
		assert.True(t, has(2))
		time.Sleep(time.Nanosecond)
		assert.False(t, has(2))
	})
}

// sendAll has so many callers each send its own number, to a call that negates what it is given.
func sendAll(t *testing.T, callers int, callErr error) (calls int, errs map[error]int) {
	var (
		c    convoy[int]
		mu   sync.Mutex
		all  sync.WaitGroup
		busy atomic.Bool
	)
	errs = map[error]int{}
	call := func(items []int) error {
		assert.False(t, busy.Swap(true), "one call at a time")
		defer busy.Store(false)
		calls++
		time.Sleep(time.Second)
		for i := range items {
			items[i] = -items[i]
		}
		return callErr
	}
	for n := 1; n <= callers; n++ {
		all.Go(func() {
			items := []int{n}
			err := c.Send(t.Context(), items, time.Millisecond, call)
			assert.Equal(t, err == nil, items[0] == -n)
			mu.Lock()
			defer mu.Unlock()
			errs[err]++
		})
	}
	all.Wait()
	assert.Zero(t, c.batches)
	assert.Nil(t, c.last)
	return calls, errs
}

func TestAConvoyGivesEachCallerItsOwnAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		calls, errs := sendAll(t, mostBatches*mostInBatch+7, nil)
		assert.Equal(t, mostBatches, calls)
		assert.Equal(t, map[error]int{nil: mostBatches * mostInBatch, ErrFlood: 7}, errs)
	})
}

func TestAConvoyDoesNotWaitAgainForAStoreThatHasFailed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		calls, errs := sendAll(t, 3*mostInBatch, assert.AnError)
		assert.Equal(t, 1, calls)
		assert.Equal(t, map[error]int{assert.AnError: 3 * mostInBatch}, errs)
	})
}

func TestNobodyJoinsABatchThatHasLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c convoy[int]
		var sent [][]int
		call := func(items []int) error {
			sent = append(sent, items)
			time.Sleep(time.Second)
			return t.Context().Err()
		}
		var all sync.WaitGroup
		for n := range 3 {
			all.Go(func() { assert.NoError(t, c.Send(t.Context(), []int{n}, 0, call)) })
			synctest.Wait()
		}
		hurried, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		require.ErrorIs(t, c.Send(hurried, []int{3}, 0, call), context.DeadlineExceeded)
		all.Wait()
		assert.Equal(t, [][]int{{0}, {1, 2, 3}}, sent)
	})
}

package lockout_test

import (
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/lockout"
	"github.com/adaptauth/adaptauth/internal/shield"
)

// slowSite runs a test on a clock of its own, with a ledger that takes 20 ms for a call.
func slowSite(t *testing.T, test func(t *testing.T, s *site)) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, guessing)
		s.now, s.delay = time.Now().UTC(), 20*time.Millisecond
		test(t, s)
	})
}

func invented(n int) lockout.Attempt {
	return lockout.Attempt{UserID: fmt.Sprint("invented ", n), IP: netip.AddrFrom4([4]byte{20, byte(n >> 8), byte(n), 1})}
}

func TestOneNameOrAddressGetsFewCallsAtATime(t *testing.T) {
	for most, attemptNumber := range map[int]func(n int) lockout.Attempt{
		2: func(n int) lockout.Attempt { return ann(invented(n).IP, "") },
		8: func(n int) lockout.Attempt { return lockout.Attempt{UserID: invented(n).UserID, IP: elsewhere} },
	} {
		slowSite(t, func(t *testing.T, s *site) {
			var running sync.WaitGroup
			r := s.replica()
			for n := range 60 {
				running.Go(func() { assert.NoError(t, r.begin(attemptNumber(n)).Err()) })
			}
			running.Wait()
			assert.Equal(t, most, s.mostAtOnce)
		})
	}
}

// flood sends 500 invented names a second, and calls during once that is well under way.
func (r replica) flood(attempt func(lockout.Attempt), during func()) {
	var (
		running sync.WaitGroup
		isOver  atomic.Bool
	)
	running.Go(func() {
		for n := 0; !isOver.Load(); n++ {
			running.Go(func() { attempt(invented(n)) })
			time.Sleep(2 * time.Millisecond)
		}
	})
	defer running.Wait()
	defer isOver.Store(true)
	time.Sleep(3 * time.Second)
	during()
}

// withoutTheStore repeats an attempt until the flood leaves it no room, since some find one.
func (r replica) withoutTheStore(about lockout.Attempt) (a *attempt) {
	for range 20 {
		if a = r.begin(about); a.Err() != nil {
			break
		}
		if a.isAllowed() {
			require.NoError(r.t, a.Release())
		}
		time.Sleep(time.Second)
	}
	require.ErrorIs(r.t, a.Err(), shield.ErrFlood)
	return a
}

func TestAFloodLeavesTheStoreToTheUsersOwnDevicesAndNetworks(t *testing.T) {
	slowSite(t, func(t *testing.T, s *site) {
		bob := lockout.Attempt{UserID: "bob", IP: home, Device: "phone"}
		require.True(t, s.replica().logIn(ann(home, "laptop")))
		s.replica().guess(10, ann(elsewhere, ""))
		r := s.replica()
		require.True(t, r.logIn(bob))
		r.flood(func(about lockout.Attempt) { r.guess(1, about) }, func() {
			start := time.Now()
			assert.NoError(t, r.begin(bob).Err())
			assert.Equal(t, 2*s.delay, time.Since(start), "a device that this process knows waits for nobody")
			assert.NoError(t, r.begin(ann(elsewhere, "laptop")).Err(), "one that it has to look up")
			assert.NoError(t, r.begin(ann(home.Next(), "")).Err(), "her network")
			for _, token := range []string{"", "forged"} {
				assert.False(t, r.withoutTheStore(ann(elsewhere, token)).isAllowed(), "what the ledger has counted holds")
			}

			for _, end := range []func(*attempt){func(a *attempt) { a.fail() }, func(a *attempt) { _ = a.Release() }} {
				stranger := r.withoutTheStore(lockout.Attempt{UserID: "cat", IP: elsewhere})
				assert.True(t, stranger.isAllowed())
				end(stranger)
				assert.False(t, stranger.wasAsked)
			}
		})
		time.Sleep(4 * time.Second)
		assert.NoError(t, r.begin(invented(-1)).Err(), "the flood is over")
	})
}

func TestAttemptsThatAreNotWrongAreNoFlood(t *testing.T) {
	slowSite(t, func(t *testing.T, s *site) {
		r := s.replica()
		r.flood(func(about lockout.Attempt) { assert.NoError(t, r.begin(about).Release()) }, func() {})
		assert.Greater(t, s.mostAtOnce, 20)
	})
}

func TestARefusalPaysWhatIsOwed(t *testing.T) {
	s := newSite(t, guessing)
	r := s.replica()
	s.set(isDown)
	r.guess(10, ann(elsewhere, ""))
	s.calls = 0
	require.Zero(t, r.guess(1, ann(elsewhere, "")))
	assert.Equal(t, 1, s.calls, "a ledger that has just failed is not asked again")
	s.set(works)
	require.Zero(t, r.guess(1, ann(elsewhere, "")))
	assert.Zero(t, s.replica().guess(1, ann(elsewhere, "")))
}

func TestOfParallelFailuresWithOneGuessOnlyTheFirstLocks(t *testing.T) {
	s := newSite(t, guessing)
	r, repeated := s.replica(), ann(elsewhere, "")
	repeated.Guess = "the same"
	r.guess(9, ann(elsewhere, ""))
	first, second := r.open(repeated), s.replica().open(repeated)
	require.NoError(t, first.Read(allParts))
	require.NoError(t, second.Read(allParts))
	assert.True(t, first.fail().Locked)
	assert.False(t, second.fail().Locked)
	assert.False(t, r.open(repeated).fail().Locked, "nor does a later one")
}

func TestAPlaceThatWasFreedInAnOutageTakesNoRoom(t *testing.T) {
	s := newSite(t, guessing)
	r := s.replica()
	var held []*attempt
	for range 10 {
		held = append(held, r.begin(ann(elsewhere, "")))
	}
	s.set(isDown)
	for _, a := range held {
		require.Error(t, a.Release())
	}
	s.set(works)
	assert.Equal(t, 10, r.guess(100, ann(elsewhere, "")))
}

func TestFailuresThatNobodyBeganAreAFloodToo(t *testing.T) {
	slowSite(t, func(t *testing.T, s *site) {
		r := s.replica()
		r.flood(func(about lockout.Attempt) { r.open(about).fail() }, func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			assert.Less(t, s.calls, 900, "1,500 failures would make 3,000")
		})
	})
}

func TestALedgerThatHasJustFailedIsNotWaitedForAgain(t *testing.T) {
	s := newSite(t, guessing)
	s.set(isDown)
	require.True(t, s.replica().begin(ann(home, "")).isAllowed())
	assert.Equal(t, 1, s.calls)
}

func TestAPlaceThatWasHeldInAnOutageIsNotOwed(t *testing.T) {
	s := newSite(t, guessing)
	r := s.replica()
	s.set(isDown)
	require.True(t, r.begin(ann(elsewhere, "")).isAllowed())
	s.set(works)
	r.guess(1, ann(elsewhere, ""))
	assert.Equal(t, 9, s.replica().guess(100, ann(elsewhere, "")))
}

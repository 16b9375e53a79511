package lockout_test

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/lockout/shield"
)

// slowSite runs a test on a clock of its own, with a ledger that takes 20 ms for a call.
func slowSite(t *testing.T, test func(t *testing.T, s *site)) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, guessing)
		s.now, s.delay = time.Now().UTC(), 20*time.Millisecond
		test(t, s)
	})
}

func TestOneNameOrAddressGetsFewCallsAtATime(t *testing.T) {
	for most, attemptNumber := range map[int]func(n int) adaptauth.Request{
		2: func(n int) adaptauth.Request { return ann(invented(n).IP, "") },
		8: func(n int) adaptauth.Request { return adaptauth.Request{UserID: invented(n).UserID, IP: elsewhere} },
	} {
		slowSite(t, func(t *testing.T, s *site) {
			var running sync.WaitGroup
			r := s.replica()
			for n := range 60 {
				running.Go(func() { assert.NoError(t, r.causeOf(attemptNumber(n))) })
			}
			running.Wait()
			assert.Equal(t, most, s.mostAtOnce)
		})
	}
}

// flood sends 500 invented names a second, and calls during once that is well under way.
func (r replica) flood(attempt func(adaptauth.Request), during func()) {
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

// causeOf begins an attempt, and returns why it was decided without the store, if it was.
func (r replica) causeOf(req adaptauth.Request) error {
	d, err := r.Begin(r.t.Context(), req)
	return errors.Join(err, d.Cause)
}

// withoutTheStore repeats an attempt until the flood leaves it no room, since some find one.
// It returns the attempt once an answer has ended it.
func (r replica) withoutTheStore(about adaptauth.Request, answer adaptauth.Answer) (a *attempt) {
	for range 20 {
		if a = r.begin(about); a.isAllowed {
			a.end(answer)
		}
		if a.failure != nil {
			break
		}
		time.Sleep(time.Second)
	}
	require.ErrorIs(r.t, a.failure, shield.ErrFlood)
	return a
}

func TestAFloodLeavesTheStoreToTheUsersOwnDevicesAndNetworks(t *testing.T) {
	slowSite(t, func(t *testing.T, s *site) {
		bob := adaptauth.Request{UserID: "bob", IP: home, Device: "phone"}
		require.True(t, s.replica().logIn(ann(home, "laptop")))
		s.replica().guess(10, ann(elsewhere, ""))
		r := s.replica()
		require.True(t, r.logIn(bob))
		r.flood(func(about adaptauth.Request) { r.guess(1, about) }, func() {
			start := time.Now()
			assert.NoError(t, r.causeOf(bob))
			assert.Equal(t, 2*s.delay, time.Since(start), "a device that this process knows waits for nobody")
			assert.NoError(t, r.causeOf(ann(elsewhere, "laptop")), "one that it has to look up")
			assert.NoError(t, r.causeOf(ann(home.Next(), "")), "her network")
			for _, token := range []string{"", "forged"} {
				assert.False(t, r.withoutTheStore(ann(elsewhere, token), adaptauth.Answer{}).isAllowed, "what the ledger has counted holds")
			}

			for _, answer := range []adaptauth.Answer{{}, {Err: errDown}} {
				stranger := r.withoutTheStore(adaptauth.Request{UserID: "cat", IP: elsewhere}, answer)
				assert.True(t, stranger.isAllowed)
				assert.False(t, stranger.wasAsked)
			}
		})
		time.Sleep(4 * time.Second)
		assert.NoError(t, r.causeOf(invented(-1)), "the flood is over")
	})
}

func TestAttemptsThatAreNotWrongAreNoFlood(t *testing.T) {
	slowSite(t, func(t *testing.T, s *site) {
		r := s.replica()
		r.flood(func(about adaptauth.Request) { assert.NoError(t, r.begin(about).release().Decision.Cause) }, func() {})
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
	r.guess(8, ann(elsewhere, ""))
	first, second := r.begin(repeated), s.replica().begin(repeated)
	require.NoError(t, r.RecordFailure(t.Context(), ann(invented(1).IP, "")))
	assert.True(t, first.fail().Locked)
	assert.False(t, second.fail().Locked)
	locked, err := r.CountFailure(t.Context(), repeated)
	require.NoError(t, err)
	assert.False(t, locked, "nor does a later one")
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
		a.release()
	}
	s.set(works)
	assert.Equal(t, 10, r.guess(100, ann(elsewhere, "")))
}

func TestFailuresThatNobodyBeganAreAFloodToo(t *testing.T) {
	slowSite(t, func(t *testing.T, s *site) {
		r := s.replica()
		r.flood(func(about adaptauth.Request) { _ = r.RecordFailure(t.Context(), about) }, func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			assert.Less(t, s.calls, 900, "1,500 failures would make 3,000")
		})
	})
}

func TestALedgerThatHasJustFailedIsNotWaitedForAgain(t *testing.T) {
	s := newSite(t, guessing)
	s.set(isDown)
	require.True(t, s.replica().begin(ann(home, "")).isAllowed)
	assert.Equal(t, 1, s.calls)
}

func TestAPlaceThatWasHeldInAnOutageIsNotOwed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, guessing)
		r := s.replica()
		s.set(isDown)
		require.True(t, r.begin(ann(elsewhere, "")).isAllowed)
		s.set(works)
		r.guess(1, ann(elsewhere, ""))
		assert.Equal(t, 9, s.replica().guess(100, ann(elsewhere, "")))
	})
}

package lockout_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
)

var guessing = failures(10, 15*time.Minute)

// later is past the moment for which a refusal is remembered.
const later = 11 * time.Second

func TestAProcessCountsByItself(t *testing.T) {
	for _, fault := range []fault{isDown, isFull, losesWord} {
		for _, before := range []int{0, 4, 10} {
			s := newSite(t, guessing)
			r := s.replica()
			require.Equal(t, before, r.guess(before, ann(elsewhere, "")))
			s.set(fault)
			assert.Equal(t, 10-before, r.guess(100, ann(elsewhere, "")), "fault %d after %d", fault, before)
			assert.True(t, r.logIn(adaptauth.Request{UserID: "bob", IP: elsewhere}))

			s.set(works)
			s.pass(later)
			assert.Zero(t, r.guess(5, ann(elsewhere, "")), "the end of an outage frees nobody")
			s.pass(15 * time.Minute)
			assert.Equal(t, 10, r.guess(100, ann(elsewhere, "")))
		}
	}
}

func TestWhatOthersCountedIsRememberedInAnOutage(t *testing.T) {
	s := newSite(t, guessing)
	first, second := s.replica(), s.replica()
	first.guess(7, ann(elsewhere, ""))
	second.guess(1, ann(elsewhere, ""))
	s.set(isDown)
	assert.Equal(t, 2, second.guess(100, ann(elsewhere, "")))
	assert.Zero(t, second.guess(100, ann(elsewhere, "made up")))
}

func TestWhatIsOwedReachesTheLedger(t *testing.T) {
	s := newSite(t, guessing)
	r := s.replica()
	s.set(isFull)
	r.guess(6, ann(elsewhere, ""))
	s.set(works)
	r.guess(1, ann(elsewhere, ""))
	assert.Equal(t, 3, s.replica().guess(100, ann(elsewhere, "")))
}

func TestAnUnlockingElsewhereClearsWhatIsOwed(t *testing.T) {
	s := newSite(t, guessing)
	r := s.replica()
	s.set(isDown)
	r.guess(10, ann(elsewhere, ""))
	s.set(works)
	s.replica().unlock()
	s.set(isFull)
	assert.Equal(t, 10, r.guess(100, ann(elsewhere, "")), "once, and not at every read")
}

func TestAPlaceThatTheLedgerMayStillHoldIsFreedLater(t *testing.T) {
	s := newSite(t, guessing)
	r := s.replica()
	require.True(t, r.logIn(ann(home, "laptop")))
	for range 15 {
		s.set(works)
		a := r.begin(ann(home, "laptop"))
		require.True(t, a.isAllowed)
		s.set(isDown)
		a.release()
	}
	s.set(works)
	require.True(t, r.logIn(ann(home, "laptop")))
	assert.Equal(t, 10, s.replica().guess(100, ann(home, "laptop")))
}

func TestTheOwnersDeviceInAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, guessing)
		seenHer, fresh := s.replica(), s.replica()
		require.True(t, seenHer.logIn(ann(home, "laptop")))
		s.set(isDown)
		for _, r := range []replica{seenHer, fresh} {
			assert.Equal(t, 10, r.guess(100, ann(elsewhere, "")))
			assert.True(t, r.begin(ann(elsewhere, "laptop")).isAllowed)
		}
		forged := func(r replica) (checked int) {
			for n := range 100 {
				checked += r.guess(1, ann(elsewhere, fmt.Sprint("forged ", n)))
			}
			return checked
		}
		assert.Zero(t, forged(seenHer))
		assert.True(t, seenHer.begin(ann(elsewhere, "laptop")).isAllowed)
		assert.Equal(t, 9, forged(fresh), "tokens that cannot be looked up share one pool, in which she holds a place")
	})
}

func TestSprayingIsCountedInAnOutage(t *testing.T) {
	s := newSite(t, failedUsers(10))
	s.set(isFull)
	r, checked := s.replica(), 0
	for n := range 50 {
		checked += r.guess(1, adaptauth.Request{UserID: fmt.Sprint("user", n), IP: elsewhere})
	}
	assert.Equal(t, 10, checked)
}

func TestARefusalIsRememberedForAMoment(t *testing.T) {
	s := newSite(t, guessing)
	r := s.replica()
	require.True(t, r.logIn(ann(home, "laptop")))
	r.guess(11, ann(elsewhere, ""))
	s.calls = 0
	for n := range 500 {
		require.Zero(t, r.guess(1, ann(elsewhere, fmt.Sprint("forged ", n))))
	}
	assert.Less(t, s.calls, 50)
	assert.True(t, r.logIn(ann(elsewhere, "laptop")))

	r.guess(1, ann(elsewhere, ""))
	r.unlock()
	assert.Equal(t, 10, r.guess(11, ann(elsewhere, "")), "an unlocking here takes effect at once")
	s.replica().unlock()
	assert.Eventually(t, func() bool { return r.begin(ann(elsewhere, "")).isAllowed }, time.Minute, 20*time.Millisecond)
}

func TestAFloodPushesOutNoCount(t *testing.T) {
	s := newSite(t, guessing)
	r := s.replica()
	require.True(t, r.logIn(ann(home, "laptop")))
	s.set(isDown)
	r.guess(10, ann(elsewhere, ""))
	for n := range 30_000 {
		req := invented(n)
		req.Device = "any"
		require.Error(t, r.RecordFailure(t.Context(), req))
	}
	assert.Zero(t, r.guess(10, ann(elsewhere, "")))
	assert.Zero(t, r.guess(10, ann(elsewhere, "forged")), "her devices are still known")
}

func TestASlowCheckOrAFastClockFreesNoPlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, guessing)
		allowed := 0
		for range 4 {
			r := s.replica()
			for range 10 {
				if r.begin(ann(elsewhere, "")).isAllowed {
					allowed++
				}
			}
			s.pass(45 * time.Second)
		}
		assert.Equal(t, 10, allowed)
		s.pass(5 * time.Minute)
		assert.Equal(t, 10, s.replica().guess(100, ann(elsewhere, "")), "a process that died holds no place for ever")
	})
}

func TestAnUnlockingClearsNothingThatCameAfterIt(t *testing.T) {
	s := newSite(t, guessing)
	s.replica().unlock()
	s.pass(time.Minute)
	r := s.replica()
	s.set(isDown)
	r.guess(10, ann(elsewhere, ""))
	s.set(works)
	assert.Zero(t, r.guess(10, ann(elsewhere, "")))
}

func TestAnExcusedNameStaysExcusedInAnOutage(t *testing.T) {
	s := newSite(t, failedUsers(2))
	r := s.replica()
	r.guess(1, named("a slip"))
	require.True(t, r.logIn(named("bob")))
	r.guess(1, named("another"))
	s.set(isDown)
	assert.True(t, r.begin(named("cat")).isAllowed)
}

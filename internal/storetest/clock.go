package storetest

import (
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
)

// A ClockedStore lets a test set the clock of its machine.
type ClockedStore interface {
	serverStore
	SetMachineClock(clock func() time.Time)
	Warnings() []string
}

// A wrongClock is right until its lead is set.
type wrongClock struct{ lead atomic.Int64 }

func (c *wrongClock) now() time.Time { return time.Now().Add(time.Duration(c.lead.Load())) }

// leads are an hour, as from a wrong time zone, a day and a year.
func leads() []time.Duration { return []time.Duration{time.Hour, 24 * time.Hour, 365 * 24 * time.Hour} }

// CheckClockAhead has a replica take logins while its clock is ahead. Each call of
// open must connect to the same store anew.
func CheckClockAhead(t *testing.T, open func() ClockedStore) {
	t.Helper()
	type wrapped struct{ serverStore } // which hides the store's clock from the Evaluator
	for _, c := range []struct {
		name                     string
		machine, jumps, isHidden bool
		warning                  string
	}{
		{name: "Config.Now", warning: "the clock in Config.Now was"},
		{name: "the machine from the start", machine: true, warning: "this machine's clock was"},
		{name: "the machine jumps", machine: true, jumps: true, warning: "this machine's clock was"},
		{name: "the machine, behind a wrapper", machine: true, isHidden: true, warning: "this machine's clock was"},
	} {
		for _, lead := range leads() {
			t.Run(fmt.Sprint(c.name, " by ", lead), func(t *testing.T) {
				var clock wrongClock
				store := open()
				if c.machine {
					store.SetMachineClock(clock.now)
				}
				wrong := newSite(t, store, clock.now, nil)
				if c.isHidden {
					wrong = newSite(t, wrapped{store}, clock.now, nil)
				}
				if c.jumps {
					wrong.Remember(t, At(t.Name()+" before", 0))
					require.Empty(t, store.Warnings())
				}
				rightStore := open()
				clock.lead.Store(int64(lead))
				checkNoHarm(t, rightStore, wrong, store, func() { clock.lead.Store(0) })
				require.Len(t, store.Warnings(), 1)
				assert.Contains(t, store.Warnings()[0], fmt.Sprint(c.warning, " ", lead, " ahead of"))
				assert.Empty(t, rightStore.Warnings())
			})
		}
	}
}

// addresses keeps the cases of one run from being taken for sprayers.
func addresses(t *testing.T) int {
	return int(FixtureKey(t.Name())[0])<<16 | int(FixtureKey(t.Name())[1])<<8
}

func checkNoHarm(t *testing.T, store ClockedStore, wrong *Site, wrongStore ClockedStore, setRight func()) {
	right, ann, victim, n := NewSite(t, store), t.Name()+" ann", t.Name()+" victim", addresses(t)
	laptop := right.Remember(t, At(ann, n))
	phone := wrong.Remember(t, At(ann, n+1))
	Expect(t, adaptauth.StepPassed, wrong.Password(laptop, Right))
	for guess := range Limit {
		Expect(t, adaptauth.StepWrong, []*Site{right, wrong}[guess%2].Password(At(victim, n+2+guess), Wrong))
	}
	Expect(t, adaptauth.StepRefused, wrong.Password(At(victim, n+100), Right))
	prune(t, wrongStore)

	setRight()
	for _, site := range []*Site{right, NewSite(t, wrongStore)} {
		refusal := site.Password(At(victim, n+100), Right)
		Expect(t, adaptauth.StepRefused, refusal)
		assert.InDelta(t, 15, refusal.Decision.RetryAfter.Minutes(), 2)
	}
	history := Recent(t, store, adaptauth.NormalizeID(ann))
	require.Len(t, history, 2)
	assert.WithinDuration(t, time.Now(), history[0].Time, time.Minute)
	for _, device := range []*Browser{laptop, phone} {
		Expect(t, adaptauth.StepPassed, right.Password(device, Right))
	}
	later := newSite(t, wrongStore, time.Now, nil)
	decision, err := later.Evaluate(t.Context(), adaptauth.Request{
		UserID: victim, IP: At(victim, n+100).IP, Time: time.Now().Add(16 * time.Minute),
	})
	require.NoError(t, err)
	assert.True(t, decision.Allowed(), "the lock ends on time")
}

func prune(t *testing.T, store adaptauth.HistoryStore) {
	if pruner, prunes := store.(Store); prunes {
		require.NoError(t, pruner.Prune(t.Context()))
	}
}

// CheckClockBehind checks that a replica whose clock is behind still locks, and is named.
func CheckClockBehind(t *testing.T, store ClockedStore) {
	t.Helper()
	var clock wrongClock
	clock.lead.Store(int64(-2 * time.Hour))
	store.SetMachineClock(clock.now)
	site := newSite(t, store, clock.now, nil)
	for guess := range Limit {
		Expect(t, adaptauth.StepWrong, site.Password(Guesser("behind", guess), Wrong))
	}
	Expect(t, adaptauth.StepRefused, site.Password(Guesser("behind", Limit), Right))
	assert.Contains(t, fmt.Sprint(site.Warnings()), "this machine's clock was 2h0m0s behind")
}

// CheckClockJumps is for a store with no server, whose only clock jumps ahead and comes back.
func CheckClockJumps(t *testing.T, store ClockedStore) {
	t.Helper()
	var machine, program wrongClock
	store.SetMachineClock(machine.now)
	site := newSite(t, store, program.now, nil)
	for n, clocks := range [][]*wrongClock{{&program}, {&program, &machine}} {
		ann, bob := fmt.Sprint("ann", n), fmt.Sprint("bob", n)
		devices := []*Browser{site.Remember(t, At(ann, 1)), site.Remember(t, At(bob, 2))}
		set := func(lead time.Duration) {
			for _, clock := range clocks {
				clock.lead.Store(int64(lead))
			}
		}
		set(365 * 24 * time.Hour)
		site.Remember(t, At(ann, 3))
		prune(t, store)
		set(0)
		assert.Len(t, Recent(t, store, ann), 2)
		assert.Len(t, Recent(t, store, bob), 1)
		for _, device := range devices {
			Expect(t, adaptauth.StepPassed, site.Password(device, Right))
		}
		assert.Contains(t, fmt.Sprint(site.Warnings()), "clock")

		set(365 * 24 * time.Hour)
		require.NoError(t, site.Forget(t.Context(), bob))
		set(0)
		Expect(t, adaptauth.StepNeedsSecondFactor, site.Password(devices[1], Right))
	}
}

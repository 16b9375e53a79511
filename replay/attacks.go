package replay

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth/replay/internal/page"
)

// The page has these two in words.
const (
	leastBurst = 5
	burstGap   = 10 * time.Minute
)

// attacks counts what the policy would have done to guessing. It is given every login, in time order.
type attacks struct {
	people         *people
	known, unknown target
	byAddress      *bursts[netip.Prefix, uint32]
	byName         *bursts[uint32, netip.Prefix]
}

// A target is the failures against known users, or those against other names.
type target struct {
	failed counter
	page.Barred
}

func (t *target) shown() page.Target {
	return page.Target{Names: t.failed.Users, Failures: t.failed.Logins, Barred: t.Barred}
}

func newAttacks(people *people) *attacks {
	return &attacks{people: people, byAddress: newBursts[netip.Prefix, uint32](), byName: newBursts[uint32, netip.Prefix]()}
}

func (a *attacks) add(person uint32, r *Result, outcome page.Outcome) {
	from := subscriberOf(r.IP)
	if r.Succeeded {
		a.byAddress.forgive(from, person, r.Time)
		a.byName.forgive(person, from, r.Time)
		return
	}
	against := &a.known
	if r.UnknownName {
		against = &a.unknown
	}
	against.failed.add(person)
	against.Add(outcome)
	a.byAddress.add(from, person, r.Time, outcome)
	a.byName.add(person, from, r.Time, outcome)
}

func (a *attacks) finish(placeOf func(netip.Addr) string) page.Attacks {
	return page.Attacks{
		Known: a.known.shown(), Unknown: a.unknown.shown(),
		ByAddress: a.byAddress.finish(func(from netip.Prefix) (name, note string) {
			return nameOfSubscriber(from), placeOf(from.Addr())
		}),
		ByName: a.byName.finish(func(person uint32) (name, note string) {
			if !a.people.isUser[person] {
				note = "unknown name"
			}
			return a.people.ids[person], note
		}),
	}
}

// bursts finds the largest streaks of one party, and counts the others in each.
type bursts[K, Other party] struct {
	*streaks[K, burstNotes[Other]]
	sum     page.Bursts
	largest []burst[K]
}

type burstNotes[Other party] struct {
	others spread[Other]
	page.Barred
}

type burst[K party] struct {
	key   K
	order int
	page.Burst
}

func newBursts[K, Other party]() *bursts[K, Other] {
	b := &bursts[K, Other]{}
	b.streaks = newStreaks(burstGap, b.take)
	return b
}

func (b *bursts[K, Other]) add(key K, other Other, when time.Time, outcome page.Outcome) {
	run := b.fail(key, when)
	run.notes.others.add(other)
	run.notes.Add(outcome)
}

// forgive drops a short streak that was mostly the mistakes of somebody who then got in.
func (b *bursts[K, Other]) forgive(key K, other Other, when time.Time) {
	run := b.current(key, when)
	if run != nil && run.failures < manyGuesses && 2*run.notes.others.of(other) > run.failures {
		delete(b.open, key)
	}
}

func (b *bursts[K, Other]) take(key K, run *streak[burstNotes[Other]]) {
	if run.failures < leastBurst {
		return
	}
	b.sum.Found++
	b.sum.Failures += run.failures
	b.sum.Stopped += run.notes.Stopped
	b.sum.Captcha += run.notes.Captcha
	found := burst[K]{key, run.order, page.Burst{
		From: run.from, To: run.to, Failures: run.failures, Barred: run.notes.Barred, Others: run.notes.others.size(),
	}}
	b.largest = keepFirst(b.largest, found, maxChallenged, func(x, y burst[K]) int {
		return cmp.Or(y.Failures-x.Failures, x.order-y.order)
	})
}

func (b *bursts[K, Other]) finish(describe func(K) (name, note string)) page.Bursts {
	b.endAll()
	for _, found := range b.largest {
		found.Name, found.Note = describe(found.key)
		b.sum.Largest = append(b.sum.Largest, found.Burst)
	}
	return b.sum
}

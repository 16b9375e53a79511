package lockout

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A Judge says whether the attempt is allowed, by the counts as the [Book] gives them just then.
type Judge func() bool

// A supposition changes what the counters see. A policy can use them in any way
// at all, so the only sure way to learn when it would turn a login away, or stop
// doing so, is to ask it.
type supposition struct {
	later        time.Duration
	moreFailures int
}

func (b *Book) wouldAllow(allows Judge, s supposition) bool {
	b.supposed = s
	allowed := allows()
	b.supposed = supposition{}
	return allowed
}

// A PoolKind says who shares a pool.
type PoolKind uint8

// The kinds of pool.
const (
	Strangers PoolKind = iota // unknown devices on unknown networks
	Familiar                  // unknown devices on the user's networks
	OwnDevice
)

// HasFailures reports whether any of the user's pools has a failure or a held place.
func (b *Book) HasFailures() bool { return len(b.failures) > 0 }

// PoolReaches reports whether the attempt's pool has reached a counter's
// threshold. It asks the history only if the answer depends on it.
func (b *Book) PoolReaches(c *Counter) (bool, error) {
	familiar, strangers := layout.Familiar(), layout.Strangers()
	reaches := func(pool *layout.Pool) bool { return b.countPool(c, pool) >= c.AtLeast }
	if !b.KnowsDevice() && reaches(&familiar) == reaches(&strangers) {
		return reaches(&strangers), nil
	}
	pool, _, err := b.pool()
	return err == nil && reaches(&pool), err
}

// Failures counts the attempt's pool, which is the strangers' if the history fails.
func (b *Book) Failures(c *Counter) (int, PoolKind) {
	pool, _, _ := b.pool()
	count := b.countPool(c, &pool)
	switch pool {
	case layout.Strangers():
		return count, Strangers
	case layout.Familiar():
		return count, Familiar
	}
	return count, OwnDevice
}

// FailedUsers counts the users who have failed from the attempt's network.
func (b *Book) FailedUsers(c *Counter) int {
	count := 0
	for range b.lapses(c, b.failedUsers(c), nil) {
		count++
	}
	return count
}

func (b *Book) countPool(c *Counter, pool *layout.Pool) int {
	count := b.supposed.moreFailures
	for range b.lapses(c, b.failures, pool) {
		count++
	}
	return count
}

func (b *Book) failedUsers(c *Counter) []ledger.Member {
	return b.networks[slices.Index(b.limits.widths, c.Width)].Members
}

// lapses yields, for each member that counts, how long it still will.
func (b *Book) lapses(c *Counter, members []ledger.Member, pool *layout.Pool) iter.Seq[time.Duration] {
	return func(yield func(time.Duration) bool) {
		for i := range members {
			m := &members[i]
			left := min(m.Time.Sub(b.now)+c.Within, m.Expires.Sub(b.now))
			if left > b.supposed.later && (pool == nil || pool.Has(m.Name)) && !yield(left) {
				return
			}
		}
	}
}

// reachedFor returns how long a count stays at its threshold, or zero if it is below.
func (b *Book) reachedFor(c *Counter) time.Duration {
	var left []time.Duration
	if !c.InPool {
		left = slices.Sorted(b.lapses(c, b.failedUsers(c), nil))
	} else if len(b.failures) >= c.AtLeast {
		pool, _, _ := b.pool()
		left = slices.Sorted(b.lapses(c, b.failures, &pool))
	}
	if len(left) < c.AtLeast {
		return 0
	}
	return left[len(left)-c.AtLeast]
}

// RetryAfter returns how long it takes, if nothing more fails, until an attempt
// that is turned away no longer is. It is zero if waiting does not help.
func (b *Book) RetryAfter(allows Judge) time.Duration {
	if !b.fetched || b.err != nil {
		return 0
	}
	var waits []time.Duration
	for _, c := range b.limits.Counters {
		if wait := b.reachedFor(c); wait > 0 {
			waits = appendNew(waits, wait)
		}
	}
	slices.Sort(waits)
	for _, wait := range waits {
		if b.wouldAllow(allows, supposition{later: wait}) {
			return wait
		}
	}
	return 0
}

// tightestLimit returns the count at which further failures in a pool would
// first have the attempt turned away, as a guard. There may be none.
func (b *Book) tightestLimit(pool *layout.Pool, allows Judge) ledger.Guard {
	room := func(c *Counter) int { return c.AtLeast - b.countPool(c, pool) }
	isBehind := func(c *Counter) bool { return !c.InPool || room(c) <= 0 }
	ahead := slices.DeleteFunc(slices.Clone(b.limits.Counters), isBehind)
	slices.SortFunc(ahead, func(x, y *Counter) int { return cmp.Compare(room(x), room(y)) })
	for _, c := range ahead {
		if !b.wouldAllow(allows, supposition{moreFailures: room(c)}) {
			return ledger.Guard{Prefix: string(pool[:]), After: b.now.Add(-c.Within), AtLeast: c.AtLeast}
		}
	}
	return ledger.Guard{}
}

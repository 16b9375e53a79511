package lockout

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A supposition changes what the counters see. A policy can use them in any way
// at all, so the only sure way to learn when it would turn a login away, or stop
// doing so, is to ask it.
type supposition struct {
	later time.Duration
	more  [subjectCount]int
}

// A crowd is attempts under way, which count only against one that has found no place.
type crowd struct {
	of     Subject
	lapses []time.Duration
}

// Reaches reports whether a count has reached its threshold, from what has been read.
// The error is the history's, where the answer depends on that.
func (b *Book) Reaches(c *Counter) (bool, error) {
	if c.Of == FailedUsers || c.Of == TriesFrom {
		return b.Count(c) >= c.AtLeast, nil
	}
	if len(b.membersOf(c))+b.supposed.more[c.Of]+len(b.crowd.lapses) < c.AtLeast {
		return false, nil
	}
	reaches := func(kind PoolKind) bool { return b.countIn(c, b.poolOf(kind)) >= c.AtLeast }
	if kind, ok := b.poolOfToken(); ok {
		return reaches(kind), nil
	}
	if reaches(Strangers) == reaches(Familiar) {
		return reaches(Strangers), nil // with no need for the history
	}
	// Without the history, guesses are counted as a stranger's, and so must be stopped as one's.
	kind, err := b.Pool()
	if reaches(kind) {
		return true, nil
	}
	return false, err
}

// Count returns what a counter stands at.
func (b *Book) Count(c *Counter) int { return b.countIn(c, b.poolFor(c)) }

func (b *Book) poolFor(c *Counter) layout.Pool {
	isPooled := c.Of == Failures || c.Of == Tries
	if !isPooled || len(b.membersOf(c)) == 0 {
		return layout.Pool{}
	}
	return b.ownPool()
}

func (b *Book) membersOf(c *Counter) []ledger.Member {
	switch c.Of {
	case Failures:
		return b.failures
	case Tries:
		return b.tries
	case TriesFrom:
		return b.triesFrom
	}
	if len(b.networks) == 0 {
		return nil
	}
	return b.networks[slices.Index(b.limits.widths, c.Width)].Members
}

func (b *Book) countIn(c *Counter, pool layout.Pool) int {
	count := b.supposed.more[c.Of] + b.countOf(c, b.membersOf(c), pool)
	for _, left := range b.crowd.lapses {
		if b.crowd.of == c.Of && left > b.supposed.later {
			count++
		}
	}
	return count
}

// countOf lets an address off for as many mistyped names as fit below its
// threshold, so that a sprayer who logs in between guesses gains no more than that.
func (b *Book) countOf(c *Counter, members []ledger.Member, pool layout.Pool) int {
	count, excused := 0, 0
	for i := range members {
		m := &members[i]
		switch {
		case !b.counts(c, m, &pool) || b.lapseOf(c, m) <= b.supposed.later:
		case c.Of == FailedUsers && m.Detail == layout.Excused:
			excused++
		default:
			count++
		}
	}
	return count + max(excused-(c.AtLeast-1), 0)
}

func (b *Book) counts(c *Counter, m *ledger.Member, pool *layout.Pool) bool {
	switch c.Of {
	case Failures:
		return pool.Has(m.Name) && layout.StateOf(m.Name) == layout.Failed
	case Tries:
		return pool.Has(m.Name)
	case TriesFrom:
		return strings.HasPrefix(m.Name, string(b.method[:]))
	}
	// Whoever has been unlocked is not held to what went before: the names may have been her own tries.
	unlocked := layout.FindMark(b.failures, layout.Unlocked)
	return unlocked == nil || m.Time.After(unlocked.Time)
}

// lapseOf returns how long a member still counts.
func (b *Book) lapseOf(c *Counter, m *ledger.Member) time.Duration {
	now := b.now.UnixMicro() // a ledger's times are whole microseconds, and this is far quicker than Time.Sub
	return min(time.Duration(m.Time.UnixMicro()-now)*time.Microsecond+c.Within, time.Duration(m.Expires.UnixMicro()-now)*time.Microsecond)
}

// ReachedFor returns how long a count stays at its threshold, or zero if it is below.
func (b *Book) ReachedFor(c *Counter) time.Duration {
	if reached, _ := b.Reaches(c); !reached {
		return 0
	}
	members, pool := b.membersOf(c), b.poolFor(c)
	lapses := slices.Clone(b.crowd.lapses)
	for i := range members {
		lapses = append(lapses, b.lapseOf(c, &members[i]))
	}
	slices.Sort(lapses)
	defer func(was supposition) { b.supposed = was }(b.supposed)
	at, _ := slices.BinarySearchFunc(lapses, c.AtLeast, func(later time.Duration, atLeast int) int {
		b.supposed.later = max(later, 0)
		if b.countIn(c, pool) >= atLeast {
			return -1
		}
		return 1
	})
	if at == len(lapses) {
		return 0
	}
	return lapses[at]
}

func (b *Book) suppose(s supposition, ask func() bool) bool {
	defer func(was supposition) { b.supposed = was }(b.supposed)
	b.supposed = s
	return ask()
}

// RetryAfter returns how long it takes, if nothing more fails, until a login
// that is turned away no longer is. It is zero if waiting does not help.
func (b *Book) RetryAfter(wouldAllow func() bool) time.Duration {
	if !b.fetched {
		return 0
	}
	var waits []time.Duration
	for _, c := range b.limits.Counters {
		if wait := b.ReachedFor(c); wait > 0 {
			waits = appendNew(waits, wait)
		}
	}
	slices.Sort(waits)
	for _, wait := range waits {
		if b.suppose(supposition{later: wait}, wouldAllow) {
			return wait
		}
	}
	return 0
}

// tightest returns the counter of a subject that would first have this login
// turned away as its count rose, or nil.
func (b *Book) tightest(of Subject, wouldAllow func() bool) *Counter {
	room := func(c *Counter) int { return c.AtLeast - b.Count(c) }
	isBehind := func(c *Counter) bool { return c.Of != of || room(c) <= 0 }
	ahead := slices.DeleteFunc(slices.Clone(b.limits.Counters), isBehind)
	slices.SortFunc(ahead, func(x, y *Counter) int { return cmp.Compare(room(x), room(y)) })
	for _, c := range ahead {
		var s supposition
		s.more[of] = room(c)
		if !b.suppose(s, wouldAllow) {
			return c
		}
	}
	return nil
}

package counts

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/policy"

	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// FailuresAlone returns a "what if" in which there are this many more failures, and all other
// counts are empty.
func FailuresAlone(more int) policy.Supposition {
	const none = math.MinInt32
	return policy.Supposition{More: [policy.Subjects]int{policy.Failures: more, policy.FailedUsers: none, policy.Tries: none, policy.TriesFrom: none, policy.TriesOnSite: none}}
}

// HasPools reports whether a count, which may be nil, depends on the attempt's pool. If it does not,
// any pool gives the same answer, and the caller need not look up which it is.
func (t *Tally) HasPools(c *Counter) bool {
	return c != nil && (c.Of == policy.Failures || c.Of == policy.Tries) && len(t.Pages.Of(t.keyOf(c))) > 0
}

// Count returns a counter's current value in a pool, under a supposition.
func (t *Tally) Count(c *Counter, p Pool, s policy.Supposition) int {
	count := t.countOf(c, t.membersOf(c), p, s.Later)
	if s.Like == nil || WidthOf(s.Like) == WidthOf(c) {
		count += s.More[c.Of]
	}
	if s.Crowd != nil && s.Crowd.Of == c.Of {
		for _, left := range s.Crowd.Lapses {
			if left > s.Later {
				count++
			}
		}
	}
	return count
}

// countOf forgives mistyped user names, up to a limit. With a threshold of 10, an
// address can have 9 of them forgiven. So a sprayer who logs in to his own account
// between guesses gains no more than that.
func (t *Tally) countOf(c *Counter, members []ledger.Member, p Pool, later time.Duration) int {
	if len(members) == 0 {
		return 0
	}
	pool, own, since := t.stored(p), t.failurePool(p), time.Time{}
	if c.Of == policy.FailedUsers {
		// After an unlock, the user is not blocked by names that failed earlier. They may have been
		// her own attempts.
		if unlocked := layout.FindMark(t.failures(), layout.Unlocked); unlocked != nil {
			since = unlocked.Time
		}
	}
	count, excused := 0, 0
	for i := range members {
		m := &members[i]
		switch {
		case !t.counts(c, m, &pool, &own, since) || t.lapseOf(c, m) <= later:
		case c.Of == policy.TriesOnSite:
			count += m.Count
		case c.Of == policy.FailedUsers && m.Detail == layout.Excused:
			excused++
		default:
			count++
		}
	}
	return count + max(excused-(c.AtLeast-1), 0)
}

func (t *Tally) counts(c *Counter, m *ledger.Member, pool, own *layout.Pool, since time.Time) bool {
	switch c.Of {
	case policy.Failures:
		return (pool.Has(m.Name) || own.Has(m.Name)) && layout.StateOf(m.Name) == layout.Failed
	case policy.Tries:
		return pool.Has(m.Name)
	case policy.TriesFrom, policy.TriesOnSite:
		return strings.HasPrefix(m.Name, string(t.attempt.Method[:]))
	}
	return m.Time.After(since)
}

// isAhead reports whether a member is dated in the future, which means that a wrong clock wrote it.
// Such a member does not count, because a lock-out of minutes could otherwise last for a year.
func (t *Tally) isAhead(m *ledger.Member) bool {
	return m.Time.UnixMicro()-t.attempt.Time.UnixMicro() > history.ClockSkew.Microseconds()
}

// lapseOf returns how long a member still counts.
func (t *Tally) lapseOf(c *Counter, m *ledger.Member) time.Duration {
	if t.isAhead(m) {
		return 0
	}
	now := t.attempt.Time.UnixMicro() // a ledger's times are whole microseconds, and this is far quicker than Time.Sub
	return min(time.Duration(m.Time.UnixMicro()-now)*time.Microsecond+c.Within, time.Duration(m.Expires.UnixMicro()-now)*time.Microsecond)
}

// ReachedFor returns how long a count stays at or above its threshold, or zero if it is below.
func (t *Tally) ReachedFor(c *Counter, p Pool, s policy.Supposition) time.Duration {
	if t.Count(c, p, s) < c.AtLeast {
		return 0
	}
	lapses := make([]time.Duration, 0, 128)
	if s.Crowd != nil {
		lapses = append(lapses, s.Crowd.Lapses...)
	}
	members := t.membersOf(c)
	for i := range members {
		lapses = append(lapses, t.lapseOf(c, &members[i]))
	}
	slices.Sort(lapses)
	at, _ := slices.BinarySearchFunc(lapses, c.AtLeast, func(later time.Duration, atLeast int) int {
		s.Later = max(later, 0)
		if t.Count(c, p, s) >= atLeast {
			return -1
		}
		return 1
	})
	if at == len(lapses) {
		return 0
	}
	return lapses[at]
}

// A Threshold is a counter that has not been reached.
type Threshold struct {
	Counter *Counter
	room    int
}

// Reached returns a "what if" in which the count has risen to the threshold.
func (h Threshold) Reached() (s policy.Supposition) {
	s.More[h.Counter.Of], s.Like = h.room, h.Counter
	return s
}

// AppendAhead appends the thresholds that more claims of this kind would reach, nearest first.
func (t *Tally) AppendAhead(ahead []Threshold, claim *Claim, p Pool) []Threshold {
	for _, c := range t.limits.Counters {
		if c.Of != claim.Of || c.Of == policy.TriesFrom && t.keyOf(c) != claim.add.Key {
			continue
		}
		if room := c.AtLeast - t.Count(c, p, policy.Supposition{}); room > 0 {
			ahead = append(ahead, Threshold{c, room})
		}
	}
	slices.SortFunc(ahead, func(x, y Threshold) int { return cmp.Compare(x.room, y.room) })
	return ahead
}

// Repeats reports whether, within a period, a stranger has already failed as this user, or this
// many users have failed from the address.
func (t *Tally) Repeats(period time.Duration, users int) bool {
	return t.countOf(&Counter{Of: policy.Failures, AtLeast: 1, Within: period}, t.failures(), Strangers, 0) > 0 ||
		t.countOf(&Counter{Of: policy.FailedUsers, AtLeast: 1, Within: period}, t.Pages.Of(t.attempt.Key(layout.FailedBy)), Strangers, 0) >= users
}

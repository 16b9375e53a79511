package counts

import (
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/policy"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A Failure is a wrong answer.
type Failure struct {
	Standing
	Reservation Reservation // the reservation that the failure replaces
	Number      uint64      // identifies the failure, so that writing it twice counts once
	Guess       string      // is equal for equal wrong passwords, which count once; it may be empty
	IsSign      bool        // it has been counted toward an attack on the site
}

func (t *Tally) nameOfFailure(f *Failure) string {
	pool := t.failurePool(f.Pool)
	if f.Guess != "" {
		return pool.GuessName(&t.attempt.User, f.Guess)
	}
	return layout.Numbered(pool.PrefixFrom(layout.Failed, t.attempt), f.Number)
}

// Has reports whether this same failure had already been written when the ledger was read.
func (t *Tally) Has(f *Failure) bool {
	stored := layout.Find(t.failures(), t.nameOfFailure(f))
	return stored != nil && !stored.Time.Before(t.attempt.Time) && !t.Holds(f.Reservation)
}

// LastLike returns when the same wrong password last failed in the same pool, or zero.
func (t *Tally) LastLike(f *Failure) (at time.Time) {
	if f.Guess == "" {
		return at
	}
	if stored := layout.Find(t.failures(), t.nameOfFailure(f)); stored != nil {
		return stored.Time
	}
	return at
}

// AppendFailure appends the operations that count a failure, and then read the counts again.
func (t *Tally) AppendFailure(ops []ledger.Op, f *Failure) []ledger.Op {
	ops = t.appendToPool(append(ops, t.Free(f.Reservation)), f)
	ops = append(ops, layout.Read(t.attempt.Key(layout.Failures)))
	ops = t.appendMentions(ops, f.HasLoggedIn)
	for _, network := range t.Networks() {
		if layout.Pages(ops).ReadOf(network) == nil {
			ops = append(ops, layout.Read(network))
		}
	}
	return ops
}

// appendToPool adds a failure to its pool. For a user name that has never logged in, the first few
// failures expire early: see [Limits.fewFailures]. The next failure gives them all the full
// lifetime.
func (t *Tally) appendToPool(ops []ledger.Op, f *Failure) []ledger.Op {
	a, pool, name := t.attempt, t.failurePool(f.Pool), t.nameOfFailure(f)
	limit, keptFor := t.limits.kept(policy.Failures)
	for _, m := range t.failures() {
		if t.isAhead(&m) && pool.Has(m.Name) { // it would push the others out
			limit++
		}
	}
	failure := a.Add(a.Key(layout.Failures), name[:len(pool)+1], limit, name, t.failureDetail(f.IsSign), keptFor)
	if f.HasLoggedIn {
		return append(ops, layout.Kept(failure))
	}
	own := t.nameOf(f.Reservation)
	earlier := slices.DeleteFunc(slices.Clone(t.failures()), func(m ledger.Member) bool {
		return !pool.Has(m.Name) || m.Name == own || m.Name == name
	})
	if few, briefly := t.limits.fewFailures(); len(earlier) < few {
		failure.Member.Expires = a.Time.Add(min(briefly, keptFor))
		return append(ops, failure)
	}
	for _, m := range earlier {
		if layout.StateOf(m.Name) == layout.Failed && m.Expires.Sub(m.Time) < keptFor && m.Detail != "" {
			prolonged := failure
			prolonged.Member = layout.Member(m.Name, m.Detail, m.Time, keptFor)
			ops = append(ops, prolonged)
		}
	}
	return append(ops, failure)
}

// appendMentions lists the user under each network, and those networks under the user, so that
// Forget can find them. For a user name that has never logged in, the second list is skipped to
// save space in a flood. Forget then finds the networks from the addresses of its failures.
func (t *Tally) appendMentions(ops []ledger.Op, hasLoggedIn bool) []ledger.Op {
	a, user := t.attempt, t.attempt.User.Name()
	limit, keptFor := t.limits.kept(policy.FailedUsers)
	for i, network := range t.networks {
		if slices.Contains(t.networks[:i], network) {
			continue
		}
		if hasLoggedIn {
			ops = append(ops, layout.Kept(a.Add(a.Key(layout.FailedAt), "", keptNetworksFailedAt, string(network[:]), "", keptFor)))
		}
		ops = append(ops, a.Add(network, "", limit, user, "", keptFor))
	}
	return ops
}

func (t *Tally) failureDetail(isSign bool) string {
	a := t.attempt
	return (&layout.Login{IP: a.IP, Device: a.Device, Method: a.MethodName, Counted: isSign}).Detail()
}

// Counted updates the Tally with the ledger's answers to [Tally.AppendFailure], and returns the
// counters that this failure took to their thresholds. Among parallel failures, on any replicas,
// only one is reported for each threshold.
func (t *Tally) Counted(f *Failure, answers layout.Pages) (reached []*Counter) {
	for _, c := range t.limits.Counters {
		switch {
		case c.Of == policy.Failures && t.tookToThreshold(c, f.Pool, answers, t.nameOfFailure(f)),
			c.Of == policy.FailedUsers && t.tookToThreshold(c, f.Pool, answers, t.attempt.User.Name()):
			reached = append(reached, c)
		}
	}
	for i := range t.Pages {
		if answer := answers.ReadOf(t.Pages[i].Key); answer != nil {
			t.Pages[i].Members = answer.Members
		}
	}
	return reached
}

// tookToThreshold reports whether this attempt's add is what took a count to its threshold. An
// earlier attempt may already have added a member of the same name.
func (t *Tally) tookToThreshold(c *Counter, p Pool, answers layout.Pages, name string) bool {
	members := answers.Of(t.keyOf(c))
	if len(members) < c.AtLeast || t.countOf(c, members, p, 0) != c.AtLeast {
		return false
	}
	added := layout.Find(members, name)
	if added == nil {
		return false
	}
	without := slices.DeleteFunc(slices.Clone(members), func(m ledger.Member) bool { return m.Name == name })
	if added.Count > 1 {
		was := layout.Find(t.Pages.Of(t.keyOf(c)), name)
		if was == nil || was.Count != added.Count-1 {
			return false // a parallel attempt added it first
		}
		without = append(without, *was)
	}
	return t.countOf(c, without, p, 0) < c.AtLeast
}

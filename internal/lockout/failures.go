package lockout

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// An Aftermath is what one failure did. Of parallel failures, on whatever
// replicas, only one takes a count to its threshold.
type Aftermath struct {
	Locked  bool       // it turned away further attempts in its pool
	Reached []*Counter // the counts of failed users that it took to their thresholds
}

// RecordFailure counts a failure, in the place that was held for it. If the ledger
// fails, it is counted in this process, and the Aftermath is by that count.
func (b *Book) RecordFailure(ctx context.Context, j Judge) (Aftermath, error) {
	if b.keeper.isShielded() {
		way := b.newPassage()
		defer b.leave(&way)
		b.spared = b.floodOnly()
		if !b.fetched { // it was not admitted by this Book
			b.enterLane(ctx, &way)
		}
	}
	wasRead := b.fetched
	readErr := b.Read(Parts{Failures: true, FailedUsers: true, Devices: true})
	if !wasRead {
		b.spared = readErr
	}
	if b.keeper.isShielded() && !b.KnowsDevice() {
		b.keeper.lane.Miss()
	}

	before := b.pages
	ops, name := b.addFailure()
	ops = append(ops, ledger.Op{Kind: ledger.Read, Key: b.key(layout.Failures)})
	failuresAt := len(ops) - 1
	ops = append(ops, b.addMentions()...)
	networksAt := len(ops)
	for _, w := range b.limits.widths {
		ops = append(ops, ledger.Op{Kind: ledger.Read, Key: b.networkKey(w)})
	}
	err := b.write(ops)
	b.err, b.failures, b.networks = cmp.Or(err, b.err), ops[failuresAt].Members, ops[networksAt:]
	return b.aftermath(j, &before, name), err
}

func (b *Book) addFailure() (ops []ledger.Op, name string) {
	key, pool := b.key(layout.Failures), b.ownPool()
	name = pool.NewName(layout.Failed, b.attempt.IP)
	if b.attempt.Guess != "" {
		name = pool.GuessName(&b.user, b.attempt.Guess)
	}
	limit, keptFor := b.limits.kept(Failures)
	failure := b.add(key, pool.Prefix(layout.Failed), limit, name, b.failureDetail(b.noteFailure()), keptFor)
	ops = append(make([]ledger.Op, 0, 8), b.freePlace())
	if failure.Keep = b.hasLoggedIn(); failure.Keep {
		return append(ops, failure), name
	}

	few, briefly := b.limits.fewFailures()
	earlier := slices.DeleteFunc(slices.Clone(b.failures), func(m ledger.Member) bool {
		return !pool.Has(m.Name) || m.Name == b.place || m.Name == name
	})
	if b.place == "" && len(b.heldPlaces()) > 0 {
		few++ // one of them is this attempt's
	}
	if len(earlier) < few {
		failure.Member.Expires = b.now.Add(min(briefly, keptFor))
		return append(ops, failure), name
	}
	for _, m := range earlier {
		if layout.StateOf(m.Name) == layout.Failed && m.Expires.Sub(m.Time) < keptFor && m.Detail != "" {
			prolonged := failure
			prolonged.Member = layout.Member(m.Name, m.Detail, m.Time, keptFor)
			ops = append(ops, prolonged)
		}
	}
	return append(ops, failure), name
}

// addMentions lists the user under each network. For a name that has never logged
// in, it leaves out the list of those networks: the failures' details lead to them.
func (b *Book) addMentions() (ops []ledger.Op) {
	limit, keptFor := b.limits.kept(FailedUsers)
	for _, network := range b.networkKeys() {
		if b.hasLoggedIn() {
			failedAt := b.add(b.key(layout.FailedAt), "", keptNetworksFailedAt, string(network[:]), "", keptFor)
			failedAt.Keep = true
			ops = append(ops, failedAt)
		}
		ops = append(ops, b.add(network, "", limit, b.user.Name(), "", keptFor))
	}
	return ops
}

// networkKeys returns the keys that a failure from the attempt's address counts in.
func (b *Book) networkKeys() []ledger.Key {
	keys := []ledger.Key{b.networkKey(narrowest)}
	for _, w := range b.limits.widths {
		keys = appendNew(keys, b.networkKey(w))
	}
	return keys
}

func (b *Book) failureDetail(counted bool) string {
	return (&layout.Login{IP: b.attempt.IP, Device: b.device, Method: b.attempt.Method, Counted: counted}).Detail()
}

func (b *Book) aftermath(j Judge, before *pages, failure string) (a Aftermath) {
	for _, c := range b.limits.Counters {
		switch {
		case c.Of == Failures && !a.Locked:
			a.Locked = b.tookToThreshold(c, before.failures, failure) && b.isLockedByOne(j)
		case c.Of == FailedUsers:
			var earlier []ledger.Member
			if len(before.networks) > 0 {
				earlier = before.networks[slices.Index(b.limits.widths, c.Width)].Members
			}
			if b.tookToThreshold(c, earlier, b.user.Name()) {
				a.Reached = append(a.Reached, c)
			}
		}
	}
	return a
}

// tookToThreshold reports whether a count would be below its threshold but for this
// attempt's add of a member, which an earlier one may have added already.
func (b *Book) tookToThreshold(c *Counter, earlier []ledger.Member, name string) bool {
	members := b.membersOf(c)
	added := find(members, name)
	if len(members) < c.AtLeast || added == nil || b.Count(c) != c.AtLeast {
		return false
	}
	without := slices.DeleteFunc(slices.Clone(members), func(m ledger.Member) bool { return m.Name == name })
	if added.Count > 1 {
		was := find(earlier, name)
		if was == nil || was.Count != added.Count-1 {
			return false // a parallel attempt added it first
		}
		without = append(without, *was)
	}
	return b.countOf(c, without, b.poolFor(c)) < c.AtLeast
}

func (b *Book) isLockedByOne(j Judge) bool {
	const none = math.MinInt32
	alone := supposition{more: [subjectCount]int{FailedUsers: none, Tries: none, TriesFrom: none}}
	oneLess := alone
	oneLess.more[Failures] = -1
	return !b.suppose(alone, j.WouldAllowAPerson) && b.suppose(oneLess, j.WouldAllowAPerson)
}

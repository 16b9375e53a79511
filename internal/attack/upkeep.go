package attack

import (
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/ledger"
)

// Upkeep is what the stored members need, as of the last read.
type upkeep struct {
	// Purge removes what a clock far ahead wrote, before its time comes and it is believed.
	// It waits for another write, so that it does not fight that replica every second.
	purge []ledger.Op

	// Fold adds the oldest replicas' sums into one member. Short-lived processes
	// would otherwise push each other's counts out of the ledger.
	fold []ledger.Op
}

const (
	foldAtOnce = 16
	foldIdle   = 5 * mergeEvery // a replica that is busy is left alone
)

func planUpkeep(members []ledger.Member, calmSince, now time.Time) upkeep {
	return upkeep{purge: planPurge(members, now), fold: planFold(members, calmSince, now)}
}

// planPurge needs a member that agrees with this clock, or it may be this one that is behind.
// Only the last few hours and days are kept, so such a member bounds how far behind it can be.
func planPurge(members []ledger.Member, now time.Time) (ops []ledger.Op) {
	agrees := func(prefix string, within time.Duration) bool {
		m := newest(members, prefix, 0, now)
		return m != nil && now.Sub(m.Time) < within
	}
	horizon := leap
	if !agrees(usualRates, horizon) {
		if horizon = (keptStates + 1) * day; !agrees(usualBackup, horizon) {
			return nil
		}
	}
	for i := 0; i < len(members) && members[i].Time.Sub(now) > horizon; i++ {
		ops = append(ops, remove(members[i].Name))
	}
	return ops
}

// planFold takes a fixed number of the oldest members, so that replicas which fold at the
// same time choose the same ones. Only the first of them then changes the total.
func planFold(members []ledger.Member, calmSince, now time.Time) []ledger.Op {
	if len(members) < 2*foldAtOnce {
		return nil
	}
	var ops []ledger.Op
	var total sums
	include := func(m *ledger.Member) {
		total = total.fadedTo(m.Time)
		if holdsSums(m, calmSince, now) {
			part := readSums(m).fadedTo(total.at)
			total.add(&part)
		}
	}
	if before := newest(members, folded, 0, now); before != nil {
		include(before)
	}
	next := total.at.Add(time.Microsecond)
	for _, m := range slices.Backward(members) {
		if len(ops) < foldAtOnce && strings.HasPrefix(m.Name, foldable) && now.Sub(m.Time) >= foldIdle {
			include(&m)
			ops = append(ops, remove(m.Name))
		}
	}
	if len(ops) < foldAtOnce {
		return nil
	}
	total = total.fadedTo(next)
	op := addSums(folded, &total, calmSince)
	op.Unless = foldedSince(next)
	return append(ops, op)
}

// foldedSince holds if the folded member, which has the time of its newest part, has reached a time.
func foldedSince(t time.Time) ledger.Guard {
	if t.IsZero() {
		return ledger.Guard{}
	}
	after := t.Add(-time.Microsecond)
	if after.Unix() < 0 { // there is no such member yet, and stores need not take so early a time
		after = time.Unix(0, 0)
	}
	return ledger.Guard{Prefix: folded, After: after, AtLeast: 1}
}

func wasFolded(members []ledger.Member, sentAt time.Time) bool {
	return !sentAt.IsZero() && slices.ContainsFunc(members, func(m ledger.Member) bool {
		return m.Name == folded && !m.Time.Before(sentAt)
	})
}

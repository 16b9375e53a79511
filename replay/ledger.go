package replay

import (
	"context"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// A scratchLedger is a ledger for one goroutine. The in-memory one does not suit
// a replay: it drops counts when it is full, and packs and locks for other goroutines.
type scratchLedger struct {
	sets   map[adaptauth.LedgerKey][]adaptauth.LedgerMember
	unread []layout.Kind // which no rule reads, and so are not kept
	adds   int           // since the last sweep
}

func newScratchLedger() *scratchLedger {
	return &scratchLedger{sets: map[adaptauth.LedgerKey][]adaptauth.LedgerMember{}}
}

// keepOnly has the ledger drop what a policy with these needs never reads.
func (l *scratchLedger) keepOnly(needs policy.Need) {
	l.unread = []layout.Kind{layout.Logins, layout.FailedAt}
	if needs&policy.NeedFailedUsers == 0 {
		l.unread = append(l.unread, layout.FailedBy)
	}
	if needs&policy.NeedHabits == 0 {
		l.unread = append(l.unread, layout.Habits)
	}
}

func (l *scratchLedger) keeps(kind layout.Kind) bool { return !slices.Contains(l.unread, kind) }

func (l *scratchLedger) Apply(_ context.Context, now time.Time, ops []adaptauth.LedgerOp) error {
	for i := range ops {
		op := &ops[i]
		if op.Kind == adaptauth.LedgerRead || l.keeps(layout.Kind(op.Key[0])) {
			l.do(op, now)
		}
	}
	if l.adds > 2*len(l.sets)+10_000 { // so a sweep costs less than the adds before it
		l.sweep(now)
	}
	return nil
}

func (l *scratchLedger) do(op *adaptauth.LedgerOp, now time.Time) {
	before := l.sets[op.Key]
	after := op.Do(before, now)
	switch {
	case op.Kind == adaptauth.LedgerAdd:
		l.adds++
		l.sets[op.Key] = after
	case len(after) == len(before):
	case len(after) == 0:
		delete(l.sets, op.Key)
	default:
		l.sets[op.Key] = after
	}
}

func (l *scratchLedger) sweep(now time.Time) {
	l.adds = 0
	for key, members := range l.sets {
		if !slices.ContainsFunc(members, func(m adaptauth.LedgerMember) bool { return m.Expires.After(now) }) {
			delete(l.sets, key)
		}
	}
}

func (l *scratchLedger) clear() {
	const small = 64 // clearing a map takes as long as when it was fullest
	if l.adds > small || len(l.sets) > small {
		l.sets = map[adaptauth.LedgerKey][]adaptauth.LedgerMember{}
	}
	clear(l.sets)
	l.adds = 0
}

// Immediate spares it the standby count, which only a ledger that can fail needs.
func (l *scratchLedger) Immediate() {}

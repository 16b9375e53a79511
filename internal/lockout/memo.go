package lockout

import (
	"errors"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A refusal is remembered for so long, which is how late an unlocking on another
// replica can take effect. Places come free far sooner.
const lockedMoment, crowdedMoment = 500 * time.Millisecond, 10 * time.Millisecond

// A memo is what was read for an attempt that a count turned away. It is never modified.
type memo struct {
	reads   []ledger.Op
	history []history.Entry
	now     time.Time
}

func (b *Book) remember(isCrowded bool) {
	if b.err != nil {
		return
	}
	if _, err := b.sources.Past(); err != nil {
		return
	}
	m := &memo{reads: slices.Clone(b.scratch.reads), history: b.sources.History(), now: b.now}
	for i := range m.reads {
		read := &m.reads[i]
		if layout.Kind(read.Key[0]) != layout.FailedBy {
			read.Members = *b.page(read.Key)
		}
		read.Members = slices.Clone(read.Members)
	}
	moment := lockedMoment
	if isCrowded {
		moment = crowdedMoment
	}
	b.keeper.memos.Put(b.user, m, moment)
}

// recall decides by what was read for the same user a moment ago. Only a refusal
// by a count settles the attempt: whoever might get in is decided on what is stored.
func (b *Book) recall(j Judge, terms Terms) (isSettled, isCrowded bool) {
	m, ok := b.keeper.memos.Get(b.user)
	if !ok || b.now.Sub(m.now).Abs() > 10*time.Second {
		return false, false
	}
	reads := slices.Clone(b.scratch.reads)
	for i := range reads {
		reads[i].Members = nil
		at := slices.IndexFunc(m.reads, func(read ledger.Op) bool { return read.Key == reads[i].Key })
		if at >= 0 {
			reads[i].Members = m.reads[at].Members
		} else if layout.Kind(reads[i].Key[0]) == layout.Devices {
			return false, false
		}
	}
	spared := b.spared
	b.take(reads)
	b.fetched = true
	b.sources.SetHistory(m.history)
	switch j.Decide() {
	case Locked:
		return true, false
	case Allowed:
		if c := b.tightest(Failures, j.WouldAllow); terms.HoldFor > 0 && b.isFull(c) {
			b.turnAway(j, c)
			return true, true
		}
	}
	b.reopen()
	b.sources.DropHistory()
	if spared != nil {
		b.spared = b.sources.Spare(errors.Unwrap(spared))
	}
	return false, false
}

package lockout

import (
	"cmp"
	"time"

	"github.com/adaptauth/adaptauth/internal/attack"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// Site says whether the whole site is under attack. The error is that of the
// ledger, without which only this process's logins are seen.
func (b *Book) Site(parts Parts) (attack.State, error) {
	if !b.keeper.isShielded() {
		_ = b.applyWith(nil, b.keeper.watch.Read(b.now))
		return b.keeper.watch.State(b.now)
	}
	readErr := b.Read(parts)
	state, mergeErr := b.keeper.watch.State(b.now)
	return state, cmp.Or(readErr, mergeErr)
}

// TakeChange returns, once, the start or end of an attack that this Book was the first to see.
func (b *Book) TakeChange() attack.Change {
	change := b.change
	b.change = attack.NoChange
	return change
}

// applyWith lets a merge of the site's count ride on a call.
func (b *Book) applyWith(ops []ledger.Op, merge attack.Merge) error {
	if len(merge.Ops) == 0 {
		return b.apply(ops)
	}
	s := b.scratch
	s.merged = append(append(s.merged[:0], ops...), merge.Ops...)
	siteRead := &s.merged[len(s.merged)-1]
	siteRead.Members = s.site[:0]
	err := b.apply(s.merged)
	copy(ops, s.merged)
	merge.Ops, s.site = s.merged[len(ops):], siteRead.Members
	if change := b.keeper.watch.Finish(merge, err); change != attack.NoChange {
		b.change = change
	}
	return err
}

// note counts a sign toward an attack, if a stranger gave it.
func (b *Book) note(sign attack.Sign, isRepeat bool) bool {
	if !b.limits.watchesSite || b.attempt.UserID == "" {
		return false
	}
	if isStranger, _ := b.IsStranger(); !isStranger {
		return false
	}
	network := b.networkKey(narrowest)
	return b.keeper.watch.Note(b.now, sign, attack.Digest(b.user[:]), attack.Digest(network[1:]), isRepeat)
}

// NoteCaptcha counts an attempt that was asked for a CAPTCHA, or came with one solved.
func (b *Book) NoteCaptcha(sign attack.Sign) {
	if b.note(sign, false) && !b.keeper.isShielded() {
		_ = b.applyWith(nil, b.keeper.watch.Write(b.now)) // otherwise, the next attempt's read takes it along
	}
}

// noteFailure goes by the ledger too, so that a user or an address counts no more
// often over many replicas than on one.
func (b *Book) noteFailure() bool {
	return b.limits.watchesSite && !b.repeatsWithin(time.Hour) && b.note(attack.Failed, b.repeatsWithin(24*time.Hour))
}

func (b *Book) repeatsWithin(period time.Duration) bool {
	if b.countOf(&Counter{Of: Failures, AtLeast: 1, Within: period}, b.failures, b.poolOf(Strangers)) > 0 {
		return true
	}
	users := &Counter{Of: FailedUsers, AtLeast: 1, Within: period, Width: narrowest}
	return b.countOf(users, b.membersOf(users), layout.Pool{}) >= attack.PerAddress
}

// noteSuccess counts an account once a day, so that an attacker's logins to his own hide nothing.
func (b *Book) noteSuccess(recovered bool) {
	if !b.limits.watchesSite || b.KnowsDevice() {
		return
	}
	if recovered {
		b.note(attack.Recovered, false)
	}
	if past, err := b.sources.Past(); err == nil && b.now.Sub(past.LastLogin) > 24*time.Hour {
		b.note(attack.Succeeded, false)
	}
}

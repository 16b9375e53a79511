package adaptauth

import (
	"context"
	"time"

	"github.com/adaptauth/adaptauth/internal/attack"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// This file feeds the count behind [UnderAttack], and reads it.

// Relearn makes [UnderAttack] forget the site's usual rate of failures, on every replica. It ends
// any alarm, takes the last hour as usual, and learns from there as a new site does.
//
// Without it, the number of failures that counts as usual grows no faster than the number of
// logins. Call it when honest failures have grown faster than that. Do not call it while a botnet's
// guesses are being checked, because they would then count as usual. The error is a [*SourceError].
func (e *Evaluator) Relearn(ctx context.Context) error {
	f := &facts{setup: e.current.Load(), ctx: ctx, req: Request{Time: e.now()}}
	began := e.startTimer()
	change, err := attack.Relearn(f.attempt().Time, f.apply)
	f.siteChange = change
	e.reportChange(f, Event{Kind: EventRelearn}, began, err)
	return err
}

// AttackSince returns when the current attack on the whole site began. It is zero if there is none,
// or if the policy has no [UnderAttack]. The error is a [*SourceError], and the time that comes
// with it is based only on this process's logins.
func (e *Evaluator) AttackSince(ctx context.Context) (time.Time, error) {
	f := &facts{setup: e.current.Load(), ctx: ctx, req: Request{Time: e.now()}, isLive: true}
	if !f.watchesSite() {
		return time.Time{}, nil
	}
	err := f.travel(trip{site: f.siteMerge(f.watch.Read)}).Ledger
	return f.watch.State(f.attempt().Time).Since, err
}

func (f *facts) watchesSite() bool { return f.program.Needs&policy.NeedSite != 0 }

// siteMerge returns the operations that sync the site's count with the ledger. They are empty
// unless a sync is due. Pass the watch's Read, Write or Flush.
func (f *facts) siteMerge(merge func(now, wall time.Time) attack.Merge) attack.Merge {
	switch {
	case !f.watchesSite():
		return attack.Merge{}
	case f.isLive:
		return merge(f.attempt().Time, time.Now())
	}
	return merge(f.attempt().Time, time.Time{})
}

// siteOnRead is siteMerge for the call's first read. A ledger without a shield costs no round trip,
// so with one of those the sync waits until a rule needs it.
func (f *facts) siteOnRead(merge func(now, wall time.Time) attack.Merge) attack.Merge {
	if f.shield == nil || !f.parts.has(policy.NeedSite) {
		return attack.Merge{}
	}
	return f.siteMerge(merge)
}

// site says whether the whole site is under attack. The error is the ledger's, and the state is
// then based only on this process's logins.
func (f *facts) site() (attack.State, error) {
	var err error
	if f.shield != nil {
		err = f.readLedger()
	} else {
		err = f.travel(trip{ops: f.writes[:0], site: f.siteMerge(f.watch.Read)}).Ledger
	}
	return f.watch.State(f.attempt().Time), err
}

// note counts a sign toward an attack if the client is a stranger, and reports whether it did.
func (f *facts) note(sign attack.Sign, isRepeat bool) bool {
	if !f.watchesSite() || f.req.UserID == "" || f.view.devices.Knows() {
		return false
	}
	if past, _ := f.history(); hasNetwork(past, f.req.IP) {
		return false
	}
	a := f.attempt()
	network := a.Key(layout.FailedBy)
	return f.watch.Note(a.Time, sign, attack.Digest(a.User[:]), attack.Digest(network[1:]), isRepeat)
}

// noteCaptcha counts an attempt that was asked for a CAPTCHA, or that came with one solved.
func (f *facts) noteCaptcha(d *Decision) {
	sign := attack.TurnedBack
	if !d.NeedsCaptcha() {
		sign = attack.Solved
	}
	if !d.NeedsCaptcha() && !f.req.CaptchaPassed || !f.note(sign, false) {
		return
	}
	write := f.watch.Write
	if f.shield != nil {
		write = f.watch.Flush // a process that lives on leaves it to its next attempt's read
	}
	f.travel(trip{ops: f.writes[:0], site: f.siteMerge(write)})
}

// noteFailure counts a failure toward an attack. It checks the ledger for repeats, so that a user
// or an address counts no more often across many replicas than on one.
func (f *facts) noteFailure() bool {
	return f.watchesSite() && !f.tally.Repeats(time.Hour, attack.PerAddress) &&
		f.note(attack.Failed, f.tally.Repeats(24*time.Hour, attack.PerAddress))
}

// noteLogin counts an account at most once a day, so that an attacker cannot hide his failures by
// logging in to his own accounts. hasRecovered says that the login cleared a failure which had been
// counted.
func (f *facts) noteLogin(hasRecovered bool) {
	if !f.watchesSite() || f.view.devices.Knows() {
		return
	}
	if hasRecovered {
		f.note(attack.Recovered, false)
	}
	if past, err := f.history(); err == nil && (len(past) == 0 || f.attempt().Time.Sub(past[0].Time) > 24*time.Hour) {
		f.note(attack.Succeeded, false)
	}
}

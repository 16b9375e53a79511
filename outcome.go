package adaptauth

import (
	"cmp"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/lockout/devices"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/risk"
	"github.com/adaptauth/adaptauth/internal/token"
	"github.com/adaptauth/adaptauth/ledger"
)

// This file is the second half of a step. An attempt ends in one of four ways: it is
// released, it fails, it confirms, or it logs in. Each is one write, which frees the reservation.

// write makes the trip that ends the attempt. A remembered refusal must not outlive it.
func (t *turn) write(ops []ledger.Op, access *Access, skip error) ledger.JointErrors {
	f := t.f
	if f.shield != nil {
		defer f.shield.Memos.Drop(f.attempt().User)
	}
	t.reservation, f.writes = "", ops
	return f.travel(trip{ops: ops, site: f.siteMerge(f.watch.Write), access: access, skip: skip})
}

// readOnce reads the ledger for a turn that began elsewhere. It returns why the
// outcome should go without the store, if it should.
func (t *turn) readOnce() (skip error) {
	if t.f.view.isRead {
		return t.f.floodOnly()
	}
	return t.f.readLedger()
}

// release ends an attempt that counts for nothing.
func (t *turn) release() error {
	f, held, skip := t.f, t.reservation, t.f.floodOnly()
	if f.attempt(); held == "" {
		skip = t.readOnce()
		pool, _ := f.pool()
		held = f.tally.ReservationFromHere(pool)
	}
	return t.write(append(f.writes[:0], f.tally.Free(held)), nil, skip).Ledger
}

// fail counts a wrong answer, and reports whether it is the one that locked its pool.
// If the ledger fails, both go by this process's own count.
func (t *turn) fail() (locked bool, err error) {
	f, began := t.f, t.e.startTimer()
	if f.ledger == nil {
		t.e.reportChange(f, EventFailure, began, nil)
		return false, nil
	}
	skip := f.floodOnly()
	if f.shield != nil && !f.view.isRead { // failures that nobody admitted can be a flood too
		way := f.shield.Passage(f.attempt())
		defer way.Leave()
		f.readThrough(&way, trip{skip: f.skipStores(way.EnterLane(f.ctx))})
		skip = f.view.err
	}
	_ = f.readLedger() // if that fails, so does the write
	if f.shield != nil && !f.view.devices.Knows() {
		f.shield.Miss()
	}

	failure := counts.Failure{Standing: f.standing(), Number: t.number, Guess: f.req.Guess}
	failure.Reservation = cmp.Or(t.reservation, f.tally.ReservationFromHere(failure.Pool))
	if t.isResumed && f.tally.Has(&failure) {
		t.reservation = ""
		return false, nil
	}
	failure.IsSign = f.noteFailure()
	err = t.write(f.tally.AppendFailure(f.writes[:0], &failure), nil, skip).Ledger
	f.view.err = cmp.Or(err, f.view.err)
	filled := f.tally.Counted(&failure, f.writes)
	locked = slices.ContainsFunc(filled, func(c *policy.Count) bool { return c.Of == policy.Failures }) && t.isLockedByOne()

	if t.e.observer != nil {
		t.e.reportChange(f, EventFailure, began, err)
		if locked {
			t.e.observer(f.ctx, Event{Kind: EventLock, Request: f.req, Decision: decide(f, t.asPerson(), nil)})
		}
		t.e.reportBlock(f, filled)
	}
	return locked, err
}

// asPerson is the premise of somebody who solves every CAPTCHA.
func (t *turn) asPerson() premise {
	p := t.premise
	p.CaptchaPassed = true
	return p
}

// isLockedByOne reports whether the failures alone turn a person away, and would not with one fewer.
func (t *turn) isLockedByOne() bool {
	now, before := t.asPerson(), t.asPerson()
	now.Counts, before.Counts = counts.FailuresAlone(0), counts.FailuresAlone(-1)
	return !wouldAllow(t.f, now) && wouldAllow(t.f, before)
}

// confirm forgives the user's own mistakes, and records no login.
func (t *turn) confirm() error {
	if t.reservation == "" {
		return nil
	}
	skip := t.readOnce()
	ops, _ := t.f.tally.AppendForgiving(t.f.writes[:0], t.success())
	return t.write(ops, nil, skip).Ledger
}

// success finds the reservation that a right answer frees. A caller who did not keep its
// name has one from this address: that of this step, or after a second factor, that of either step.
func (t *turn) success() counts.Success {
	f := t.f
	s := counts.Success{Reservation: t.reservation, KnownDevice: f.view.devices.Knows(), SecondFactor: f.req.SecondFactor}
	if s.Reservation != "" || !f.tally.HasReservations() {
		return s
	}
	pool, _ := f.pool()
	if own := f.tally.ReservationFromHere(pool); f.tally.Holds(own) {
		s.Reservation = own
	} else if s.SecondFactor {
		s.Reservation = f.tally.AnyFromHere()
	}
	return s
}

// readForLogin asks the ledger again if it failed when the attempt was admitted.
func (t *turn) readForLogin() {
	if f := t.f; !f.view.isRead || f.view.err != nil {
		f.read(trip{}) // logIn reports an error
	}
}

// logInWithToken is logIn for a step, which chooses the token that the client keeps.
// Somebody else may hold the token that came, so whatever is gained now goes to a new one.
// If the ledger fails, the client keeps its token, and the login names no device.
func (t *turn) logInWithToken(answer *Answer) error {
	f, kept := t.f, t.f.req.Device
	t.readForLogin()
	login := describe(f)
	trust := f.req.SecondFactor && answer.Remember && !answer.NoToken
	if !login.KnownDevice || trust {
		if kept = t.newToken; answer.NoToken {
			kept = ""
		} else if kept == "" {
			kept = token.New(t.userID)
		}
		login.Device = f.attempt().User.Device(kept)
	}
	hasDevice, err := true, error(nil)
	if earlier, ok := devices.FindLogin(f.attempt(), f.tally.Pages); ok && earlier.Device == login.Device && !f.tally.Holds(t.reservation) {
		login, t.reservation = earlier, "" // the ticket has been finished before
	} else {
		hasDevice, err = t.logIn(login, trust, kept)
	}

	t.result.Login = show(f, devices.Entry{Login: login, Time: f.attempt().Time})
	if answer.NoToken && !f.attempt().HasToken() {
		t.result.Login.KnownDevice = f.view.devices.Resembles(login.Browser, login.System)
	}
	if hasDevice && kept != "" {
		t.result.Token = token.Keep(t.userID, t.result.Token, kept)
	} else {
		t.result.Login.Device = ""
	}
	return err
}

// logIn records a whole login in both stores, once the ledger has been read, and forgives the
// user's own mistakes. It is given the token that the client keeps, and reports whether the ledger took the login.
func (t *turn) logIn(login layout.Login, trust bool, kept string) (inLedger bool, err error) {
	f, began := t.f, t.e.startTimer()
	access := inItsPlace(f, Access{IP: f.req.IP, Time: f.req.Time.Truncate(time.Microsecond).UTC()})
	if f.ledger == nil || !f.view.isRead {
		err = recordInHistory(f, access)
	} else {
		var errs ledger.JointErrors
		ops := t.appendLogin(f.writes[:0], login, trust) // first, since it reads the history as it was
		if f.isJoint() && f.view.err == nil && len(unservedBaselines(f)) == 0 {
			errs = t.write(ops, new(access), nil)
		} else {
			errs.History = recordInHistory(f, access)
			errs.Ledger = cmp.Or(t.write(ops, nil, f.view.err).Ledger, f.view.err)
		}
		inLedger, err = errs.Ledger == nil, cmp.Or(errs.History, errs.Ledger)
	}
	f.req.Device = kept
	t.e.reportChange(f, EventAccess, began, err)
	return inLedger, err
}

// appendLogin appends a login's operations. If the ledger could not be read, they only forgive.
func (t *turn) appendLogin(ops []ledger.Op, login layout.Login, trust bool) []ledger.Op {
	f, a := t.f, t.f.attempt()
	if t.reservation == "" && f.view.devices.IsFirstUse() {
		login.KnownDevice = false
	}
	if f.view.err == nil {
		ops = append(ops, devices.ListLogin(a, &login, f.retention))
		if login.Device != (layout.Device{}) {
			ops = f.view.devices.AppendDevice(ops, login, trust, max(f.retention, f.program.longestTrust))
		}
		ops = risk.AppendHabits(ops, a, f.agents.Parse(f.req.UserAgent), f.retention)
		ops = f.tally.AppendClearing(ops)
	}
	ops, hasRecovered := f.tally.AppendForgiving(ops, t.success())
	f.noteLogin(hasRecovered)
	return ops
}

// inItsPlace renews the entry that an IPv6 subscriber already has. Devices take
// new addresses daily, which would otherwise push every other place out of the history.
func inItsPlace(f *facts, access Access) Access {
	if access.IP.Is6() {
		past, _ := f.history() // if it cannot be read, recording will say what is wrong
		if at := slices.IndexFunc(past, func(a Access) bool { return address.SameSubscriber(a.IP, access.IP) }); at >= 0 {
			access.IP = past[at].IP
		}
	}
	return access
}

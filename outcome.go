package adaptauth

import (
	"cmp"
	"slices"

	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/lockout/devices"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/ledger"
)

// This file is the second half of a step. An attempt ends in one of five ways: it is released, it
// fails, it leaves a login unfinished, it confirms, or it logs in. Each takes one write, which also
// frees the reservation.

// write makes the round trip that ends the attempt. It drops the user's cached refusal, which may
// no longer be true.
func (t *turn) write(ops []ledger.Op, access *Access, skip error) ledger.JointErrors {
	f := t.f
	if f.shield != nil {
		defer f.shield.Memos.Drop(f.attempt().User)
	}
	t.reservation, f.writes = "", ops
	return f.travel(trip{ops: ops, site: f.siteMerge(f.watch.Write), access: access, skip: skip})
}

// readOnce reads the ledger, unless this turn has done so already. If the outcome should be
// recorded without the store, it returns the reason.
func (t *turn) readOnce() (skip error) {
	if t.f.view.isRead {
		return t.f.floodOnly()
	}
	return t.f.readLedger()
}

// release frees the attempt's reservation, and counts nothing.
func (t *turn) release() error {
	f, held, skip := t.f, t.reservation, t.f.floodOnly()
	if f.attempt(); held == "" {
		skip = t.readOnce()
		pool, _ := f.pool()
		held = f.tally.ReservationFromHere(pool)
	}
	return t.write(append(f.writes[:0], f.tally.Free(held)), nil, skip).Ledger
}

// fail counts a wrong answer, and reports whether it is the one that locked its pool. If the ledger
// fails, it uses this process's own count for both.
func (t *turn) fail() (locked bool, err error) {
	f, began := t.f, t.e.startTimer()
	if f.ledger == nil {
		t.e.reportChange(f, t.event(EventFailure, StepWrong), began, nil)
		return false, nil
	}
	skip := f.floodOnly()
	if f.shield != nil && !f.view.isRead { // calls to RecordFailure without Begin can flood the store too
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
	failure.Reservation = cmp.Or(t.success().Reservation, f.tally.ReservationFromHere(failure.Pool))
	if t.isResumed && f.tally.Has(&failure) {
		t.reservation = ""
		return false, nil
	}
	event := t.event(EventFailure, StepWrong)
	event.repeats, failure.IsSign = f.tally.LastLike(&failure), f.noteFailure()
	err = t.write(f.tally.AppendFailure(f.writes[:0], &failure), nil, skip).Ledger
	f.view.err = cmp.Or(err, f.view.err)
	filled := f.tally.Counted(&failure, f.writes)
	locked = slices.ContainsFunc(filled, func(c *policy.Count) bool { return c.Of == policy.Failures }) && t.isLockedByOne()

	if t.e.observer != nil {
		t.e.reportChange(f, event, began, err)
		if locked {
			t.e.observer(f.ctx, Event{Kind: EventLock, Request: f.req, Device: f.deviceID(), Decision: decide(f, t.asPerson(), nil)})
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

// isLockedByOne reports whether the latest failure started a lock-out. That is so if the failures
// alone now refuse somebody who solves CAPTCHAs, and one failure fewer would not.
func (t *turn) isLockedByOne() bool {
	now, before := t.asPerson(), t.asPerson()
	now.Counts, before.Counts = counts.FailuresAlone(0), counts.FailuresAlone(-1)
	return !wouldAllow(t.f, now) && wouldAllow(t.f, before)
}

// leaveUnfinished records a right first factor. If no second factor follows, that is the best sign
// that the password is stolen. The record is sent with the write that frees the reservation. If
// there is no reservation, it is worth a round trip only when a rule reads it.
func (t *turn) leaveUnfinished() (err error) {
	f, began := t.f, t.e.startTimer()
	if t.login == (layout.LoginID{}) {
		return nil
	}
	if f.ledger != nil && (t.reservation != "" || f.shield == nil || f.program.Needs&policy.NeedExposure != 0) {
		skip := t.readOnce()
		_, isStored := f.exposure().Unfinished(t.login)
		if _, isFinished := devices.FindLogin(f.attempt(), f.tally.Pages, t.login); isStored || isFinished {
			t.reservation = "" // the ticket has been finished before
			return nil
		}
		login := describe(f)
		login.ID, login.Rule = t.login, t.result.Decision.Rule
		ops := f.writes[:0]
		ops = append(ops, devices.Mark(f.attempt(), layout.Unfinished, &login, f.signsKeptFor()))
		if t.reservation != "" {
			ops = append(ops, f.tally.Free(t.reservation))
		}
		err = t.write(ops, nil, skip).Ledger
	}
	t.e.reportChange(f, t.event(EventUnfinished, StepNeedsSecondFactor), began, err)
	return err
}

// confirm forgives the user's own mistakes, and records no login.
func (t *turn) confirm() (err error) {
	began := t.e.startTimer()
	if t.reservation != "" {
		skip := t.readOnce()
		ops, _ := t.f.tally.AppendForgiving(t.f.appendAnswered(t.f.writes[:0]), t.success())
		err = t.write(ops, nil, skip).Ledger
	}
	t.e.reportChange(t.f, t.event(EventConfirm, StepPassed), began, err)
	return err
}

// success describes a right answer, and finds the reservation to free. A caller of Begin does not
// keep the reservation's name, so it is found by the address. After a second factor, it may be the
// reservation of either step.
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

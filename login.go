package adaptauth

import (
	"cmp"
	"context"
	"errors"

	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// The calls in this file are the two halves of a step, for a caller who passes no ticket between
// them, and who makes the device tokens itself.

// Begin is like [Evaluator.Evaluate], for a login whose password or code you are about to check
// yourself. Prefer [Evaluator.Try] or [Evaluator.Start], which also manage the device's token.
//
// If the login is allowed, Begin makes a reservation that counts toward [Failures], so that
// parallel guesses cannot exceed the limit, even across replicas. If all reservations are taken, it
// waits briefly for one.
//
// Follow it with [Evaluator.RecordFailure], [Evaluator.RecordAccess] or [Evaluator.Release], on any
// replica. Otherwise the reservation expires after 30 seconds. A login that is not allowed has no
// reservation. Do not check its password, and do not record a failure for it.
func (e *Evaluator) Begin(ctx context.Context, req Request) (Decision, error) {
	if err := ctx.Err(); err != nil {
		return Decision{}, err
	}
	began, s := e.startTimer(), e.current.Load()
	f, err := e.newFacts(ctx, s, req.asStep(), s.program.Needs&policy.NeedIP != 0)
	if err != nil {
		return Decision{}, err
	}
	t := e.turnOf(f)
	defer t.close(ctx)
	f.parts = f.partsForRules().and(parts{history: true})
	d := t.admit(counts.HoldByAddress)
	if err := ctx.Err(); errors.Is(err, context.Canceled) {
		return Decision{}, err
	}
	t.reservation = "" // it stays until the caller's next call
	e.reportDecision(f, Event{Decision: d, Attempt: true, CaptchaRule: t.captchaRule, Outcome: refusalOf(&d)}, began)
	return d, nil
}

// resume is newTurn for a call that ends what [Evaluator.Begin] started.
func (e *Evaluator) resume(ctx context.Context, req Request) (turn, error) {
	t, err := e.newTurn(ctx, req)
	if err == nil {
		t.f.parts, t.premise.CountsOnly = partsForOutcome, true
	}
	return t, err
}

// Release frees the reservation that [Evaluator.Begin] made, and counts nothing. Call it once in
// each of these cases: the password was right and a second factor comes next, the check could not
// be made, or a text or a mail has been sent. The errors are those of [Evaluator.RecordFailure].
func (e *Evaluator) Release(ctx context.Context, req Request) error {
	t, err := e.resume(ctx, req.asStep())
	if err != nil {
		return err
	}
	defer t.close(ctx)
	if t.f.program.Needs&policy.NeedFailures == 0 || req.Sending {
		return nil
	}
	return t.release()
}

// RecordFailure counts a wrong password or code, or a user who does not exist. Call it in the same
// way whether or not the user exists, so that the replies do not reveal which accounts exist. After
// [Evaluator.Begin], the failure replaces the reservation.
//
// The error is a [*RequestError], or a [*SourceError] if the ledger failed. In the second case, the
// failure is still counted in this process. Every call counts, so do not retry one. Without a
// ledger, the failure is only reported to the observer.
func (e *Evaluator) RecordFailure(ctx context.Context, req Request) error {
	_, err := e.CountFailure(ctx, req)
	return err
}

// CountFailure is [Evaluator.RecordFailure], but also reports whether this failure started a
// lock-out of its pool, as [Result.Locked] does. That can be true even if there is an error.
func (e *Evaluator) CountFailure(ctx context.Context, req Request) (locked bool, err error) {
	t, err := e.resume(ctx, req.asStep())
	if err != nil {
		return false, err
	}
	defer t.close(ctx)
	return t.fail()
}

// RecordAccess records a login: its address, its device and its habits. It also forgives the user's
// own failures. Call it only after the whole login has succeeded, including any second factor,
// because later logins from a recorded address no longer count as travel. Do not call it when a
// token or a session is refreshed. Unlike [Evaluator.Try], it accepts any device token that it is
// given, even a planted one.
//
// The error is a [*RequestError], or a [*SourceError] if a store failed.
// It is safe to try again.
func (e *Evaluator) RecordAccess(ctx context.Context, req Request) error {
	t, err := e.resume(ctx, req)
	if err != nil {
		return err
	}
	defer t.close(ctx)
	f := t.f
	if f.req.UserID == "" {
		return errNobody()
	}
	// With nothing for the ledger to keep, the login goes to the history alone.
	if f.program.Needs&policy.NeedLedger != 0 || f.req.Device != "" || f.req.UserAgent != "" {
		t.readForLogin()
	}
	t.login = cmp.Or(f.continuedLogin(), layout.LoginIDFrom(f.req.Time, f.req.IP))
	login := describe(f)
	login.ID = t.login
	_, err = t.logIn(login, keeping{token: f.req.Device, trust: f.req.SecondFactor})
	return err
}

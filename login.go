package adaptauth

import (
	"cmp"
	"context"
	"errors"

	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// The calls in this file are the halves of a step for a caller who carries no ticket
// between them, and who makes the device tokens.

// Begin is [Evaluator.Evaluate] for a login that is about to have a password or a code
// checked elsewhere. [Evaluator.Try] and [Evaluator.Start] do more for you.
//
// If the login is allowed, Begin makes a reservation for it in the count of [Failures],
// so that parallel guesses cannot outrun that count, not even over several replicas.
// If the count has no room, it waits briefly for some.
//
// Follow it with [Evaluator.RecordFailure], [Evaluator.RecordAccess] or
// [Evaluator.Release], on any replica. Otherwise the reservation lapses after 30
// seconds. A login that is turned away has none: check no password for it, and
// record no failure.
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

// Release gives back the reservation that [Evaluator.Begin] made, and counts nothing.
// Call it once, when the password was right and a second factor comes next, when
// the check could not be made, or when a text or a mail has been sent.
// The errors are those of [Evaluator.RecordFailure].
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

// RecordFailure counts a wrong password or code, or a name that nobody has.
// Call it in the same way whether or not the user exists, so that the answers
// do not tell. A failure after [Evaluator.Begin] takes the reservation's place.
//
// The error is a [*RequestError], or a [*SourceError] if the ledger failed, and
// the failure counts in this process alone. Each call counts, so do not repeat
// one. Without a ledger, only the observer hears of it.
func (e *Evaluator) RecordFailure(ctx context.Context, req Request) error {
	_, err := e.CountFailure(ctx, req)
	return err
}

// CountFailure is [Evaluator.RecordFailure], and also reports what [Result.Locked] does:
// that this failure is the one that locked its pool. That can be so beside an error.
func (e *Evaluator) CountFailure(ctx context.Context, req Request) (locked bool, err error) {
	t, err := e.resume(ctx, req.asStep())
	if err != nil {
		return false, err
	}
	defer t.close(ctx)
	return t.fail()
}

// RecordAccess remembers a login: its address, its device and its habits. It
// also forgives the user's own failures. Call it only once the whole login, second
// factor included, has succeeded: whoever gets an address into the history is no
// longer travelling from there. Do not call it when a token or a session is
// refreshed. Unlike [Evaluator.Try], it adopts whatever device token it is given.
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

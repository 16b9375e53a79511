package adaptauth

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/attack"
	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/risk"
	"github.com/adaptauth/adaptauth/ledger"
)

// Begin is [Evaluator.Evaluate] for a login that is about to have a password or
// a code checked elsewhere. Where you can pass the check, use [Evaluator.Try].
//
// If the login is allowed, Begin holds a place for it in the count of [Failures],
// so that parallel guesses cannot outrun that, not even over several replicas. If
// all places are taken, it waits briefly for one.
//
// Follow it with [Evaluator.RecordFailure], [Evaluator.RecordAccess] or
// [Evaluator.Release], on any replica; otherwise the place is freed after 30
// seconds. A login that is turned away holds none: check no password for it, and
// record no failure.
func (e *Evaluator) Begin(ctx context.Context, req Request) (Decision, error) {
	return e.evaluate(ctx, req, premise{Attempt: true}, nil)
}

// patienceOf returns how long an attempt waits for a place while no other ends.
// For a request that brings its own time, the others may be long past.
func patienceOf(isLive bool) time.Duration {
	if isLive {
		return 3 * time.Second
	}
	return time.Second
}

// admit decides an attempt, and counts it if it is allowed.
func admit(f *facts, terms lockout.Terms) Decision {
	p := premise{Attempt: true, CaptchaPassed: f.req.CaptchaPassed}
	if f.ledger == nil || f.program.Needs&policy.NeedLedger == 0 && !f.isStep {
		return decide(f, p, nil)
	}
	if f.stage != nil {
		terms.HoldFor, terms.Patience = 0, 0
	}
	f.wantsHistory, terms.Parts = true, f.ledgerParts()
	j, book := &judge{f: f, premise: p}, f.openBook()
	book.Admit(f.ctx, j, terms)
	if j.decision.NeedsCaptcha() {
		book.NoteCaptcha(attack.TurnedBack)
	} else if f.req.CaptchaPassed {
		book.NoteCaptcha(attack.Solved)
	}
	return j.decision
}

// A judge is the policy, as the lock-out sees it.
type judge struct {
	f        *facts
	premise  premise
	decision Decision
}

func (j *judge) Decide() lockout.Verdict {
	j.decision = decide(j.f, j.premise, nil)
	switch {
	case j.decision.Allowed():
		return lockout.Allowed
	case j.decision.RetryAfter > 0:
		return lockout.Locked
	}
	return lockout.Refused
}

func (j *judge) WouldAllow() bool { return wouldAllow(j.f, j.premise) }

func (j *judge) WouldAllowAPerson() bool {
	p := j.premise
	p.CaptchaPassed = true
	return wouldAllow(j.f, p)
}

// Release gives back the place that [Evaluator.Begin] held, and counts nothing.
// Call it once, when the password was right and a second factor comes next, when
// the check could not be made, or when a text or a mail has been sent.
// The errors are those of [Evaluator.RecordFailure].
func (e *Evaluator) Release(ctx context.Context, req Request) error {
	f, err := e.newFacts(ctx, e.current.Load(), req, true)
	if err != nil {
		return err
	}
	defer f.release()
	if f.program.Needs&policy.NeedFailures == 0 {
		return nil
	}
	f.wantsHistory = true
	defer e.reportAttack(f)
	return f.openBook().Release()
}

// RecordFailure counts a wrong password or code, or a name that nobody has.
// Call it in the same way whether or not the user exists, so that the answers
// do not tell. A failure after [Evaluator.Begin] takes the place that was held.
//
// The error is a [*RequestError], or a [*SourceError] if the ledger failed, and
// the failure counts in this process alone. Each call counts, so do not repeat
// one. Without a ledger, only the observer hears of it.
func (e *Evaluator) RecordFailure(ctx context.Context, req Request) error {
	f, err := e.newFacts(ctx, e.current.Load(), req, true)
	if err != nil {
		return err
	}
	defer f.release()
	f.wantsHistory = true
	locked, err := e.recordFailure(f, premise{CountsOnly: true})
	if locked {
		lockout.TellLocked(ctx)
	}
	return err
}

func (e *Evaluator) recordFailure(f *facts, p premise) (locked bool, err error) {
	p.CaptchaPassed = f.req.CaptchaPassed
	var after lockout.Aftermath
	err = e.changeLedger(f, EventFailure, func(b *lockout.Book) (err error) {
		after, err = b.RecordFailure(f.ctx, &judge{f: f, premise: p})
		return err
	})
	e.reportAftermath(f, p, &after)
	return after.Locked, err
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
	f, err := e.newFacts(ctx, e.current.Load(), req, true)
	if err != nil {
		return err
	}
	defer f.release()
	if f.req.UserID == "" {
		return errNobody()
	}
	f.wantsHistory = true
	return e.change(f, EventAccess, func(f *facts) error {
		if recordsInLedger(f) {
			_ = f.openBook().ReadForSuccess() // recordLogin reports it
		}
		_, err := recordLogin(f, successOf(f))
		return err
	})
}

func recordsInLedger(f *facts) bool {
	return f.ledger != nil && (f.isStep || f.program.Needs&policy.NeedLedger != 0 || f.req.Device != "" || f.req.UserAgent != "")
}

// recordLogin writes to both stores, once the ledger has been read. It reports whether the ledger took it.
func recordLogin(f *facts, success lockout.Success) (inLedger bool, err error) {
	access := Access{IP: f.req.IP, Time: f.req.Time.Truncate(time.Microsecond).UTC()}
	if !recordsInLedger(f) {
		return false, recordInHistory(f, inItsPlace(f, access))
	}
	book := f.openBook()
	newHabits := risk.RememberHabits(book.HabitsKey(), history.Entry(access), f.agents.Parse(f.req.UserAgent), f.retention)
	ops := book.PrepareSuccess(success, f.retention, newHabits)
	access = inItsPlace(f, access)
	if f.joint == nil || book.Err() != nil || f.user.Normal != f.user.ID || len(unservedBaselines(f)) > 0 {
		historyErr := recordInHistory(f, access)
		ledgerErr := book.Commit(ops, bookSources{f}.Apply)
		return ledgerErr == nil, cmp.Or(historyErr, ledgerErr)
	}
	var historyErr error
	ledgerErr := book.Commit(ops, func(now time.Time, ops []ledger.Op) error {
		errs := f.joint.RecordAndApply(f.ctx, f.user.ID, access, now, ops)
		historyErr = f.failure(SourceHistory, errs.History)
		return f.failure(SourceLedger, errs.Ledger)
	})
	return ledgerErr == nil, cmp.Or(historyErr, ledgerErr)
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

// recordConfirmation forgives the user's own mistakes, and records no login.
func recordConfirmation(f *facts) error {
	if !f.book.HoldsPlace() {
		return nil
	}
	return f.book.RecordConfirmation(f.req.SecondFactor)
}

func successOf(f *facts) lockout.Success {
	agent := f.agents.Parse(f.req.UserAgent)
	return lockout.Success{
		SecondFactor: f.req.SecondFactor, Trust: f.req.SecondFactor,
		Browser: agent.Browser, System: agent.System, Application: f.req.Application,
	}
}

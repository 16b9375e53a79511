package adaptauth

import (
	"context"
	"time"

	"github.com/adaptauth/adaptauth/internal/habits"
	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout"
	"github.com/adaptauth/adaptauth/internal/useragent"
)

// Begin is [Evaluator.Evaluate] for a login that is about to have a password or
// a code checked. If the login is allowed, Begin holds a place for it in the
// count of [Failures], so that parallel guesses cannot outrun that, not even
// over several replicas.
//
// Follow it with [Evaluator.RecordFailure], [Evaluator.RecordAccess] or
// [Evaluator.Release], on any replica; otherwise the place is freed after 30
// seconds. A login that is turned away holds none: check no password for it, and
// record no failure.
func (e *Evaluator) Begin(ctx context.Context, req Request) (Decision, error) {
	return e.evaluate(ctx, req, nil, true)
}

// holdPlace holds a place for a login that has been allowed, and decides it again,
// since that may show that others came first, or that the ledger fails.
func holdPlace(f *facts, d Decision) Decision {
	if f.readLedger() != nil {
		return d
	}
	place := f.book.Hold(func() bool { return wouldAllow(f) })
	d = decide(f)
	if !d.Allowed() {
		f.book.GiveBack(place)
	}
	return d
}

// Release gives back the place that [Evaluator.Begin] held, and counts nothing.
// Call it once, when the password was right and a second factor comes next.
// Without it, a user who needed her last try for the password waits 30 seconds
// to give her code. The errors are those of [Evaluator.RecordFailure].
func (e *Evaluator) Release(ctx context.Context, req Request) error {
	f, err := e.newFacts(ctx, e.current.Load(), req, true)
	if err != nil {
		return err
	}
	defer f.release()
	if f.program.needs&needFailures == 0 {
		return nil
	}
	return f.openBook().Release()
}

// RecordFailure counts a wrong password or code, or a name that nobody has.
// Call it in the same way whether or not the user exists, so that the answers
// do not tell. A failure after [Evaluator.Begin] takes the place that was held.
//
// The error is a [*RequestError], or a [*SourceError] if the ledger failed.
// Each call counts, so do not repeat one. Without a ledger, only the observer
// hears of it.
func (e *Evaluator) RecordFailure(ctx context.Context, req Request) error {
	f, err := e.newFacts(ctx, e.current.Load(), req, true)
	if err != nil {
		return err
	}
	return e.changeLedger(f, EventFailure, (*lockout.Book).RecordFailure)
}

// RecordAccess remembers a login: its address, its device and its habits. It
// also clears the user's failures from the same address or device. Call it only
// once the whole login, second factor included, has succeeded: whoever gets an
// address into the history is no longer travelling from there. Do not call it
// when a token or a session is refreshed.
//
// The error is a [*RequestError], or a [*SourceError] if a store failed.
// It is safe to try again.
func (e *Evaluator) RecordAccess(ctx context.Context, req Request) error {
	f, err := e.newFacts(ctx, e.current.Load(), req, true)
	if err != nil {
		return err
	}
	return e.change(f, EventAccess, recordAccess)
}

func recordAccess(f *facts) error {
	access := Access{IP: f.req.IP, Time: f.req.Time.Truncate(time.Microsecond).UTC()}
	for _, id := range storedIDs(f.user) {
		if err := recordInHistory(f, id, access); err != nil {
			return f.failure(SourceHistory, err)
		}
	}
	usesLedger := f.program.needs&needLedger != 0 || f.req.Device != "" || f.req.UserAgent != ""
	if f.ledger == nil || !usesLedger {
		return nil
	}
	book, agent := f.openBook(), f.agents.Parse(f.req.UserAgent)
	newHabits := habits.Remember(book.HabitsKey(), history.Entry(access), agent, f.retention)
	return book.RecordSuccess(successOf(&f.req, agent), f.retention, newHabits)
}

func successOf(req *Request, agent useragent.Agent) lockout.Success {
	return lockout.Success{
		SecondFactor: req.SecondFactor, Browser: agent.Browser, System: agent.System, Application: req.Application,
	}
}

package adaptauth

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/attack"
	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// An Observer is told of each decision, and of all that is recorded or erased,
// though not of refused requests. It runs on the caller's goroutine before the
// call returns, so it must be quick and safe for concurrent use. It must not
// modify what the event refers to, or log the request's device token.
type Observer func(ctx context.Context, event Event)

// Observers returns an [Observer] that calls each of observers in turn. Nil ones
// are left out; with none left, the result is nil.
func Observers(observers ...Observer) Observer {
	observers = slices.DeleteFunc(slices.Clone(observers), func(o Observer) bool { return o == nil })
	if len(observers) == 0 {
		return nil
	}
	return func(ctx context.Context, event Event) {
		for _, observe := range observers {
			observe(ctx, event)
		}
	}
}

// An Event is one thing that an [Evaluator] did.
type Event struct {
	Kind     EventKind
	Request  Request  // normalised, with its time filled in
	Decision Decision // set for EventDecision, and for EventLock and EventBlock to the refusal that starts
	Attempt  bool     // the decision is that of Try or Begin
	Duration time.Duration

	// Failures holds every source that failed, even where only a report-only
	// rule read it. For the other kinds, a failure means that nothing is known
	// to have changed.
	Failures []*SourceError
}

// An EventKind says which call an [Event] is from.
type EventKind string

// The kinds of event.
const (
	EventDecision EventKind = "decision" // Try, Begin, Evaluate or Explain
	EventAccess   EventKind = "access"   // a whole login, in Try or RecordAccess
	EventForget   EventKind = "forget"   // Forget
	EventFailure  EventKind = "failure"  // a wrong answer, in Try or RecordFailure
	EventUnlock   EventKind = "unlock"   // Unlock, or UnlockAddress with no user ID
	EventRevoke   EventKind = "revoke"   // RevokeDevice or RevokeDevices
)

// These come once, on one replica, however many attempts are under way. While the
// ledger fails, each replica reports by its own count.
const (
	EventLock        EventKind = "lock"         // the request's failure has locked its pool
	EventBlock       EventKind = "block"        // it has had its address blocked
	EventAttackStart EventKind = "attack_start" // see UnderAttack; the request has only a time
	EventAttackEnd   EventKind = "attack_end"   // told at the first login or failure after it
)

func (e *Evaluator) reportDecision(f *facts, d Decision, isAttempt bool, start time.Time) {
	if e.observer != nil {
		e.observer(f.ctx, Event{
			Kind: EventDecision, Request: f.req, Decision: d, Attempt: isAttempt,
			Failures: f.failures, Duration: time.Since(start),
		})
		e.reportAttack(f)
	}
}

// startTimer reads the clock only if somebody is listening.
func (e *Evaluator) startTimer() time.Time {
	if e.observer == nil {
		return time.Time{}
	}
	return time.Now()
}

// reportChange tells of a call that wrote to the stores, or failed to.
func (e *Evaluator) reportChange(f *facts, kind EventKind, start time.Time, err error) {
	if e.observer == nil {
		return
	}
	event := Event{Kind: kind, Request: f.req, Duration: time.Since(start)}
	if failure, ok := errors.AsType[*SourceError](err); ok {
		event.Failures = []*SourceError{failure}
	}
	e.observer(f.ctx, event)
	e.reportAttack(f)
}

// reportAttack tells of the start or the end of an attack, if this call was the first to see it.
func (e *Evaluator) reportAttack(f *facts) {
	change := f.siteChange
	if f.siteChange = attack.NoChange; change != attack.NoChange && e.observer != nil {
		kind := EventAttackEnd
		if change == attack.Started {
			kind = EventAttackStart
		}
		e.observer(f.ctx, Event{Kind: kind, Request: Request{Time: f.req.Time}})
	}
}

// reportBlock tells if one of the counts that a failure has filled blocks its address.
// A block is of the others at the address, so no decision on this request would show it.
func (e *Evaluator) reportBlock(f *facts, filled []*policy.Count) {
	for _, r := range f.program.Rules {
		for _, count := range filled {
			if count.Of == policy.FailedUsers && r.BlocksBy(count) && r.RunsAt(f.req.Time) && r.CanFireFor(string(f.req.Method)) {
				refusal := f.program.decision(r.Then)
				refusal.RetryAfter = f.tally.ReachedFor(count, counts.Strangers, policy.Supposition{})
				e.observer(f.ctx, Event{Kind: EventBlock, Request: f.req, Decision: refusal})
				return
			}
		}
	}
}

// A SourceError is the failure of something that an [Evaluator] depends on.
type SourceError struct {
	Source Source
	Err    error
}

func (e *SourceError) Error() string { return fmt.Sprintf("%s failed: %v", e.Source, e.Err) }

// Unwrap returns the source's own error.
func (e *SourceError) Unwrap() error { return e.Err }

// ErrUnavailable marks, for [errors.Is], a server that cannot be reached or is
// not ready, and so may come back. The Check methods of the stores and of
// ldapdir return it; their other errors mean that the settings are wrong.
var ErrUnavailable = errors.New("the server is unavailable")

// A Source names something that an [Evaluator] depends on.
type Source string

// The sources.
const (
	SourceGeo       Source = "geo"
	SourceThreats   Source = "threats"
	SourceDirectory Source = "directory"
	SourceHistory   Source = "history"
	SourceLedger    Source = "ledger"
	SourceFunc      Source = "func" // a condition made by Func
)

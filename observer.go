package adaptauth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/attack"
	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// An Observer is called for each decision, and for all that is recorded or erased. It is not called
// for invalid requests. It runs on the caller's goroutine before the call returns, so it must be
// quick and safe for concurrent use. It must not modify what the event refers to, or log the
// request's device token.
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
	Request  Request // normalised, with its time filled in
	Attempt  bool    // the decision was made by Try, Start or Begin
	Duration time.Duration

	// Decision is set for EventDecision, and for the other events of a call to Try or Finish. For
	// EventLock and EventBlock, it is the refusal that now applies.
	Decision Decision

	// Outcome is set on the one event that ends a step, unless the step ends in an error.
	Outcome StepOutcome

	// Login is the login that a step belongs to, or the one that is disowned.
	Login LoginID

	// Device is the request's device. After a login it is the device that the client now has, and
	// for EventRevoke it is the revoked one. It is empty if there is none.
	Device DeviceID

	// Challenge is set for a login's second factor. It names the rule that asked for that factor.
	Challenge string

	// CaptchaRule is set for an attempt that came with a solved CAPTCHA. It names the rule that
	// would have asked for one. Finding that rule runs the CAPTCHA rules, which may call their
	// sources once.
	CaptchaRule string

	// These are set for a [Change].
	By      string
	Removed Removed

	// Failures holds every source that failed, even if only a report-only rule read it. For events
	// other than decisions, a failure means that the change may not have been stored.
	Failures []*SourceError

	// Attack is set for EventAttackStart.
	Attack AttackSigns

	// These are for [AuditLog], so that a step can be replayed.
	sent                   layout.Device // the token that came with a login, since Request has the one that is kept
	isRemembered, isShared bool
	repeats                time.Time // when the same wrong password last failed
}

// AttackSigns are the figures that made [UnderAttack] true. About Failures strangers failed in the
// time Within, and Usual is how many usually do.
type AttackSigns struct {
	Failures, Usual float64
	Within          time.Duration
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
	EventDisown   EventKind = "disown"   // Disown
	EventReset    EventKind = "reset"    // Reset

	EventEndSession EventKind = "end_session" // EndSession, or a check of a disabled account's session
	EventRelearn    EventKind = "relearn"     // Relearn; the request has only a time

	// EventUnlimited comes once for each policy, at the first sending that none of its rules could limit.
	EventUnlimited EventKind = "unlimited_sending"

	EventUnfinished EventKind = "unfinished" // a right first factor, which a second must follow
	EventConfirm    EventKind = "confirm"    // a right answer in a step with Confirm
)

// Each of these is reported once, by one replica, however many attempts are under way. While the
// ledger is down, each replica reports from its own count.
const (
	EventLock        EventKind = "lock"         // the request's failure has locked its pool
	EventBlock       EventKind = "block"        // the request's failure has blocked its address
	EventCopy        EventKind = "copy"         // the request came with a copy of a session or a token
	EventAttackStart EventKind = "attack_start" // see UnderAttack; the request has only a time
	EventAttackEnd   EventKind = "attack_end"   // reported at the first login or failure after the end
)

// reportDecision fills in the rest of an event that has its decision.
func (e *Evaluator) reportDecision(f *facts, event Event, start time.Time) {
	if e.observer != nil {
		event.Kind, event.Request, event.Failures, event.Duration = EventDecision, f.req, f.failures, time.Since(start)
		event.Device = f.deviceID()
		e.observer(f.ctx, event)
		e.reportAttack(f)
	}
}

// deviceID returns the ID of the request's device, as far as the ledger has been read.
func (f *facts) deviceID() DeviceID {
	if f.req.Device == "" {
		return ""
	}
	return DeviceID(cmp.Or(f.attempt().Origin, f.attempt().Device).ID())
}

// event starts an event of the step's. It is empty if nobody is listening.
func (t *turn) event(kind EventKind, outcome StepOutcome) Event {
	if t.e.observer == nil {
		return Event{}
	}
	f := t.f
	first, _ := f.exposure().Unfinished(t.login)
	event := Event{Kind: kind, Outcome: outcome, Decision: t.result.Decision, Login: f.loginID(t.login), Device: f.deviceID()}
	if f.req.SecondFactor {
		event.Challenge = first.Rule
	}
	return event
}

// findCaptchaRule decides again as if no CAPTCHA were solved, because the real decision skips the
// rules that ask for one.
func (t *turn) findCaptchaRule() {
	if t.e.observer == nil || !t.premise.CaptchaPassed {
		return
	}
	p := t.premise
	p.CaptchaPassed = false
	if verdict := t.f.program.Decide(t.f, t.f.req.Time, p, nil); verdict.Action == policy.Captcha {
		t.captchaRule = verdict.Rule
	}
}

// startTimer reads the clock only if somebody is listening.
func (e *Evaluator) startTimer() time.Time {
	if e.observer == nil {
		return time.Time{}
	}
	return time.Now()
}

// reportChange fills in the rest of an event for a call that wrote to the stores, or failed to.
func (e *Evaluator) reportChange(f *facts, event Event, start time.Time, err error) {
	if e.observer == nil {
		return
	}
	event.Request, event.Duration = f.req, time.Since(start)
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
		event := Event{Kind: EventAttackEnd, Request: Request{Time: f.req.Time}}
		if change == attack.Started {
			seen := f.watch.State(f.attempt().Time)
			event.Kind, event.Attack = EventAttackStart, AttackSigns{seen.Failures, seen.Usual, seen.Within}
		}
		e.observer(f.ctx, event)
	}
}

// reportBlock reports an EventBlock if a failure has filled a count that blocks its address. The
// block applies to the other users at that address, so a decision on this request would not show
// it.
func (e *Evaluator) reportBlock(f *facts, filled []*policy.Count) {
	for _, r := range f.program.Rules {
		for _, count := range filled {
			if count.Of == policy.FailedUsers && r.BlocksBy(count) && r.RunsAt(f.req.Time) && r.CanFireFor(string(f.req.Method), no) {
				refusal := f.program.decision(r.Then)
				refusal.RetryAfter = f.tally.ReachedFor(count, counts.Strangers, policy.Supposition{})
				e.observer(f.ctx, Event{Kind: EventBlock, Request: f.req, Device: f.deviceID(), Decision: refusal})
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

// ErrUnavailable means that a server cannot be reached or is not ready, so a retry may help. Match
// it with [errors.Is]. The Check methods of the stores and of ldapdir return it. Their other errors
// mean that the settings are wrong.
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

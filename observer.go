package adaptauth

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout"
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
	Decision Decision // set for EventDecision
	Attempt  bool     // the decision is that of Begin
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
	EventDecision EventKind = "decision" // Evaluate, Begin or Explain
	EventAccess   EventKind = "access"   // RecordAccess
	EventForget   EventKind = "forget"   // Forget
	EventFailure  EventKind = "failure"  // RecordFailure
	EventUnlock   EventKind = "unlock"   // Unlock, or UnlockAddress with no user ID
	EventRevoke   EventKind = "revoke"   // RevokeDevice or RevokeDevices
)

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

// AuditLog returns an [Observer] that writes one record for each event, with
// the event's kind as its message: at level Warn if a source failed, and
// otherwise at Info. The records hold user IDs, addresses and user agents,
// and for a device token only its [DeviceID].
func AuditLog(logger *slog.Logger) Observer {
	return func(ctx context.Context, event Event) {
		level := slog.LevelInfo
		if len(event.Failures) > 0 {
			level = slog.LevelWarn
		}
		if logger.Enabled(ctx, level) {
			logger.LogAttrs(ctx, level, string(event.Kind), auditAttrs(event)...)
		}
	}
}

func auditAttrs(event Event) []slog.Attr {
	attrs := appendRequestAttrs(make([]slog.Attr, 0, 12), &event.Request)
	if event.Kind == EventDecision {
		attrs = appendDecisionAttrs(attrs, &event.Decision)
	}
	if event.Attempt {
		attrs = append(attrs, slog.Bool("attempt", true))
	}
	var cause error
	for _, failure := range event.Failures {
		cause = errors.Join(cause, failure)
	}
	if cause != nil {
		attrs = append(attrs, slog.String("cause", cause.Error()))
	}
	return append(attrs, slog.Duration("duration", event.Duration))
}

func appendRequestAttrs(attrs []slog.Attr, req *Request) []slog.Attr {
	appendText := func(key, value string) {
		if value != "" {
			attrs = append(attrs, slog.String(key, value))
		}
	}
	appendText("user", req.UserID)
	if req.IP.IsValid() {
		appendText("ip", req.IP.String())
	}
	appendText("user_agent", req.UserAgent)
	if req.Device != "" {
		appendText("device", lockout.DeviceID(req.UserID, req.Device))
	}
	appendText("application", req.Application)
	if req.SecondFactor {
		attrs = append(attrs, slog.Bool("second_factor", true))
	}
	return attrs
}

func appendDecisionAttrs(attrs []slog.Attr, d *Decision) []slog.Attr {
	attrs = append(attrs,
		slog.String("status", string(d.Status)), slog.String("rule", d.Rule), slog.Bool("degraded", d.Degraded))
	if len(d.Reported) > 0 {
		attrs = append(attrs, slog.Any("reported", d.Reported))
	}
	if d.RetryAfter > 0 {
		attrs = append(attrs, slog.Float64("retry_after", d.RetryAfter.Seconds()))
	}
	if _, known := d.LoginRisk.Value(); known {
		attrs = append(attrs, slog.Any("login_risk", d.LoginRisk))
	}
	return attrs
}

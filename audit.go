package adaptauth

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
)

// AuditLog returns an [Observer] that writes one record for each event, with the event's kind as
// its message. The level is Warn if a source failed, and for [EventLock], [EventBlock],
// [EventCopy], [EventUnlimited] and [EventAttackStart]. Otherwise it is Info. Package replay can
// read the records.
//
// The records contain user IDs, addresses, user agents and facts. Device tokens appear only as
// digests. Passwords never appear, but a record says if a wrong one repeats an earlier one.
func AuditLog(logger *slog.Logger) Observer {
	return func(ctx context.Context, event Event) {
		level := slog.LevelInfo
		if len(event.Failures) > 0 || slices.Contains(alarming, event.Kind) {
			level = slog.LevelWarn
		}
		if logger.Enabled(ctx, level) {
			logger.LogAttrs(ctx, level, string(event.Kind), auditRecordOf(&event)...)
		}
	}
}

var alarming = []EventKind{EventLock, EventBlock, EventAttackStart, EventCopy, EventUnlimited}

// An auditRecord leaves out the keys whose values are empty or false.
type auditRecord []slog.Attr

func (r *auditRecord) add(attrs ...slog.Attr) { *r = append(*r, attrs...) }

func (r *auditRecord) text(key, value string) {
	if value != "" {
		r.add(slog.String(key, value))
	}
}

func (r *auditRecord) flag(key string, isSet bool) {
	if isSet {
		r.add(slog.Bool(key, true))
	}
}

// instant writes text, since the text handler would cut a time to the millisecond.
func (r *auditRecord) instant(key string, t time.Time) {
	if !t.IsZero() {
		r.text(key, t.Truncate(time.Microsecond).UTC().Format(time.RFC3339Nano))
	}
}

func auditRecordOf(event *Event) auditRecord {
	r := make(auditRecord, 0, 20)
	r.request(&event.Request, event.Device)
	if event.Kind == EventDecision || event.Kind == EventLock || event.Kind == EventBlock {
		r.decision(&event.Decision)
	}
	r.flag("attempt", event.Attempt)
	r.step(event)
	r.text("by", event.By)
	r.removed(&event.Removed)
	if seen := event.Attack; seen.Within > 0 {
		r.add(slog.Int("failures", int(math.Round(seen.Failures))), slog.Int("usual_failures", int(math.Round(seen.Usual))),
			slog.Float64("within", seen.Within.Seconds()))
	}
	var cause error
	for _, failure := range event.Failures {
		cause = errors.Join(cause, failure)
	}
	if cause != nil {
		r.text("cause", cause.Error())
	}
	r.instant("request_time", event.Request.Time)
	if !slices.Contains([]EventKind{EventLock, EventBlock, EventAttackStart, EventAttackEnd, EventUnlimited}, event.Kind) {
		r.add(slog.Duration("duration", event.Duration))
	}
	return r
}

func (r *auditRecord) request(req *Request, device DeviceID) {
	r.text("user", req.UserID)
	if req.IP.IsValid() {
		r.text("ip", req.IP.String())
	}
	r.text("user_agent", req.UserAgent)
	r.text("device", string(device))
	r.text("application", req.Application)
	r.text("method", string(req.Method))
	r.flag("sending", req.Sending)
	r.flag("captcha_passed", req.CaptchaPassed)
	if req.Facts != nil {
		encoded, _ := req.Facts.MarshalJSON() // they have been checked
		r.text("facts", string(encoded))
	}
	r.flag("second_factor", req.SecondFactor)
}

func (r *auditRecord) decision(d *Decision) {
	r.add(slog.String("status", string(d.Status)), slog.String("rule", d.Rule), slog.Bool("degraded", d.Degraded))
	if len(d.Reported) > 0 {
		r.add(slog.Any("reported", d.Reported))
	}
	r.flag("captcha", d.Captcha)
	if d.RetryAfter > 0 {
		r.add(slog.Float64("retry_after", d.RetryAfter.Seconds()))
	}
	if _, known := d.LoginRisk.Value(); known {
		r.add(slog.Any("login_risk", d.LoginRisk))
	}
}

// step adds enough that the record with which a step ends can be replayed without the others.
func (r *auditRecord) step(event *Event) {
	r.text("outcome", string(event.Outcome))
	r.text("login", string(event.Login))
	r.text("challenge", event.Challenge)
	if event.Kind == EventUnfinished {
		r.text("rule", event.Decision.Rule)
	}
	user, sent := layout.UserOf(event.Request.UserID), event.Request.Device
	if event.Kind == EventAccess {
		r.text("token_digest", event.sent.ID())
		r.text("kept_token_digest", user.Device(sent).ID())
	} else {
		r.text("token_digest", user.Device(sent).ID())
	}
	r.flag("remembered", event.isRemembered)
	r.flag("shared_computer", event.isShared)
	r.instant("repeats", event.repeats)
}

func (r *auditRecord) removed(removed *Removed) {
	lists := slices.Concat(auditList("devices", removed.Devices), auditList("addresses", removed.Addresses),
		auditList("logins", removed.Logins), auditList("sessions", removed.Sessions))
	if len(lists) > 0 {
		r.add(slog.GroupAttrs("removed", lists...))
	}
}

func auditList[T comparable](key string, items []T) []slog.Attr {
	var texts []string
	for _, item := range items {
		texts = append(texts, fmt.Sprint(item))
	}
	if texts == nil {
		return nil
	}
	return []slog.Attr{slog.Any(key, texts)}
}

package adaptauth

import (
	"context"
	"errors"
	"log/slog"
	"slices"
)

// AuditLog returns an [Observer] that writes one record for each event, with
// the event's kind as its message: at level Warn if a source failed, and for a
// lock, a block, a copy, an unlimited sending or the start of an attack, and otherwise at Info. The records hold
// user IDs, addresses, user agents and facts, for a device token only its
// [DeviceID], and nothing of a guess.
func AuditLog(logger *slog.Logger) Observer {
	return func(ctx context.Context, event Event) {
		level := slog.LevelInfo
		if len(event.Failures) > 0 || slices.Contains(alarming, event.Kind) {
			level = slog.LevelWarn
		}
		if logger.Enabled(ctx, level) {
			logger.LogAttrs(ctx, level, string(event.Kind), auditAttrs(event)...)
		}
	}
}

var alarming = []EventKind{EventLock, EventBlock, EventAttackStart, EventCopy, EventUnlimited}

func auditAttrs(event Event) []slog.Attr {
	attrs := appendRequestAttrs(make([]slog.Attr, 0, 12), &event.Request, event.Device)
	if event.Kind == EventDecision || event.Kind == EventLock || event.Kind == EventBlock {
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
	switch event.Kind {
	case EventLock, EventBlock, EventAttackStart, EventAttackEnd:
		return attrs
	default:
		return append(attrs, slog.Duration("duration", event.Duration))
	}
}

func appendRequestAttrs(attrs []slog.Attr, req *Request, device DeviceID) []slog.Attr {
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
	appendText("device", string(device))
	appendText("application", req.Application)
	appendText("method", string(req.Method))
	if req.Sending {
		attrs = append(attrs, slog.Bool("sending", true))
	}
	if req.CaptchaPassed {
		attrs = append(attrs, slog.Bool("captcha_passed", true))
	}
	if req.Facts != nil {
		encoded, _ := req.Facts.MarshalJSON() // they have been checked
		appendText("facts", string(encoded))
	}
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
	if d.Captcha {
		attrs = append(attrs, slog.Bool("captcha", true))
	}
	if d.RetryAfter > 0 {
		attrs = append(attrs, slog.Float64("retry_after", d.RetryAfter.Seconds()))
	}
	if _, known := d.LoginRisk.Value(); known {
		attrs = append(attrs, slog.Any("login_risk", d.LoginRisk))
	}
	return attrs
}

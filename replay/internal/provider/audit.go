package provider

import (
	"cmp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/adaptauth/adaptauth"
)

const (
	auditName  = "adaptauth audit log"
	auditQuiet = "a decision does not say how its login ended, so the log needs the other records at level INFO too"
)

var (
	auditSteps   = []adaptauth.EventKind{adaptauth.EventAccess, adaptauth.EventFailure, adaptauth.EventUnfinished, adaptauth.EventConfirm}
	auditChanges = []adaptauth.EventKind{
		adaptauth.EventForget, adaptauth.EventUnlock, adaptauth.EventRevoke, adaptauth.EventDisown, adaptauth.EventReset,
		adaptauth.EventRelearn, adaptauth.EventCopy,
	}
	auditKinds = slices.Concat(auditSteps, auditChanges, []adaptauth.EventKind{
		adaptauth.EventDecision, adaptauth.EventLock, adaptauth.EventBlock, adaptauth.EventAttackStart, adaptauth.EventAttackEnd,
		adaptauth.EventEndSession, adaptauth.EventUnlimited,
	})
)

// A Step is what only our own audit log says of a step of a login, or of a change to an account.
type Step struct {
	Kind  adaptauth.EventKind
	Login adaptauth.LoginID

	// Token came with the request, and the client had Kept after a login. Both are digests.
	Token, Kept string

	Repeats string // the time of the last failure with the same wrong password

	// IsEarly is true for the records of earlier releases, which have no outcomes, login IDs or requests' times.
	IsEarly bool

	Sends, MetCaptcha, Remembered, SharedComputer bool
}

var auditJSON = Format{
	Name: auditName,
	Is:   func(e Event) bool { return isAuditRecord(e.Get) },
	Read: func(e Event) Record { return readAudit(e.Get, e.Has) },

	AmongOthers: true,
	IfNoLogin:   auditQuiet,
}

// auditText reads what a [log/slog.TextHandler] makes of the same records.
var auditText = Format{
	Name: auditName,
	readLine: func(l *textLine) (Record, bool) {
		if !strings.HasPrefix(l.message, "time=") {
			return Record{}, false
		}
		values := parsePairs(l.message, " ")
		get := func(key string) string { return values[key] }
		return readAudit(get, func(key string) bool { return values[key] != "" }), isAuditRecord(get)
	},
	IfNoLogin: auditQuiet,
}

func isAuditRecord(get func(key string) string) bool {
	return slices.Contains(auditKinds, adaptauth.EventKind(get("msg"))) && get("level") != "" && get("success") == ""
}

func readAudit(get func(key string) string, has func(key string) bool) Record {
	kind := adaptauth.EventKind(get("msg"))
	outcome := auditOutcome(kind, get, has)
	if outcome == NoLogin {
		return Other(string(kind))
	}
	isSet := func(key string) bool { return get(key) == "true" }
	r := Record{
		Time: cmp.Or(get("request_time"), get("time")), User: get("user"), IP: get("ip"),
		Agent: get("user_agent"), Device: get("device"), Application: get("application"),
		Outcome: outcome, SecondFactor: isSet("second_factor"),
		Extra: Extra{Method: get("method"), CaptchaPassed: isSet("captcha_passed"), Facts: auditFacts(get("facts"))},
		Step: &Step{
			Kind: kind, Login: adaptauth.LoginID(get("login")), Token: get("token_digest"), Kept: get("kept_token_digest"),
			Repeats: get("repeats"), IsEarly: get("request_time") == "",
			Sends: isSet("sending"), MetCaptcha: isSet("captcha"), Remembered: isSet("remembered"), SharedComputer: isSet("shared_computer"),
		},
	}
	switch {
	case outcome == Changed:
		r.IP = cmp.Or(r.IP, "::")
	case kind == adaptauth.EventFailure && get("challenge") != "":
		r.Obstacle = SecondFactorFailed
	}
	if r.Step.IsEarly { // a device went by its token then, and nothing says whether a user asked to be remembered
		r.Step.Token, r.Step.Kept, r.Step.Remembered = r.Device, r.Device, r.SecondFactor
	}
	return r
}

func auditOutcome(kind adaptauth.EventKind, get func(key string) string, has func(key string) bool) Outcome {
	switch {
	case slices.Contains(auditSteps, kind):
		return outcomeOf(kind != adaptauth.EventFailure)
	case kind == adaptauth.EventDecision && get("attempt") == "true" && get("ip") != "":
		return decisionOutcome(get)
	case !slices.Contains(auditChanges, kind) || get("cause") != "": // nothing is known to have changed
		return NoLogin
	case kind == adaptauth.EventRevoke && get("request_time") == "": // earlier releases did not say which devices
		return NoLogin
	case kind == adaptauth.EventCopy && !has("removed.devices") && !has("removed.sessions"): // it was only reported
		return NoLogin
	}
	return Changed
}

func decisionOutcome(get func(key string) string) Outcome {
	switch status := adaptauth.Status(get("status")); {
	case status == adaptauth.StatusHardStop || status == adaptauth.StatusRedirect:
		return Failed
	case get("sending") == "true":
		return Succeeded
	case get("login") != "": // the step ends in a record of its own
		return NoLogin
	}
	return Begun
}

func auditFacts(object string) (facts []Fact) {
	if !IsObject(object) {
		return nil
	}
	for name, value := range gjson.Parse(object).ForEach {
		if fact, ok := FactOf(name.Str, value); ok {
			facts = append(facts, fact)
		}
	}
	return facts
}

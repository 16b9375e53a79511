package provider

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/adaptauth/adaptauth"
)

const (
	auditName  = "adaptauth audit log"
	auditQuiet = "a decision does not say how its login ended, so only access and failure records count"
)

var auditKinds = []adaptauth.EventKind{
	adaptauth.EventDecision, adaptauth.EventAccess, adaptauth.EventFailure,
	adaptauth.EventForget, adaptauth.EventUnlock, adaptauth.EventRevoke, adaptauth.EventRelearn,
	adaptauth.EventLock, adaptauth.EventBlock, adaptauth.EventAttackStart, adaptauth.EventAttackEnd,
}

var auditJSON = Format{
	Name: auditName,
	Is:   func(e Event) bool { return isAuditRecord(e.Get) },
	Read: func(e Event) Record { return readAudit(e.Get) },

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
		return readAudit(get), isAuditRecord(get)
	},
	IfNoLogin: auditQuiet,
}

func isAuditRecord(get func(key string) string) bool {
	return slices.Contains(auditKinds, adaptauth.EventKind(get("msg"))) && get("level") != "" && get("success") == ""
}

func readAudit(get func(key string) string) Record {
	kind := adaptauth.EventKind(get("msg"))
	if kind != adaptauth.EventAccess && kind != adaptauth.EventFailure {
		return Other(string(kind))
	}
	return Record{
		Time:         get("time"),
		User:         get("user"),
		IP:           get("ip"),
		Agent:        get("user_agent"),
		Device:       get("device"),
		Application:  get("application"),
		Outcome:      outcomeOf(kind == adaptauth.EventAccess),
		SecondFactor: get("second_factor") == "true",
		IsWhole:      true,
		Extra:        Extra{Method: get("method"), CaptchaPassed: get("captcha_passed") == "true", Facts: auditFacts(get("facts"))},
	}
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

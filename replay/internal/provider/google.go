package provider

import (
	"cmp"
	"strings"
)

var googleWorkspace = Format{
	Name: "Google Workspace activities",
	Is:   func(e Event) bool { return hasAll(e, "id.applicationName", "id.time") },
	Read: func(e Event) Record {
		// The application "saml" has a login_success too, for single sign-on to an app.
		if application := e.Get("id.applicationName"); application != "login" {
			return Other(application)
		}
		kind := first(e, "events.name", "event.name", "name") // exporters split and flatten the list
		for event := range e.Each("events") {
			if !isGoogleLogin(kind) {
				kind = cmp.Or(event.Get("name"), kind)
			}
		}
		if !isGoogleLogin(kind) {
			return Other(kind)
		}
		return Record{
			Time:    e.Get("id.time"),
			User:    first(e, "actor.email", "actor.profileId"),
			IP:      e.Get("ipAddress"),
			Outcome: outcomeOf(kind == "login_success"),
			ID:      ID{Issuer: "Google", Text: e.Get("id.uniqueQualifier")},
		}
	},
}

// googleLogging reads the same events once they are shared with Cloud Logging, and its exports to BigQuery.
var googleLogging = Format{
	Name: "Google Cloud Logging",
	Is:   func(e Event) bool { return hasAny(e, "protoPayload.methodName", "protopayload_auditlog.methodName") },
	Read: func(e Event) Record {
		get := func(path string) string { return first(e, "protoPayload."+path, "protopayload_auditlog."+path) }
		method := get("methodName")
		succeeded := strings.EqualFold(method, "google.login.LoginService.loginSuccess")
		if !succeeded && !strings.EqualFold(method, "google.login.LoginService.loginFailure") {
			return Other(method)
		}
		user := get("authenticationInfo.principalEmail")
		if user == "" {
			return Other(afterLast(method, ".") + " with no user")
		}
		return Record{
			Time:    e.Get("timestamp"),
			User:    user,
			IP:      get("requestMetadata.callerIp"),
			Outcome: outcomeOf(succeeded),
			ID:      ID{Issuer: "Google Cloud", Text: e.Get("insertId")},
		}
	},
	AmongOthers: true, // a project's other logs
}

func isGoogleLogin(name string) bool { return name == "login_success" || name == "login_failure" }

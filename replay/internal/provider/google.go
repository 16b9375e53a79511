package provider

import (
	"cmp"
	"strings"

	"github.com/adaptauth/adaptauth/internal/textfile"
)

// googleEvents are those that tell of a login, by their names as textfile.Key gives them.
var googleEvents = map[string]struct {
	outcome  Outcome
	obstacle Obstacle
}{
	"loginsuccess":                 {Succeeded, NoObstacle},
	"loginfailure":                 {Failed, NoObstacle},
	"loginchallenge":               {Unfinished, SecondFactorAsked},
	"loginverification":            {Unfinished, SecondFactorAsked},
	"suspiciouslogin":              {Unfinished, PolicyRefused},
	"suspiciousloginlesssecureapp": {Unfinished, PolicyRefused},
	"suspiciousprogrammaticlogin":  {Unfinished, PolicyRefused},
}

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
			if name := event.Get("name"); kind == "" || name == "login_success" || name == "login_failure" {
				kind = name
			}
		}
		return Record{
			Time: e.Get("id.time"),
			User: cmp.Or(googleAffected(e, "events", "parameters"), first(e, "actor.email", "actor.profileId")),
			IP:   e.Get("ipAddress"),
			ID:   ID{Issuer: "Google", Text: e.Get("id.uniqueQualifier")},
		}.endedByGoogle(kind)
	},
}

// googleLogging reads the same events once they are shared with Cloud Logging, and its exports to BigQuery.
var googleLogging = Format{
	Name: "Google Cloud Logging",
	Is:   func(e Event) bool { return hasAny(e, "protoPayload.methodName", "protopayload_auditlog.methodName") },
	Read: func(e Event) Record {
		get := func(path string) string { return first(e, "protoPayload."+path, "protopayload_auditlog."+path) }
		method := get("methodName")
		kind := afterLast(method, ".")
		if !strings.EqualFold(method, "google.login.LoginService."+kind) {
			return Other(method)
		}
		return Record{
			Time: e.Get("timestamp"),
			User: cmp.Or(googleAffected(e, "protoPayload.metadata.event", "parameter"), get("authenticationInfo.principalEmail")),
			IP:   get("requestMetadata.callerIp"),
			ID:   ID{Issuer: "Google Cloud", Text: e.Get("insertId")},
		}.endedByGoogle(kind)
	},
	AmongOthers: true, // a project's other logs
}

func (r Record) endedByGoogle(kind string) Record {
	event, isKnown := googleEvents[textfile.Key(kind)]
	switch {
	case !isKnown:
		return Other(kind)
	case r.User == "":
		return Other(kind + " with no user")
	}
	r.Outcome, r.Obstacle = event.outcome, event.obstacle
	return r
}

// googleAffected returns the user of a warning, whose actor is Google itself.
func googleAffected(e Event, events, parameters string) string {
	for event := range e.Each(events) {
		if user := namedValue(event, parameters, "affected_email_address"); user != "" {
			return user
		}
	}
	return ""
}

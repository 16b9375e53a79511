package provider

import "cmp"

// authentikUnknownName is only in the server's own log, since authentik stores no event for a name that it does not have.
const authentikUnknownName = "invalid_identifier"

var authentik = Format{
	Name: "authentik events",
	Is: func(e Event) bool {
		return e.Has("action") && (hasAll(e, "pk", "created") || hasAll(e, "client_ip", "context", "user.username") ||
			e.Get("action") == authentikUnknownName && hasAll(e, "client_ip", "identifier"))
	},
	Read:        readAuthentik,
	AmongOthers: true, // in the server's own log
}

func readAuthentik(e Event) Record {
	record := Record{
		Time:         first(e, "created", "timestamp"),
		User:         e.Get("user.username"),
		IP:           unless("255.255.255.255", e.Get("client_ip")),
		Agent:        e.Get("context.http_request.user_agent"),
		SecondFactor: e.Has("context.auth_method_args.mfa_devices"),
		ID:           ID{Issuer: "authentik", Text: e.Get("pk")},
	}
	kind := e.Get("action")
	switch kind {
	case "login":
		record.Outcome = Succeeded
	case "login_failed":
		record.Outcome, record.User = Failed, cmp.Or(e.Get("context.username"), unless("AnonymousUser", record.User))
		if e.Get("context.device_class") != "" {
			record.Obstacle = SecondFactorFailed
		}
	case authentikUnknownName:
		record.Outcome, record.User, record.UnknownUser = Failed, e.Get("identifier"), true
	default:
		return Other(kind)
	}
	if record.User == "" {
		return Other(kind + " with no user")
	}
	return record
}

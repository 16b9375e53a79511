package provider

// okta reads the System Log from the API, and the console's CSV.
var okta = Format{
	Name: "Okta System Log",
	Is: func(e Event) bool {
		return e.Has("eventType") && (e.Has("actor.alternateId") || hasAll(e, "published", "actor"))
	},
	Read: func(e Event) Record {
		kind, result := e.Get("eventType"), e.Get("outcome.result")
		// Identity Engine takes the password for one factor among others. It may log a
		// failed start too; with an issuer for each kind, such a pair counts once.
		isWrongPassword := kind == "user.authentication.auth_via_mfa" && result == "FAILURE" &&
			e.Get("debugContext.debugData.factor") == "PASSWORD_AS_FACTOR"
		if kind != "user.session.start" && !isWrongPassword {
			return Other(kind)
		}
		user := e.Get("actor.alternateId")
		if e.Get("actor.type") == "SystemPrincipal" {
			user = oktaTarget(e, "User", "alternateId")
		}
		if user == "" || user == "unknown" {
			return Other(kind + " with no user")
		}
		return Record{
			Time:        first(e, "published", "timestamp"),
			User:        user,
			IP:          unless("null", e.Get("client.ipAddress")),
			Agent:       e.Get("client.userAgent.rawUserAgent"),
			Device:      first(e, "debugContext.debugData.dtHash", "device.id"),
			Application: oktaTarget(e, "AppInstance", "displayName"),
			UnknownUser: result == "FAILURE" && e.Get("actor.id") == "unknown",
			ID:          ID{Issuer: "Okta " + kind, Text: e.Get("uuid")},
		}.endedBy(result, "SUCCESS", "FAILURE", "DENY")
	},
}

func oktaTarget(e Event, kind, path string) string {
	for target := range e.Each("target") {
		if target.Get("type") == kind {
			return target.Get(path)
		}
	}
	return ""
}

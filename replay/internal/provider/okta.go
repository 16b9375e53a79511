package provider

// okta reads the System Log from the API, and the console's CSV.
var okta = Format{
	Name: "Okta System Log",
	Is: func(e Event) bool {
		return e.Has("eventType") && (e.Has("actor.alternateId") || hasAll(e, "published", "actor"))
	},
	Read: readOkta,
}

func readOkta(e Event) Record {
	kind, result := e.Get("eventType"), e.Get("outcome.result")
	isFactor := kind == "user.authentication.auth_via_mfa"
	if kind != "user.session.start" && !isFactor {
		return Other(kind)
	}
	record := Record{
		Time:        first(e, "published", "timestamp"),
		User:        e.Get("actor.alternateId"),
		IP:          unless("null", e.Get("client.ipAddress")),
		Agent:       e.Get("client.userAgent.rawUserAgent"),
		Device:      first(e, "debugContext.debugData.dtHash", "device.id"),
		Application: oktaTarget(e, "AppInstance", "displayName"),
		UnknownUser: result == "FAILURE" && e.Get("actor.id") == "unknown",
		ID:          ID{Issuer: "Okta " + kind, Text: e.Get("uuid")},
	}
	// Identity Engine takes the password for one factor among others. It may log a
	// failed start too; with an issuer for each kind, such a pair counts once.
	isPassword := isFactor && e.Get("debugContext.debugData.factor") == "PASSWORD_AS_FACTOR"
	switch {
	case !isFactor, isPassword && result == "FAILURE":
		record = record.endedBy(result, "SUCCESS", "FAILURE", "DENY")
	case isPassword && result == "SUCCESS":
		record = record.stoppedBy(SecondFactorAsked)
	case result == "FAILURE" && !record.UnknownUser:
		record = record.stoppedBy(SecondFactorFailed)
	default:
		return Other(kind)
	}
	if e.Get("actor.type") == "SystemPrincipal" {
		record.User = oktaTarget(e, "User", "alternateId")
	}
	if record.User == "" || record.User == "unknown" {
		return Other(kind + " with no user")
	}
	return record
}

func oktaTarget(e Event, kind, path string) string {
	for target := range e.Each("target") {
		if target.Get("type") == kind {
			return target.Get(path)
		}
	}
	return ""
}

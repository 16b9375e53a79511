package provider

import (
	"cmp"
	"strings"
)

// entraTimes are the names of the time, best first. Log Analytics has the later ones.
var entraTimes = []string{"createdDateTime", "CreatedDateTime [UTC]", "TimeGenerated", "TimeGenerated [UTC]"}

// entraGraph also reads the portal's JSON, and rows from Log Analytics.
var entraGraph = Format{
	Name: "Entra sign-ins (Graph)",
	Is: func(e Event) bool {
		return hasAny(e, "userPrincipalName", "servicePrincipalId") && hasAny(e, entraTimes...) &&
			hasAny(e, "status.errorCode", "resultType")
	},
	Read:       func(e Event) Record { return readEntra(e, "") },
	NoLoginsIn: "NonInteractive",
}

var entraMonitor = Format{
	Name: "Entra sign-ins (Azure Monitor)",
	Is: func(e Event) bool {
		return e.Has("operationName") &&
			(e.Has("properties.createdDateTime") || hasAll(e, "category", "tenantId", "properties"))
	},
	Read: func(e Event) Record { return readEntra(e, "properties.") },
}

func readEntra(e Event, within string) Record {
	// The category is believed before isInteractive, which old events have as false throughout.
	category := e.Get("category")
	code := first(e, within+"status.errorCode", "resultType")
	switch {
	case category != "" && !strings.EqualFold(category, "SignInLogs") && category != "SignIn":
		return Other(category)
	case category == "" && strings.EqualFold(e.Get(within+"isInteractive"), "false"):
		return Other("non-interactive")
	}
	return Record{
		Time:         cmp.Or(e.Get(within+"createdDateTime"), first(e, entraTimes...)),
		User:         e.Get(within + "userPrincipalName"),
		IP:           first(e, within+"ipAddress", "callerIpAddress"),
		Agent:        e.Get(within + "userAgent"),
		Device:       e.Get(within + "deviceDetail.deviceId"),
		Application:  first(e, within+"appDisplayName", within+"appId"),
		SecondFactor: isMultifactor(e.Get(within + "authenticationRequirement")),
		ID:           ID{Issuer: "Entra", Text: e.Get(within + "id")},
	}.endedByEntra(code)
}

var entraPortal = Format{
	Name: "Entra sign-ins (portal CSV)",
	Is: func(e Event) bool {
		return hasAll(e, "Username", "Status") && (e.Has("Sign-in error code") || hasAll(e, "Date (UTC)", "Request ID"))
	},
	Read: func(e Event) Record {
		result := e.Get("Status")
		code, isCode := entraCode(e.Get("Sign-in error code"))
		group, isInterrupt := entraGroupOf(code), strings.EqualFold(result, "Interrupted")
		switch {
		case isInterrupt && (group == nil || group.outcome == Failed || group.outcome == Succeeded):
			return Other(strings.TrimPrefix(code+": interrupt", ": "))
		case isInterrupt, strings.EqualFold(result, "Failure") && isCode && code != "0":
			result = code
		}
		return Record{
			Time:         first(e, "Date (UTC)", "Date"),
			User:         e.Get("Username"),
			IP:           e.Get("IP address"),
			Agent:        e.Get("User agent"),
			Device:       e.Get("Device ID"),
			Application:  e.Get("Application"),
			SecondFactor: isMultifactor(e.Get("Authentication requirement")),
			ID:           ID{Issuer: "Entra", Text: e.Get("Request ID")},
		}.endedByEntra(result)
	},
	NoLoginsIn: "NonInteractive", // token refreshes, in the very same columns
}

// isMultifactor takes "multiFactorAuthentication" and "Multi-factor authentication".
func isMultifactor(requirement string) bool {
	return strings.HasPrefix(strings.ToLower(requirement), "multi")
}

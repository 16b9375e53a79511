package provider

import (
	"slices"
	"strings"
)

// microsoft365 reads the unified audit log: the objects of the Management Activity
// API, the exports of Purview, PowerShell and Graph, which have them as AuditData, and
// the table OfficeActivity.
var microsoft365 = Format{
	Name: "Microsoft 365 audit log",
	Is: func(e Event) bool {
		return e.Has("AuditData") && hasAny(e, "Operations", "Operation", "RecordType", "CreationDate") ||
			hasAll(e, "CreationTime", "Operation") && hasAny(e, "Workload", "RecordType", "OrganizationId") ||
			hasAll(e, "OfficeWorkload", "Operation", "TimeGenerated")
	},
	Read: func(e Event) Record {
		if !e.Has("AuditData") {
			return readMicrosoft365(e)
		}
		data, err := objectAt(e, "AuditData")
		if err != nil {
			return Record{Err: err}
		}
		return readMicrosoft365(data)
	},
}

// microsoft365NoUsers stand in UserId for a sign-in that had not come to a name.
var microsoft365NoUsers = []string{"Not Available", "Unknown", "00000000-0000-0000-0000-000000000000"}

// readMicrosoft365 does not believe a ResultStatus of success, which says only that the request was handled.
func readMicrosoft365(e Event) Record {
	operation := e.Get("Operation")
	if operation != "UserLoggedIn" && operation != "UserLoginFailed" {
		return Other(operation)
	}
	record := Record{
		Time:        first(e, "CreationTime", "TimeGenerated"),
		IP:          unless("<null>", first(e, "ClientIP", "ActorIpAddress")),
		Agent:       namedValue(e, "ExtendedProperties", "UserAgent"),
		Device:      namedValue(e, "DeviceProperties", "Id"),
		Application: e.Get("ApplicationId"),
		ID:          ID{Issuer: "Microsoft 365", Text: e.Get("Id")},
	}
	if _, clock, isISO := strings.Cut(record.Time, "T"); isISO && strings.Trim(clock, "0123456789:.") == "" {
		record.Time += "Z" // it is UTC, and does not say so
	}
	if user := e.Get("UserId"); !slices.Contains(microsoft365NoUsers, user) {
		record.User = user
	}
	code, fault := first(e, "ErrorNumber", "ErrorCode"), unless("None", e.Get("LogonError"))
	number, _ := entraCode(code)
	hasCode := code != "" && number != "0"
	switch {
	case hasCode && entraGroupOf(number) != nil:
		return record.endedByEntra(code)
	case entraGroupOf(fault) != nil:
		return record.endedByEntra(fault)
	case hasCode:
		return record.endedByEntra(code)
	case fault != "":
		record.Doubt = "Entra's " + fault
	case operation == "UserLoggedIn" && !strings.HasPrefix(e.Get("ResultStatus"), "Fail"):
		return record.endedByEntra("0")
	}
	return record.endedByEntra("Failure")
}

// namedValue looks in a list of objects that each have a Name and a Value.
func namedValue(e Event, list, name string) string {
	for item := range e.Each(list) {
		if item.Get("Name") == name {
			return item.Get("Value")
		}
	}
	return ""
}

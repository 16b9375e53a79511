package provider

import (
	"cmp"
	"errors"
	"strings"
)

// awsHiddenName stands for any name that the account does not have, since it may be a password.
const awsHiddenName = "HIDDEN_DUE_TO_SECURITY_REASONS"

var cloudTrail = Format{
	Name: "AWS CloudTrail",
	Is: func(e Event) bool {
		return e.Has("eventName") && (e.Has("eventVersion") || hasAll(e, "eventSource", "sourceIPAddress"))
	},
	Read: func(e Event) Record {
		if kind := e.Get("eventName"); kind != "ConsoleLogin" {
			return Other(kind)
		}
		if !hasAny(e, "responseElements", "responseElements.ConsoleLogin") {
			return Record{Err: errors.New("the event does not say how the login ended; download events as JSON")}
		}
		if e.Get("userIdentity.userName") == awsHiddenName {
			return Other("ConsoleLogin with no user")
		}
		return Record{
			Time:         first(e, "eventTime", "TimeGenerated"),
			User:         awsUser(e),
			Realm:        awsRealm(e),
			IP:           e.Get("sourceIPAddress"),
			Agent:        e.Get("userAgent"),
			Application:  e.Get("recipientAccountId"),
			SecondFactor: e.Get("additionalEventData.MFAUsed") == "Yes",
			ID:           ID{Issuer: "AWS", Text: e.Get("eventID")},
		}.endedBy(e.Get("responseElements.ConsoleLogin"), "Success", "Failure")
	},
}

// awsUser names the person in the same way for a success and for a failure, which may have no ARN.
func awsUser(e Event) string {
	arn, principal := e.Get("userIdentity.arn"), e.Get("userIdentity.principalId")
	switch e.Get("userIdentity.type") {
	case "Root":
		return cmp.Or(arn, "arn:aws:iam::"+cmp.Or(e.Get("userIdentity.accountId"), principal)+":root")
	case "AssumedRole", "FederatedUser":
		return cmp.Or(afterLast(arn, "/"), afterLast(principal, ":"))
	}
	return cmp.Or(e.Get("userIdentity.userName"), afterLast(arn, "/"), principal)
}

// awsRealm is the account of an IAM user. One who takes on roles is the same person in every account.
func awsRealm(e Event) Realm {
	if e.Get("userIdentity.type") != "IAMUser" {
		return Realm{}
	}
	return Realm{"AWS", first(e, "userIdentity.accountId", "recipientAccountId")}
}

func afterLast(text, separator string) string { return text[strings.LastIndex(text, separator)+1:] }

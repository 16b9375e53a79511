package provider

import "slices"

// duoWaivers are the factors of a login that Duo let by without asking for one.
var duoWaivers = []string{"", "not_available", "remembered_device", "trusted_network"}

var duo = Format{
	Name: "Duo authentication log",
	Is:   func(e Event) bool { return e.Has("txid") && hasAny(e, "access_device", "access_device.ip") },
	Read: func(e Event) Record {
		if kind := e.Get("event_type"); kind != "" && kind != "authentication" {
			return Other(kind)
		}
		record := Record{
			Time:         first(e, "isotimestamp", "timestamp"),
			User:         first(e, "user.name", "email"),
			IP:           unless("0.0.0.0", e.Get("access_device.ip")), // auth_device is the phone
			Device:       e.Get("access_device.epkey"),
			Application:  e.Get("application.name"),
			SecondFactor: !slices.Contains(duoWaivers, e.Get("factor")),
			ID:           ID{Issuer: "Duo", Text: e.Get("txid")},
		}.endedBy(e.Get("result"), "success", "denied", "fraud", "failure", "error")
		if record.Outcome == Failed { // Duo is asked only after the password
			record.Obstacle = SecondFactorFailed
		}
		return record
	},
}

// Package dossier holds the JSON forms of an account that the HTTP routes and the command share.
// Programs rely on their keys: add to them, and never rename one. A list is never null.
package dossier

import (
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth"
)

// Activity is what is stored for a user.
type Activity struct {
	Addresses  []Entry   `json:"addresses"`
	Logins     []Entry   `json:"logins"`
	Unfinished []Entry   `json:"unfinished"`
	Devices    []Entry   `json:"devices"` // each one's last login
	Sessions   []Entry   `json:"sessions"`
	Failures   []Entry   `json:"failures"`
	Attempts   []Entry   `json:"attempts"`
	ExposedAt  time.Time `json:"exposed_at,omitzero"`
}

// An Entry is one item of any list in an [Activity].
type Entry struct {
	ID             adaptauth.LoginID     `json:"id,omitempty"`
	Time           time.Time             `json:"time"`
	IP             netip.Addr            `json:"ip,omitzero"`
	Country        adaptauth.CountryCode `json:"country,omitempty"`
	City           string                `json:"city,omitempty"`
	Browser        string                `json:"browser,omitempty"`
	System         string                `json:"system,omitempty"`
	Application    string                `json:"application,omitempty"`
	Method         adaptauth.Method      `json:"method,omitempty"` // empty for a password
	Device         adaptauth.DeviceID    `json:"device,omitempty"`
	KnownDevice    *bool                 `json:"known_device,omitempty"` // only for a login
	SecondFactor   bool                  `json:"second_factor,omitempty"`
	SecondFactorAt time.Time             `json:"second_factor_at,omitzero"`
	LastSeen       time.Time             `json:"last_seen,omitzero"`
	Disowned       bool                  `json:"disowned,omitempty"`
}

// OfActivity returns the JSON form of an activity.
func OfActivity(a adaptauth.Activity) Activity {
	return Activity{
		Addresses:  each(a.Addresses, func(a adaptauth.Access) Entry { return Entry{Time: a.Time.UTC(), IP: a.IP} }),
		Logins:     each(a.Logins, OfLogin),
		Unfinished: each(a.Unfinished, OfLogin),
		Devices:    each(a.Devices, ofDevice),
		Sessions:   each(a.Sessions, ofSession),
		Failures:   each(a.Failures, ofFailure),
		Attempts:   each(a.Attempts, func(a adaptauth.Attempt) Entry { return Entry{Time: a.Time.UTC(), Method: a.Method} }),
		ExposedAt:  a.ExposedAt.UTC(),
	}
}

// OfLogin returns the JSON form of a login.
func OfLogin(l adaptauth.Login) Entry {
	return Entry{
		ID: l.ID, Time: l.Time.UTC(), IP: l.IP, Country: l.Location.Country, City: l.Location.City,
		Browser: l.Browser, System: l.System, Application: l.Application, Method: l.Method,
		Device: l.Device, KnownDevice: &l.KnownDevice, SecondFactor: l.SecondFactor, Disowned: l.Disowned,
	}
}

func ofDevice(d adaptauth.Device) Entry {
	e := OfLogin(d.Last)
	e.SecondFactorAt = d.SecondFactorAt.UTC()
	return e
}

func ofSession(s adaptauth.Session) Entry {
	e := OfLogin(s.Login)
	e.LastSeen = s.LastSeen.UTC()
	return e
}

func ofFailure(f adaptauth.FailedLogin) Entry {
	return Entry{Time: f.Time.UTC(), IP: f.IP, Country: f.Location.Country, City: f.Location.City, Method: f.Method, Device: f.Device}
}

// A Diagnosis says what keeps a user out.
type Diagnosis struct {
	Ways        []way              `json:"ways"`
	AttackSince time.Time          `json:"attack_since,omitzero"`
	Failed      []adaptauth.Source `json:"failed,omitempty"`
}

type way struct {
	Kind              adaptauth.WayKind  `json:"kind"`
	Device            adaptauth.DeviceID `json:"device,omitempty"`
	IP                netip.Addr         `json:"ip,omitzero"`
	Barriers          []barrier          `json:"barriers"`
	NeedsSecondFactor bool               `json:"second_factor_needed"`
}

type barrier struct {
	Rule     string             `json:"rule"`
	Then     adaptauth.Action   `json:"then"`
	Methods  []adaptauth.Method `json:"methods"`
	Evidence []string           `json:"evidence"`
	Until    time.Time          `json:"until,omitzero"`
}

// OfDiagnosis returns the JSON form of a diagnosis.
func OfDiagnosis(d adaptauth.Diagnosis) Diagnosis {
	ofBarrier := func(b adaptauth.Barrier) barrier {
		return barrier{b.Rule, b.Then, b.Methods, notNil(b.Evidence), b.Until.UTC()}
	}
	ofWay := func(w adaptauth.Way) way {
		return way{w.Kind, w.Device, w.IP, each(w.Barriers, ofBarrier), w.NeedsSecondFactor}
	}
	return Diagnosis{each(d.Ways, ofWay), d.AttackSince.UTC(), d.Failed}
}

// A Change is what was done to an account.
type Change struct {
	Done    adaptauth.EventKind `json:"done"`
	Removed removed             `json:"removed"`
}

type removed struct {
	Devices   []adaptauth.DeviceID `json:"devices"`
	Addresses []netip.Addr         `json:"addresses"`
	Logins    []adaptauth.LoginID  `json:"logins"`
	Sessions  []adaptauth.LoginID  `json:"sessions"`
}

// OfChange returns the JSON form of a change that has been made.
func OfChange(kind adaptauth.EventKind, r adaptauth.Removed) Change {
	return Change{kind, removed{notNil(r.Devices), notNil(r.Addresses), notNil(r.Logins), notNil(r.Sessions)}}
}

// MissedDevice reports whether a change was to revoke one device, and found no such device.
func MissedDevice(c adaptauth.Change, r adaptauth.Removed) bool {
	return c.Device != "" && len(r.Devices)+len(r.Sessions) == 0
}

func each[From, To any](items []From, convert func(From) To) []To {
	converted := make([]To, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}

func notNil[T any](items []T) []T { return append([]T{}, items...) }

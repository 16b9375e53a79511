package devices

import (
	"cmp"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

const keptLogins = 20

// An Entry is a stored login or failure.
type Entry struct {
	layout.Login
	Time time.Time
}

// LoginID returns the ID of a login. Those that an earlier release stored have one too.
func (e *Entry) LoginID() layout.LoginID { return cmp.Or(e.ID, layout.LoginIDFrom(e.Time, e.IP)) }

// A Device is one that the user has logged in with.
type Device struct {
	Last           Entry
	SecondFactorAt time.Time // zero if it has passed none
}

// IsFirstUse reports whether the attempt's device became known at the attempt's own
// time, and has not been used since. The same login is then being recorded again.
func (l *List) IsFirstUse() bool {
	return l.known != nil && l.known.Count == 1 && l.known.Time.Equal(l.attempt.Time)
}

// ListLogin returns the operation that adds a login to the user's recent ones.
func ListLogin(a *layout.Attempt, login *layout.Login, keptFor time.Duration) ledger.Op {
	return layout.Kept(a.Add(a.Key(layout.Logins), "", keptLogins, login.Name(a.Time), login.Detail(), keptFor))
}

// FindLogin returns the listed login that has an ID, if the pages have the user's logins.
func FindLogin(a *layout.Attempt, pages layout.Pages, id layout.LoginID) (Entry, bool) {
	for _, e := range entriesOf(pages.Of(a.Key(layout.Logins))) {
		if e.LoginID() == id {
			return e, true
		}
	}
	return Entry{}, false
}

// entriesOf reads the members of a key of devices or logins. A corrupt device still has its token's digest.
func entriesOf(members []ledger.Member) (all []Entry) {
	for _, m := range members {
		login, err := layout.ParseLogin(m.Detail)
		if err != nil {
			login.Device, _ = layout.DeviceOf(m.Name)
		}
		all = append(all, Entry{login, m.Time})
	}
	return all
}

// HasUsed reports whether one of the user's recent logins, which she has not disowned, was made with the attempt's token.
func HasUsed(a *layout.Attempt, pages layout.Pages) bool {
	return slices.ContainsFunc(pages.Of(a.Key(layout.Logins)), func(m ledger.Member) bool {
		login, _ := layout.ParseLogin(m.Detail)
		return login.Device == a.Device && !login.Disowned
	})
}

// Activity is what is stored for a user. Each list is newest first.
type Activity struct {
	Logins, Failures []Entry
	Devices          []Device
}

// ActivityOf reads the user's logins, devices and failures from some pages. The error says that a member is corrupt.
func ActivityOf(user *layout.User, pages layout.Pages) (Activity, error) {
	var a Activity
	for _, kind := range []layout.Kind{layout.Logins, layout.Devices, layout.Failures} {
		for _, m := range pages.Of(user.Key(kind)) {
			stored, err := layout.ParseLogin(m.Detail)
			switch entry := (Entry{stored, m.Time}); {
			case err != nil:
				return Activity{}, err
			case kind == layout.Logins:
				a.Logins = append(a.Logins, entry)
			case kind == layout.Devices:
				a.addDevice(m.Name, entry)
			case layout.StateOf(m.Name) == layout.Failed:
				a.Failures = append(a.Failures, entry)
			}
		}
	}
	a.hideReplaced()
	known := slices.Concat(a.Logins, entriesOf(pages.Of(user.Key(layout.Devices))))
	for i := range a.Failures { // a failure has only the token
		if at := slices.IndexFunc(known, func(e Entry) bool { return e.Device == a.Failures[i].Device }); at >= 0 {
			a.Failures[i].Origin = known[at].Origin
		}
	}
	return a, nil
}

func (a *Activity) addDevice(name string, e Entry) {
	at := slices.IndexFunc(a.Devices, func(d Device) bool { return d.Last.DeviceID() == e.DeviceID() })
	if at < 0 {
		at = len(a.Devices)
		a.Devices = append(a.Devices, Device{Last: e})
	}
	if _, prefix := layout.DeviceOf(name); prefix == layout.Trusted && a.Devices[at].SecondFactorAt.IsZero() {
		a.Devices[at].SecondFactorAt = e.Time
	}
}

// hideReplaced lists a device only once if an earlier release replaced its token, which gave the
// two tokens different IDs. The old one stays listed if it has been used since.
func (a *Activity) hideReplaced() {
	all := slices.Clone(a.Devices)
	a.Devices = slices.DeleteFunc(a.Devices, func(old Device) bool {
		return slices.ContainsFunc(all, func(d Device) bool {
			return d.Last.Replaces == old.Last.Device && !old.Last.Time.After(d.Last.Time)
		})
	})
}

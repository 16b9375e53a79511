package devices

import (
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

// FindLogin returns the login that was recorded at the attempt's time and address, if the pages have one.
func FindLogin(a *layout.Attempt, pages layout.Pages) (layout.Login, bool) {
	logins := pages.Of(a.Key(layout.Logins))
	if len(logins) == 0 {
		return layout.Login{}, false
	}
	listed := layout.Find(logins, (&layout.Login{IP: a.IP}).Name(a.Time))
	if listed == nil {
		return layout.Login{}, false
	}
	login, err := layout.ParseLogin(listed.Detail)
	return login, err == nil
}

// HasUsed reports whether one of the user's recent logins was made with the attempt's token.
func HasUsed(a *layout.Attempt, pages layout.Pages) bool {
	return slices.ContainsFunc(pages.Of(a.Key(layout.Logins)), func(m ledger.Member) bool {
		login, _ := layout.ParseLogin(m.Detail)
		return login.Device == a.Device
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
	return a, nil
}

func (a *Activity) addDevice(name string, e Entry) {
	at := slices.IndexFunc(a.Devices, func(d Device) bool { return d.Last.Device == e.Device })
	if at < 0 {
		at = len(a.Devices)
		a.Devices = append(a.Devices, Device{Last: e})
	}
	if _, prefix := layout.DeviceOf(name); prefix == layout.Trusted {
		a.Devices[at].SecondFactorAt = e.Time
	}
}

// hideReplaced lists a device once while it has two tokens, unless the old one has been used again.
func (a *Activity) hideReplaced() {
	all := slices.Clone(a.Devices)
	a.Devices = slices.DeleteFunc(a.Devices, func(old Device) bool {
		return slices.ContainsFunc(all, func(d Device) bool {
			return d.Last.Replaces == old.Last.Device && !old.Last.Time.After(d.Last.Time)
		})
	})
}

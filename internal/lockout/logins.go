package lockout

import (
	"encoding/hex"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A Success is what is kept of a finished login, beside its [Attempt].
type Success struct {
	SecondFactor                 bool
	Browser, System, Application string
}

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

// Activity is what is stored for a user. Each list is newest first.
type Activity struct {
	Logins, Failures []Entry
	Devices          []Device
}

// DeviceID returns the name of a user's device that is safe to show, or "" for no token.
func DeviceID(userID, token string) string {
	user := layout.UserOf(userID)
	return idOf(user.Device(token))
}

// DeviceID is [DeviceID] for the entry's device.
func (e *Entry) DeviceID() string { return idOf(e.Device) }

func idOf(d layout.Device) string {
	if d == (layout.Device{}) {
		return ""
	}
	return hex.EncodeToString(d[:])
}

// ParseDeviceID reads what [DeviceID] returns.
func ParseDeviceID(id string) (d layout.Device, ok bool) {
	digest, err := hex.DecodeString(id)
	if err != nil || len(digest) != len(d) {
		return d, false
	}
	return layout.Device(digest), true
}

// Describe returns the attempt as it would be stored, once the devices have been read.
func (b *Book) Describe(s Success) Entry {
	return Entry{Time: b.now, Login: layout.Login{
		IP: b.ip, Device: b.device, KnownDevice: b.KnowsDevice(), SecondFactor: s.SecondFactor,
		Browser: s.Browser, System: s.System, Application: s.Application,
	}}
}

// RecordSuccess remembers a login and its device, and clears the user's failures
// from the same address or device. It adds the habits in the same call.
func (b *Book) RecordSuccess(s Success, retention time.Duration, habits []ledger.Op) error {
	if err := b.Read(Parts{Failures: true, Devices: true}); err != nil {
		return err
	}
	remembered := append(b.rememberLogin(s, retention), habits...)
	for i := range remembered {
		remembered[i].Keep = true
	}
	return b.apply(append(remembered, b.clearFailures()...))
}

func (b *Book) rememberLogin(s Success, retention time.Duration) []ledger.Op {
	login := b.Describe(s)
	if known := b.deviceMember(layout.Known); known != nil && known.Count == 1 && known.Time.Equal(b.now) {
		login.KnownDevice = false // this very login is being recorded again
	}
	detail := login.Detail()
	ops := append(make([]ledger.Op, 0, 8), b.add(b.key(layout.Logins), "", keptLogins, login.Name(b.now), detail, retention))
	if !b.hasDevice {
		return ops
	}
	key, keptFor := b.key(layout.Devices), max(retention, b.limits.LongestTrust)
	ops = append(ops, b.add(key, layout.Known, keptDevices, b.device.Name(layout.Known), detail, keptFor))
	if s.SecondFactor {
		ops = append(ops, b.add(key, layout.Trusted, keptDevices, b.device.Name(layout.Trusted), detail, keptFor))
	}
	return ops
}

// Activity reads what is stored for the user. The error is the ledger's, or says that a member is corrupt.
func (b *Book) Activity() (Activity, error) {
	ops := []ledger.Op{
		{Kind: ledger.Read, Key: b.key(layout.Logins)},
		{Kind: ledger.Read, Key: b.key(layout.Devices)},
		{Kind: ledger.Read, Key: b.key(layout.Failures)},
	}
	if err := b.apply(ops); err != nil {
		return Activity{}, err
	}
	var a Activity
	for i, add := range []func(name string, e Entry){a.addLogin, a.addDevice, a.addFailure} {
		for _, m := range ops[i].Members {
			stored, err := layout.ParseLogin(m.Detail)
			if err != nil {
				return Activity{}, err
			}
			add(m.Name, Entry{stored, m.Time})
		}
	}
	return a, nil
}

func (a *Activity) addLogin(_ string, e Entry) { a.Logins = append(a.Logins, e) }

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

func (a *Activity) addFailure(name string, e Entry) {
	if layout.StateOf(name) == layout.Failed {
		a.Failures = append(a.Failures, e)
	}
}

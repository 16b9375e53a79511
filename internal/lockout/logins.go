package lockout

import (
	"cmp"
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

	Adoption Adoption
	NewToken string // for ReplaceToken; empty if the client can be given none
	Trust    bool   // the device is trusted from now on
}

// An Adoption says under which token a login's device is remembered.
type Adoption uint8

// The adoptions.
const (
	AdoptToken   Adoption = iota // the attempt's own
	ReplaceToken                 // the Success's new one
)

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
	device := b.device
	if s.Adoption != AdoptToken {
		device = b.user.Device(s.NewToken)
	}
	return Entry{Time: b.now, Login: layout.Login{
		IP: b.attempt.IP, Device: device, KnownDevice: b.KnowsDevice(), SecondFactor: s.SecondFactor,
		Browser: s.Browser, System: s.System, Application: s.Application, Method: b.attempt.Method,
	}}
}

// ReadForSuccess reads what a finished login needs, unless that is at hand. It
// asks again if the ledger failed when the attempt was admitted.
func (b *Book) ReadForSuccess() error {
	wanted := Parts{Failures: true, FailedUsers: true, Devices: true, AllDevices: b.parts.AllDevices}
	hasAll := b.parts.Failures && b.parts.Devices && (b.parts.FailedUsers || len(b.limits.widths) == 0)
	if b.err != nil || !hasAll {
		b.reopen()
		b.isPlanned = false
	}
	return b.Read(wanted)
}

// PrepareSuccess returns the operations that remember a login and its device, and
// forgive the user's own mistakes. Call it before the login is in the history, and
// give its result to [Book.Commit]. If the ledger could not be read, it only frees the place.
func (b *Book) PrepareSuccess(s Success, retention time.Duration, habits []ledger.Op) []ledger.Op {
	forgiven, recovered := b.forgive(s.SecondFactor)
	b.noteSuccess(recovered)
	if b.err != nil {
		b.spared = b.err
		return forgiven
	}
	login := b.Describe(s)
	if known := b.deviceMember(b.device, layout.Known); known != nil && known.Count == 1 && known.Time.Equal(b.now) && b.place == "" {
		login.KnownDevice = false // this very login is being recorded again
	}
	listed := []ledger.Op{b.add(b.key(layout.Logins), "", keptLogins, login.Name(b.now), login.Detail(), retention)}
	var device []ledger.Op
	if login.Device != (layout.Device{}) {
		device = b.rememberDevice(login.Login, s.Trust, max(retention, b.limits.LongestTrust))
	}
	ops := slices.Concat(listed, device, habits, forgiven, b.clearMentions()) // operations are large, so none is spare
	for i := range len(listed) + len(device) + len(habits) {
		ops[i].Keep = ops[i].Kind == ledger.Add
	}
	return ops
}

// Commit writes what [Book.PrepareSuccess] returned, through a call that may take the history's write along.
func (b *Book) Commit(ops []ledger.Op, through Call) error {
	b.through = through
	defer func() { b.through = nil }()
	return cmp.Or(b.write(ops), b.err)
}

// RecordConfirmation ends an attempt that was right, and is no login.
func (b *Book) RecordConfirmation(secondFactor bool) error {
	forgiven, _ := b.forgive(secondFactor)
	b.spared = b.floodOnly()
	return b.write(forgiven)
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
	a.hideReplaced()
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

// hideReplaced lists a device once while it has two tokens, unless the old one has been used again.
func (a *Activity) hideReplaced() {
	all := slices.Clone(a.Devices)
	a.Devices = slices.DeleteFunc(a.Devices, func(old Device) bool {
		return slices.ContainsFunc(all, func(d Device) bool {
			return d.Last.Replaces == old.Last.Device && !old.Last.Time.After(d.Last.Time)
		})
	})
}

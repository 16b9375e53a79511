package adaptauth

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout"
)

// Activity is what is stored for one user, for a security page or a help desk.
// Each list is newest first.
type Activity struct {
	Addresses []Access // the history
	Logins    []Login  // the latest 20
	Devices   []Device
	Failures  []FailedLogin // those that no success or unlocking has cleared
}

// A Login is a request in a form to show to its user. Browser, System and
// Application are other people's text: escape them as you would a name.
type Login struct {
	Time     time.Time
	IP       netip.Addr
	Location Location // by today's GeoResolver; zero if there is none, or it failed

	Browser, System string // such as "Firefox" and "Linux"; empty if unknown
	Application     string
	Method          Method // of its last step; empty for a password
	SecondFactor    bool

	Device      DeviceID // empty if there was no token
	KnownDevice bool     // the user had logged in with that device before
}

// A DeviceID names one user's device. It is a digest of the token, so it is safe
// to show, and cannot be used to log in.
type DeviceID string

// A Device is one that the user has logged in with.
type Device struct {
	ID   DeviceID
	Last Login

	// SecondFactorAt is when it last passed a second factor; zero if it has not.
	SecondFactorAt time.Time
}

// A FailedLogin is one recorded failure.
type FailedLogin struct {
	Time     time.Time
	IP       netip.Addr
	Location Location
	Device   DeviceID // empty if there was no token; it need not be a known one
	Method   Method   // empty for a password
}

// Activity returns what is stored for a user. The error is a [*RequestError] or
// a [*SourceError].
func (e *Evaluator) Activity(ctx context.Context, userID string) (Activity, error) {
	f, err := e.storedFacts(ctx, userID)
	if err != nil {
		return Activity{}, err
	}
	past, err := f.history()
	if err != nil {
		return Activity{}, err
	}
	a := Activity{Addresses: past}
	if f.ledger == nil {
		return a, nil
	}
	stored, err := f.openBook().Activity()
	if err != nil {
		if _, isSources := errors.AsType[*SourceError](err); !isSources {
			err = &SourceError{SourceLedger, err}
		}
		return Activity{}, err
	}
	for _, entry := range stored.Logins {
		a.Logins = append(a.Logins, show(f, entry))
	}
	for _, device := range stored.Devices {
		last := show(f, device.Last)
		a.Devices = append(a.Devices, Device{last.Device, last, device.SecondFactorAt})
	}
	for _, entry := range stored.Failures {
		login := show(f, entry)
		a.Failures = append(a.Failures, FailedLogin{login.Time, login.IP, login.Location, login.Device, login.Method})
	}
	return a, nil
}

// Describe returns a request as [Evaluator.Activity] would list it, and records
// nothing. Call it before [Evaluator.RecordAccess] to word a notice such as
// "new sign-in from Firefox in Lisbon", or to mark the present device in a list.
// The error is a [*RequestError] or a [*SourceError].
func (e *Evaluator) Describe(ctx context.Context, req Request) (Login, error) {
	f, err := e.newFacts(ctx, e.current.Load(), req, false)
	if err != nil {
		return Login{}, err
	}
	defer f.release()
	book := f.openBook()
	if f.ledger != nil {
		if err := book.Read(lockout.Parts{Devices: true}); err != nil {
			return Login{}, err
		}
	}
	return show(f, book.Describe(successOf(f))), nil
}

func show(f *facts, stored lockout.Entry) Login {
	login := Login{
		Time: stored.Time, IP: stored.IP, Browser: stored.Browser, System: stored.System, Application: stored.Application,
		Method: Method(stored.Method), SecondFactor: stored.SecondFactor, Device: DeviceID(stored.DeviceID()), KnownDevice: stored.KnownDevice,
	}
	if place, err := f.locate(stored.IP); err == nil {
		login.Location = *place
	}
	return login
}

// The errors of the methods below are those of [Evaluator.RecordAccess].

// Unlock clears all of a user's failures and attempts, as a password reset should.
// For a day, those who had failed from her address before do not count against her.
func (e *Evaluator) Unlock(ctx context.Context, userID string) error {
	f, err := e.storedFacts(ctx, userID)
	if err != nil {
		return err
	}
	return e.changeLedger(f, EventUnlock, (*lockout.Book).Unlock)
}

// UnlockAddress clears the attempts from an address and the count of users who failed
// from it, and those of the wider networks around it.
func (e *Evaluator) UnlockAddress(ctx context.Context, ip netip.Addr) error {
	if !ip.IsValid() {
		return &RequestError{FieldIP, "is missing"}
	}
	f := &facts{setup: e.current.Load(), ctx: ctx, req: Request{IP: address.Client(ip), Time: e.now()}}
	return e.changeLedger(f, EventUnlock, (*lockout.Book).UnlockAddress)
}

// RevokeDevice makes one of a user's devices unknown and untrusted again. It
// need not exist. It does not end the device's sessions, which are yours to end.
func (e *Evaluator) RevokeDevice(ctx context.Context, userID string, id DeviceID) error {
	f, err := e.storedFacts(ctx, userID)
	if err != nil {
		return err
	}
	device, ok := lockout.ParseDeviceID(string(id))
	if !ok {
		return &RequestError{FieldDevice, "is not a device ID from Activity or Describe"}
	}
	return e.changeLedger(f, EventRevoke, func(b *lockout.Book) error { return b.RevokeDevice(device) })
}

// RevokeDevices is [Evaluator.RevokeDevice] for all of a user's devices. Call it
// when the account may have been taken over, or its second factor changes.
func (e *Evaluator) RevokeDevices(ctx context.Context, userID string) error {
	f, err := e.storedFacts(ctx, userID)
	if err != nil {
		return err
	}
	return e.changeLedger(f, EventRevoke, (*lockout.Book).RevokeDevices)
}

// Forget erases all that is stored for a user: history, logins, devices, habits
// and failures. It also takes an ID with control characters, which no login may
// have but a store can hold. What was stored with one of
// [Config.UserDomains] in the ID, before that was set, is erased too.
func (e *Evaluator) Forget(ctx context.Context, userID string) error {
	f, err := e.storedFacts(ctx, userID)
	if err != nil {
		return err
	}
	return e.change(f, EventForget, forget)
}

func forget(f *facts) error {
	ids := appendNew(storedIDs(f.user), f.scheme.WithDomains(f.user)...)
	for _, id := range ids {
		if err := f.store.Forget(f.ctx, id); err != nil {
			return f.failure(SourceHistory, err)
		}
	}
	if f.ledger == nil {
		return nil
	}
	return f.openBook().Forget(ids)
}

package adaptauth

import (
	"context"
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth/internal/policy"

	"github.com/adaptauth/adaptauth/internal/lockout/devices"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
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
	user := f.attempt()
	pages := layout.Pages{layout.Read(user.Key(layout.Logins)), layout.Read(user.Key(layout.Devices)), layout.Read(user.Key(layout.Failures))}
	if err := f.apply(pages); err != nil {
		return Activity{}, err
	}
	stored, err := devices.ActivityOf(&user.User, pages)
	if err != nil {
		return Activity{}, &SourceError{SourceLedger, err}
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
	if f.parts.needs = policy.NeedDevices; f.ledger != nil {
		if err := f.readLedger(); err != nil {
			return Login{}, err
		}
	}
	return show(f, devices.Entry{Login: describe(f), Time: f.attempt().Time}), nil
}

// describe returns the request in the form that is stored, once the devices have been read.
func describe(f *facts) layout.Login {
	a, agent := f.attempt(), f.agents.Parse(f.req.UserAgent)
	return layout.Login{
		IP: a.IP, Device: a.Device, KnownDevice: f.view.devices.Knows(), SecondFactor: f.req.SecondFactor,
		Browser: agent.Browser, System: agent.System, Application: f.req.Application, Method: a.MethodName,
	}
}

func show(f *facts, stored devices.Entry) Login {
	login := Login{
		Time: stored.Time, IP: stored.IP, Browser: stored.Browser, System: stored.System, Application: stored.Application,
		Method: Method(stored.Method), SecondFactor: stored.SecondFactor, Device: DeviceID(stored.Device.ID()), KnownDevice: stored.KnownDevice,
	}
	if place, err := f.locate(stored.IP); err == nil {
		login.Location = *place
	}
	return login
}

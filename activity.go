package adaptauth

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/lockout/devices"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/lockout/sessions"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// Activity is what is stored for one user, for a security page or a help desk.
// Each list is newest first.
type Activity struct {
	Addresses []Access // the history
	Logins    []Login  // the latest 20
	Devices   []Device
	Failures  []FailedLogin // those that no success or unlocking has cleared

	// Attempts are those that a rule on [Attempts] has counted, such as the texts and mails that
	// were sent to the user.
	Attempts []Attempt

	// Sessions are those that package session watches.
	Sessions []Session

	// Unfinished are the latest 20 logins that passed their first factor and not their second.
	// Whoever made one knows the password.
	Unfinished []Login

	// ExposedAt is the time of the latest sign that makes the user [Exposed], or zero if there is
	// none.
	ExposedAt time.Time
}

// A LoginID identifies one login of one user, and contains its time. The password step and the code
// step of a login have the same ID. It is safe to show, and to put in a mail.
type LoginID string

// A Login describes a login in a form that can be shown to its user. Browser, System and
// Application are untrusted text, so escape them before you show them.
type Login struct {
	ID       LoginID
	Time     time.Time
	IP       netip.Addr
	Location Location // from the current GeoResolver; zero if there is none, or it failed

	Browser, System string // such as "Firefox" and "Linux"; empty if unknown
	Application     string
	Method          Method // of its last step; empty for a password
	SecondFactor    bool

	Device      DeviceID // empty if there was no token
	KnownDevice bool     // the user had logged in with that device before

	Disowned bool // see [Evaluator.Disown]
}

// A DeviceID names one user's device. It is a digest of the device's first token, so it is
// safe to show, cannot be used to log in, and stays the same when the token is replaced.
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

// An Attempt is a step that counts toward the user's [Attempts].
type Attempt struct {
	Time   time.Time
	Method Method // empty for a password, or if an earlier release counted it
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
	stored, pages, err := f.readActivity()
	if err != nil {
		return Activity{}, err
	}
	a := Activity{Addresses: past}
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
	for _, m := range pages.Of(f.attempt().Key(layout.Tries)) {
		a.Attempts = append(a.Attempts, Attempt{m.Time, Method(counts.MethodOfAttempt(&m))})
	}
	for _, s := range sessions.Of(f.attempt(), pages).All() {
		a.Sessions = append(a.Sessions, Session{show(f, devices.Entry{Login: s.Login, Time: s.ID.Time()}), s.LastSeen})
	}
	for _, sign := range slices.Backward(devices.ExposureOf(f.attempt(), pages).Signs()) {
		if a.ExposedAt = sign.Time; sign.Kind == layout.Unfinished {
			a.Unfinished = slices.Insert(a.Unfinished, 0, show(f, sign.Entry))
		}
	}
	return a, nil
}

// readActivity reads what the ledger has of a user. Without a ledger, that is nothing.
func (f *facts) readActivity() (stored devices.Activity, pages layout.Pages, err error) {
	for _, kind := range []layout.Kind{layout.Logins, layout.Devices, layout.Failures, layout.Exposure, layout.Tries, layout.Sessions} {
		pages = append(pages, layout.Read(f.attempt().Key(kind)))
	}
	if err := f.apply(pages); err != nil {
		return stored, nil, err
	}
	stored, err = devices.ActivityOf(&f.attempt().User, pages)
	return stored, pages, f.failure(SourceLedger, err)
}

// Describe returns a request as [Evaluator.Activity] would list it, and records nothing. Call it
// before [Evaluator.RecordAccess] to write a notice such as "new sign-in from Firefox in Lisbon".
// You can also use it to mark the current device in a list. The error is a [*RequestError] or a
// [*SourceError].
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
		IP: a.IP, Device: a.Device, Origin: a.Origin, KnownDevice: f.view.devices.Knows(), SecondFactor: f.req.SecondFactor,
		Browser: agent.Browser, System: agent.System, Application: f.req.Application, Method: a.MethodName,
	}
}

func (f *facts) loginID(id layout.LoginID) LoginID { return LoginID(id.Text(&f.attempt().User)) }

func show(f *facts, stored devices.Entry) Login {
	login := Login{
		ID: f.loginID(stored.LoginID()), Disowned: stored.Disowned,
		Time: stored.Time, IP: stored.IP, Browser: stored.Browser, System: stored.System, Application: stored.Application,
		Method: Method(stored.Method), SecondFactor: stored.SecondFactor, Device: DeviceID(stored.DeviceID().ID()), KnownDevice: stored.KnownDevice,
	}
	if place, err := f.locate(stored.IP); err == nil {
		login.Location = *place
	}
	return login
}

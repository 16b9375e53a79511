package adaptauth

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A Change is an action on an account, taken by its user or by the help desk.
type Change struct {
	// Kind is [EventUnlock], [EventRevoke], [EventDisown], [EventReset], [EventEndSession] or [EventForget].
	// The Evaluator's method of the same name says what each does.
	Kind EventKind

	// UserID is required, except when unlocking an address.
	UserID string

	IP     netip.Addr // the address to unlock; leave UserID empty
	Device DeviceID   // the device to revoke; empty means all of them
	Login  LoginID    // the login to disown, or whose session to end

	// By names who makes the change, in up to 256 bytes, for [Event.By] and the audit log.
	By string
}

// Removed lists what a change removed from an account. It is empty if there was nothing to remove.
type Removed struct {
	Devices   []DeviceID   // that are no longer known or trusted
	Addresses []netip.Addr // that are no longer in the history
	Logins    []LoginID    // that are now marked as disowned
	Sessions  []LoginID    // that have been ended
}

const longestActor = 256

// Change makes a change to an account, and tells the observer who made it. The methods
// below are shorter ways to call it.
//
// After a [*RequestError], nothing has changed. A [*SourceError] means that a store failed. Every
// change is safe to repeat, and repeating it completes one that was interrupted.
func (e *Evaluator) Change(ctx context.Context, c Change) (Removed, error) {
	f, err := e.accountFacts(ctx, &c)
	if err != nil {
		return Removed{}, err
	}
	write, err := c.writer(f)
	if err != nil {
		return Removed{}, err
	}
	began := e.startTimer()
	removed, err := write(f)
	e.reportChange(f, Event{Kind: c.Kind, By: c.By, Device: c.Device, Login: c.Login, Removed: removed}, began, err)
	return removed, err
}

func (e *Evaluator) accountFacts(ctx context.Context, c *Change) (*facts, error) {
	switch {
	case len(c.By) > longestActor:
		return nil, &RequestError{FieldChange, fmt.Sprintf("has an author whose name is more than %d bytes", longestActor)}
	case c.IP.IsValid() && (c.Kind != EventUnlock || c.UserID != ""):
		return nil, &RequestError{FieldIP, "is only for unlocking an address, with no user ID"}
	case c.Device != "" && c.Kind != EventRevoke:
		return nil, &RequestError{FieldDevice, "is only for revoking"}
	case c.Login != "" && c.Kind != EventDisown && c.Kind != EventEndSession:
		return nil, &RequestError{FieldLogin, "is only for disowning, and for ending a session"}
	case c.IP.IsValid():
		return &facts{setup: e.current.Load(), ctx: ctx, req: Request{IP: address.Client(c.IP), Time: e.now()}}, nil
	}
	return e.storedFacts(ctx, c.UserID)
}

// writer checks what the change names, and returns the function that makes it.
func (c *Change) writer(f *facts) (func(*facts) (Removed, error), error) {
	switch c.Kind {
	case EventUnlock:
		return unlock, nil
	case EventReset:
		return reset, nil
	case EventForget:
		return forget, nil
	case EventRevoke:
		device, ok := layout.ParseDevice(string(c.Device))
		if !ok && c.Device != "" {
			return nil, errNoDeviceID()
		}
		if !ok {
			return revokeAll, nil
		}
		return func(f *facts) (Removed, error) { return revoke(f, device) }, nil
	case EventEndSession:
		login, err := f.parseLogin(c.Login)
		return func(f *facts) (Removed, error) { return endSession(f, login) }, err
	case EventDisown:
		login, err := f.parseLogin(c.Login)
		return func(f *facts) (Removed, error) { return disown(f, login) }, err
	}
	return nil, &RequestError{FieldChange, fmt.Sprintf("has the kind %s, which is not a change to an account", safetext.Quote(string(c.Kind)))}
}

func errNoDeviceID() error {
	return &RequestError{FieldDevice, "is not a device ID from Activity or Describe"}
}

func (f *facts) parseLogin(text LoginID) (layout.LoginID, error) {
	id, isWellFormed, isUsers := layout.ParseLoginID(&f.attempt().User, string(text))
	switch {
	case !isWellFormed:
		return id, &RequestError{FieldLogin, "is not a login ID, which has 32 hexadecimal digits"}
	case !isUsers:
		return id, &RequestError{FieldLogin, "is not one of this user's, or is mistyped"}
	}
	return id, nil
}

func (e *Evaluator) makeChange(ctx context.Context, c Change) error {
	_, err := e.Change(ctx, c)
	return err
}

// Unlock clears all of a user's failures and attempts. For the next day, [FailedUsers] also ignores
// the earlier failures from an address when she is the one who logs in.
func (e *Evaluator) Unlock(ctx context.Context, userID string) error {
	return e.makeChange(ctx, Change{Kind: EventUnlock, UserID: userID})
}

// UnlockAddress clears the counts of [Attempts] and [FailedUsers] for an address, and for the wider
// networks that contain it.
func (e *Evaluator) UnlockAddress(ctx context.Context, ip netip.Addr) error {
	if !ip.IsValid() {
		return &RequestError{FieldIP, "is missing"}
	}
	return e.makeChange(ctx, Change{Kind: EventUnlock, IP: ip})
}

// RevokeDevice makes one of a user's devices unknown and untrusted again, and ends its watched
// sessions. It is not an error if the device does not exist. Use [Evaluator.Change] to learn
// whether it did.
func (e *Evaluator) RevokeDevice(ctx context.Context, userID string, id DeviceID) error {
	if id == "" {
		return errNoDeviceID()
	}
	return e.makeChange(ctx, Change{Kind: EventRevoke, UserID: userID, Device: id})
}

// RevokeDevices is [Evaluator.RevokeDevice] for all of a user's devices. Call it
// when her second factor changes.
func (e *Evaluator) RevokeDevices(ctx context.Context, userID string) error {
	return e.makeChange(ctx, Change{Kind: EventRevoke, UserID: userID})
}

// Disown is the user's "this wasn't me". It undoes all that was learned from the time of that login
// until now: the devices that were used, the addresses, the habits and the sessions. The logins
// stay listed, and are marked as disowned.
//
// Because it goes by time, it also undoes what a thief did afterwards, and it works when his later
// logins have pushed this one off the list. If the owner has logged in since, she may be asked for
// one extra code.
//
// The user is [Exposed] from now on. Have her change her password, and then call [Evaluator.Reset].
//
// A login's ID is no secret, and anybody can make one up. So call this only for a user
// who is logged in, or who has followed a link that you have signed.
func (e *Evaluator) Disown(ctx context.Context, userID string, id LoginID) (Removed, error) {
	return e.Change(ctx, Change{Kind: EventDisown, UserID: userID, Login: id})
}

// Reset secures an account after a change of password. It revokes the user's devices, ends her
// watched sessions, unlocks her, and clears the signs that make her [Exposed].
func (e *Evaluator) Reset(ctx context.Context, userID string) error {
	return e.makeChange(ctx, Change{Kind: EventReset, UserID: userID})
}

// Forget erases all that is stored for a user: history, logins, devices, habits and failures.
// Unlike a login, it accepts an ID with control characters, because a store can hold one. It also
// erases what was stored under the ID with a domain, before that domain was added to
// [Config.UserDomains].
func (e *Evaluator) Forget(ctx context.Context, userID string) error {
	return e.makeChange(ctx, Change{Kind: EventForget, UserID: userID})
}

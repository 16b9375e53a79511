package counts

import (
	"cmp"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
)

// A Pool is a group of clients whose failures and attempts are counted together. Pools keep a
// stranger's guesses from locking the owner out. Each method has its own set of pools.
type Pool uint8

// The pools.
const (
	Strangers  Pool = iota
	Familiar        // unknown devices on the user's networks
	OwnDevice       // a known device
	Former          // revoked devices, for a day after an unlocking
	Unverified      // tokens that could not be looked up
	Untrusted       // known devices that are not trusted, for any method but the password
)

// A Standing is what the user's devices and history say of an attempt.
type Standing struct {
	Pool        Pool
	HasLoggedIn bool // the user has logged in before, so the account exists
}

// String returns words that can follow "from".
func (p Pool) String() string {
	return [...]string{
		Strangers: "unfamiliar networks", Familiar: "familiar networks", OwnDevice: "this device", Former: "revoked devices",
		Unverified: "devices that could not be looked up", Untrusted: "known devices that are not trusted",
	}[p]
}

// stored returns the prefix of the names of the pool's members, for the attempt's method.
func (t *Tally) stored(p Pool) layout.Pool { return t.storedFor(p, t.attempt.Method) }

// failurePool is like stored, for failures and reservations. A method such as a code can be a first
// or a second factor. Anybody can guess at a first factor, so those failures are kept apart, and
// cannot lock the second factor. A first factor is limited by the failures of both.
func (t *Tally) failurePool(p Pool) layout.Pool {
	if t.attempt.MethodName == "" || t.attempt.IsSecondFactor {
		return t.stored(p)
	}
	return t.stored(p).AsFirstFactor()
}

func (t *Tally) storedFor(p Pool, method layout.Method) layout.Pool {
	pool := layout.Strangers()
	switch p {
	case Familiar:
		pool = layout.Familiar()
	case OwnDevice:
		// Codes and sendings are counted by the device's first token, so that rotating the token
		// does not start a new count. Passwords are counted by the current token, because somebody
		// who planted an older one could otherwise lock the device.
		if pool = t.attempt.Device.Pool(); method != (layout.Method{}) {
			pool = cmp.Or(t.attempt.Origin, t.attempt.Device).Pool()
		}
	case Former:
		pool = layout.Former()
	case Unverified:
		pool = layout.Unverified()
	case Untrusted:
		pool = layout.Untrusted()
	}
	return pool.For(method)
}

package lockout

import (
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// Unlock clears all of the user's failures.
func (b *Book) Unlock() error { return b.remove(ledger.Op{Key: b.key(layout.Failures)}) }

// UnlockAddress clears the users who failed from the attempt's address. The
// limits that counted them need not be these, so every width is cleared.
func (b *Book) UnlockAddress() error {
	var keys []ledger.Key
	for bits := WidestIPv4; bits <= NarrowestIPv6; bits++ {
		keys = appendNew(keys, b.networkKey(Width{min(bits, NarrowestIPv4), max(bits, WidestIPv6)}))
	}
	ops := make([]ledger.Op, len(keys))
	for i, key := range keys {
		ops[i].Key = key
	}
	return b.remove(ops...)
}

// RevokeDevice makes one of the user's devices unknown and untrusted.
func (b *Book) RevokeDevice(d layout.Device) error {
	key := b.key(layout.Devices)
	return b.remove(ledger.Op{Key: key, Prefix: d.Name(layout.Known)}, ledger.Op{Key: key, Prefix: d.Name(layout.Trusted)})
}

// RevokeDevices is [Book.RevokeDevice] for all of them.
func (b *Book) RevokeDevices() error { return b.remove(ledger.Op{Key: b.key(layout.Devices)}) }

// Forget erases all that is stored under some spellings of the user's ID.
func (b *Book) Forget(ids []string) error {
	for _, id := range ids {
		if err := b.forget(layout.UserOf(id)); err != nil {
			return err
		}
	}
	return nil
}

// forget removes the list of the networks that name the user last, so that it
// can be tried again after a failure.
func (b *Book) forget(user layout.User) error {
	var own []ledger.Op
	for _, kind := range []layout.Kind{layout.Failures, layout.Devices, layout.Logins, layout.Habits} {
		own = append(own, ledger.Op{Key: user.Key(kind)})
	}
	if err := b.remove(own...); err != nil {
		return err
	}
	list := []ledger.Op{{Kind: ledger.Read, Key: user.Key(layout.FailedAt)}}
	err := b.apply(list)
	if err != nil {
		err = b.apply(list)
	}
	if err != nil { // after two tries, it is corrupt, or else removing it fails too
		return b.remove(list...)
	}
	var mentions []ledger.Op
	for _, m := range list[0].Members {
		var network ledger.Key
		copy(network[:], m.Name)
		mentions = append(mentions, ledger.Op{Key: network, Prefix: user.Name()})
	}
	if len(mentions) == 0 {
		return nil
	}
	if err := b.remove(mentions...); err != nil {
		return err
	}
	return b.remove(list...)
}

func (b *Book) remove(ops ...ledger.Op) error {
	for i := range ops {
		ops[i].Kind = ledger.Remove
	}
	return b.apply(ops)
}

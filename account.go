package adaptauth

import (
	"context"
	"net/netip"
	"slices"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/lockout/devices"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// The errors of the methods below are those of [Evaluator.RecordAccess].

// Unlock clears all of a user's failures and attempts, as a password reset should.
// For a day, those who had failed from her address before do not count against her.
func (e *Evaluator) Unlock(ctx context.Context, userID string) error {
	f, err := e.storedFacts(ctx, userID)
	if err != nil {
		return err
	}
	return e.change(f, EventUnlock, unlock)
}

func unlock(f *facts) error {
	removals, mark := counts.Unlock(f.attempt())
	if err := f.erase(removals...); err != nil {
		return err
	}
	_ = f.erase(mark) // a full store refuses it, and the user is unlocked all the same
	return nil
}

// UnlockAddress clears the attempts from an address and the count of users who failed
// from it, and those of the wider networks around it.
func (e *Evaluator) UnlockAddress(ctx context.Context, ip netip.Addr) error {
	if !ip.IsValid() {
		return &RequestError{FieldIP, "is missing"}
	}
	f := &facts{setup: e.current.Load(), ctx: ctx, req: Request{IP: address.Client(ip), Time: e.now()}}
	return e.change(f, EventUnlock, func(f *facts) error { return f.erase(counts.UnlockAddress(f.attempt())...) })
}

// RevokeDevice makes one of a user's devices unknown and untrusted again. It
// need not exist. It does not end the device's sessions, which are yours to end.
func (e *Evaluator) RevokeDevice(ctx context.Context, userID string, id DeviceID) error {
	f, err := e.storedFacts(ctx, userID)
	if err != nil {
		return err
	}
	device, ok := layout.ParseDevice(string(id))
	if !ok {
		return &RequestError{FieldDevice, "is not a device ID from Activity or Describe"}
	}
	return e.change(f, EventRevoke, func(f *facts) error {
		list := devices.Of(f.attempt(), f.readToErase(f.attempt().Key(layout.Devices)))
		return f.erase(list.Revoke(device)...)
	})
}

// RevokeDevices is [Evaluator.RevokeDevice] for all of a user's devices. Call it
// when the account may have been taken over, or its second factor changes.
func (e *Evaluator) RevokeDevices(ctx context.Context, userID string) error {
	f, err := e.storedFacts(ctx, userID)
	if err != nil {
		return err
	}
	return e.change(f, EventRevoke, func(f *facts) error { return f.erase(layout.Removal(f.attempt().Key(layout.Devices), "")) })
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
	for _, id := range ids {
		if err := forgetInLedger(f, layout.UserOf(id)); err != nil {
			return err
		}
	}
	return nil
}

// A store may lock more coarsely for a call with very many keys.
const mostKeysInACall = 60

// forgetInLedger keeps until last the keys that lead to the networks which list the
// user, so that it can be tried again after a failure.
func forgetInLedger(f *facts, user layout.User) error {
	removeAll := func(kinds ...layout.Kind) error {
		var ops []ledger.Op
		for _, kind := range kinds {
			ops = append(ops, layout.Removal(user.Key(kind), ""))
		}
		return f.erase(ops...)
	}
	if err := removeAll(layout.Devices, layout.Logins, layout.Habits, layout.Tries); err != nil {
		return err
	}
	members := func(kind layout.Kind) []ledger.Member { return f.readToErase(user.Key(kind)).Of(user.Key(kind)) }
	for ops := range slices.Chunk(counts.Unlist(&user, members(layout.FailedAt), members(layout.Failures)), mostKeysInACall) {
		if err := f.erase(ops...); err != nil {
			return err
		}
	}
	return removeAll(layout.Failures, layout.FailedAt)
}

// change runs a call that changes what is stored, and tells the observer.
func (e *Evaluator) change(f *facts, kind EventKind, write func(*facts) error) error {
	start := e.startTimer()
	err := write(f)
	e.reportChange(f, kind, start, err)
	return err
}

// erase applies operations that belong to no attempt. No remembered refusal may outlive them.
func (f *facts) erase(ops ...ledger.Op) error {
	if f.shield != nil {
		defer f.shield.Memos.Clear()
	}
	return f.apply(ops)
}

// readToErase reads a key that is about to be changed, and returns nothing if that fails
// twice. The key is then corrupt, or else changing it will fail too.
func (f *facts) readToErase(key ledger.Key) layout.Pages {
	pages := layout.Pages{layout.Read(key)}
	for range 2 {
		if f.apply(pages) == nil {
			return pages
		}
	}
	return nil
}

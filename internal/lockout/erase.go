package lockout

import (
	"net/netip"
	"slices"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A store may lock more coarsely for a call with very many keys.
const mostKeysInACall = 60

// Unlock clears all of the user's failures and tries, and marks when it did.
func (b *Book) Unlock() error {
	key := b.key(layout.Failures)
	if err := b.erase(removal(key, ""), removal(b.key(layout.Tries), "")); err != nil {
		return err
	}
	// The mark goes apart, since a store that is full removes and does not add.
	mark := b.add(key, layout.Unlocked, 1, layout.Unique(layout.Unlocked), layout.MarkDetail, keptFailuresFor)
	mark.Keep = true
	_ = b.erase(mark)
	return nil
}

// erase is write for a call that is no attempt, and so adds nothing to the site's count.
func (b *Book) erase(ops ...ledger.Op) error {
	defer b.keeper.memos.Clear()
	return b.apply(ops)
}

// UnlockAddress clears the users who failed from the attempt's address, and its tries.
func (b *Book) UnlockAddress() error {
	ops := []ledger.Op{removal(layout.TriesKey(b.subscriber()), "")}
	for _, key := range everyNetwork(b.attempt.IP) {
		ops = append(ops, removal(key, ""))
	}
	return b.erase(ops...)
}

// everyNetwork returns the keys of all widths, since the limits that counted need not be these.
func everyNetwork(ip netip.Addr) (keys []ledger.Key) {
	for bits := WidestIPv4; bits <= NarrowestIPv6; bits++ {
		keys = appendNew(keys, layout.NetworkKey(Width{min(bits, NarrowestIPv4), max(bits, WidestIPv6)}.Around(ip)))
	}
	return keys
}

// RevokeDevice makes one of the user's devices unknown and untrusted, under
// the token that it has and the one that this replaces.
func (b *Book) RevokeDevice(d layout.Device) error {
	ops := b.revocation(d)
	if b.devices = b.readOrNothing(b.key(layout.Devices)); b.deviceMember(d, layout.Known) != nil {
		if last, _ := layout.ParseLogin(b.deviceMember(d, layout.Known).Detail); last.Replaces != (layout.Device{}) {
			ops = append(ops, b.revocation(last.Replaces)...)
		}
	}
	return b.erase(ops...)
}

// RevokeDevices is [Book.RevokeDevice] for all of them.
func (b *Book) RevokeDevices() error { return b.erase(removal(b.key(layout.Devices), "")) }

// readOrNothing reads a key that is about to be changed. After two tries it is
// corrupt, or else changing it fails too.
func (b *Book) readOrNothing(key ledger.Key) []ledger.Member {
	read := []ledger.Op{{Kind: ledger.Read, Key: key}}
	for range 2 {
		if b.apply(read) == nil {
			return read[0].Members
		}
	}
	return nil
}

// Forget erases all that is stored under some spellings of the user's ID.
func (b *Book) Forget(ids []string) error {
	for _, id := range ids {
		if err := b.forget(layout.UserOf(id)); err != nil {
			return err
		}
	}
	return nil
}

// forget removes what leads to the networks that name the user last, so that it
// can be tried again after a failure.
func (b *Book) forget(user layout.User) error {
	removeAll := func(kinds ...layout.Kind) error {
		var ops []ledger.Op
		for _, kind := range kinds {
			ops = append(ops, removal(user.Key(kind), ""))
		}
		return b.erase(ops...)
	}
	if err := removeAll(layout.Devices, layout.Logins, layout.Habits, layout.Tries); err != nil {
		return err
	}
	for mentions := range slices.Chunk(b.mentionsOf(&user), mostKeysInACall) {
		if err := b.erase(mentions...); err != nil {
			return err
		}
	}
	return removeAll(layout.Failures, layout.FailedAt)
}

// mentionsOf returns the operations that take a user off every network's count.
func (b *Book) mentionsOf(user *layout.User) (ops []ledger.Op) {
	listed := map[ledger.Key]bool{}
	add := func(network ledger.Key) {
		if !listed[network] {
			listed[network] = true
			ops = append(ops, removal(network, user.Name()))
		}
	}
	for _, m := range b.readOrNothing(user.Key(layout.FailedAt)) {
		var network ledger.Key
		copy(network[:], m.Name)
		add(network)
	}
	for _, m := range b.readOrNothing(user.Key(layout.Failures)) {
		from, err := layout.ParseLogin(m.Detail)
		if err != nil || layout.StateOf(m.Name) != layout.Failed || listed[layout.NetworkKey(narrowest.Around(from.IP))] {
			continue
		}
		for _, network := range everyNetwork(from.IP) {
			add(network)
		}
	}
	return ops
}

package counts

import (
	"net/netip"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// Unlock returns the operations that clear all of a user's failures and attempts, and one that
// marks the time of the unlock. Apply the mark in a separate call, because a full store can still
// remove members but cannot add one.
func Unlock(a *layout.Attempt) (removals []ledger.Op, mark ledger.Op) {
	key := a.Key(layout.Failures)
	mark = a.Add(key, layout.Unlocked, 1, layout.Unique(layout.Unlocked), layout.MarkDetail, keptFailuresFor)
	return []ledger.Op{layout.Removal(key, ""), layout.Removal(a.Key(layout.Tries), "")}, layout.Kept(mark)
}

// UnlockAddress returns the operations that clear the attempts and the failed users of an address, and of the networks around it.
func UnlockAddress(a *layout.Attempt) []ledger.Op {
	var ops []ledger.Op
	for _, key := range everyNetwork(a.IP) {
		ops = append(ops, layout.Removal(key, ""))
		key[0] = byte(layout.TriesFrom) // the same digest
		ops = append(ops, layout.Removal(key, ""))
	}
	return ops
}

// everyNetwork returns the keys for all prefix lengths, because an earlier policy may have counted
// by other lengths.
func everyNetwork(ip netip.Addr) (keys []ledger.Key) {
	for bits := WidestIPv4; bits <= NarrowestIPv6; bits++ {
		keys = appendNew(keys, layout.NetworkKey(Width{min(bits, NarrowestIPv4), max(bits, WidestIPv6)}.Around(ip)))
	}
	return keys
}

// Unlist returns the operations that take a user off every network's count of failed users. It
// finds the networks in the members of her FailedAt and Failures keys.
func Unlist(user *layout.User, failedAt, failures []ledger.Member) (ops []ledger.Op) {
	listed := map[ledger.Key]bool{}
	add := func(network ledger.Key) {
		if !listed[network] {
			listed[network] = true
			ops = append(ops, layout.Removal(network, user.Name()))
		}
	}
	for _, m := range failedAt {
		var network ledger.Key
		copy(network[:], m.Name)
		add(network)
	}
	for _, m := range failures {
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

package lockout

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/shield"
	"github.com/adaptauth/adaptauth/ledger"
)

const (
	// So many attempts of one name, or from one address, ask the store at a time.
	callsForName, callsForAddress = 2, 8

	// An attempt with no token waits so long for others to share its glance.
	gatherFor = 5 * time.Millisecond
)

// A standing is what this process can tell of an attempt's token without the
// ledger. Each has queues of its own, so that nobody waits behind a lower one.
type standing uint8

const (
	noToken standing = iota
	someToken
	knownToken
)

type gateKey[T layout.User | netip.Prefix] struct {
	who T
	standing
}

// A passage is the gates that an attempt is inside.
type passage struct {
	standing
	name, address bool
	lane          shield.Pass
}

func (b *Book) newPassage() passage {
	switch {
	case !b.hasToken():
		return passage{standing: noToken}
	case b.keeper.standby.Has(b.now, b.key(layout.Devices), b.device.Name(layout.Known), b.device.Name(layout.Trusted)):
		return passage{standing: knownToken}
	}
	return passage{standing: someToken}
}

func (b *Book) nameGate(way *passage) gateKey[layout.User] {
	return gateKey[layout.User]{b.user, way.standing}
}

func (b *Book) addressGate(way *passage) gateKey[netip.Prefix] {
	return gateKey[netip.Prefix]{b.subscriber(), way.standing}
}

func (b *Book) enterByName(ctx context.Context, way *passage) {
	way.name = b.passed(b.keeper.names.Enter(ctx, b.nameGate(way), callsForName, shield.Patience))
}

func (b *Book) enterByAddress(ctx context.Context, way *passage) {
	if b.spared == nil && b.attempt.IP.IsValid() {
		way.address = b.passed(b.keeper.addresses.Enter(ctx, b.addressGate(way), callsForAddress, shield.Patience))
	}
}

func (b *Book) enterLane(ctx context.Context, way *passage) {
	if b.spared == nil && way.standing != knownToken {
		pass, err := b.keeper.lane.Enter(ctx, func() bool { return b.glance(ctx) })
		way.lane = pass
		b.passed(err)
	}
}

// glance reports whether the attempt comes with one of the user's devices, or from
// the network of one. It shares its call with many others, so it costs the store
// little. It takes the failures along: an attempt that then goes without the
// ledger is still held to what that has counted.
func (b *Book) glance(ctx context.Context) bool {
	convoy, gather := &b.keeper.withoutToken, gatherFor
	if b.hasToken() {
		convoy, gather = &b.keeper.withToken, 0
	}
	reads := []ledger.Op{{Kind: ledger.Read, Key: b.key(layout.Devices)}, {Kind: ledger.Read, Key: b.key(layout.Failures)}}
	b.hasGlanced = nil == b.keeper.standby.Apply(b.now, reads, func(ops []ledger.Op) error {
		return convoy.Send(ctx, ops, gather, func(all []ledger.Op) error {
			// A request that is dated ahead must not hide the others' members.
			now := slices.MinFunc([]time.Time{b.now, time.Now().Truncate(time.Microsecond).UTC()}, time.Time.Compare)
			return b.sources.ApplyForMany(now, all)
		})
	})
	return slices.ContainsFunc(reads[0].Members, func(m ledger.Member) bool {
		device, _ := layout.DeviceOf(m.Name)
		last, err := layout.ParseLogin(m.Detail)
		return b.hasToken() && device == b.device || err == nil && address.SameNetwork(last.IP, b.attempt.IP)
	})
}

// passed has an attempt that did not get through a gate go without the store.
func (b *Book) passed(err error) bool {
	if err != nil {
		b.spared = b.sources.Spare(err)
	}
	return err == nil
}

// floodOnly returns why the ledger was spared, if that still holds for the attempt's outcome.
func (b *Book) floodOnly() error {
	if errors.Is(b.spared, shield.ErrFlood) {
		return b.spared
	}
	return nil
}

func (b *Book) leave(way *passage) {
	b.keeper.lane.Leave(way.lane)
	if way.address {
		b.keeper.addresses.Leave(b.addressGate(way))
	}
	if way.name {
		b.keeper.names.Leave(b.nameGate(way))
	}
}

// repay gives the ledger what was counted here while it failed. That otherwise goes
// along with the next write, but a refusal makes none, and the other replicas would never learn.
func (b *Book) repay() {
	if b.err == nil {
		b.keeper.standby.Repay(b.now, b.scratch.reads, func(debts []ledger.Op) error { return b.sources.Apply(b.now, debts) })
	}
}

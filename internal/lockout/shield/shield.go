// Package shield keeps the counts working when the ledger is slow, flooded or down.
//
// It has three parts. The [Standby] is the process's own count, which stands in for the
// ledger while that fails. A [Passage] limits how many attempts ask the store at a
// time, since whoever can slow the store can stop the count. A [Breaker] keeps logins
// from waiting for a store that hangs.
//
// Its waits are in real time, whatever the requests say, because it guards a real server.
package shield

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/devices"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

const (
	// So many attempts of one name, or from one address, ask the store at a time.
	callsForName, callsForAddress = 2, 8

	// An attempt with no token waits so long for others to share its glance.
	gatherFor = 5 * time.Millisecond

	glanceTimeout = 5 * time.Second
)

// A Shield is what one process keeps in front of one ledger. It is safe for concurrent use.
type Shield struct {
	*Standby
	Memos   Memos
	Breaker *Breaker

	ledger    ledger.Ledger
	names     gate[queueKey[layout.User]]
	addresses gate[queueKey[netip.Prefix]]
	lane      lane

	withToken, withoutToken convoy[ledger.Op]
}

// New returns a Shield for a ledger.
func New(l ledger.Ledger) *Shield {
	breaker := new(Breaker)
	return &Shield{Standby: NewStandby(), Breaker: breaker, ledger: guarded{l, breaker}}
}

// Miss counts an attempt from an unknown device that was wrong or refused. Many of them are a flood.
func (s *Shield) Miss() { s.lane.Miss() }

// A rank is what this process can tell of an attempt's token without the ledger.
// Each rank has queues of its own, so that nobody waits behind a lower one.
type rank uint8

const (
	noToken rank = iota
	someToken
	knownToken
)

type queueKey[T layout.User | netip.Prefix] struct {
	who T
	rank
}

// A Passage is one attempt's way to the store, through a queue for its name, a queue
// for its address and a lane for all. An attempt that does not get through one of
// them goes without the store, as in an outage.
type Passage struct {
	// HasGlanced says that the attempt's devices and failures have just been read into the [Standby].
	HasGlanced bool

	shield            *Shield
	attempt           *layout.Attempt
	rank              rank
	inName, inAddress bool
	pass              pass
}

// Passage returns an attempt's passage. Call its Leave when the store has answered.
func (s *Shield) Passage(a *layout.Attempt) Passage {
	p := Passage{shield: s, attempt: a}
	switch {
	case !a.HasToken():
	case s.has(a.Time, a.Key(layout.Devices), a.Device.Name(layout.Known), a.Device.Name(layout.Trusted)):
		p.rank = knownToken
	default:
		p.rank = someToken
	}
	return p
}

func (p *Passage) nameKey() queueKey[layout.User] {
	return queueKey[layout.User]{p.attempt.User, p.rank}
}

func (p *Passage) addressKey() queueKey[netip.Prefix] {
	return queueKey[netip.Prefix]{address.Subscriber(p.attempt.IP), p.rank}
}

// EnterByName waits behind the other attempts for the same user. Like the two
// below, it fails with [ErrFlood] or the error of ctx.
func (p *Passage) EnterByName(ctx context.Context) error {
	err := p.shield.names.Enter(ctx, p.nameKey(), callsForName, patience)
	p.inName = err == nil
	return err
}

// EnterByAddress waits behind the other attempts from the same address, and then for the lane.
func (p *Passage) EnterByAddress(ctx context.Context) error {
	if p.attempt.IP.IsValid() {
		if err := p.shield.addresses.Enter(ctx, p.addressKey(), callsForAddress, patience); err != nil {
			return err
		}
		p.inAddress = true
	}
	return p.EnterLane(ctx)
}

// EnterLane waits for room in the lane. The user's own devices and networks need none.
func (p *Passage) EnterLane(ctx context.Context) (err error) {
	if p.rank != knownToken {
		p.pass, err = p.shield.lane.Enter(ctx, func() bool { return p.glance(ctx) })
	}
	return err
}

// glance reports whether the attempt comes with one of the user's devices, or from
// the network of one. It shares its call with many others, so it costs the store
// little. It reads the failures too, so that an attempt that then goes without the
// ledger is still held to what the ledger has counted.
func (p *Passage) glance(ctx context.Context) bool {
	s, a := p.shield, p.attempt
	shared, gather := &s.withoutToken, gatherFor
	if a.HasToken() {
		shared, gather = &s.withToken, 0
	}
	reads := []ledger.Op{layout.Read(a.Key(layout.Devices)), layout.Read(a.Key(layout.Failures))}
	call := s.Prepare(a.Time, reads)
	err := shared.Send(ctx, call.Batch, gather, func(all []ledger.Op) error {
		// The call serves other attempts too. So it goes on if this one's client
		// hangs up, and a request that is dated ahead must not hide their members.
		forAll, cancel := context.WithTimeout(context.WithoutCancel(ctx), glanceTimeout)
		defer cancel()
		now := slices.MinFunc([]time.Time{a.Time, time.Now().Truncate(time.Microsecond).UTC()}, time.Time.Compare)
		return s.ledger.Apply(forAll, now, all)
	})
	call.End(err)
	p.HasGlanced = err == nil
	list := devices.Of(a, reads)
	return list.Knows() || list.HasNetwork()
}

// Leave frees all that the passage has entered.
func (p *Passage) Leave() {
	p.shield.lane.Leave(p.pass)
	if p.inAddress {
		p.shield.addresses.Leave(p.addressKey())
	}
	if p.inName {
		p.shield.names.Leave(p.nameKey())
	}
}

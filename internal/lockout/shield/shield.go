// Package shield keeps the counts working when the ledger is slow, flooded or down.
//
// It has three parts. The [Standby] is the process's own count, which replaces the ledger while
// that is down. A [Passage] limits how many attempts call the store at a time, because an attacker
// who can overload the store could stop the counting. A [Breaker] is a circuit breaker, which keeps
// logins from waiting for a store that hangs.
//
// Its waits use the real clock, and not the requests' times, because it protects a real server.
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
	// This many attempts for one user name, or from one address, may call the store at a time.
	callsForName, callsForAddress = 2, 8

	// An attempt with no token waits this long for others to join its batch: see [Passage.glance].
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

// A rank is what this process knows about an attempt's token without calling the ledger. Each rank
// has its own queues, so that a known device never waits behind a bot.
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

// A Passage takes one attempt to the store through three queues: one for its user name, one for its
// address, and the lane that all attempts share. An attempt that does not get through one of them
// goes without the store, as in an outage.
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

// EnterLane waits for a slot in the lane. The user's own devices and networks need no slot.
func (p *Passage) EnterLane(ctx context.Context) (err error) {
	if p.rank != knownToken {
		p.pass, err = p.shield.lane.Enter(ctx, func() bool { return p.glance(ctx) })
	}
	return err
}

// glance reports whether the attempt comes from one of the user's devices, or from the network of
// one. Its read is batched with many others, so it costs the store little. It reads the failures
// too, so that they still limit an attempt which then goes without the ledger.
func (p *Passage) glance(ctx context.Context) bool {
	s, a := p.shield, p.attempt
	shared, gather := &s.withoutToken, gatherFor
	if a.HasToken() {
		shared, gather = &s.withToken, 0
	}
	reads := []ledger.Op{layout.Read(a.Key(layout.Devices)), layout.Read(a.Key(layout.Failures))}
	call := s.Prepare(a.Time, reads)
	err := shared.Send(ctx, call.Batch, gather, func(all []ledger.Op) error {
		// The call serves other attempts too. So it continues if this client disconnects. It also
		// never uses a time in the future, which would make their members look expired.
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

// Leave frees all the slots that the passage holds.
func (p *Passage) Leave() {
	p.shield.lane.Leave(p.pass)
	if p.inAddress {
		p.shield.addresses.Leave(p.addressKey())
	}
	if p.inName {
		p.shield.names.Leave(p.nameKey())
	}
}

package lockout

import (
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// How long a place is held if nobody gives it back.
const (
	// HoldBriefly is for a caller who may never come back.
	HoldBriefly = 30 * time.Second

	// HoldLong is for one who will, unless the process dies. It outlasts a slow
	// check, and a difference between the replicas' clocks.
	HoldLong = 5 * time.Minute
)

// A claim is one member that an attempt adds before it may go on. Its guard
// keeps parallel attempts from outrunning the counter.
type claim struct {
	add     ledger.Op
	counter *Counter // nil if no count would turn the attempt away
	isTaken bool
}

// claims returns what an attempt that is allowed must add.
func (b *Book) claims(j Judge, holdFor time.Duration) (claims []claim) {
	addClaim := func(of Subject, add ledger.Op, guarded string) {
		c := claim{add: add, counter: b.tightest(of, j.WouldAllow)}
		if c.counter != nil {
			c.add.Unless = ledger.Guard{Prefix: guarded, After: b.now.Add(-c.counter.Within), AtLeast: c.counter.AtLeast}
		}
		c.add.Keep = of != TriesFrom && b.hasLoggedIn()
		claims = append(claims, c)
	}
	addTry := func(of Subject, key ledger.Key, prefix string) {
		most := b.limits.most[of]
		addClaim(of, b.add(key, prefix, most.AtLeast+1, layout.Unique(prefix), "", most.Within), prefix)
	}
	if holdFor > 0 && slices.ContainsFunc(b.limits.Counters, func(c *Counter) bool { return c.Of == Failures }) {
		pool := b.ownPool()
		kept, _ := b.limits.kept(Failures)
		name := pool.NewName(layout.Held, b.attempt.IP)
		if holdFor == HoldLong { // it is freed by name, so a caller who frees one by address must not take it
			name = layout.Unique(layout.Unique(pool.Prefix(layout.Held)))
		}
		detail := b.failureDetail(false)
		addClaim(Failures, b.add(b.key(layout.Failures), pool.Prefix(layout.Held), kept, name, detail, holdFor), string(pool[:]))
	}
	if b.parts.Tries {
		pool := b.ownPool()
		addTry(Tries, b.key(layout.Tries), string(pool[:]))
	}
	if b.parts.TriesFrom {
		addTry(TriesFrom, layout.TriesKey(b.subscriber()), string(b.method[:]))
	}
	return claims
}

// hold adds the claims and decides again, since that may show that others came
// first, or that the ledger fails. It reports whether only attempts that are still
// under way stand in this one's way.
func (b *Book) hold(j Judge, claims []claim) (v Verdict, isCrowded bool) {
	ops := make([]ledger.Op, 0, 2*len(claims))
	for _, c := range claims {
		ops = append(ops, c.add, ledger.Op{Kind: ledger.Read, Key: c.add.Key})
	}
	if b.spared == nil {
		b.spared = b.err // a ledger that has just failed is not waited for again
	}
	if err := b.apply(ops); b.err == nil {
		b.err = err
	}
	var stopped *claim
	for i := range claims {
		c, all := &claims[i], ops[2*i+1].Members
		others := slices.DeleteFunc(all, func(m ledger.Member) bool { return m.Name == c.add.Member.Name })
		*b.page(c.add.Key), c.isTaken = others, len(others) < len(all)
		if !c.isTaken && c.counter != nil {
			stopped = c
		}
	}
	v = j.Decide()
	if v == Allowed && stopped == nil {
		if first := &claims[0].add; layout.Kind(first.Key[0]) == layout.Failures {
			b.place = first.Member.Name
		}
		return v, false
	}
	b.giveBack(claims)
	if v == Allowed {
		return b.turnAway(j, stopped.counter), true
	}
	return v, false
}

func (b *Book) giveBack(claims []claim) {
	var ops []ledger.Op
	for _, c := range claims {
		if c.isTaken {
			ops = append(ops, removal(c.add.Key, c.add.Member.Name))
		}
	}
	_ = b.apply(ops) // if this fails, they expire
}

// heldPlaces returns the places that others hold in the attempt's pool, newest first.
func (b *Book) heldPlaces() (held []ledger.Member) {
	if len(b.failures) == 0 {
		return nil
	}
	pool := b.ownPool()
	for _, m := range b.failures {
		if pool.Has(m.Name) && layout.StateOf(m.Name) == layout.Held && m.Expires.After(b.now) {
			held = append(held, m)
		}
	}
	return held
}

// isFull reports whether held places leave no room below a count of failures.
func (b *Book) isFull(c *Counter) bool {
	return c != nil && c.Of == Failures && b.Count(c)+len(b.heldPlaces()) >= c.AtLeast
}

// turnAway decides as if the attempts under way had filled a count.
func (b *Book) turnAway(j Judge, c *Counter) Verdict {
	lapses := slices.Repeat([]time.Duration{time.Second}, max(c.AtLeast-b.Count(c), 0))
	if c.Of == Failures {
		held := b.heldPlaces()
		for i := range min(len(held), len(lapses)) {
			lapses[i] = min(held[i].Expires.Sub(b.now), HoldBriefly)
		}
	}
	b.crowd = crowd{c.Of, lapses}
	return j.Decide()
}

// Release gives back the place that the attempt holds, and counts nothing.
func (b *Book) Release() error {
	if b.place != "" {
		b.spared = b.floodOnly()
		return b.write([]ledger.Op{b.freePlace()})
	}
	readErr := b.Read(Parts{Failures: true, Devices: true})
	b.spared = readErr
	return b.write([]ledger.Op{b.freePlace()})
}

// freePlace returns the operation that frees the Book's own place, or else one
// that is held from the attempt's address.
func (b *Book) freePlace() ledger.Op {
	if b.place != "" {
		return removal(b.key(layout.Failures), b.place)
	}
	pool := b.ownPool()
	free := removal(b.key(layout.Failures), pool.PrefixFrom(layout.Held, b.attempt.IP))
	free.Limit = 1
	return free
}

// HoldsPlace reports whether [Book.Admit] took a place.
func (b *Book) HoldsPlace() bool { return b.place != "" }

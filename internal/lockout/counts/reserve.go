package counts

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/policy"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A Hold says for how long an attempt's reservation lasts if nobody frees it.
type Hold time.Duration

// The holds.
const (
	// NoHold is for an attempt that checks nothing, and so needs no reservation.
	NoHold Hold = 0

	// HoldByAddress is for Begin, whose caller does not keep the reservation's name, and may never
	// call again.
	HoldByAddress = Hold(30 * time.Second)

	// HoldByName is for a caller who keeps the name, and frees the reservation unless the process
	// dies. It is long enough for a slow check, and for a difference between the replicas' clocks.
	HoldByName = Hold(5 * time.Minute)
)

// A Reservation counts toward the limit on failures while an answer is being checked, so that
// parallel guesses cannot exceed the limit. It is a member's whole name. For a caller who did not
// keep the name, it is the prefix that the reservations from one address share.
type Reservation string

func (r Reservation) isByName() bool { return len(r) == layout.NameLength }

// Free returns the operation that frees a reservation.
func (t *Tally) Free(r Reservation) ledger.Op {
	free := layout.Removal(t.attempt.Key(layout.Failures), string(r))
	free.Limit = 1
	return free
}

// ReservationFromHere stands for any one reservation that was made in a pool from the attempt's address.
func (t *Tally) ReservationFromHere(p Pool) Reservation {
	pool := t.failurePool(p)
	return Reservation(pool.PrefixFrom(layout.Held, t.attempt))
}

// AnyFromHere is like [Tally.ReservationFromHere], but searches all pools and methods for a
// reservation that was made with the attempt's token. It is empty if there is none.
func (t *Tally) AnyFromHere() Reservation {
	for _, m := range t.failures() {
		if layout.StateOf(m.Name) != layout.Held {
			continue
		}
		pool := layout.Pool([]byte(m.Name))
		from, _ := layout.ParseLogin(m.Detail)
		if here := pool.PrefixFrom(layout.Held, t.attempt); strings.HasPrefix(m.Name, here) && from.Device == t.attempt.Device {
			return Reservation(here)
		}
	}
	return ""
}

// HasReservations reports whether the user has a reservation in any pool.
func (t *Tally) HasReservations() bool {
	return slices.ContainsFunc(t.failures(), func(m ledger.Member) bool { return layout.StateOf(m.Name) == layout.Held })
}

// Holds reports whether a reservation was there when the ledger was read.
func (t *Tally) Holds(r Reservation) bool { return t.nameOf(r) != "" }

func (t *Tally) nameOf(r Reservation) string {
	for _, m := range t.failures() {
		if r != "" && strings.HasPrefix(m.Name, string(r)) {
			return m.Name
		}
	}
	return ""
}

// Reservations returns those that other attempts hold in a pool, newest first.
func (t *Tally) Reservations(p Pool) (held []ledger.Member) {
	pool := t.failurePool(p)
	for _, m := range t.failures() {
		if pool.Has(m.Name) && layout.StateOf(m.Name) == layout.Held && m.Expires.After(t.attempt.Time) && !t.isAhead(&m) {
			held = append(held, m)
		}
	}
	return held
}

// IsFull reports whether failures and reservations together have reached a counter of failures. The
// counter may be nil.
func (t *Tally) IsFull(c *Counter, p Pool) bool {
	return c != nil && c.Of == policy.Failures && t.Count(c, p, policy.Supposition{})+len(t.Reservations(p)) >= c.AtLeast
}

// Crowded returns a "what if" in which the attempts under way have filled a count.
func (t *Tally) Crowded(c *Counter, p Pool) policy.Supposition {
	lapses := slices.Repeat([]time.Duration{time.Second}, max(c.AtLeast-t.Count(c, p, policy.Supposition{}), 0))
	if c.Of == policy.Failures {
		held := t.Reservations(p)
		for i := range min(len(held), len(lapses)) {
			lapses[i] = min(held[i].Expires.Sub(t.attempt.Time), time.Duration(HoldByAddress))
		}
	}
	return policy.Supposition{Crowd: &policy.Crowd{Of: c.Of, Lapses: lapses}}
}

// A Claim is one member that an attempt must add to the ledger before its check may run. It is
// either the attempt's reservation, or its entry in a count of attempts.
type Claim struct {
	Of policy.Subject

	// Limit is the first counter that would turn the attempt away as the count rose, or nil. The
	// caller sets it, and the ledger skips the add if that counter is full.
	Limit *Counter

	add     ledger.Op
	guarded string // the name prefix of the members that count toward Limit
	isTaken bool
}

// Name returns the name of the claim's member.
func (c *Claim) Name() string { return c.add.Member.Name }

// Reserve returns the claim to a reservation.
func (t *Tally) Reserve(who Standing, hold Hold) Claim {
	a, pool := t.attempt, t.failurePool(who.Pool)
	name := append(append(make([]byte, 0, layout.NameLength), pool[:]...), byte(layout.Held))
	if hold == HoldByName { // a caller who frees a reservation by its address must not take this one
		name = binary.BigEndian.AppendUint64(name, rand.Uint64())
	} else {
		name = append(name[:0], t.ReservationFromHere(who.Pool)...)
	}
	whole := string(binary.BigEndian.AppendUint64(name, rand.Uint64()))
	kept, _ := t.limits.kept(policy.Failures)
	add := a.Add(a.Key(layout.Failures), whole[:len(pool)+1], kept, whole, t.failureDetail(false), time.Duration(hold))
	add.Keep = who.HasLoggedIn
	return Claim{Of: policy.Failures, add: add, guarded: whole[:len(pool)]}
}

// CountTry returns the claim that counts the attempt among the user's.
func (t *Tally) CountTry(who Standing) Claim {
	pool := t.stored(who.Pool)
	claim := t.tryIn(policy.Tries, t.attempt.Key(layout.Tries), string(pool[:]))
	claim.add.Keep, claim.add.Member.Detail = who.HasLoggedIn, t.attempt.MethodName
	if t.attempt.IsSending {
		claim.add.Member.Detail = sentMark + t.attempt.MethodName
	}
	return claim
}

// AppendTriesFromHere appends the claims that count the attempt among those of each network around its address.
func (t *Tally) AppendTriesFromHere(claims []Claim) []Claim {
	for _, w := range t.limits.TriesWidths {
		if key := t.TriesKey(w); !slices.ContainsFunc(claims, func(c Claim) bool { return c.add.Key == key }) {
			claims = append(claims, t.tryIn(policy.TriesFrom, key, string(t.attempt.Method[:])))
		}
	}
	return claims
}

// tryIn returns a claim in a count of attempts. Its limit leaves space for members that a wrong
// clock has dated in the future, which would otherwise push the others out.
func (t *Tally) tryIn(of policy.Subject, key ledger.Key, prefix string) Claim {
	most := t.limits.most[of]
	add := t.attempt.Add(key, prefix, 2*(most.AtLeast+1), layout.Unique(prefix), "", most.Within)
	return Claim{Of: of, add: add, guarded: prefix}
}

// guard returns the condition under which the ledger skips a claim's add. The ledger can count only
// by a name prefix and a time. So the threshold is raised for members that the ledger counts and
// the policy does not, and lowered for the opposite case.
func (t *Tally) guard(c *Claim, p Pool) ledger.Guard {
	g := ledger.Guard{Prefix: c.guarded, After: t.attempt.Time.Add(-c.Limit.Within), AtLeast: c.Limit.AtLeast}
	both := t.stored(p)
	members := t.Pages.Of(c.add.Key)
	for i := range members {
		switch m := &members[i]; {
		case strings.HasPrefix(m.Name, c.guarded):
			if t.isAhead(m) {
				g.AtLeast++
			}
		case c.Of == policy.Failures && both.Has(m.Name) && layout.StateOf(m.Name) == layout.Failed && t.lapseOf(c.Limit, m) > 0:
			g.AtLeast = max(g.AtLeast-1, 1)
		}
	}
	return g
}

// AppendClaims appends, for each claim, its add and then a read that shows whether the add was
// made.
func (t *Tally) AppendClaims(ops []ledger.Op, claims []Claim, p Pool) []ledger.Op {
	for i := range claims {
		add := claims[i].add
		if claims[i].Limit != nil {
			add.Unless = t.guard(&claims[i], p)
		}
		ops = append(ops, add, layout.Read(add.Key))
	}
	return ops
}

// Settle updates the Tally with the ledger's answers to [Tally.AppendClaims]. It returns a counter
// that was full, if any was, and reports whether other attempts have changed the counts since the
// first read.
func (t *Tally) Settle(claims []Claim, answers layout.Pages) (full *Counter, hasChanged bool) {
	for i := range claims {
		c := &claims[i]
		all := answers.Of(c.add.Key)
		others := slices.DeleteFunc(all, func(m ledger.Member) bool { return m.Name == c.Name() })
		if c.isTaken = len(others) < len(all); !c.isTaken && c.Limit != nil {
			full = c.Limit
		}
		if page := t.Pages.ReadOf(c.add.Key); !slices.Equal(page.Members, others) {
			page.Members, hasChanged = others, true
		}
	}
	return full, hasChanged
}

// GiveBack returns the operations that undo the claims that were taken.
func GiveBack(claims []Claim) (ops []ledger.Op) {
	for i := range claims {
		if c := &claims[i]; c.isTaken {
			ops = append(ops, layout.Removal(c.add.Key, c.Name()))
		}
	}
	return ops
}

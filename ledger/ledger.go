// Package ledger is for those who write a store. It holds the store's side of
// what adaptauth remembers of failures, devices and habits: one interface, and
// its operations, keys and members. An application needs none of it.
package ledger

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"
)

// A Ledger remembers failures, devices and habits. The included history stores
// are ledgers too, so most programs never name one. An application goes through
// the Evaluator, which alone knows what the keys and members mean.
//
// A key holds a bounded set of members. [Op.Do] shows exactly what each
// operation does to one, and does it for a store that keeps plain lists.
// adaptauthtest.TestLedger checks a store against this contract.
type Ledger interface {
	// Apply does the operations in order, and fills in the Members of each read.
	// Those on one key are atomic together, also across replicas; those on
	// different keys need not be. Once Apply returns nil, every later call sees
	// the result. After an error, some keys may have changed.
	//
	// A member is gone once now has reached its Expires. A store may also drop it
	// once the real time has, and must free its space some time after that.
	// Times are whole microseconds. A key that cannot be read is an error, never
	// an empty set, but a remove with no Prefix and no Limit clears even that.
	//
	// Apply is safe for concurrent use, and fails soon after ctx ends. It does not
	// touch ops once it has returned.
	Apply(ctx context.Context, now time.Time, ops []Op) error
}

// Immediate is an optional interface for a [Ledger] that never fails and never waits,
// as one in the process's own memory does. An Evaluator then keeps no second count for
// outages, and does not limit the calls that it makes.
type Immediate interface{ Immediate() }

// A Key names a set of members. It is a digest, never a user's text.
type Key [16]byte

// A Member is one thing that a [Ledger] remembers.
type Member struct {
	Name    string    // 1 to 64 bytes of any value, unique within the key
	Detail  string    // up to 255 bytes of any value, from the add with the latest Time
	Time    time.Time // the latest that was added
	Expires time.Time // the latest that was added
	Count   int       // how many times it was added
}

// An OpKind says what a [Op] does.
type OpKind string

// The kinds of operation.
const (
	// Read sets Members to those with the Prefix, newest first.
	Read OpKind = "read"

	// Add adds Member, or counts it once more if its name is there. Of the
	// members with the Prefix, only the newest Limit then stay.
	Add OpKind = "add"

	// Remove removes the newest Limit members with the Prefix, or all of
	// them if Limit is zero.
	Remove OpKind = "remove"
)

// An Op is one step of a call to a [Ledger]. Of two members with the same
// Time, the one whose Name is greater, byte for byte, counts as the newer.
type Op struct {
	Kind   OpKind
	Key    Key
	Prefix string // the operation sees only the members whose names start so
	Limit  int    // at least 1 for an add

	// Member is what an add adds. Its name has the Prefix, it has not expired,
	// and its Count is ignored.
	Member Member

	// Unless can call an add off.
	Unless Guard

	// Keep says, on an add, that the key belongs to a user who has logged in. A
	// store that drops keys to stay within a size must not let other keys push
	// this one out.
	Keep bool

	// Members is the result of a read. A store may reuse its capacity.
	Members []Member
}

// A Guard holds when a key has AtLeast members with the Prefix whose Time
// is later than After. The zero value never holds. It is what keeps parallel
// guesses from outrunning a count.
type Guard struct {
	Prefix  string
	After   time.Time
	AtLeast int
}

// Do does the operation on the members of its key, which must be newest first,
// and returns those that are left, in the same order. It may modify members.
func (op *Op) Do(members []Member, now time.Time) []Member {
	members = without(members, func(m *Member) bool { return !m.Expires.After(now) })
	switch op.Kind {
	case Read:
		op.read(members)
	case Add:
		if !op.Unless.holds(members) {
			return op.trim(op.add(members))
		}
	case Remove:
		return op.remove(members)
	}
	return members
}

func (op *Op) read(members []Member) {
	op.Members = op.Members[:0]
	for i := range members {
		if strings.HasPrefix(members[i].Name, op.Prefix) {
			op.Members = append(op.Members, members[i])
		}
	}
}

func (op *Op) add(members []Member) []Member {
	added := op.Member
	added.Count = 1
	at := slices.IndexFunc(members, func(m Member) bool { return m.Name == added.Name })
	if at >= 0 {
		stored := members[at]
		added.Count = stored.Count + 1
		if stored.Time.After(added.Time) {
			added.Time, added.Detail = stored.Time, stored.Detail
		}
		if stored.Expires.After(added.Expires) {
			added.Expires = stored.Expires
		}
		members = slices.Delete(members, at, at+1)
	}
	at, _ = slices.BinarySearchFunc(members, added, newerFirst)
	return slices.Insert(members, at, added)
}

func (op *Op) trim(members []Member) []Member {
	if len(members) <= op.Limit {
		return members
	}
	seen := 0
	return without(members, func(m *Member) bool {
		if !strings.HasPrefix(m.Name, op.Prefix) {
			return false
		}
		seen++
		return seen > op.Limit
	})
}

func (op *Op) remove(members []Member) []Member {
	seen := 0
	return without(members, func(m *Member) bool {
		if !strings.HasPrefix(m.Name, op.Prefix) {
			return false
		}
		seen++
		return op.Limit == 0 || seen <= op.Limit
	})
}

// without is [slices.DeleteFunc], but does not copy each member in order to look at it.
func without(members []Member, goes func(*Member) bool) []Member {
	kept := 0
	for i := range members {
		if goes(&members[i]) {
			continue
		}
		if kept < i {
			members[kept] = members[i]
		}
		kept++
	}
	clear(members[kept:])
	return members[:kept]
}

func (g Guard) holds(members []Member) bool {
	return g.AtLeast > 0 && countAfter(members, g.Prefix, g.After) >= g.AtLeast
}

func countAfter(members []Member, prefix string, after time.Time) int {
	count := 0
	for i := range members {
		if members[i].Time.After(after) && strings.HasPrefix(members[i].Name, prefix) {
			count++
		}
	}
	return count
}

func newerFirst(a, b Member) int {
	return cmp.Or(b.Time.Compare(a.Time), strings.Compare(b.Name, a.Name))
}

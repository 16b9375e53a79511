// Package ledger defines what a store must implement to hold adaptauth's failures, devices, logins
// and habits: one interface, with its operations, keys and members. You need it only if you write a
// store.
package ledger

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"
)

// A Ledger stores failures, devices, logins and habits. The included history stores are ledgers
// too, so most programs never name one. Only the Evaluator knows what the keys and members mean.
//
// A ledger maps each key to a bounded set of members. [Op.Do] defines what each operation does to
// such a set, and a store that keeps plain lists can simply call it. adaptauthtest.TestLedger
// checks a store against this contract.
type Ledger interface {
	// Apply runs the operations in order, and fills in the Members of each read. All the operations on
	// one key are atomic together, even across replicas. Operations on different keys need not be.
	// Once Apply returns nil, every later call sees the result. After an error, some keys may have
	// changed.
	//
	// A member has expired once now reaches its Expires. A store may also drop it once the real time
	// does, and must eventually free its space. Times are whole microseconds. A corrupt key is an
	// error, and never reads as an empty set. A remove with no Prefix and no Limit must clear even a
	// corrupt key.
	//
	// Apply must be safe for concurrent use, fail soon after ctx ends, and not touch ops after it has
	// returned.
	Apply(ctx context.Context, now time.Time, ops []Op) error
}

// Immediate is an optional interface that marks a [Ledger] which never fails and never waits, such
// as one in the process's own memory. An Evaluator then keeps no fallback count for outages, and
// does not limit its calls to the ledger.
type Immediate interface{ Immediate() }

// A Key names a set of members. It is a digest, never a user's text.
type Key [16]byte

// A Member is one entry in a key's set, such as a failure or a device. Adding the same Name again
// updates it.
type Member struct {
	Name    string    // 1 to 64 bytes of any value, unique within the key
	Detail  string    // up to 255 bytes of any value, from the add with the latest Time
	Time    time.Time // the latest Time of any add
	Expires time.Time // the latest Expires of any add
	Count   int       // how many times it was added
}

// An OpKind says what an [Op] does.
type OpKind string

// The kinds of operation.
const (
	// Read sets Members to those with the Prefix, newest first.
	Read OpKind = "read"

	// Add inserts Member. If its name is already there, Add updates that member and raises its Count.
	// It then keeps only the newest Limit members with the Prefix.
	Add OpKind = "add"

	// Remove removes the newest Limit members with the Prefix, or all of
	// them if Limit is zero.
	Remove OpKind = "remove"
)

// An Op is one operation in a call to a [Ledger]. If two members have the same Time, the one whose
// Name is greater, byte for byte, counts as the newer.
type Op struct {
	Kind   OpKind
	Key    Key
	Prefix string // the operation sees only the members whose names start with this
	Limit  int    // at least 1 for an add

	// Member is the member to add. Its name starts with Prefix, it has not expired, and its Count is ignored.
	Member Member

	// Unless makes an add conditional: if the guard holds, nothing is added.
	Unless Guard

	// Keep, on an add, says that the key belongs to a user who has logged in. A store that evicts keys
	// must not evict this one to make room for keys without Keep.
	Keep bool

	// Members is the result of a read. A store may reuse its capacity.
	Members []Member
}

// A Guard holds when a key has AtLeast members with the Prefix whose Time is later than After. The
// zero value never holds. Since the guard and the add are atomic, parallel guesses cannot exceed a
// limit.
type Guard struct {
	Prefix  string
	After   time.Time
	AtLeast int
}

// Do applies the operation to the members of its key, which must be newest first. It returns the
// key's new members, in the same order, and may modify the slice it was given.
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

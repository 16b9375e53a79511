package shield

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A tab is what this process knows of one key.
type tab struct {
	seen   []ledger.Member // the ledger's last answer, less what has been removed since
	readAt int64           // when that was asked for
	notes  []note          // added here, and not yet seen in an answer
	freed  []string        // reservations that were freed here, but that the ledger may still hold
}

// A note is one add that this process has made.
type note struct {
	ledger.Member
	prefix   string
	limit    int
	keep     bool
	owed     bool  // the ledger failed to store it, so it is a debt
	storedAt int64 // zero until it has
}

func isReservation(key ledger.Key, name string) bool {
	return layout.Kind(key[0]) == layout.Failures && len(name) == layout.NameLength && layout.StateOf(name) == layout.Held
}

// view returns the key's members as far as this process knows them, newest first.
func (t *tab) view() []ledger.Member {
	return t.withNotes(slices.Clone(t.seen), func(*note) bool { return true })
}

func (t *tab) withNotes(members []ledger.Member, wanted func(*note) bool) []ledger.Member {
	changed := false
	for i := range t.notes {
		n := &t.notes[i]
		if !wanted(n) {
			continue
		}
		changed = true
		at := slices.IndexFunc(members, func(m ledger.Member) bool { return m.Name == n.Name })
		if at < 0 {
			members = append(members, n.Member)
		} else if !members[at].Time.After(n.Time) {
			members[at] = n.Member
		}
	}
	if changed {
		slices.SortFunc(members, func(a, b ledger.Member) int {
			return cmp.Or(b.Time.Compare(a.Time), strings.Compare(b.Name, a.Name))
		})
	}
	return members
}

// prepare applies a call's writes to one key in this process, before the ledger gets them.
func (t *tab) prepare(k *Call, key ledger.Key) {
	adds, writes := false, false
	for i := range k.ops {
		op := &k.ops[i]
		switch {
		case op.Key != key:
		case op.Kind == ledger.Read && writes:
			op.Do(t.view(), k.now) // under the same lock, so that it shows which write came first
		case op.Kind == ledger.Remove:
			t.remove(op, k.now)
			writes = true
		case op.Kind == ledger.Add && layout.Kind(key[0]) != layout.Devices:
			k.skipped[i] = !t.add(op, k.now)
			adds, writes = adds || !k.skipped[i], true
		}
	}
	if adds {
		k.debts = t.appendDebts(k.debts, key)
	}
}

// add applies an add, and reports false if its guard stops it.
func (t *tab) add(op *ledger.Op, now time.Time) bool {
	members := t.view()
	isMine := func(m ledger.Member) bool { return m.Name == op.Member.Name }
	members = op.Do(members, now)
	at := slices.IndexFunc(members, isMine)
	if at < 0 && op.Unless.AtLeast > 0 {
		return false
	}
	t.keepOnly(members)
	if at >= 0 {
		t.notes = slices.DeleteFunc(t.notes, func(n note) bool { return isMine(n.Member) })
		t.notes = append(t.notes, note{Member: members[at], prefix: op.Prefix, limit: op.Limit, keep: op.Keep})
	}
	return true
}

func (t *tab) remove(op *ledger.Op, now time.Time) { t.keepOnly(op.Do(t.view(), now)) }

func (t *tab) keepOnly(members []ledger.Member) {
	if len(members) == len(t.seen)+len(t.notes)+1 { // an add that trimmed nothing
		return
	}
	kept := make(map[string]bool, len(members))
	for i := range members {
		kept[members[i].Name] = true
	}
	t.seen = slices.DeleteFunc(t.seen, func(m ledger.Member) bool { return !kept[m.Name] })
	t.notes = slices.DeleteFunc(t.notes, func(n note) bool { return !kept[n.Name] })
}

// appendDebts appends the writes that the ledger has missed. It leaves out new reservations,
// because this process will soon free them anyway.
func (t *tab) appendDebts(debts []ledger.Op, key ledger.Key) []ledger.Op {
	for _, name := range t.freed {
		debts = append(debts, ledger.Op{Kind: ledger.Remove, Key: key, Prefix: name})
	}
	for i := range t.notes {
		if n := &t.notes[i]; n.owed && !isReservation(key, n.Name) {
			debts = append(debts, ledger.Op{Kind: ledger.Add, Key: key, Prefix: n.prefix, Limit: n.limit, Keep: n.keep, Member: n.Member})
		}
	}
	return debts
}

func (t *tab) noteOf(name string) *note {
	for i := range t.notes {
		if t.notes[i].Name == name {
			return &t.notes[i]
		}
	}
	return nil
}

const mostFreed = 100

func (t *tab) failed(k *Call, key ledger.Key) {
	writes := false
	for i := range k.ops {
		op := &k.ops[i]
		switch {
		case op.Key != key:
			continue
		case op.Kind == ledger.Read && !writes:
			op.Do(t.view(), k.now)
		case op.Kind == ledger.Add:
			if n := t.noteOf(op.Member.Name); n != nil {
				n.owed = true
			}
		case op.Kind == ledger.Remove && isReservation(key, op.Prefix):
			t.freed = append(t.freed[max(len(t.freed)+1-mostFreed, 0):], op.Prefix)
		}
		writes = writes || op.Kind != ledger.Read
	}
}

func (t *tab) succeeded(k *Call, key ledger.Key, ended int64) {
	for i := range k.Batch {
		op := &k.Batch[i]
		switch {
		case op.Key != key:
		case op.Kind == ledger.Add:
			t.stored(op, ended)
		case op.Kind == ledger.Remove:
			t.freed = slices.DeleteFunc(t.freed, func(name string) bool { return name == op.Prefix })
		default:
			op.Members = t.answered(op.Members, k, ended)
		}
	}
}

func (t *tab) stored(op *ledger.Op, ended int64) {
	if n := t.noteOf(op.Member.Name); n != nil {
		n.owed, n.storedAt = false, ended
	} else if layout.Kind(op.Key[0]) == layout.Devices && !slices.ContainsFunc(t.seen, func(m ledger.Member) bool { return m.Name == op.Member.Name }) {
		t.seen = append(t.seen, bare(op.Member))
	}
}

// answered stores the ledger's answer, and returns it with this process's debts added.
func (t *tab) answered(members []ledger.Member, k *Call, ended int64) []ledger.Member {
	if len(t.freed) > 0 {
		members = slices.DeleteFunc(members, func(m ledger.Member) bool { return slices.Contains(t.freed, m.Name) })
	}
	if k.started > t.readAt {
		t.voidIfUnlocked(members)
		t.notes = slices.DeleteFunc(t.notes, func(n note) bool {
			return n.storedAt != 0 && n.storedAt < k.started || n.storedAt == ended
		})
		t.readAt, t.seen = k.started, make([]ledger.Member, len(members))
		for i := range members {
			t.seen[i] = bare(members[i])
		}
	}
	return t.withNotes(members, func(n *note) bool { return n.owed })
}

// voidIfUnlocked drops the debts from before an unlock that was made on another replica.
func (t *tab) voidIfUnlocked(members []ledger.Member) {
	at := slices.IndexFunc(members, func(m ledger.Member) bool { return layout.IsUnlocking(m.Name) })
	if at < 0 || slices.ContainsFunc(t.seen, func(m ledger.Member) bool { return m.Name == members[at].Name }) {
		return
	}
	t.notes = slices.DeleteFunc(t.notes, func(n note) bool { return n.owed && !n.Time.After(members[at].Time) })
}

// bare copies the parts of a member that a count needs, so that the buffer it came in can be freed.
func bare(m ledger.Member) ledger.Member {
	m.Name = strings.Clone(m.Name)
	if m.Detail == layout.Excused {
		m.Detail = layout.Excused
	} else {
		m.Detail = ""
	}
	return m
}

func (t *tab) expire(now time.Time) {
	t.seen = slices.DeleteFunc(t.seen, func(m ledger.Member) bool { return !m.Expires.After(now) })
	t.notes = slices.DeleteFunc(t.notes, func(n note) bool { return !n.Expires.After(now) })
}

func (t *tab) isEmpty() bool { return len(t.seen)+len(t.notes)+len(t.freed) == 0 }

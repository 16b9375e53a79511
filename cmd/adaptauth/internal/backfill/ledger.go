package backfill

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth"
)

// batch bounds a call to the store, which holds up the user's live logins while it lasts.
const batch = 256

// A ledgerDraft is one user's part of the ledger as the log alone makes it.
type ledgerDraft struct {
	store adaptauth.Ledger
	now   time.Time
	sets  map[adaptauth.LedgerKey]*set
}

type set struct {
	members []adaptauth.LedgerMember
	adds    map[string]*adds // by member
}

// adds are those that made a member.
type adds struct {
	latest adaptauth.LedgerOp
	times  []time.Time
}

func (d *ledgerDraft) Apply(_ context.Context, now time.Time, ops []adaptauth.LedgerOp) error {
	for i := range ops {
		op := &ops[i]
		s := d.sets[op.Key]
		if s == nil {
			s = &set{adds: map[string]*adds{}}
			d.sets[op.Key] = s
		}
		s.do(op, now)
	}
	return nil
}

func (s *set) do(op *adaptauth.LedgerOp, now time.Time) {
	s.members = op.Do(s.members, now)
	if name := op.Member.Name; op.Kind == adaptauth.LedgerAdd {
		if s.adds[name] == nil {
			s.adds[name] = &adds{}
		}
		s.adds[name].latest, s.adds[name].times = *op, append(s.adds[name].times, op.Member.Time)
	}
	if len(s.adds) > len(s.members) {
		maps.DeleteFunc(s.adds, func(name string, _ *adds) bool { return find(s.members, name).Count == 0 })
	}
}

// find returns the zero value for a member that is not there.
func find(members []adaptauth.LedgerMember, name string) adaptauth.LedgerMember {
	for _, m := range members {
		if m.Name == name {
			return m
		}
	}
	return adaptauth.LedgerMember{}
}

// merge makes the adds that the store lacks, and has room for.
func (d *ledgerDraft) merge(ctx context.Context) (changed bool, err error) {
	var reads, writes []adaptauth.LedgerOp
	for key, s := range d.sets {
		if len(s.members) > 0 {
			reads = append(reads, adaptauth.LedgerOp{Kind: adaptauth.LedgerRead, Key: key})
		}
	}
	if len(reads) == 0 {
		return false, nil
	}
	if err := d.store.Apply(ctx, d.now, reads); err != nil {
		return false, err
	}
	for _, read := range reads {
		writes = append(writes, d.sets[read.Key].lackedBy(read.Members, d.now)...)
	}
	for ops := range slices.Chunk(writes, batch) {
		if err := d.store.Apply(ctx, d.now, ops); err != nil {
			return false, err
		}
	}
	return len(writes) > 0, nil
}

// lackedBy returns the adds that bring the stored members up to the draft. It modifies stored.
func (s *set) lackedBy(stored []adaptauth.LedgerMember, now time.Time) (ops []adaptauth.LedgerOp) {
	for _, m := range s.members {
		before := find(stored, m.Name)
		missing := s.adds[m.Name].missingFrom(before)
		if len(missing) == 0 || !m.Expires.After(now) {
			continue
		}
		stored = missing[len(missing)-1].Do(stored, now)
		if hasRoom := find(stored, m.Name).Count > 0; hasRoom {
			ops = append(ops, missing...)
		}
	}
	return ops
}

// missingFrom returns the adds that a stored member cannot have counted: those
// after its time, and as many of the others as exceed its count. It may have counted
// the rest, in an earlier run or as live logins.
func (a *adds) missingFrom(stored adaptauth.LedgerMember) []adaptauth.LedgerOp {
	earlier := 0
	for _, at := range a.times {
		if !at.After(stored.Time) {
			earlier++
		}
	}
	missing := len(a.times) - min(earlier, stored.Count)
	if missing == 0 {
		return nil
	}
	last := a.latest
	if last.Member.Time.After(stored.Time) {
		// Only the last add reaches this time, and so calls off those of a run that comes second.
		last.Unless = adaptauth.LedgerGuard{Prefix: last.Member.Name, After: last.Member.Time.Add(-time.Microsecond), AtLeast: 1}
	}
	before := last
	before.Member.Time = last.Member.Time.Add(-time.Microsecond)
	return append(slices.Repeat([]adaptauth.LedgerOp{before}, missing-1), last)
}

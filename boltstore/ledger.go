package boltstore

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"go.etcd.io/bbolt"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/storeconfig"
)

// Apply implements [adaptauth.Ledger]. A batch that only reads does not wait for writers, and a
// batch that changes nothing does not write to disk. Adds also remove a few expired members.
func (s *Store) Apply(ctx context.Context, now time.Time, ops []adaptauth.LedgerOp) error {
	// The transaction can outlive a call that gives up on it, so it works on a copy.
	b := &batch{ops: slices.Clone(ops), now: now, realTime: s.clock.Now()}
	transact := s.file.read
	for i := range b.ops {
		b.ops[i].Members = nil
		if b.ops[i].Kind != adaptauth.LedgerRead {
			transact = s.file.write
		}
		if b.ops[i].Kind == adaptauth.LedgerAdd {
			b.adds++
		}
	}
	if b.adds > 0 && b.isAhead() {
		s.clock.Note("the clock that dates requests", now.Sub(b.realTime), "the real time")
	}
	if err := transact(ctx, func(tx *bbolt.Tx) error { return s.apply(tx, b) }); err != nil {
		return wrap(err)
	}
	for i := range ops {
		if ops[i].Kind == adaptauth.LedgerRead {
			ops[i].Members = b.ops[i].Members
		}
	}
	return nil
}

type batch struct {
	ops  []adaptauth.LedgerOp
	adds int

	now, realTime time.Time // the caller's time, and the store's
}

// isAhead reports whether the caller takes members for expired that are not.
func (b *batch) isAhead() bool { return b.now.Sub(b.realTime) > history.ClockSkew }

func (s *Store) apply(tx *bbolt.Tx, b *batch) error {
	keys, err := s.openLedger(tx)
	if err == nil && keys == nil && b.adds > 0 {
		keys, err = s.createLedger(tx)
	}
	if err != nil || keys == nil {
		return err
	}

	var corrupt error // one corrupt key does not keep the others from being erased
	changed := false
	for _, ops := range b.byKey() {
		key := ops[0].Key[:]
		stored := keys.Get(key)
		members, err := b.do(ops, stored)
		corrupt = cmp.Or(corrupt, err)
		if err != nil || !slices.ContainsFunc(ops, isWrite) {
			continue
		}
		record := encodeMembers(members)
		if bytes.Equal(record, stored) && (record == nil) == (stored == nil) {
			continue
		}
		changed = true
		if err := put(keys, key, record); err != nil {
			return err
		}
	}
	if corrupt != nil || !changed {
		return corrupt
	}
	// A request dated ahead must not expire the members of other keys.
	cutoff := slices.MinFunc([]time.Time{b.now, b.realTime}, time.Time.Compare)
	return s.ledger.sweepSome(keys, cutoff, sweepPerWrite*b.adds)
}

func isWrite(op *adaptauth.LedgerOp) bool { return op.Kind != adaptauth.LedgerRead }

// byKey groups the operations, and keeps the order of those on one key.
func (b *batch) byKey() (groups [][]*adaptauth.LedgerOp) {
	sorted := make([]*adaptauth.LedgerOp, len(b.ops))
	for i := range b.ops {
		sorted[i] = &b.ops[i]
	}
	slices.SortStableFunc(sorted, func(x, y *adaptauth.LedgerOp) int { return bytes.Compare(x.Key[:], y.Key[:]) })
	start := 0
	for end := 1; end <= len(sorted); end++ {
		if end == len(sorted) || sorted[end].Key != sorted[start].Key {
			groups = append(groups, sorted[start:end])
			start = end
		}
	}
	return groups
}

// do does the operations of one key, and returns the members that are left.
func (b *batch) do(ops []*adaptauth.LedgerOp, stored []byte) ([]adaptauth.LedgerMember, error) {
	first := ops[0]
	if first.Kind == adaptauth.LedgerRemove && first.Prefix == "" && first.Limit == 0 {
		stored = nil // even if it is corrupt
	}
	members, err := decodeMembers(stored)
	if err != nil {
		return nil, err
	}
	spared := b.spared(members)
	for _, op := range ops {
		members = op.Do(members, b.now)
		if op.Kind == adaptauth.LedgerRemove && op.Limit == 0 {
			spared = op.Do(spared, b.realTime)
		}
	}
	if len(spared) == 0 {
		return members, nil
	}
	for _, m := range spared {
		if !slices.ContainsFunc(members, func(added adaptauth.LedgerMember) bool { return added.Name == m.Name }) {
			members = append(members, m)
		}
	}
	slices.SortFunc(members, func(x, y adaptauth.LedgerMember) int {
		return cmp.Or(y.Time.Compare(x.Time), cmp.Compare(y.Name, x.Name))
	})
	return members, nil
}

// spared returns the members that have expired only by a clock that is ahead. Its
// calls do not see them, but they stay in the file for when the clock is right again.
// What that clock wrote itself is not spared, or it could pile up without limit.
func (b *batch) spared(members []adaptauth.LedgerMember) []adaptauth.LedgerMember {
	if !b.isAhead() {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(members), func(m adaptauth.LedgerMember) bool {
		return m.Expires.After(b.now) || !m.Expires.After(b.realTime) || m.Time.Sub(b.realTime) > history.ClockSkew
	})
}

// openLedger returns nil if nothing was ever added in the realm.
func (s *Store) openLedger(tx *bbolt.Tx) (*bbolt.Bucket, error) {
	keys := tx.Bucket(s.ledger.bucket)
	version := metaValue(tx, ledgerVersionKey)
	if version == nil && keys == nil {
		return nil, nil
	}
	if string(version) != strconv.Itoa(ledgerVersion) {
		return nil, storeconfig.UnknownLedgerVersion(string(version), ledgerVersion)
	}
	return keys, nil
}

func (s *Store) createLedger(tx *bbolt.Tx) (*bbolt.Bucket, error) {
	err := tx.Bucket([]byte(metaBucket)).Put([]byte(ledgerVersionKey), []byte(strconv.Itoa(ledgerVersion)))
	if err != nil {
		return nil, err
	}
	return tx.CreateBucket(s.ledger.bucket)
}

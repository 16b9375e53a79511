package pgstore

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/adaptauth/adaptauth"
)

// Most adds go without a sweep, and so are quicker. Sweeps still remove expired
// rows several times as fast as adds can make them.
const (
	addsPerSweep = 16
	sweepPerAdd  = 8
)

const (
	knownLedger = `(SELECT version FROM adaptauth_ledger_version) = 1`

	// One statement sees one snapshot, so reads need no lock. The subquery hides
	// the number of keys from the planner, which would otherwise plan each call anew.
	selectMembers = `SELECT array_position($2, key)::bigint, name, detail, seen_at, expires_at, count
		FROM adaptauth_ledger WHERE realm = $1 AND key = ANY ((SELECT $2)::bytea[])`

	applyOps = `SELECT * FROM adaptauth_ledger_apply($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)
		WHERE ` + knownLedger

	// It comes last in a transaction and never waits, so it cannot deadlock.
	sweepLedger = `DELETE FROM adaptauth_ledger WHERE ` + knownLedger + ` AND ctid = ANY (ARRAY(
		SELECT ctid FROM adaptauth_ledger WHERE expires_at <= $1 ORDER BY expires_at LIMIT $2 FOR UPDATE SKIP LOCKED))`
)

var errCorruptKey = errors.New("a key of the ledger is corrupt; unlocking or forgetting removes it")

// Apply implements [adaptauth.Ledger]. The first add creates the ledger's tables;
// until then it reads as empty. Adds also remove a few expired members.
func (s *Store) Apply(ctx context.Context, now time.Time, ops []adaptauth.LedgerOp) error {
	if len(ops) == 0 {
		return wrap(ctx.Err())
	}
	if err := s.clock.Sync(ctx); err != nil {
		return err
	}
	now, ops, shiftBack := s.clock.Shift(now, ops)
	c, fillIn := s.batching(now, ops)
	if err := s.run(ctx, c); err != nil {
		return err
	}
	fillIn()
	shiftBack()
	s.afterLedgerCall(ctx, c)
	return nil
}

// batching returns a call, and what gives each read its members once it has succeeded.
func (s *Store) batching(now time.Time, ops []adaptauth.LedgerOp) (c call, fillIn func()) {
	adds := countKind(ops, adaptauth.LedgerAdd)
	switch {
	case adds > 0:
		return s.changing(adding, now, ops, s.sweepIfDue(now, adds)...)
	case countKind(ops, adaptauth.LedgerRemove) > 0:
		return s.changing(removing, now, ops)
	default:
		return s.onlyReading(now, ops)
	}
}

func countKind(ops []adaptauth.LedgerOp, kind adaptauth.LedgerOpKind) (count int) {
	for i := range ops {
		if ops[i].Kind == kind {
			count++
		}
	}
	return count
}

func (s *Store) onlyReading(now time.Time, ops []adaptauth.LedgerOp) (c call, fillIn func()) {
	found := make(membersByOp, len(ops))
	query := found.from(sql(selectMembers, text(s.settings.Realm), keysOf(ops)))
	return call{s.ledger, reading, []statement{query}}, func() {
		// A key's members came back under the first operation that names it.
		byKey := make(map[adaptauth.LedgerKey][]adaptauth.LedgerMember, len(ops))
		for i := range ops {
			members, seen := byKey[ops[i].Key]
			if !seen {
				members = found.newestFirst(i)
			}
			byKey[ops[i].Key] = ops[i].Do(members, now)
		}
	}
}

func (s *Store) changing(use use, now time.Time, ops []adaptauth.LedgerOp, then ...statement) (c call, fillIn func()) {
	found := make(membersByOp, len(ops))
	apply := found.from(s.applying(now, ops))
	return call{s.ledger, use, append([]statement{apply}, then...)}, func() {
		for i := range ops {
			if ops[i].Kind == adaptauth.LedgerRead {
				ops[i].Members = found.newestFirst(i)
			}
		}
	}
}

func (s *Store) applying(now time.Time, ops []adaptauth.LedgerOp) statement {
	type op = adaptauth.LedgerOp
	return sql(applyOps, text(s.settings.Realm), timestamp(now),
		array(pgtype.TextArrayOID, ops, func(o *op) string { return string(o.Kind) }),
		keysOf(ops),
		array(pgtype.ByteaArrayOID, ops, func(o *op) []byte { return []byte(o.Prefix) }),
		array(pgtype.Int8ArrayOID, ops, func(o *op) int64 { return int64(o.Limit) }),
		array(pgtype.ByteaArrayOID, ops, func(o *op) []byte { return []byte(o.Member.Name) }),
		array(pgtype.ByteaArrayOID, ops, func(o *op) []byte { return []byte(o.Member.Detail) }),
		array(pgtype.TimestamptzArrayOID, ops, func(o *op) time.Time { return o.Member.Time }),
		array(pgtype.TimestamptzArrayOID, ops, func(o *op) time.Time { return o.Member.Expires }),
		array(pgtype.ByteaArrayOID, ops, func(o *op) []byte { return []byte(o.Unless.Prefix) }),
		array(pgtype.TimestamptzArrayOID, ops, func(o *op) time.Time { return o.Unless.After }),
		array(pgtype.Int8ArrayOID, ops, func(o *op) int64 { return int64(o.Unless.AtLeast) }),
	)
}

func keysOf(ops []adaptauth.LedgerOp) argument {
	return array(pgtype.ByteaArrayOID, ops, func(op *adaptauth.LedgerOp) []byte { return op.Key[:] })
}

// sweepIfDue returns one statement or none. A request dated ahead must not
// expire the members of other keys, so the real time bounds its sweep.
func (s *Store) sweepIfDue(now time.Time, adds int) []statement {
	unswept := s.unsweptAdds.Add(int64(adds))
	if unswept < addsPerSweep {
		return nil
	}
	unswept = s.unsweptAdds.Swap(0) // unless another call has just taken them
	cutoff := slices.MinFunc([]time.Time{now, s.clock.Now()}, time.Time.Compare)
	return []statement{ledgerSweep(cutoff, sweepPerAdd*int(unswept))}
}

func ledgerSweep(cutoff time.Time, rows int) statement {
	return sql(sweepLedger, timestamp(cutoff), bigint(rows))
}

// membersByOp collects rows that start with an operation's place, counted from 1.
type membersByOp [][]adaptauth.LedgerMember

func (found membersByOp) from(query statement) statement {
	query.start, query.scan = func() { clear(found) }, found.scan
	return query
}

func (found membersByOp) scan(row pgx.Row) error {
	var (
		place        int
		name, detail pgtype.DriverBytes
		m            adaptauth.LedgerMember
	)
	err := row.Scan(&place, &name, &detail, &m.Time, &m.Expires, &m.Count)
	if err != nil || place < 1 || place > len(found) || m.Count < 1 {
		return errors.Join(errCorruptKey, err)
	}
	m.Name, m.Detail = string(name), string(detail)
	m.Time, m.Expires = m.Time.UTC(), m.Expires.UTC()
	found[place-1] = append(found[place-1], m)
	return nil
}

func (found membersByOp) newestFirst(op int) []adaptauth.LedgerMember {
	slices.SortFunc(found[op], func(a, b adaptauth.LedgerMember) int {
		return cmp.Or(b.Time.Compare(a.Time), strings.Compare(b.Name, a.Name))
	})
	return found[op]
}

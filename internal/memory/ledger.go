package memory

import (
	"cmp"
	"context"
	"time"

	"github.com/adaptauth/adaptauth/ledger"
)

// LeastLedgerBytes is the smallest size that a [Ledger] can have.
const LeastLedgerBytes = 1_000_000

const (
	defaultLedgerBytes = 256_000_000
	ledgerSweepEvery   = 10 * time.Minute
)

// A Ledger is a [ledger.Ledger] of a bounded size.
type Ledger struct{ sets *shardedMap[packedSet] }

// NewLedger returns an empty Ledger. Zero bytes means 256 MB.
func NewLedger(maxBytes int) *Ledger {
	return &Ledger{newShardedMap(mapConfig[packedSet]{
		Expire:     packedSet.expire,
		SweepEvery: ledgerSweepEvery,
		MaxBytes:   cmp.Or(maxBytes, defaultLedgerBytes),
		Weigh:      weighSet,
	})}
}

// Apply implements [ledger.Ledger].
func (l *Ledger) Apply(ctx context.Context, now time.Time, ops []ledger.Op) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	l.ApplyAtOnce(now, ops)
	return nil
}

// ApplyAtOnce is Apply with no context. It never waits, so it can still stop
// guessing when another source has used up a decision's deadline.
func (l *Ledger) ApplyAtOnce(now time.Time, ops []ledger.Op) {
	var present time.Time // zero until something is written
	for i := range ops {
		key := ops[i].Key
		if mentions(ops[:i], key) {
			continue // done with the first of its key
		}
		if !writes(ops[i:], key) {
			l.read(key, now, ops[i:])
			continue
		}
		if present.IsZero() {
			present = notAhead(now)
		}
		l.sets.Update(key, present, func(set packedSet) packedSet { return set.do(key, now, present, ops[i:]) })
	}
	if !present.IsZero() {
		l.sets.Sweep(present)
	}
}

func mentions(ops []ledger.Op, key ledger.Key) bool {
	for i := range ops {
		if ops[i].Key == key {
			return true
		}
	}
	return false
}

func writes(ops []ledger.Op, key ledger.Key) bool {
	for i := range ops {
		if ops[i].Key == key && ops[i].Kind != ledger.Read {
			return true
		}
	}
	return false
}

func (l *Ledger) read(key ledger.Key, now time.Time, ops []ledger.Op) {
	set := l.sets.Get(key)
	for i := range ops {
		if op := &ops[i]; op.Key == key {
			op.Members = set.appendTo(op.Members[:0], op.Prefix, now)
		}
	}
}

// Package standby is one process's own count of failures, which stands in for the
// ledger while that fails.
//
// It sits in front of every call. For each key that counts, it remembers what
// the ledger last said, and what this process has added since. What the ledger
// did not take is owed: it counts here, and goes along with the key's next write.
package standby

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// The most memory that the counts and the lists of devices take. They are bounded
// apart, so that a flood of failures cannot make the process forget a device.
const (
	countsBytes  = 24_000_000
	devicesBytes = 8_000_000
)

// Counts are safe for concurrent use. Make them with [New].
type Counts struct {
	counts, devices table
	clock           atomic.Int64 // orders calls, since the requests' times need not
}

// New returns empty counts, which take memory only as they fill.
func New() *Counts {
	c := &Counts{}
	c.counts.init(countsBytes)
	c.devices.init(devicesBytes)
	return c
}

func (c *Counts) tableOf(key ledger.Key) *table {
	switch layout.Kind(key[0]) {
	case layout.Failures, layout.FailedBy, layout.Tries, layout.TriesFrom:
		return &c.counts
	case layout.Devices:
		return &c.devices
	}
	return nil
}

// WasRead reports whether what is known of a key goes back to an answer of the ledger's.
func (c *Counts) WasRead(now time.Time, key ledger.Key) (wasRead bool) {
	c.tableOf(key).update(key, now, func(t *tab) { wasRead = t.readAt != 0 })
	return wasRead
}

// Has reports whether a key had a member with one of some names, when the ledger last said.
func (c *Counts) Has(now time.Time, key ledger.Key, names ...string) (has bool) {
	c.tableOf(key).update(key, now, func(t *tab) {
		has = slices.ContainsFunc(t.seen, func(m ledger.Member) bool { return slices.Contains(names, m.Name) })
	})
	return has
}

// Repay sends what the ledger is owed under the keys of some operations, if
// anything. What it fails to take stays owed.
func (c *Counts) Repay(now time.Time, ops []ledger.Op, store func([]ledger.Op) error) {
	k := &call{now: now, started: c.clock.Add(1)}
	c.eachKey(k, ops, func(key ledger.Key, t *tab) { k.batch = t.appendDebts(k.batch, key) })
	if len(k.batch) > 0 && store(k.batch) == nil {
		ended := c.clock.Add(1)
		c.eachKey(k, k.batch, func(key ledger.Key, t *tab) { t.succeeded(k, key, ended) })
	}
}

// Bytes returns about how much memory is in use.
func (c *Counts) Bytes() int { return c.counts.bytes() + c.devices.bytes() }

// A call is one batch on its way to the ledger.
type call struct {
	now     time.Time
	started int64
	ops     []ledger.Op // the caller's
	batch   []ledger.Op // what is sent: the debts, then the ops that were not called off here
	debts   []ledger.Op
	skipped []bool
}

// Apply is [ledger.Ledger.Apply] through a function that calls the real one. A key's
// reads must follow its writes. If the ledger fails, they are answered from here,
// without the members' details, and the error is returned all the same.
func (c *Counts) Apply(now time.Time, ops []ledger.Op, store func([]ledger.Op) error) error {
	k := &call{now: now, started: c.clock.Add(1), ops: ops, skipped: make([]bool, len(ops))}
	c.eachKey(k, ops, func(key ledger.Key, t *tab) { t.prepare(k, key) })
	k.batch = append(make([]ledger.Op, 0, len(k.debts)+len(ops)), k.debts...)
	for i, op := range ops {
		if !k.skipped[i] {
			op.Members = nil
			k.batch = append(k.batch, op)
		}
	}
	var err error
	if len(k.batch) > 0 {
		err = store(k.batch)
	}
	if err != nil {
		c.eachKey(k, k.batch, func(key ledger.Key, t *tab) { t.failed(k, key) })
		c.clearUntracked(ops)
		return err
	}
	ended := c.clock.Add(1)
	c.eachKey(k, k.batch, func(key ledger.Key, t *tab) { t.succeeded(k, key, ended) })
	k.copyReads()
	return nil
}

// eachKey calls do once for each key that is tracked, under its lock.
func (c *Counts) eachKey(k *call, ops []ledger.Op, do func(ledger.Key, *tab)) {
	for i := range ops {
		key := ops[i].Key
		table := c.tableOf(key)
		if table != nil && !slices.ContainsFunc(ops[:i], func(op ledger.Op) bool { return op.Key == key }) {
			table.update(key, k.now, func(t *tab) { do(key, t) })
		}
	}
}

func (c *Counts) clearUntracked(ops []ledger.Op) {
	for i := range ops {
		if c.tableOf(ops[i].Key) == nil {
			ops[i].Members = nil
		}
	}
}

func (k *call) copyReads() {
	sent := k.batch[len(k.debts):]
	for i := range k.ops {
		if !k.skipped[i] {
			k.ops[i].Members, sent = sent[0].Members, sent[1:]
		}
	}
}

package shield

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

// A Standby is one process's own count of failures, which stands in for the ledger
// while that fails. It is safe for concurrent use.
//
// It sits in front of every call. For each key that counts, it remembers what the
// ledger last said, and what this process has added since. What the ledger did not
// take is owed: it counts here, and goes along with the key's next write.
type Standby struct {
	counts, devices table
	clock           atomic.Int64 // orders calls, since the requests' times need not
}

// NewStandby returns an empty Standby, which takes memory only as it fills.
func NewStandby() *Standby {
	c := &Standby{}
	c.counts.init(countsBytes)
	c.devices.init(devicesBytes)
	return c
}

func (c *Standby) tableOf(key ledger.Key) *table {
	switch layout.Kind(key[0]) {
	case layout.Failures, layout.FailedBy, layout.Tries, layout.TriesFrom:
		return &c.counts
	case layout.Devices:
		return &c.devices
	}
	return nil
}

// WasRead reports whether what is known of a key goes back to an answer of the ledger's.
func (c *Standby) WasRead(now time.Time, key ledger.Key) (wasRead bool) {
	c.tableOf(key).update(key, now, func(t *tab) { wasRead = t.readAt != 0 })
	return wasRead
}

// has reports whether a key had a member with one of some names, when the ledger last said.
func (c *Standby) has(now time.Time, key ledger.Key, names ...string) (has bool) {
	c.tableOf(key).update(key, now, func(t *tab) {
		has = slices.ContainsFunc(t.seen, func(m ledger.Member) bool { return slices.Contains(names, m.Name) })
	})
	return has
}

// Bytes returns about how much memory is in use.
func (c *Standby) Bytes() int { return c.counts.bytes() + c.devices.bytes() }

// A Call is one batch on its way to the ledger.
type Call struct {
	// Batch is what to send: what the ledger is owed, and then the operations that
	// were not called off here. It may be empty.
	Batch []ledger.Op

	standby *Standby
	now     time.Time
	started int64
	ops     []ledger.Op // the caller's
	debts   []ledger.Op
	skipped []bool
}

// Prepare does the writes among some operations here, before the ledger does them.
// A key's reads must follow its writes. Send the call's Batch, and then End it.
func (c *Standby) Prepare(now time.Time, ops []ledger.Op) *Call {
	k := &Call{standby: c, now: now, started: c.clock.Add(1), ops: ops, skipped: make([]bool, len(ops))}
	c.eachKey(k, ops, func(key ledger.Key, t *tab) { t.prepare(k, key) })
	k.Batch = append(make([]ledger.Op, 0, len(k.debts)+len(ops)), k.debts...)
	for i, op := range ops {
		if !k.skipped[i] {
			op.Members = nil
			k.Batch = append(k.Batch, op)
		}
	}
	return k
}

// Debts returns a call that only sends what the ledger is owed under the keys of some operations.
func (c *Standby) Debts(now time.Time, ops []ledger.Op) *Call {
	k := &Call{standby: c, now: now, started: c.clock.Add(1)}
	c.eachKey(k, ops, func(key ledger.Key, t *tab) { k.debts = t.appendDebts(k.debts, key) })
	k.Batch = k.debts
	return k
}

// End takes the ledger's error, or the reason why it was not asked, and fills in the caller's
// reads. After an error they are answered from here, without the members' details.
func (k *Call) End(err error) {
	c := k.standby
	if err != nil {
		c.eachKey(k, k.Batch, func(key ledger.Key, t *tab) { t.failed(k, key) })
		c.clearUntracked(k.ops)
		return
	}
	ended := c.clock.Add(1)
	c.eachKey(k, k.Batch, func(key ledger.Key, t *tab) { t.succeeded(k, key, ended) })
	k.copyReads()
}

// eachKey calls do once for each key that is tracked, under its lock.
func (c *Standby) eachKey(k *Call, ops []ledger.Op, do func(ledger.Key, *tab)) {
	for i := range ops {
		key := ops[i].Key
		table := c.tableOf(key)
		if table != nil && !slices.ContainsFunc(ops[:i], func(op ledger.Op) bool { return op.Key == key }) {
			table.update(key, k.now, func(t *tab) { do(key, t) })
		}
	}
}

func (c *Standby) clearUntracked(ops []ledger.Op) {
	for i := range ops {
		if c.tableOf(ops[i].Key) == nil {
			ops[i].Members = nil
		}
	}
}

func (k *Call) copyReads() {
	sent := k.Batch[len(k.debts):]
	for i := range k.ops {
		if !k.skipped[i] {
			k.ops[i].Members, sent = sent[0].Members, sent[1:]
		}
	}
}

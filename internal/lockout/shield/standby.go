package shield

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// These limit the memory for the counts and for the lists of devices. The limits are separate, so
// that a flood of failures cannot make the process forget a device.
const (
	countsBytes  = 24_000_000
	devicesBytes = 8_000_000
)

// A Standby is one process's own count of failures, which stands in for the ledger
// while that fails. It is safe for concurrent use.
//
// Every call to the ledger goes through it. For each key of counts or devices, it remembers the
// ledger's last answer, and what this process has added since. A write that the ledger failed to
// store is a debt. It counts in this process, and is sent again with the key's next write.
type Standby struct {
	counts, devices table
	clock           atomic.Int64 // orders calls, since the requests' times may be out of order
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

// WasRead reports whether the ledger has answered for a key, so that more is known of it than this
// process's own writes.
func (c *Standby) WasRead(now time.Time, key ledger.Key) (wasRead bool) {
	c.tableOf(key).update(key, now, func(t *tab) { wasRead = t.readAt != 0 })
	return wasRead
}

// has reports whether a key had a member with one of these names in the ledger's last answer.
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
	// Batch is what to send: first the debts, and then the operations whose guards did not stop
	// them in this process. It may be empty.
	Batch []ledger.Op

	standby *Standby
	now     time.Time
	started int64
	ops     []ledger.Op // the caller's
	debts   []ledger.Op
	skipped []bool
}

// Prepare applies the writes among ops to this process's count, before the ledger gets them. A
// key's reads must come after its writes. Send the call's Batch, and then call End.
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

// Debts returns a call that sends only the debts for the keys of some operations.
func (c *Standby) Debts(now time.Time, ops []ledger.Op) *Call {
	k := &Call{standby: c, now: now, started: c.clock.Add(1)}
	c.eachKey(k, ops, func(key ledger.Key, t *tab) { k.debts = t.appendDebts(k.debts, key) })
	k.Batch = k.debts
	return k
}

// End finishes the call, and fills in the caller's reads. Pass the ledger's error, or the reason
// why it was not called. After an error, the reads are answered from this process's count, without
// the members' details.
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

package lockout

import (
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A Place is one that [Book.Hold] has held. The zero value is none.
type Place struct{ name string }

// Hold holds a place in the attempt's pool, unless others have filled it since
// [Book.Read]. The Book then shows the others' failures and places as they were at
// that moment, or that the ledger failed, so the attempt must be judged again.
func (b *Book) Hold(allows Judge) Place {
	pool, hasLoggedIn, _ := b.pool()
	key, name := b.key(layout.Failures), pool.NewName(layout.Held, b.ip)
	hold := b.add(key, pool.Prefix(layout.Held), b.limits.keptFailures(), name, b.failureDetail(), holdFor)
	hold.Unless, hold.Keep = b.tightestLimit(&pool, allows), hasLoggedIn
	ops := []ledger.Op{hold, {Kind: ledger.Read, Key: key}}
	b.err = b.apply(ops)
	if b.err != nil {
		return Place{}
	}
	all := ops[1].Members
	b.failures = slices.DeleteFunc(all, func(m ledger.Member) bool { return m.Name == name })
	if len(b.failures) == len(all) {
		return Place{}
	}
	return Place{name}
}

// GiveBack frees a place that this Book held. If that fails, the place expires.
func (b *Book) GiveBack(p Place) {
	if p != (Place{}) {
		_ = b.apply([]ledger.Op{{Kind: ledger.Remove, Key: b.key(layout.Failures), Prefix: p.name}})
	}
}

// Release frees one place that was held from the attempt's address.
func (b *Book) Release() error {
	if err := b.Read(Parts{Devices: true}); err != nil {
		return err
	}
	pool, _, _ := b.pool() // as Hold does without the history
	return b.apply([]ledger.Op{b.freePlace(pool)})
}

func (b *Book) freePlace(pool layout.Pool) ledger.Op {
	held := pool.PrefixFrom(layout.Held, b.ip)
	return ledger.Op{Kind: ledger.Remove, Key: b.key(layout.Failures), Prefix: held, Limit: 1}
}

// RecordFailure counts the attempt as failed, in the place that was held for it if there is one.
func (b *Book) RecordFailure() error {
	if err := b.Read(Parts{Devices: true}); err != nil {
		return err
	}
	kept, keptFor := b.limits.keptFailures(), b.limits.keptFailuresFor()
	pool, hasLoggedIn, _ := b.pool() // without the history, it still counts
	key, name := b.key(layout.Failures), pool.NewName(layout.Failed, b.ip)
	failure := b.add(key, pool.Prefix(layout.Failed), kept, name, b.failureDetail(), keptFor)
	failure.Keep = hasLoggedIn
	ops := append(make([]ledger.Op, 0, 4), b.freePlace(pool), failure)
	for _, network := range b.networkKeys() {
		failedAt := b.add(b.key(layout.FailedAt), "", keptNetworksFailedAt, string(network[:]), "", keptFor)
		failedAt.Keep = hasLoggedIn
		ops = append(ops, failedAt, b.add(network, "", kept, b.user.Name(), "", keptFor))
	}
	return b.apply(ops)
}

// clearFailures removes what this user's own mistakes have added to the counts.
func (b *Book) clearFailures() (ops []ledger.Op) {
	for _, m := range b.failures {
		from, _ := layout.ParseLogin(m.Detail)
		if address.SameSubscriber(b.ip, from.IP) || b.hasDevice && from.Device == b.device {
			ops = append(ops, ledger.Op{Kind: ledger.Remove, Key: b.key(layout.Failures), Prefix: m.Name})
		}
	}
	for _, network := range b.networkKeys() {
		ops = append(ops,
			ledger.Op{Kind: ledger.Remove, Key: network, Prefix: b.user.Name()},
			ledger.Op{Kind: ledger.Remove, Key: b.key(layout.FailedAt), Prefix: string(network[:])})
	}
	return ops
}

// networkKeys returns the keys that a failure from the attempt's address counts in.
func (b *Book) networkKeys() []ledger.Key {
	keys := []ledger.Key{b.networkKey(Width{NarrowestIPv4, NarrowestIPv6})}
	for _, w := range b.limits.widths {
		keys = appendNew(keys, b.networkKey(w))
	}
	return keys
}

func (b *Book) failureDetail() string { return (&layout.Login{IP: b.ip, Device: b.device}).Detail() }

func (b *Book) add(key ledger.Key, prefix string, limit int, name, detail string, keptFor time.Duration) ledger.Op {
	return ledger.Op{Kind: ledger.Add, Key: key, Prefix: prefix, Limit: limit, Member: layout.Member(name, detail, b.now, keptFor)}
}

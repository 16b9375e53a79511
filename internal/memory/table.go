package memory

import (
	"hash/maphash"
	"iter"

	"github.com/adaptauth/adaptauth/ledger"
)

// A table is a hash table with linear probing. Unlike a Go map, it stays half
// full or more, so its size follows from its keys and a bound in bytes can be kept.
type table[V comparable] struct {
	tags    []tag // apart from the entries, so that most searches for an absent key stay in the cache
	entries []entry[V]
	used    int
	seed    maphash.Seed
}

type entry[V comparable] struct {
	key   ledger.Key
	value V
}

// A hash is split three ways, to choose a key's shard, its tag and its first slot.
type hash uint64

func hashOf(seed maphash.Seed, key ledger.Key) hash { return hash(maphash.Comparable(seed, key)) }

func (h hash) shard() int { return int(h % shardCount) }

func (h hash) tag() tag { return max(tag(h/shardCount), free+1) }

func (h hash) home(slots int) int { return int(uint64(h) >> 32 * uint64(slots) >> 32) }

// A tag rules out most slots without a look at their keys.
type tag uint8

const free tag = 0

// find returns the slot that holds a key, or else the free one where it belongs.
func (t *table[V]) find(key ledger.Key, h hash) (slot int, found bool) {
	wanted := h.tag()
	for slot = h.home(len(t.tags)); t.tags[slot] != free; slot = t.after(slot) {
		if t.tags[slot] == wanted && t.entries[slot].key == key {
			return slot, true
		}
	}
	return slot, false
}

func (t *table[V]) after(slot int) int {
	if slot+1 == len(t.tags) {
		return 0
	}
	return slot + 1
}

func (t *table[V]) get(key ledger.Key, h hash) (value V) {
	if t.used == 0 {
		return value
	}
	slot, found := t.find(key, h)
	if !found {
		return value
	}
	return t.entries[slot].value
}

// set needs a table that suits the number of keys that it leaves.
func (t *table[V]) set(key ledger.Key, h hash, value V) {
	slot, found := t.find(key, h)
	if !found {
		t.used++
	}
	t.tags[slot] = h.tag()
	t.entries[slot] = entry[V]{key, value}
}

// remove needs a key that is there. It moves back the keys that had to step
// over its slot, since a search ends at the first free one.
func (t *table[V]) remove(key ledger.Key, h hash) {
	gap, _ := t.find(key, h)
	for slot := t.after(gap); t.tags[slot] != free; slot = t.after(slot) {
		home := hashOf(t.seed, t.entries[slot].key).home(len(t.tags))
		if t.steps(home, slot) >= t.steps(gap, slot) {
			t.tags[gap] = t.tags[slot]
			t.entries[gap] = t.entries[slot]
			gap = slot
		}
	}
	t.tags[gap] = free
	t.entries[gap] = entry[V]{}
	t.used--
}

// steps counts the way from one slot to another, around the end if need be.
func (t *table[V]) steps(from, to int) int {
	if to < from {
		return to - from + len(t.tags)
	}
	return to - from
}

// all yields the entries. The table must not change meanwhile.
func (t *table[V]) all() iter.Seq2[ledger.Key, V] {
	return func(yield func(ledger.Key, V) bool) {
		for slot, tag := range t.tags {
			if tag != free && !yield(t.entries[slot].key, t.entries[slot].value) {
				return
			}
		}
	}
}

// spareSlots keeps the smallest tables from being resized at every change.
const spareSlots = 2

// suits reports whether this many keys would fill from half to four fifths of the table.
func (t *table[V]) suits(keys int) bool {
	return keys*5 <= len(t.tags)*4 && len(t.tags) <= keys*2+spareSlots
}

// resized returns a copy that this many keys would fill to three fifths.
func (t *table[V]) resized(keys int) table[V] {
	slots := keys*5/3 + spareSlots
	resized := table[V]{tags: make([]tag, slots), entries: make([]entry[V], slots), seed: t.seed}
	for key, value := range t.all() {
		resized.set(key, hashOf(t.seed, key), value)
	}
	return resized
}

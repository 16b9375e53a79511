package memory

import (
	"cmp"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/ledger"
)

// A weight says what a value costs, and when it goes if there is no room.
type weight struct {
	Bytes int

	// Class keeps a flood of one kind of value from pushing out the others: room
	// is made in whichever class takes the most for its Share.
	Class uint8
	Share int

	// Within a class, the least Worth goes first, and then the earliest Age.
	Worth int
	Age   int64
}

type candidate struct {
	key ledger.Key
	weight
}

func (c *candidate) goesBefore(other *candidate) bool {
	return c.Worth < other.Worth || c.Worth == other.Worth && c.Age < other.Age
}

// A class holds its candidates as a binary heap, with the next to go at the top.
// Few of them go, so sorting them all would be most of the cost of a write.
type class struct {
	candidates []candidate
	bytes      int
}

func (c *class) pressure() int {
	if len(c.candidates) == 0 {
		return -1
	}
	return c.bytes / c.candidates[0].Share
}

// sink moves a candidate down the heap until none below it goes before it.
func (c *class) sink(at int) {
	heap := c.candidates
	for child := 2*at + 1; child < len(heap); child = 2*at + 1 {
		if child+1 < len(heap) && heap[child+1].goesBefore(&heap[child]) {
			child++
		}
		if !heap[child].goesBefore(&heap[at]) {
			return
		}
		heap[at], heap[child] = heap[child], heap[at]
		at = child
	}
}

// takeNext removes the candidate at the top.
func (c *class) takeNext() ledger.Key {
	next, last := c.candidates[0], len(c.candidates)-1
	c.bytes -= next.Bytes
	c.candidates[0] = c.candidates[last]
	c.candidates = c.candidates[:last]
	c.sink(0)
	return next.key
}

// A ranking has a class for each number.
type ranking [256]class

// makeRoom frees a tenth of a shard at once, so that many writes share the cost
// of ranking its values. It spares the key that was just written.
func (m *shardedMap[V]) makeRoom(s *shard[V], spared ledger.Key, now time.Time) {
	m.expire(s, now)
	target := m.cfg.MaxBytes / shardCount * 9 / 10
	if s.bytes <= target {
		return
	}
	scratch, reused := m.rankings.Get().(*ranking)
	if !reused {
		scratch = new(ranking)
	}
	defer m.rankings.Put(scratch)

	var none V
	classes := m.rank(s, spared, scratch)
	for s.bytes > target && len(classes) > 0 {
		fullest := slices.MaxFunc(classes, func(a, b *class) int { return cmp.Compare(a.pressure(), b.pressure()) })
		if len(fullest.candidates) == 0 {
			return
		}
		m.replace(s, fullest.takeNext(), none)
	}
}

// rank returns the classes that a shard has values of, in the memory of an earlier ranking.
func (m *shardedMap[V]) rank(s *shard[V], spared ledger.Key, byNumber *ranking) []*class {
	for number := range byNumber {
		byNumber[number] = class{candidates: byNumber[number].candidates[:0]}
	}
	var classes []*class
	for key, value := range s.table.all() {
		if key == spared {
			continue
		}
		w := m.cfg.Weigh(key, value)
		c := &byNumber[w.Class]
		if len(c.candidates) == 0 {
			classes = append(classes, c)
		}
		c.candidates = append(c.candidates, candidate{key, w})
		c.bytes += w.Bytes
	}
	for _, c := range classes {
		for at := len(c.candidates) / 2; at >= 0; at-- {
			c.sink(at)
		}
	}
	return classes
}

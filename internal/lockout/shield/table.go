package shield

import (
	"hash/maphash"
	"math"
	"sync"
	"time"

	"github.com/adaptauth/adaptauth/ledger"
)

const (
	shardCount = 32
	sampleSize = 12
)

// A table holds tabs within a memory limit. When it is full, the smallest counts are dropped first.
// So to push out a count, a flood must fill the table with counts that are as large.
type table struct {
	shards     [shardCount]shard
	seed       maphash.Seed // so that nobody can aim a flood at one shard
	shardBytes int
}

type shard struct {
	mu      sync.Mutex
	entries map[ledger.Key]*entry
	bytes   int
	updates int64
	spare   tab // for a key that has no entry, and will most likely need none
}

type entry struct {
	tab
	bytes   int
	touched int64
}

func (t *table) init(maxBytes int) { t.seed, t.shardBytes = maphash.MakeSeed(), maxBytes/shardCount }

// update calls change under the key's lock.
func (t *table) update(key ledger.Key, now time.Time, change func(*tab)) {
	s := &t.shards[maphash.Comparable(t.seed, key)%shardCount]
	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.entries[key]
	if e == nil {
		s.spare = tab{}
		change(&s.spare)
		if s.spare.isEmpty() {
			return
		}
		e = &entry{tab: s.spare}
		if s.entries == nil {
			s.entries = map[ledger.Key]*entry{}
		}
		s.entries[key] = e
	} else {
		e.expire(now)
		change(&e.tab)
	}
	s.updates++
	s.bytes -= e.bytes
	e.bytes, e.touched = e.weigh(), s.updates
	s.bytes += e.bytes
	if e.isEmpty() {
		s.drop(key)
	}
	for s.bytes > t.shardBytes && len(s.entries) > 1 {
		s.drop(s.least(key, now))
	}
}

func (s *shard) drop(key ledger.Key) {
	s.bytes -= s.entries[key].bytes
	delete(s.entries, key)
}

// least samples a few entries, and returns the one with the smallest count. Among equals it returns
// the least recently used.
func (s *shard) least(spared ledger.Key, now time.Time) (found ledger.Key) {
	leastCount, oldest, sampled := math.MaxInt, int64(0), 0
	for key, e := range s.entries {
		if key == spared {
			continue
		}
		if count := e.count(now); count < leastCount || count == leastCount && e.touched < oldest {
			found, leastCount, oldest = key, count, e.touched
		}
		sampled++
		if sampled == sampleSize {
			break
		}
	}
	return found
}

func (e *entry) count(now time.Time) (count int) {
	for i := range e.seen {
		if e.seen[i].Expires.After(now) {
			count++
		}
	}
	for i := range e.notes {
		if e.notes[i].Expires.After(now) {
			count++
		}
	}
	return count
}

// weigh estimates an entry's memory, including its slot in the map and the rounding of small
// allocations.
func (e *entry) weigh() int {
	const perEntry, perMember, perName, perNote, perNoteText = 192, 96, 32, 144, 128
	return perEntry + perMember*cap(e.seen) + perName*(len(e.seen)+2*cap(e.freed)) + perNote*cap(e.notes) + perNoteText*len(e.notes)
}

func (t *table) bytes() (sum int) {
	for i := range t.shards {
		s := &t.shards[i]
		s.mu.Lock()
		sum += s.bytes
		s.mu.Unlock()
	}
	return sum
}

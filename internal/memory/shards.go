package memory

import (
	"hash/maphash"
	"sync"
	"time"

	"github.com/adaptauth/adaptauth/ledger"
)

const (
	shardCount = 256
	sweepBatch = 4096 // about how many values one call to Sweep looks at

	// In a test or a simulation, days pass in a moment. So a sweep also waits until
	// there has been one call for so many of the values that the last one kept, or
	// until it is a day late.
	keptPerCall = 64
	mostLate    = 24 * time.Hour
)

// A mapConfig says how values of type V expire. The zero V stands for no value.
type mapConfig[V comparable] struct {
	// Expire returns what is left of a value at a time.
	Expire func(value V, now time.Time) V

	// SweepEvery is the time from the start of one sweep to that of the next.
	SweepEvery time.Duration

	// MaxBytes, if not zero, bounds the sum of the values' weights.
	MaxBytes int
	Weigh    func(ledger.Key, V) weight
}

// A shardedMap is a concurrent map whose values expire, and whose size can be bounded.
// It starts no goroutine: writers free what has expired, a little at a time.
type shardedMap[V comparable] struct {
	shards [shardCount]shard[V]
	cfg    mapConfig[V]
	seed   maphash.Seed // so that nobody can aim a flood at one shard
	_      [24]byte     // readers share no cache line with what follows

	rankings sync.Pool // of *ranking, which would otherwise be half of a flood's garbage

	sweeping  sync.Mutex
	nextSweep time.Time
	unswept   []shard[V]
	owed      int // values that the last sweep kept, less keptPerCall for each call since
}

// A shard has two locks, so that readers wait only while an entry is stored, and
// not while a writer works out a value, sweeps, resizes or chooses what to drop.
type shard[V comparable] struct {
	storing sync.RWMutex // with writing, allows a change to the table
	table   table[V]

	writing sync.Mutex // allows reading the table too
	bytes   int
	_       [24]byte // two whole cache lines to a shard
}

// newShardedMap returns an empty map.
func newShardedMap[V comparable](cfg mapConfig[V]) *shardedMap[V] {
	m := &shardedMap[V]{cfg: cfg, seed: maphash.MakeSeed()}
	for i := range m.shards {
		m.shards[i].table.seed = m.seed
	}
	return m
}

// Get returns a key's value, which may have expired.
func (m *shardedMap[V]) Get(key ledger.Key) V {
	h := hashOf(m.seed, key)
	s := &m.shards[h.shard()]
	s.storing.RLock()
	value := s.table.get(key, h)
	s.storing.RUnlock()
	return value
}

// Update replaces a key's value atomically. To stay within its size, the map
// may drop other keys.
func (m *shardedMap[V]) Update(key ledger.Key, now time.Time, change func(V) V) {
	h := hashOf(m.seed, key)
	s := &m.shards[h.shard()]
	s.writing.Lock()
	defer s.writing.Unlock()
	old := s.table.get(key, h)
	m.exchange(s, key, h, old, change(old))
	if m.cfg.MaxBytes > 0 && s.bytes > m.cfg.MaxBytes/shardCount {
		m.makeRoom(s, key, now)
	}
}

func (m *shardedMap[V]) replace(s *shard[V], key ledger.Key, value V) {
	h := hashOf(m.seed, key)
	m.exchange(s, key, h, s.table.get(key, h), value)
}

// exchange is replace for a caller that has looked the key up already.
func (m *shardedMap[V]) exchange(s *shard[V], key ledger.Key, h hash, old, value V) {
	var none V
	if value == old {
		return
	}
	s.bytes += m.bytesOf(key, value) - m.bytesOf(key, old)
	if old == none {
		s.makeSuit(s.table.used + 1)
	}
	s.storing.Lock()
	if value == none {
		s.table.remove(key, h)
	} else {
		s.table.set(key, h, value)
	}
	s.storing.Unlock()
	s.makeSuit(s.table.used)
}

// makeSuit resizes the table if it is too large or too small for a number of keys.
func (s *shard[V]) makeSuit(keys int) {
	if s.table.suits(keys) {
		return
	}
	resized := s.table.resized(keys)
	s.storing.Lock()
	s.table = resized
	s.storing.Unlock()
}

func (m *shardedMap[V]) bytesOf(key ledger.Key, value V) int {
	var none V
	if m.cfg.MaxBytes == 0 || value == none {
		return 0
	}
	return m.cfg.Weigh(key, value).Bytes
}

// Len counts the keys, expired or not.
func (m *shardedMap[V]) Len() int {
	count := 0
	for i := range m.shards {
		s := &m.shards[i]
		s.storing.RLock()
		count += s.table.used
		s.storing.RUnlock()
	}
	return count
}

// Sweep frees some of what has expired by now, if a sweep is due or under way.
func (m *shardedMap[V]) Sweep(now time.Time) {
	if !m.sweeping.TryLock() {
		return
	}
	defer m.sweeping.Unlock()
	m.owed = max(m.owed-keptPerCall, 0)
	due := m.nextSweep
	if m.owed > 0 {
		due = due.Add(mostLate)
	}
	if len(m.unswept) == 0 && now.After(due) {
		m.unswept = m.shards[:]
		m.nextSweep = now.Add(m.cfg.SweepEvery)
		m.owed = 0
	}
	for seen := 0; seen < sweepBatch && len(m.unswept) > 0; m.unswept = m.unswept[1:] {
		s := &m.unswept[0]
		s.writing.Lock()
		seen += s.table.used
		m.expire(s, now)
		m.owed += s.table.used
		s.writing.Unlock()
	}
}

func (m *shardedMap[V]) expire(s *shard[V], now time.Time) {
	var changed []entry[V]
	for key, value := range s.table.all() {
		left := m.cfg.Expire(value, now)
		if left != value {
			changed = append(changed, entry[V]{key, left})
		}
	}
	for _, e := range changed {
		m.replace(s, e.key, e.value)
	}
}

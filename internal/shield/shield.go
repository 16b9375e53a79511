// Package shield keeps a flood of attempts from slowing the store, since whoever
// can slow the store can stop the count. It knows nothing of what the calls do.
//
// Its times are real ones, whatever the requests say: it guards a real server.
package shield

import (
	"sync"
	"time"
)

const mostMemos = 1024

// Memos holds a few values, each for a moment. The zero value is ready to use.
type Memos[K comparable, V any] struct {
	mu    sync.RWMutex
	memos map[K]memo[V]
}

type memo[V any] struct {
	value V
	until time.Time
}

// Put remembers a value. If there is no room, some other gives way.
func (m *Memos[K, V]) Put(key K, value V, moment time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.memos == nil {
		m.memos = map[K]memo[V]{}
	}
	if len(m.memos) >= mostMemos {
		for other := range m.memos {
			delete(m.memos, other)
			break
		}
	}
	m.memos[key] = memo[V]{value, time.Now().Add(moment)}
}

// Get returns a value whose moment has not passed.
func (m *Memos[K, V]) Get(key K) (V, bool) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	found, ok := m.memos[key]
	return found.value, ok && time.Now().Before(found.until)
}

// Clear forgets them all.
func (m *Memos[K, V]) Clear() {
	m.mu.Lock()
	defer m.mu.Unlock()
	clear(m.memos)
}

// Drop forgets a value.
func (m *Memos[K, V]) Drop(key K) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.memos, key)
}

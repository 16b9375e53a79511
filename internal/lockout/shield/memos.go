package shield

import (
	"slices"
	"sync"
	"time"

	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
)

// How long a memo lasts.
const (
	// WhileLocked is for a refusal by a lock-out. An unlock on another replica can take this long
	// to have an effect here.
	WhileLocked = 500 * time.Millisecond

	// WhileCrowded is for a refusal because all reservations were taken. It is short, because they
	// are soon freed.
	WhileCrowded = 10 * time.Millisecond
)

const mostMemos = 1024

// A Memo is a cached refusal. It holds what was read for an attempt that a count turned away, so
// that further attempts for that user can be refused without calling the store. It is never
// modified.
type Memo struct {
	Pages   layout.Pages
	History []history.Entry

	attemptAt, until time.Time
}

// Memos is a small, short-lived cache of one memo for each user. The zero value is ready to use.
type Memos struct {
	mu sync.RWMutex
	of map[layout.User]*Memo
}

// Put caches a copy of some pages. If the cache is full, it drops another user's memo.
func (m *Memos) Put(a *layout.Attempt, pages layout.Pages, past []history.Entry, moment time.Duration) {
	memo := &Memo{slices.Clone(pages), past, a.Time, time.Now().Add(moment)}
	for i := range memo.Pages {
		memo.Pages[i].Members = slices.Clone(memo.Pages[i].Members)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.of == nil {
		m.of = map[layout.User]*Memo{}
	}
	if len(m.of) >= mostMemos {
		for other := range m.of {
			delete(m.of, other)
			break
		}
	}
	m.of[a.User] = memo
}

// Get returns the user's memo, or nil. A memo expires by the real clock, and is also ignored if its
// request's time is far from this one's.
func (m *Memos) Get(a *layout.Attempt) *Memo {
	m.mu.RLock()
	defer m.mu.RUnlock()
	memo := m.of[a.User]
	if memo == nil || !time.Now().Before(memo.until) || a.Time.Sub(memo.attemptAt).Abs() > 10*time.Second {
		return nil
	}
	return memo
}

// Drop forgets a user's memo.
func (m *Memos) Drop(user layout.User) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.of, user)
}

// Clear forgets them all.
func (m *Memos) Clear() {
	m.mu.Lock()
	defer m.mu.Unlock()
	clear(m.of)
}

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
	// WhileLocked is also how late an unlocking on another replica can take effect.
	WhileLocked = 500 * time.Millisecond

	// WhileCrowded is short, because reservations come free far sooner.
	WhileCrowded = 10 * time.Millisecond
)

const mostMemos = 1024

// A Memo is what was read for an attempt that a count turned away. Further attempts
// for that user can be refused by it, without asking the store. It is never modified.
type Memo struct {
	Pages   layout.Pages
	History []history.Entry

	attemptAt, until time.Time
}

// Memos holds a few users' memos, each for a moment. The zero value is ready to use.
type Memos struct {
	mu sync.RWMutex
	of map[layout.User]*Memo
}

// Put remembers a copy of some pages. If there is no room, another user's memo gives way.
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

// Get returns the user's memo, or nil. One is too old by the real clock, or by the requests' own times.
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

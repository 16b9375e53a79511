package shield

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

const (
	longestPause = 40 * time.Millisecond
	mostWaiters  = 1000 // for one user's reservations
)

// Waiters are the attempts that wait for a reservation to come free. The zero value is ready to use.
type Waiters struct {
	mu sync.Mutex
	of map[layout.User]int
}

// A Wait is one attempt's time among the [Waiters].
type Wait struct {
	waiters  *Waiters
	attempt  *layout.Attempt
	patience time.Duration
	deadline time.Time
	pause    time.Duration
	newest   string // the name of the latest reservation that was seen
}

// Join starts a wait, or returns nil if too many attempts are already waiting for this user. The
// wait continues while other attempts keep getting reservations, and ends after patience without a
// new one.
func (w *Waiters) Join(a *layout.Attempt, patience time.Duration) *Wait {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.of[a.User] >= mostWaiters {
		return nil
	}
	if w.of == nil {
		w.of = map[layout.User]int{}
	}
	w.of[a.User]++
	return &Wait{waiters: w, attempt: a, patience: patience, deadline: time.Now().Add(patience), pause: time.Millisecond}
}

// Leave ends the wait.
func (w *Wait) Leave() {
	all, user := w.waiters, w.attempt.User
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.of[user]--; all.of[user] == 0 {
		delete(all.of, user)
	}
}

// Pause sleeps, and reports whether the attempt should try again. Pass it the reservations that
// block the attempt, newest first. It stops before the deadline of ctx, so that waiting never turns
// a refusal into an outage.
func (w *Wait) Pause(ctx context.Context, held []ledger.Member) bool {
	if len(held) > 0 && held[0].Name != w.newest {
		w.newest = held[0].Name
		w.deadline = time.Now().Add(w.patience - max(w.attempt.Time.Sub(held[0].Time), 0))
	}
	if time.Until(w.deadline) < w.pause {
		return false
	}
	pause := w.pause/2 + rand.N(w.pause)
	w.pause = min(2*w.pause, longestPause)
	if deadline, ok := ctx.Deadline(); ok && time.Until(deadline) < pause+longestPause {
		return false
	}
	timer := time.NewTimer(pause)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}

package lockout

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
)

const (
	longestPause = 40 * time.Millisecond
	mostWaiting  = 1000 // for one user's places
)

// Terms say how an attempt is admitted.
type Terms struct {
	Parts Parts

	// HoldFor is how long its place is held. Zero means that it needs none, since nothing is checked.
	HoldFor time.Duration

	// Patience is how long it waits for a place while none of those under way ends.
	Patience time.Duration
}

// Admit has the judge decide an attempt. If that allows it, it has a place in
// the count of failures, and has been counted as a try. Held places are no
// failures: an attempt that finds them all taken waits for one, and only then is
// turned away.
func (b *Book) Admit(ctx context.Context, j Judge, terms Terms) {
	b.Plan(terms.Parts)
	b.crowd = crowd{}
	if b.admitOnce(ctx, j, terms) && b.keeper.waiting.join(b.user) {
		defer b.keeper.waiting.leave(b.user)
		b.waitForPlace(ctx, j, terms)
	}
}

func (b *Book) waitForPlace(ctx context.Context, j Judge, terms Terms) {
	var newest string
	deadline := time.Now().Add(terms.Patience)
	for pause := time.Millisecond; ; pause = min(2*pause, longestPause) {
		if held := b.heldPlaces(); len(held) > 0 && held[0].Name != newest {
			newest = held[0].Name
			deadline = time.Now().Add(terms.Patience - max(b.now.Sub(held[0].Time), 0))
		}
		if time.Until(deadline) < pause || !sleep(ctx, pause/2+rand.N(pause)) {
			return
		}
		b.reopen()
		if !b.admitOnce(ctx, j, terms) {
			return
		}
	}
}

// sleep leaves time before the deadline of ctx, so that waiting never turns a refusal into an outage.
func sleep(ctx context.Context, pause time.Duration) bool {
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

// admitOnce reports whether the attempt was turned away only for want of a place.
func (b *Book) admitOnce(ctx context.Context, j Judge, terms Terms) (isCrowded bool) {
	if !b.keeper.isShielded() {
		_, isCrowded = b.decideAndHold(j, terms)
		return isCrowded
	}
	if isSettled, isCrowded := b.recall(j, terms); isSettled {
		return isCrowded
	}
	way := b.newPassage()
	defer b.leave(&way)
	b.enterByName(ctx, &way)
	if isSettled, isCrowded := b.recall(j, terms); isSettled { // whoever went before may have been refused
		return isCrowded
	}
	b.enterByAddress(ctx, &way)
	b.enterLane(ctx, &way)
	_ = b.read(terms.Parts, b.keeper.watch.Write) // the rules will see the error
	v, isCrowded := b.decideAndHold(j, terms)
	if v != Allowed && !isCrowded && !b.KnowsDevice() {
		b.keeper.lane.Miss()
	}
	if v == Locked {
		b.remember(isCrowded)
		b.repay()
	}
	return isCrowded
}

func (b *Book) decideAndHold(j Judge, terms Terms) (v Verdict, isCrowded bool) {
	if v := j.Decide(); v != Allowed {
		return v, false
	}
	if !b.parts.Tries && !b.parts.TriesFrom && (terms.HoldFor == 0 || !b.parts.Failures) {
		return Allowed, false
	}
	_ = b.Read(terms.Parts)
	claims := b.claims(j, terms.HoldFor)
	if len(claims) == 0 {
		return Allowed, false
	}
	if b.isFull(claims[0].counter) {
		return b.turnAway(j, claims[0].counter), true
	}
	return b.hold(j, claims)
}

// waiters counts the attempts that wait for each user's places.
type waiters struct {
	mu sync.Mutex
	of map[layout.User]int
}

func (w *waiters) join(user layout.User) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.of[user] >= mostWaiting {
		return false
	}
	if w.of == nil {
		w.of = map[layout.User]int{}
	}
	w.of[user]++
	return true
}

func (w *waiters) leave(user layout.User) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.of[user]--
	if w.of[user] == 0 {
		delete(w.of, user)
	}
}

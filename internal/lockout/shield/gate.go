package shield

import (
	"context"
	"sync"
	"time"
)

// A gate is a semaphore for each key. It lets a few calls through at a time, and the rest wait. The
// zero value is ready to use.
type gate[K comparable] struct {
	mu     sync.Mutex
	queues map[K]*queue
}

type queue struct {
	slots chan struct{}
	users int // inside or waiting
}

// Enter waits up to patience for one of a key's slots. It fails with [ErrFlood] or the error of
// ctx. If it succeeds, call Leave afterwards.
func (g *gate[K]) Enter(ctx context.Context, key K, slots int, patience time.Duration) error {
	q := g.join(key, slots)
	select {
	case q.slots <- struct{}{}:
		return nil
	default:
	}
	if patience <= 0 {
		g.forget(key)
		return ErrFlood
	}
	timer := time.NewTimer(patience)
	defer timer.Stop()
	select {
	case q.slots <- struct{}{}:
		return nil
	case <-timer.C:
		g.forget(key)
		return ErrFlood
	case <-ctx.Done():
		g.forget(key)
		return ctx.Err()
	}
}

// Leave frees a slot.
func (g *gate[K]) Leave(key K) { <-g.forget(key).slots }

// Users returns how many calls for a key are inside or waiting.
func (g *gate[K]) Users(key K) int {
	g.mu.Lock()
	defer g.mu.Unlock()
	if q := g.queues[key]; q != nil {
		return q.users
	}
	return 0
}

func (g *gate[K]) join(key K, slots int) *queue {
	g.mu.Lock()
	defer g.mu.Unlock()
	q := g.queues[key]
	if q == nil {
		if g.queues == nil {
			g.queues = map[K]*queue{}
		}
		q = &queue{slots: make(chan struct{}, slots)}
		g.queues[key] = q
	}
	q.users++
	return q
}

func (g *gate[K]) forget(key K) *queue {
	g.mu.Lock()
	defer g.mu.Unlock()
	q := g.queues[key]
	q.users--
	if q.users == 0 {
		delete(g.queues, key)
	}
	return q
}

package shield

import (
	"context"
	"sync"
)

// A Gate lets only a few calls for each key through at a time. The rest wait
// their turn. The zero value is ready to use.
type Gate[K comparable] struct {
	mu     sync.Mutex
	queues map[K]*queue
}

type queue struct {
	slots chan struct{}
	users int // inside or waiting
}

// Enter waits for one of a key's slots. Unless it fails, with the error of ctx,
// follow it with Leave.
func (g *Gate[K]) Enter(ctx context.Context, key K, slots int) error {
	g.mu.Lock()
	q := g.queues[key]
	if q == nil {
		if g.queues == nil {
			g.queues = map[K]*queue{}
		}
		q = &queue{slots: make(chan struct{}, slots)}
		g.queues[key] = q
	}
	q.users++
	g.mu.Unlock()

	select {
	case q.slots <- struct{}{}:
		return nil
	case <-ctx.Done():
		g.forget(key)
		return ctx.Err()
	}
}

// Leave frees a slot.
func (g *Gate[K]) Leave(key K) { <-g.forget(key).slots }

func (g *Gate[K]) forget(key K) *queue {
	g.mu.Lock()
	defer g.mu.Unlock()
	q := g.queues[key]
	q.users--
	if q.users == 0 {
		delete(g.queues, key)
	}
	return q
}

package shield

import (
	"context"
	"sync"
	"time"
)

const (
	mostInBatch = 250
	mostBatches = 16 // on their way or waiting
)

// A convoy batches the items of many callers into one call, and makes one call at a time. The first
// caller of each batch makes the call for all of them. The zero value is ready to use.
type convoy[T any] struct {
	mu      sync.Mutex
	last    *batch[T] // which takes more items until it leaves
	batches int
}

type batch[T any] struct {
	items   []T
	hasLeft bool
	err     error
	done    chan struct{}
}

// Send adds the items to a batch, waits for its call, and replaces the items with the results. If
// this caller starts the batch, it first waits for the time gather, so that others can join. The
// call serves those others too, so it must have its own timeout, and must not end when ctx does.
//
// The error is the call's, that of ctx, or [ErrFlood] if too many are waiting.
func (c *convoy[T]) Send(ctx context.Context, items []T, gather time.Duration, call func([]T) error) error {
	c.mu.Lock()
	ahead, b := c.last, c.last
	if b == nil || b.hasLeft || len(b.items) >= mostInBatch {
		if c.batches == mostBatches {
			c.mu.Unlock()
			return ErrFlood
		}
		b = &batch[T]{done: make(chan struct{}), err: ErrFlood} // this error remains if the call panics
		c.last = b
		c.batches++
	}
	at := len(b.items)
	b.items = append(b.items, items...)
	c.mu.Unlock()

	if b != ahead {
		c.lead(b, ahead, gather, call)
	}
	select {
	case <-b.done:
		if b.err == nil {
			copy(items, b.items[at:])
		}
		return b.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (c *convoy[T]) lead(b, ahead *batch[T], gather time.Duration, call func([]T) error) {
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.batches--
		if c.last == b {
			c.last = nil
		}
		close(b.done)
	}()
	time.Sleep(gather)
	if ahead != nil {
		<-ahead.done
	}
	c.mu.Lock()
	b.hasLeft = true
	c.mu.Unlock()
	if ahead != nil && ahead.err != nil {
		b.err = ahead.err // otherwise each batch would wait for its own timeout in turn
		return
	}
	b.err = call(b.items)
}

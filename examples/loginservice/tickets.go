package main

import (
	"maps"
	"sync"
	"time"
)

// tickets stands in for a table of short-lived secrets: challenges, links and codes.
type tickets[T any] struct {
	now      func() time.Time
	lifetime time.Duration

	mu      sync.Mutex
	byKey   map[string]ticket[T]
	sweptAt time.Time
}

type ticket[T any] struct {
	value   T
	expires time.Time
}

func newTickets[T any](now func() time.Time, lifetime time.Duration) *tickets[T] {
	return &tickets[T]{now: now, lifetime: lifetime, byKey: map[string]ticket[T]{}}
}

func (t *tickets[T]) put(key string, value T) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.add(key, value)
}

// putIfAbsent returns the value that the key has afterwards.
func (t *tickets[T]) putIfAbsent(key string, value T) T {
	t.mu.Lock()
	defer t.mu.Unlock()
	if found, isValid := t.find(key); isValid {
		return found
	}
	t.add(key, value)
	return value
}

func (t *tickets[T]) add(key string, value T) {
	now := t.now()
	if now.Sub(t.sweptAt) > time.Minute {
		t.sweptAt = now
		maps.DeleteFunc(t.byKey, func(_ string, old ticket[T]) bool { return old.expires.Before(now) })
	}
	t.byKey[key] = ticket[T]{value, now.Add(t.lifetime)}
}

func (t *tickets[T]) peek(key string) (value T, isValid bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.find(key)
}

// take uses a ticket up. In SQL, make that one step: DELETE … RETURNING.
func (t *tickets[T]) take(key string) (value T, isValid bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer delete(t.byKey, key)
	return t.find(key)
}

func (t *tickets[T]) find(key string) (value T, isValid bool) {
	if found := t.byKey[key]; t.now().Before(found.expires) {
		return found.value, true
	}
	return value, false
}

func (t *tickets[T]) drop(matches func(T) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	maps.DeleteFunc(t.byKey, func(_ string, each ticket[T]) bool { return matches(each.value) })
}

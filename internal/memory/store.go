// Package memory holds the history store and the ledger of one process. They
// follow each request's time, and start no goroutine.
package memory

import (
	"context"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/ledger"
)

// sweepsPerRetention makes expired users linger for a day at the default retention.
const sweepsPerRetention = 90

// A Store is a history store, and a ledger of the default size.
type Store[A history.Access] struct {
	*Ledger
	limits history.Limits
	users  *shardedMap[entries[A]]
}

// NewStore returns an empty Store.
func NewStore[A history.Access](limits history.Limits) *Store[A] {
	s := &Store[A]{Ledger: NewLedger(0), limits: limits}
	s.users = newShardedMap(mapConfig[entries[A]]{Expire: s.expire, SweepEvery: limits.Retention / sweepsPerRetention})
	return s
}

// Waiting for memory is most of a decision's time, so the map itself holds the
// newest entry, and not a pointer to it.
type entries[A history.Access] struct {
	newest A
	older  *[]A  // nil if there are none
	oldest int64 // a Unix time that no entry is before, which spares a sweep the pointer
}

func historyOf[A history.Access](list []A) entries[A] {
	if len(list) == 0 {
		return entries[A]{}
	}
	h := entries[A]{newest: list[0], oldest: history.Entry(list[len(list)-1]).Time.Unix()}
	if len(list) > 1 {
		h.older = new(slices.Clone(list[1:]))
	}
	return h
}

func (h entries[A]) appendTo(list []A) []A {
	if h.newest != (A{}) {
		list = append(list, h.newest)
	}
	if h.older != nil {
		list = append(list, *h.older...)
	}
	return list
}

func keyOf(userID string) ledger.Key {
	digest := sha256.Sum256(append(make([]byte, 0, 128), userID...))
	return ledger.Key(digest[:])
}

// Record adds an access, and frees a few users who have expired.
func (s *Store[A]) Record(ctx context.Context, userID string, a A) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	added := history.Entry(a)
	now := notAhead(added.Time)
	s.users.Update(keyOf(userID), now, func(h entries[A]) entries[A] {
		if newest := history.Entry(h.newest); newest.IP == added.IP && added.Time.After(newest.Time) {
			h.newest = a // the usual login, which moves nothing
			return s.expire(h, now)
		}
		return historyOf(history.Insert(h.appendTo(make([]A, 0, history.DefaultDepth+1)), a, s.limits, now))
	})
	s.users.Sweep(now)
	return nil
}

// notAhead lets a request tell the time, unless it is from the future and would expire everyone.
func notAhead(t time.Time) time.Time {
	if now := time.Now(); now.Before(t) {
		return now
	}
	return t
}

func (s *Store[A]) expire(h entries[A], now time.Time) entries[A] {
	if h.oldest > now.Add(-s.limits.Retention).Unix() {
		return h
	}
	return historyOf(history.Unexpired(h.appendTo(nil), s.limits, now))
}

type timeKey struct{}

// At puts a request's time in a context, which is how that reaches a [Store]
// through a caller's wrapper.
func At(ctx context.Context, now time.Time) context.Context {
	return context.WithValue(ctx, timeKey{}, now)
}

// Recent returns a user's history, as of the time that [At] gave ctx or else the present.
func (s *Store[A]) Recent(ctx context.Context, userID string) ([]A, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	now, given := ctx.Value(timeKey{}).(time.Time)
	if !given {
		now = time.Now()
	}
	return s.RecentAt(now, userID, nil), nil
}

// RecentAt is Recent at a given time, in the caller's buffer. It neither waits nor allocates.
func (s *Store[A]) RecentAt(now time.Time, userID string, buffer []A) []A {
	return history.Unexpired(s.users.Get(keyOf(userID)).appendTo(buffer[:0]), s.limits, now)
}

// Forget removes a user's history.
func (s *Store[A]) Forget(ctx context.Context, userID string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	s.users.Update(keyOf(userID), time.Time{}, func(entries[A]) entries[A] { return entries[A]{} })
	return nil
}

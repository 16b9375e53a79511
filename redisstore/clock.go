package redisstore

import (
	"context"
	"time"
)

// CorrectTime takes the time from the program's clock, and returns the time to use for a request.
// That is t itself, unless t is well ahead of the server's clock. An [adaptauth.Evaluator] calls
// it, so a wrapper around the store should forward it.
func (s *Store) CorrectTime(t time.Time) time.Time { return s.clock.Correct(t) }

// serverTime returns the zero time to an account that may not run TIME, since
// earlier releases did not need it.
func (s *Store) serverTime(ctx context.Context) (time.Time, error) {
	var now time.Time
	err := s.link.call(ctx, func(ctx context.Context, c *client) (err error) {
		now, err = c.Time(ctx).Result()
		return err
	})
	switch {
	case err == nil:
		return now, nil
	case isRefusal(err) && !isOutage(err):
		return time.Time{}, nil
	}
	return time.Time{}, explain(err)
}

package pgstore

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// CorrectTime takes the time from the program's clock, and returns the time to use for a request.
// That is t itself, unless t is well ahead of the server's clock. An [adaptauth.Evaluator] calls
// it, so a wrapper around the store should forward it.
func (s *Store) CorrectTime(t time.Time) time.Time { return s.clock.Correct(t) }

func (s *Store) serverTime(ctx context.Context) (time.Time, error) {
	ctx, cancel := context.WithTimeout(ctx, s.settings.Timeout)
	defer cancel()
	var now time.Time
	query := sql(`SELECT CURRENT_TIMESTAMP`)
	query.scan = func(row pgx.Row) error { return row.Scan(&now) }
	err := s.link.send(ctx, query)
	return now, wrap(err)
}

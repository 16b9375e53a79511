package pgstore

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// CorrectTime returns the time for a request, given what the program's clock says.
// That is t itself, unless it is well ahead of the server's clock. An
// [adaptauth.Evaluator] calls it, so a wrapper of the store should pass it on.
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

package pgstore

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/adaptauth/adaptauth"
)

// sweepPerRecord is how many expired rows each Record removes.
const sweepPerRecord = 8

// Every write checks the version for itself, since a newer replica can migrate
// the schema at any time.
const (
	knownHistory = `(SELECT version FROM adaptauth_version) = 1`

	selectRecent = `SELECT ip, seen_at FROM adaptauth_history WHERE realm = $1 AND user_id = $2`

	// Without the lock, racing writes would each trim without seeing the other.
	lockUser = `SELECT pg_advisory_xact_lock(hashtextextended('adaptauth ' || $1 || ' ' || encode($2, 'hex'), 0))`

	upsertAccess = `INSERT INTO adaptauth_history AS h (realm, user_id, ip, seen_at)
		SELECT $1, $2, $3, $4 WHERE ` + knownHistory + `
		ON CONFLICT (realm, user_id, ip) DO UPDATE SET seen_at = excluded.seen_at WHERE h.seen_at < excluded.seen_at`

	deleteUser = `DELETE FROM adaptauth_history WHERE realm = $1 AND user_id = $2 AND ` + knownHistory

	trimUser = deleteUser + ` AND ip = ANY (ARRAY(
		SELECT ip FROM adaptauth_history WHERE realm = $1 AND user_id = $2 ORDER BY seen_at DESC, ip DESC OFFSET $3))`

	// It never waits, and only the ledger's statements can follow it, so it cannot deadlock.
	sweepHistory = `DELETE FROM adaptauth_history WHERE ` + knownHistory + ` AND ctid = ANY (ARRAY(
		SELECT ctid FROM adaptauth_history WHERE realm = $1 AND seen_at <= $2
		ORDER BY seen_at LIMIT $3 FOR UPDATE SKIP LOCKED))`
)

var errCorruptRecord = errors.New("the user's record is corrupt; forgetting the user removes it")

// Record implements [adaptauth.HistoryStore]. It also removes a few expired entries.
func (s *Store) Record(ctx context.Context, userID string, a adaptauth.Access) error {
	if err := s.clock.Sync(ctx); err != nil {
		return err
	}
	return s.run(ctx, s.recording(userID, a))
}

func (s *Store) recording(userID string, a adaptauth.Access) call {
	realm, user := text(s.settings.Realm), bytea(userID)
	return call{s.history, adding, []statement{
		sql(lockUser, realm, user),
		sql(upsertAccess, realm, user, inet(a.IP), timestamp(s.clock.Rebase(a.Time))),
		sql(trimUser, realm, user, bigint(s.settings.Limits.Depth)),
		s.historySweep(sweepPerRecord),
	}}
}

func (s *Store) historySweep(rows int) statement {
	cutoff := s.clock.Now().Add(-s.settings.Limits.Retention)
	return sql(sweepHistory, text(s.settings.Realm), timestamp(cutoff), bigint(rows))
}

// Recent implements [adaptauth.HistoryStore].
func (s *Store) Recent(ctx context.Context, userID string) ([]adaptauth.Access, error) {
	if err := s.clock.Sync(ctx); err != nil {
		return nil, err
	}
	c, entries := s.recalling(userID)
	if err := s.run(ctx, c); err != nil {
		return nil, err
	}
	return entries(), nil
}

// recalling returns a call, and what gives its result once it has succeeded.
func (s *Store) recalling(userID string) (c call, entries func() []adaptauth.Access) {
	var found []adaptauth.Access
	query := sql(selectRecent, text(s.settings.Realm), bytea(userID))
	query.start = func() { found = nil }
	query.scan = func(row pgx.Row) error {
		entry, err := scanAccess(row)
		found = append(found, entry)
		return err
	}
	entries = func() []adaptauth.Access { return s.settings.Limits.Apply(found, s.clock.Now()) }
	return call{s.history, reading, []statement{query}}, entries
}

func scanAccess(row pgx.Row) (adaptauth.Access, error) {
	var (
		ip     netip.Prefix
		seenAt time.Time
	)
	err := row.Scan(&ip, &seenAt)
	if err != nil || !ip.IsSingleIP() {
		return adaptauth.Access{}, errors.Join(errCorruptRecord, err)
	}
	return adaptauth.Access{IP: ip.Addr(), Time: seenAt.UTC()}, nil
}

// Forget implements [adaptauth.HistoryStore]. It also removes a corrupt record.
func (s *Store) Forget(ctx context.Context, userID string) error {
	realm, user := text(s.settings.Realm), bytea(userID)
	return s.run(ctx, call{s.history, removing, []statement{sql(lockUser, realm, user), sql(deleteUser, realm, user)}})
}

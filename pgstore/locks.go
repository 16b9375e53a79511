package pgstore

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// groupLocking is true in SQL if the function is that of ledger.sql, by words that
// only it has. Its locks go by a key's first bits, which are mostly the key's kind,
// so unrelated users wait for each other. This needs no right to read pg_proc.
const groupLocking = `coalesce(pg_get_functiondef(to_regproc('adaptauth_ledger_apply'))
	LIKE '%FROM unnest(keys) k ORDER BY 1) locks;%', false)`

// Warnings reports two problems that do not stop the store from working: a migration that the
// latest [Store.CheckLedger] found missing, and a wrong clock that was noticed within the last day.
// [adaptauth.Evaluator.Warnings] includes the result.
func (s *Store) Warnings() []string {
	if !s.locksGroups.Load() {
		return s.clock.Warnings()
	}
	advice := "on PostgreSQL, unrelated users wait for each other's locks: run ledger_locks.sql, the third of " +
		"pgstore.Migrations, as a role that owns the ledger's function and has the CREATE right on its schema"
	if refusal := s.locksRefusal.Load(); refusal != nil {
		advice += fmt.Sprintf("; the store's own attempt got %v", *refusal)
	}
	return append(s.clock.Warnings(), advice)
}

// inspectLocks fails only in an outage, since the store works without knowing.
func (s *Store) inspectLocks(ctx context.Context) error {
	var found bool
	query := sql(`SELECT ` + groupLocking)
	query.scan = func(row pgx.Row) error { return row.Scan(&found) }
	if err := s.link.send(ctx, query); err != nil && (isOutage(err) || !wasRolledBack(err)) {
		return err
	}
	s.locksGroups.Store(found)
	return nil
}

// afterLedgerCall has a store's first write try for locks by key, since a program
// need not call CheckLedger.
func (s *Store) afterLedgerCall(ctx context.Context, c call) {
	if c.use != reading && !s.triedKeyLocks.Load() {
		s.tryKeyLocks(ctx)
	}
}

// tryKeyLocks replaces the function once, for all replicas. A role that may not
// do so goes on with the one that is there, which is only slower.
func (s *Store) tryKeyLocks(ctx context.Context) {
	if s.manual || s.ledger.wasAbsent.Load() || s.triedKeyLocks.Swap(true) {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, s.settings.Timeout)
	defer cancel()
	replace := `DO $replace$ BEGIN IF ` + knownLedger + ` AND ` + groupLocking + " THEN\n" + ledgerLocks + `END IF; END $replace$`
	err := s.link.send(ctx, sql(begin), sql(lockSchema), sql(replace), sql(commit))
	switch {
	case err == nil:
	case ctx.Err() != nil || isOutage(err):
		s.triedKeyLocks.Store(false)
	default:
		s.locksRefusal.Store(&err)
	}
}

package pgstore

import (
	"context"

	"github.com/jackc/pgx/v5"
)

// groupLocking finds the function of ledger.sql, by words that only it has. Its
// locks go by a key's first bits, which are mostly the key's kind, so unrelated
// users wait for each other.
const groupLocking = `SELECT FROM pg_proc WHERE proname = 'adaptauth_ledger_apply'
	AND pg_function_is_visible(oid) AND prosrc LIKE '%FROM unnest(keys) k ORDER BY 1) locks;%'`

// Warnings returns what the latest [Store.CheckLedger] found that works, but not
// well. [adaptauth.Evaluator.Warnings] includes them.
func (s *Store) Warnings() []string {
	if !s.locksGroups.Load() {
		return nil
	}
	return []string{"on PostgreSQL, unrelated users wait for each other's locks: " +
		"run ledger_locks.sql, the third of pgstore.Migrations, as the owner of the ledger's function"}
}

func (s *Store) inspectLocks(ctx context.Context) error {
	var found bool
	query := sql(`SELECT EXISTS (` + groupLocking + `)`)
	query.scan = func(row pgx.Row) error { return row.Scan(&found) }
	if err := s.link.send(ctx, query); err != nil {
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
	// In another schema than its own, a new function would only hide the old one.
	replace := `DO $replace$ BEGIN IF ` + knownLedger + ` AND EXISTS (` + groupLocking + `
		AND pronamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())) THEN
		` + ledgerLocks + `END IF; END $replace$`
	err := s.link.send(ctx, sql(begin), sql(lockSchema), sql(replace), sql(commit))
	if err != nil && (ctx.Err() != nil || isOutage(err)) {
		s.triedKeyLocks.Store(false)
	}
}

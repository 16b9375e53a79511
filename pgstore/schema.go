package pgstore

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/jackc/pgx/v5"

	"github.com/adaptauth/adaptauth/internal/storeconfig"
)

// Every later release must open these formats: see docs/formats.md before you change one.
const (
	historyVersion = 1
	ledgerVersion  = 1
)

var (
	//go:embed schema.sql
	historySchema string

	//go:embed ledger.sql
	ledgerSchema string

	//go:embed ledger_locks.sql
	ledgerLocks string
)

// Migrations returns the SQL that creates the schema, for teams that run their own migrations. Run
// each once, in order. The first creates the history, the second creates the ledger, and the third
// gives each ledger key its own lock. Later releases only append to the list.
func Migrations() []string { return []string{historySchema, ledgerSchema, ledgerLocks} }

// A part is the history or the ledger. Each has its own tables and version.
type part struct {
	table, versionTable string
	schema              string
	version             int
	unknownVersion      func(found string, known int) error

	// optional says that only an add needs the tables. Other calls find nothing.
	optional bool

	// wasAbsent has calls look for the tables first, so that they do not each
	// leave an error in the server's log.
	wasAbsent atomic.Bool
}

func newHistoryPart(cfg Config) *part {
	return &part{
		table:          "adaptauth_history",
		versionTable:   "adaptauth_version",
		schema:         historySchema,
		version:        historyVersion,
		unknownVersion: storeconfig.UnknownVersion,
		optional:       cfg.ReadOnly && !cfg.ManualSchema,
	}
}

func newLedgerPart() *part {
	return &part{
		table:          "adaptauth_ledger",
		versionTable:   "adaptauth_ledger_version",
		schema:         ledgerSchema + ledgerLocks,
		version:        ledgerVersion,
		unknownVersion: storeconfig.UnknownLedgerVersion,
		optional:       true,
	}
}

// selectVersion sets *refusal if the version is not the part's own.
func (p *part) selectVersion(refusal *error) statement {
	query := sql(`SELECT coalesce((SELECT version FROM ` + p.versionTable + `), 0)`)
	query.scan = func(row pgx.Row) error {
		var version int
		err := row.Scan(&version)
		if err == nil && version != p.version {
			*refusal = p.unknownVersion(strconv.Itoa(version), p.version)
		}
		return err
	}
	return query
}

// exists is true in SQL if either table is there. One without the other is
// damage, which must not be taken for an empty store.
func (p *part) exists() string {
	return `EXISTS (SELECT FROM pg_tables WHERE schemaname = ANY (current_schemas(false))
		AND tablename IN ('` + p.table + `', '` + p.versionTable + `'))`
}

const lockSchema = `SELECT pg_advisory_xact_lock(hashtextextended('adaptauth schema', 0))`

// creating takes a lock, so that of replicas that start together one creates the
// tables and the others find them.
func (p *part) creating() []statement {
	return []statement{
		sql(lockSchema),
		sql(`DO $create$ BEGIN IF NOT ` + p.exists() + " THEN\n" + p.schema + `END IF; END $create$`),
	}
}

func (s *Store) create(ctx context.Context, p *part) error {
	err := s.link.send(ctx, slices.Concat([]statement{sql(begin)}, p.creating(), []statement{sql(commit)})...)
	if err != nil {
		return fmt.Errorf("creating the schema: %w", withRightToCreate(err))
	}
	p.wasAbsent.Store(false)
	return nil
}

// withRightToCreate names the missing right, which the server does not.
func withRightToCreate(err error) error {
	if hasCode(err, insufficientRights) {
		return fmt.Errorf("%w; give the role the CREATE right on the schema, or run pgstore.Migrations as one that has it", err)
	}
	return err
}

// isAbsent reports whether the part was never created.
func (s *Store) isAbsent(ctx context.Context, p *part) (bool, error) {
	var exists, hasSchema bool
	query := sql(`SELECT ` + p.exists() + `, current_schema() IS NOT NULL`)
	query.scan = func(row pgx.Row) error { return row.Scan(&exists, &hasSchema) }
	if err := s.link.send(ctx, query); err != nil {
		return false, err
	}
	if !hasSchema {
		return false, errors.New("the search path names no schema that this role may use")
	}
	p.wasAbsent.Store(!exists)
	return !exists, nil
}

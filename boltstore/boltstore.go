// Package boltstore keeps login history and the ledger in one file, with no server.
//
// A write is on disk when its call returns, and concurrent calls share a commit.
// One process can have the file open; replicas need redisstore or pgstore.
// The module's docs/stores.md describes its use, and docs/formats.md the formats.
package boltstore

import (
	"context"
	"fmt"
	"time"

	"go.etcd.io/bbolt"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/storeclock"
	"github.com/adaptauth/adaptauth/internal/storeconfig"
)

// Config is the settings of a [Store]. The zero value is a good start.
type Config struct {
	// Realm keeps this history and ledger apart from others in the file. It is
	// up to 64 ASCII letters, digits, "_", "." and "-"; empty means "default".
	Realm string

	Limits adaptauth.HistoryLimits

	// ReadOnly opens a file that must exist, and makes every write fail.
	// Readers can share a file with each other, though not with a writer.
	ReadOnly bool
}

// A Store is an [adaptauth.HistoryStore] and an [adaptauth.Ledger] in a file.
// It is safe for concurrent use.
type Store struct {
	file            *file
	clock           *storeclock.Steady
	settings        storeconfig.Settings
	history, ledger *shelf
}

// Open opens a history file, or creates one that only its owner can read. The file's folder must
// exist. Open fails within a second if another process has the file open. It refuses a file that is
// corrupt or from a newer release, and does not change it.
func Open(path string, cfg Config) (*Store, error) {
	s, err := newStore(cfg.Realm, cfg.Limits)
	if err != nil {
		return nil, err
	}
	s.file, err = openFile(path, cfg.ReadOnly)
	if err != nil {
		return nil, fmt.Errorf("boltstore: %s: %w", path, err)
	}
	return s, nil
}

func newStore(realm string, limits adaptauth.HistoryLimits) (*Store, error) {
	settings, err := storeconfig.Resolve(realm, limits, 0)
	if err != nil {
		return nil, fmt.Errorf("boltstore: %w", err)
	}
	s := &Store{settings: settings, clock: storeclock.NewSteady()}
	s.history = &shelf{bucket: []byte(historyPrefix + settings.Realm), unexpired: s.unexpiredHistory}
	s.ledger = &shelf{bucket: []byte(ledgerPrefix + settings.Realm), unexpired: unexpiredMembers}
	return s, nil
}

// WithRealm returns the store of another realm in the same file, with the same
// limits. Closing either closes both.
func (s *Store) WithRealm(realm string) (*Store, error) {
	other, err := newStore(realm, s.settings.Limits)
	if err != nil {
		return nil, err
	}
	other.file, other.clock = s.file, s.clock
	return other, nil
}

// Close waits for calls that are under way, and releases the file. It returns
// promptly even if the file is damaged.
func (s *Store) Close() error { return wrap(s.file.close()) }

// Err returns nil while the file is healthy, so it suits a health check. It returns an error once
// the open file has been truncated, overwritten, replaced or deleted, or a call has found a corrupt
// page. Every call then fails until the file is opened again.
func (s *Store) Err() error {
	ctx, cancel := context.WithTimeout(context.Background(), s.settings.Timeout)
	defer cancel()
	return wrap(s.file.read(ctx, checkFormat))
}

// Check finds out whether the file can keep history. Unless the store is
// read-only, it commits a write that changes nothing.
func (s *Store) Check(ctx context.Context) error {
	if s.file.db.IsReadOnly() {
		return wrap(s.file.read(ctx, checkFormat))
	}
	return wrap(s.file.write(ctx, markFormat))
}

// CheckLedger is [Store.Check] for the ledger, which it does not create.
func (s *Store) CheckLedger(ctx context.Context) error {
	if err := s.Apply(ctx, time.Now(), []adaptauth.LedgerOp{{Kind: adaptauth.LedgerRead}}); err != nil {
		return err
	}
	return s.Check(ctx)
}

// Warnings reports a wrong clock, if the store has noticed one within the last day.
// [adaptauth.Evaluator.Warnings] includes the result.
func (s *Store) Warnings() []string { return s.clock.Warnings() }

// Prune removes all expired entries from the realm's history and ledger. Each write also removes a
// few, so you need to call Prune from time to time only if logins are rare.
func (s *Store) Prune(ctx context.Context) error {
	openHistory := func(tx *bbolt.Tx) (*bbolt.Bucket, error) { return tx.Bucket(s.history.bucket), nil }
	if err := s.history.sweepAll(ctx, s.file, s.clock.Now(), openHistory); err != nil {
		return wrap(err)
	}
	return wrap(s.ledger.sweepAll(ctx, s.file, s.clock.Now(), s.openLedger))
}

func wrap(err error) error {
	if err != nil {
		return fmt.Errorf("boltstore: %w", err)
	}
	return nil
}

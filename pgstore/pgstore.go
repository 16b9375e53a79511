// Package pgstore keeps login history and the ledger in PostgreSQL, where
// replicas share them.
//
// Each call is one transaction in one round trip, directly or through PgBouncer.
// The store creates its tables, in the first schema of the search path, when it
// first needs them; see [Config.ManualSchema] to do that yourself. The module's
// docs/stores.md describes the set-up, and docs/formats.md the formats.
package pgstore

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/storeclock"
	"github.com/adaptauth/adaptauth/internal/storeconfig"
)

// Config is the settings of a [Store]. The zero value is a good start.
type Config struct {
	// Realm keeps this history and ledger apart from others in the tables. It is
	// up to 64 ASCII letters, digits, "_", "." and "-"; empty means "default".
	Realm string

	Limits adaptauth.HistoryLimits

	// Timeout bounds each call. Zero means 2 seconds.
	Timeout time.Duration

	// ManualSchema keeps the store from creating tables, so that a call that
	// needs a missing one fails. Run [Migrations] to create them.
	ManualSchema bool

	// ReadOnly makes every write fail, and creates no tables. A database that
	// has none yet reads as empty.
	ReadOnly bool
}

// A Store is an [adaptauth.HistoryStore] and an [adaptauth.Ledger] in PostgreSQL.
// It is safe for concurrent use.
type Store struct {
	link     *link
	ownsPool bool
	clock    *storeclock.Clock
	settings storeconfig.Settings
	manual   bool
	readOnly bool

	history, ledger *part
	unsweptAdds     atomic.Int64

	triedKeyLocks atomic.Bool           // it has tried to replace the function that locks whole groups
	locksRefusal  atomic.Pointer[error] // why the server would not let it
	locksGroups   atomic.Bool           // CheckLedger found that function in use
}

// New returns a store that uses your pool, which you must close yourself. It does not contact the
// server, so a service can start during an outage.
//
// When a call times out waiting for the server, the store resets the pool, because its other
// connections have probably hung too. Give the pool at least two connections and a connect_timeout
// of a few seconds, because a connection attempt that hangs occupies a slot. Set its ShouldPing, or
// each connection that was idle for a second costs an extra round trip.
func New(pool *pgxpool.Pool, cfg Config) (*Store, error) {
	if pool == nil {
		return nil, wrap(errors.New("the pool is nil"))
	}
	settings, err := storeconfig.Resolve(cfg.Realm, cfg.Limits, cfg.Timeout)
	if err != nil {
		return nil, wrap(err)
	}
	s := &Store{
		link:     newLink(pool),
		settings: settings,
		manual:   cfg.ManualSchema,
		readOnly: cfg.ReadOnly,
		history:  newHistoryPart(cfg),
		ledger:   newLedgerPart(),
	}
	s.clock = storeclock.New("PostgreSQL", s.serverTime)
	return s, nil
}

// Close closes the connections of a store from [Open]. It leaves alone a pool
// that was given to [New].
func (s *Store) Close() error {
	if s.ownsPool {
		s.link.pool.Close()
	}
	return nil
}

// Prune removes all expired entries from the realm's history, and from the ledger. Each write also
// removes a few, so you need to call Prune from time to time only if logins are rare.
func (s *Store) Prune(ctx context.Context) error {
	if err := s.clock.Sync(ctx); err != nil {
		return err
	}
	if err := s.sweepAll(ctx, s.history, s.historySweep(sweepPerCommit)); err != nil {
		return err
	}
	return s.sweepAll(ctx, s.ledger, ledgerSweep(s.clock.Now(), sweepPerCommit))
}

// sweepPerCommit is how many expired rows Prune removes in one transaction.
const sweepPerCommit = 5000

func (s *Store) sweepAll(ctx context.Context, p *part, sweep statement) error {
	for {
		var removed int64
		sweep.affected = &removed
		err := s.run(ctx, call{p, removing, []statement{sweep}})
		if err != nil || removed < sweepPerCommit {
			return err
		}
	}
}

func wrap(err error) error {
	if err != nil {
		return fmt.Errorf("pgstore: %w", err)
	}
	return nil
}

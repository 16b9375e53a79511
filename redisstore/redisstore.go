// Package redisstore keeps login history and the ledger in Redis, where
// replicas share them. It works with one server, Redis Cluster and Sentinel.
//
// [Open] makes a store from a URL, and [New] from a client of your own. Each
// call is one round trip, atomic for each key, and every key expires with its
// last entry. The store is as durable as Redis is: set "appendonly yes",
// "appendfsync always" and "maxmemory-policy noeviction" to lose nothing.
// The module's docs/stores.md describes the set-up, and docs/formats.md the formats.
package redisstore

import (
	"cmp"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/storeclock"
	"github.com/adaptauth/adaptauth/internal/storeconfig"
)

// Config is the settings of a [Store]. The zero value is a good start.
type Config struct {
	// Realm keeps this history apart from others in the database. It is up to
	// 64 ASCII letters, digits, "_", "." and "-"; empty means "default".
	Realm string

	Limits adaptauth.HistoryLimits

	// Timeout bounds each call, whatever the client's settings. Zero means 2 seconds.
	Timeout time.Duration

	// Prefix starts every key. Empty means "adaptauth:".
	Prefix string

	// ReadOnly makes every write an error, and lets [Store.Check] accept a
	// replica or an account that can only read.
	ReadOnly bool

	// Password is what [Open] uses when the URL has none.
	Password string
}

// A Store is an [adaptauth.HistoryStore] and an [adaptauth.Ledger] in Redis.
// It is safe for concurrent use.
type Store struct {
	link     *link
	clock    *storeclock.Clock
	settings storeconfig.Settings
	prefix   string // of every key, up to and including the realm's colon
	readOnly bool

	eviction atomic.Pointer[evictionPolicy] // as the latest check found it
}

var errReadOnly = errors.New("redisstore: the store is read-only")

// New returns a store that uses your client, which you must close yourself. It does not contact the
// server, so a service can start during an outage.
func New(client redis.UniversalClient, cfg Config) (*Store, error) {
	if client == nil {
		return nil, errors.New("redisstore: the client is nil")
	}
	s, err := unlinked(cfg)
	if err != nil {
		return nil, err
	}
	s.link = borrowedLink(client, s.settings.Timeout)
	return s, nil
}

// Open returns a store with a client of its own, set up to recover quickly from
// outages. It does not contact the server: [Store.Check] does. The URL is one of
//
//	redis://USER:PASSWORD@HOST:PORT/DB
//	redis+cluster://USER:PASSWORD@HOST:PORT?addr=HOST:PORT
//	redis+sentinel://USER:PASSWORD@HOST:PORT/DB?master_name=NAME&addr=HOST:PORT
//
// with rediss in place of redis for TLS, which takes the settings ca_file,
// cert_file and key_file. Other settings are those of go-redis. No error shows
// a password.
func Open(url string, cfg Config) (*Store, error) {
	s, err := unlinked(cfg)
	if err != nil {
		return nil, err
	}
	newClient, err := parseURL(url, cfg.Password, s.settings.Timeout)
	if err != nil {
		return nil, fmt.Errorf("redisstore: %w", err)
	}
	s.link = ownLink(newClient, s.settings.Timeout)
	return s, nil
}

func unlinked(cfg Config) (*Store, error) {
	settings, err := storeconfig.Resolve(cfg.Realm, cfg.Limits, cfg.Timeout)
	if err != nil {
		return nil, fmt.Errorf("redisstore: %w", err)
	}
	prefix := cmp.Or(cfg.Prefix, "adaptauth:") + settings.Realm + ":"
	s := &Store{settings: settings, prefix: prefix, readOnly: cfg.ReadOnly}
	s.clock = storeclock.New("Redis", s.serverTime)
	return s, nil
}

// Close closes the connections of a store from [Open]. It does nothing to a
// store from [New].
func (s *Store) Close() error {
	if s.link.owner == nil {
		return nil
	}
	return explain(s.link.owner.close())
}

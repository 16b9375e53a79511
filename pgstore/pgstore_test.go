package pgstore_test

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/storetest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/pgstore"
)

// The tests that leave the server running share one, since a start takes seconds.
func TestOnOneServer(t *testing.T) {
	server := startServer(t)
	t.Run("conformance", func(t *testing.T) {
		adaptauthtest.TestHistoryStore(t, func(t *testing.T, limits adaptauth.HistoryLimits) adaptauth.HistoryStore {
			return newStore(t, connect(t, server.newSchema(t)), pgstore.Config{Limits: limits})
		})
	})
	t.Run("ledger conformance", func(t *testing.T) {
		adaptauthtest.TestLedger(t, func(t *testing.T) adaptauth.Ledger {
			return open(t, server.newSchema(t), pgstore.Config{})
		})
	})
	for name, test := range map[string]func(*testing.T, string){
		"replicas and realms":          testReplicas,
		"starting together":            testStartingTogether,
		"a manual schema":              testManualSchema,
		"format version 1":             testVersion1,
		"a newer version":              testNewerVersion,
		"corrupt rows":                 testCorruptRows,
		"removal":                      testRemoval,
		"no ledger yet":                testNoLedgerYet,
		"half a ledger":                testHalfALedger,
		"ledger version 1":             testLedgerVersion1,
		"a newer ledger":               testNewerLedger,
		"corrupt members":              testCorruptMembers,
		"expired members":              testExpiredMembers,
		"forgetting":                   testForget,
		"ledger realms":                testLedgerRealms,
		"parallel guesses":             testParallelGuesses,
		"a burst":                      testBurst,
		"unlocking elsewhere":          testUnlockingElsewhere,
		"parallel logins":              testParallelLogins,
		"skewed clocks":                testSkewedClocks,
		"wrong clocks":                 testWrongClocks,
		"upgrading keeps settings":     testUpgradingKeepsSettings,
		"round trips of whole logins":  testTripsOfLogins,
		"round trips":                  testRoundTrips,
		"joint calls":                  testJointCalls,
		"joint calls in trouble":       testJointHalves,
		"unrelated users":              testUnrelatedUsers,
		"both kinds of lock":           testBothKindsOfLock,
		"upgrading the locks":          testUpgradingLocks,
		"no free connection":           testNoFreeConnection,
		"slow statements":              testSlowStatements,
		"strict isolation":             testStrictIsolation,
		"connections that are reset":   testDiscardedStatements,
		"connections closed when idle": testClosedWhileIdle,
		"a tracer":                     testTracer,
		"checks leave nothing":         testChecksLeaveNothing,
		"read-only":                    testReadOnly,
		"roles":                        testRoles,
	} {
		t.Run(name, func(t *testing.T) { test(t, server.newSchema(t)) })
	}
	t.Run("PgBouncer", func(t *testing.T) { testPgBouncer(t, server.url) })
	t.Run("joint calls through PgBouncer", func(t *testing.T) { testJointCallsPooled(t, server.url) })
	t.Run("hung backends", func(t *testing.T) { testHungBackends(t, server) })
	t.Run("a hardened database", func(t *testing.T) { testHardenedDatabase(t, server) })
	t.Run("TLS", func(t *testing.T) { testTLS(t, server) })
}

func testReplicas(t *testing.T, url string) {
	pool := connect(t, url)
	unprepared := connect(t, url+"&default_query_exec_mode=simple_protocol")
	storetest.CheckReplicas(t, newStore(t, unprepared, pgstore.Config{}), newStore(t, pool, pgstore.Config{}))
	assert.Zero(t, count(t, unprepared, "pg_prepared_statements"))
	assert.NotZero(t, count(t, pool, "pg_prepared_statements WHERE name LIKE 'adaptauth%'"))

	a, b := newStore(t, pool, pgstore.Config{Realm: "a"}), newStore(t, pool, pgstore.Config{Realm: "b"})
	storetest.CheckRealms(t, a, b)
}

func testStartingTogether(t *testing.T, url string) {
	var running sync.WaitGroup
	for replica := range 12 {
		store := newStore(t, connect(t, url), pgstore.Config{})
		running.Go(func() {
			assert.NoError(t, store.Record(t.Context(), fmt.Sprint(replica), storetest.Ago(0)))
			assert.NoError(t, store.CheckLedger(t.Context()))
			assert.NoError(t, storetest.Add(t, store, fmt.Sprint(replica)))
		})
	}
	running.Wait()
	pool := connect(t, url)
	assert.Equal(t, 12, rows(t, pool))
	assert.Equal(t, 12, count(t, pool, "adaptauth_ledger"))
}

func testManualSchema(t *testing.T, url string) {
	pool := connect(t, url)
	store := newStore(t, pool, pgstore.Config{ManualSchema: true})
	storetest.CheckRefusal(t, store, "ann", "does not exist")
	require.Len(t, pgstore.Migrations(), 3)
	exec(t, pool, pgstore.Migrations()[0])
	assert.NoError(t, store.Record(t.Context(), "ann", storetest.Ago(0)))

	storetest.CheckNoLedger(t, store)
	assertWrongSetting(t, store.CheckLedger(t.Context()), "Migrations")
	assert.ErrorContains(t, storetest.Add(t, store, "ann"), "Migrations")
	exec(t, pool, pgstore.Migrations()[1])
	assert.NoError(t, store.CheckLedger(t.Context()))
	assert.NoError(t, storetest.Add(t, store, "ann"))

	exec(t, pool, "DROP TABLE adaptauth_history")
	storetest.CheckRefusal(t, newStore(t, pool, pgstore.Config{}), "ann", "does not exist") // not an empty history
}

// The fixture was written by the first release, and must never be written again.
func testVersion1(t *testing.T, url string) {
	pool := connect(t, url)
	exec(t, pool, string(testkit.Read(t, "testdata/v1.sql")))
	storetest.CheckFixture(t, func(realm string) adaptauth.HistoryStore {
		return newStore(t, pool, pgstore.Config{Realm: realm, Limits: storetest.Forever})
	})
}

func testNewerVersion(t *testing.T, url string) {
	pool := connect(t, url)
	store := newStore(t, pool, pgstore.Config{})
	require.NoError(t, store.Record(t.Context(), "ann", storetest.Ago(0)))
	exec(t, pool, "UPDATE adaptauth_version SET version = 2")
	exec(t, pool, "UPDATE adaptauth_history SET seen_at = '2001-01-01', ip = '::1'")
	storetest.CheckRefusal(t, store, "ann", `version "2"`)
	assert.ErrorContains(t, store.Prune(t.Context()), `version "2"`)
	assert.Equal(t, 1, rows(t, pool))

	exec(t, pool, "ALTER TABLE adaptauth_history RENAME TO something_else")
	storetest.CheckRefusal(t, store, "ann", `version "2"`)
}

func testCorruptRows(t *testing.T, url string) {
	pool := connect(t, url)
	store := newStore(t, pool, pgstore.Config{})
	for _, damage := range []string{"ip = '192.0.2.0/24'", "seen_at = 'infinity'"} {
		require.NoError(t, store.Record(t.Context(), "ann", storetest.Ago(0)))
		exec(t, pool, "UPDATE adaptauth_history SET "+damage)
		storetest.CheckCorrupt(t, store, "ann")
	}
}

func testRemoval(t *testing.T, url string) {
	pool := connect(t, url)
	store := newStore(t, pool, pgstore.Config{Limits: adaptauth.HistoryLimits{Depth: 2}})
	var running sync.WaitGroup
	for n := range 20 {
		running.Go(func() {
			a := adaptauth.Access{IP: adaptauthtest.Address(fmt.Sprint("192.0.2.", n)).IP(), Time: time.Now()}
			assert.NoError(t, store.Record(t.Context(), "ann", a))
		})
	}
	running.Wait()
	require.Equal(t, 2, rows(t, pool), "racing writes still trim to the depth")

	exec(t, pool, `INSERT INTO adaptauth_history SELECT realm, n::text::bytea, '::1', '2001-01-01'
		FROM generate_series(1, 6000) n, unnest(ARRAY['default', 'other']) realm`)
	require.NoError(t, store.Record(t.Context(), "ann", storetest.Ago(0)))
	assert.Less(t, rows(t, pool), 12_002)
	require.NoError(t, store.Prune(t.Context()))
	assert.Equal(t, 6002, rows(t, pool), "another realm has its own retention")
}

package pgstore_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/storetest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/pgstore"
)

const (
	byKey   = "adaptauth_ledger_apply"
	byGroup = "by_group"
)

// withBothFunctions makes a ledger, and beside its function the one that the
// fixture's release wrote, as a call that began before an upgrade still runs it.
func withBothFunctions(t *testing.T, url string) (*pgxpool.Pool, *pgstore.Store) {
	pool := connect(t, url+"&pool_max_conns=12")
	exec(t, pool, string(testkit.Read(t, "testdata/ledger-v1.sql")))
	exec(t, pool, "ALTER FUNCTION "+byKey+" RENAME TO "+byGroup+";"+pgstore.Migrations()[2])
	return pool, open(t, url, pgstore.Config{})
}

func schemaOf(t *testing.T, url string) string { return parse(t, url).Query().Get("search_path") }

// addTo has a function add the member of [storetest.Add] to some keys.
func addTo(t *testing.T, tx pgx.Tx, function string, names ...string) {
	var keys [][]byte
	for _, name := range names {
		key := storetest.Key(name)
		keys = append(keys, key[:])
	}
	each := func(value string) string { return fmt.Sprintf("array_fill(%s, ARRAY[%d])", value, len(keys)) }
	_, err := tx.Exec(t.Context(), "SELECT FROM "+function+"('default', now(), "+strings.Join([]string{
		each("'add'::text"), "$1", each("''::bytea"), each("9::bigint"), each("'member'::bytea"), each("''::bytea"),
		each("now()"), each("now() + '1h'"), each("''::bytea"), each("now()"), each("0::bigint"),
	}, ", ")+")", keys)
	assert.NoError(t, err)
}

func beginTx(t *testing.T, pool *pgxpool.Pool) pgx.Tx {
	tx, err := pool.Begin(t.Context())
	require.NoError(t, err)
	t.Cleanup(func() { _ = tx.Rollback(t.Context()) })
	return tx
}

func users(prefix string, count int) (names []string) {
	for n := range count {
		names = append(names, fmt.Sprint(prefix, n))
	}
	return names
}

func testUnrelatedUsers(t *testing.T, url string) {
	pool, _ := withBothFunctions(t, url)
	addTo(t, beginTx(t, pool), byKey, users("slow", 32)...) // and never commits

	store := open(t, url+"&lock_timeout=1", pgstore.Config{})
	ev := storetest.Lockout(t, store)
	for n, user := range users("user", 32) {
		req := adaptauth.Request{UserID: user, IP: netip.AddrFrom4([4]byte{198, 18, byte(n), 1})}
		d, err := ev.Begin(t.Context(), req)
		require.NoError(t, err)
		require.False(t, d.Degraded, "%v", d.Cause)
		require.NoError(t, ev.RecordFailure(t.Context(), req))
		require.NoError(t, ev.RecordAccess(t.Context(), req))
	}
	assert.ErrorContains(t, storetest.Add(t, store, "slow0"), "lock timeout")

	readsBusyKey := append(storetest.AddAndRead("other"), storetest.AddAndRead("slow0")[1])
	assert.NoError(t, store.Apply(t.Context(), time.Now(), readsBusyKey))
}

func testBothKindsOfLock(t *testing.T, url string) {
	pool, store := withBothFunctions(t, url)
	type writer struct {
		function string
		others   int // keys in its batch
	}
	writers := []writer{{byKey, 0}, {byKey, 63}, {byKey, 64}, {byGroup, 0}}
	for i, first := range writers {
		for j, second := range writers {
			key := fmt.Sprint("contested", i, j)
			holder, waiter := beginTx(t, pool), beginTx(t, pool)
			addTo(t, holder, first.function, append(users("first", first.others), key)...)
			var waiting sync.WaitGroup
			waiting.Go(func() { addTo(t, waiter, second.function, append(users("second", second.others), key)...) })
			lock := fmt.Sprint("pg_locks WHERE locktype = 'advisory' AND NOT granted AND pid = ", waiter.Conn().PgConn().PID())
			assert.Eventually(t, func() bool { return count(t, pool, lock) == 1 }, testkit.Patience, time.Millisecond,
				"%v waits for %v", second, first)
			require.NoError(t, holder.Commit(t.Context()))
			waiting.Wait()
			require.NoError(t, waiter.Commit(t.Context()))
		}
	}

	const rounds = 15
	var racing sync.WaitGroup
	for n := range 2 * len(writers) {
		racing.Go(func() {
			w, random := writers[n%len(writers)], rand.New(rand.NewPCG(1, uint64(n)))
			for range rounds {
				keys := users("crossed", max(w.others+1, 8))
				random.Shuffle(len(keys), func(a, b int) { keys[a], keys[b] = keys[b], keys[a] })
				assert.NoError(t, pgx.BeginFunc(t.Context(), pool, func(tx pgx.Tx) error {
					addTo(t, tx, w.function, keys...) // which a deadlock would fail
					return nil
				}))
			}
		})
	}
	racing.Wait()
	assert.Equal(t, 2*len(writers)*rounds, storetest.Members(t, store, "crossed0")[0].Count)
}

func testUpgradingLocks(t *testing.T, url string) {
	pool := connect(t, url)
	exec(t, pool, string(testkit.Read(t, "testdata/ledger-v1.sql")))
	exec(t, pool, `CREATE ROLE guest LOGIN; GRANT USAGE ON SCHEMA `+schemaOf(t, url)+` TO guest;
		GRANT ALL ON adaptauth_ledger, adaptauth_ledger_version TO guest`)
	warnings := func(store *pgstore.Store) []string {
		require.NoError(t, store.CheckLedger(t.Context()))
		return store.Warnings()
	}
	reader := open(t, url, pgstore.Config{ReadOnly: true})
	for _, unable := range []*pgstore.Store{
		open(t, asRole(t, url, "guest"), pgstore.Config{}), open(t, url, pgstore.Config{ManualSchema: true}),
	} {
		require.NoError(t, storetest.Add(t, unable, "ann"))
		require.Len(t, warnings(unable), 1)
		assert.Contains(t, unable.Warnings()[0], "ledger_locks.sql")
	}
	require.NotEmpty(t, warnings(reader))

	var starting sync.WaitGroup
	for range 4 {
		replica := open(t, url, pgstore.Config{})
		starting.Go(func() { assert.NoError(t, storetest.Add(t, replica, "ann")) })
	}
	starting.Wait()
	assert.Empty(t, warnings(reader), "after a write")
	assert.Equal(t, 6, storetest.Members(t, reader, "ann")[0].Count)

	_, function, _ := strings.Cut(pgstore.Migrations()[1], "CREATE FUNCTION")
	exec(t, pool, "CREATE OR REPLACE FUNCTION"+function)
	require.NotEmpty(t, warnings(reader))
	assert.Empty(t, warnings(open(t, url, pgstore.Config{})), "after a check")
}

func testUpgradingKeepsSettings(t *testing.T, url string) {
	pool := connect(t, url)
	exec(t, pool, string(testkit.Read(t, "testdata/ledger-v1.sql")))
	exec(t, pool, "ALTER FUNCTION "+byKey+" SECURITY DEFINER COST 7 SET search_path = "+schemaOf(t, url)+", pg_temp")
	upgraded := "pg_proc WHERE oid = '" + byKey + `'::regproc AND prosrc LIKE '%of_keys%'
		AND prosecdef AND procost = 7 AND cardinality(proconfig) = 3`
	store := open(t, url, pgstore.Config{})
	require.NoError(t, store.CheckLedger(t.Context()))
	assert.Equal(t, 1, count(t, pool, upgraded), "by the store")
	exec(t, pool, pgstore.Migrations()[2])
	assert.Equal(t, 1, count(t, pool, upgraded), "by hand")
	assert.NoError(t, storetest.Add(t, store, "ann"))
}

// testHardenedDatabase takes a database of its own, whose catalogue it closes.
func testHardenedDatabase(t *testing.T, server *server) {
	exec(t, server.admin, "CREATE DATABASE hardened")
	location := parse(t, server.url)
	location.Path = "/hardened"
	pool, url := connect(t, location.String()), asRole(t, location.String(), "keeper")
	exec(t, pool, "CREATE ROLE keeper LOGIN; REVOKE SELECT ON pg_proc FROM PUBLIC")
	check := func() []string {
		store := open(t, url, pgstore.Config{})
		require.NoError(t, store.CheckLedger(t.Context()))
		require.NoError(t, storetest.Add(t, store, "ann"))
		return store.Warnings()
	}
	assertWrongSetting(t, open(t, url, pgstore.Config{}).Check(t.Context()), "the CREATE right")
	assertWrongSetting(t, open(t, url, pgstore.Config{}).CheckLedger(t.Context()), "the CREATE right")

	exec(t, pool, string(testkit.Read(t, "testdata/ledger-v1.sql")))
	exec(t, pool, "GRANT ALL ON adaptauth_ledger, adaptauth_ledger_version TO keeper; ALTER FUNCTION "+byKey+" OWNER TO keeper")
	assert.Regexp(t, "the CREATE right.*permission denied for schema public", check())

	exec(t, pool, "GRANT CREATE ON SCHEMA public TO keeper")
	assert.Empty(t, check())
	assert.Equal(t, 1, count(t, pool, "pg_proc WHERE proname = '"+byKey+"' AND prosrc LIKE '%of_keys%'"))

	exec(t, pool, "REVOKE EXECUTE ON FUNCTION pg_get_functiondef(oid) FROM PUBLIC")
	assert.Empty(t, check(), "a store that cannot look still starts")
	exec(t, pool, "DROP FUNCTION "+byKey+"; DROP TABLE adaptauth_ledger, adaptauth_ledger_version")
	assert.Empty(t, check(), "and makes its tables")
}

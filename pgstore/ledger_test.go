package pgstore_test

import (
	"fmt"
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

func testNoLedgerYet(t *testing.T, url string) {
	pool := connect(t, url)
	store := newStore(t, pool, pgstore.Config{})
	storetest.CheckNoLedger(t, store)
	assert.Equal(t, 2, tables(t, pool))

	require.NoError(t, storetest.Add(t, open(t, url, pgstore.Config{}), "ann"))
	assert.Len(t, storetest.Members(t, store, "ann"), 1, "another replica's ledger is seen at once")
	assert.Equal(t, 1, count(t, pool, "adaptauth_version WHERE version = 1"))
}

func testHalfALedger(t *testing.T, url string) {
	pool := connect(t, url)
	store := newStore(t, pool, pgstore.Config{})
	require.NoError(t, storetest.Add(t, store, "ann"))
	for _, table := range []string{"adaptauth_ledger", "adaptauth_ledger_version"} {
		exec(t, pool, "ALTER TABLE "+table+" RENAME TO elsewhere")
		storetest.CheckLedgerRefusal(t, store, "does not exist")
		exec(t, pool, "ALTER TABLE elsewhere RENAME TO "+table)
	}
	assert.Len(t, storetest.Members(t, store, "ann"), 1)
}

// The fixture was written by the first release with a ledger, and must never be written again.
func testLedgerVersion1(t *testing.T, url string) {
	pool := connect(t, url)
	exec(t, pool, string(testkit.Read(t, "testdata/ledger-v1.sql")))
	storetest.CheckLedgerFixture(t, func(realm string) adaptauth.Ledger {
		return newStore(t, pool, pgstore.Config{Realm: realm})
	})
}

func testNewerLedger(t *testing.T, url string) {
	const refusal = `the ledger has format version "2"`
	pool := connect(t, url)
	store := newStore(t, pool, pgstore.Config{})
	require.NoError(t, storetest.Add(t, store, "ann"))
	exec(t, pool, "UPDATE adaptauth_ledger_version SET version = 2")
	exec(t, pool, "UPDATE adaptauth_ledger SET expires_at = '2001-01-01'")
	storetest.CheckLedgerRefusal(t, store, refusal)
	assert.Equal(t, 1, count(t, pool, "adaptauth_ledger"))
	assert.Equal(t, 1, count(t, pool, "adaptauth_ledger WHERE expires_at = '2001-01-01'"))

	exec(t, pool, "DROP FUNCTION adaptauth_ledger_apply; DROP TABLE adaptauth_ledger")
	storetest.CheckLedgerRefusal(t, store, refusal)
}

func testCorruptMembers(t *testing.T, url string) {
	pool := connect(t, url)
	store := newStore(t, pool, pgstore.Config{})
	for _, damage := range []string{"count = 0", "seen_at = 'infinity'"} {
		require.NoError(t, storetest.Add(t, store, "ann"))
		exec(t, pool, "UPDATE adaptauth_ledger SET "+damage)
		storetest.CheckCorruptKey(t, store, "ann")
	}
}

func testExpiredMembers(t *testing.T, url string) {
	pool := connect(t, url)
	stored := func() int { return count(t, pool, "adaptauth_ledger") }
	storetest.CheckExpiry(t, newStore(t, pool, pgstore.Config{}), stored)
}

func testForget(t *testing.T, url string) {
	pool := connect(t, url)
	stored := func() int { return rows(t, pool) + count(t, pool, "adaptauth_ledger") }
	storetest.CheckForget(t, newStore(t, pool, pgstore.Config{}), stored)
}

func testLedgerRealms(t *testing.T, url string) {
	storetest.CheckLedgerRealms(t, open(t, url, pgstore.Config{Realm: "a"}), open(t, url, pgstore.Config{Realm: "b"}))
}

func testParallelGuesses(t *testing.T, url string) {
	cfg := pgstore.Config{}
	storetest.CheckParallelGuesses(t, open(t, url, cfg), open(t, url, cfg), newStore(t, connect(t, url), cfg))
}

func testRoundTrips(t *testing.T, url string) {
	relay, url := testkit.Through(t, url)
	store := open(t, url, pgstore.Config{})
	ev := storetest.Lockout(t, store)
	req := adaptauth.Request{UserID: "ann", IP: adaptauthtest.London.IP(), Device: "0123456789abcdef0123456789abcdef"}
	trips := func(decide func() (adaptauth.Decision, error)) int {
		return relay.Trips(func() {
			d, err := decide()
			require.NoError(t, err)
			require.True(t, d.Allowed() && !d.Degraded)
		})
	}
	evaluate := func() (adaptauth.Decision, error) { return ev.Evaluate(t.Context(), req) }
	begin := func() (adaptauth.Decision, error) { return ev.Begin(t.Context(), req) }

	require.NoError(t, store.Check(t.Context()))
	require.NoError(t, store.CheckLedger(t.Context()))
	assert.Equal(t, 2, trips(evaluate), "with no ledger yet")

	require.NoError(t, ev.RecordAccess(t.Context(), req))
	assert.Equal(t, 2, trips(evaluate))
	assert.Equal(t, 2, trips(begin))
	time.Sleep(pastPing)
	assert.Equal(t, 2, trips(evaluate), "on an idle connection")

	var removes []adaptauth.LedgerOp
	for n := range 200 {
		removes = append(removes, adaptauth.LedgerOp{Kind: adaptauth.LedgerRemove, Key: storetest.Key(fmt.Sprint(n))})
	}
	assert.Equal(t, 1, relay.Trips(func() { require.NoError(t, store.Apply(t.Context(), time.Now(), removes)) }))
}

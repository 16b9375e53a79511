package pgstore_test

import (
	"context"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/storetest"
	"github.com/adaptauth/adaptauth/pgstore"
)

func testNoFreeConnection(t *testing.T, url string) {
	pool := connect(t, url+"&pool_max_conns=1")
	busy, err := pool.Acquire(t.Context())
	require.NoError(t, err)
	impatient := newStore(t, pool, pgstore.Config{Timeout: 50 * time.Millisecond})
	storetest.CheckEveryCallFails(t, impatient, "waiting for one of the pool's 1 connections")
	assert.ErrorIs(t, storetest.Add(t, impatient, "ann"), context.DeadlineExceeded)
	busy.Release()
	storetest.CheckEveryCallWorks(t, newStore(t, pool, pgstore.Config{}))

	exec(t, pool, `CREATE ROLE rationed LOGIN CONNECTION LIMIT 1 IN ROLE test`)
	only, err := pgx.Connect(t.Context(), asRole(t, url, "rationed"))
	require.NoError(t, err)
	store := open(t, asRole(t, url, "rationed")+"&pool_max_conns=1", pgstore.Config{})
	storetest.CheckEveryCallFails(t, store, "too many connections")
	require.NoError(t, only.Close(t.Context()))
	storetest.CheckEveryCallWorks(t, store)
}

func testSlowStatements(t *testing.T, url string) {
	store := open(t, url+"&lock_timeout=20", pgstore.Config{})
	storetest.CheckEveryCallWorks(t, store)
	holder := beginTx(t, connect(t, url))
	_, err := holder.Exec(t.Context(), "LOCK adaptauth_history, adaptauth_ledger")
	require.NoError(t, err)
	storetest.CheckEveryCallFails(t, store, "lock timeout")
	storetest.CheckEveryCallFails(t, open(t, url+"&statement_timeout=20", pgstore.Config{}), "statement timeout")
	impatient := open(t, url, pgstore.Config{Timeout: 50 * time.Millisecond})
	storetest.CheckEveryCallFails(t, impatient, "deadline exceeded")
	require.NoError(t, holder.Rollback(t.Context()))
	storetest.CheckEveryCallWorks(t, store)
}

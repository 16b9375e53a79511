package pgstore_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/storetest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/pgstore"
)

func testJointCalls(t *testing.T, url string) {
	relay, url := testkit.Through(t, url)
	store := open(t, url, pgstore.Config{})
	storetest.CheckJoint(t, store, relay)

	relay.LoseNextReply()
	errs := storetest.Joint(t, store).RecordAndApply(t.Context(), "ann", storetest.Ago(0), time.Now(),
		storetest.AddAndRead("once"))
	assert.Error(t, errs.History)
	assert.Error(t, errs.Ledger)
	assert.Equal(t, 1, storetest.Members(t, store, "once")[0].Count, "a write whose reply is lost is not sent again")
}

func testJointCallsPooled(t *testing.T, url string) {
	exec(t, connect(t, url), "CREATE DATABASE joint")
	database := parse(t, url)
	database.Path = "/joint"
	_, pooled := testkit.PgBouncer(t, database.String())
	testJointCalls(t, pooled)
	testJointHalves(t, pooled)
}

func testJointHalves(t *testing.T, url string) {
	admin, store := connect(t, url+"&default_query_exec_mode=simple_protocol"), open(t, url, pgstore.Config{})
	fill := func() {
		errs := storetest.Joint(t, store).RecordAndApply(t.Context(), "ann", storetest.Ago(0), time.Now(),
			storetest.AddAndRead("ann"))
		require.Zero(t, errs)
	}
	type trouble struct{ damage, repair, want string }
	for _, c := range []trouble{
		{"UPDATE adaptauth_history SET seen_at = 'infinity'", "DELETE FROM adaptauth_history", "corrupt"},
		{"UPDATE adaptauth_version SET version = 2", "UPDATE adaptauth_version SET version = 1", `version "2"`},
		{"ALTER TABLE adaptauth_history RENAME TO x", "ALTER TABLE x RENAME TO adaptauth_history", "does not exist"},
	} {
		fill()
		exec(t, admin, c.damage)
		storetest.CheckHistoryFailsAlone(t, store, "ann", c.want)
		exec(t, admin, c.repair)
	}
	for _, c := range []trouble{
		{"UPDATE adaptauth_ledger SET seen_at = 'infinity'", "DELETE FROM adaptauth_ledger", "corrupt"},
		{"UPDATE adaptauth_ledger_version SET version = 2", "UPDATE adaptauth_ledger_version SET version = 1", `"2"`},
		{"ALTER TABLE adaptauth_ledger RENAME TO x", "ALTER TABLE x RENAME TO adaptauth_ledger", "does not exist"},
	} {
		fill()
		exec(t, admin, c.damage)
		storetest.CheckLedgerFailsAlone(t, store, "ann", c.want)
		exec(t, admin, c.repair)
	}

	fill()
	entries, errs := storetest.Joint(t, open(t, url, pgstore.Config{ReadOnly: true})).
		RecentAndApply(t.Context(), "ann", time.Now(), storetest.AddAndRead("ann"))
	assert.NotEmpty(t, entries)
	assert.ErrorContains(t, errs.Ledger, "read-only")

	holder, err := admin.Begin(t.Context())
	require.NoError(t, err)
	defer func() { assert.NoError(t, holder.Rollback(t.Context())) }()
	_, err = holder.Exec(t.Context(), "LOCK adaptauth_ledger")
	require.NoError(t, err)
	assert.Eventually(t, func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
		defer cancel()
		entries, errs := storetest.Joint(t, store).RecentAndApply(ctx, "ann", time.Now(), storetest.AddAndRead("ann"))
		return assert.ErrorIs(t, errs.Ledger, context.DeadlineExceeded) && errs.History == nil && len(entries) > 0
	}, testkit.Patience, time.Millisecond, "the history is read while the ledger waits")
}

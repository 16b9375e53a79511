package redisstore_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/storetest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/redisstore"
)

func TestJointCalls(t *testing.T) {
	server := testkit.RedisWithoutDisk(t)
	relay, url := testkit.Through(t, "redis://"+server.Addr)
	store, admin := open(t, url, redisstore.Config{}), connect(t, server.Addr)
	storetest.CheckJoint(t, store, relay)

	relay.LoseNextReply()
	errs := storetest.Joint(t, store).RecordAndApply(t.Context(), "ann", storetest.Ago(0), now(),
		storetest.AddAndRead("once"))
	assert.Error(t, errs.History)
	assert.Error(t, errs.Ledger)
	assert.Equal(t, 1, storetest.Members(t, store, "once")[0].Count, "a write whose reply is lost is not sent again")

	do(t, admin, "SET adaptauth:default:broken x")
	storetest.CheckHistoryFailsAlone(t, store, "broken", "corrupt")
	do(t, admin, fmt.Sprintf("SET adaptauth:default:ledger/%x x", storetest.Key("broken")))
	storetest.CheckLedgerFailsAlone(t, store, "broken", "corrupt")

	reader := storetest.Joint(t, open(t, url, redisstore.Config{ReadOnly: true}))
	entries, errs := reader.RecentAndApply(t.Context(), "ann", now(), storetest.AddAndRead("ann"))
	assert.NotEmpty(t, entries)
	assert.ErrorContains(t, errs.Ledger, "read-only")
	assert.ErrorContains(t, reader.RecordAndApply(t.Context(), "ann", storetest.Ago(0), now(), nil).History, "read-only")

	server.Hang()
	impatient := storetest.Joint(t, open(t, url, redisstore.Config{Timeout: shortTimeout}))
	for _, ctx := range []context.Context{t.Context(), context.Background()} {
		_, errs = impatient.RecentAndApply(ctx, "ann", now(), storetest.AddAndRead("ann"))
		assert.ErrorIs(t, errs.History, context.DeadlineExceeded)
		assert.ErrorIs(t, errs.Ledger, context.DeadlineExceeded)
	}
}

func TestJointCallsOnACluster(t *testing.T) {
	t.Parallel()
	both := storetest.Joint(t, newStore(t, connect(t, testkit.RedisCluster(t)...), redisstore.Config{}))
	for n := range 20 {
		user := fmt.Sprint("user", n)
		require.Zero(t, both.RecordAndApply(t.Context(), user, storetest.Ago(0), now(), storetest.AddAndRead(user)))
		ops := storetest.AddAndRead(user)
		entries, errs := both.RecentAndApply(t.Context(), user, now(), ops)
		require.Zero(t, errs)
		assert.Len(t, entries, 1)
		assert.Equal(t, 2, ops[1].Members[0].Count)
	}
}

package redisstore_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/storetest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/redisstore"
)

func TestAFullServerStillReadsAndRemoves(t *testing.T) {
	server := testkit.RedisWithoutDisk(t, "--maxmemory", "4mb")
	ctx, admin, store := t.Context(), connect(t, server.Addr), open(t, "redis://"+server.Addr, redisstore.Config{})
	ev := storetest.Lockout(t, store)
	from := func(user string, n byte) adaptauth.Request {
		return adaptauth.Request{UserID: user, IP: netip.AddrFrom4([4]byte{16, 0, n, 1})}
	}
	for _, user := range []string{"ann", "bob"} {
		require.NoError(t, ev.RecordAccess(ctx, adaptauth.Request{UserID: user, IP: adaptauthtest.London.IP()}))
		for n := range byte(10) {
			require.NoError(t, ev.RecordFailure(ctx, from(user, n))) // the two share each address's key
		}
	}
	apply(t, store, add(1, "a", time.Hour), add(1, "b", time.Hour), add(1, "lapsing", time.Minute))

	var err error
	for n := 0; err == nil && n < 1000; n++ {
		err = store.Apply(ctx, now(), storetest.AddMany(fmt.Sprint("flood", n), 100))
	}
	require.ErrorContains(t, err, "the server is full")
	do(t, admin, "CONFIG SET maxmemory 2mb") // so that what is freed below makes no room
	do(t, admin, "SCRIPT FLUSH")
	assert.ErrorContains(t, store.Record(ctx, "cy", storetest.Ago(0)), "the server is full")
	assert.ErrorContains(t, store.Apply(ctx, now(), []adaptauth.LedgerOp{add(1, "c", time.Hour)}), "the server is full")
	entries, errs := storetest.Joint(t, store).RecentAndApply(ctx, "ann", now(), storetest.AddAndRead("new"))
	assert.Len(t, entries, 1)
	assert.ErrorContains(t, errs.Ledger, "the server is full")

	calledOff, removeOne := add(1, "c", time.Hour), removeAll(1)
	calledOff.Unless.AtLeast, removeOne.Prefix = 1, "a"
	require.NoError(t, store.Apply(ctx, now().Add(2*time.Minute), []adaptauth.LedgerOp{calledOff}))
	apply(t, store, removeOne)
	assert.Equal(t, []string{"b"}, names(t, store, 1))

	stopped := func(user string) bool {
		d, err := storetest.Lockout(t, store).Evaluate(ctx, from(user, 99))
		require.NoError(t, err)
		require.False(t, d.Degraded, "%v", d.Cause)
		return !d.Allowed()
	}
	d, err := ev.Begin(ctx, from("ann", 99))
	require.NoError(t, err)
	assert.True(t, !d.Allowed() && !d.Degraded, "%+v", d)
	require.NoError(t, ev.Unlock(ctx, "ann"))
	assert.False(t, stopped("ann"))
	assert.True(t, stopped("bob"))
	require.NoError(t, ev.Forget(ctx, "bob"))
	assert.False(t, stopped("bob"))
	assert.Empty(t, storetest.Recent(t, store, "bob"))

	do(t, admin, "CONFIG SET maxmemory 0")
	storetest.CheckEveryCallWorks(t, store)
}

func TestAServerWithTooManyClients(t *testing.T) {
	server := testkit.RedisWithoutDisk(t)
	admin, store := connect(t, server.Addr), open(t, "redis://"+server.Addr, redisstore.Config{})
	do(t, admin, "CONFIG SET maxclients 1")
	storetest.CheckEveryCallFails(t, store, "max number of clients")
	do(t, admin, "CONFIG SET maxclients 100")
	storetest.CheckEveryCallWorks(t, store)
}

func warningsOf(t *testing.T, store *redisstore.Store) string {
	t.Helper()
	require.NoError(t, store.Check(t.Context()))
	return fmt.Sprint(store.Warnings())
}

func TestAServerThatEvictsGetsAWarning(t *testing.T) {
	server := testkit.RedisWithoutDisk(t)
	admin, store := connect(t, server.Addr), open(t, "redis://"+server.Addr, redisstore.Config{})
	for _, policy := range []string{
		"allkeys-lru", "allkeys-lfu", "allkeys-random", "volatile-lfu", "volatile-random", "volatile-ttl", "volatile-lru",
	} {
		do(t, admin, "CONFIG SET maxmemory-policy "+policy)
		assert.Contains(t, warningsOf(t, store), policy)
	}
	ofEvaluator := storetest.Lockout(t, store).Warnings()
	assert.Contains(t, ofEvaluator, adaptauth.Problem{Message: store.Warnings()[0], Missing: adaptauth.SourceHistory})

	for forbidden, tells := range map[string]bool{"-config": true, "-info": true, "-config -info": false} {
		do(t, admin, "ACL SETUSER app reset on >secret ~* +@all "+forbidden)
		limited := open(t, "redis://app:secret@"+server.Addr, redisstore.Config{ReadOnly: true})
		require.NoError(t, limited.CheckLedger(t.Context()))
		assert.Equal(t, tells, len(limited.Warnings()) == 1, forbidden)
	}

	do(t, admin, "CONFIG SET maxmemory-policy noeviction")
	assert.Equal(t, "[]", warningsOf(t, store))
}

func TestEachNodeOfAClusterIsUsedAndAsked(t *testing.T) {
	t.Parallel()
	addrs := testkit.RedisCluster(t)
	store := open(t, "redis+cluster://"+addrs[0], redisstore.Config{})
	for n := range 90 {
		require.NoError(t, storetest.Add(t, store, fmt.Sprint("user", n)))
	}
	for _, addr := range addrs {
		node := connect(t, addr)
		assert.Greater(t, node.DBSize(t.Context()).Val(), int64(15), "keys of one kind are spread")
		do(t, node, "CONFIG SET maxmemory-policy volatile-lru")
		assert.Contains(t, warningsOf(t, store), "volatile-lru")
		do(t, node, "CONFIG SET maxmemory-policy noeviction")
	}
}

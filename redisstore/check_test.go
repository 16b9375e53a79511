package redisstore_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/storetest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/redisstore"
)

func expectWrongSetting(t *testing.T, store *redisstore.Store, pattern string) {
	t.Helper()
	for _, err := range []error{store.Check(t.Context()), store.CheckLedger(t.Context())} {
		require.Error(t, err)
		assert.Regexp(t, pattern, err.Error())
		assert.NotErrorIs(t, err, adaptauth.ErrUnavailable)
	}
}

func expectOutage(t *testing.T, store *redisstore.Store) {
	t.Helper()
	assert.ErrorIs(t, store.Check(t.Context()), adaptauth.ErrUnavailable)
	assert.ErrorIs(t, store.CheckLedger(t.Context()), adaptauth.ErrUnavailable)
}

func expectReady(t *testing.T, store *redisstore.Store) {
	t.Helper()
	assert.NoError(t, store.Check(t.Context()))
	assert.NoError(t, store.CheckLedger(t.Context()))
}

func TestCheckStoresNothing(t *testing.T) {
	server := testkit.RedisWithoutDisk(t)
	expectReady(t, open(t, "redis://"+server.Addr, redisstore.Config{}))
	assert.Contains(t, server.AskRedis("info", "persistence"), "rdb_changes_since_last_save:0\r")
}

func TestServersThatCannotBeReachedAreOutages(t *testing.T) {
	t.Parallel()
	hung := testkit.RedisWithoutDisk(t)
	hung.Hang()
	for name, addr := range map[string]string{
		"nothing listens":            testkit.FreeAddr(t),
		"a proxy accepts and closes": testkit.NewRelay(t, testkit.FreeAddr(t)).Addr,
		"it hangs":                   hung.Addr,
	} {
		t.Run(name, func(t *testing.T) {
			for _, location := range []string{
				"redis://" + addr, "rediss://" + addr, "redis+cluster://" + addr, "redis+sentinel://" + addr + "?master_name=a",
			} {
				expectOutage(t, open(t, location, redisstore.Config{Timeout: 200 * time.Millisecond}))
			}
		})
	}
}

func TestServersThatAreNotReadyAreOutages(t *testing.T) {
	t.Parallel()
	server := testkit.RedisWithoutDisk(t)
	admin := connect(t, server.Addr)
	for _, setting := range []struct{ name, bad, good string }{
		{"maxclients", "1", "100"}, {"maxmemory", "1", "0"}, {"min-replicas-to-write", "1", "0"},
	} {
		t.Run(setting.name, func(t *testing.T) {
			store := open(t, "redis://"+server.Addr, redisstore.Config{})
			do(t, admin, "CONFIG SET "+setting.name+" "+setting.bad)
			expectOutage(t, store)
			assert.Error(t, store.Record(t.Context(), "ann", storetest.Ago(0)))
			assert.Error(t, store.Apply(t.Context(), now(), []adaptauth.LedgerOp{add(1, "a", time.Hour)}))
			do(t, admin, "CONFIG SET "+setting.name+" "+setting.good)
			expectReady(t, store)
		})
	}
}

func TestTheWrongKindOfServerIsReported(t *testing.T) {
	server := testkit.RedisWithoutDisk(t)
	expectWrongSetting(t, open(t, "redis+cluster://"+server.Addr, redisstore.Config{}), "cluster support disabled")
	expectWrongSetting(t, open(t, "redis+sentinel://"+server.Addr+"?master_name=a", redisstore.Config{}), "sentinel")
}

func TestAReplicaServesOnlyAReadOnlyStore(t *testing.T) {
	t.Parallel()
	master := testkit.RedisWithoutDisk(t)
	require.NoError(t, open(t, "redis://"+master.Addr, redisstore.Config{}).Record(t.Context(), "ann", storetest.Ago(0)))
	replica := "redis://" + testkit.RedisReplica(t, master).Addr
	expectWrongSetting(t, open(t, replica, redisstore.Config{}), "read only replica")

	reader := open(t, replica, redisstore.Config{ReadOnly: true})
	expectReady(t, reader)
	assert.Len(t, storetest.Recent(t, reader, "ann"), 1)
}

func TestAReadOnlyStoreWritesNothing(t *testing.T) {
	server := testkit.RedisWithoutDisk(t)
	store := open(t, "redis://"+server.Addr, redisstore.Config{ReadOnly: true})
	assert.ErrorContains(t, store.Record(t.Context(), "ann", storetest.Ago(0)), "read-only")
	assert.ErrorContains(t, store.Forget(t.Context(), "ann"), "read-only")
	for _, op := range []adaptauth.LedgerOp{add(1, "a", time.Hour), removeAll(1)} {
		assert.ErrorContains(t, store.Apply(t.Context(), now(), []adaptauth.LedgerOp{read(2), op}), "read-only")
	}
	assert.Empty(t, names(t, store, 1))
	assert.NotContains(t, server.AskRedis("info", "commandstats"), "eval")
}

// useEverything takes each path through the scripts, whatever fails on the way.
func useEverything(t *testing.T, store *redisstore.Store) error {
	ctx := t.Context()
	_, err := store.Recent(ctx, "ann")
	return errors.Join(err,
		store.Record(ctx, "ann", storetest.Ago(time.Hour)),
		store.Record(ctx, "ann", storetest.Ago(0)),
		store.Forget(ctx, "bob"),
		store.Apply(ctx, now(), []adaptauth.LedgerOp{add(1, "a", time.Hour), add(2, "a", time.Hour), read(3)}),
		store.Apply(ctx, now(), []adaptauth.LedgerOp{removeAll(2)}),
	)
}

// manualACL returns the rules of the account that the manual recommends.
func manualACL(t *testing.T) []string {
	_, rest, found := strings.Cut(string(testkit.Read(t, "../docs/stores.md")), "ACL SETUSER adaptauth on >PASSWORD")
	require.True(t, found)
	rules, _, _ := strings.Cut(rest, "\n")
	return strings.Fields(rules)
}

func TestEachCommandOfTheACLIsNeededAndChecked(t *testing.T) {
	server := testkit.RedisWithoutDisk(t)
	admin := connect(t, server.Addr)
	allowed := func(t *testing.T, rules []string) *redisstore.Store {
		do(t, admin, "FLUSHALL")
		do(t, admin, "SCRIPT FLUSH")
		do(t, admin, "ACL SETUSER app reset on >secret "+strings.Join(rules, " "))
		return open(t, "redis://app:secret@"+server.Addr, redisstore.Config{})
	}
	rules := manualACL(t)
	store := allowed(t, rules)
	expectReady(t, store)
	require.NoError(t, useEverything(t, store))

	for i, rule := range rules {
		t.Run("without "+rule, func(t *testing.T) {
			store := allowed(t, slices.Delete(slices.Clone(rules), i, i+1))
			err := errors.Join(store.Check(t.Context()), store.CheckLedger(t.Context()))
			require.Error(t, err)
			assert.NotErrorIs(t, err, adaptauth.ErrUnavailable)
			if command, isCommand := strings.CutPrefix(rule, "+"); isCommand {
				assert.Regexp(t, `(?i)\b`+command+`\b`, err.Error())
			}

			assert.Error(t, useEverything(t, store))
			for _, key := range admin.Keys(t.Context(), "*").Val() {
				assert.Positive(t, admin.PTTL(t.Context(), key).Val(), key)
			}
		})
	}
}

// An account that was made for history alone must still be able to forget a user.
func TestAnAccountThatCannotUseTheLedger(t *testing.T) {
	server := testkit.RedisWithoutDisk(t)
	do(t, connect(t, server.Addr), "ACL SETUSER app on >secret "+strings.Join(manualACL(t), " ")+" -get -set")
	store := open(t, "redis://app:secret@"+server.Addr, redisstore.Config{})
	require.NoError(t, store.Check(t.Context()))
	assert.ErrorContains(t, store.CheckLedger(t.Context()), "SET, GET")

	assert.Empty(t, names(t, store, 1))
	require.NoError(t, store.Apply(t.Context(), now(), []adaptauth.LedgerOp{read(1), removeAll(1)}))
	assert.Error(t, store.Apply(t.Context(), now(), []adaptauth.LedgerOp{add(1, "a", time.Hour)}))

	apply(t, open(t, "redis://"+server.Addr, redisstore.Config{}), add(1, "a", time.Hour))
	assert.Error(t, store.Apply(t.Context(), now(), []adaptauth.LedgerOp{read(1)}), "a key that is there is never empty")
}

package redisstore_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/storetest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/redisstore"
)

// shortTimeout keeps the tests of hangs quick.
const shortTimeout = 500 * time.Millisecond

func TestOutages(t *testing.T) {
	t.Parallel()
	server := testkit.Redis(t)
	cfg := redisstore.Config{Timeout: 200 * time.Millisecond}
	client := redis.NewClient(&redis.Options{Addr: server.Addr, ReadTimeout: -1}) // it would wait for ever
	defer client.Close()
	storetest.CheckOutages(t, server, newStore(t, client, cfg))
	cfg.Realm = "opened"
	storetest.CheckOutages(t, server, open(t, "redis://"+server.Addr, cfg))
}

// writeEverywhere writes enough keys to reach each master of a Cluster.
func writeEverywhere(t *testing.T, store *redisstore.Store, name string) error {
	var ops []adaptauth.LedgerOp
	for key := range byte(30) {
		ops = append(ops, add(key, name, time.Hour))
	}
	return store.Apply(t.Context(), now(), ops)
}

// expectRecovery counts calls and not time, so that a busy machine cannot fail
// it. A client that waits for its next scheduled look at the servers, or for
// each of its connections to time out, needs several times as many.
func expectRecovery(t *testing.T, store *redisstore.Store) {
	t.Helper()
	var err error
	for range 12 {
		err = writeEverywhere(t, store, "after")
		if err == nil {
			return
		}
		time.Sleep(shortTimeout / 2)
	}
	t.Errorf("the store did not recover: %v", err)
}

func expectSurvivors(t *testing.T, store *redisstore.Store) {
	t.Helper()
	for key := range byte(30) {
		eventually(t, func() bool {
			ops := []adaptauth.LedgerOp{read(key)}
			return store.Apply(t.Context(), now(), ops) == nil && len(ops[0].Members) == 2
		})
	}
}

// awaitReplica waits until a replica has all that its master holds.
func awaitReplica(master, replica *testkit.Server) {
	replica.AwaitRedis(master.AskRedis("dbsize"), "dbsize")
}

func TestAClusterMasterThatHangsIsReplaced(t *testing.T) {
	t.Parallel()
	masters, replica := testkit.RedisClusterWithReplica(t)
	location := fmt.Sprintf("redis+cluster://%s?addr=%s", masters[0].Addr, masters[1].Addr)
	cfg := redisstore.Config{Timeout: shortTimeout}
	client := redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{masters[0].Addr}, ReadTimeout: shortTimeout})
	defer client.Close()
	stores := []*redisstore.Store{open(t, location, cfg), newStore(t, client, cfg)}
	for _, store := range stores {
		eventually(t, func() bool { return writeEverywhere(t, store, "before") == nil })
	}
	awaitReplica(masters[0], replica)
	expectWrongSetting(t, open(t, "redis://"+masters[1].Addr, redisstore.Config{}), `redis\+cluster://`)

	masters[0].Hang()
	expectOutage(t, stores[0])
	replica.AwaitRedis("master", "role")
	for _, node := range []*testkit.Server{replica, masters[1], masters[2]} {
		node.AwaitRedis("cluster_state:ok", "cluster", "info")
	}
	startedMeanwhile := open(t, location, cfg)
	for _, store := range append(stores, startedMeanwhile) {
		expectRecovery(t, store)
	}
	expectSurvivors(t, startedMeanwhile)
}

func TestSentinelsReplaceAMasterThatHangs(t *testing.T) {
	t.Parallel()
	master := testkit.RedisWithoutDisk(t)
	replica := testkit.RedisReplica(t, master)
	sentinels := testkit.RedisSentinels(t, master)
	first := "redis+sentinel://" + sentinels[0].Addr
	cfg := redisstore.Config{Timeout: shortTimeout}

	unknown := open(t, first+"?master_name=mistyped", redisstore.Config{})
	expectWrongSetting(t, unknown, "no master of this name")
	assert.Error(t, unknown.Apply(t.Context(), now(), []adaptauth.LedgerOp{read(1)}))
	expectWrongSetting(t, open(t, "redis://"+sentinels[0].Addr, redisstore.Config{}), "unknown command")

	master.AwaitRedis("OK", "acl", "setuser", "app", "on", ">secret", "+@all", "~*")
	for location, cfg := range map[string]redisstore.Config{
		"redis+sentinel://app:secret@" + sentinels[0].Addr + "?": {},
		"redis+sentinel://app@" + sentinels[0].Addr + "?":        {Password: "secret"},
		first + "?username=app&password=secret&":                 {Password: "unused"},
	} {
		expectReady(t, open(t, location+"master_name="+testkit.RedisMasterName, cfg))
	}

	// The store listens to the first Sentinel, which hangs with the master, as if they shared a machine.
	store := open(t, first+"?master_name="+testkit.RedisMasterName, cfg)
	eventually(t, func() bool { return writeEverywhere(t, store, "before") == nil })
	awaitReplica(master, replica)
	master.Hang()
	sentinels[0].Hang()
	expectOutage(t, store)
	for _, sentinel := range sentinels[1:] {
		sentinel.AwaitRedis("status=ok,address="+replica.Addr, "info", "sentinel")
	}
	expectRecovery(t, store)
	expectSurvivors(t, store)
}

func TestConnectionsThatFellSilentAreGivenUpTogether(t *testing.T) {
	t.Parallel()
	const connections = 40
	server := testkit.RedisWithoutDisk(t)
	relay := testkit.NewRelay(t, server.Addr)
	location := fmt.Sprint("redis://", relay.Addr, "?pool_size=", connections)
	store := open(t, location, redisstore.Config{Timeout: shortTimeout})

	// Calls that wait for the server each take a connection of their own.
	eventually(t, func() bool {
		server.AskRedis("client", "pause", "100")
		errs := make([]error, connections)
		var running sync.WaitGroup
		for i := range errs {
			running.Go(func() { _, errs[i] = store.Recent(t.Context(), "ann") })
		}
		running.Wait()
		return errors.Join(errs...) == nil
	})
	relay.Stall()
	require.Error(t, writeEverywhere(t, store, "lost"))
	expectRecovery(t, store)
}

func TestAWriteWhoseReplyIsLostIsNotSentAgain(t *testing.T) {
	relay := testkit.NewRelay(t, testkit.RedisWithoutDisk(t).Addr)
	store := newStore(t, connect(t, relay.Addr), redisstore.Config{})
	for _, ops := range [][]adaptauth.LedgerOp{{add(1, "a", time.Hour)}, {add(2, "a", time.Hour), read(3)}} {
		apply(t, store, ops...)
		relay.LoseNextReply()
		require.Error(t, store.Apply(t.Context(), now(), ops))
		assert.Equal(t, 2, apply(t, store, read(ops[0].Key[0]))[0].Members[0].Count)
	}
}

func TestAcknowledgedWritesSurviveSIGKILL(t *testing.T) {
	t.Parallel()
	server := testkit.Redis(t)
	store := open(t, "redis://"+server.Addr, redisstore.Config{})
	acknowledged, underWay := make([]int, 4), make(chan struct{}, 4)
	var writers sync.WaitGroup
	for n := range acknowledged {
		writers.Go(func() {
			for store.Apply(t.Context(), now(), []adaptauth.LedgerOp{add(byte(n), "a", time.Hour)}) == nil {
				acknowledged[n]++
				if acknowledged[n] == 20 {
					underWay <- struct{}{}
				}
			}
			underWay <- struct{}{} // so that an early failure cannot hang the test
		})
	}
	for range acknowledged {
		<-underWay
	}
	server.Kill()
	writers.Wait()

	server.Start()
	eventually(t, func() bool { return store.CheckLedger(t.Context()) == nil })
	for n, count := range acknowledged {
		require.GreaterOrEqual(t, count, 20)
		assert.Contains(t, []int{count, count + 1}, apply(t, store, read(byte(n)))[0].Members[0].Count)
	}
}

// The relay stands for a DNS name: open connections stay with the old master.
func TestAFailoverBehindOneName(t *testing.T) {
	t.Parallel()
	old, successor := testkit.RedisWithoutDisk(t), testkit.RedisWithoutDisk(t)
	relay := testkit.NewRelay(t, old.Addr)
	stores := []*redisstore.Store{
		open(t, "redis://"+relay.Addr, redisstore.Config{}), newStore(t, connect(t, relay.Addr), redisstore.Config{}),
	}
	readThenWrite := func(store *redisstore.Store, name string) error {
		return store.Apply(t.Context(), now(), []adaptauth.LedgerOp{read(1), add(2, name, time.Hour)})
	}
	for _, store := range stores {
		require.NoError(t, readThenWrite(store, "before"))
	}
	old.AwaitRedis("OK", append([]string{"replicaof"}, strings.Split(successor.Addr, ":")...)...)
	relay.Redirect(successor.Addr)

	for n, store := range stores {
		if err := readThenWrite(store, "during"); err != nil {
			assert.ErrorContains(t, err, "the server is a replica")
		}
		require.NoError(t, readThenWrite(store, fmt.Sprint("after", n)))
	}
	assert.Subset(t, names(t, open(t, "redis://"+successor.Addr, redisstore.Config{}), 2), []string{"after0", "after1"})
}

package bench

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/redisstore"
)

// BenchmarkRedisRecovery hangs a master under one caller, and gives the time
// from the servers' failover to the caller's first success.
func BenchmarkRedisRecovery(b *testing.B) {
	logging.Disable()
	for b.Loop() {
		masters, replica := testkit.RedisClusterWithReplica(b)
		opened, err := redisstore.Open("redis+cluster://"+masters[0].Addr, redisstore.Config{})
		require.NoError(b, err)
		client := redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{masters[0].Addr}})
		borrowing, err := redisstore.New(client, redisstore.Config{})
		require.NoError(b, err)
		printRecovery(b, masters[0], func() { replica.AwaitRedis("master", "role") },
			map[string]*redisstore.Store{"a Cluster": opened, "a Cluster, with go-redis's default client": borrowing})
		require.NoError(b, client.Close())

		master := testkit.RedisWithoutDisk(b)
		replica = testkit.RedisReplica(b, master)
		sentinel := testkit.RedisSentinels(b, master)[0]
		location := "redis+sentinel://" + sentinel.Addr + "?master_name=" + testkit.RedisMasterName
		opened, err = redisstore.Open(location, redisstore.Config{})
		require.NoError(b, err)
		printRecovery(b, master, func() { replica.AwaitRedis("master", "role") },
			map[string]*redisstore.Store{"Sentinel": opened})
	}
}

func printRecovery(b *testing.B, master *testkit.Server, awaitFailover func(), stores map[string]*redisstore.Store) {
	ctx, cancel := context.WithTimeout(b.Context(), 2*testkit.Patience)
	defer cancel()
	awaitSuccess := func(store *redisstore.Store) time.Time {
		reads := make([]adaptauth.LedgerOp, 30) // enough to reach each master
		for i := range reads {
			reads[i] = adaptauth.LedgerOp{Kind: adaptauth.LedgerRead, Key: adaptauth.LedgerKey{byte(i)}}
		}
		for store.Apply(ctx, time.Now(), reads) != nil && ctx.Err() == nil {
			time.Sleep(10 * time.Millisecond)
		}
		return time.Now()
	}
	for _, store := range stores {
		awaitSuccess(store)
	}
	master.Hang()
	recovered := map[string]chan time.Time{}
	for name, store := range stores {
		at := make(chan time.Time, 1)
		recovered[name] = at
		go func() { at <- awaitSuccess(store) }()
	}
	awaitFailover()
	failedOver := time.Now()
	for name, store := range stores {
		took := (<-recovered[name]).Sub(failedOver)
		require.NoError(b, ctx.Err(), name)
		fmt.Printf("RESULT seconds to recover after the failover of %s: %.1f\n", name, took.Seconds())
		require.NoError(b, store.Close())
	}
}

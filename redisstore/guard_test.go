package redisstore_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/storetest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/redisstore"
)

func TestThroughTheGuard(t *testing.T) {
	url := "redis://" + testkit.RedisWithoutDisk(t).Addr
	in := func(realm string) *redisstore.Store { return open(t, url, redisstore.Config{Realm: realm}) }
	t.Run("a burst", func(t *testing.T) { storetest.CheckBurst(t, in("a")) })
	t.Run("unlocking elsewhere", func(t *testing.T) { storetest.CheckUnlockingElsewhere(t, in("b"), in("b")) })
	t.Run("parallel logins", func(t *testing.T) { storetest.CheckParallelLogins(t, in("c"), in("c")) })
	t.Run("skewed clocks", func(t *testing.T) { storetest.CheckSkewedClocks(t, in("f"), in("f")) })
	t.Run("round trips", func(t *testing.T) {
		relay, relayed := testkit.Through(t, url)
		storetest.CheckTrips(t, relay, open(t, relayed, redisstore.Config{Realm: "d"}), open(t, relayed, redisstore.Config{Realm: "e"}))
	})
}

func TestTheCountSurvivesAFullServer(t *testing.T) {
	server := testkit.RedisWithoutDisk(t, "--maxmemory", "4mb", "--maxmemory-policy", "noeviction")
	admin, store := connect(t, server.Addr), open(t, "redis://"+server.Addr, redisstore.Config{})
	fill := func() {
		var err error
		for n := 0; err == nil && n < 1000; n++ {
			err = store.Apply(t.Context(), now(), storetest.AddMany(fmt.Sprint("flood", n), 100))
		}
		require.ErrorContains(t, err, "the server is full")
		do(t, admin, "CONFIG SET maxmemory 2mb") // so that buffers that shrink make no room
	}
	storetest.CheckCountSurvives(t, store, "ann", 1000, fill, func() { do(t, admin, "CONFIG SET maxmemory 0") })
}

func TestTheCountSurvivesOutages(t *testing.T) {
	server := testkit.Redis(t)
	storetest.CheckCountSurvivesOutages(t, server, open(t, "redis://"+server.Addr, redisstore.Config{Timeout: 200 * time.Millisecond}))
}

func TestWrongClocks(t *testing.T) {
	server := testkit.RedisWithoutDisk(t)
	do(t, connect(t, server.Addr), "ACL SETUSER app on >secret "+strings.Join(manualACL(t), " ")+" +time")
	connect := func() storetest.ClockedStore { return open(t, "redis://app:secret@"+server.Addr, redisstore.Config{}) }
	storetest.CheckClockAhead(t, connect)
	storetest.CheckClockBehind(t, connect())
}

// A store that has lost everything knows no device, so the owner is one more stranger.
func TestARestartThatLosesEverything(t *testing.T) {
	server := testkit.RedisWithoutDisk(t)
	store := open(t, "redis://"+server.Addr, redisstore.Config{})
	site := storetest.NewSite(t, store)
	owner := site.Remember(t, storetest.At("ann", 1))
	server.Kill()
	server.Start()
	eventually(t, func() bool { return store.CheckLedger(t.Context()) == nil })

	for n := range storetest.Limit {
		storetest.Expect(t, adaptauth.StepWrong, site.Password(storetest.Guesser("ann", n), storetest.Wrong))
	}
	storetest.Expect(t, adaptauth.StepRefused, site.Password(owner, storetest.Right))
	require.NoError(t, site.Unlock(t.Context(), "ann"))
	storetest.Expect(t, adaptauth.StepNeedsSecondFactor, site.Password(owner, storetest.Right))
}

func TestLoginsStopWaitingForAPausedServer(t *testing.T) {
	server := testkit.RedisWithoutDisk(t)
	storetest.CheckLoginsStopWaiting(t, server, open(t, "redis://"+server.Addr, redisstore.Config{Timeout: 500 * time.Millisecond}))
}

func TestReplicasShareTheLimitsOnSending(t *testing.T) {
	storetest.CheckSendingLimits(t, open(t, "redis://"+testkit.RedisWithoutDisk(t).Addr, redisstore.Config{}))
}

package pgstore_test

import (
	"testing"
	"time"

	"github.com/adaptauth/adaptauth/internal/storetest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/pgstore"
)

func testBurst(t *testing.T, url string) { storetest.CheckBurst(t, open(t, url, pgstore.Config{})) }

func testUnlockingElsewhere(t *testing.T, url string) {
	storetest.CheckUnlockingElsewhere(t, open(t, url, pgstore.Config{}), open(t, url, pgstore.Config{}))
}

func testParallelLogins(t *testing.T, url string) {
	storetest.CheckParallelLogins(t, open(t, url, pgstore.Config{}), open(t, url, pgstore.Config{}))
}

func testSkewedClocks(t *testing.T, url string) {
	storetest.CheckSkewedClocks(t, open(t, url, pgstore.Config{}), open(t, url, pgstore.Config{}))
}

func testTripsOfLogins(t *testing.T, url string) {
	relay, relayed := testkit.Through(t, url)
	storetest.CheckTrips(t, relay, open(t, relayed, pgstore.Config{Realm: "a"}), open(t, relayed, pgstore.Config{Realm: "b"}))
}

func TestTheCountSurvivesOutages(t *testing.T) {
	server, url := testkit.Postgres(t)
	storetest.CheckCountSurvivesOutages(t, server, open(t, url, pgstore.Config{Timeout: 200 * time.Millisecond}))
}

func testWrongClocks(t *testing.T, url string) {
	storetest.CheckClockBehind(t, open(t, url, pgstore.Config{}))
	storetest.CheckClockAhead(t, func() storetest.ClockedStore { return open(t, url+"&pool_max_conns=1", pgstore.Config{}) })
}

func TestLoginsStopWaitingForAPausedServer(t *testing.T) {
	server, url := testkit.Postgres(t)
	storetest.CheckLoginsStopWaiting(t, server, open(t, url, pgstore.Config{Timeout: 500 * time.Millisecond}))
}

func TestReplicasShareTheLimitsOnSending(t *testing.T) {
	_, url := testkit.Postgres(t)
	storetest.CheckSendingLimits(t, open(t, url, pgstore.Config{}))
}

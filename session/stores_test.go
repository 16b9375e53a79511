package session_test

import (
	"context"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/boltstore"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/pgstore"
	"github.com/adaptauth/adaptauth/redisstore"
	"github.com/adaptauth/adaptauth/session"
)

// An opener returns two replicas' handles on one store, which is empty for each test.
type opener func(t *testing.T) [2]adaptauth.HistoryStore

// A realSite is two replicas on a real store. Its clock starts in the past, since a store does not believe one that runs ahead.
type realSite struct {
	*site
	copies atomic.Int32 // that the observers have heard of
}

func newRealSite(t *testing.T, stores [2]adaptauth.HistoryStore) *realSite {
	s := &realSite{site: &site{t: t, now: time.Now().Add(-12 * time.Hour).UTC().Truncate(time.Second)}}
	for _, store := range stores {
		e, err := adaptauth.New(adaptauth.Config{
			Policy: policy, History: store, Geo: fake.DefaultPlaces(), Now: func() time.Time { return s.now },
			Observer: func(_ context.Context, e adaptauth.Event) {
				if e.Kind == adaptauth.EventCopy {
					s.copies.Add(1)
				}
			},
		})
		require.NoError(t, err)
		watch, err := session.New(session.Config{Evaluator: e, Keys: keys})
		require.NoError(t, err)
		s.replicas = append(s.replicas, replica{e, watch})
	}
	return s
}

// swap sends the logins and the changes that follow to the other replica.
func (s *realSite) swap() { s.replicas[0], s.replicas[1] = s.replicas[1], s.replicas[0] }

func TestInMemory(t *testing.T) {
	testStore(t, func(t *testing.T) [2]adaptauth.HistoryStore {
		store, err := adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
		require.NoError(t, err)
		return [2]adaptauth.HistoryStore{store, store}
	})
}

func TestInAFile(t *testing.T) {
	testStore(t, func(t *testing.T) [2]adaptauth.HistoryStore {
		store, err := boltstore.Open(filepath.Join(t.TempDir(), "logins.db"), boltstore.Config{})
		require.NoError(t, err)
		t.Cleanup(func() { assert.NoError(t, store.Close()) })
		return [2]adaptauth.HistoryStore{store, store}
	})
}

func TestOnRedis(t *testing.T) {
	server := testkit.Redis(t)
	testServer(t, server, func(realm string, timeout time.Duration) (serverStore, error) {
		return redisstore.Open("redis://"+server.Addr, redisstore.Config{Realm: realm, Timeout: timeout})
	})
}

func TestOnPostgreSQL(t *testing.T) {
	server, url := testkit.Postgres(t)
	testServer(t, server, func(realm string, timeout time.Duration) (serverStore, error) {
		return pgstore.Open(url, pgstore.Config{Realm: realm, Timeout: timeout})
	})
}

type serverStore interface {
	adaptauth.HistoryStore
	Close() error
}

func testServer(t *testing.T, server *testkit.Server, connect func(realm string, timeout time.Duration) (serverStore, error)) {
	realm := "r"
	open := func(t *testing.T, timeout time.Duration) (stores [2]adaptauth.HistoryStore) {
		realm += "r"
		for i := range stores {
			store, err := connect(realm, timeout)
			require.NoError(t, err)
			t.Cleanup(func() { assert.NoError(t, store.Close()) })
			stores[i] = store
		}
		return stores
	}
	testStore(t, func(t *testing.T) [2]adaptauth.HistoryStore { return open(t, testkit.Patience) })
	for name, fault := range server.Faults() {
		t.Run(name, func(t *testing.T) { outageStory(t, newRealSite(t, open(t, 2*time.Second)), fault[0], fault[1]) })
	}
}

func testStore(t *testing.T, open opener) {
	for name, story := range map[string]func(*testing.T, *realSite){
		"a copied session": copiedSessionStory, "a copied token": copiedTokenStory, "endings": endingsStory, "parallel tabs": parallelTabsStory,
	} {
		t.Run(name, func(t *testing.T) { story(t, newRealSite(t, open(t))) })
	}
}

// atOnce sends the same request to both replicas, several times in parallel.
func atOnce(t *testing.T, c *client) []session.Result {
	results := make([]session.Result, 8)
	var tabs sync.WaitGroup
	for n := range results {
		tabs.Go(func() {
			var err error
			results[n], err = c.replicas[n%2].Check(t.Context(), c.request())
			assert.NoError(t, err)
			assert.NoError(t, results[n].Degraded)
		})
	}
	tabs.Wait()
	return results
}

func copiedSessionStory(t *testing.T, s *realSite) {
	for round, thiefLeads := range []bool{false, true} {
		ahead := s.client(fake.Oslo).logIn()
		behind := ahead.copyTo(fake.Tokyo)
		if thiefLeads {
			ahead, behind = behind, ahead
		}
		require.Zero(t, behind.check(0).Reason)
		ahead.browse(rotate + 2*grace)
		for _, result := range atOnce(t, behind) {
			assert.True(t, result.Ended)
		}
		s.pass(5 * time.Second)
		for replica := range 2 {
			assert.Equal(t, session.Copied, ahead.check(replica).Reason)
		}
		assert.EqualValues(t, round+1, s.copies.Load())
		activity := s.activity()
		assert.Empty(t, activity.Sessions)
		assert.Empty(t, activity.Devices)
		assert.NotZero(t, activity.ExposedAt)
	}
}

func copiedTokenStory(t *testing.T, s *realSite) {
	owner := s.client(fake.Oslo).logIn()
	thief, device := owner.copyTo(fake.Tokyo), owner.login.Device
	for range 3 {
		s.pass(time.Hour)
		s.swap()
		owner.try(false) // its reply is lost
		s.pass(time.Minute)
		before, result := owner.token, owner.try(false)
		require.Equal(t, "remembered", result.Decision.Rule)
		require.Zero(t, owner.keep(result).check(1))
		assert.NotEqual(t, before, owner.token)
		assert.Equal(t, device, owner.login.Device)
	}
	s.pass(time.Hour)
	assert.Equal(t, "exposed", thief.try(false).Decision.Rule)
	assert.EqualValues(t, 1, s.copies.Load())
	assert.Equal(t, session.Copied, owner.check(1).Reason)
	s.swap()
	assert.Equal(t, adaptauth.StepNeedsSecondFactor, owner.try(false).Outcome)
	assert.Equal(t, "remembered", owner.logIn().try(false).Decision.Rule)
}

func endingsStory(t *testing.T, s *realSite) {
	bob := s.client(fake.Paris)
	bob.user = "bob"
	bob.logIn()
	for _, kind := range []adaptauth.EventKind{
		adaptauth.EventEndSession, adaptauth.EventRevoke, adaptauth.EventDisown, adaptauth.EventReset, adaptauth.EventForget,
	} {
		s.pass(time.Second)
		c := s.client(fake.Oslo).logIn()
		require.Zero(t, c.check(1), "the other replica now answers from its cache")
		change := adaptauth.Change{Kind: kind, UserID: "ann"}
		if kind == adaptauth.EventEndSession || kind == adaptauth.EventDisown {
			change.Login = c.login.ID
		}
		_, err := s.replicas[0].Change(t.Context(), change)
		require.NoError(t, err)
		s.pass(5 * time.Second)
		assert.Equal(t, session.Revoked, c.check(1).Reason, kind)
		assert.Zero(t, bob.check(1), kind)
		s.swap()
	}
}

func parallelTabsStory(t *testing.T, s *realSite) {
	c, proofs := s.client(fake.Oslo).logIn(), map[string]bool{}
	for range 20 {
		for _, result := range atOnce(t, c) {
			require.Empty(t, result.Reason)
			if result.Proof != "" {
				c.proof = result.Proof
			}
		}
		proofs[c.proof] = true
		s.pass(time.Minute)
	}
	assert.Len(t, proofs, 4)
	assert.Zero(t, s.copies.Load())
}

// outageStory has a short timeout, which a busy machine can miss. So it repeats each check until the store answers.
func outageStory(t *testing.T, s *realSite, fail, mend func()) {
	answered := func(c *client, replica int) (result session.Result) {
		for deadline := time.Now().Add(testkit.Patience); ; time.Sleep(50 * time.Millisecond) {
			if result = c.check(replica); result.Degraded == nil {
				return result
			}
			require.True(t, time.Now().Before(deadline), "the store did not come back: %v", result.Degraded)
		}
	}
	owner, left := s.client(fake.Oslo).logIn(), s.client(fake.Paris).logIn()
	thief := owner.copyTo(fake.Tokyo)
	require.NoError(t, s.replicas[0].EndSession(t.Context(), "ann", left.login.ID))
	require.True(t, answered(left, 1).Ended)
	require.Zero(t, answered(owner, 1))

	fail()
	mend = sync.OnceFunc(mend)
	defer mend()
	s.pass(time.Minute)
	late := s.client(fake.Paris).logIn()
	for replica := range 2 {
		s.pass(rotate)
		for _, c := range []*client{owner, late} {
			result := c.check(replica)
			assert.ErrorAs(t, result.Degraded, new(*adaptauth.SourceError))
			assert.False(t, result.Ended)
			assert.Empty(t, result.Proof)
		}
	}
	assert.True(t, left.check(1).Ended, "this replica has seen it end")

	mend()
	for n := range 4 {
		s.pass(grace)
		require.Empty(t, answered(owner, n).Reason)
		require.Empty(t, answered(late, n).Reason, "a session that began in the outage is restored")
	}
	assert.Len(t, s.activity().Sessions, 2)
	assert.True(t, answered(left, 0).Ended)
	assert.Equal(t, session.Copied, answered(thief, 0).Reason)
}

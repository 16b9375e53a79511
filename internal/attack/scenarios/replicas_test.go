package scenarios_test

import (
	"context"
	"path/filepath"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/boltstore"
	"github.com/adaptauth/adaptauth/internal/attack"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/ledger"
	"github.com/adaptauth/adaptauth/pgstore"
	"github.com/adaptauth/adaptauth/redisstore"
)

func TestEightReplicasNoticeAsSoonAsOne(t *testing.T) {
	for _, perSecond := range []float64{1, 5, 100} {
		lastGuess := func(replicas int) (after time.Duration) {
			s := newSite(t, options{replicas: replicas})
			s.pass(2*time.Hour, s.people(20, 0.1))
			began := s.now
			for n := range int(50 + 10*perSecond) {
				s.now = began.Add(time.Duration(float64(n) / perSecond * float64(time.Second)))
				if s.try(s.stranger(), bot, wrong).Outcome == adaptauth.StepWrong {
					after = s.now.Sub(began)
				}
			}
			s.requireAlarms(1, 0)
			return after
		}
		assert.LessOrEqual(t, lastGuess(8), lastGuess(1)+3*time.Second, "%v a second", perSecond)
	}
}

func TestEveryStore(t *testing.T) {
	for name, open := range map[string]func(t *testing.T) (adaptauth.HistoryStore, error){
		"memory": func(*testing.T) (adaptauth.HistoryStore, error) {
			return adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
		},
		"bbolt": func(t *testing.T) (adaptauth.HistoryStore, error) {
			store, err := boltstore.Open(filepath.Join(t.TempDir(), "history.db"), boltstore.Config{})
			t.Cleanup(func() { assert.NoError(t, store.Close()) })
			return store, err
		},
		"Redis": func(t *testing.T) (adaptauth.HistoryStore, error) {
			client := redis.NewClient(&redis.Options{Addr: testkit.Redis(t).Addr})
			t.Cleanup(func() { assert.NoError(t, client.Close()) })
			return redisstore.New(client, redisstore.Config{})
		},
		"PostgreSQL": func(t *testing.T) (adaptauth.HistoryStore, error) {
			_, url := testkit.Postgres(t)
			pool, err := pgxpool.New(t.Context(), url)
			require.NoError(t, err)
			t.Cleanup(pool.Close)
			return pgstore.New(pool, pgstore.Config{})
		},
	} {
		t.Run(name, func(t *testing.T) {
			store, err := open(t)
			require.NoError(t, err)
			s := newSite(t, options{replicas: 8, store: store})
			assert.InDelta(t, 15, s.botnet(1800, 3*time.Minute), 4)
			s.requireAlarms(1, 0)
			s.restart(2)
			assert.Zero(t, s.botnet(1800, time.Minute), "new processes know of the attack")
			s.servesOne = true
			assert.Zero(t, s.botnet(1800, 3*time.Minute), "as do those that serve one request")
			s.servesOne = false
			read := []ledger.Op{{Kind: ledger.Read, Key: attack.Key}}
			require.NoError(t, s.ledger.Apply(t.Context(), s.now, read))
			assert.Less(t, len(read[0].Members), 50, "whose sums are folded")
			s.pass(6*time.Hour, s.people(4, 0))
			s.requireAlarms(1, 1)
		})
	}
}

func TestEachAttackStartsAndEndsOnce(t *testing.T) {
	play(t, options{replicas: 8, leastSeeds: 4}, func(_ *testing.T, s *site) {
		people := s.people(15, 0.1)
		s.pass(day, people)
		for n := 1; n <= 3; n++ {
			s.botnet(36000, 20*time.Second, people)
			s.requireAlarms(n, n-1)
			s.pass(8*time.Hour, people)
			s.requireAlarms(n, n)
		}
	})
}

func TestANewProcessKnowsWhatIsUsual(t *testing.T) {
	play(t, options{replicas: 2}, func(t *testing.T, s *site) {
		people := s.people(30, 0.6)
		s.pass(2*day, people)
		s.restart(2)
		x, err := s.replicas[0].Explain(t.Context(), s.stranger())
		require.NoError(t, err)
		assert.Regexp(t, `and (1[5-9]|2[01]) usually fail`, x.String())
	})
}

func TestAnIdleReplicaEndsNoAttack(t *testing.T) {
	play(t, options{replicas: 2}, func(t *testing.T, s *site) {
		s.botnet(3600, time.Minute)
		idle, busy := s.replicas[0], s.replicas[1:]
		s.replicas = busy
		s.botnet(100, 8*time.Hour)
		req := s.stranger()
		require.NoError(t, idle.RecordFailure(t.Context(), req))
		s.replicas = append(s.replicas, idle)
		assert.Zero(t, s.botnet(3600, time.Minute))
		s.requireAlarms(1, 0)
	})
}

func TestTheCountIsNoHotKey(t *testing.T) {
	const replicas, seconds = 4, 10
	s := newSite(t, options{replicas: replicas})
	began := time.Now()
	s.botnet(200*3600, seconds*time.Second, s.people(20*3600, 0.1))
	// A merge is also due after a second of real time, and each replica may tell of the start.
	most := replicas * (seconds + 4 + int(time.Since(began).Seconds()))
	assert.LessOrEqual(t, s.ledger.writes, most)
	assert.LessOrEqual(t, s.ledger.reads, 2*most)
}

func TestEvaluateWritesNothingAndCallsOnce(t *testing.T) {
	s := newSite(t, options{})
	s.botnet(3600, time.Minute)
	*s.ledger = remote{Ledger: s.ledger.Ledger}
	for range 20 {
		s.now = s.now.Add(time.Second)
		d, err := s.replicas[0].Evaluate(t.Context(), s.stranger())
		require.NoError(t, err)
		assert.True(t, d.NeedsCaptcha())
	}
	assert.Equal(t, 20, s.ledger.calls)
	assert.Zero(t, s.ledger.writes)
}

func TestAFailingLedger(t *testing.T) {
	t.Run("is not taken for calm", func(t *testing.T) {
		s := newSite(t, options{})
		s.ledger.isDown = true
		d := s.try(s.stranger(), person, right).Decision
		assert.True(t, d.Degraded)
		assert.True(t, d.NeedsSecondFactor())
	})
	t.Run("leaves each process to notice an attack by itself", func(t *testing.T) {
		s := newSite(t, options{})
		s.pass(day, s.people(5, 0.1))
		s.ledger.isDown = true
		assert.Less(t, s.botnet(1800, 10*time.Minute), 30)
		s.requireAlarms(1, 0)
		s.ledger.isDown = false
		assert.Zero(t, s.botnet(1800, 5*time.Minute))
		s.restart(1)
		assert.Zero(t, s.botnet(1800, time.Minute), "the ledger has been told")
	})
	t.Run("ends no attack that goes on", func(t *testing.T) {
		s := newSite(t, options{replicas: 3})
		s.botnet(3600, time.Minute)
		s.ledger.isDown = true
		assert.Zero(t, s.botnet(200, 5*time.Hour))
		s.ledger.isDown = false
		assert.Zero(t, s.botnet(200, time.Hour))
		s.requireAlarms(1, 0)
	})
	t.Run("keeps no alarm on", func(t *testing.T) {
		s := newSite(t, options{})
		people := s.people(10, 0.1)
		s.botnet(3600, time.Minute)
		s.ledger.isDown = true
		s.pass(8*time.Hour, people)
		s.requireAlarms(1, 1)
		s.ledger.isDown = false
		s.pass(day, people)
		assert.Len(t, s.starts, 1)
		assert.False(t, s.try(s.stranger(), bot, wrong).Decision.NeedsCaptcha())
	})
}

func TestAClockThatWasFarAheadHidesNoAttack(t *testing.T) {
	bothWays(t, func(t *testing.T, s *site) {
		people := s.people(5, 0.1)
		s.pass(day, people)
		s.now = s.now.Add(2 * day)
		s.pass(time.Hour, s.people(100, 0))
		s.now = s.now.Add(-2 * day)
		assert.Less(t, s.botnet(1800, 10*time.Minute), 40)
		s.pass(8*time.Hour, people)
		s.requireAlarms(1, 1)
	})
}

func TestAStoreThatIsDownLetsNoBotsThrough(t *testing.T) {
	s := newSite(t, options{isOneServer: true})
	ann, bob := s.stranger(), s.stranger()
	ann.Device, bob.Device = s.try(ann, person, right).Token, s.try(bob, person, right).Token
	s.restart(1)
	s.try(ann, person, right)
	s.ledger.isDown = true
	calm := s.try(s.stranger(), bot, right)
	assert.Equal(t, adaptauth.StepNeedsSecondFactor, calm.Outcome, "an outage alone asks for no CAPTCHA")

	assert.Less(t, s.botnet(1800, 10*time.Minute), 30)
	forger := s.stranger()
	forger.Device = "made up"
	turnedBack := s.try(forger, bot, right)
	assert.Equal(t, adaptauth.StepNeedsCaptcha, turnedBack.Outcome)
	assert.True(t, turnedBack.Decision.Degraded)
	assert.Equal(t, adaptauth.StepNeedsSecondFactor, s.try(s.stranger(), person, right).Outcome)

	checked := 0
	for range 100 { // a sprayer at Bob's office, who solves CAPTCHAs
		if s.try(adaptauth.Request{UserID: s.stranger().UserID, IP: bob.IP}, person, wrong).Outcome == adaptauth.StepWrong {
			checked++
		}
	}
	assert.Equal(t, 25, checked)
	assert.Equal(t, adaptauth.StepNeedsSecondFactor, s.try(bob, person, right).Outcome, "a token that cannot be looked up")
	s.hasCaptcha, ann.IP = false, bob.IP
	assert.Equal(t, adaptauth.StepNeedsSecondFactor, s.try(ann, person, right).Outcome, "a device that this process knows")
}

func TestEvaluatorsOnOneMemoryStoreAreOneSite(t *testing.T) {
	play(t, options{isLocal: true, replicas: 2}, func(t *testing.T, s *site) {
		both := s.replicas
		s.replicas = both[:1]
		s.botnet(300, 10*time.Hour)
		s.replicas = both[1:]
		assert.Zero(t, s.botnet(300, 10*time.Minute), "it knows of the bots that the other turned back")
		s.requireAlarms(1, 0)
	})
}

func TestAFewStaleClientsStartNoAttackOnManyReplicas(t *testing.T) {
	play(t, options{replicas: 8}, func(_ *testing.T, s *site) {
		var stale []stream
		for range 5 {
			req := s.stranger()
			stale = append(stale, stream{30, func() { s.try(req, bot, wrong) }})
		}
		s.pass(3*time.Hour, stale...)
		s.requireAlarms(0, 0)
	})
}

func TestACalmSiteWritesWhatIsUsualOnceAnHour(t *testing.T) {
	s := newSite(t, options{})
	ann := s.stranger()
	ann.Device = s.try(ann, person, right).Token
	s.ledger.writes = 0
	s.pass(10*time.Hour, stream{60, func() { s.try(ann, person, right) }})
	assert.InDelta(t, 10, s.ledger.writes, 3)
}

func TestALoginLongAfterAFailureDoesNotTakeItBack(t *testing.T) {
	s := newSite(t, options{isLocal: true})
	req := s.stranger()
	s.try(req, person, wrong)
	s.pass(2 * time.Hour)
	s.try(s.stranger(), bot, wrong)
	s.try(req, person, right)
	x, err := s.replicas[0].Explain(t.Context(), s.stranger())
	require.NoError(t, err)
	assert.Contains(t, x.String(), "about 1 strangers failed")
}

func TestABotThatIsTurnedBackCostsOneCall(t *testing.T) {
	s := newSite(t, options{})
	s.botnet(3600, time.Minute)
	s.ledger.calls = 0
	for range 20 {
		s.now = s.now.Add(2 * time.Second)
		require.Equal(t, adaptauth.StepNeedsCaptcha, s.try(s.stranger(), bot, wrong).Outcome)
	}
	assert.Equal(t, 20, s.ledger.calls)
}

func TestProcessesThatServeOneRequestEach(t *testing.T) {
	play(t, options{}, func(t *testing.T, s *site) {
		s.servesOne = true
		people := s.people(4, 0.1)
		s.pass(2*day, people)
		assert.Less(t, s.botnet(8, 3*day, people), 150, "of about 580")
		s.requireAlarms(1, 0)
		s.pass(3*day, people)
		s.requireAlarms(1, 1)
	})
}

func TestAClientThatHangsUpDegradesNoOtherLogin(t *testing.T) {
	s := newSite(t, options{})
	s.pass(time.Hour, s.people(20, 0.1))
	s.now = s.now.Add(time.Minute) // so that the site's count is due to be read
	ctx, hangUp := context.WithCancel(t.Context())
	s.ledger.before = hangUp
	_, err := s.replicas[0].Try(ctx, s.stranger(), adaptauth.Step{Check: func(context.Context) (bool, error) { return true, nil }})
	require.ErrorIs(t, err, context.Canceled)

	result := s.try(s.stranger(), person, right)
	assert.False(t, result.Decision.Degraded)
	assert.Equal(t, adaptauth.StepPassed, result.Outcome)
}

func TestRelearningReachesEveryReplica(t *testing.T) {
	play(t, options{replicas: 3}, func(t *testing.T, s *site) {
		s.pass(2*day, s.people(4, 0.1))
		confused := s.people(40, 0.9)
		s.pass(day, confused)
		s.requireAlarms(1, 0)
		require.NoError(t, s.replicas[0].Relearn(t.Context()))
		s.pass(2*day, confused)
		s.requireAlarms(1, 1)

		s.ledger.isDown = true
		var failure *adaptauth.SourceError
		assert.ErrorAs(t, s.replicas[0].Relearn(t.Context()), &failure)
	})
}

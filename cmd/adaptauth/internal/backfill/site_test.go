package backfill_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/boltstore"
	"github.com/adaptauth/adaptauth/cmd/adaptauth/internal/backfill"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/pgstore"
	"github.com/adaptauth/adaptauth/redisstore"
	"github.com/adaptauth/adaptauth/replay"
)

const (
	firefox = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"
	token   = "token-of-the-laptop"
)

var (
	london, sydney = netip.MustParseAddr(string(fake.London)), netip.MustParseAddr(string(fake.Sydney))

	policy = adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, Rules: []adaptauth.Rule{
		{Name: "guessing", When: adaptauth.Failures{AtLeast: 3, Within: time.Hour}, Then: adaptauth.HardStop},
		{Name: "spraying", When: adaptauth.FailedUsers{AtLeast: 20, Within: time.Hour}, Then: adaptauth.HardStop},
		{Name: "remembered", When: adaptauth.TrustedDevice(30 * 24 * time.Hour), Then: adaptauth.StepDown},
		{Name: "abroad", When: adaptauth.NewCountry(), Then: adaptauth.StepUp},
		{Name: "unusual", When: adaptauth.LoginRiskAtLeast(100), Then: adaptauth.StepUp},
	}}
)

type store interface {
	adaptauth.HistoryStore
	adaptauth.Ledger
	Close() error
}

// A site is a realm of a store. It notes which keys a backfill touches, and can fail its writes.
type site struct {
	store
	*testing.T
	live *adaptauth.Evaluator

	mu         sync.Mutex
	keys       map[adaptauth.LedgerKey]bool
	writes     int
	failsAfter int // writes; zero is never
}

func (s *site) write() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.writes++
	if s.failsAfter > 0 && s.writes > s.failsAfter {
		return assert.AnError
	}
	return nil
}

func (s *site) Record(ctx context.Context, id string, a adaptauth.Access) error {
	if err := s.write(); err != nil {
		return err
	}
	return s.store.Record(ctx, id, a)
}

func (s *site) Apply(ctx context.Context, now time.Time, ops []adaptauth.LedgerOp) error {
	s.mu.Lock()
	for _, op := range ops {
		s.keys[op.Key] = true
		assert.NotEqual(s, adaptauth.LedgerRemove, op.Kind)
	}
	s.mu.Unlock()
	if ops[0].Kind != adaptauth.LedgerRead {
		if err := s.write(); err != nil {
			return err
		}
	}
	return s.store.Apply(ctx, now, ops)
}

func config(history adaptauth.HistoryStore) adaptauth.Config {
	return adaptauth.Config{Policy: policy, Geo: fake.DefaultPlaces(), History: history, UserDomains: []string{"CORP"}}
}

func watching(history adaptauth.HistoryStore) adaptauth.Config {
	cfg := config(history)
	cfg.Policy.Rules = []adaptauth.Rule{
		{Name: "botnet", When: adaptauth.All(adaptauth.UnderAttack(), adaptauth.Stranger()), Then: adaptauth.Captcha},
	}
	return cfg
}

// untilAlarm has a botnet fail until it meets a CAPTCHA, and returns the evidence for each of its attempts.
func (s *site) untilAlarm(start time.Time) (evidence [][]string) {
	ev, err := adaptauth.New(watching(s.store))
	require.NoError(s, err)
	for i := range 250 {
		req := adaptauth.Request{
			UserID: fmt.Sprint("victim", i), IP: netip.AddrFrom4([4]byte{100, 2, byte(i), 1}),
			Time: start.Add(time.Duration(i) * 2 * time.Second),
		}
		x, err := ev.Explain(s.Context(), req)
		require.NoError(s, err)
		evidence = append(evidence, x.Rules[0].Evidence)
		d, err := ev.Begin(s.Context(), req)
		require.NoError(s, err)
		if d.NeedsCaptcha() {
			return evidence
		}
		require.NoError(s, ev.RecordFailure(s.Context(), req))
	}
	require.Fail(s, "the botnet was not noticed")
	return nil
}

func (s *site) try(logins []replay.Login) (backfill.Summary, error) {
	return backfill.Run(s.Context(), slices.Values(logins), backfill.Config{Base: config(s)})
}

func (s *site) fill(logins ...replay.Login) backfill.Summary {
	summary, err := s.try(logins)
	require.NoError(s, err)
	return summary
}

func (s *site) logIn(logins ...replay.Login) {
	for _, l := range logins {
		req := adaptauth.Request{UserID: l.UserID, IP: l.IP, Time: l.Time, UserAgent: l.UserAgent}
		require.NoError(s, s.live.RecordAccess(s.Context(), req))
	}
}

func (s *site) activity(user string) adaptauth.Activity {
	activity, err := s.live.Activity(s.Context(), user)
	require.NoError(s, err)
	return activity
}

func (s *site) decide(req adaptauth.Request) adaptauth.Decision {
	d, err := s.live.Evaluate(s.Context(), req)
	require.NoError(s, err)
	require.False(s, d.Degraded)
	return d
}

// requireSame compares the users of busyLog, and each key that a backfill has touched, counts included.
func (s *site) requireSame(other *site) {
	for user := range busyUsers {
		require.Equal(s, other.activity(fmt.Sprint("u", user)), s.activity(fmt.Sprint("u", user)))
	}
	require.NotEmpty(s, s.keys)
	for key := range s.keys {
		read := func(from *site) []adaptauth.LedgerMember {
			ops := []adaptauth.LedgerOp{{Kind: adaptauth.LedgerRead, Key: key}}
			require.NoError(s, from.store.Apply(s.Context(), time.Now().Truncate(time.Microsecond), ops))
			return ops[0].Members
		}
		require.Equal(s, read(other), read(s))
	}
}

func success(user string, ip netip.Addr, ago time.Duration) replay.Login {
	at := time.Now().Add(-ago).Truncate(time.Second).UTC()
	return replay.Login{UserID: user, IP: ip, Time: at, UserAgent: firefox, Succeeded: true}
}

const busyUsers = 3

// busyLog has a user with a few addresses, one with more than a store keeps, and one with IPv6 and no agent.
func busyLog() (logins []replay.Login) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 240 {
		user := random.IntN(busyUsers)
		ip := []string{
			fmt.Sprintf("198.18.%d.1", 1+random.IntN(3)),
			fmt.Sprintf("198.18.%d.%d", 1+random.IntN(7), random.IntN(5)),
			fmt.Sprintf("2001:db8:%d::%d", random.IntN(3), random.IntN(15)),
		}[user]
		login := success([]string{"u", `CORP\U`}[i%2]+fmt.Sprint(user), netip.MustParseAddr(ip), time.Duration(300-i)*time.Hour)
		if user == 2 {
			login.UserAgent = ""
		}
		logins = append(logins, login)
	}
	return logins
}

type opener func(realm string) (store, error)

var stores = map[string]func(*testing.T) opener{
	"bbolt": func(t *testing.T) opener {
		return func(string) (store, error) {
			return boltstore.Open(filepath.Join(t.TempDir(), "history.db"), boltstore.Config{})
		}
	},
	"redis": func(t *testing.T) opener {
		url := "redis://" + testkit.Redis(t).Addr
		return func(realm string) (store, error) {
			return redisstore.Open(url, redisstore.Config{Realm: realm, Timeout: testkit.Patience})
		}
	},
	"postgres": func(t *testing.T) opener {
		_, url := testkit.Postgres(t)
		return func(realm string) (store, error) {
			return pgstore.Open(url, pgstore.Config{Realm: realm, Timeout: testkit.Patience})
		}
	},
}

func TestOnEveryStore(t *testing.T) {
	for kind, start := range stores {
		t.Run(kind, func(t *testing.T) {
			open, realms := start(t), 0
			for name, test := range promises {
				t.Run(name, func(t *testing.T) {
					test(t, func() *site {
						realms++
						opened, err := open(fmt.Sprint("realm", realms))
						require.NoError(t, err)
						t.Cleanup(func() { assert.NoError(t, opened.Close()) })
						live, err := adaptauth.New(config(opened))
						require.NoError(t, err)
						return &site{store: opened, T: t, live: live, keys: map[adaptauth.LedgerKey]bool{}}
					})
				})
			}
		})
	}
}

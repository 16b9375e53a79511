package storetest_test

import (
	"context"
	"fmt"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/boltstore"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/pgstore"
	"github.com/adaptauth/adaptauth/policyfile"
	"github.com/adaptauth/adaptauth/redisstore"
	"github.com/adaptauth/adaptauth/session"
)

type store interface {
	adaptauth.HistoryStore
	adaptauth.Ledger
	Close() error
}

// open takes a URL or the path of a file.
func open(location string) (store, error) {
	switch {
	case strings.HasPrefix(location, "redis://"):
		return redisstore.Open(location, redisstore.Config{Timeout: testkit.Patience})
	case strings.HasPrefix(location, "postgres://"):
		return pgstore.Open(location, pgstore.Config{Timeout: testkit.Patience})
	}
	return boltstore.Open(location, boltstore.Config{})
}

func connect(t *testing.T, location string) store {
	t.Helper()
	s, err := open(location)
	require.NoError(t, err)
	t.Cleanup(func() { _ = s.Close() }) // a test may have closed it
	return s
}

func onServers(t *testing.T, test func(t *testing.T, url string)) {
	t.Run("redis", func(t *testing.T) { test(t, "redis://"+testkit.RedisWithoutDisk(t).Addr) })
	t.Run("postgres", func(t *testing.T) {
		_, url := testkit.Postgres(t)
		test(t, url)
	})
}

func consumer(history adaptauth.HistoryStore) (*adaptauth.Evaluator, error) {
	policy, err := policyfile.Load("../../examples/recipes/consumer.yaml")
	if err != nil {
		return nil, err
	}
	return adaptauth.New(adaptauth.Config{Policy: policy, History: history, Geo: fake.DefaultPlaces(), Threats: fake.DefaultThreats()})
}

// A replica runs the consumer recipe, and watches sessions.
type replica struct {
	*adaptauth.Evaluator
	t     *testing.T
	watch *session.Watch
}

func newReplica(t *testing.T, history adaptauth.HistoryStore) replica {
	t.Helper()
	ev, err := consumer(history)
	require.NoError(t, err)
	watch, err := session.New(session.Config{Evaluator: ev, Keys: [][]byte{[]byte("a key that all replicas share")}})
	require.NoError(t, err)
	return replica{ev, t, watch}
}

// A client keeps its token, and its latest login.
type client struct {
	adaptauth.Request
	login adaptauth.Login
}

func clientAt(user string, ip netip.Addr) *client {
	const firefox = "Mozilla/5.0 (X11; Linux x86_64; rv:141.0) Gecko/20100101 Firefox/141.0"
	return &client{Request: adaptauth.Request{UserID: user, IP: ip, UserAgent: firefox}}
}

func (r replica) try(c *client, isCode bool, step adaptauth.Step, want adaptauth.StepOutcome) {
	r.t.Helper()
	time.Sleep(2 * time.Millisecond) // disowning goes by time, so no two logins may share one
	req := c.Request
	req.SecondFactor = isCode
	step.Check = func(context.Context) (bool, error) { return want != adaptauth.StepWrong, nil }
	result, err := r.Try(r.t.Context(), req, step)
	require.NoError(r.t, err)
	require.NoError(r.t, result.Decision.Cause)
	require.NoError(r.t, result.Unrecorded)
	require.Equal(r.t, want, result.Outcome, "by the rule %q", result.Decision.Rule)
	c.Device, c.login = result.Token, result.Login
}

func (r replica) password(c *client, want adaptauth.StepOutcome) {
	r.t.Helper()
	r.try(c, false, adaptauth.Step{Session: true}, want)
}

func (r replica) code(c *client) *client {
	r.t.Helper()
	r.try(c, true, adaptauth.Step{Session: true, Remember: true}, adaptauth.StepPassed)
	return c
}

func (r replica) activity(user string) adaptauth.Activity {
	r.t.Helper()
	activity, err := r.Activity(r.t.Context(), user)
	require.NoError(r.t, err)
	return activity
}

// awaitSession waits until the session of a client's latest login has this reason. Empty means that it goes on.
func (r replica) awaitSession(c *client, want session.Reason) {
	r.t.Helper()
	proof, err := r.watch.Proof(c.UserID, c.login.ID)
	require.NoError(r.t, err)
	require.EventuallyWithT(r.t, func(t *assert.CollectT) {
		result, err := r.watch.Check(r.t.Context(), session.Request{UserID: c.UserID, Login: c.login.ID, Proof: proof, IP: c.IP, UserAgent: c.UserAgent})
		assert.NoError(t, err)
		assert.Equal(t, session.Result{Ended: want != "", Reason: want}, result)
	}, testkit.Patience, 50*time.Millisecond)
}

// Each story has a user of its own, and moves between two replicas.
func TestAccountsOnEveryStore(t *testing.T) {
	play := func(t *testing.T, one, other adaptauth.HistoryStore) {
		for name, story := range map[string]func(t *testing.T, a, b replica){
			"IDs": testIDs, "exposure": testExposure, "disowning": testDisowning, "why": testWhyAndReset, "bad input": testBadInput,
		} {
			t.Run(name, func(t *testing.T) { story(t, newReplica(t, one), newReplica(t, other)) })
		}
	}
	t.Run("memory", func(t *testing.T) {
		s, err := adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
		require.NoError(t, err)
		play(t, s, s)
	})
	t.Run("bbolt", func(t *testing.T) {
		s := connect(t, filepath.Join(t.TempDir(), "history.db"))
		play(t, s, s)
	})
	onServers(t, func(t *testing.T, url string) { play(t, connect(t, url), connect(t, url)) })
}

func testIDs(t *testing.T, a, b replica) {
	laptop := clientAt("ann", fake.London.IP())
	a.password(laptop, adaptauth.StepNeedsSecondFactor)
	unfinished := b.activity("ann").Unfinished
	require.Len(t, unfinished, 1)
	first := *b.code(laptop)
	assert.Equal(t, unfinished[0].ID, first.login.ID, "the two steps share an ID")

	a.password(laptop, adaptauth.StepPassed)
	assert.NotEqual(t, first.Device, laptop.Device, "the token changes")
	assert.NotEqual(t, first.login.ID, laptop.login.ID)
	assert.Equal(t, first.login.Device, laptop.login.Device, "the device's ID does not")

	removed, err := b.Change(t.Context(), adaptauth.Change{Kind: adaptauth.EventRevoke, UserID: "ann", Device: first.login.Device})
	require.NoError(t, err)
	assert.ElementsMatch(t, []adaptauth.LoginID{first.login.ID, laptop.login.ID}, removed.Sessions)
	assert.Empty(t, a.activity("ann").Devices)
}

func testExposure(t *testing.T, a, b replica) {
	laptop := a.code(clientAt("bea", fake.London.IP()))
	b.password(clientAt("bea", fake.London.IP()), adaptauth.StepPassed)
	assert.Zero(t, a.activity("bea").ExposedAt)

	a.password(clientAt("bea", fake.Sydney.IP()), adaptauth.StepNeedsSecondFactor)
	assert.NotZero(t, b.activity("bea").ExposedAt)
	phone := clientAt("bea", fake.London.IP())
	b.password(phone, adaptauth.StepNeedsSecondFactor)
	b.password(laptop, adaptauth.StepPassed)
	a.code(phone)
	unfinished := b.activity("bea").Unfinished
	require.Len(t, unfinished, 1, "her code clears her own entry, and not the thief's")
	assert.Equal(t, fake.Sydney.IP(), unfinished[0].IP)

	require.NoError(t, a.Reset(t.Context(), "bea"))
	assert.Zero(t, b.activity("bea").ExposedAt)
	b.password(clientAt("bea", fake.London.IP()), adaptauth.StepPassed)
}

// A theft is an owner's login, and then two by a thief who has passed her code.
type theft struct {
	owner, thief, later *client
	before              adaptauth.Activity
}

func (r replica) playTheft(user string) theft {
	th := theft{owner: r.code(clientAt(user, fake.London.IP()))}
	th.before = r.activity(user)
	th.thief = r.code(clientAt(user, fake.Sydney.IP()))
	th.later = r.code(clientAt(user, fake.Sydney.IP().Next()))
	return th
}

func (r replica) checkOwnerLostNothing(th theft) {
	r.t.Helper()
	now := r.activity(th.owner.UserID)
	assert.Subset(r.t, now.Addresses, th.before.Addresses)
	assert.Subset(r.t, now.Logins, th.before.Logins)
	assert.Subset(r.t, now.Devices, th.before.Devices)
	assert.Subset(r.t, now.Sessions, th.before.Sessions)
}

func (r replica) checkUndone(th theft) {
	r.t.Helper()
	now := r.activity(th.owner.UserID)
	assert.Equal(r.t, th.before.Addresses, now.Addresses)
	assert.Equal(r.t, th.before.Devices, now.Devices)
	assert.NotZero(r.t, now.ExposedAt)
	require.Len(r.t, now.Logins, 3)
	for _, login := range now.Logins {
		assert.Equal(r.t, login.ID != th.owner.login.ID, login.Disowned)
	}
	r.awaitSession(th.owner, "")
	for _, thief := range []*client{th.thief, th.later} {
		r.awaitSession(thief, session.Revoked)
		r.password(thief, adaptauth.StepNeedsSecondFactor)
	}
	r.password(th.owner, adaptauth.StepPassed)
}

func testDisowning(t *testing.T, a, b replica) {
	th := a.playTheft("cleo")
	a.awaitSession(th.thief, "") // so that this replica has an answer to unlearn
	removed, err := b.Disown(t.Context(), "cleo", th.thief.login.ID)
	require.NoError(t, err)
	logins := []adaptauth.LoginID{th.thief.login.ID, th.later.login.ID}
	assert.ElementsMatch(t, logins, removed.Logins)
	assert.ElementsMatch(t, logins, removed.Sessions)
	assert.ElementsMatch(t, []adaptauth.DeviceID{th.thief.login.Device, th.later.login.Device}, removed.Devices)
	assert.ElementsMatch(t, []netip.Addr{th.thief.IP, th.later.IP}, removed.Addresses)

	removed, err = a.Disown(t.Context(), "cleo", th.thief.login.ID)
	require.NoError(t, err)
	assert.Zero(t, removed)
	a.checkOwnerLostNothing(th)
	a.checkUndone(th)
}

func testWhyAndReset(t *testing.T, a, b replica) {
	laptop := a.code(clientAt("dana", fake.London.IP()))
	loggedIn := *laptop
	for range 10 {
		a.password(laptop, adaptauth.StepWrong)
	}
	barriers := func(r replica) (rules []string) {
		diagnosis, err := r.Why(t.Context(), "dana", netip.Addr{})
		require.NoError(t, err)
		for _, way := range diagnosis.Ways {
			for _, barrier := range way.Barriers {
				assert.Equal(t, loggedIn.login.Device, way.Device)
				assert.True(t, barrier.Until.After(loggedIn.login.Time.Add(15*time.Minute)))
				rules = append(rules, barrier.Rule)
			}
		}
		return rules
	}
	assert.Equal(t, []string{"guessing"}, barriers(b))
	b.password(laptop, adaptauth.StepRefused)

	require.NoError(t, b.Reset(t.Context(), "dana"))
	assert.Empty(t, barriers(a))
	a.awaitSession(&loggedIn, session.Revoked)
	b.password(laptop, adaptauth.StepPassed)
	assert.False(t, laptop.login.KnownDevice)
}

func testBadInput(t *testing.T, a, b replica) {
	own, others := a.code(clientAt("eve", fake.London.IP())), a.code(clientAt("fay", fake.London.IP()))
	before := [...]adaptauth.Activity{a.activity("eve"), a.activity("fay")}
	refused := func(err error, want string) {
		t.Helper()
		assert.ErrorAs(t, err, new(*adaptauth.RequestError))
		assert.ErrorContains(t, err, want)
	}
	for id, want := range map[adaptauth.LoginID]string{others.login.ID: "not one of this user's", own.login.ID + "0": "not a login ID"} {
		_, err := b.Disown(t.Context(), "eve", id)
		refused(err, want)
		refused(b.EndSession(t.Context(), "eve", id), want)
	}
	require.NoError(t, b.RevokeDevice(t.Context(), "eve", others.login.Device))
	_, ticket, err := a.Start(t.Context(), own.Request, adaptauth.Step{})
	require.NoError(t, err)
	_, err = b.Finish(t.Context(), ticket[:len(ticket)-4], adaptauth.Answer{Right: true})
	refused(err, "damaged")
	assert.Equal(t, before, [...]adaptauth.Activity{b.activity("eve"), b.activity("fay")})
}

func TestRoundTripsOfTheConsumerRecipe(t *testing.T) {
	onServers(t, func(t *testing.T, url string) {
		relay, relayed := testkit.Through(t, url)
		r := newReplica(t, connect(t, relayed))
		r.code(clientAt("first", fake.London.IP())) // connects, and makes tables or sends scripts
		for n := range 6 {
			c, step := clientAt(fmt.Sprint("user", n), fake.London.IP()), adaptauth.Step{Remember: true, Session: n%2 == 1}
			assert.Equal(t, 6, relay.SequentialTrips(func() {
				r.try(c, false, step, adaptauth.StepNeedsSecondFactor)
				r.try(c, true, step, adaptauth.StepPassed)
			}), "a password with a code")
			for _, want := range []adaptauth.StepOutcome{adaptauth.StepPassed, adaptauth.StepWrong, adaptauth.StepPassed} {
				assert.Equal(t, 3, relay.SequentialTrips(func() { r.try(c, false, step, want) }), want)
			}
			assert.Equal(t, step.Session, len(r.activity(c.UserID).Sessions) == 3)
			assert.Equal(t, 4, relay.SequentialTrips(func() {
				_, ticket, err := r.Start(t.Context(), c.Request, step)
				require.NoError(t, err)
				_, err = r.Finish(t.Context(), ticket, adaptauth.Answer{Right: true, Session: step.Session})
				require.NoError(t, err)
			}), "a step in two halves")
		}
	})
}

package session_test

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/ledger"
	"github.com/adaptauth/adaptauth/session"
)

const rotate, grace = 5 * time.Minute, time.Minute

var (
	keys    = [][]byte{[]byte("sixteen bytes, at the least")}
	errDown = errors.New("the store is down")
)

// A site is some replicas on one ledger, which can be down or lose its latest writes.
type site struct {
	t        testing.TB
	now      time.Time
	replicas []replica
	events   []adaptauth.Event

	ledger        adaptauth.Ledger
	log           []write
	isDown        bool
	calls, writes int

	// Each of these runs once, as a parallel request that reaches the store first.
	beforeCall, beforeWrite func()
}

type write struct {
	at  time.Time
	ops []ledger.Op
}

type replica struct {
	*adaptauth.Evaluator
	*session.Watch
}

var policy = adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, RotateTokens: true, Rules: []adaptauth.Rule{
	{Name: "guessing", When: adaptauth.Failures{AtLeast: 10, Within: time.Hour}, Then: adaptauth.HardStop},
	{Name: "remembered", When: adaptauth.TrustedDevice(30 * 24 * time.Hour), Then: adaptauth.StepDown},
	{Name: "exposed", When: adaptauth.Exposed(30 * 24 * time.Hour), Then: adaptauth.StepUp},
}}

func newSite(t testing.TB, replicas int, base adaptauth.Config, cfg session.Config) *site {
	s := &site{t: t, now: time.Date(2020, time.March, 1, 12, 0, 0, 0, time.UTC)}
	s.ledger, _ = adaptauth.NewMemoryLedger(0)
	base.History, _ = adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
	base.Policy, base.Ledger, base.Geo, base.Now = policy, s, fake.DefaultPlaces(), func() time.Time { return s.now }
	base.Observer = func(_ context.Context, e adaptauth.Event) { s.events = append(s.events, e) }
	for range replicas {
		e, err := adaptauth.New(base)
		require.NoError(t, err)
		cfg.Evaluator, cfg.Keys = e, keys
		watch, err := session.New(cfg)
		require.NoError(t, err)
		s.replicas = append(s.replicas, replica{e, watch})
	}
	return s
}

func usualSite(t testing.TB) *site { return newSite(t, 2, adaptauth.Config{}, session.Config{}) }

// Immediate leaves the shield out, whose pauses are in real time.
func (s *site) Immediate() {}

func runOnce(hook *func()) {
	if run := *hook; run != nil {
		*hook = nil
		run()
	}
}

func (s *site) Apply(ctx context.Context, now time.Time, ops []ledger.Op) error {
	runOnce(&s.beforeCall)
	if s.calls++; s.isDown {
		return errDown
	}
	if changes := slices.DeleteFunc(slices.Clone(ops), func(op ledger.Op) bool { return op.Kind == ledger.Read }); len(changes) > 0 {
		runOnce(&s.beforeWrite)
		s.log = append(s.log, write{now, changes})
		s.writes++
	}
	return s.ledger.Apply(ctx, now, ops)
}

func (s *site) loseLastSecond() {
	s.log = slices.DeleteFunc(s.log, func(w write) bool { return s.now.Sub(w.at) <= time.Second })
	s.ledger, _ = adaptauth.NewMemoryLedger(0)
	for _, w := range s.log {
		require.NoError(s.t, s.ledger.Apply(s.t.Context(), w.at, w.ops))
	}
}

func (s *site) pass(d time.Duration) { s.now = s.now.Add(d) }

func (s *site) count(kind adaptauth.EventKind) (n int) {
	for _, e := range s.events {
		if e.Kind == kind {
			n++
		}
	}
	return n
}

func (s *site) activity() adaptauth.Activity {
	a, err := s.replicas[0].Activity(s.t.Context(), "ann")
	require.NoError(s.t, err)
	return a
}

// A client is one user's cookies in one browser. Copying the value steals them.
type client struct {
	*site
	user, token, proof string
	login              adaptauth.Login
	ip                 netip.Addr
	agent              string
}

func (s *site) client(from fake.Address) *client {
	return &client{site: s, user: "ann", ip: from.IP(), agent: fake.FirefoxOnLinux}
}

func (c *client) copyTo(from fake.Address) *client {
	thief := *c
	thief.ip = from.IP()
	return &thief
}

// try takes one step with the right answer, and returns its result, which the client has not seen yet.
func (c *client) try(secondFactor bool) adaptauth.Result {
	req := adaptauth.Request{UserID: c.user, IP: c.ip, UserAgent: c.agent, Device: c.token, SecondFactor: secondFactor}
	isDown := c.isDown // without the shield, an outage must start after the reservation
	c.isDown = false
	result, err := c.replicas[0].Try(c.t.Context(), req, adaptauth.Step{Remember: true, Session: true, Check: func(context.Context) (bool, error) {
		c.isDown = isDown
		return true, nil
	}})
	require.NoError(c.t, err)
	return result
}

func (c *client) keep(result adaptauth.Result) *client {
	require.Equal(c.t, adaptauth.StepPassed, result.Outcome)
	var err error
	c.token, c.login = result.Token, result.Login
	c.proof, err = c.replicas[0].Proof(c.user, c.login.ID)
	require.NoError(c.t, err)
	return c
}

// logIn gives a code, and has the device remembered.
func (c *client) logIn() *client { return c.keep(c.try(true)) }

func (c *client) request() session.Request {
	return session.Request{UserID: c.user, Login: c.login.ID, Proof: c.proof, IP: c.ip, UserAgent: c.agent}
}

func (s *site) send(replica int, req session.Request) session.Result {
	result, err := s.replicas[replica%len(s.replicas)].Check(s.t.Context(), req)
	require.NoError(s.t, err)
	return result
}

// check makes a request whose reply arrives.
func (c *client) check(replica int) session.Result {
	result := c.send(replica, c.request())
	if result.Proof != "" {
		c.proof = result.Proof
	}
	return result
}

// browse makes a request every 10 seconds, on each replica in turn.
func (c *client) browse(d time.Duration) {
	for n := range int(d / (10 * time.Second)) {
		c.pass(10 * time.Second)
		require.False(c.t, c.check(n).Ended)
	}
}

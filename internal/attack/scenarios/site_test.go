// Package scenarios_test plays whole sites against the alarm. It is apart from package
// attack so that a program which imports the library does not fetch the stores' drivers.
package scenarios_test

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"math/rand/v2"
	"net/netip"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/attack"
	"github.com/adaptauth/adaptauth/ledger"
	"github.com/adaptauth/adaptauth/policyfile"
)

var seeds = flag.Uint64("seeds", 1, "on how many seeds each scenario is played")

const day = 24 * time.Hour

const policyText = `
workflow: username_password
rules:
  - {name: guessing, when: {failures: {at_least: 10, within: 15m}}, then: hard_stop}
  - {name: spraying, when: {failed_users: {at_least: 25, within: 1h}}, then: hard_stop}
  - {name: botnet, when: {method: [password], under_attack: true, stranger: true}, then: captcha}
`

// A site is some replicas over one store, with a clock and visitors of its own making.
type site struct {
	t        *testing.T
	config   adaptauth.Config
	replicas []*adaptauth.Evaluator
	ledger   *remote
	random   *rand.Rand
	now      time.Time
	serial   int

	hasCaptcha   bool
	servesOne    bool // each request has a new process
	starts, ends []time.Time
}

type options struct {
	replicas int
	seed     uint64
	store    adaptauth.HistoryStore
	isLocal  bool // the Evaluator sees that the ledger is in its memory

	leastSeeds uint64 // whatever the flag says

	isOneServer bool // the history fails with the ledger
}

func newSite(t *testing.T, o options) *site {
	policy, err := policyfile.Parse("policy.yaml", []byte(policyText))
	require.NoError(t, err)
	if o.store == nil {
		o.store, err = adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
		require.NoError(t, err)
	}
	s := &site{
		t: t, random: rand.New(rand.NewPCG(o.seed, 1)), ledger: &remote{Ledger: o.store.(ledger.Ledger)},
		now: time.Now().Truncate(time.Hour).UTC(), hasCaptcha: true,
	}
	s.config = adaptauth.Config{Policy: policy, History: o.store, Observer: s.observe, Now: func() time.Time { return s.now }}
	if !o.isLocal {
		s.config.Ledger = s.ledger
	}
	if o.isOneServer {
		s.config.History = sameServer{o.store, s.ledger}
	}
	s.restart(cmp.Or(o.replicas, 1))
	return s
}

// play runs a scenario once for each seed.
func play(t *testing.T, o options, test func(t *testing.T, s *site)) {
	first := o.seed
	for o.seed = first; o.seed < first+max(*seeds, o.leastSeeds); o.seed++ {
		t.Run("seed "+strconv.FormatUint(o.seed, 10), func(t *testing.T) { test(t, newSite(t, o)) })
	}
}

// bothWays runs a test on a ledger in memory and on a distant one, which is read ahead and shielded.
func bothWays(t *testing.T, test func(t *testing.T, s *site)) {
	t.Run("local", func(t *testing.T) { play(t, options{isLocal: true}, test) })
	t.Run("remote", func(t *testing.T) { play(t, options{replicas: 3, seed: 1}, test) })
}

func (s *site) restart(replicas int) {
	s.replicas = nil
	for range replicas {
		e, err := adaptauth.New(s.config)
		require.NoError(s.t, err)
		s.replicas = append(s.replicas, e)
	}
}

func (s *site) observe(_ context.Context, e adaptauth.Event) {
	switch e.Kind {
	case adaptauth.EventAttackStart:
		s.starts = append(s.starts, e.Request.Time)
	case adaptauth.EventAttackEnd:
		s.ends = append(s.ends, e.Request.Time)
	default:
	}
}

// A remote is a ledger that can fail, and counts its calls.
type remote struct {
	ledger.Ledger
	isDown               bool
	before               func() // if not nil, it is called at the start of each call
	calls, reads, writes int    // the last two, of the site's count
}

func (r *remote) Apply(ctx context.Context, now time.Time, ops []ledger.Op) error {
	if r.before != nil {
		r.before()
	}
	if r.isDown {
		return errors.New("the ledger is down")
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	r.calls++
	for i := range ops {
		switch {
		case ops[i].Key != attack.Key:
		case ops[i].Kind == ledger.Read:
			r.reads++
		default:
			r.writes++
		}
	}
	return r.Ledger.Apply(ctx, now, ops)
}

type sameServer struct {
	adaptauth.HistoryStore
	ledger *remote
}

func (s sameServer) Recent(ctx context.Context, user string) ([]adaptauth.Access, error) {
	if s.ledger.isDown {
		return nil, errors.New("the history is down")
	}
	return s.HistoryStore.Recent(ctx, user)
}

// stranger is a name and a network that the site has not met.
func (s *site) stranger() adaptauth.Request {
	s.serial++
	n := s.serial
	return adaptauth.Request{UserID: "user" + strconv.Itoa(n), IP: netip.AddrFrom4([4]byte{20 + byte(n>>16), byte(n >> 8), byte(n), 1})}
}

type answer bool

const right, wrong answer = true, false

type visitor bool

const person, bot visitor = true, false

func (s *site) try(req adaptauth.Request, who visitor, a answer) adaptauth.Result {
	step := adaptauth.Step{Check: func(context.Context) (bool, error) { return bool(a), nil }}
	if s.hasCaptcha {
		step.Captcha = func(context.Context) (bool, error) { return bool(who), nil }
	}
	if s.servesOne {
		s.restart(1)
	}
	req.Time = s.now
	result, err := s.replicas[s.random.IntN(len(s.replicas))].Try(s.t.Context(), req, step)
	require.NoError(s.t, err)
	return result
}

// A stream is something that happens at random, so many times an hour.
type stream struct {
	perHour float64
	happen  func()
}

func (s *site) pass(d time.Duration, streams ...stream) {
	end, total := s.now.Add(d), 0.0
	for _, each := range streams {
		total += each.perHour
	}
	for total > 0 {
		s.now = s.now.Add(time.Duration(s.random.ExpFloat64() / total * float64(time.Hour)))
		if s.now.After(end) {
			break
		}
		pick := s.random.Float64() * total
		for _, each := range streams {
			if pick -= each.perHour; pick < 0 {
				each.happen()
				break
			}
		}
	}
	s.now = end
}

// people are honest strangers. One in ten mistypes first, and a share of them never gets in.
func (s *site) people(perHour, lost float64) stream {
	return stream{perHour, func() {
		req, isLost := s.stranger(), s.random.Float64() < lost
		if isLost || s.random.IntN(10) == 0 {
			s.try(req, person, wrong)
		}
		s.try(req, person, answer(!isLost))
	}}
}

// bots try once from each address, and count the guesses that are checked.
func (s *site) bots(perHour float64, checked *int) stream {
	return stream{perHour, func() {
		if s.try(s.stranger(), bot, wrong).Outcome == adaptauth.StepWrong {
			*checked++
		}
	}}
}

// botnet returns how many of its guesses were checked.
func (s *site) botnet(perHour float64, d time.Duration, beside ...stream) (checked int) {
	s.pass(d, append(beside, s.bots(perHour, &checked))...)
	return checked
}

func (s *site) requireAlarms(starts, ends int) {
	s.t.Helper()
	require.Len(s.t, s.starts, starts, "starts; the ends are %v", s.ends)
	require.Len(s.t, s.ends, ends, "ends; the starts are %v", s.starts)
}

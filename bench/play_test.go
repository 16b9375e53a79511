package bench

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/policyfile"
	"github.com/adaptauth/adaptauth/threatlist"
)

// A play is one way to put the shop's attempts to a policy. Honest people pass
// every CAPTCHA and code, and seven in ten have the device remembered. Attackers
// pass no code, and one who gets in is recorded like anybody else.
type play struct {
	config     adaptauth.Config
	visits     []visit
	replicas   int  // zero means one
	botsSolve  bool // attackers pay to have CAPTCHAs solved
	noPassword bool // the step is not given the password, so a repeated one counts each time
	fail2ban   bool // an address is banned for ten minutes after five failures in ten
	sessions   bool // each login starts a session that can be watched

	// giveUp is how many honest people in ten give up when they are asked for a code.
	giveUp uint32

	// pause is how long an attacker waits after he has met a CAPTCHA.
	pause time.Duration

	// before, if not nil, sees each request first.
	before func(*adaptauth.Evaluator, adaptauth.Request)
}

func shopConfig(b *testing.B, policyFile string) adaptauth.Config {
	policy, err := policyfile.Load(policyFile)
	require.NoError(b, err)
	ipsum := threatlist.List{Path: testkit.RealData(b, "feeds/ipsum.txt")}
	threats, err := threatlist.Open(b.Context(), threatlist.Config{Lists: []threatlist.List{ipsum}})
	require.NoError(b, err)
	return adaptauth.Config{Policy: policy, Geo: openGeo(b, "GeoLite2-City.mmdb", "asn.mmdb"), Threats: threats}
}

// An outcome is what came of a visit.
type outcome struct {
	captcha, checked, code, in, gaveUp bool

	rule  string // the one that decided the password step
	login adaptauth.LoginID
}

// A site is a play that is under way.
type site struct {
	play
	b          *testing.B
	now        time.Time
	serial     int // how many steps there have been
	evaluators []*adaptauth.Evaluator
	tokens     map[string]string // by device
	tally      *tally
}

func (p play) open(b *testing.B) *site {
	s := &site{play: p, b: b, tokens: map[string]string{}, tally: newTally()}
	store, err := adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
	require.NoError(b, err)
	config := p.config
	config.Ledger, err = adaptauth.NewMemoryLedger(8 << 30) // at its default size it would drop the largest site's devices
	require.NoError(b, err)
	config.History, config.Observer, config.Now = store, s.tally.observe, func() time.Time { return s.now }
	config.GuessKey = []byte("the same on every replica")
	for range max(p.replicas, 1) {
		e, err := adaptauth.New(config)
		require.NoError(b, err)
		s.evaluators = append(s.evaluators, e)
	}
	return s
}

func (p play) run(b *testing.B) *tally {
	var pausedUntil time.Time
	s, bans := p.open(b), jail{}
	for _, v := range p.visits {
		if v.who.isAttacker() && v.time.Before(pausedUntil) {
			continue
		}
		if p.fail2ban && bans.holds(v) {
			s.tally.add(v, outcome{})
			continue
		}
		o := s.logIn(v)
		if v.who.isAttacker() && o.captcha {
			pausedUntil = v.time.Add(p.pause)
		}
		if p.fail2ban && v.password != "right" {
			bans.note(v)
		}
		s.tally.add(v, o)
	}
	return s.tally
}

func (s *site) logIn(v visit) outcome { return s.logInWithKey(v, "") }

func (s *site) logInWithKey(v visit, boundKey string) (o outcome) {
	s.now, s.serial = v.time, s.serial+1
	e := s.evaluators[s.serial%len(s.evaluators)]
	req := adaptauth.Request{UserID: v.user, IP: v.ip, UserAgent: v.agent, Device: s.tokens[v.device], BoundKey: boundKey, Time: v.time}
	step := adaptauth.Step{
		Password: v.password, Session: s.sessions,
		Check: func(context.Context) (bool, error) {
			o.checked = true
			return v.password == "right", nil
		},
		Captcha: func(context.Context) (bool, error) {
			o.captcha = true
			return v.who == honest || v.who == cover || v.who.isAttacker() && s.botsSolve, nil
		},
	}
	if s.noPassword {
		step.Password = ""
	} else if v.password == "wrong" {
		step.Password += strconv.Itoa(s.serial)
	}
	if s.before != nil {
		s.before(e, req)
	}
	result, err := e.Try(s.b.Context(), req, step)
	o.code, o.rule = result.Outcome == adaptauth.StepNeedsSecondFactor, result.Decision.Rule
	o.gaveUp = o.code && v.who == honest && isAmong(fmt.Sprint(v.user, v.time.Unix()), s.giveUp)
	if o.code && !o.gaveUp && (v.who == honest || v.who == cover) {
		req.Method, req.SecondFactor, req.Device = adaptauth.MethodCode, true, result.Token
		right := func(context.Context) (bool, error) { return true, nil }
		result, err = e.Try(s.b.Context(), req, adaptauth.Step{Check: right, Remember: isAmong(v.device, 7), Session: s.sessions})
	}
	if err != nil || result.Unrecorded != nil || result.Decision.Degraded {
		s.b.Fatalf("%+v: %+v, %v", v, result, err)
	}
	if v.device != "" {
		s.tokens[v.device] = result.Token
	}
	o.in, o.login = result.Outcome == adaptauth.StepPassed, result.Login.ID
	return o
}

// A jail is fail2ban's default: each address's latest failures.
type jail map[string][]time.Time

const banTime = 10 * time.Minute

func (j jail) note(v visit) {
	earlier := j[v.ip.String()]
	j[v.ip.String()] = slices.Concat(earlier[max(len(earlier)-4, 0):], []time.Time{v.time})
}

func (j jail) holds(v visit) bool {
	times := j[v.ip.String()]
	return len(times) == 5 && times[4].Sub(times[0]) <= banTime && v.time.Sub(times[4]) < banTime
}

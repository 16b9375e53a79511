package bench

import (
	"context"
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
type outcome struct{ captcha, checked, code, in bool }

func (p play) run(b *testing.B) *tally {
	var now, pausedUntil time.Time
	t, tokens, bans := newTally(), map[string]string{}, jail{}
	replicas := p.start(b, t, &now)
	for i, v := range p.visits {
		now = v.time
		if v.who.isAttacker() && now.Before(pausedUntil) {
			continue
		}
		if p.fail2ban && bans.holds(v) {
			t.add(v, outcome{})
			continue
		}
		o, token := p.logIn(b, replicas[i%len(replicas)], v, tokens[v.device], i)
		if v.who.isAttacker() && o.captcha {
			pausedUntil = now.Add(p.pause)
		}
		if v.device != "" {
			tokens[v.device] = token
		}
		if p.fail2ban && v.password != "right" {
			bans.note(v)
		}
		t.add(v, o)
	}
	return t
}

func (p play) start(b *testing.B, t *tally, now *time.Time) (replicas []*adaptauth.Evaluator) {
	store, err := adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
	require.NoError(b, err)
	config := p.config
	config.History, config.Observer, config.Now = store, t.observe, func() time.Time { return *now }
	config.GuessKey = []byte("the same on every replica")
	for range max(p.replicas, 1) {
		e, err := adaptauth.New(config)
		require.NoError(b, err)
		replicas = append(replicas, e)
	}
	return replicas
}

func (p play) logIn(b *testing.B, e *adaptauth.Evaluator, v visit, token string, serial int) (o outcome, kept string) {
	req := adaptauth.Request{UserID: v.user, IP: v.ip, UserAgent: v.agent, Device: token, Time: v.time}
	step := adaptauth.Step{
		Password: v.password,
		Check: func(context.Context) (bool, error) {
			o.checked = true
			return v.password == "right", nil
		},
		Captcha: func(context.Context) (bool, error) {
			o.captcha = true
			return v.who == honest || v.who == cover || v.who.isAttacker() && p.botsSolve, nil
		},
	}
	if p.noPassword {
		step.Password = ""
	} else if v.password == "wrong" {
		step.Password += strconv.Itoa(serial)
	}
	if p.before != nil {
		p.before(e, req)
	}
	result, err := e.Try(b.Context(), req, step)
	o.code = result.Outcome == adaptauth.StepNeedsSecondFactor
	if o.code && (v.who == honest || v.who == cover) {
		req.Method, req.SecondFactor, req.Device = adaptauth.MethodCode, true, result.Token
		right := func(context.Context) (bool, error) { return true, nil }
		result, err = e.Try(b.Context(), req, adaptauth.Step{Check: right, Remember: isAmong(v.device, 7)})
	}
	if err != nil || result.Unrecorded != nil || result.Decision.Degraded {
		b.Fatalf("%+v: %+v, %v", v, result, err)
	}
	o.in = result.Outcome == adaptauth.StepPassed
	return o, result.Token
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

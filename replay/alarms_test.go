package replay_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay"
)

// attackedLog has two days of a shop. On the second morning, a botnet makes a quarter of its rows in an hour.
func attackedLog(rows int) string {
	const start, day = 1_000_000_000, 24 * 60 * 60
	random, text := rand.New(rand.NewPCG(3, 3)), &strings.Builder{}
	text.WriteString("time,user,ip,success,device,method,guess\n")
	users := rows / 20
	for i := range rows {
		user, when, anywhere := random.IntN(users), start+random.IntN(2*day), fmt.Sprintf("2001:%x:%x::1", i>>16+100, i&0xffff)
		home := fmt.Sprintf("100.%d.%d.1", user/512, user/2%256)
		switch kind := random.IntN(40); {
		case kind < 10:
			fmt.Fprintf(text, "%d,v%d,%s,false,,,\n", start+day+random.IntN(3600), i, anywhere)
		case kind < 12:
			fmt.Fprintf(text, "%d,u%d,%s,true,,,\n", when, user, anywhere)
		case kind < 16:
			fmt.Fprintf(text, "%d,u%d,%s,true,,sms,\n", when, user, home)
		case kind < 20:
			fmt.Fprintf(text, "%d,u%d,%s,false,d%d,,g%d\n", when, user, home, user, random.IntN(3))
		default:
			fmt.Fprintf(text, "%d,u%d,%s,true,d%d,,\n", when, user, home, user)
		}
	}
	return text.String()
}

// shopPolicy asks strangers for a CAPTCHA when a condition holds.
func shopPolicy(when adaptauth.Condition) adaptauth.Policy {
	texts := adaptauth.Attempts{AtLeast: 3, Within: 24 * time.Hour, PerAddress: true}
	return policyOf(
		adaptauth.Rule{Name: "guessing", When: adaptauth.Failures{AtLeast: 2, Within: 24 * time.Hour}, Then: adaptauth.HardStop},
		adaptauth.Rule{Name: "texts", When: adaptauth.All(adaptauth.MethodIn("sms"), texts), Then: adaptauth.HardStop},
		adaptauth.Rule{Name: "botnet", When: adaptauth.All(when, adaptauth.Stranger()), Then: adaptauth.Captcha},
		adaptauth.Rule{Name: "new", When: adaptauth.NoHistory(), Then: adaptauth.StepUp},
	)
}

// liveSite takes each row as a service would, places and all. It says too whether the site is then under attack.
func liveSite(t *testing.T, policy adaptauth.Policy) func(*replay.Login) (adaptauth.Decision, bool) {
	isUnderAttack := false
	ev, err := adaptauth.New(adaptauth.Config{Policy: policy, Observer: func(_ context.Context, e adaptauth.Event) {
		isUnderAttack = e.Kind == adaptauth.EventAttackStart || isUnderAttack && e.Kind != adaptauth.EventAttackEnd
	}})
	require.NoError(t, err)
	return func(l *replay.Login) (adaptauth.Decision, bool) {
		req := adaptauth.Request{UserID: l.UserID, IP: l.IP, Time: l.Time, Device: l.Device, Method: l.Method, Guess: l.Guess}
		d, err := ev.Begin(t.Context(), req)
		require.NoError(t, err)
		if d.NeedsCaptcha() && l.Succeeded {
			req.CaptchaPassed = true
			_, err = ev.Begin(t.Context(), req)
			require.NoError(t, err)
		}
		switch {
		case l.Interim:
			err = ev.Release(t.Context(), req)
		case l.Succeeded:
			err = ev.RecordAccess(t.Context(), req)
		case d.Allowed():
			err = ev.RecordFailure(t.Context(), req)
		}
		require.NoError(t, err)
		return d, isUnderAttack
	}
}

func TestAnAttackIsDecidedAsALiveSiteWould(t *testing.T) {
	log := read(t, attackedLog(2000), replay.Format{})
	watchful, blind := shopPolicy(adaptauth.UnderAttack()), shopPolicy(adaptauth.NoHistory())
	for _, policies := range [][2]adaptauth.Policy{{watchful, blind}, {blind, watchful}, {blind, policyOf(guessing(1))}} {
		for manner, adapt := range manners {
			first, second := liveSite(t, policies[0]), liveSite(t, policies[1])
			each := func(r replay.Result) error {
				x, firstSees := first(&r.Login)
				y, secondSees := second(&r.Login)
				require.Equal(t, x, r.Decision, "%s, line %d", manner, r.Line)
				require.Equal(t, y, r.Compared, "%s, line %d", manner, r.Line)
				require.Equal(t, firstSees || secondSees, r.UnderAttack, "%s, line %d", manner, r.Line)
				return nil
			}
			cfg := adapt(replay.Config{Base: adaptauth.Config{Policy: policies[0]}, Compare: &policies[1], Each: each})
			report, err := replay.Run(t.Context(), log, cfg)
			require.NoError(t, err)
			for _, rule := range report.Rules {
				assert.True(t, rule.Logins > 0 || rule.Name == "new", rule.Name) // which may only follow a CAPTCHA
			}
		}
	}
}

func TestBothReportsShowAnAttack(t *testing.T) {
	text, cfg := attackedLog(2000), replay.Config{Base: adaptauth.Config{Policy: shopPolicy(adaptauth.UnderAttack())}}
	report, _ := run(t, text, replay.Format{}, cfg)
	page := pageOf(t, text, cfg)
	for _, shown := range []string{words("<body>" + report.String()), words(page)} {
		assert.Contains(t, shown, "The site was under attack once")
		assert.Regexp(t, `SUCCESSFUL CAPTCHA 2001-09-10 01:[45]\d `, strings.ToUpper(shown))
	}
	assert.Contains(t, page, `class="attack"`)

	rows := strings.SplitAfter(text, "\n")
	slices.Reverse(rows[1:])
	again, _ := run(t, strings.Join(rows, ""), replay.Format{}, cfg)
	assert.Equal(t, report.String(), again.String())

	calm, _ := run(t, stepsOf("ann,home,false", "ann,home,true"), replay.Format{}, cfg)
	assert.Contains(t, calm.String(), "The site was never under attack")
}

// BenchmarkUnderAttack reads and replays one log by two policies that differ in that condition alone.
func BenchmarkUnderAttack(b *testing.B) {
	text := attackedLog(200_000)
	for _, c := range []struct{ name, leftOut string }{{"users tied by their addresses", ""}, {"users apart", "texts"}} {
		b.Run(c.name, func(b *testing.B) {
			timeOf := func(when adaptauth.Condition) time.Duration {
				policy, start := shopPolicy(when), time.Now()
				policy.Rules = slices.DeleteFunc(policy.Rules, func(r adaptauth.Rule) bool { return r.Name == c.leftOut })
				log, err := replay.Read(strings.NewReader(text), replay.Format{})
				require.NoError(b, err)
				_, err = replay.Run(b.Context(), log, replay.Config{Base: adaptauth.Config{Policy: policy}})
				require.NoError(b, err)
				return time.Since(start)
			}
			var with, without time.Duration
			for b.Loop() {
				with += timeOf(adaptauth.UnderAttack())
				without += timeOf(adaptauth.NoHistory())
			}
			b.ReportMetric(float64(with)/float64(without), "with/without")
		})
	}
}

package replay_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/replay"
)

func policyOf(rules ...adaptauth.Rule) adaptauth.Policy {
	return adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, Rules: rules}
}

func guessing(atLeast int) adaptauth.Rule {
	return adaptauth.Rule{Name: "guessing", When: adaptauth.Failures{AtLeast: atLeast, Within: time.Hour}, Then: adaptauth.HardStop}
}

func TestAnAttemptThatIsTurnedAwayIsNoFailure(t *testing.T) {
	text := "time,user,ip,success\n"
	for _, minute := range []int{0, 1, 2, 59, 62, 63, 64} {
		text += fmt.Sprintf("%d,ann,::1,false\n", 1_000_000_000+60*minute)
	}
	_, statuses := run(t, text, replay.Format{}, replay.Config{Base: adaptauth.Config{Policy: policyOf(guessing(2))}})
	assert.Equal(t, "CCHHCCH", statuses)
}

func TestOnlyASecondFactorMakesADeviceTrusted(t *testing.T) {
	cfg := replay.Config{Base: adaptauth.Config{Policy: policyOf(
		adaptauth.Rule{When: adaptauth.Application("admin"), Then: adaptauth.StepUp},
		adaptauth.Rule{When: adaptauth.TrustedDevice(time.Hour), Then: adaptauth.StepDown},
	)}}
	report, statuses := run(t, `time,user,ip,success,device,application,second_factor
1000000001,ann,::1,true,k1,mail,false
1000000002,ann,::1,false,k1,mail,true
1000000003,ann,::1,true,k1,mail,true
1000000004,ann,::1,true,k1,mail,
1000000005,bob,::1,true,k1,mail,
1000000006,ann,::1,true,k1,admin,
`, replay.Format{}, cfg)
	assert.Equal(t, "CCCSCT", statuses)
	assert.Empty(t, report.Source.Warnings)

	report, _ = run(t, "time,user,ip,success\n1000000001,ann,::1,true\n", replay.Format{}, cfg)
	assert.Contains(t, report.String(), "so the condition trusted_device is never true")
	assert.Contains(t, report.String(), "so the condition application is never true")
}

// busyLog has users of several spellings, who often fail. A third share addresses,
// a third share a /16, and the rest are alone.
func busyLog(rows int) string {
	random, text := rand.New(rand.NewPCG(2, 2)), &strings.Builder{}
	text.WriteString("time,user,ip,success,user_agent,device,second_factor\n")
	for i := range rows {
		user := random.IntN(40)
		ip := []string{
			fmt.Sprintf("%s198.18.%d.1", []string{"", "::ffff:"}[i%2], 1+random.IntN(7)),
			fmt.Sprintf("%s100.1.%d.%d", []string{"", "64:ff9b::"}[i%2], user, random.IntN(3)),
			fmt.Sprintf("2001:%d::%d", 1000+user, random.IntN(3)),
		}[user%3]
		fmt.Fprintf(text, "%d,%s%d,%s,%t,Firefox/%d.0,d%d-%d,%t\n", 1_000_000_000+i*20,
			[]string{"u", "U", `CORP\u`}[i%3], user, ip, random.IntN(3) == 0,
			100+random.IntN(3), user, random.IntN(30), random.IntN(2) == 0)
	}
	return text.String()
}

func TestResultsAreThoseOfOneEvaluatorForEachPolicy(t *testing.T) {
	spraying := adaptauth.Rule{Name: "spraying", When: adaptauth.FailedUsers{AtLeast: 4, Within: time.Hour}, Then: adaptauth.HardStop}
	remembered := adaptauth.Rule{Name: "remembered", When: adaptauth.TrustedDevice(24 * time.Hour), Then: adaptauth.StepDown}
	unusual := adaptauth.Rule{Name: "unusual", When: adaptauth.LoginRiskAtLeast(50), Then: adaptauth.StepUp}
	wide := adaptauth.Rule{When: adaptauth.FailedUsers{AtLeast: 6, Within: time.Hour, IPv4Prefix: 16}, Then: adaptauth.HardStop}
	nested := adaptauth.Rule{When: adaptauth.Any(adaptauth.User("u1"), wide.When), Then: adaptauth.HardStop}
	log := read(t, busyLog(2000), replay.Format{})
	for _, policies := range [][2]adaptauth.Policy{
		{policyOf(guessing(2), remembered, unusual), policyOf(guessing(3))},
		{policyOf(guessing(2), spraying), travelPolicy(adaptauth.StepUp)},
		{policyOf(unusual), policyOf(spraying)},
		{policyOf(wide), policyOf(guessing(2), nested)},
	} {
		for _, evidence := range []bool{false, true} {
			base := adaptauth.Config{Policy: policies[0], Geo: fake.DefaultPlaces(), UserDomains: []string{"corp"}}
			first, second := oneByOne(t, base, policies[0]), oneByOne(t, base, policies[1])
			base.Ledger = fake.Failing{}
			each := func(r replay.Result) error {
				want := replay.Result{Login: r.Login, BreakIn: r.BreakIn}
				x, y := first(r.Login), second(r.Login)
				want.Decision, want.Compared = x.Decision, y.Decision
				if evidence {
					want.Rules, want.ComparedRules = x.Rules, y.Rules
				}
				require.Equal(t, want, r)
				return nil
			}
			report, err := replay.Run(t.Context(), log, replay.Config{Base: base, Compare: &policies[1], Evidence: evidence, Each: each})
			require.NoError(t, err)
			assert.Equal(t, replay.Count{Logins: 2000, Users: 40}, report.Total)
			for _, rule := range report.Rules {
				assert.Positive(t, rule.Logins, rule.Name)
			}
		}
	}
}

// oneByOne decides and records logins as a service would.
func oneByOne(t *testing.T, cfg adaptauth.Config, policy adaptauth.Policy) func(replay.Login) adaptauth.Explanation {
	cfg.Policy = policy
	ev, err := adaptauth.New(cfg)
	require.NoError(t, err)
	return func(l replay.Login) adaptauth.Explanation {
		req := adaptauth.Request{UserID: l.UserID, IP: l.IP, Time: l.Time, UserAgent: l.UserAgent, Device: l.Device}
		req.SecondFactor = l.SecondFactor && !l.Succeeded // a wrong code
		x, err := ev.Explain(t.Context(), req)
		require.NoError(t, err)
		if l.Succeeded {
			req.SecondFactor = l.SecondFactor
			require.NoError(t, ev.RecordAccess(t.Context(), req))
		} else if x.Allowed() {
			require.NoError(t, ev.RecordFailure(t.Context(), req))
		}
		return x
	}
}

package bench

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
)

var (
	recipe = flag.String("recipe", "../examples/recipes/consumer.yaml", "the policy that the shop's attempts are put to")
	seed   = flag.Uint64("seed", 1, "picks the victims, times and addresses of the attackers who are not in the shop's log")
)

// BenchmarkAttacks measures no time: it plays the simulated shop, and prints who got in.
func BenchmarkAttacks(b *testing.B) {
	config, shop := shopConfig(b, *recipe), readShop(b)
	withRules := func(rules ...adaptauth.Rule) adaptauth.Config {
		return adaptauth.Config{Policy: adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, Rules: rules}}
	}
	newDevice := adaptauth.Rule{Name: "new device", When: adaptauth.Not(adaptauth.KnownDevice()), Then: adaptauth.StepUp}
	for _, c := range []struct {
		name       string
		play       play
		scale      func([]visit, bool) []visit
		attacksToo bool
	}{
		{name: "recipe", play: play{config: config}},
		{name: "code for every new device", play: play{config: withRules(newDevice)}},
		{name: "fail2ban", play: play{config: withRules(), fail2ban: true}},
		{name: "eight replicas", play: play{config: config, replicas: 8, noPassword: true}},
		{"tenth of all", play{config: config}, aTenth, true},
		{"tenth of the customers", play{config: config}, aTenth, false},
		{"tenfold all", play{config: config}, tenTimes, true},
		{"tenfold customers", play{config: config}, tenTimes, false},
	} {
		b.Run(c.name, func(b *testing.B) {
			p := c.play
			p.visits = shop
			if c.scale != nil {
				p.visits = c.scale(shop, c.attacksToo)
			}
			for b.Loop() {
				p.botsSolve = false
				failing := p.run(b)
				p.botsSolve = true
				printPlay(c.name, failing, p.run(b))
			}
		})
	}
}

// printPlay gives honest people's figures from the play in which bots solve CAPTCHAs, and then from the other.
func printPlay(name string, failing, solving *tally) {
	line := func(format string, args ...any) { fmt.Printf("RESULT %s: %s\n", name, fmt.Sprintf(format, args...)) }
	fmt.Println()
	line("bots' passwords checked: %v", failing.checked)
	line("bots' right passwords let in: %v", solving.botsIn)
	line("stealers let in: %v", solving.stealersIn)
	line("honest logins asked for a code: %v, %v", solving.codes, failing.codes)
	line("those codes by rule: %v", solving.codesByRule)
	line("honest users whose token was taken for a copy: %d", len(solving.copies))
	line("honest CAPTCHAs in quiet weeks: %v", solving.quietCaptchas)
	line("honest CAPTCHAs after that: %v, %v", solving.captchas, failing.captchas)
	line("honest logins refused: %v, %v", solving.refused, failing.refused)
	if len(failing.alarms) == 0 {
		return
	}
	line("alarms: %d, %d", len(solving.alarms), len(failing.alarms))
	for _, who := range []actor{cloud, botnet, burst, slow} {
		c := failing.attacks[who]
		line("%s: %d of %d attempts met no alarm, which outlasted it %s", who, c.unnoticed, c.attempts, failing.outlasting(c.last))
	}
}

// BenchmarkRecipeDecision times one decision before each of the shop's attempts, so
// on the state that a site has at that moment. Both sides pay for reading the clock.
func BenchmarkRecipeDecision(b *testing.B) {
	w, p := getWorld(b), play{config: shopConfig(b, *recipe), visits: readShop(b)}
	var spent time.Duration
	timed := func(e *adaptauth.Evaluator, req adaptauth.Request) {
		start := time.Now()
		_, err := e.Evaluate(b.Context(), req)
		spent += time.Since(start)
		require.NoError(b, err)
	}
	p.before = timed
	t := timings{}
	meanOf := func(name string, run func()) {
		spent = 0
		run()
		t[name] = append(t[name], float64(spent)/float64(len(p.visits)))
	}
	for range rounds {
		meanOf("recipe", func() { p.run(b) })
		meanOf("five rules", func() {
			first := rand.IntN(len(w.logins))
			for i := range p.visits {
				timed(w.evaluator, w.logins[(first+i)%len(w.logins)])
			}
		})
	}
	t.printMedian("recipe")
	t.printMedian("five rules")
	t.printRatio("recipe", "five rules")
}

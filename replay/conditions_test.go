package replay_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay"
)

// stepsOf returns a log whose rows are a second apart.
func stepsOf(rows ...string) string {
	text := "time,user,ip,success,method,guess,captcha_passed,device\n"
	for i, row := range rows {
		text += fmt.Sprintf("%d,%s\n", 1_000_000_000+i, row)
	}
	return strings.NewReplacer("home", "192.0.2.1", "away", "198.51.100.1").Replace(text)
}

// manners are the ways in which a run can go through a log.
var manners = map[string]func(replay.Config) replay.Config{
	"plain":    func(cfg replay.Config) replay.Config { return cfg },
	"evidence": func(cfg replay.Config) replay.Config { cfg.Evidence = true; return cfg },
	"page":     func(cfg replay.Config) replay.Config { cfg.HTML = &strings.Builder{}; return cfg },
}

func TestEachConditionFires(t *testing.T) {
	texts := adaptauth.MethodIn("sms")
	twice := guessing(2).When
	for name, c := range map[string]struct {
		when adaptauth.Condition
		rows []string
		want string
	}{
		"method": {adaptauth.MethodIn("passkey"), []string{"ann,home,true,passkey", "ann,home,true"}, "HC"},
		"each method has its own failures": {twice,
			[]string{"ann,away,false", "ann,away,false", "ann,away,false,passkey", "ann,away,false,password"}, "CCCH"},
		"attempts": {adaptauth.All(texts, adaptauth.Attempts{AtLeast: 2, Within: time.Hour}),
			[]string{"ann,away,true,sms", "bob,away,,sms", "ann,away,,sms", "ann,away,true,sms", "bob,away,true,sms"}, "CCCHC"},
		"attempts per address": {adaptauth.All(texts, adaptauth.Attempts{AtLeast: 2, Within: time.Hour, PerAddress: true}),
			[]string{"ann,away,true,sms", "bob,away,true,sms", "cy,home,true,sms", "cy,away,true,sms"}, "CCCH"},
		"sending is no failure, and no spray": {adaptauth.Any(twice, adaptauth.FailedUsers{AtLeast: 2, Within: time.Hour}),
			[]string{"ann,away,false,reset", "ann,away,false,reset", "bob,away,false,reset", "ann,away,true,reset", "cy,away,true"}, "CCCCC"},
		"a repeated guess": {twice,
			[]string{"ann,away,false,,a1", "ann,away,false,,a1", "ann,away,false,,a1", "ann,away,false,,b2", "ann,away,false,,c3"}, "CCCCH"},
		"a missing guess is no repeat": {twice, []string{"ann,away,false,,NULL", "ann,away,false,,NULL", "ann,away,false,,NULL"}, "CCH"},
		"a code never repeats": {twice,
			[]string{"ann,away,false,code,a1", "ann,away,false,code,a1", "ann,away,false,code,a1"}, "CCH"},
		"no_history": {adaptauth.NoHistory(),
			[]string{"ann,away,false", "ann,away,true,reset", "ann,home,true,sso", "ann,away,true"}, "HHHC"},
		"a password is no history while its code is wrong": {adaptauth.NoHistory(),
			[]string{"ann,away,true,password", "ann,away,false,code", "ann,home,true", "ann,home,true"}, "HHHC"},
		"stranger": {adaptauth.Stranger(),
			[]string{"ann,home,true,,,,k1", "ann,home,false", "ann,away,false", "ann,away,false,,,,k1"}, "HCHC"},
	} {
		for manner, adapt := range manners {
			cfg := adapt(replay.Config{Base: adaptauth.Config{Policy: policyOf(adaptauth.Rule{When: c.when, Then: adaptauth.HardStop})}})
			report, statuses := run(t, stepsOf(c.rows...), replay.Format{}, cfg)
			assert.Equal(t, c.want, statuses, "%s, %s", name, manner)
			assert.Zero(t, report.Unreadable.Count, name)
		}
	}
}

func TestRowsThatAreNoLoginsAreToldOf(t *testing.T) {
	text := stepsOf("ann,home,true,password", "ann,home,true,sms", "ann,home,true,code", "bob,away,false,reset", "bob,away,true,pin")
	firstOnly := adaptauth.Rule{Name: "new", When: adaptauth.MethodIn("password"), Then: adaptauth.StepUp}
	report, _ := run(t, text, replay.Format{}, replay.Config{Base: adaptauth.Config{Policy: policyOf(firstOnly)}})
	assert.Zero(t, report.Failed)
	for _, want := range []string{
		"3 rows by pin, reset, sms", "1 row that a second factor follows", "Warning: successes by pin do not count as logins",
		"Of 1 successful login, none would have been stopped and 1 (100%) stepped up.",
	} {
		assert.Contains(t, report.String(), want)
	}
}

func TestACAPTCHAIsAnOutcomeOfItsOwn(t *testing.T) {
	cfg := replay.Config{Base: adaptauth.Config{Policy: policyOf(
		guessing(1),
		adaptauth.Rule{Name: "strangers", When: adaptauth.Stranger(), Then: adaptauth.Captcha},
		adaptauth.Rule{Name: "new", When: adaptauth.NoHistory(), Then: adaptauth.StepUp},
	)}}
	text := stepsOf("ann,home,true", "ann,away,false", "ann,away,false", "ann,away,false,,,true", "ann,away,false", "ann,home,true")
	for manner, adapt := range manners {
		var seen []string
		cfg := adapt(cfg)
		cfg.Each = func(r replay.Result) error {
			seen = append(seen, r.Decision.Rule)
			if r.AfterCaptcha != nil {
				seen = append(seen, "then "+r.AfterCaptcha.Rule)
			}
			return nil
		}
		report, err := replay.Run(t.Context(), read(t, text, replay.Format{}), cfg)
		require.NoError(t, err)
		// Only the failure that came with a solved CAPTCHA counts.
		assert.Equal(t, []string{"strangers", "then new", "strangers", "strangers", "", "guessing", ""}, seen, manner)
		for _, shown := range []string{words("<body>" + report.String()), words(pageOf(t, text, cfg))} {
			assert.Contains(t, shown, "1 (50.0%), by 1 user, would have met a CAPTCHA; the first counts include 1 stepped up after it.")
			assert.Contains(t, shown, "It hurts 1 of them only at their first login")
			assert.Contains(t, shown, "1 (25.0%) would have been stopped, and 2 (50.0%) would have met a CAPTCHA")
			assert.Contains(t, shown, "strangers CAPTCHA 1 1 50.0% 2 50.0%")
		}
	}
}

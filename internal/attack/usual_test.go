package attack

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/ledger"
)

func TestABotnetThatGrowsSlowlyDoesNotBecomeUsual(t *testing.T) {
	for _, c := range []struct{ logins, typos, growth, most, siteGrowth float64 }{
		{logins: 20, typos: 3, growth: 1.08, most: 3000, siteGrowth: 1},
		{logins: 300, typos: 60, growth: 1.08, most: 3000, siteGrowth: 1.005},
		{logins: 60, typos: 10, growth: 1.02, most: 300, siteGrowth: 1},
	} {
		play(t, fmt.Sprintf("%+v", c), func(t *testing.T, m *model) {
			people, mistakes := logins(c.logins), typos(c.typos)
			m.pass(10*day, people, mistakes)
			var days []*crowd
			for perDay := 10.0; perDay < c.most; perDay *= c.growth {
				days = append(days, botnet(perDay))
				m.pass(day, people, mistakes, days[len(days)-1])
				people.perDay, mistakes.perDay = people.perDay*c.siteGrowth, mistakes.perDay*c.siteGrowth
			}
			var lastMonth crowd
			for _, bots := range days[len(days)-30:] {
				lastMonth.attempts, lastMonth.checked = lastMonth.attempts+bots.attempts, lastMonth.checked+bots.checked
			}
			assert.Less(t, lastMonth.checked, lastMonth.attempts/10)
		})
	}
}

func TestASiteThatChangesSizeIsUnderNoAttack(t *testing.T) {
	for name, c := range map[string]struct{ logins, typos, loginGrowth, typoGrowth float64 }{
		"it grows":                      {50, 20, 1.05, 1.05},
		"it shrinks":                    {400, 100, 0.95, 0.95},
		"fewer of its users are new":    {600, 80, 0.96, 1},
		"nearly all its strangers fail": {20, 100, 1.02, 1.02},
	} {
		play(t, name, func(_ *testing.T, m *model) {
			people, mistakes := logins(c.logins), typos(c.typos)
			m.pass(7*day, people, mistakes)
			m.starts, m.ends = nil, nil // a new site may take its own failures for an attack
			for range 50 {
				m.pass(day, people, mistakes)
				people.perDay, mistakes.perDay = people.perDay*c.loginGrowth, mistakes.perDay*c.typoGrowth
			}
			m.requireAlarms(0, 0)
		})
	}
}

func TestAYoungSiteThatGrowsIsUnderNoAttack(t *testing.T) {
	play(t, "its strangers become known, and then it grows fivefold", func(_ *testing.T, m *model) {
		people, mistakes := logins(1000), typos(80)
		for range 30 {
			m.pass(day, people, mistakes)
			people.perDay *= 0.94
		}
		for range 25 {
			people.perDay, mistakes.perDay = people.perDay*1.07, mistakes.perDay*1.07
			m.pass(day, people, mistakes)
		}
		m.requireAlarms(0, 0)
	})
}

func TestALaunchDoesNotKeepTheAlarmOn(t *testing.T) {
	for _, c := range []struct{ regulars, signUps, typos float64 }{
		{0, 20, 6}, {100, 10, 10}, {200, 10, 15}, {0, 5, 15},
	} {
		play(t, fmt.Sprintf("%+v", c), func(t *testing.T, m *model) {
			m.pass(14*day, logins(c.regulars+c.signUps), typos(c.typos))
			people, mistakes := logins(c.regulars+50*c.signUps), typos(50*c.typos)
			m.pass(time.Hour, people, mistakes)
			m.pass(30*time.Minute, people, mistakes, botnet(50_000))
			m.pass(2*day-90*time.Minute, people, mistakes)
			alarms := len(m.starts)
			require.NotZero(t, alarms)
			m.requireAlarms(alarms, alarms)
			m.pass(21*day, people, mistakes)
			m.requireAlarms(alarms, alarms)
			m.pass(30*time.Minute, people, mistakes, botnet(50_000))
			m.requireAlarms(alarms+1, alarms)
		})
	}
}

// The manual states this bound.
func TestWhatAnAttackersOwnAccountsHide(t *testing.T) {
	for guessesPerLogin, isHidden := range map[float64]bool{1: true, 4: false} {
		play(t, fmt.Sprint(guessesPerLogin), func(t *testing.T, m *model) {
			people, mistakes, cover, bots := logins(20), typos(3), logins(200), botnet(200*guessesPerLogin)
			m.pass(10*day, people, mistakes)
			m.pass(30*day, people, mistakes, cover, bots)
			if isHidden {
				assert.Greater(t, bots.checked, bots.attempts/2)
			} else {
				assert.Less(t, bots.checked, bots.attempts/10)
			}
		})
	}
}

func TestWhatIsUsualOutlastsALongAttack(t *testing.T) {
	play(t, "70 days", func(t *testing.T, m *model) {
		people, mistakes, bots := logins(20), typos(3), botnet(300)
		m.pass(10*day, people, mistakes)
		m.pass(70*day, people, mistakes, bots)
		assert.Less(t, bots.checked, bots.attempts/100)
		assert.Less(t, m.picture().failures*24, 10.0)
	})
}

func TestLearningAfresh(t *testing.T) {
	relearn := func(m *model) Change {
		change, err := Relearn(m.now, func(ops []ledger.Op) error { m.apply(m.now, ops); return nil })
		require.NoError(m.t, err)
		return change
	}
	play(t, "when failures have grown faster than logins", func(t *testing.T, m *model) {
		people, mistakes := logins(100), typos(500)
		m.pass(10*day, people, typos(10))
		m.pass(4*day+6*time.Hour, people, mistakes)
		assert.Equal(t, Ended, relearn(m))
		m.starts, m.ends = nil, nil
		m.pass(10*day, people, mistakes)
		m.requireAlarms(0, 0)
		m.pass(time.Hour, people, mistakes, botnet(10_000))
		m.requireAlarms(1, 0)
	})
	play(t, "learns no bots that are turned back", func(t *testing.T, m *model) {
		people, bots := logins(100), botnet(3000)
		m.pass(2*day, people, typos(10))
		assert.Equal(t, NoChange, relearn(m))
		m.pass(day, people, bots)
		relearn(m)
		m.pass(day, people, bots)
		assert.Less(t, bots.checked, 80)
	})
}

func TestProcessesThatServeOneRequestEach(t *testing.T) {
	play(t, "slow botnet", func(t *testing.T, m *model) {
		run := func(m *model) (checked int, learned rates) {
			people, mistakes, bots := logins(200), typos(20), botnet(200)
			m.pass(3*day, people, mistakes)
			m.pass(4*day, people, mistakes, bots)
			m.requireAlarms(1, 0)
			m.pass(2*day, people, mistakes)
			m.requireAlarms(1, 1)
			return bots.checked, m.picture().rates
		}
		source := *m.source
		longLived := newModel(t, &source)
		longLived.restart(1)
		m.servesOne = true
		wantChecked, want := run(longLived)
		checked, learned := run(m)
		assert.InDelta(t, wantChecked, checked, 5)
		assert.InEpsilon(t, want.successes, learned.successes, 0.15)
	})
}

func TestFoldingCountsEachSignOnce(t *testing.T) {
	play(t, "many replicas that are often idle", func(t *testing.T, m *model) {
		m.restart(100)
		want := sums{at: m.now}
		for range 2000 {
			m.now = m.now.Add(time.Duration(1+m.random.IntN(20)) * time.Second)
			m.visit(true, Succeeded)
			want.note(m.now, Succeeded, longest)
		}
		for _, r := range m.replicas { // a write that met a fold is made again at the next call
			m.merge(r, r.Write(m.now.Add(mergeEvery), time.Time{}))
		}
		require.NotNil(t, newest(m.members, folded, 0, m.now))
		assert.InEpsilon(t, want.of[longest][Succeeded], m.picture().of[longest][Succeeded], 0.01)
	})
}

func TestAWrongClockDestroysNothing(t *testing.T) {
	for _, ahead := range []time.Duration{day, 365 * day, -day, -365 * day} {
		for _, trustsClocks := range []bool{false, true} {
			name := fmt.Sprintf("%v, and the ledger trusts it: %v", ahead, trustsClocks)
			begin := func(m *model) (people, mistakes *crowd) {
				m.trustsClocks, people, mistakes = trustsClocks, logins(300), typos(100)
				m.pass(8*day, people, mistakes)
				m.starts, m.ends = nil, nil
				return people, mistakes
			}
			play(t, "calm, "+name, func(t *testing.T, m *model) {
				people, mistakes := begin(m)
				before := m.picture().usual
				m.replicas[0].ahead = ahead
				m.pass(time.Hour, people, mistakes)
				m.replicas[0].ahead = 0
				for range 30 {
					m.pass(time.Hour, people, mistakes)
					after := m.picture().usual
					require.Equal(t, before.began, after.began)
					require.InEpsilon(t, before.failures, after.failures, 0.2)
				}
				m.requireAlarms(0, 0)
			})
			if trustsClocks && ahead > day { // such a ledger has expired the start of the attack
				continue
			}
			play(t, "in an attack, "+name, func(t *testing.T, m *model) {
				people, mistakes := begin(m)
				m.pass(time.Hour, people, mistakes, botnet(3000))
				since := m.picture().since
				m.replicas[0].ahead = ahead
				m.pass(10*time.Minute, people, mistakes, botnet(3000))
				m.replicas[0].ahead = 0
				bots := botnet(3000)
				m.pass(30*time.Hour, people, mistakes, bots)
				assert.Zero(t, bots.checked)
				assert.Equal(t, since, m.picture().since)
				m.pass(day, people, mistakes)
				assert.Zero(t, m.picture().since)
			})
		}
	}
	play(t, "the only replica, for hours", func(t *testing.T, m *model) {
		m.restart(1)
		people, mistakes := logins(300), typos(100)
		m.pass(8*day, people, mistakes)
		before := m.picture().usual
		m.replicas[0].ahead = 365 * day
		m.pass(6*time.Hour, people, mistakes)
		m.replicas[0].ahead = 0
		m.pass(6*time.Hour, people, mistakes)
		after := m.picture().usual
		assert.InEpsilon(t, before.failures, after.failures, 0.2)
		assert.WithinDuration(t, m.now, after.at, 3*time.Hour, "it learns again")
	})
}

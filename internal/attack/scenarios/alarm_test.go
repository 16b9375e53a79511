package scenarios_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
)

func TestAnAttackInASitesFirstMinute(t *testing.T) {
	bothWays(t, func(t *testing.T, s *site) {
		assert.InDelta(t, 15, s.botnet(3600, 5*time.Minute), 4)
		s.requireAlarms(1, 0)
	})
}

func TestABusyFirstHourIsNoAttack(t *testing.T) {
	bothWays(t, func(_ *testing.T, s *site) {
		s.pass(90*time.Minute, s.people(1000, 0.4))
		s.requireAlarms(0, 0)
	})
}

func TestASiteWithTwentyLoginsADay(t *testing.T) {
	play(t, options{leastSeeds: 5, isLocal: true}, func(t *testing.T, s *site) {
		people := s.people(20.0/24, 0.3)
		s.pass(30*day, people)
		s.requireAlarms(0, 0)
		assert.Less(t, s.botnet(600, time.Hour, people), 25)
		s.pass(day, people)
		s.requireAlarms(1, 1)
	})
}

func TestASlowAttackIsNoticedAndIsOneAttack(t *testing.T) {
	bothWays(t, func(t *testing.T, s *site) {
		people := s.people(4, 0.1)
		s.pass(3*day, people)
		assert.Less(t, s.botnet(8, 6*day, people), 150, "of about 1,150")
		s.requireAlarms(1, 0)
		s.pass(3*day, people)
		s.requireAlarms(1, 1)
	})
}

func TestTheBusyHoursEndNoAttack(t *testing.T) {
	play(t, options{isLocal: true, leastSeeds: 20}, func(t *testing.T, s *site) {
		days := func(n int, beside ...stream) {
			for range n {
				for _, perHour := range []float64{10, 60, 160, 60} {
					s.pass(6*time.Hour, append(beside, s.people(perHour, 0.1))...)
				}
			}
		}
		days(3)
		s.requireAlarms(0, 0)
		var checked int
		days(3, s.bots(45, &checked))
		s.requireAlarms(1, 0)
		assert.Less(t, checked, 150, "of about 3,200")
		days(1)
		s.requireAlarms(1, 1)
	})
}

func TestBotsThatAreTurnedBackKeepTheAlarmOn(t *testing.T) {
	bothWays(t, func(t *testing.T, s *site) {
		people := s.people(10, 0.1)
		s.pass(2*day, people)
		assert.Less(t, s.botnet(300, 10*time.Hour, people), 50)
		s.requireAlarms(1, 0)
		s.pass(6*time.Hour, people)
		s.requireAlarms(1, 1)
		s.pass(2*day, people)
		s.requireAlarms(1, 1)
	})
}

func TestBotsThatSolveCaptchasKeepItOnToo(t *testing.T) {
	bothWays(t, func(_ *testing.T, s *site) {
		people := s.people(10, 0.1)
		s.pass(2*day, people)
		s.pass(8*time.Hour, people, stream{200, func() { s.try(s.stranger(), person, wrong) }})
		s.requireAlarms(1, 0)
	})
}

func TestPeopleDoNotKeepTheAlarmOn(t *testing.T) {
	for _, hasCaptcha := range []bool{true, false} {
		play(t, options{isLocal: true}, func(_ *testing.T, s *site) {
			s.hasCaptcha = hasCaptcha
			people := s.people(40, 0.1)
			s.pass(2*day, people)
			s.botnet(3000, 10*time.Minute, people)
			s.pass(8*time.Hour, people)
			s.requireAlarms(1, 1)
		})
	}
}

func TestNorDoPeopleWhoGiveUpAtTheCaptcha(t *testing.T) {
	play(t, options{isLocal: true}, func(_ *testing.T, s *site) {
		people, impatient := s.people(80, 0.1), stream{20, func() { s.try(s.stranger(), bot, right) }}
		s.pass(day, people, impatient)
		s.botnet(3000, 10*time.Minute, people, impatient)
		s.pass(8*time.Hour, people, impatient)
		s.requireAlarms(1, 1)
	})
}

func TestAFastEndToASlowAttackIsSoonOver(t *testing.T) {
	play(t, options{isLocal: true}, func(_ *testing.T, s *site) {
		people := s.people(4, 0.1)
		s.pass(3*day, people)
		s.botnet(8, 2*day, people)
		s.requireAlarms(1, 0)
		s.botnet(2000, time.Hour, people)
		s.pass(10*time.Hour, people)
		s.requireAlarms(1, 1)
	})
}

func TestAnAttackDoesNotBecomeUsual(t *testing.T) {
	bothWays(t, func(_ *testing.T, s *site) {
		people := s.people(2, 0.1)
		s.pass(2*day, people)
		solvers := stream{20, func() { s.try(s.stranger(), person, wrong) }}
		s.pass(9*day, people, solvers)
		s.requireAlarms(1, 0)
		s.pass(3*day, people)
		s.requireAlarms(1, 1)
		s.pass(8*time.Hour, people, solvers)
		s.requireAlarms(2, 1)
	})
}

func TestASiteWhereStrangersAlwaysFailLearnsThat(t *testing.T) {
	play(t, options{isLocal: true}, func(t *testing.T, s *site) {
		people := s.people(80, 0.9)
		s.pass(5*day, people)
		s.requireAlarms(1, 1)
		assert.Less(t, s.botnet(6000, 10*time.Minute, people), 120)
		s.requireAlarms(2, 1)
	})
}

func TestWhatIsUsualRaisesTheBar(t *testing.T) {
	play(t, options{isLocal: true}, func(_ *testing.T, s *site) {
		for perHour := 5.0; perHour < 40; perHour *= 1.25 {
			s.pass(day, s.people(perHour, 0.75))
		}
		s.requireAlarms(0, 0)
	})
}

func TestWhatStartsNoAttack(t *testing.T) {
	for name, happen := range map[string]func(s *site, people stream){
		"one address, before and after it is blocked": func(s *site, people stream) {
			from := s.stranger().IP
			s.pass(8*time.Hour, people, stream{200, func() {
				s.try(adaptauth.Request{UserID: s.stranger().UserID, IP: from}, bot, wrong)
			}})
		},
		"a stale client": func(s *site, people stream) {
			req := s.stranger()
			s.pass(day, people, stream{30, func() { s.try(req, bot, wrong) }})
		},
		"a stale client that wakes every hour": func(s *site, people stream) {
			req := s.stranger()
			for range 72 {
				s.try(req, bot, wrong)
				s.pass(61*time.Minute, people)
			}
		},
		"one address that tries a few names an hour": func(s *site, people stream) {
			from := s.stranger().IP
			s.pass(2*day, people, stream{2.5, func() {
				s.try(adaptauth.Request{UserID: s.stranger().UserID, IP: from}, bot, wrong)
			}})
		},
		"a stale client that roams": func(s *site, people stream) {
			user := s.stranger().UserID
			s.pass(day, people, stream{30, func() { s.try(adaptauth.Request{UserID: user, IP: s.stranger().IP}, bot, wrong) }})
		},
		"a mailing that wakes dormant users": func(s *site, _ stream) {
			s.pass(3*time.Hour, s.people(500, 0.45))
			s.pass(day, s.people(20, 0.3))
		},
		"typos by people who have logged in today": func(s *site, _ stream) {
			s.pass(time.Hour, stream{200, func() {
				req := s.stranger()
				require.NoError(s.t, s.replicas[0].RecordAccess(s.t.Context(), adaptauth.Request{UserID: req.UserID, IP: s.stranger().IP}))
				s.try(req, person, wrong)
				s.try(req, person, right)
			}})
		},
		"wrong passwords at home": func(s *site, _ stream) {
			for _, req := range s.customers(200) {
				s.now = s.now.Add(time.Second)
				s.try(req, person, wrong)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			bothWays(t, func(_ *testing.T, s *site) {
				people := s.people(2, 0.1)
				s.pass(2*day, people)
				happen(s, people)
				s.requireAlarms(0, 0)
			})
		})
	}
}

// customers logs some people in, and waits for a month.
func (s *site) customers(n int) (atHome []adaptauth.Request) {
	for range n {
		req := s.stranger()
		s.now = s.now.Add(time.Hour)
		require.Equal(s.t, adaptauth.StepPassed, s.try(req, person, right).Outcome)
		atHome = append(atHome, req)
	}
	s.pass(30*day, s.people(0.5, 0))
	return atHome
}

func TestOneAddressKeepsNoAlarmOn(t *testing.T) {
	play(t, options{isLocal: true}, func(_ *testing.T, s *site) {
		people, from := s.people(10, 0.1), s.stranger().IP
		s.pass(2*day, people)
		s.botnet(600, 10*time.Minute, people)
		s.pass(8*time.Hour, people, stream{200, func() {
			s.try(adaptauth.Request{UserID: s.stranger().UserID, IP: from}, bot, wrong)
		}})
		s.requireAlarms(1, 1)
	})
}

func TestAnAttackersOwnLoginsHideNothing(t *testing.T) {
	for name, isMistyped := range map[string]bool{"right": false, "after a typo": true} {
		t.Run(name, func(t *testing.T) {
			bothWays(t, func(t *testing.T, s *site) {
				s.pass(2*day, s.people(2, 0.1))
				var own []string
				for range 50 {
					own = append(own, s.stranger().UserID)
					s.try(adaptauth.Request{UserID: own[len(own)-1], IP: s.stranger().IP}, person, right)
				}
				s.pass(2 * time.Hour)
				cover := stream{600, func() {
					req := adaptauth.Request{UserID: own[s.random.IntN(len(own))], IP: s.stranger().IP}
					if isMistyped {
						s.try(req, person, wrong)
					}
					s.try(req, person, right)
				}}
				assert.Less(t, s.botnet(200, 2*time.Hour, cover), 50)
				s.requireAlarms(1, 0)
			})
		})
	}
}

func TestKnownDevicesAndNetworksPayNothing(t *testing.T) {
	bothWays(t, func(t *testing.T, s *site) {
		ann := s.stranger()
		token := s.try(ann, person, right).Token
		s.botnet(3600, 2*time.Minute)
		s.hasCaptcha = false
		away := adaptauth.Request{UserID: ann.UserID, IP: s.stranger().IP}
		assert.Equal(t, adaptauth.StepNeedsCaptcha, s.try(away, person, right).Outcome)
		away.Device = "made up"
		assert.Equal(t, adaptauth.StepNeedsCaptcha, s.try(away, person, right).Outcome)
		assert.Equal(t, adaptauth.StepNeedsCaptcha, s.try(s.stranger(), person, right).Outcome, "a name that nobody has")
		away.Device = token
		assert.Equal(t, adaptauth.StepPassed, s.try(away, person, right).Outcome)
		ann.IP = ann.IP.Next()
		assert.Equal(t, adaptauth.StepPassed, s.try(ann, person, right).Outcome)
	})
}

func TestExplainGivesTheFigures(t *testing.T) {
	s := newSite(t, options{isLocal: true})
	explain := func() string {
		x, err := s.replicas[0].Explain(t.Context(), s.stranger())
		require.NoError(t, err)
		return x.String()
	}
	assert.Contains(t, explain(), "the site is calm: about 0 strangers")
	s.botnet(3600, 5*time.Minute)
	assert.Regexp(t, `under attack for [45] min: about 2\d\d strangers failed or were turned back in 10 min`, explain())
}

package bench

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
)

// BenchmarkThiefWhoTriesAgain measures no time. Thieves who know the password of an active account
// try it from one address after another. It prints how many get in, with and without the rule "exposed".
func BenchmarkThiefWhoTriesAgain(b *testing.B) {
	config, customers := shopConfig(b, *recipe), readCustomers(b)
	without := config
	without.Policy.Assertions = nil
	without.Policy.Rules = slices.DeleteFunc(slices.Clone(config.Policy.Rules), func(r adaptauth.Rule) bool { return r.Name == "exposed" })
	require.Len(b, without.Policy.Rules, len(config.Policy.Rules)-1)

	// Each thief comes up to 30 days after a login of his victim's, and has that browser's user agent.
	random, near := rand.New(rand.NewPCG(*seed, 1)), neighboursOf(b, config.Geo, customers)
	var thieves []visit
	for _, v := range victims(random, customers, 1000, attacksFrom.Add(-30*day), attacksFrom) {
		v.time, v.device, v.who = v.time.Add(time.Duration(random.Int64N(int64(30*day)))), "", stealer
		thieves = append(thieves, v)
	}
	visits := inOrder(customers, thieves)

	for name, config := range map[string]adaptauth.Config{"the recipe": config, "without exposed": without} {
		for _, c := range []struct {
			name  string
			tries int
			try   func(*site, visit, []netip.Addr) bool
		}{
			{"1 try", 1, (*site).tryInTurn}, {"30 tries", 30, (*site).tryInTurn},
			{"5 at once", 5, (*site).tryAtOnce}, {"10 at once", 10, (*site).tryAtOnce},
		} {
			b.Run(name+"/"+c.name, func(b *testing.B) {
				for b.Loop() {
					s := play{config: config, botsSolve: true, giveUp: 1}.open(b)
					for _, v := range visits {
						if v.who == stealer {
							s.tally.stealersIn.add(c.try(s, v, near.addresses(v, c.tries)))
						} else {
							s.tally.add(v, s.logIn(v))
						}
					}
					fmt.Printf("\nRESULT %s, %s: let in %v\n", name, c.name, s.tally.stealersIn)
				}
			})
		}
		for _, giveUp := range []uint32{0, 1, 3} {
			b.Run(fmt.Sprintf("%s/no thief and %d in ten give up", name, giveUp), func(b *testing.B) {
				for b.Loop() {
					t := play{config: config, visits: customers, giveUp: giveUp}.run(b)
					fmt.Printf("\nRESULT %s, %d in ten give up: codes %v, by rule %v\n", name, giveUp, t.codes, t.codesByRule)
				}
			})
		}
	}
}

// tryInTurn waits for each answer before it tries the next address.
func (s *site) tryInTurn(v visit, from []netip.Addr) bool {
	return slices.ContainsFunc(from, func(ip netip.Addr) bool {
		v.ip = ip
		return s.logIn(v).in
	})
}

// tryAtOnce is the best that a thief can hope for: all his tries are decided before any is recorded.
// The recipe's lock-out has ten reservations, so an eleventh try would wait for the answer to one of them.
func (s *site) tryAtOnce(v visit, from []netip.Addr) (isIn bool) {
	s.now = v.time
	e, step := s.evaluators[0], adaptauth.Step{Password: v.password}
	var tickets []adaptauth.Ticket
	for _, ip := range from {
		result, ticket, err := e.Start(s.b.Context(), adaptauth.Request{UserID: v.user, IP: ip, UserAgent: v.agent, Time: v.time, CaptchaPassed: true}, step)
		require.NoError(s.b, err)
		if result.Outcome == adaptauth.StepCheck {
			tickets = append(tickets, ticket)
		}
	}
	for _, ticket := range tickets {
		result, err := e.Finish(s.b.Context(), ticket, adaptauth.Answer{Right: true})
		require.NoError(s.b, err)
		isIn = isIn || result.Outcome == adaptauth.StepPassed
	}
	return isIn
}

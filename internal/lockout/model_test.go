package lockout_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
)

const (
	shortLimit, shortWindow = 5, 15 * time.Minute
	longLimit, longWindow   = 12, 6 * time.Hour
)

var seeds = flag.Int("seeds", 8, "how many plays each model test makes")

type actor uint8

const (
	ownersLaptop actor = iota
	ownerWithNoCookie
	neighbour // behind the owner's address
	stranger
	forger // a stranger who makes up tokens
	actorCount
)

// A play is one random interleaving. Attempts start, stay under way, and end in any order.
type play struct {
	*site
	random   *rand.Rand
	replicas []replica
	underWay []turn
	checked  [actorCount][]time.Time
	refused  [actorCount]int
}

type turn struct {
	*attempt
	who actor
}

func newPlay(t *testing.T, seed uint64, failureRate float64) *play {
	p := &play{
		site:   newSite(t, failures(shortLimit, shortWindow), failures(longLimit, longWindow)),
		random: rand.New(rand.NewPCG(seed, 1)),
	}
	for range 1 + p.random.IntN(3) {
		r := p.replica()
		require.True(t, r.logIn(ann(home, "laptop")))
		p.replicas = append(p.replicas, r)
	}
	// Faults come in spells, as outages do, and a spell can be a single call.
	spell, left := works, 0
	p.fault = func() fault {
		if left == 0 {
			spell, left = works, 1+p.random.IntN(1<<p.random.IntN(7))
			if p.random.Float64() < failureRate {
				spell = fault(1 + p.random.IntN(3))
			}
		}
		left--
		return spell
	}
	return p
}

func (p *play) run(moves int) {
	for range moves {
		if len(p.underWay) > 0 && p.random.IntN(2) == 0 {
			p.end(p.random.IntN(len(p.underWay)))
		} else {
			p.start(actor(p.random.IntN(int(actorCount))))
		}
		if len(p.underWay) == 0 {
			p.pass(time.Duration(p.random.Int64N(int64(4 * time.Minute))))
		}
	}
	for len(p.underWay) > 0 { // one at a time, since the faults are not safe for concurrent use
		p.end(0)
	}
}

func (p *play) start(who actor) {
	about := ann(home, "")
	switch who {
	case ownersLaptop:
		about.Device = "laptop"
	case forger:
		about.Device = fmt.Sprint("forged ", p.random.Uint64())
		fallthrough
	case stranger:
		about.IP = netip.AddrFrom4([4]byte{203, 0, byte(p.random.IntN(256)), 1})
	}
	isOwner := who <= ownerWithNoCookie
	if isOwner && slices.ContainsFunc(p.underWay, func(t turn) bool { return t.who == who }) {
		return // she is one person
	}
	a := p.replicas[p.random.IntN(len(p.replicas))].begin(about)
	if !a.isAllowed {
		p.refused[who]++
		return
	}
	p.underWay, p.checked[who] = append(p.underWay, turn{a, who}), append(p.checked[who], p.now)
}

func (p *play) end(at int) {
	t := p.underWay[at]
	p.underWay = slices.Delete(p.underWay, at, at+1)
	if t.who <= ownerWithNoCookie {
		t.succeed()
	} else {
		t.fail()
	}
}

// most returns the most guesses that some actors had checked in any window.
func (p *play) most(window time.Duration, actors ...actor) (most int) {
	var times []time.Time
	for _, who := range actors {
		times = append(times, p.checked[who]...)
	}
	slices.SortFunc(times, time.Time.Compare)
	for i, start := range times {
		end, _ := slices.BinarySearchFunc(times, start.Add(window), time.Time.Compare)
		most = max(most, end-i)
	}
	return most
}

// This is the promise of SECURITY.md.
func TestGuessesStayWithinTheBoundAndTheOwnerGetsIn(t *testing.T) {
	for name, failureRate := range map[string]float64{"healthy": 0, "flaky": 0.2, "mostly down": 0.8} {
		t.Run(name, func(t *testing.T) {
			reached := map[string]int{}
			for seed := range uint64(*seeds) {
				var p *play
				synctest.Test(t, func(t *testing.T) { // waiting for a reservation then takes no time
					p = newPlay(t, seed, failureRate)
					p.run(1200)
				})
				times := 1
				if failureRate > 0 {
					times = len(p.replicas)
				}
				for what, c := range map[string]struct{ most, bound int }{
					"strangers, briefly":     {p.most(shortWindow, stranger, forger), shortLimit},
					"strangers, for long":    {p.most(longWindow, stranger, forger), longLimit},
					"the neighbour, briefly": {p.most(shortWindow, neighbour), shortLimit + longLimit},
					"the neighbour":          {p.most(longWindow, neighbour), 2 * longLimit},
				} {
					require.LessOrEqual(t, c.most, times*c.bound, "%s, seed %d, %d replicas", what, seed, len(p.replicas))
					reached[what] = max(reached[what], c.most)
				}
				require.Zero(t, p.refused[ownersLaptop], "seed %d", seed)
				require.Positive(t, p.refused[stranger]*p.refused[neighbour], "seed %d never reaches a limit", seed)
			}
			assert.GreaterOrEqual(t, reached["strangers, for long"], longLimit)
			assert.Greater(t, reached["the neighbour"], longLimit, "some of his guesses pass for her typos")
		})
	}
}

// With one attempt at a time and nobody logging in, a plain list says exactly what happens.
func TestCountsFollowAPlainList(t *testing.T) {
	for seed := range uint64(*seeds) {
		random := rand.New(rand.NewPCG(seed, 2))
		s := newSite(t, failures(shortLimit, shortWindow), failures(longLimit, longWindow))
		r := s.replica()
		require.True(t, r.logIn(ann(home, "laptop")))
		failed := map[adaptauth.Request][]time.Time{}
		isLocked := func(about adaptauth.Request, now time.Time) bool {
			within := func(window time.Duration) int {
				at, _ := slices.BinarySearchFunc(failed[about], now.Add(-window+1), time.Time.Compare)
				return len(failed[about]) - at
			}
			return within(shortWindow) >= shortLimit || within(longWindow) >= longLimit
		}
		for range 400 {
			s.pass(time.Duration(random.IntN(60)) * time.Second)
			about := []adaptauth.Request{ann(home, "laptop"), ann(home, ""), ann(elsewhere, "")}[random.IntN(3)]
			about.Method = []adaptauth.Method{"", "code"}[random.IntN(2)]
			a := r.begin(about)
			require.Equal(t, isLocked(about, s.now), !a.isAllowed, "seed %d", seed)
			if a.isAllowed {
				failed[about] = append(failed[about], s.now)
				require.Equal(t, isLocked(about, s.now), a.fail().Locked, "seed %d", seed)
				continue
			}
			require.False(t, isLocked(about, s.now.Add(a.Decision.RetryAfter)), "the block is over by then")
			require.True(t, isLocked(about, s.now.Add(a.Decision.RetryAfter-time.Microsecond)), "and not before")
		}
	}
}

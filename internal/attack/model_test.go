package attack

import (
	"encoding/binary"
	"flag"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/ledger"
)

var seeds = flag.Uint64("seeds", 2, "on how many seeds each scenario is played")

// A model is a site whose policy asks strangers for a CAPTCHA in an attack. It drives
// Watches directly, so that months pass quickly. Package scenarios goes through an Evaluator.
type model struct {
	t       *testing.T
	source  *rand.PCG
	random  *rand.Rand
	now     time.Time
	members []ledger.Member

	replicas     []*replica
	servesOne    bool // each request has a new process
	trustsClocks bool // the ledger expires members by the caller's time

	starts, ends []time.Time
}

type replica struct {
	Watch
	ahead time.Duration
}

func play(t *testing.T, name string, test func(t *testing.T, m *model)) {
	t.Run(name, func(t *testing.T) {
		for seed := range *seeds {
			t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) { test(t, newModel(t, rand.NewPCG(seed, 2))) })
		}
	})
}

func newModel(t *testing.T, source *rand.PCG) *model {
	m := &model{t: t, source: source, random: rand.New(source), now: noon}
	m.restart(2)
	return m
}

func (m *model) restart(replicas int) {
	m.replicas = nil
	for range replicas {
		m.replicas = append(m.replicas, new(replica))
	}
}

func (m *model) apply(callersTime time.Time, ops []ledger.Op) {
	if !m.trustsClocks {
		callersTime = m.now
	}
	for i := range ops {
		m.members = ops[i].Do(m.members, callersTime)
	}
}

func (m *model) merge(r *replica, merge Merge) {
	m.apply(merge.now, merge.Ops)
	switch r.Finish(merge, nil) {
	case Started:
		m.starts = append(m.starts, m.now)
	case Ended:
		m.ends = append(m.ends, m.now)
	case NoChange:
	}
}

// visit is one attempt by a new stranger. It reports whether the password was checked.
func (m *model) visit(solvesCaptcha bool, outcome Sign) bool {
	if m.servesOne {
		m.restart(1)
	}
	r := m.replicas[m.random.IntN(len(m.replicas))]
	now := m.now.Add(r.ahead).Truncate(time.Microsecond)
	note := func(sign Sign) {
		var who, from Digest
		binary.LittleEndian.PutUint64(who[:], m.random.Uint64())
		binary.LittleEndian.PutUint64(from[:], m.random.Uint64())
		r.Note(now, sign, who, from, false)
	}
	m.merge(r, r.Write(now, time.Time{}))
	if r.State(now).UnderAttack {
		note(TurnedBack)
		if !solvesCaptcha {
			m.merge(r, r.Flush(now, time.Time{}))
			return false
		}
		note(Solved)
	}
	note(outcome)
	m.merge(r, r.Write(now, time.Time{}))
	return true
}

// A crowd makes so many attempts in a day, and counts what came of them.
type crowd struct {
	perDay            float64
	outcome           Sign
	isBot             bool // fails every CAPTCHA, and does not sleep
	attempts, checked int
}

func logins(perDay float64) *crowd { return &crowd{perDay: perDay, outcome: Succeeded} }
func typos(perDay float64) *crowd  { return &crowd{perDay: perDay, outcome: Failed} }
func botnet(perDay float64) *crowd { return &crowd{perDay: perDay, outcome: Failed, isBot: true} }

// pass lets time go by. People are seven times as busy at their peak as at night, and busier at weekends.
func (m *model) pass(d time.Duration, crowds ...*crowd) {
	const mostBusy = 1.75 * 1.25
	end, total := m.now.Add(d), 0.0
	for _, c := range crowds {
		total += c.perDay * mostBusy
	}
	for {
		if m.now = m.now.Add(time.Duration(m.random.ExpFloat64() / total * float64(day))); m.now.After(end) {
			m.now = end
			return
		}
		busy := 1 + 0.75*math.Sin(2*math.Pi*float64(m.now.Sub(noon))/float64(day))
		if weekday := m.now.Weekday(); weekday == time.Saturday || weekday == time.Sunday {
			busy *= 1.25
		} else {
			busy *= 0.9
		}
		pick := m.random.Float64() * total
		for _, c := range crowds {
			if pick >= 0 && (c.isBot && pick < c.perDay || !c.isBot && pick < c.perDay*busy) {
				c.attempts++
				if m.visit(!c.isBot, c.outcome) {
					c.checked++
				}
			}
			pick -= c.perDay * mostBusy
		}
	}
}

func (m *model) picture() picture { return readPicture(m.members, "", m.now) }

func (m *model) requireAlarms(starts, ends int) {
	m.t.Helper()
	require.Equal(m.t, [2]int{starts, ends}, [2]int{len(m.starts), len(m.ends)}, "starts %v and ends %v", m.starts, m.ends)
}

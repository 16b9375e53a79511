// Package storeclock keeps one wrong clock from erasing what a store holds, and
// from dating entries in the future.
//
// When two clocks disagree, nothing says which is right, so the earlier one is
// believed. If that is the wrong choice, entries only stay for longer.
package storeclock

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/ledger"
)

const (
	// longestLead is how far a program may run its own clock ahead, as a test does
	// that waits out a lock of 15 minutes.
	longestLead = 30 * time.Minute

	// A server's time is read again after one of these, and whenever the machine's clock jumps.
	rereadIfAgreed = time.Hour
	rereadIfSkewed = 10 * time.Second
)

// A Clock is the time of a store whose replicas share a server. Make one with [New].
type Clock struct {
	Notice

	// Machine is the clock of this machine. Only tests replace it.
	Machine func() time.Time

	server string
	read   func(context.Context) (time.Time, error)
	latest atomic.Pointer[reading]
}

// A reading is one comparison of the machine's clock with the server's.
type reading struct {
	mark
	skew time.Duration // how far the machine is ahead; zero if they agree
}

// New returns a Clock that has not asked its server yet. The function read returns
// the server's time, or the zero time if the server will not tell it.
func New(server string, read func(context.Context) (time.Time, error)) *Clock {
	return &Clock{Machine: time.Now, server: server, read: read}
}

// Sync reads the server's time if that is due, which it seldom is. A store calls
// it before it goes by the time. An error is the server's.
func (c *Clock) Sync(ctx context.Context) error {
	if c.latest.Load().holds(c.Machine()) {
		return nil
	}
	serverTime, err := c.read(ctx)
	if err != nil {
		return err
	}
	r := &reading{mark: newMark(c.Machine())}
	if skew := r.wall.Sub(serverTime); !serverTime.IsZero() && skew.Abs() > history.ClockSkew {
		r.skew = skew
		c.Note("this machine's clock", skew, "that of "+c.server)
	}
	c.latest.Store(r)
	return nil
}

func (r *reading) holds(machine time.Time) bool {
	if r == nil || r.jump(machine).Abs() > history.ClockSkew {
		return false
	}
	return time.Since(r.made) < rereadIfSkewed || r.skew == 0 && time.Since(r.made) < rereadIfAgreed
}

// Now returns the earlier of the machine's time and the server's.
func (c *Clock) Now() time.Time { return c.Rebase(c.Machine()) }

// Rebase takes the machine's lead over the server off a time that was read from
// the machine's clock. It leaves other times alone, such as those of past logins.
func (c *Clock) Rebase(t time.Time) time.Time { return t.Add(-c.errorIn(t)) }

func (c *Clock) errorIn(t time.Time) time.Duration {
	r := c.latest.Load()
	if r == nil || r.skew <= 0 {
		return 0
	}
	// A reading says nothing of a clock that has been set since.
	if machine := c.Machine(); r.jump(machine).Abs() > history.ClockSkew || t.Sub(machine).Abs() > r.skew/2 {
		return 0
	}
	return r.skew.Truncate(time.Microsecond)
}

// Correct returns the time for a request, given what the program's clock says.
// It does not wait for the server.
func (c *Clock) Correct(t time.Time) time.Time {
	t, now := c.Rebase(t), c.Now()
	lead := t.Sub(now)
	if lead.Abs() > history.ClockSkew {
		c.Note("the clock in Config.Now", lead, "the real time")
	}
	if lead > longestLead {
		return now
	}
	return t
}

// Shift returns a call to a ledger with its times rebased, and a function that
// hands the results of its reads back in the caller's time. It is needed when the
// time has not been through [Clock.Correct]: behind a wrapper, and before the first Sync.
func (c *Clock) Shift(now time.Time, ops []ledger.Op) (time.Time, []ledger.Op, func()) {
	by := c.errorIn(now)
	if by == 0 {
		return now, ops, func() {}
	}
	shifted := slices.Clone(ops)
	for i := range shifted {
		move(&shifted[i].Member, -by)
		shifted[i].Unless.After = shifted[i].Unless.After.Add(-by)
	}
	return now.Add(-by), shifted, func() {
		for i := range ops {
			if ops[i].Kind != ledger.Read {
				continue
			}
			ops[i].Members = shifted[i].Members
			for j := range ops[i].Members {
				move(&ops[i].Members[j], by)
			}
		}
	}
}

func move(m *ledger.Member, by time.Duration) { m.Time, m.Expires = m.Time.Add(by), m.Expires.Add(by) }

// A mark is what the machine's clock said at some moment.
type mark struct {
	wall time.Time
	made time.Time // used only for its monotonic reading, which nobody can set
}

func newMark(machine time.Time) mark { return mark{wall: machine.Round(0), made: time.Now()} }

// jump returns how far the machine's clock has been set forward since the mark.
func (m mark) jump(machine time.Time) time.Duration { return machine.Sub(m.wall) - time.Since(m.made) }

// noticeLasts keeps a short spell from passing between two looks at the warnings.
const noticeLasts = 24 * time.Hour

// A Notice remembers that a clock was wrong. The zero value has seen none.
type Notice struct{ latest atomic.Pointer[complaint] }

type complaint struct {
	clock, other string
	lead         time.Duration
	made         time.Time
}

// Note records that a clock is ahead of another, or behind it if lead is negative.
func (n *Notice) Note(clock string, lead time.Duration, other string) {
	n.latest.Store(&complaint{clock, other, lead.Round(time.Minute), time.Now()})
}

// Warnings names the clock that was last found wrong, for a day.
func (n *Notice) Warnings() []string {
	c := n.latest.Load()
	if c == nil || time.Since(c.made) > noticeLasts {
		return nil
	}
	side := "ahead of"
	if c.lead < 0 {
		side = "behind"
	}
	return []string{fmt.Sprintf("within the last day, %s was %v %s %s: set the wrong one right",
		c.clock, c.lead.Abs(), side, c.other)}
}

package lockout_test

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout"
	"github.com/adaptauth/adaptauth/internal/memory"
	"github.com/adaptauth/adaptauth/ledger"
)

const day = 24 * time.Hour

var (
	home      = netip.MustParseAddr("192.0.2.1")
	elsewhere = netip.MustParseAddr("203.0.113.1")

	errDown = errors.New("the ledger is down")
)

// A fault is how one call to the ledger goes wrong.
type fault uint8

const (
	works fault = iota
	isDown
	isFull    // it reads and removes, and adds nothing
	losesWord // it does all, and the answer is lost
)

// A site is a ledger and a history, with a policy in which every count turns a login away.
type site struct {
	t       *testing.T
	now     time.Time
	limits  lockout.Limits
	ledger  *memory.Ledger
	history map[string][]history.Entry
	fault   func() fault
	calls   int

	// Only for attempts in parallel.
	mu                   sync.Mutex
	delay                time.Duration // of each call
	underWay, mostAtOnce int
}

func newSite(t *testing.T, counters ...lockout.Counter) *site {
	s := &site{
		t: t, now: time.Date(2020, time.March, 1, 12, 0, 0, 0, time.UTC), ledger: memory.NewLedger(0),
		history: map[string][]history.Entry{},
	}
	s.set(works)
	for _, c := range counters {
		s.limits.Add(&c)
	}
	return s
}

func failures(atLeast int, within time.Duration) lockout.Counter {
	return lockout.Counter{Of: lockout.Failures, AtLeast: atLeast, Within: within}
}

func failedUsers(atLeast int) lockout.Counter {
	return lockout.Counter{Of: lockout.FailedUsers, AtLeast: atLeast, Within: day, Width: lockout.Width{IPv4: 32, IPv6: 64}}
}

func (s *site) set(f fault) { s.fault = func() fault { return f } }

func (s *site) pass(d time.Duration) { s.now = s.now.Add(d) }

// A replica is one process.
type replica struct {
	*site
	keeper *lockout.Keeper
}

func (s *site) replica() replica { return replica{s, lockout.NewKeeper(false)} }

// An attempt is one Book, and is its sources and its judge.
type attempt struct {
	replica
	lockout.Book
	about    lockout.Attempt
	verdict  lockout.Verdict
	wait     time.Duration
	wasAsked bool // the ledger was, for this attempt alone
}

var allParts = lockout.Parts{Failures: true, FailedUsers: true, Devices: true, AllDevices: true}

func (r replica) open(about lockout.Attempt) *attempt {
	about.Time = r.now
	a := &attempt{replica: r, about: about}
	a.Open(about, &r.limits, r.keeper, a, new(lockout.Scratch))
	return a
}

func (r replica) begin(about lockout.Attempt) *attempt {
	a := r.open(about)
	a.Admit(r.t.Context(), a, lockout.Terms{Parts: allParts, HoldFor: lockout.HoldLong})
	return a
}

// guess returns how many of so many wrong answers were checked.
func (r replica) guess(times int, about lockout.Attempt) (checked int) {
	for range times {
		if a := r.begin(about); a.isAllowed() {
			a.fail()
			checked++
		}
	}
	return checked
}

// logIn reports whether a right answer got in.
func (r replica) logIn(about lockout.Attempt) bool {
	a := r.begin(about)
	if a.isAllowed() {
		a.succeed(lockout.Success{})
	}
	return a.isAllowed()
}

func (a *attempt) isAllowed() bool { return a.verdict == lockout.Allowed }

func (a *attempt) fail() lockout.Aftermath {
	after, _ := a.RecordFailure(context.Background(), a)
	return after
}

func (a *attempt) succeed(s lockout.Success) {
	_ = a.ReadForSuccess()
	_ = a.Commit(a.PrepareSuccess(s, 90*day, nil), a.Apply)
	limits := history.Limits{Depth: history.DefaultDepth, Retention: history.DefaultRetention}
	a.history[a.about.UserID] = history.Insert(a.history[a.about.UserID], history.Entry{IP: a.about.IP, Time: a.about.Time}, limits, a.now)
}

func (a *attempt) Apply(now time.Time, ops []ledger.Op) error {
	a.wasAsked = true
	a.takeTime()
	fault := a.fault()
	if fault == isDown || fault == isFull && slices.ContainsFunc(ops, func(op ledger.Op) bool { return op.Kind == ledger.Add }) {
		return errDown
	}
	a.ledger.ApplyAtOnce(now, ops)
	if fault == losesWord {
		return errDown
	}
	return nil
}

func (s *site) takeTime() {
	s.mu.Lock()
	s.calls++
	s.underWay++
	s.mostAtOnce = max(s.mostAtOnce, s.underWay)
	s.mu.Unlock()
	time.Sleep(s.delay)
	s.mu.Lock()
	s.underWay--
	s.mu.Unlock()
}

func (a *attempt) ApplyForMany(now time.Time, ops []ledger.Op) error {
	return a.open(a.about).Apply(now, ops)
}

func (a *attempt) Past() (past lockout.Past, err error) {
	for _, e := range slices.Backward(a.history[a.about.UserID]) {
		past = lockout.Past{LastLogin: e.Time, HasNetwork: past.HasNetwork || address.SameNetwork(e.IP, a.about.IP)}
	}
	return past, nil
}

func (a *attempt) History() []history.Entry   { return nil }
func (a *attempt) SetHistory([]history.Entry) {}
func (a *attempt) DropHistory()               {}
func (a *attempt) Spare(reason error) error   { return reason }

func (a *attempt) Decide() lockout.Verdict {
	a.verdict, a.wait = lockout.Allowed, 0
	if !a.WouldAllow() {
		a.verdict, a.wait = lockout.Locked, a.RetryAfter(a.WouldAllow)
	}
	return a.verdict
}

func (a *attempt) WouldAllow() bool {
	_ = a.Read(allParts)
	return !slices.ContainsFunc(a.limits.Counters, func(c *lockout.Counter) bool {
		reached, _ := a.Reaches(c)
		return reached
	})
}

func (a *attempt) WouldAllowAPerson() bool { return a.WouldAllow() }

func ann(from netip.Addr, device string) lockout.Attempt {
	return lockout.Attempt{UserID: "ann", IP: from, Device: device}
}

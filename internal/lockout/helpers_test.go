package lockout_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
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
	policy  adaptauth.Policy
	ledger  *memory.Ledger
	history adaptauth.HistoryStore
	fault   func() fault
	calls   int

	// Only for attempts in parallel.
	mu                   sync.Mutex
	delay                time.Duration // of each call
	underWay, mostAtOnce int
}

func newSite(t *testing.T, limits ...adaptauth.Condition) *site {
	history, err := adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
	require.NoError(t, err)
	s := &site{
		t: t, now: time.Date(2020, time.March, 1, 12, 0, 0, 0, time.UTC), ledger: memory.NewLedger(0), history: history,
		policy: adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, OnError: adaptauth.Continue},
	}
	s.set(works)
	for _, limit := range limits {
		s.policy.Rules = append(s.policy.Rules, adaptauth.Rule{When: limit, Then: adaptauth.HardStop})
	}
	return s
}

func failures(atLeast int, within time.Duration) adaptauth.Condition {
	return adaptauth.Failures{AtLeast: atLeast, Within: within}
}

func failedUsers(atLeast int) adaptauth.Condition {
	return adaptauth.FailedUsers{AtLeast: atLeast, Within: day}
}

func (s *site) set(f fault) { s.fault = func() fault { return f } }

func (s *site) pass(d time.Duration) { s.now = s.now.Add(d) }

// Apply makes the site the ledger of its replicas.
func (s *site) Apply(ctx context.Context, now time.Time, ops []ledger.Op) error {
	if a, ok := ctx.Value(attemptKey{}).(*attempt); ok && slices.ContainsFunc(ops, func(op ledger.Op) bool { return op.Kind != ledger.Read }) {
		a.wasAsked = true
	}
	s.takeTime()
	fault := s.fault()
	if fault == isDown || fault == isFull && slices.ContainsFunc(ops, func(op ledger.Op) bool { return op.Kind == ledger.Add }) {
		return errDown
	}
	s.ledger.ApplyAtOnce(now, ops)
	if fault == losesWord {
		return errDown
	}
	return nil
}

type attemptKey struct{}

func observe(ctx context.Context, event adaptauth.Event) {
	if a, ok := ctx.Value(attemptKey{}).(*attempt); ok && event.Kind == adaptauth.EventDecision && len(event.Failures) > 0 {
		a.failure = event.Failures[0]
	}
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

// A replica is one process.
type replica struct {
	*site
	*adaptauth.Evaluator
}

func (s *site) replica() replica {
	e, err := adaptauth.New(adaptauth.Config{Policy: s.policy, History: s.history, Ledger: s, Observer: observe, Now: func() time.Time { return s.now }})
	require.NoError(s.t, err)
	return replica{s, e}
}

// An attempt is a call to Try, which waits in its check until it is given the answer.
type attempt struct {
	replica
	adaptauth.Result
	isAllowed bool
	failure   error // the first source that failed in its decision
	wasAsked  bool  // the ledger was given a write of this attempt's

	answers chan adaptauth.Answer
	done    chan struct{}
}

func (r replica) begin(req adaptauth.Request) *attempt { return r.beginStep(req, adaptauth.Step{}) }

func (r replica) beginStep(req adaptauth.Request, step adaptauth.Step) *attempt {
	a := &attempt{replica: r, answers: make(chan adaptauth.Answer), done: make(chan struct{})}
	checking := make(chan struct{})
	step.Check = func(context.Context) (bool, error) {
		close(checking)
		select {
		case answer := <-a.answers:
			return answer.Right, answer.Err
		case <-r.t.Context().Done():
			return false, errDown
		}
	}
	go func() {
		defer close(a.done)
		a.Result, _ = r.Try(context.WithValue(context.Background(), attemptKey{}, a), req, step)
	}()
	select {
	case <-checking:
		a.isAllowed = true
	case <-a.done:
	}
	return a
}

func (a *attempt) end(answer adaptauth.Answer) adaptauth.Result {
	a.answers <- answer
	<-a.done
	return a.Result
}

func (a *attempt) fail() adaptauth.Result { return a.end(adaptauth.Answer{}) }

func (a *attempt) succeed() { a.end(adaptauth.Answer{Right: true}) }

func (a *attempt) release() adaptauth.Result {
	return a.end(adaptauth.Answer{Err: errors.New("no check")})
}

// try runs a whole step.
func (r replica) try(req adaptauth.Request, step adaptauth.Step, isRight bool) adaptauth.Result {
	step.Check = func(context.Context) (bool, error) { return isRight, nil }
	result, err := r.Try(r.t.Context(), req, step)
	require.NoError(r.t, err)
	return result
}

// guess returns how many of so many wrong answers were checked.
func (r replica) guess(times int, req adaptauth.Request) (checked int) {
	for range times {
		if r.try(req, adaptauth.Step{}, false).Outcome == adaptauth.StepWrong {
			checked++
		}
	}
	return checked
}

// logIn reports whether a right answer got in. The device is remembered under the request's own token.
func (r replica) logIn(req adaptauth.Request) bool {
	d, err := r.Begin(r.t.Context(), req)
	require.NoError(r.t, err)
	if d.Allowed() {
		r.record(req)
	}
	return d.Allowed()
}

func (r replica) record(req adaptauth.Request) { _ = r.RecordAccess(r.t.Context(), req) }

func (r replica) unlock() { require.NoError(r.t, r.Unlock(r.t.Context(), "ann")) }

func (r replica) activity() adaptauth.Activity {
	a, err := r.Activity(r.t.Context(), "ann")
	require.NoError(r.t, err)
	return a
}

// knows reports whether ann has logged in with a token.
func (r replica) knows(token string) bool {
	login, err := r.Describe(r.t.Context(), ann(home, token))
	require.NoError(r.t, err)
	return login.KnownDevice
}

func ann(from netip.Addr, device string) adaptauth.Request {
	return adaptauth.Request{UserID: "ann", IP: from, Device: device}
}

func invented(n int) adaptauth.Request {
	return adaptauth.Request{UserID: fmt.Sprint("invented ", n), IP: netip.AddrFrom4([4]byte{20, byte(n >> 8), byte(n), 1})}
}

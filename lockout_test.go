package adaptauth_test

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

var (
	guessing = Rule{Name: "guessing", When: Failures{AtLeast: 10, Within: 15 * time.Minute}, Then: HardStop}
	spraying = Rule{Name: "spraying", When: FailedUsers{AtLeast: 10, Within: day}, Then: HardStop}
)

func lockOut(t *testing.T, rules ...Rule) *Evaluator {
	if len(rules) == 0 {
		rules = []Rule{guessing, spraying}
	}
	return mustNew(t, Config{Policy: policyOf(rules...), UserDomains: corp, Now: func() time.Time { return noon }})
}

func mustBegin(t *testing.T, ev *Evaluator, req Request) Decision {
	t.Helper()
	d, err := ev.Begin(t.Context(), req)
	require.NoError(t, err)
	return d
}

// guess does what a login handler does with a wrong password, and returns how many were checked.
func guess(t *testing.T, ev *Evaluator, times int, request func(n int) Request) (tries int) {
	t.Helper()
	for n := range times {
		if req := request(n); mustBegin(t, ev, req).Allowed() {
			mustFail(t, ev, 1, req)
			tries++
		}
	}
	return tries
}

func always(req Request) func(int) Request { return func(int) Request { return req } }

func spray(from fake.Address) func(int) Request {
	return func(n int) Request { return login(fmt.Sprint("user", n), from, 0) }
}

func TestAStrangerDoesNotLockTheOwnerOut(t *testing.T) {
	ev := lockOut(t)
	mustRecord(t, ev, on("laptop", login("ann", fake.London, -day)))
	assert.Equal(t, 10, guess(t, ev, 100, func(n int) Request {
		return on(fmt.Sprint("made up", n), login("ann", fake.Address(fmt.Sprintf("203.0.%d.1", n)), 0))
	}))
	fake.Expect(t, ev, login("ann", fake.Tokyo, 0), StatusHardStop)
	fake.Expect(t, ev, login("ann", "198.18.1.77", 0), StatusContinue)
	fake.Expect(t, ev, on("laptop", login("ann", fake.Tokyo, 0)), StatusContinue)

	assert.Equal(t, 10, guess(t, ev, 100, always(login("ann", "198.18.1.66", 0))), "next door")
	fake.Expect(t, ev, on("laptop", login("ann", fake.London, 0)), StatusContinue)
	assert.Equal(t, 10, guess(t, ev, 100, always(on("laptop", login("ann", fake.London, 0)))), "a stolen laptop")
	fake.Expect(t, ev, login("bob", fake.Tokyo, 0), StatusContinue)
}

// A yieldingLedger lets other goroutines in between a decision's calls, as a network would.
type yieldingLedger struct {
	Ledger
	calls atomic.Int64
}

func (l *yieldingLedger) Apply(ctx context.Context, now time.Time, ops []LedgerOp) error {
	l.calls.Add(1)
	time.Sleep(time.Microsecond)
	return l.Ledger.Apply(ctx, now, ops)
}

func newYieldingLedger(t *testing.T) *yieldingLedger {
	ledger, err := NewMemoryLedger(0)
	require.NoError(t, err)
	return &yieldingLedger{Ledger: ledger}
}

func TestParallelGuessesOverReplicasGetExactlyTheirTries(t *testing.T) {
	three := Rule{When: Failures{AtLeast: 3, Within: time.Hour}, Then: StepUp}
	for name, policy := range map[string]Policy{
		"plain":           policyOf(guessing),
		"with a step up":  policyOf(Rule{When: Failures{AtLeast: 100, Within: day}, Then: HardStop}, guessing, three),
		"turned around":   {Workflow: WorkflowUsername, Otherwise: HardStop, Rules: []Rule{{When: Not(guessing.When), Then: Continue}}},
		"with other keys": policyOf(Rule{When: All(three.When, User("bob")), Then: HardStop}, guessing),
	} {
		ledger := newYieldingLedger(t)
		replicas := []*Evaluator{mustNew(t, Config{Policy: policy, Ledger: ledger}), mustNew(t, Config{Policy: policy, Ledger: ledger})}
		var tries, withoutCode atomic.Int64
		var running sync.WaitGroup
		for n := range 1000 {
			running.Go(func() {
				req := login("ann", fake.Oslo, time.Duration(n)*time.Microsecond)
				d, err := replicas[n%2].Begin(t.Context(), req)
				if assert.NoError(t, err) && d.Allowed() {
					tries.Add(1)
					if !d.NeedsSecondFactor() {
						withoutCode.Add(1)
					}
					assert.NoError(t, replicas[(n+1)%2].RecordFailure(t.Context(), req))
				}
			})
		}
		running.Wait()
		assert.EqualValues(t, 10, tries.Load(), name)
		assert.LessOrEqual(t, ledger.calls.Load(), int64(2*1000+10), "nobody needs a third call to give a place back")
		assert.GreaterOrEqual(t, withoutCode.Load(), int64(3), "held places step nobody up")
		activity, err := mustNew(t, Config{Policy: policy, Ledger: ledger, Now: func() time.Time { return noon }}).Activity(t.Context(), "ann")
		require.NoError(t, err)
		assert.Len(t, activity.Failures, 10)
	}
}

func TestAHeldPlace(t *testing.T) {
	ev := lockOut(t)
	for range 10 {
		require.True(t, mustBegin(t, ev, login("ann", fake.Oslo, 0)).Allowed())
	}
	assert.Equal(t, 20*time.Second, mustBegin(t, ev, login("ann", fake.Oslo, 10*time.Second)).RetryAfter)
	fake.Expect(t, ev, login("ann", fake.Oslo, 30*time.Second), StatusContinue)

	mustFail(t, ev, 1, login("ann", fake.Paris, 0))
	mustRecord(t, ev, login("ann", fake.Oslo, 0))
	assert.Equal(t, 9, guess(t, ev, 20, always(login("ann", fake.Tokyo, 0))), "a success frees its places, and a failure counts without one")
}

func TestARightPasswordGivesBackItsOwnPlaceAndNoOther(t *testing.T) {
	for _, req := range []Request{login("ann", fake.Tokyo, 0), laptop("ann", 0)} {
		ev := lockOut(t)
		mustRecord(t, ev, laptop("ann", -day))
		guess(t, ev, 7, always(req))
		for range 3 {
			require.True(t, mustBegin(t, ev, req).Allowed())
		}
		elsewhere := req
		elsewhere.IP = fake.Paris.IP()
		require.NoError(t, ev.Release(t.Context(), elsewhere))
		require.NoError(t, ev.Release(t.Context(), req))
		assert.Equal(t, 1, guess(t, ev, 5, always(req)))
	}
	assert.ErrorAs(t, lockOut(t).Release(t.Context(), Request{UserID: "ann"}), new(*RequestError))
}

func TestAbandonedAttemptsCannotPushFailuresOut(t *testing.T) {
	ev := lockOut(t, Rule{When: guessing.When, Then: StepUp})
	mustFail(t, ev, 10, login("ann", fake.Oslo, 0))
	for range 300 {
		mustBegin(t, ev, login("ann", fake.Oslo, time.Second))
	}
	assert.Zero(t, fake.Expect(t, ev, login("ann", fake.Oslo, time.Minute), StatusTwoFactor).RetryAfter)
}

func TestBlockedAttemptsDoNotExtendTheBlock(t *testing.T) {
	ev := lockOut(t)
	guess(t, ev, 10, func(n int) Request { return login("ann", fake.Oslo, time.Duration(n)*time.Second) })
	for at := time.Minute; at < 15*time.Minute; at += 20 * time.Second {
		d := mustBegin(t, ev, login("ann", fake.Oslo, at))
		require.Equal(t, 15*time.Minute-at, d.RetryAfter)
	}
	fake.Expect(t, ev, login("ann", fake.Oslo, 15*time.Minute-time.Microsecond), StatusHardStop)
	assert.Equal(t, 1, guess(t, ev, 5, always(login("ann", fake.Oslo, 15*time.Minute))))
}

func TestRetryAfterIsWhenTheLastBlockEnds(t *testing.T) {
	calls := 0
	counted := Func(func(context.Context, Request) (bool, error) { calls++; return false, nil })
	ev := lockOut(t, Rule{When: Any(counted, User("leaver")), Then: HardStop}, guessing,
		Rule{When: Failures{AtLeast: 150, Within: 2 * day}, Then: HardStop}, spraying)
	mustFail(t, ev, 149, login("ann", fake.Oslo, -30*time.Hour))
	mustFail(t, ev, 10, login("ann", fake.Oslo, 0))
	mustFail(t, ev, 10, login("leaver", fake.Oslo, 0))
	assert.Equal(t, 18*time.Hour, fake.Expect(t, ev, login("ann", fake.Oslo, 0), StatusHardStop).RetryAfter)
	assert.Equal(t, 1, calls, "a Func runs once in a decision")
	assert.Zero(t, fake.Expect(t, ev, login("leaver", fake.Oslo, 0), StatusHardStop).RetryAfter)

	guess(t, ev, 10, spray(fake.Tokyo))
	assert.Equal(t, 23*time.Hour, fake.Expect(t, ev, login("bob", fake.Tokyo, time.Hour), StatusHardStop).RetryAfter)
}

func TestASuccessClearsOnlyItsOwnFailures(t *testing.T) {
	ev := lockOut(t)
	guess(t, ev, 4, always(login("ann", fake.Oslo, 0)))
	guess(t, ev, 2, always(login("ann", "198.18.2.2", 0)))
	guess(t, ev, 2, always(on("phone", login("ann", fake.Tokyo, 0))))
	guess(t, ev, 2, always(login("ann", fake.Paris, 0)))
	mustRecord(t, ev, login("mallory", fake.Oslo, 0))
	fake.Expect(t, ev, login("ann", fake.Oslo, 0), StatusHardStop)

	mustRecord(t, ev, on("phone", login("ann", fake.Paris, 0)))
	assert.Equal(t, 4, guess(t, ev, 10, always(login("ann", fake.Oslo, 0))))
}

func TestASprayerWhoLogsInIsStoppedWithinTwiceTheThreshold(t *testing.T) {
	ev := lockOut(t)
	assert.Equal(t, 19, guess(t, ev, 50, func(n int) Request {
		mustRecord(t, ev, login("mallory", fake.Oslo, 0))
		return spray(fake.Oslo)(n)
	}))
}

func TestAnotherSpellingStartsNoNewCount(t *testing.T) {
	forAll(20, func(g generator) {
		assert.Equal(t, 10, guess(t, lockOut(t), 30, func(int) Request { return login(g.respell("ann"), pick(g, wrappings(fake.Oslo)...), 0) }))
		assert.Equal(t, 10, guess(t, lockOut(t), 30, func(n int) Request { return spray(pick(g, wrappings(fake.Oslo)...))(n) }))
	})
}

func TestAUserWhoDoesNotExistGetsTheSameAnswers(t *testing.T) {
	ev := mustNew(t, Config{Policy: policyOf(guessing, spraying), Directory: fake.Users{"ann": {}}})
	mustRecord(t, ev, on("laptop", login("ann", fake.London, -day)))
	for n := range 15 {
		at := time.Duration(n) * time.Second
		existing, invented := login("ann", fake.Oslo, at), login("nobody", fake.Oslo, at)
		d := mustBegin(t, ev, existing)
		require.Equal(t, d, mustBegin(t, ev, invented))
		if d.Allowed() {
			mustFail(t, ev, 1, existing)
			mustFail(t, ev, 1, invented)
		}
	}
}

func TestRotatingAddressesCountAsOne(t *testing.T) {
	from := func(pattern string) func(int) Request {
		return func(n int) Request { return spray(fake.Address(fmt.Sprintf(pattern, n+1)))(n) }
	}
	assert.Equal(t, 10, guess(t, lockOut(t), 30, from("2001:db8::%d:1")))
	assert.Equal(t, 30, guess(t, lockOut(t), 30, from("2001:db8:0:%d::1")))
	assert.Equal(t, 30, guess(t, lockOut(t), 30, from("192.0.2.%d")))
	wide := Rule{When: FailedUsers{AtLeast: 12, Within: day, IPv4Prefix: 24, IPv6Prefix: 48}, Then: HardStop}
	for _, pattern := range []string{"2001:db8:0:%d::1", "192.0.2.%d", "64:ff9b::192.0.2.%d"} {
		ev := lockOut(t, spraying, wide)
		assert.Equal(t, 12, guess(t, ev, 30, from(pattern)), pattern)
		require.NoError(t, ev.UnlockAddress(t.Context(), from(pattern)(99).IP))
		assert.Equal(t, 12, guess(t, ev, 30, from(pattern)), pattern)
	}
}

func TestAnOfficeIsNotBlockedForEveryone(t *testing.T) {
	ev := lockOut(t)
	mustRecord(t, ev, login("regular", fake.Oslo, -day), login("next door", "198.18.3.2", -day), on("laptop", login("visitor", fake.Paris, -day)))
	for n := range 30 { // everybody mistypes once
		req := spray(fake.Oslo)(n)
		require.Equal(t, 1, guess(t, ev, 1, always(req)))
		mustRecord(t, ev, req)
	}
	for n := range 30 {
		mustBegin(t, ev, spray(fake.Oslo)(100+n)) // only recorded failures count
	}
	assert.Equal(t, 10, guess(t, ev, 30, func(n int) Request { return spray(fake.Oslo)(200 + n) }))
	fake.Expect(t, ev, login("regular", fake.Oslo, 0), StatusContinue)
	fake.Expect(t, ev, on("laptop", login("visitor", fake.Oslo, 0)), StatusContinue)
	fake.Expect(t, ev, login("visitor", fake.Oslo, 0), StatusHardStop)
	fake.Expect(t, ev, login("next door", fake.Oslo, 0), StatusHardStop)
}

func TestUnlocking(t *testing.T) {
	ev := lockOut(t)
	guess(t, ev, 10, always(login("ann", fake.Paris, 0)))
	guess(t, ev, 10, always(login("bob", fake.Paris, 0)))
	guess(t, ev, 10, spray(fake.Oslo))
	require.NoError(t, ev.Unlock(t.Context(), `CORP\Ann`))
	fake.Expect(t, ev, login("ann", fake.Paris, 0), StatusContinue)
	fake.Expect(t, ev, login("ann", fake.Oslo, 0), StatusContinue) // the ten wrong names may have been her own
	fake.Expect(t, ev, login("cy", fake.Oslo, 0), StatusHardStop)
	require.NoError(t, ev.UnlockAddress(t.Context(), wrappings(fake.Oslo)[1].IP()))
	fake.Expect(t, ev, login("cy", fake.Oslo, 0), StatusContinue)
	fake.Expect(t, ev, login("bob", fake.Oslo, 0), StatusHardStop)
}

type readOnlyLedger struct{ Ledger }

func (l readOnlyLedger) Apply(ctx context.Context, now time.Time, ops []LedgerOp) error {
	if ops[0].Kind != LedgerRead {
		return fake.Failing{}.Apply(ctx, now, ops)
	}
	return l.Ledger.Apply(ctx, now, ops)
}

func TestAFailedLedgerDegrades(t *testing.T) {
	for _, when := range []Condition{guessing.When, spraying.When, KnownDevice(), TrustedDevice(day), LoginRiskAtLeast(90)} {
		down := fake.Case{From: fake.Oslo, Device: "laptop", Down: []Source{SourceLedger}, Want: StatusTwoFactor}
		fake.Run(t, Config{Policy: policyOf(Rule{When: when, Then: HardStop})}, []fake.Case{down})
		down.Want = StatusContinue
		fake.Run(t, Config{Policy: policyOf(Rule{When: Any(when, Not(when)), Then: StepDown})}, []fake.Case{down})
	}
	ev := mustNew(t, Config{Policy: policyOf(guessing), Ledger: readOnlyLedger{newYieldingLedger(t)}})
	req := login("ann", fake.Oslo, 0)
	d := mustBegin(t, ev, req)
	assert.Equal(t, StatusTwoFactor, d.Status, "a place that cannot be held")
	assert.ErrorContains(t, d.Cause, "ledger failed")
	for _, err := range []error{ev.RecordFailure(t.Context(), req), ev.RecordAccess(t.Context(), req), ev.Unlock(t.Context(), "ann"), ev.Forget(t.Context(), "ann")} {
		assert.ErrorContains(t, err, "ledger failed")
	}
}

func TestGuessesCountWhileTheHistoryIsDown(t *testing.T) {
	rule := guessing
	rule.OnError = HardStop
	ev := mustNew(t, Config{Policy: policyOf(rule), History: fake.Failing{}, Ledger: newYieldingLedger(t)})
	assert.Equal(t, 10, guess(t, ev, 20, always(login("ann", fake.Oslo, 0))))
	fake.Run(t, Config{Policy: policyOf(spraying)}, []fake.Case{
		{Earlier: []fake.Login{{From: fake.Oslo, Failed: 1, OtherUsers: 10}}, From: fake.Oslo, Down: []Source{SourceHistory}, Want: StatusHardStop},
		{Earlier: []fake.Login{{From: fake.Oslo, Failed: 1, OtherUsers: 8}}, From: fake.Oslo, Down: []Source{SourceHistory}, Want: StatusContinue},
	})
}

func TestALockOutHoldsWhenAnotherSourceUsesUpTheDeadline(t *testing.T) {
	ev := mustNew(t, Config{Policy: policyOf(Rule{When: Group("x"), Then: HardStop}, guessing), Directory: fake.Failing{Hang: true}})
	mustFail(t, ev, 10, login("ann", fake.Oslo, 0))
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	d, err := ev.Begin(ctx, login("ann", fake.Oslo, 0))
	require.NoError(t, err)
	assert.Equal(t, StatusHardStop, d.Status)
}

func TestALedgerIsNeverAssumed(t *testing.T) {
	own := loggedStore{mustStore(t, HistoryLimits{})}
	_, err := New(Config{Policy: policyOf(guessing), History: own})
	assert.ErrorContains(t, err, `rule "guessing": needs a ledger`)

	ev := mustNew(t, Config{Policy: policyOf(), History: own})
	assert.ErrorContains(t, ev.Update(Update{Policy: new(policyOf(guessing))}), "needs a ledger")
	req := on("laptop", login("ann", fake.Oslo, 0))
	mustFail(t, ev, 1, req)
	mustRecord(t, ev, req)
	assert.NoError(t, ev.Forget(t.Context(), "ann"))
}

func TestAProgramThatUsesNoLedgerNeverCallsIt(t *testing.T) {
	cfg, ledger := travelConfig(), newYieldingLedger(t)
	cfg.Ledger = ledger
	ev := mustNew(t, cfg)
	mustBegin(t, ev, login("ann", fake.Oslo, 0))
	require.NoError(t, ev.Release(t.Context(), login("ann", fake.Oslo, 0)))
	mustRecord(t, ev, login("ann", fake.Oslo, 0))
	assert.Zero(t, ledger.calls.Load())
}

func TestLockOutWarnings(t *testing.T) {
	fewer := Rule{When: Failures{AtLeast: 3, Within: time.Hour}, Then: StepUp}
	for want, policy := range map[string]Policy{
		"takes every login":  policyOf(fewer, guessing),
		"guess without":      policyOf(Rule{When: NewNetwork(), Then: StepUp}, guessing),
		"above the hard":     policyOf(Rule{When: TrustedDevice(day), Then: StepDown}, guessing),
		"exclude each other": policyOf(Rule{When: All(spraying.When, KnownDevice()), Then: StepUp}),
		"above it takes":     policyOf(Rule{When: TrustedDevice(2 * day), Then: StepDown}, Rule{When: TrustedDevice(day), Then: PostAuth}),
	} {
		if warnings := policy.Warnings(); assert.Len(t, warnings, 1, want) {
			assert.Contains(t, warnings[0].Message, want)
		}
	}
	longer := Rule{When: Failures{AtLeast: 100, Within: day}, Then: HardStop}
	assert.Empty(t, policyOf(guessing, longer, Rule{When: TrustedDevice(day), Then: StepDown}, spraying, fewer).Warnings())
}

func TestUnlockingAnIPv6Address(t *testing.T) {
	ev := lockOut(t)
	guess(t, ev, 10, spray("2001:db8::1"))
	require.NoError(t, ev.UnlockAddress(t.Context(), fake.Address("2001:db8::2").IP()))
	fake.Expect(t, ev, login("ann", "2001:db8::1", 0), StatusContinue)
}

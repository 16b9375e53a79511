package adaptauth_test

import (
	"context"
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

func TestDeciding(t *testing.T) {
	const url = "https://example.com/"
	always, never, broken := User("ann"), User("bob"), Group("staff")
	rule := func(name string, when Condition, then Action) Rule { return Rule{Name: name, When: when, Then: then} }
	watch := func(name string, when Condition) Rule {
		return Rule{Name: name, When: when, Then: HardStop, ReportOnly: true}
	}
	for name, c := range map[string]struct {
		policy Policy
		want   Decision
	}{
		"no rules":  {Policy{}, Decision{Status: StatusContinue}},
		"otherwise": {Policy{Otherwise: Redirect, RedirectURL: url, Rules: []Rule{rule("a", never, HardStop)}}, Decision{Status: StatusRedirect, RedirectURL: url}},
		"the first to fire decides": {
			policyOf(rule("a", never, HardStop), rule("b", always, StepDown), rule("c", always, HardStop)),
			Decision{Status: StatusSkipTwoFactor, Rule: "b"},
		},
		"a rule without a name": {policyOf(rule("a", never, HardStop), rule("", always, StepUp)), Decision{Status: StatusTwoFactor, Rule: "rule 2"}},
		"report-only rules": {
			policyOf(watch("a", always), watch("b", never), watch("c", broken), watch("d", always), rule("e", always, StepDown), watch("f", always)),
			Decision{Status: StatusSkipTwoFactor, Rule: "e", Reported: []string{"a", "d"}},
		},
		"an unsettled raising rule steps up": {policyOf(rule("a", broken, HardStop)), Decision{Status: StatusTwoFactor, Rule: "a", Degraded: true}},
		"also under Not":                     {policyOf(rule("a", Not(broken), HardStop)), Decision{Status: StatusTwoFactor, Rule: "a", Degraded: true}},
		"it overrules a laxer rule": {
			policyOf(rule("a", broken, HardStop), rule("b", always, PostAuth)), Decision{Status: StatusTwoFactor, Rule: "a", Degraded: true},
		},
		"a stricter rule overrules it": {
			policyOf(rule("a", broken, StepUp), rule("b", always, HardStop)), Decision{Status: StatusHardStop, Rule: "b", Degraded: true},
		},
		"a rule that fired wins a tie": {
			policyOf(rule("a", broken, HardStop), rule("b", always, StepUp)), Decision{Status: StatusTwoFactor, Rule: "b", Degraded: true},
		},
		"the first unsettled rule wins a tie": {
			policyOf(rule("a", broken, HardStop), rule("b", broken, HardStop)), Decision{Status: StatusTwoFactor, Rule: "a", Degraded: true},
		},
		"the strictest OnError wins": {
			policyOf(rule("a", broken, StepUp), Rule{Name: "b", When: broken, Then: StepUp, OnError: Redirect, RedirectURL: url}, rule("c", broken, StepUp)),
			Decision{Status: StatusRedirect, RedirectURL: url, Rule: "b", Degraded: true},
		},
		"the policy's OnError": {
			Policy{OnError: Redirect, RedirectURL: url, Rules: []Rule{rule("a", broken, StepUp)}},
			Decision{Status: StatusRedirect, RedirectURL: url, Rule: "a", Degraded: true},
		},
		"failing open still earns no step down": {
			Policy{OnError: Continue, Rules: []Rule{rule("a", broken, HardStop), rule("b", always, StepDown)}},
			Decision{Status: StatusContinue, Rule: "a", Degraded: true},
		},
		"an unsettled lowering rule is skipped": {policyOf(rule("a", broken, PostAuth)), Decision{Status: StatusContinue, Degraded: true}},
		"but not in favour of a laxer one": {
			policyOf(rule("a", broken, Continue), rule("b", always, PostAuth)), Decision{Status: StatusContinue, Rule: "a", Degraded: true},
		},
		"a failure that does not matter": {
			policyOf(rule("a", All(broken, never), HardStop), rule("b", Any(broken, always), StepDown)), Decision{Status: StatusSkipTwoFactor, Rule: "b"},
		},
		"a rule that is not reached": {policyOf(rule("a", always, StepDown), rule("b", broken, HardStop)), Decision{Status: StatusSkipTwoFactor, Rule: "a"}},
		"disabled":                   {Policy{Disabled: true, Rules: []Rule{rule("a", Country("GB"), HardStop)}}, Decision{Status: StatusDisabled}},
	} {
		t.Run(name, func(t *testing.T) {
			down := errors.New("down")
			c.policy.Workflow = WorkflowUsername
			ev := mustNew(t, Config{Policy: c.policy, Directory: fake.Failing{Err: down}})
			got, err := ev.Evaluate(t.Context(), Request{UserID: "ann"})
			require.NoError(t, err)
			assert.Empty(t, cmp.Diff(c.want, got, cmpopts.IgnoreFields(Decision{}, "Workflow", "SuggestedAction", "Cause")))
			if c.want.Degraded {
				assert.ErrorIs(t, got.Cause, down)
				assert.EqualError(t, got.Cause, "directory failed: down")
			} else {
				assert.NoError(t, got.Cause)
			}
		})
	}
}

func TestDisabledPolicySuggestsTheWorkflow(t *testing.T) {
	ev := mustNew(t, Config{Policy: Policy{Workflow: WorkflowUsernameSecondFactorPassword, Disabled: true}})
	assert.Equal(t, SuggestSecondFactorPassword, fake.Expect(t, ev, Request{UserID: "ann"}, StatusDisabled).SuggestedAction)
}

func TestEveryFailedSourceDegrades(t *testing.T) {
	for source, conditions := range map[Source][]Condition{
		SourceDirectory: {Group("x"), Attribute("x", "y"), RiskAtLeast(1), RiskUnknown()},
		SourceThreats:   {ThreatAtLeast(ThreatLow), ThreatCategory("tor")},
		SourceGeo:       {Country("GB"), Unlocated(), ASN(1), NewCountry(), travel},
		SourceHistory:   {NewCountry(), NewNetwork(), travel},
		SourceFunc:      {Func(func(context.Context, Request) (bool, error) { return true, errors.New("down") })},
	} {
		for _, when := range conditions {
			fake.Run(t, Config{Policy: policyOf(Rule{When: when, Then: HardStop})}, []fake.Case{
				{Name: string(source), From: fake.Oslo, Earlier: ago(fake.Tokyo), Down: []Source{source}, Want: StatusTwoFactor},
			})
		}
	}
}

func TestOneAddressFailingToBePlacedDegrades(t *testing.T) {
	for _, bad := range []fake.Address{fake.Oslo, fake.Tokyo} {
		geo := GeoResolverFunc(func(ctx context.Context, ip netip.Addr) (Location, error) {
			if ip == bad.IP() {
				return Location{}, errors.New("corrupt")
			}
			return fake.DefaultPlaces().Locate(ctx, ip)
		})
		for _, when := range []Condition{travel, NewCountry()} {
			ev := mustNew(t, Config{Policy: policyOf(Rule{When: when, Then: HardStop}), Geo: geo})
			mustRecord(t, ev, login("ann", fake.Tokyo, 0))
			assert.True(t, fake.Expect(t, ev, login("ann", fake.Oslo, time.Minute), StatusTwoFactor).Degraded)
		}
	}
}

func TestCauseNamesOnlyTheFailuresThatMattered(t *testing.T) {
	ev := mustNew(t, Config{
		Policy: policyOf(
			Rule{When: Group("x"), Then: HardStop, ReportOnly: true},
			Rule{When: Country("GB"), Then: HardStop},
			Rule{When: ThreatAtLeast(ThreatLow), Then: HardStop},
		),
		Directory: fake.Failing{}, Geo: fake.Failing{}, Threats: fake.Failing{},
	})
	d := fake.Expect(t, ev, login("ann", fake.Oslo, 0), StatusTwoFactor)
	assert.EqualError(t, d.Cause, "geo failed: the source is down\nthreats failed: the source is down")
}

func TestAFeedThatFailsInPartStillStops(t *testing.T) {
	cfg := Config{
		Policy:  policyOf(Rule{When: ThreatAtLeast(ThreatHigh), Then: HardStop}),
		Threats: MergeFeeds(fake.Failing{}, nil, fake.DefaultThreats()),
	}
	ev := mustNew(t, cfg)
	assert.False(t, fake.Expect(t, ev, login("ann", fake.Botnet, 0), StatusHardStop).Degraded)
	assert.True(t, fake.Expect(t, ev, login("ann", fake.Oslo, 0), StatusTwoFactor).Degraded)
}

func TestABadScoreFromTheDirectoryIsAFailure(t *testing.T) {
	ev := mustNew(t, Config{Policy: policyOf(Rule{When: Not(RiskAtLeast(10)), Then: PostAuth}), Directory: fake.Users{"ann": {Risk: Score(-1)}}})
	assert.ErrorContains(t, fake.Expect(t, ev, Request{UserID: "ann"}, StatusContinue).Cause, "risk score -1")
}

func TestADeadlineDegradesAndACancellationFails(t *testing.T) {
	policy := policyOf(Rule{When: Group("x"), Then: StepUp}, Rule{When: NewNetwork(), Then: HardStop})
	ev := mustNew(t, Config{Policy: policy, Directory: fake.Failing{Hang: true}})
	mustRecord(t, ev, login("ann", fake.Oslo, 0))

	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	d, err := ev.Evaluate(ctx, login("ann", fake.Tokyo, 0))
	require.NoError(t, err)
	assert.Equal(t, StatusHardStop, d.Status, "rules that need no waiting still run")
	assert.ErrorIs(t, d.Cause, context.DeadlineExceeded)

	_, err = ev.Evaluate(ctx, login("ann", fake.Tokyo, 0))
	assert.ErrorIs(t, err, context.DeadlineExceeded, "it had ended before the call")

	ctx, cancel = context.WithCancel(t.Context())
	time.AfterFunc(10*time.Millisecond, cancel)
	d, err = ev.Evaluate(ctx, login("ann", fake.Tokyo, 0))
	assert.ErrorIs(t, err, context.Canceled)
	assert.Zero(t, d)
}

type countedStore struct {
	HistoryStore
	calls map[string]int
}

func (s countedStore) Recent(ctx context.Context, userID string) ([]Access, error) {
	s.calls["history"]++
	return s.HistoryStore.Recent(ctx, userID)
}

func TestFactsAreFetchedOnceAndOnlyIfNeeded(t *testing.T) {
	calls := map[string]int{}
	store, err := NewMemoryStore(HistoryLimits{})
	require.NoError(t, err)
	everything := Any(Group("x"), RiskAtLeast(1), ThreatAtLeast(ThreatLow), ThreatCategory("tor"), Country("KP"), ASN(1), travel, NewCountry())
	ev := mustNew(t, Config{
		Policy:  policyOf(Rule{When: User("boss"), Then: PostAuth}, Rule{When: everything, Then: StepUp}, Rule{When: everything, Then: HardStop}),
		History: countedStore{store, calls},
		Geo: GeoResolverFunc(func(_ context.Context, ip netip.Addr) (Location, error) {
			calls[ip.String()]++
			return Location{Country: "GB", Coordinates: LatLon(1, 1)}, nil
		}),
		Threats: ThreatFeedFunc(func(context.Context, netip.Addr) (Threat, error) { calls["threats"]++; return Threat{}, nil }),
		Directory: DirectoryFunc(func(context.Context, string) (Profile, error) {
			calls["directory"]++
			return Profile{}, errors.New("down")
		}),
	})
	mustRecord(t, ev, Request{UserID: "ann", IP: fake.Address("192.0.2.1").IP()})

	fake.Expect(t, ev, Request{UserID: "boss", IP: fake.Address("192.0.2.2").IP()}, StatusAuthenticated)
	assert.Empty(t, calls)
	fake.Expect(t, ev, Request{UserID: "ann", IP: fake.Address("192.0.2.2").IP()}, StatusTwoFactor)
	assert.Equal(t, map[string]int{"192.0.2.1": 1, "192.0.2.2": 1, "threats": 1, "directory": 1, "history": 1}, calls)
}

type fixedStore struct {
	fake.Failing
	entries []Access
}

func (s fixedStore) Recent(context.Context, string) ([]Access, error) { return s.entries, nil }

func TestEntriesFromAStoreAreChecked(t *testing.T) {
	cfg := Config{Policy: policyOf(Rule{When: NewNetwork(), Then: HardStop})}
	cfg.History = fixedStore{entries: []Access{{IP: netip.MustParseAddr("::ffff:192.0.2.1"), Time: noon}}}
	fake.Expect(t, mustNew(t, cfg), login("ann", "192.0.2.2", 0), StatusContinue)
	cfg.History = fixedStore{entries: []Access{{Time: noon}}}
	assert.ErrorContains(t, fake.Expect(t, mustNew(t, cfg), login("ann", "192.0.2.2", 0), StatusTwoFactor).Cause, "no address")
}

// The sources here fail for one address, user or call, and answer the others.

var errPartly = errors.New("failed in part")

type patchyPlaces struct {
	fake.Places
	failsFor fake.Address
}

func (p patchyPlaces) Locate(ctx context.Context, ip netip.Addr) (Location, error) {
	if ip == p.failsFor.IP() {
		return Location{}, errPartly
	}
	return p.Places.Locate(ctx, ip)
}

func (p patchyPlaces) Assess(_ context.Context, ip netip.Addr) (Threat, error) {
	if ip == p.failsFor.IP() {
		return Threat{}, errPartly
	}
	return Threat{}, nil
}

func (patchyPlaces) Coverage() GeoCoverage {
	return GeoCoverage{Country: true, Coordinates: true, ASN: true, Private: true}
}

func TestALookUpThatFailsForOneAddressDegrades(t *testing.T) {
	const wrappedTokyo fake.Address = "64:ff9b::198.18.6.1"
	byOwner := Travel{FasterThan: 500 * MPH, ExceptASN: []uint32{1}}
	byCategory := Travel{FasterThan: 500 * MPH, ExceptCategory: []Category{CategoryVPN}}
	for name, c := range map[string]struct {
		when           Condition
		from, failsFor fake.Address
	}{
		"the wrapping":              {ThreatAtLeast(ThreatLow), wrappedTokyo, wrappedTokyo},
		"the wrapped":               {ThreatAtLeast(ThreatLow), wrappedTokyo, fake.Tokyo},
		"a site of one's own":       {Country("KP"), fake.LAN, fake.LAN},
		"the end of a journey":      {travel, fake.Tokyo, fake.Tokyo},
		"the start of a journey":    {travel, fake.Tokyo, fake.London},
		"the owner at the end":      {byOwner, fake.London, fake.London},
		"the owner at the start":    {byOwner, fake.Tokyo, fake.London},
		"the category at the end":   {byCategory, fake.London, fake.London},
		"the category, far away":    {byCategory, fake.Tokyo, fake.Tokyo},
		"the category at the start": {byCategory, fake.Tokyo, fake.London},
	} {
		sources := patchyPlaces{fake.DefaultPlaces(), c.failsFor}
		policy := policyOf(Rule{When: c.when, Then: HardStop})
		policy.InternalIP = fake.Oslo.IP()
		ev := mustNew(t, Config{Policy: policy, Geo: sources, Threats: sources})
		mustRecord(t, ev, login("ann", fake.London, -time.Hour))
		d := fake.Expect(t, ev, login("ann", c.from, 0), StatusTwoFactor)
		assert.ErrorIs(t, d.Cause, errPartly, name)
	}
}

func TestAnotherSpellingHidesNoFailureOfTheDirectory(t *testing.T) {
	const given = `CORP\ann  lee`
	spellings := []string{"ann  lee", "ann lee", `corp\ann  lee`}
	for failing := range spellings {
		var asked []string
		directory := DirectoryFunc(func(_ context.Context, id string) (Profile, error) {
			asked = append(asked, id)
			if id == spellings[failing] {
				return Profile{}, errPartly
			}
			return Profile{}, nil
		})
		ev := mustNew(t, Config{
			Policy: policyOf(Rule{When: Group("leavers"), Then: HardStop}), Directory: directory, UserDomains: corp,
		})
		assert.ErrorIs(t, fake.Expect(t, ev, Request{UserID: given}, StatusTwoFactor).Cause, errPartly)
		assert.Equal(t, spellings[:failing+1], asked)
	}
}

func TestTheDirectoryIsAskedOnlyUntilItFindsTheUser(t *testing.T) {
	asked := 0
	directory := DirectoryFunc(func(_ context.Context, id string) (Profile, error) {
		asked++
		if id == "ann  lee" {
			return Profile{Groups: []string{"leavers"}}, nil
		}
		return Profile{}, nil
	})
	ev := mustNew(t, Config{Policy: policyOf(Rule{When: Group("leavers"), Then: HardStop}), Directory: directory})
	fake.Expect(t, ev, Request{UserID: "ann  lee"}, StatusHardStop)
	fake.Expect(t, ev, Request{UserID: "nobody"}, StatusContinue)
	assert.Equal(t, 2, asked)
}

type patchyStore struct {
	HistoryStore
	failsToRead, failsToWrite string
}

func (s *patchyStore) Recent(ctx context.Context, userID string) ([]Access, error) {
	if userID == s.failsToRead {
		return nil, errPartly
	}
	return s.HistoryStore.Recent(ctx, userID)
}

func (s *patchyStore) Record(ctx context.Context, userID string, access Access) error {
	if userID == s.failsToWrite {
		return errPartly
	}
	return s.HistoryStore.Record(ctx, userID, access)
}

func TestAHistoryThatFailsInPart(t *testing.T) {
	store := &patchyStore{HistoryStore: mustStore(t, HistoryLimits{})}
	ev := mustNew(t, Config{
		Policy:  policyOf(guessing, Rule{When: travel, Then: HardStop}),
		History: store, Ledger: newYieldingLedger(t), Geo: fake.DefaultPlaces(),
	})
	mustRecord(t, ev, login("ann", fake.London, 0))
	mustFail(t, ev, 10, login("ann", fake.London, 0))

	store.failsToWrite = "ann"
	assert.ErrorIs(t, ev.RecordAccess(t.Context(), login("ann", fake.LAN, 0)), errPartly)

	store.failsToRead = "ann  lee"
	assert.ErrorIs(t, fake.Expect(t, ev, login("ann  lee", fake.London, 0), StatusTwoFactor).Cause, errPartly)

	store.failsToRead = "ann"
	d := fake.Expect(t, ev, login("ann", fake.London, 0), StatusTwoFactor)
	assert.Equal(t, "guessing", d.Rule, "one pool is full, and nothing says whether it is this login's")
	_, err := ev.Activity(t.Context(), "ann")
	assert.ErrorIs(t, err, errPartly)
}

// A hookedLedger calls a function before each call, which then fails if that does.
type hookedLedger struct {
	Ledger
	before func(ops []LedgerOp) error
}

func (l *hookedLedger) Apply(ctx context.Context, now time.Time, ops []LedgerOp) error {
	if l.before != nil {
		if err := l.before(ops); err != nil {
			return err
		}
	}
	return l.Ledger.Apply(ctx, now, ops)
}

// failCall returns a hook that fails one call, counted from 1.
func failCall(failing int) func([]LedgerOp) error {
	calls := 0
	return func([]LedgerOp) error {
		calls++
		if calls == failing {
			return errPartly
		}
		return nil
	}
}

func TestNothingIsWrittenOnALedgerThatCouldNotBeRead(t *testing.T) {
	ctx, req := t.Context(), laptop("ann", 0)
	for name, call := range map[string]func(*Evaluator) error{
		"Begin":         func(ev *Evaluator) error { return mustBegin(t, ev, req).Cause },
		"RecordFailure": func(ev *Evaluator) error { return ev.RecordFailure(ctx, req) },
		"Release":       func(ev *Evaluator) error { return ev.Release(ctx, req) },
		"RecordAccess":  func(ev *Evaluator) error { return ev.RecordAccess(ctx, req) },
		"Activity":      func(ev *Evaluator) error { _, err := ev.Activity(ctx, "ann"); return err },
		"Describe":      func(ev *Evaluator) error { _, err := ev.Describe(ctx, req); return err },
	} {
		ledger := &hookedLedger{Ledger: newYieldingLedger(t), before: failCall(1)}
		config := Config{Policy: policyOf(guessing), Ledger: ledger, Now: func() time.Time { return noon }}
		assert.ErrorIs(t, call(mustNew(t, config)), errPartly, name)

		other := mustNew(t, config) // the first would bring its own count along
		a, err := other.Activity(ctx, "ann")
		require.NoError(t, err)
		assert.Equal(t, Activity{}, a, name)
		assert.Equal(t, 10, guess(t, other, 20, always(req)), "%s holds no place", name)
	}
}

func TestForgetCanBeTriedAgainAfterAnyOfItsCallsFails(t *testing.T) {
	for failing := 1; failing <= 4; failing++ {
		ledger := &hookedLedger{Ledger: newYieldingLedger(t)}
		ev := mustNew(t, Config{
			Policy: policyOf(Rule{When: FailedUsers{AtLeast: 1, Within: day}, Then: HardStop}),
			Ledger: ledger, Now: func() time.Time { return noon },
		})
		mustFail(t, ev, 1, login("ann", fake.Oslo, 0))
		ledger.before = failCall(failing)
		if ev.Forget(t.Context(), "ann") != nil {
			require.NoError(t, ev.Forget(t.Context(), "ann"))
		}
		ledger.before = nil
		fake.Expect(t, ev, login("bob", fake.Oslo, 0), StatusContinue)
	}
}

func TestForgetErasesAListThatCannotBeRead(t *testing.T) {
	var unreadable LedgerKey
	removed := false
	ledger := &hookedLedger{Ledger: newYieldingLedger(t), before: func(ops []LedgerOp) error {
		if ops[0].Kind == LedgerRead {
			unreadable = ops[0].Key
			return errPartly
		}
		removed = ops[0].Key == unreadable
		return nil
	}}
	require.NoError(t, mustNew(t, Config{Policy: policyOf(), Ledger: ledger}).Forget(t.Context(), "ann"))
	assert.True(t, removed)
}

func TestActivityRefusesAMemberThatItCannotRead(t *testing.T) {
	ledger := &hookedLedger{Ledger: newYieldingLedger(t), before: func(ops []LedgerOp) error {
		for i := range ops {
			ops[i].Member.Detail = "\x00\xff"
		}
		return nil
	}}
	ev := mustNew(t, Config{Policy: policyOf(), Ledger: ledger, Now: func() time.Time { return noon }})
	mustRecord(t, ev, laptop("ann", 0))
	_, err := ev.Activity(t.Context(), "ann")
	assert.ErrorContains(t, err, "ledger failed")
}

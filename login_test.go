package adaptauth_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

// overtaken calls Begin, and lets others act between its reading and its holding
// of a place. It returns the decision, and how often Begin called the ledger.
func overtaken(t *testing.T, policy Policy, req Request, before, between func(other *Evaluator)) (Decision, int) {
	shared := newYieldingLedger(t)
	other := mustNew(t, Config{Policy: policy, Ledger: shared})
	before(other)
	calls := 0
	ledger := &hookedLedger{Ledger: shared, before: func([]LedgerOp) error {
		calls++
		if calls == 2 {
			between(other)
		}
		return nil
	}}
	d := mustBegin(t, mustNew(t, Config{Policy: policy, Ledger: ledger}), req)

	// Whatever it was told, it holds a place only if it may go on.
	probe := mustNew(t, Config{Policy: policyOf(Rule{When: Failures{AtLeast: 1, Within: time.Second}, Then: HardStop}), Ledger: shared})
	holds := !mustBegin(t, probe, req).Allowed()
	assert.Equal(t, d.Allowed(), holds)
	return d, calls
}

func TestAnOvertakenAttemptIsTurnedAwayInTwoCalls(t *testing.T) {
	at := func(n int, within time.Duration, then Action) Rule {
		return Rule{When: Failures{AtLeast: n, Within: within}, Then: then}
	}
	oneUser := Rule{When: FailedUsers{AtLeast: 7, Within: day}, Then: HardStop}
	for name, rules := range map[string][]Rule{
		"one limit":               {guessing},
		"a looser limit first":    {at(100, day, HardStop), guessing},
		"a step up that is ahead": {guessing, at(7, time.Hour, StepUp)},
		"one that is reached":     {guessing, at(5, time.Hour, StepUp)},
		"a count of users":        {oneUser, guessing},
	} {
		fail := func(other *Evaluator) { mustFail(t, other, 5, login("ann", fake.Oslo, -time.Minute)) }
		d, calls := overtaken(t, policyOf(rules...), login("ann", fake.Oslo, 0), fail, fail)
		assert.Equal(t, StatusHardStop, d.Status, name)
		assert.Equal(t, 14*time.Minute, d.RetryAfter, name)
		assert.Equal(t, 2, calls, name)
	}
}

func TestAnAttemptThatAnotherLimitTurnsAwayGivesItsPlaceBack(t *testing.T) {
	policy := policyOf(
		Rule{When: Failures{AtLeast: 3, Within: time.Minute}, Then: HardStop},
		Rule{When: Failures{AtLeast: 4, Within: day}, Then: HardStop},
	)
	old := func(other *Evaluator) { mustFail(t, other, 4, login("ann", fake.Oslo, -time.Hour)) }
	d, calls := overtaken(t, policy, login("ann", fake.Oslo, 0), func(*Evaluator) {}, old)
	assert.Equal(t, StatusHardStop, d.Status)
	assert.Equal(t, 3, calls)
}

func TestRetryAfterIsTheFirstWaitThatHelps(t *testing.T) {
	long, short := Failures{AtLeast: 1, Within: day}, Failures{AtLeast: 1, Within: time.Hour}
	ev := lockOut(t, Rule{When: All(long, short), Then: HardStop})
	mustFail(t, ev, 1, login("ann", fake.Oslo, 0))
	assert.Equal(t, time.Hour, mustBegin(t, ev, login("ann", fake.Oslo, 0)).RetryAfter)
}

func TestAllThatIsStoredOfAUserWhoLoggedInIsKeptInAFlood(t *testing.T) {
	var kept []bool
	ledger := &hookedLedger{Ledger: newYieldingLedger(t), before: func(ops []LedgerOp) error {
		for _, op := range ops {
			if op.Kind == LedgerAdd && op.Key[0] != 'a' { // an address's key is nobody's
				kept = append(kept, op.Keep)
			}
		}
		return nil
	}}
	ev := mustNew(t, Config{Policy: policyOf(guessing), Ledger: ledger})
	mustRecord(t, ev, laptop("ann", 0))
	guess(t, ev, 1, always(laptop("ann", 0)))
	guess(t, ev, 1, always(login("ann", fake.Tokyo, 0)))
	assert.NotContains(t, kept, false)

	kept = nil
	guess(t, ev, 1, always(laptop("nobody", 0)))
	assert.Equal(t, "[false]", fmt.Sprint(slices.Compact(kept)))
}

package adaptauth_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

func answer(isRight bool) func(context.Context) (bool, error) {
	return func(context.Context) (bool, error) { return isRight, nil }
}

var (
	rightAnswer, wrongAnswer = Step{Check: answer(true)}, Step{Check: answer(false)}

	remembered = Rule{Name: "remembered", When: TrustedDevice(30 * day), Then: StepDown}
	newDevice  = Rule{Name: "new device", When: Not(KnownDevice()), Then: StepUp}
)

func mustTry(t *testing.T, ev *Evaluator, req Request, step Step) Result {
	t.Helper()
	result, err := ev.Try(t.Context(), req, step)
	require.NoError(t, err)
	return result
}

// outcomes takes a step so many times, and counts what came of it.
func outcomes(t *testing.T, ev *Evaluator, times int, req Request, step Step) map[StepOutcome]int {
	t.Helper()
	counts := map[StepOutcome]int{}
	for range times {
		counts[mustTry(t, ev, req, step).Outcome]++
	}
	return counts
}

func by(method Method, req Request) Request {
	req.Method = method
	return req
}

func mustActivity(t *testing.T, ev *Evaluator, user string) Activity {
	t.Helper()
	a, err := ev.Activity(t.Context(), user)
	require.NoError(t, err)
	return a
}

func TestAWholeLoginFromAnApp(t *testing.T) {
	ev, req := lockOut(t, guessing, remembered, newDevice), login("ann", fake.Oslo, 0)
	assert.Equal(t, StepWrong, mustTry(t, ev, req, wrongAnswer).Outcome)
	first := mustTry(t, ev, req, Step{Check: answer(true), Remember: true})
	assert.Equal(t, Result{Outcome: StepNeedsSecondFactor, Decision: first.Decision}, first)
	assert.Empty(t, mustActivity(t, ev, "ann").Logins)

	second := mustTry(t, ev, withCode(by(MethodCode, req)), Step{Check: answer(true), Remember: true})
	require.Equal(t, StepPassed, second.Outcome)
	assert.Equal(t, Activity{
		Addresses: []Access{{IP: req.IP, Time: noon}}, Logins: []Login{second.Login},
		Devices: []Device{{ID: second.Login.Device, Last: second.Login, SecondFactorAt: noon}},
	}, mustActivity(t, ev, "ann"))
	assert.Equal(t, MethodCode, second.Login.Method)
	assert.False(t, second.Login.KnownDevice)

	again := mustTry(t, ev, on(second.Token, req), rightAnswer)
	assert.Equal(t, []any{StepPassed, "remembered", second.Token, true}, []any{again.Outcome, again.Decision.Rule, again.Token, again.Login.KnownDevice})
	assert.Equal(t, second.Token, mustTry(t, ev, on(second.Token, req), wrongAnswer).Token, "a client can always keep what it is given")
}

func TestTokens(t *testing.T) {
	ev := lockOut(t, remembered, newDevice)
	trust := func(user, token string) string {
		return mustTry(t, ev, on(token, withCode(login(user, fake.Oslo, 0))), Step{Check: answer(true), Remember: true}).Token
	}
	isTrusted := func(user, token string) bool {
		return mustTry(t, ev, on(token, login(user, fake.Oslo, 0)), Step{Check: answer(true), Confirm: true}).Decision.Rule == "remembered"
	}
	shared := trust("bob", trust("ann", "planted"))
	assert.NotContains(t, shared, "planted")
	assert.Equal(t, []bool{true, true, false, false}, []bool{
		isTrusted("ann", shared), isTrusted("bob", shared), isTrusted("Ann", shared), isTrusted("ann", "planted"),
	})
	fake.Expect(t, ev, on(shared, login("ann", fake.Oslo, 0)), StatusSkipTwoFactor)
	assert.False(t, isTrusted("cy", trust("Cy", "")), "an account with a like name earns no device")

	mustRecord(t, ev, withCode(laptop("di", 0)))
	assert.Equal(t, "laptop", mustTry(t, ev, laptop("di", 0), rightAnswer).Token, "a token of the caller's own stays")

	none := mustTry(t, ev, withCode(login("ed", fake.Oslo, 0)), Step{Check: answer(true), Remember: true, NoToken: true})
	assert.Equal(t, []any{StepPassed, "", DeviceID("")}, []any{none.Outcome, none.Token, none.Login.Device})
	assert.Empty(t, mustActivity(t, ev, "ed").Devices)
}

func TestAPlaceholderIsNoToken(t *testing.T) {
	ev := lockOut(t, remembered, newDevice)
	for _, token := range []string{
		"null", "NULL", " undefined ", "0", "-1", "None", "nil", "<nil>", "(null)", "false", "NaN", `""`, "{}", "[object Object]",
		"00000000-0000-0000-0000-000000000000", "Bearer null", "-", "n/a", strings.Repeat("0", 128),
	} {
		mustRecord(t, ev, on(token, withCode(login("ann", fake.Oslo, 0))))
		fake.Expect(t, ev, on(token, login("ann", fake.Oslo, 0)), StatusTwoFactor)
	}
	for _, token := range []string{"laptop", "a", "1", "10", "téléphone", "nullable"} {
		mustRecord(t, ev, on(token, withCode(login("ann", fake.Oslo, 0))))
		fake.Expect(t, ev, on(token, login("ann", fake.Oslo, 0)), StatusSkipTwoFactor)
	}
}

func TestEachMethodHasItsOwnFailures(t *testing.T) {
	ev, req := lockOut(t), login("ann", fake.Oslo, 0)
	for _, method := range []Method{"", MethodCode, "mail"} {
		assert.Equal(t, map[StepOutcome]int{StepWrong: 10, StepRefused: 5}, outcomes(t, ev, 15, by(method, req), wrongAnswer), method)
	}
	assert.Equal(t, StepRefused, mustTry(t, ev, by(MethodPassword, req), rightAnswer).Outcome)
	assert.Equal(t, StepPassed, mustTry(t, ev, by(MethodPasskey, login("ann", fake.Paris, 0)), rightAnswer).Outcome)
	assert.Len(t, mustActivity(t, ev, "ann").Failures, 30)
}

func TestAPasskeyThatNamesNobody(t *testing.T) {
	ev := mustNew(t, Config{Directory: fake.Failing{}, Policy: policyOf(
		Rule{When: Any(User("leaver"), Group("leavers"), IP("203.0.113.0/24")), Then: HardStop}, guessing, spraying,
	)})
	nobody := func(from fake.Address) Request { return by(MethodPasskey, login("", from, 0)) }
	assert.Equal(t, StepRefused, mustTry(t, ev, nobody("203.0.113.9"), Step{Send: true}).Outcome)
	assert.False(t, mustTry(t, ev, nobody(fake.Oslo), Step{Send: true}).Decision.Degraded)
	assert.Equal(t, map[StepOutcome]int{StepWrong: 10, StepRefused: 2}, outcomes(t, ev, 12, nobody(fake.Oslo), wrongAnswer))

	result, err := ev.Try(t.Context(), nobody(fake.Paris), rightAnswer)
	assert.ErrorContains(t, err, "user ID is empty")
	assert.Empty(t, result.Outcome)
	assert.ErrorContains(t, ev.RecordAccess(t.Context(), nobody(fake.Paris)), "user ID is empty")
	for _, method := range []Method{"", MethodPassword, MethodCode} {
		_, err := ev.Try(t.Context(), by(method, nobody(fake.Paris)), wrongAnswer)
		assert.ErrorAs(t, err, new(*RequestError))
	}
}

func TestARepeatedWrongPasswordCountsOnce(t *testing.T) {
	cfg := Config{Policy: policyOf(guessing), Ledger: newYieldingLedger(t), GuessKey: []byte("sixteen bytes or more")}
	req, old := login("ann", fake.Oslo, 0), Step{Check: answer(false), Password: "old"}
	for range 12 { // replicas
		assert.Equal(t, map[StepOutcome]int{StepWrong: 10}, outcomes(t, mustNew(t, cfg), 10, req, old))
	}
	ev, checked := mustNew(t, cfg), 0
	for n := range 30 {
		checked += outcomes(t, ev, 1, req, Step{Check: answer(false), Password: fmt.Sprint("guess ", n)})[StepWrong]
	}
	assert.Equal(t, 9, checked)
	assert.Equal(t, 10, outcomes(t, ev, 30, by(MethodCode, req), old)[StepWrong], "the same digits are a new guess each time")

	for given, method := range map[string]Method{"null": "", "undefined": "", "same": MethodCode} {
		req := by(method, login("bob", fake.Oslo, 0))
		req.Guess = given
		assert.Equal(t, 10, guess(t, lockOut(t), 30, always(req)), given)
	}
	_, err := New(Config{Policy: policyOf(), GuessKey: []byte("short")})
	assert.ErrorContains(t, err, "GuessKey must have at least 16 bytes")
}

func TestNoPasswordReachesAnObserverALogOrAStore(t *testing.T) {
	const password = "correct horse battery staple"
	var seen bytes.Buffer
	var guesses []string
	ledger := &watchedLedger{Ledger: newYieldingLedger(t), keys: map[LedgerKey]bool{}}
	watch := func(_ context.Context, event Event) {
		fmt.Fprintf(&seen, "%+v", event)
		guesses = append(guesses, event.Request.Guess)
	}
	spy := Func(func(_ context.Context, req Request) (bool, error) {
		fmt.Fprintf(&seen, "%+v", req)
		return false, nil
	})
	cfg := Config{
		Policy: policyOf(Rule{When: spy, Then: HardStop}, guessing, spraying), Ledger: ledger,
		Observer: Observers(watch, AuditLog(slog.New(slog.NewTextHandler(&seen, nil)))),
	}
	for range 5 {
		for _, isRight := range []bool{false, true} {
			result := mustTry(t, mustNew(t, cfg), login("ann", fake.Oslo, 0), Step{Check: answer(isRight), Password: password})
			fmt.Fprintf(&seen, "%+v", result)
		}
	}
	for word := range strings.FieldsSeq(password) {
		assert.NotContains(t, seen.String()+ledger.text.String(), word)
	}
	assert.Regexp(t, "^h[0-9a-f]{4}$", guesses[0])
	assert.NotEqual(t, strings.Repeat(guesses[0], len(guesses)), strings.Join(guesses, ""), "each process has its own key")
}

func TestSendingIsLimited(t *testing.T) {
	policy := policyOf(guessing, spraying,
		Rule{When: All(Attempts{AtLeast: 5, Within: time.Hour}, MethodIn("sms", "reset")), Then: HardStop},
		Rule{When: All(MethodIn("reset"), Attempts{AtLeast: 30, Within: time.Hour, PerAddress: true}), Then: HardStop},
	)
	ledger := &watchedLedger{Ledger: newYieldingLedger(t), keys: map[LedgerKey]bool{}}
	ev, send := mustNew(t, Config{Policy: policy, Ledger: ledger, Now: func() time.Time { return noon }}), Step{Send: true}
	token := mustTry(t, ev, login("ann", fake.London, 0), rightAnswer).Token
	for key := range ledger.keys {
		assert.NotContains(t, "tp", string(key[:1]), "a password is not counted for a limit on texts")
	}

	text := by("sms", login("ann", fake.Oslo, 0))
	assert.Equal(t, map[StepOutcome]int{StepPassed: 5, StepRefused: 495}, outcomes(t, ev, 500, text, send))
	assert.Equal(t, time.Hour, mustTry(t, ev, text, send).Decision.RetryAfter)
	assert.Equal(t, StepPassed, mustTry(t, ev, on(token, text), send).Outcome, "the owner's device has its own pool")
	assert.Equal(t, StepPassed, mustTry(t, ev, by("sms", login("ann", fake.Oslo, time.Hour)), send).Outcome)

	sent := 0
	for n := range 50 {
		sent += outcomes(t, ev, 1, by("reset", spray(fake.Paris)(n)), send)[StepPassed]
	}
	assert.Equal(t, 30, sent)
	assert.Equal(t, StepPassed, mustTry(t, ev, login("colleague", fake.Paris, 0), rightAnswer).Outcome, "a mail is no spray")
	a := mustActivity(t, ev, "user1")
	assert.Empty(t, append(a.Failures, make([]FailedLogin, len(a.Logins))...))

	require.NoError(t, ev.UnlockAddress(t.Context(), fake.Paris.IP()))
	assert.Equal(t, StepPassed, mustTry(t, ev, by("reset", login("bob", fake.Paris, 0)), send).Outcome)
}

func TestParallelSendsOverReplicasGetExactlyTheirNumber(t *testing.T) {
	for _, perAddress := range []bool{false, true} {
		cfg := Config{Ledger: newYieldingLedger(t), Policy: policyOf(Rule{When: Attempts{AtLeast: 5, Within: time.Hour, PerAddress: perAddress}, Then: HardStop})}
		replicas := []*Evaluator{mustNew(t, cfg), mustNew(t, cfg)}
		var sent atomic.Int32
		var running sync.WaitGroup
		for n := range 200 {
			running.Go(func() {
				result, err := replicas[n%2].Try(t.Context(), by("sms", login("ann", fake.Oslo, 0)), Step{Send: true})
				if assert.NoError(t, err) && result.Outcome == StepPassed {
					sent.Add(1)
				}
			})
		}
		running.Wait()
		assert.EqualValues(t, 5, sent.Load())
	}
}

func TestConfirmingRecordsNoLoginAndGrantsNoTrust(t *testing.T) {
	ev, req := lockOut(t), withCode(by(MethodCode, login("ann", fake.Oslo, 0)))
	outcomes(t, ev, 3, req, Step{Check: answer(false), Confirm: true})
	result := mustTry(t, ev, req, Step{Check: answer(true), Confirm: true, Remember: true})
	assert.Equal(t, Result{Outcome: StepPassed, Decision: result.Decision}, result)
	a := mustActivity(t, ev, "ann")
	assert.Zero(t, len(a.Addresses)+len(a.Logins)+len(a.Devices)+len(a.Failures))
	assert.Equal(t, 10, outcomes(t, ev, 30, req, Step{Check: answer(false), Confirm: true})[StepWrong])
}

func TestACheckThatFailsCostsNoPlace(t *testing.T) {
	ev, req, fault := lockOut(t), login("ann", fake.Oslo, 0), errors.New("the users table is gone")
	for range 15 {
		_, err := ev.Try(t.Context(), req, Step{Check: func(context.Context) (bool, error) { return true, fault }})
		require.ErrorIs(t, err, fault)
		require.Panics(t, func() {
			_, _ = ev.Try(t.Context(), req, Step{Check: func(context.Context) (bool, error) { panic(fault) }})
		})
	}
	checked := 0
	for range 15 {
		ctx, hangUp := context.WithCancel(t.Context())
		_, _ = ev.Try(ctx, req, Step{Check: func(context.Context) (bool, error) {
			checked++
			hangUp()
			return false, ctx.Err()
		}})
		hangUp()
	}
	assert.Equal(t, 10, checked, "a client that hangs up gains no guess")

	for _, bad := range []Step{{}, {Check: answer(true), Send: true}} {
		result, err := ev.Try(t.Context(), login("bob", fake.Oslo, 0), bad)
		assert.ErrorContains(t, err, "either a Check or Send")
		assert.Empty(t, result.Outcome)
	}
}

func TestParallelRightPasswordsAllGetIn(t *testing.T) {
	clumsy := Rule{When: Failures{AtLeast: 3, Within: time.Hour}, Then: StepUp}
	for _, shared := range []Ledger{nil, newYieldingLedger(t)} {
		ev := mustNew(t, Config{Policy: policyOf(guessing, clumsy), Ledger: shared})
		var checking, most atomic.Int32
		var running sync.WaitGroup
		for range 30 {
			running.Go(func() {
				result, err := ev.Try(t.Context(), Request{UserID: "ann", IP: fake.Oslo.IP()}, Step{Check: func(context.Context) (bool, error) {
					most.Store(max(most.Load(), checking.Add(1)))
					time.Sleep(20 * time.Millisecond)
					checking.Add(-1)
					return true, nil
				}})
				assert.NoError(t, err)
				assert.Equal(t, StepPassed, result.Outcome)
			})
		}
		running.Wait()
		assert.LessOrEqual(t, most.Load(), int32(20), "ten as strangers, and ten once the network is hers")
	}
}

func TestACaptcha(t *testing.T) {
	robots := Rule{Name: "robots", When: Stranger(), Then: Captcha}
	ev, req := lockOut(t, robots, guessing, Rule{Name: "dormant", When: NoHistory(), Then: StepUp}), login("ann", fake.Oslo, 0)
	assert.Empty(t, ev.Warnings())
	unreachable := func(context.Context) (bool, error) { panic("checked without a CAPTCHA") }
	for _, solved := range []func(context.Context) (bool, error){nil, answer(false)} {
		assert.Equal(t, map[StepOutcome]int{StepNeedsCaptcha: 20}, outcomes(t, ev, 20, req, Step{Check: unreachable, Captcha: solved}))
	}
	d := fake.Expect(t, ev, req, StatusHardStop)
	assert.Equal(t, []bool{true, false}, []bool{d.NeedsCaptcha(), d.Allowed()})

	outage := errors.New("the provider is down")
	result, err := ev.Try(t.Context(), req, Step{Check: unreachable, Captcha: func(context.Context) (bool, error) { return true, outage }})
	assert.ErrorIs(t, err, outage)
	assert.Empty(t, result.Outcome)

	assert.Equal(t, "dormant", mustTry(t, ev, req, Step{Check: answer(true), Captcha: answer(true)}).Decision.Rule, "the rest run")
	assert.Equal(t, map[StepOutcome]int{StepWrong: 10, StepRefused: 2}, outcomes(t, ev, 12, req, Step{Check: answer(false), Captcha: answer(true)}))

	mustRecord(t, ev, login("bob", fake.Oslo, 0))
	assert.Equal(t, StepPassed, mustTry(t, ev, login("bob", fake.Oslo, 0), Step{Check: answer(true), Captcha: unreachable}).Outcome)
}

func TestWhereverACaptchaIsAskedForASolvedOneGetsPast(t *testing.T) {
	for want, cfg := range map[Status]Config{
		StatusContinue:  {Policy: Policy{Workflow: WorkflowUsernamePassword, Otherwise: Captcha}},
		StatusTwoFactor: {Policy: policyOf(Rule{When: NoHistory(), Then: HardStop, OnError: Captcha}), History: fake.Failing{}},
	} {
		ev, req := mustNew(t, cfg), login("ann", fake.Oslo, 0)
		assert.True(t, fake.Expect(t, ev, req, StatusHardStop).NeedsCaptcha())
		req.CaptchaPassed = true
		fake.Expect(t, ev, req, want)
	}
}

func TestWhoeverIsLockedOutIsToldForHowLongThoughACaptchaFollows(t *testing.T) {
	ev, req := lockOut(t, guessing, Rule{When: Stranger(), Then: Captcha}), login("ann", fake.Oslo, 0)
	mustFail(t, ev, 10, req)
	d := fake.Expect(t, ev, req, StatusHardStop)
	assert.Equal(t, []any{false, 15 * time.Minute}, []any{d.NeedsCaptcha(), d.RetryAfter})
}

func TestALockAndABlockAreToldOnce(t *testing.T) {
	var mu sync.Mutex
	told := map[EventKind][]Decision{}
	cfg := Config{
		Policy: policyOf(guessing, spraying, Rule{When: Failures{AtLeast: 3, Within: time.Hour}, Then: StepUp}),
		Ledger: newYieldingLedger(t),
		Observer: func(_ context.Context, event Event) {
			mu.Lock()
			defer mu.Unlock()
			told[event.Kind] = append(told[event.Kind], event.Decision)
		},
	}
	replicas := []*Evaluator{mustNew(t, cfg), mustNew(t, cfg), mustNew(t, cfg)}
	var locked atomic.Int32
	var running sync.WaitGroup
	for n := range 90 {
		running.Go(func() {
			result, err := replicas[n%3].Try(t.Context(), login("ann", fake.Oslo, 0), wrongAnswer)
			if assert.NoError(t, err) && result.Locked {
				locked.Add(1)
			}
			assert.NoError(t, replicas[n%3].RecordFailure(t.Context(), spray(fake.Paris)(n/2)))
		})
	}
	running.Wait()
	assert.EqualValues(t, 1, locked.Load())
	if assert.Len(t, told[EventLock], 1) && assert.Len(t, told[EventBlock], 1) {
		assert.Equal(t, []any{"guessing", 15 * time.Minute}, []any{told[EventLock][0].Rule, told[EventLock][0].RetryAfter})
		assert.Equal(t, []any{"spraying", day}, []any{told[EventBlock][0].Rule, told[EventBlock][0].RetryAfter})
	}
}

func TestGuessesAreStoppedWhileTheHistoryIsDown(t *testing.T) {
	ev := mustNew(t, Config{Policy: policyOf(guessing), History: fake.Failing{}, Ledger: newYieldingLedger(t)})
	assert.Equal(t, 10, outcomes(t, ev, 50, login("ann", fake.Oslo, 0), wrongAnswer)[StepWrong])
	result := mustTry(t, ev, login("bob", fake.Oslo, 0), rightAnswer)
	assert.Equal(t, StepPassed, result.Outcome)
	assert.ErrorContains(t, result.Unrecorded, "history failed")
	assert.NotEmpty(t, result.Token, "the ledger took the device")
}

func TestAStepWithNoLedger(t *testing.T) {
	ev := mustNew(t, Config{Policy: policyOf(), History: loggedStore{mustStore(t, HistoryLimits{})}, Now: func() time.Time { return noon }})
	assert.Equal(t, StepWrong, mustTry(t, ev, login("ann", fake.Oslo, 0), wrongAnswer).Outcome)
	result := mustTry(t, ev, login("ann", fake.Oslo, 0), rightAnswer)
	assert.Equal(t, []any{StepPassed, "", nil}, []any{result.Outcome, result.Token, result.Unrecorded})
	assert.Len(t, mustActivity(t, ev, "ann").Addresses, 1)
}

func TestOneIPv6SubscriberTakesOnePlaceInTheHistory(t *testing.T) {
	places := fake.DefaultPlaces()
	places["2001:db8::/32"] = places[fake.Tokyo+"/24"]
	ev := mustNew(t, Config{Policy: policyOf(Rule{When: NewCountry(), Then: StepUp}), Geo: places, Now: func() time.Time { return noon }})
	mustRecord(t, ev, login("ann", fake.Oslo, -day))
	for n := range 40 {
		mustRecord(t, ev, login("ann", fake.Address(fmt.Sprintf("2001:db8::%x", n+1)), time.Duration(n-39)*time.Minute))
	}
	fake.Expect(t, ev, login("ann", fake.Oslo, 0), StatusContinue)
	assert.Equal(t, []Access{{IP: fake.Address("2001:db8::1").IP(), Time: noon}, {IP: fake.Oslo.IP(), Time: noon.Add(-day)}},
		mustActivity(t, ev, "ann").Addresses)
}

func TestAFailureRecordedElsewhereLeavesTheStepsPlace(t *testing.T) {
	ev, req := lockOut(t, guessing), login("ann", fake.Oslo, 0)
	_, err := ev.Begin(t.Context(), req)
	require.NoError(t, err)
	mustTry(t, ev, login("ann", fake.Oslo, time.Second), Step{Check: func(ctx context.Context) (bool, error) {
		return false, ev.RecordFailure(ctx, req)
	}})
	assert.Equal(t, map[StepOutcome]int{StepWrong: 8, StepRefused: 2},
		outcomes(t, ev, 10, login("ann", fake.Oslo, 2*time.Second), wrongAnswer))
}

func TestLoggingInAgainGivesNoMoreCodesOrTexts(t *testing.T) {
	sending := Rule{When: All(MethodIn("sms"), Attempts{AtLeast: 5, Within: time.Hour}), Then: HardStop}
	ev, home := lockOut(t, guessing, sending), login("ann", fake.Oslo, 0)
	owner := on(mustTry(t, ev, withCode(home), Step{Check: answer(true), Remember: true}).Token, home)
	checked, sent := 0, 0
	for range 30 {
		thief := on(mustTry(t, ev, home, rightAnswer).Token, home)
		checked += outcomes(t, ev, 9, withCode(thief), Step{Check: answer(false), Confirm: true})[StepWrong]
		sent += outcomes(t, ev, 4, by("sms", thief), Step{Send: true})[StepPassed]
		mustTry(t, ev, owner, rightAnswer)
	}
	assert.Equal(t, 10, checked)
	assert.Equal(t, 5, sent)
	assert.Equal(t, StepPassed, mustTry(t, ev, by("sms", owner), Step{Send: true}).Outcome)
	assert.Equal(t, StepPassed, mustTry(t, ev, withCode(owner), rightAnswer).Outcome)
}

func TestAStepThatNamesNoMethod(t *testing.T) {
	ev, req := lockOut(t), login("ann", fake.Oslo, 0)
	_, err := ev.Try(t.Context(), req, Step{Send: true})
	require.ErrorContains(t, err, "method must name what is sent")

	mustTry(t, ev, withCode(req), wrongAnswer)
	mustTry(t, ev, withCode(req), Step{Check: answer(false), Password: "with its code"})
	failures := mustActivity(t, ev, "ann").Failures
	require.Len(t, failures, 2)
	assert.ElementsMatch(t, []Method{MethodCode, ""}, []Method{failures[0].Method, failures[1].Method})
}

func TestSendingWaitsForNoPlace(t *testing.T) {
	ev, req := lockOut(t), by("sms", login("ann", fake.Oslo, 0))
	for range 10 {
		require.True(t, mustBegin(t, ev, req).Allowed())
	}
	assert.Equal(t, StepPassed, mustTry(t, ev, req, Step{Send: true}).Outcome)
}

func TestAPasswordAloneIsNeverRemembered(t *testing.T) {
	ev, req := lockOut(t, remembered), login("ann", fake.Oslo, 0)
	req.Device = mustTry(t, ev, req, Step{Check: answer(true), Remember: true}).Token
	fake.Expect(t, ev, req, StatusContinue)
}

func TestAStepWithNoDeadlineOutlastsNoSourceThatHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ev := mustNew(t, Config{Policy: policyOf(guessing), Ledger: fake.Failing{Hang: true}})
		result := mustTry(t, ev, Request{UserID: "ann", IP: fake.Oslo.IP()}, wrongAnswer)
		assert.Equal(t, StepWrong, result.Outcome)
		assert.ErrorIs(t, result.Decision.Cause, context.DeadlineExceeded)
	})
}

func TestTemporaryAddressesTakeOnePlaceInTheHistory(t *testing.T) {
	ev := lockOut(t)
	for n := range 3 {
		mustTry(t, ev, login("ann", fake.Address(fmt.Sprint("2001:db8::", n+1)), time.Duration(n-3)*time.Hour), rightAnswer)
	}
	assert.Len(t, mustActivity(t, ev, "ann").Addresses, 1)
}

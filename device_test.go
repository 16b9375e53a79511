package adaptauth_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

func deviceConfig() Config {
	return Config{
		Policy: policyOf(Rule{When: TrustedDevice(30 * day), Then: StepDown}, Rule{When: Not(KnownDevice()), Then: StepUp}),
		Geo:    fake.DefaultPlaces(), Now: func() time.Time { return noon },
	}
}

func laptop(user string, afterNoon time.Duration) Request {
	return on("laptop", login(user, fake.Oslo, afterNoon))
}

func withCode(req Request) Request {
	req.SecondFactor = true
	return req
}

func TestADeviceIsKnownAndTrustedForOneUser(t *testing.T) {
	ev := mustNew(t, deviceConfig())
	mustFail(t, ev, 1, withCode(laptop("ann", 0)))
	fake.Expect(t, ev, withCode(laptop("ann", 0)), StatusTwoFactor)
	mustRecord(t, ev, laptop("ann", 0), withCode(login("ann", fake.Oslo, 0)))
	fake.Expect(t, ev, laptop("ann", 0), StatusContinue)
	mustRecord(t, ev, withCode(laptop("ann", 0)))
	fake.Expect(t, ev, laptop("ANN", 0), StatusSkipTwoFactor)
	for _, other := range []Request{laptop("bob", 0), login("ann", fake.Oslo, 0), on("Laptop", laptop("ann", 0)), on(" ", laptop("ann", 0))} {
		fake.Expect(t, ev, other, StatusTwoFactor)
	}
}

func TestARememberedDeviceDoesNotRenewItself(t *testing.T) {
	ev := mustNew(t, deviceConfig())
	mustRecord(t, ev, withCode(laptop("ann", 0)))
	for at := day - 1; at < 30*day; at += day {
		fake.Expect(t, ev, laptop("ann", at), StatusSkipTwoFactor)
		mustRecord(t, ev, laptop("ann", at))
	}
	fake.Expect(t, ev, laptop("ann", 30*day), StatusContinue)
	fake.Expect(t, ev, laptop("ann", 120*day), StatusTwoFactor)
}

func TestTrustFromAWrongClockEarnsNothing(t *testing.T) {
	ev := mustNew(t, deviceConfig())
	mustRecord(t, ev, withCode(laptop("ann", 365*day)), withCode(laptop("bob", time.Minute)))
	fake.Expect(t, ev, laptop("ann", 0), StatusContinue)
	fake.Expect(t, ev, laptop("bob", 0), StatusSkipTwoFactor)
}

func TestTrustOutlastsThrowawayTokensAndAShortRetention(t *testing.T) {
	cfg := deviceConfig()
	cfg.LedgerRetention = day
	ev := mustNew(t, cfg)
	mustRecord(t, ev, withCode(laptop("ann", 0)))
	for n := range 50 {
		mustRecord(t, ev, on(fmt.Sprint(n), laptop("ann", time.Hour)))
	}
	fake.Expect(t, ev, laptop("ann", 29*day), StatusSkipTwoFactor)
	require.NoError(t, ev.Update(Update{Policy: new(policyOf(Rule{When: KnownDevice(), Then: StepDown}))}))
	fake.Expect(t, ev, laptop("ann", 29*day), StatusSkipTwoFactor)
	mustRecord(t, ev, laptop("bob", 0))
	fake.Expect(t, ev, laptop("bob", day), StatusContinue)
}

func TestListingAndRevoking(t *testing.T) {
	ev, ctx := mustNew(t, deviceConfig()), t.Context()
	first := withCode(laptop("ann", -2*time.Hour))
	first.UserAgent, first.Application = fake.FirefoxOnLinux, "shop"
	notice, err := ev.Describe(ctx, first)
	require.NoError(t, err)
	assert.Equal(t, Login{
		ID: notice.ID, Time: first.Time, IP: first.IP, Location: fake.DefaultPlaces()[fake.Oslo+"/24"], Browser: "Firefox", System: "Linux",
		Application: "shop", SecondFactor: true, Device: notice.Device,
	}, notice)
	mustRecord(t, ev, first, first, on("phone", login("ann", fake.Paris, -time.Hour)), laptop("ann", 0), laptop("bob", 0))
	mustFail(t, ev, 1, login("ann", fake.Tokyo, 0))

	a, err := ev.Activity(ctx, "Ann")
	require.NoError(t, err)
	require.Equal(t, []int{2, 3, 2, 1}, []int{len(a.Addresses), len(a.Logins), len(a.Devices), len(a.Failures)})
	assert.Equal(t, notice, a.Logins[2])
	assert.True(t, a.Logins[0].KnownDevice)
	assert.Equal(t, []Device{{ID: notice.Device, Last: a.Logins[0], SecondFactorAt: first.Time}, {ID: a.Logins[1].Device, Last: a.Logins[1]}}, a.Devices)
	assert.Equal(t, "Tokyo", a.Failures[0].Location.City)

	require.NoError(t, ev.RevokeDevice(ctx, "bob", notice.Device))
	fake.Expect(t, ev, laptop("ann", 0), StatusSkipTwoFactor)
	require.NoError(t, ev.RevokeDevice(ctx, "ann", notice.Device))
	fake.Expect(t, ev, laptop("ann", 0), StatusTwoFactor)
	fake.Expect(t, ev, on("phone", laptop("ann", 0)), StatusContinue)
	require.NoError(t, ev.RevokeDevices(ctx, "ann"))
	fake.Expect(t, ev, on("phone", laptop("ann", 0)), StatusTwoFactor)
	fake.Expect(t, ev, laptop("bob", 0), StatusContinue)
	assert.ErrorAs(t, ev.RevokeDevice(ctx, "ann", ""), new(*RequestError))
}

// A watchedLedger notes every key, and all the text that is stored.
type watchedLedger struct {
	Ledger
	keys map[LedgerKey]bool
	text strings.Builder
}

func (l *watchedLedger) Apply(ctx context.Context, now time.Time, ops []LedgerOp) error {
	for _, op := range ops {
		l.keys[op.Key] = true
		l.text.WriteString(string(op.Key[:]) + op.Member.Name + op.Member.Detail)
	}
	return l.Ledger.Apply(ctx, now, ops)
}

func TestForgetErasesAllOfItAndSecretsAreNeverStored(t *testing.T) {
	var log bytes.Buffer
	ledger := &watchedLedger{Ledger: newYieldingLedger(t), keys: map[LedgerKey]bool{}}
	wide := Rule{When: FailedUsers{AtLeast: 5, Within: day, IPv4Prefix: 16}, Then: HardStop}
	ev := mustNew(t, Config{
		Policy: policyOf(guessing, wide), Ledger: ledger, Now: func() time.Time { return noon },
		Observer: AuditLog(slog.New(slog.NewJSONHandler(&log, nil))),
	})
	req := withCode(on("secret-token", login("hunter2", fake.Oslo, 0)))
	req.UserAgent = fake.FirefoxOnLinux
	mustRecord(t, ev, req)
	guess(t, ev, 5, func(n int) Request {
		return on("secret-token", login("hunter2", fake.Address(fmt.Sprintf("203.%d.0.1", n)), 0))
	})
	mustBegin(t, ev, req)
	assert.NotRegexp(t, "hunter2|secret-token", strings.ToValidUTF8(ledger.text.String(), "?"))
	assert.NotContains(t, log.String(), "secret-token")
	assert.Regexp(t, `"msg":"access",.*"user_agent":"Mozilla.*"device":"[0-9a-f]{32}","second_factor":true`, log.String())
	assert.Regexp(t, `(?s)"attempt":true.*"msg":"failure"`, log.String())

	require.NoError(t, ev.Forget(t.Context(), "Hunter2"))
	require.Greater(t, len(ledger.keys), 12)
	for key := range ledger.keys {
		read := []LedgerOp{{Kind: LedgerRead, Key: key}}
		require.NoError(t, ledger.Ledger.Apply(t.Context(), noon, read))
		assert.Empty(t, read[0].Members, "key %q", key[0])
	}
}

func TestLongTextIsCutOrRefusedByName(t *testing.T) {
	var seen Request
	cfg := deviceConfig()
	cfg.Observer = func(_ context.Context, event Event) { seen = event.Request }
	ev := mustNew(t, cfg)
	req := on(strings.Repeat("t", 1024), login("ann", fake.Oslo, 0))
	req.UserAgent, req.Application = "x"+strings.Repeat("é", 1<<20), "a"+strings.Repeat("\x1bé", 170)
	mustRecord(t, ev, req)
	assert.Equal(t, "x"+strings.Repeat("é", 255), seen.UserAgent)
	a, err := ev.Activity(t.Context(), "ann")
	require.NoError(t, err)
	assert.Equal(t, req.Application[:128], a.Logins[0].Application)

	for want, bad := range map[string]Request{
		"device is longer than 1024":     on(req.Device+"t", req),
		"application is longer than 512": {UserID: "ann", IP: req.IP, Application: strings.Repeat("a", 513)},
		"application is not valid UTF-8": {UserID: "ann", IP: req.IP, Application: "\xff"},
	} {
		_, err := ev.Begin(t.Context(), bad)
		assert.ErrorContains(t, err, want)
		assert.ErrorContains(t, ev.RecordFailure(t.Context(), bad), want)
	}
}

func TestALoginIsListedUnderAPolicyThatReadsNoLedger(t *testing.T) {
	ev, ctx := mustNew(t, Config{Policy: policyOf(), Now: func() time.Time { return noon }}), t.Context()
	withAgent := login("ann", fake.Oslo, -4*time.Hour)
	withAgent.UserAgent = fake.FirefoxOnLinux
	phone := on("phone", login("ann", fake.Oslo, -3*time.Hour))
	mustRecord(t, ev, withAgent, withCode(phone), laptop("ann", -2*time.Hour), laptop("ann", -time.Hour), laptop("ann", -time.Hour))

	a, err := ev.Activity(ctx, "ann")
	require.NoError(t, err)
	require.Equal(t, []int{4, 2}, []int{len(a.Logins), len(a.Devices)})
	assert.Equal(t, Login{ID: a.Logins[3].ID, Time: withAgent.Time, IP: withAgent.IP, Browser: "Firefox", System: "Linux"}, a.Logins[3])
	assert.True(t, a.Logins[0].KnownDevice, "recording the second login twice does not make it the first")
	assert.Equal(t, []time.Time{{}, phone.Time}, []time.Time{a.Devices[0].SecondFactorAt, a.Devices[1].SecondFactorAt})

	again, err := ev.Describe(ctx, phone)
	require.NoError(t, err)
	assert.True(t, again.KnownDevice)
	mustRecord(t, ev, on("phone", login("ann", fake.Oslo, 0)))
	a, err = ev.Activity(ctx, "ann")
	require.NoError(t, err)
	assert.True(t, a.Logins[0].KnownDevice)
}

func TestWithNoLedgerThereIsOnlyTheHistory(t *testing.T) {
	ev := mustNew(t, Config{
		Policy: policyOf(), History: loggedStore{mustStore(t, HistoryLimits{})}, Now: func() time.Time { return noon },
	})
	mustRecord(t, ev, laptop("ann", 0))
	a, err := ev.Activity(t.Context(), "ann")
	require.NoError(t, err)
	assert.Equal(t, Activity{Addresses: []Access{{IP: fake.Oslo.IP(), Time: noon}}}, a)
	assert.NoError(t, ev.RevokeDevices(t.Context(), "ann"))

	anns, err := ev.Describe(t.Context(), laptop("ann", 0))
	require.NoError(t, err)
	bobs, err := ev.Describe(t.Context(), laptop("bob", 0))
	require.NoError(t, err)
	assert.NotEqual(t, anns.Device, bobs.Device)
}

func TestARequestWithNoTokenNeedsNoLedger(t *testing.T) {
	policy := policyOf(Rule{When: Not(KnownDevice()), Then: HardStop})
	d := fake.Expect(t, mustNew(t, Config{Policy: policy, Ledger: fake.Failing{}}), login("ann", fake.Oslo, 0), StatusHardStop)
	assert.False(t, d.Degraded)
}

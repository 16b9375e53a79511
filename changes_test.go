package adaptauth_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

func (b *browser) session(step Step) Login {
	step.Session = true
	return b.step(Request{SecondFactor: true}, step, true).Login
}

func TestAChangeEndsSessionsThatHaveNoDevice(t *testing.T) {
	for _, kind := range []EventKind{EventReset, EventRevoke, EventDisown} {
		hotel := owner(t, Config{}).other(fake.Paris)
		login, change := hotel.session(Step{SharedComputer: true}), Change{Kind: kind, UserID: "ann"}
		if kind == EventDisown {
			change.Login = login.ID
		}
		removed, err := hotel.Change(t.Context(), change)
		require.NoError(t, err)
		assert.Equal(t, []LoginID{login.ID}, removed.Sessions, kind)
	}
}

func TestDisowningEndsTheOlderSessionsOfADeviceThatWasUsed(t *testing.T) {
	laptop := owner(t, Config{})
	older := laptop.session(Step{})
	removed, err := laptop.Disown(t.Context(), "ann", laptop.password().Login.ID)
	require.NoError(t, err)
	assert.Equal(t, []LoginID{older.ID}, removed.Sessions)
}

func TestRevokingADeviceThatIsNoLongerKnownEndsItsSessions(t *testing.T) {
	laptop := owner(t, Config{})
	login := laptop.session(Step{})
	laptop.step(Request{}, Step{SharedComputer: true}, true)
	require.Empty(t, laptop.activity().Devices)
	require.NoError(t, laptop.RevokeDevice(t.Context(), "ann", login.Device))
	assert.Empty(t, laptop.activity().Sessions)
}

// Earlier releases gave out the digest of the current token as a device's ID.
func TestADeviceCanBeRevokedByTheIDOfALaterToken(t *testing.T) {
	laptop := owner(t, Config{})
	laptop.session(Step{Remember: true})
	described, err := newShop(t, Config{}).Describe(t.Context(), Request{UserID: "ann", IP: fake.Oslo.IP(), Device: laptop.token})
	require.NoError(t, err)
	require.NotEqual(t, laptop.activity().Devices[0].ID, described.Device)
	require.NoError(t, laptop.RevokeDevice(t.Context(), "ann", described.Device))
	assert.Empty(t, laptop.activity().Devices)
	assert.Empty(t, laptop.activity().Sessions)
}

func TestAResetUnlocksTheOwnerAndDoesNotShelterTheThief(t *testing.T) {
	laptop := owner(t, Config{})
	thief, bot := laptop.other(fake.Tokyo), laptop.other(fake.Sydney)
	_, err := laptop.Disown(t.Context(), "ann", thief.code().Login.ID)
	require.NoError(t, err)
	guess := func() {
		for range 10 {
			require.Equal(t, StepWrong, bot.step(Request{}, Step{}, false).Outcome)
		}
	}
	guess()
	require.NoError(t, laptop.Reset(t.Context(), "ann"))
	guess()
	assert.Equal(t, StepRefused, thief.password().Outcome, "his disowned token has no pool of its own")
	laptop.from = fake.London
	assert.Equal(t, StepNeedsSecondFactor, laptop.password().Outcome)
}

func TestDisowningReachesAnAddressThatAFastClockRecorded(t *testing.T) {
	laptop, thief, theft := robbed(t, Config{})
	laptop.now = laptop.now.Add(-90 * time.Second)
	_, err := laptop.Disown(t.Context(), "ann", theft.ID)
	require.NoError(t, err)
	requireDisowned(t, laptop, thief)
}

func TestEachSignOfExposureLastsAsLongAsARuleReadsIt(t *testing.T) {
	laptop := owner(t, Config{}, Rule{Name: "long", When: Exposed(400 * day), Then: StepUp})
	_, err := laptop.Disown(t.Context(), "ann", laptop.activity().Logins[0].ID)
	require.NoError(t, err)
	for range 25 { // these push no other kind of sign out
		laptop.password()
	}
	laptop.code()
	laptop.now = laptop.now.Add(399 * day)
	explanation, err := laptop.Explain(t.Context(), Request{UserID: "ann", IP: fake.Oslo.IP()})
	require.NoError(t, err)
	assert.Contains(t, explanation.String(), "the user disowned a login")

	require.NoError(t, laptop.Forget(t.Context(), "ann"))
	assert.Zero(t, laptop.activity().ExposedAt)
}

func TestACodeFindsItsOwnPassword(t *testing.T) {
	laptop := owner(t, Config{}, Rule{Name: "again", When: KnownDevice(), Then: StepUp})
	laptop.password()
	own := laptop.last(EventUnfinished).Login
	laptop.other(fake.Tokyo).password()
	laptop.from = fake.Tokyo
	assert.Equal(t, own, laptop.code().Login.ID, "the token counts before the address")

	laptop.other(fake.Sydney).password()
	phone := laptop.other(fake.Paris)
	phone.agent = "curl/8"
	phone.code()
	assert.Len(t, laptop.activity().Unfinished, 1, "another browser elsewhere finishes no login of the thief's")
}

func TestATicketThatIsFinishedAgainAfterItsCodeExposesNobody(t *testing.T) {
	phone := owner(t, Config{}).other(fake.Paris)
	_, ticket, err := phone.Start(t.Context(), Request{UserID: "ann", IP: phone.from.IP()}, Step{})
	require.NoError(t, err)
	_, err = phone.Finish(t.Context(), ticket, Answer{Right: true})
	require.NoError(t, err)
	phone.code()
	_, err = phone.Finish(t.Context(), ticket, Answer{Right: true})
	require.NoError(t, err)
	assert.Zero(t, phone.activity().ExposedAt)
}

func TestAnUnfinishedLoginIsRecordedWithoutALockOut(t *testing.T) {
	ev := mustNew(t, Config{Ledger: newYieldingLedger(t), Policy: policyOf(
		Rule{Name: "exposed", When: Exposed(day), Then: StepUp}, Rule{Name: "all", When: MethodIn(MethodPassword), Then: StepUp},
	)})
	thief := &browser{shop: &shop{Evaluator: ev, t: t}, from: fake.Tokyo}
	thief.password()
	assert.Equal(t, "exposed", thief.password().Decision.Rule)
}

package adaptauth_test

import (
	"context"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

// A shop asks unknown networks for a code, and so every unknown device of an exposed user.
type shop struct {
	*Evaluator
	t      *testing.T
	now    time.Time
	events []Event
}

func newShop(t *testing.T, cfg Config, more ...Rule) *shop {
	s := &shop{t: t, now: noon}
	cfg.Policy = policyOf(append(append([]Rule{guessing}, more...),
		Rule{Name: "remembered", When: TrustedDevice(30 * day), Then: StepDown},
		Rule{Name: "known", When: KnownDevice(), Then: Continue},
		Rule{Name: "exposed", When: Exposed(30 * day), Then: StepUp},
		Rule{Name: "new network", When: NewNetwork(), Then: StepUp},
	)...)
	cfg.Now = func() time.Time { return s.now }
	cfg.Observer = func(_ context.Context, e Event) { s.events = append(s.events, e) }
	s.Evaluator = mustNew(t, cfg)
	return s
}

// A browser is one of ann's, or a thief's.
type browser struct {
	*shop
	from         fake.Address
	token, agent string
}

func (b *browser) step(req Request, step Step, isRight bool) Result {
	b.t.Helper()
	b.now = b.now.Add(time.Minute)
	req.UserID, req.IP, req.Device, req.UserAgent = "ann", b.from.IP(), b.token, b.agent
	if !step.Send {
		step.Check = func(context.Context) (bool, error) { return isRight, nil }
	}
	result, err := b.Try(b.t.Context(), req, step)
	require.NoError(b.t, err)
	b.token = result.Token
	return result
}

func (b *browser) password() Result { return b.step(Request{}, Step{}, true) }

func (b *browser) code() Result {
	return b.step(Request{SecondFactor: true}, Step{Remember: true}, true)
}

func (s *shop) activity() Activity {
	a, err := s.Activity(s.t.Context(), "ann")
	require.NoError(s.t, err)
	return a
}

func (s *shop) last(kind EventKind) (event Event) {
	for _, e := range s.events {
		if e.Kind == kind {
			event = e
		}
	}
	return event
}

// owner returns a shop at which ann has logged in once, at home.
func owner(t *testing.T, cfg Config, more ...Rule) *browser {
	b := &browser{shop: newShop(t, cfg, more...), from: fake.Oslo, agent: fake.FirefoxOnLinux}
	require.Equal(t, StepPassed, b.password().Outcome)
	return b
}

func (b *browser) other(from fake.Address) *browser {
	return &browser{shop: b.shop, from: from, agent: b.agent}
}

func TestBothStepsOfALoginShareItsID(t *testing.T) {
	for _, codeFrom := range []fake.Address{fake.Paris, fake.London} { // the second has changed its address
		phone := owner(t, Config{}).other(fake.Paris)
		require.Equal(t, StepNeedsSecondFactor, phone.password().Outcome)
		first := phone.last(EventUnfinished)
		require.Len(t, phone.activity().Unfinished, 1)
		assert.Equal(t, first.Login, phone.activity().Unfinished[0].ID)

		phone.from = codeFrom
		phone.step(Request{SecondFactor: true}, Step{}, false)
		assert.Equal(t, first.Login, phone.last(EventFailure).Login)
		result := phone.code()
		assert.Equal(t, "new network", result.Decision.Rule, "its own first factor is no exposure")
		assert.Equal(t, first.Login, result.Login.ID)
		assert.Equal(t, "new network", phone.last(EventAccess).Challenge)
		a := phone.activity()
		assert.Equal(t, result.Login, a.Logins[0])
		assert.Empty(t, a.Unfinished)
		assert.Zero(t, a.ExposedAt)
	}
}

func TestEachStepEndsInOneEventWithItsOutcome(t *testing.T) {
	b := owner(t, Config{}).other(fake.Paris)
	b.events = nil
	want := []StepOutcome{
		b.password().Outcome, b.step(Request{Method: "sms"}, Step{Send: true}, true).Outcome, b.code().Outcome,
		b.step(Request{}, Step{Confirm: true}, true).Outcome,
	}
	for range 11 {
		want = append(want, b.step(Request{}, Step{}, false).Outcome)
	}
	var got []StepOutcome
	for _, e := range b.events {
		if e.Outcome != "" {
			got = append(got, e.Outcome)
		}
	}
	assert.Equal(t, want, got)
	assert.Equal(t, StepRefused, got[len(got)-1])
}

func TestAThiefWhoWasAskedForACodeGainsNothingByTryingAgain(t *testing.T) {
	laptop := owner(t, Config{})
	require.Equal(t, StepNeedsSecondFactor, laptop.other(fake.Tokyo).password().Outcome)
	for range 30 {
		assert.Equal(t, "exposed", laptop.other(fake.Oslo).password().Decision.Rule, "on her own network too")
	}
	assert.Len(t, laptop.activity().Logins, 1, "unfinished logins push no finished one off the list")
	assert.Equal(t, StepPassed, laptop.password().Outcome, "her own device is let be")

	laptop.now = laptop.now.Add(30 * day)
	assert.Equal(t, StepPassed, laptop.other(fake.Oslo).password().Outcome)
}

func TestASecondFactorClearsOnlyItsOwnLoginAndItsAddress(t *testing.T) {
	laptop := owner(t, Config{})
	laptop.other(fake.Tokyo).password()
	phone := laptop.other(fake.Paris)
	phone.password()
	phone.now = phone.now.Add(day)
	phone.password()
	phone.code()
	require.Len(t, laptop.activity().Unfinished, 1)

	laptop.other(fake.Tokyo).password()
	laptop.other(fake.London).step(Request{Method: MethodPasskey, SecondFactor: true}, Step{}, true)
	assert.Len(t, laptop.activity().Unfinished, 2, "a passkey elsewhere finishes no login of the thief's")

	require.NoError(t, laptop.Reset(t.Context(), "ann"))
	a := laptop.activity()
	assert.Empty(t, a.Unfinished)
	assert.Empty(t, a.Devices)
	assert.Equal(t, StepPassed, laptop.password().Outcome)
}

func TestADeviceKeepsItsIDAndAPlantedTokenGainsNoTrust(t *testing.T) {
	planter := owner(t, Config{})
	id := planter.activity().Devices[0].ID
	victim := planter.other(fake.Oslo)
	victim.token = planter.token
	for range 3 {
		assert.Equal(t, id, victim.code().Login.Device)
		assert.NotEqual(t, "remembered", planter.password().Decision.Rule)
		assert.Equal(t, "remembered", victim.password().Decision.Rule)
	}
	victim.step(Request{}, Step{}, false)
	assert.Equal(t, id, victim.activity().Failures[0].Device)

	removed, err := victim.Change(t.Context(), Change{Kind: EventRevoke, UserID: "ann", Device: id, By: "the help desk"})
	require.NoError(t, err)
	assert.Equal(t, []DeviceID{id}, removed.Devices)
	assert.False(t, victim.password().Login.KnownDevice)
	event := victim.last(EventRevoke)
	assert.Equal(t, []string{"the help desk", string(id)}, []string{event.By, string(event.Device)})
}

func TestNothingIsLearnedFromASharedComputer(t *testing.T) {
	hotel := owner(t, Config{}).other(fake.Paris)
	for range 2 { // the second time, it had been remembered by mistake
		hotel.password()
		result := hotel.step(Request{SecondFactor: true}, Step{Remember: true, SharedComputer: true}, true)
		assert.Equal(t, StepPassed, result.Outcome)
		assert.Empty(t, result.Login.Device)
		assert.Equal(t, result.Login.ID, hotel.activity().Logins[0].ID)
		assert.Len(t, hotel.activity().Devices, 1)
		if hotel.token == "" {
			assert.Equal(t, StepNeedsSecondFactor, hotel.password().Outcome)
		}
		hotel.code()
	}
}

// robbed has a thief get in with a code, and then push that login off the list.
func robbed(t *testing.T, cfg Config) (laptop, thief *browser, theft Login) {
	laptop = owner(t, cfg)
	thief = laptop.other(fake.Tokyo)
	thief.password()
	theft = thief.code().Login
	thief.from = fake.Paris
	for range 25 {
		require.Equal(t, StepPassed, thief.password().Outcome)
	}
	return laptop, thief, theft
}

func requireDisowned(t *testing.T, laptop, thief *browser) {
	t.Helper()
	a := laptop.activity()
	require.Len(t, a.Addresses, 1)
	assert.Equal(t, fake.Oslo.IP(), a.Addresses[0].IP)
	assert.Len(t, a.Logins, 20)
	for _, login := range a.Logins {
		assert.True(t, login.Disowned)
	}
	assert.Equal(t, "exposed", thief.password().Decision.Rule)
	assert.Equal(t, "known", laptop.password().Decision.Rule)
}

func TestDisowning(t *testing.T) {
	laptop, thief, theft := robbed(t, Config{})
	removed, err := laptop.Disown(t.Context(), "Ann", theft.ID)
	require.NoError(t, err)
	assert.Equal(t, []DeviceID{theft.Device}, removed.Devices)
	assert.Equal(t, []netip.Addr{fake.Paris.IP(), fake.Tokyo.IP()}, removed.Addresses)
	assert.Len(t, removed.Logins, 20)
	removed, err = laptop.Disown(t.Context(), "ann", theft.ID)
	require.NoError(t, err)
	assert.Zero(t, removed)
	requireDisowned(t, laptop, thief)

	require.NoError(t, laptop.Reset(t.Context(), "ann"))
	assert.Equal(t, "new network", thief.password().Decision.Rule, "his network is not hers after a reset either")
	visit := laptop.other(fake.Paris)
	visit.password()
	visit.code()
	assert.Len(t, laptop.activity().Addresses, 2, "she can make the address her own again")
}

func TestDisowningUndoesTheHabits(t *testing.T) {
	score := Rule{Name: "score", When: LoginRiskAtLeast(100), Then: StepUp, ReportOnly: true}
	laptop := owner(t, Config{Geo: fake.DefaultPlaces()}, score)
	thief := laptop.other(fake.Tokyo)
	thief.agent = "curl/8"
	risk := func() LoginRisk {
		d, err := laptop.Evaluate(t.Context(), Request{UserID: "ann", IP: thief.from.IP(), UserAgent: thief.agent, Time: noon.Add(day)})
		require.NoError(t, err)
		return d.LoginRisk
	}
	before := risk()
	theft := thief.code().Login
	require.NotEqual(t, before, risk())
	_, err := laptop.Disown(t.Context(), "ann", theft.ID)
	require.NoError(t, err)
	assert.Equal(t, before, risk())
}

// A mortal is a store of one's own, whose process dies after so many more calls.
type mortal struct {
	history HistoryStore
	ledger  Ledger
	left    int
}

func (m *mortal) dies() bool {
	m.left--
	return m.left < 0
}

func (m *mortal) Record(ctx context.Context, userID string, a Access) error {
	if m.dies() {
		return assert.AnError
	}
	return m.history.Record(ctx, userID, a)
}

func (m *mortal) Recent(ctx context.Context, userID string) ([]Access, error) {
	return m.history.Recent(ctx, userID)
}

func (m *mortal) Forget(context.Context, string) error { panic("disowning must delete no history") }

// Apply can die between any two operations.
func (m *mortal) Apply(ctx context.Context, now time.Time, ops []LedgerOp) error {
	for i := range ops {
		if m.dies() {
			return assert.AnError
		}
		if err := m.ledger.Apply(ctx, now, ops[i:i+1]); err != nil {
			return err
		}
	}
	return nil
}

func TestDisowningCanBeInterruptedAnywhere(t *testing.T) {
	for calls, isDone := 0, false; !isDone; calls++ {
		store := &mortal{history: mustStore(t, HistoryLimits{}), ledger: newYieldingLedger(t), left: 1 << 30}
		laptop, thief, theft := robbed(t, Config{History: store})
		store.left = calls
		_, err := laptop.Disown(t.Context(), "ann", theft.ID)
		isDone, store.left = err == nil, 1<<30

		a := laptop.activity()
		assert.Equal(t, fake.Oslo.IP(), a.Addresses[len(a.Addresses)-1].IP)
		assert.Equal(t, fake.Oslo.IP(), a.Devices[len(a.Devices)-1].Last.IP)
		_, err = laptop.Disown(t.Context(), "ann", theft.ID)
		require.NoError(t, err)
		requireDisowned(t, laptop, thief)
	}
}

func TestABadChangeChangesNothing(t *testing.T) {
	laptop, _, theft := robbed(t, Config{})
	before, events, id := laptop.activity(), len(laptop.events), string(theft.ID)
	for reason, c := range map[string]Change{
		"is not one of this user's":  {Kind: EventDisown, UserID: "bob", Login: theft.ID},
		"or is mistyped":             {Kind: EventDisown, UserID: "ann", Login: LoginID("1" + id[1:])},
		"is not a login ID":          {Kind: EventDisown, UserID: "ann", Login: LoginID(id[1:])},
		"32 hexadecimal digits":      {Kind: EventDisown, UserID: "ann"},
		"is not a device ID":         {Kind: EventRevoke, UserID: "ann", Device: "laptop"},
		"is only for disowning":      {Kind: EventRevoke, UserID: "ann", Login: theft.ID},
		"is only for revoking":       {Kind: EventReset, UserID: "ann", Device: theft.Device},
		"is only for unlocking":      {Kind: EventUnlock, UserID: "ann", IP: fake.Oslo.IP()},
		"not a change to an account": {Kind: EventAccess, UserID: "ann"},
		"more than 256 bytes":        {Kind: EventReset, UserID: "ann", By: strings.Repeat("x", 257)},
		"user ID is empty":           {Kind: EventReset},
	} {
		_, err := laptop.Change(t.Context(), c)
		assert.ErrorAs(t, err, new(*RequestError))
		assert.ErrorContains(t, err, reason)
	}
	assert.Equal(t, before, laptop.activity())
	assert.Len(t, laptop.events, events)
}

func TestWhyNamesWhatStandsInEachWay(t *testing.T) {
	laptop := owner(t, Config{Geo: fake.DefaultPlaces()},
		Rule{Name: "abroad", When: Not(Country("NO")), Then: Captcha},
		Rule{Name: "mails", When: All(Not(MethodIn(MethodPassword)), Attempts{AtLeast: 2, Within: time.Hour}), Then: HardStop},
		Rule{Name: "slow", When: Failures{AtLeast: 10, Within: day}, Then: HardStop},
	)
	firstFailure := laptop.now.Add(time.Minute)
	for range 10 {
		laptop.step(Request{}, Step{}, false)
	}
	for range 2 {
		laptop.other(fake.Oslo).step(Request{Method: "postcard"}, Step{Send: true}, true)
	}
	events := len(laptop.events)
	d, err := laptop.Why(t.Context(), "Ann", netip.Addr{})
	require.NoError(t, err)
	assert.Equal(t, []Way{
		{Kind: WayDevice, Device: laptop.activity().Devices[0].ID, IP: fake.Oslo.IP(), Barriers: []Barrier{
			{Rule: "guessing", Then: HardStop, Methods: []Method{MethodPassword}, Evidence: []string{"10 failures from this device in 15 min"}, Until: firstFailure.Add(15 * time.Minute)},
			{Rule: "slow", Then: HardStop, Methods: []Method{MethodPassword}, Evidence: []string{"10 failures from this device in 24 h"}, Until: firstFailure.Add(day)},
		}},
		{Kind: WayNetwork, IP: fake.Oslo.IP(), Barriers: []Barrier{
			{Rule: "mails", Then: HardStop, Methods: []Method{"postcard"}, Evidence: []string{"2 attempts by postcard from familiar networks in 60 min"}, Until: firstFailure.Add(70 * time.Minute)},
		}},
		{Kind: WayStranger, NeedsSecondFactor: true},
	}, d.Ways)
	assert.Len(t, laptop.events, events)

	d, err = laptop.Why(t.Context(), "ann", fake.Tokyo.IP())
	require.NoError(t, err)
	assert.Len(t, d.Ways[0].Barriers, 3)
	assert.Equal(t, []Barrier{{
		Rule: "abroad", Then: Captcha, Methods: []Method{MethodPassword, MethodCode, "postcard"}, Evidence: []string{fake.Tokyo.IP().String() + " is in Tokyo, JP"},
	}}, d.Ways[2].Barriers)

	_, err = newShop(t, Config{Ledger: fake.Failing{}}).Why(t.Context(), "ann", netip.Addr{})
	assert.ErrorAs(t, err, new(*SourceError))
}

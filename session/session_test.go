package session_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/session"
)

func TestChangesToTheAccountEndSessionsOnEveryReplica(t *testing.T) {
	for _, kind := range []adaptauth.EventKind{
		adaptauth.EventEndSession, adaptauth.EventRevoke, adaptauth.EventDisown, adaptauth.EventReset, adaptauth.EventForget,
	} {
		for _, used := range []time.Duration{0, 20 * time.Second, 12 * time.Minute} {
			s := usualSite(t)
			laptop := s.client(fake.Oslo).logIn()
			s.pass(time.Second)
			phone := s.client(fake.Paris).logIn()
			phone.browse(used)
			require.Len(t, s.activity().Sessions, 2)

			change := adaptauth.Change{Kind: kind, UserID: "ann"}
			switch kind {
			case adaptauth.EventEndSession, adaptauth.EventDisown:
				change.Login = phone.login.ID
			case adaptauth.EventRevoke:
				change.Device = phone.login.Device
			}
			removed, err := s.replicas[0].Change(t.Context(), change)
			require.NoError(t, err)
			assert.Contains(t, removed.Sessions, phone.login.ID)
			assert.Equal(t, session.Revoked, phone.check(0).Reason, "%s: at once on the same replica", kind)
			s.pass(2 * time.Second)
			assert.Equal(t, session.Revoked, phone.check(1).Reason, kind)
			endsAll := kind == adaptauth.EventReset || kind == adaptauth.EventForget
			assert.Equal(t, endsAll, laptop.check(1).Ended, kind)
			s.pass(48 * time.Hour)
			assert.Equal(t, session.Expired, phone.check(1).Reason, kind)
		}
	}
}

func TestASessionThatWasNeverStoredDoesNotOutliveAReset(t *testing.T) {
	s := usualSite(t)
	s.isDown = true
	thief := s.client(fake.Tokyo).logIn()
	require.ErrorIs(t, thief.check(0).Degraded, errDown)
	s.isDown = false
	s.pass(time.Minute)
	require.NoError(t, s.replicas[1].Reset(t.Context(), "ann"))
	assert.True(t, thief.check(0).Ended)
}

func TestAnEndedSessionStaysEndedInAnOutage(t *testing.T) {
	s := usualSite(t)
	c := s.client(fake.Oslo).logIn()
	require.NoError(t, s.replicas[0].EndSession(t.Context(), "ann", c.login.ID))
	require.True(t, c.check(0).Ended)
	s.isDown = true
	s.pass(time.Hour)
	assert.True(t, c.check(0).Ended)
}

func TestAStoreThatHasLostEverythingRestoresNoSessionInUse(t *testing.T) {
	c := usualSite(t).client(fake.Oslo).logIn()
	c.browse(10 * time.Minute)
	c.ledger, _ = adaptauth.NewMemoryLedger(0)
	c.pass(rotate)
	assert.Equal(t, session.Expired, c.check(0).Reason)
}

func TestAnEndingBetweenAChecksReadAndItsWriteIsSeen(t *testing.T) {
	c := usualSite(t).client(fake.Oslo).logIn()
	c.beforeWrite = func() { c.logOut(1) }
	assert.Equal(t, session.Revoked, c.check(0).Reason)
	assert.Empty(t, c.activity().Sessions)
}

func TestTwoCopiesThatSettleAtOnceAreCaught(t *testing.T) {
	owner := usualSite(t).client(fake.Oslo).logIn()
	thief := owner.copyTo(fake.Tokyo)
	owner.check(0)
	owner.pass(rotate)
	for range 2 { // each is offered a successor, and brings it back
		require.False(t, owner.check(0).Ended || thief.check(1).Ended)
	}
	owner.pass(grace)
	owner.beforeWrite = func() { require.False(t, thief.check(1).Ended) }
	assert.Equal(t, session.Copied, owner.check(0).Reason)
}

type directory struct{ disabled bool }

func (d *directory) Profile(context.Context, string) (adaptauth.Profile, error) {
	return adaptauth.Profile{Found: true, Disabled: d.disabled}, nil
}

func (*directory) Coverage() adaptauth.DirectoryCoverage {
	return adaptauth.DirectoryCoverage{Disabled: true}
}

func TestADisabledAccountIsEndedByTheNextChangeOfProof(t *testing.T) {
	people := new(directory)
	s := newSite(t, 1, adaptauth.Config{Directory: people}, session.Config{})
	c := s.client(fake.Oslo).logIn()
	c.check(0)
	people.disabled = true
	s.pass(rotate)
	assert.Equal(t, session.Result{Ended: true, Reason: session.Disabled}, c.check(0))
	assert.Empty(t, s.activity().Sessions)
	assert.Equal(t, 1, s.count(adaptauth.EventEndSession))
}

func TestMostChecksAskNoStore(t *testing.T) {
	s := newSite(t, 1, adaptauth.Config{}, session.Config{})
	c := s.client(fake.Oslo).logIn()
	c.check(0)
	s.calls, s.writes = 0, 0
	proofs := map[string]bool{}
	const checks = 36_000
	for range checks {
		s.pass(100 * time.Millisecond)
		require.False(t, c.check(0).Ended)
		proofs[c.proof] = true
	}
	assert.Len(t, proofs, 13)
	assert.LessOrEqual(t, s.writes, 2*12)
	assert.Less(t, s.calls, checks/20+6*12, "one poll in 2 seconds, and a few calls for each change")
}

func TestAUserHasOnlySoManySessions(t *testing.T) {
	s := usualSite(t)
	busy, idle := s.client(fake.Oslo).logIn(), s.client(fake.Oslo).logIn()
	for range 25 {
		busy.browse(6 * time.Minute)
		s.client(fake.Paris).logIn().check(0)
	}
	assert.Len(t, s.activity().Sessions, 20)
	assert.Equal(t, session.Expired, idle.check(0).Reason)
}

func TestChangesAreReportedAndEndNothing(t *testing.T) {
	c := usualSite(t).client(fake.Oslo).logIn()
	assert.Zero(t, c.check(0))
	c.ip, c.agent = fake.Tokyo.IP(), fake.ChromeOnWindows
	for range 2 {
		result := c.check(0)
		assert.False(t, result.Ended)
		assert.True(t, result.Changes.Country && result.Changes.Browser)
	}
}

func TestReportOnlyEndsNothingAndTellsOnce(t *testing.T) {
	s := newSite(t, 2, adaptauth.Config{}, session.Config{ReportOnly: true})
	owner := s.client(fake.Oslo).logIn()
	thief := owner.copyTo(fake.Tokyo)
	owner.browse(10 * time.Minute)
	for n := range 4 {
		result := thief.check(n)
		assert.False(t, result.Ended)
		assert.Equal(t, session.Copied, result.Reason)
	}
	assert.Empty(t, owner.check(0).Reason)
	assert.Equal(t, 1, s.count(adaptauth.EventCopy))
	assert.Len(t, s.activity().Devices, 1)
	assert.Zero(t, s.activity().ExposedAt)
}

func TestAnOlderSessionCanBeAdopted(t *testing.T) {
	s := usualSite(t)
	c := s.client(fake.Oslo)
	require.Equal(t, session.NoLogin, c.check(0).Reason)
	var err error
	c.login.ID, err = s.replicas[0].Adopt(t.Context(), c.request())
	require.NoError(t, err)
	c.proof, err = s.replicas[0].Proof("Ann", c.login.ID)
	require.NoError(t, err)
	thief := c.copyTo(fake.Tokyo)
	c.browse(10 * time.Minute)
	assert.Equal(t, session.Copied, thief.check(0).Reason)
	assert.Equal(t, session.Copied, c.check(0).Reason)
}

func TestAStolenTokenIsWorthlessOnceItsOwnerHasLoggedInAgain(t *testing.T) {
	for name, showsArrival := range map[string]func(*client){
		"by a session": func(c *client) { c.check(1) },
		"by a login":   func(c *client) { c.keep(c.try(false)) },
	} {
		s := usualSite(t)
		owner := s.client(fake.Oslo).logIn()
		thief, trustedAt := owner.copyTo(fake.Tokyo), s.now
		s.pass(time.Hour)
		showsArrival(owner.keep(owner.try(false)))
		assert.Equal(t, trustedAt, s.activity().Devices[0].SecondFactorAt, "a new token renews no trust")

		s.pass(time.Hour)
		crashed := thief.copyTo(fake.Oslo)
		assert.False(t, crashed.try(false).Login.KnownDevice, name)
		assert.Zero(t, s.count(adaptauth.EventCopy), "an old token from where the new one was is no alarm")
		for range 2 {
			assert.Equal(t, "exposed", thief.try(false).Decision.Rule, name)
		}
		assert.Equal(t, 1, s.count(adaptauth.EventCopy))
		assert.Equal(t, session.Copied, owner.check(0).Reason)
		assert.Equal(t, adaptauth.StepNeedsSecondFactor, owner.try(false).Outcome)
		assert.Equal(t, "remembered", owner.logIn().try(false).Decision.Rule)
	}
}

func TestWhenARetiredTokenProvesACopy(t *testing.T) {
	for name, c := range map[string]struct {
		after  time.Duration
		from   fake.Address
		agent  string
		copies int
	}{
		"a login that crossed its retirement": {time.Minute, fake.Tokyo, fake.FirefoxOnLinux, 0},
		"a later one":                         {time.Minute + time.Second, fake.Tokyo, fake.FirefoxOnLinux, 1},
		"another browser at her address":      {time.Hour, fake.Oslo, strings.Replace(fake.ChromeOnWindows, "Windows NT 10.0; Win64; x64", "X11; Linux x86_64", 1), 1},
		"another system at her address":       {time.Hour, fake.Oslo, strings.Replace(fake.FirefoxOnLinux, "X11; Linux x86_64", "Windows NT 10.0", 1), 1},
	} {
		owner := usualSite(t).client(fake.Oslo).logIn()
		old := owner.copyTo(c.from)
		old.agent = c.agent
		owner.pass(time.Hour)
		owner.keep(owner.try(false)).check(0)
		owner.pass(c.after)
		assert.False(t, old.try(false).Login.KnownDevice, name)
		assert.Equal(t, c.copies, owner.count(adaptauth.EventCopy), name)
	}
}

func TestAThiefWhoLogsInFirstIsCaughtWhenTheOwnerDoes(t *testing.T) {
	for _, isWatched := range []bool{true, false} {
		s := usualSite(t)
		owner := s.client(fake.Oslo).logIn()
		thief := owner.copyTo(fake.Tokyo)
		s.pass(time.Hour)
		if thief.keep(thief.try(false)); isWatched {
			thief.check(0)
		}
		s.pass(time.Hour)
		owner.try(false)
		s.pass(time.Hour)
		assert.Equal(t, "exposed", thief.try(false).Decision.Rule)
		assert.True(t, thief.check(0).Ended)
	}
}

func TestANewTokenStartsNoNewCountOfCodes(t *testing.T) {
	s := usualSite(t)
	c, checked := s.client(fake.Oslo).logIn(), 0
	for range 5 {
		s.pass(2 * time.Minute)
		c.keep(c.try(false))
		for range 9 {
			req := adaptauth.Request{UserID: "ann", IP: c.ip, Device: c.token, Method: adaptauth.MethodCode}
			_, err := s.replicas[0].Try(t.Context(), req, adaptauth.Step{Confirm: true, Check: func(context.Context) (bool, error) {
				checked++
				return false, nil
			}})
			require.NoError(t, err)
		}
	}
	assert.Equal(t, 10, checked)
}

func TestTwentyDevicesThatChangeTheirTokensAllStayTrusted(t *testing.T) {
	s := usualSite(t)
	var all []*client
	for range 20 {
		s.pass(time.Hour)
		c := s.client(fake.Oslo).logIn()
		s.pass(time.Hour)
		all = append(all, c.keep(c.try(false)))
	}
	for _, c := range all {
		s.pass(time.Hour)
		assert.Equal(t, "remembered", c.try(false).Decision.Rule)
	}
}

func TestBadSettingsAndRequestsAreRefusedByName(t *testing.T) {
	s := usualSite(t)
	e := s.replicas[0].Evaluator
	for reason, cfg := range map[string]session.Config{
		"Evaluator is missing": {Keys: keys},
		"needs a key":          {Evaluator: e},
		"at least 16 bytes":    {Evaluator: e, Keys: [][]byte{keys[0], []byte("short")}},
		"Rotate must have":     {Evaluator: e, Keys: keys, Rotate: 300},
		"Grace must have":      {Evaluator: e, Keys: keys, Grace: -time.Second},
		"CookieName":           {Evaluator: e, Keys: keys, CookieName: "a b"},
		"Header":               {Evaluator: e, Keys: keys, Header: "Cookie"},
	} {
		_, err := session.New(cfg)
		assert.ErrorContains(t, err, reason)
	}
	req := s.client(fake.Oslo).logIn().request()
	req.UserID = "bob"
	result, err := s.replicas[0].Check(t.Context(), req)
	assert.ErrorAs(t, err, new(*adaptauth.RequestError))
	assert.True(t, result.Ended)
}

func TestAKeyCanBeReplaced(t *testing.T) {
	s := usualSite(t)
	c, next := s.client(fake.Oslo).logIn(), []byte("the key that comes next")
	for _, list := range [][][]byte{{next, keys[0]}, {next}} {
		for i := range s.replicas {
			var err error
			s.replicas[i].Watch, err = session.New(session.Config{Evaluator: s.replicas[i].Evaluator, Keys: list})
			require.NoError(t, err)
		}
		c.browse(10 * time.Minute)
	}
}

// FuzzCheck has a key that has signed no proof, so every request must be ended, and without the store.
func FuzzCheck(f *testing.F) {
	s := usualSite(f)
	c := s.client(fake.Oslo).logIn()
	watch, err := session.New(session.Config{Evaluator: s.replicas[0].Evaluator, Keys: [][]byte{[]byte("a key that has signed nothing")}})
	require.NoError(f, err)
	f.Add(string(c.login.ID), c.proof)
	f.Add(string(c.login.ID), c.proof+strings.Repeat("A", 22)) // as long as a bound one
	f.Add("", "\x00")
	f.Fuzz(func(t *testing.T, login, proof string) {
		req, calls := c.request(), s.calls
		req.Login, req.Proof = adaptauth.LoginID(login), proof
		result, _ := watch.Check(t.Context(), req)
		require.True(t, result.Ended)
		require.Equal(t, calls, s.calls)
	})
}

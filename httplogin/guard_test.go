package httplogin_test

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/httplogin"
)

func TestNothingIsRecordedBeforeTheWholeLogin(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.London)
	_, err := b.password("ann", right)
	require.ErrorIs(t, err, httplogin.ErrSecondFactor)
	_, err = b.code("ann", true, wrong)
	require.ErrorIs(t, err, httplogin.ErrWrong)
	assert.Empty(t, b.cookies)
	assert.Empty(t, b.activity("ann").Addresses)
	assert.Len(t, b.activity("ann").Failures, 1)

	first := b.logIn("ann", true)
	assert.Equal(t, []adaptauth.Login{first}, b.activity("ann").Logins)
	assert.Equal(t, "Firefox in London", first.Browser+" in "+first.Location.City)
	assert.False(t, first.KnownDevice)
	assert.Empty(t, b.activity("ann").Failures)

	second, err := b.password("ann", right)
	require.NoError(t, err)
	assert.True(t, second.KnownDevice)
	assert.Equal(t, first.Device, second.Device)
	assert.Empty(t, b.log.String())
}

func TestLockOut(t *testing.T) {
	s := newSite(t, httplogin.Config{})
	owner, guesser := s.browser(fake.London), s.browser(fake.Tokyo)
	owner.logIn("ann", true)
	for _, user := range []string{"ann", "nobody"} {
		for range 10 {
			_, err := guesser.password(user, wrong)
			require.ErrorIs(t, err, httplogin.ErrWrong)
			_, err = guesser.code(user, false, wrong)
			require.ErrorIs(t, err, httplogin.ErrWrong)
		}
		unreachable := func() (bool, error) { panic("checked during a lock-out") }
		_, err := guesser.code(user, false, unreachable)
		require.EqualError(t, err, `httplogin: refused by rule "guessing"`)
		_, err = guesser.password(user, unreachable)
		text, status := httplogin.Message(err)
		assert.Equal(t, "Too many failed attempts. Try again in 15 minutes.", text)
		assert.Equal(t, http.StatusTooManyRequests, status)
		assert.Equal(t, http.Header{"Retry-After": {"900"}}, guesser.reply)
	}
	_, err := owner.password("ann", right)
	assert.NoError(t, err)
}

func TestARightPasswordAtTheLastTryCanGiveItsCode(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.London)
	for range 9 {
		_, err := b.password("ann", wrong)
		require.ErrorIs(t, err, httplogin.ErrWrong)
	}
	for range 3 {
		_, err := b.password("ann", right)
		require.ErrorIs(t, err, httplogin.ErrSecondFactor)
	}
	b.logIn("ann", true)
	assert.True(t, b.isTrusted("ann"))
}

func TestParallelGuesses(t *testing.T) {
	s := newSite(t, httplogin.Config{})
	var checked atomic.Int32
	var guessers sync.WaitGroup
	for range 100 {
		guessers.Go(func() {
			_, err := s.browser(fake.Tokyo).password("ann", func() (bool, error) {
				checked.Add(1)
				return false, nil
			})
			assert.Error(t, err)
		})
	}
	guessers.Wait()
	assert.LessOrEqual(t, checked.Load(), int32(10))
	assert.Len(t, s.activity("ann").Failures, int(checked.Load()))
}

func TestHangingUpDoesNotSaveAGuess(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.Tokyo)
	ctx, hangUp := context.WithCancel(t.Context())
	_, err := b.guard.Password(httptest.NewRecorder(), b.request().WithContext(ctx), "ann", func() (bool, error) {
		hangUp()
		return false, nil
	})
	require.ErrorIs(t, err, httplogin.ErrWrong)
	assert.Len(t, b.activity("ann").Failures, 1)
}

func TestAFaultInTheCheckIsNeitherOutcome(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.LAN)
	fault := errors.New("the users table is gone")
	for _, result := range []bool{false, true} {
		_, err := b.password("ann", func() (bool, error) { return result, fault })
		require.ErrorIs(t, err, fault)
	}
	assert.Empty(t, b.activity("ann").Failures)
	assert.Empty(t, b.activity("ann").Logins)
}

func TestReplies(t *testing.T) {
	for _, c := range []struct {
		user     string
		from     fake.Address
		status   int
		location string
	}{
		{"ann", fake.LAN, http.StatusOK, ""},
		{"ann", fake.London, http.StatusUnauthorized, ""},
		{"", fake.LAN, http.StatusUnauthorized, ""},
		{"ann\x00", fake.LAN, http.StatusUnauthorized, ""},
		{"ann", fake.Pyongyang, http.StatusForbidden, ""},
		{"acme", fake.London, http.StatusSeeOther, "https://acme.example/"},
		{"ann", "no address", http.StatusInternalServerError, ""},
	} {
		b := newSite(t, httplogin.Config{}).browser(c.from)
		_, err := b.password(c.user, right)
		text, status := httplogin.Message(err)
		assert.Equal(t, c.status, status, c)
		assert.Equal(t, c.location, b.reply.Get("Location"), c)
		assert.NotRegexp(t, "embargo|acme|httplogin", text)
		assert.Equal(t, status == http.StatusInternalServerError, b.log.Len() > 0, "only faults are logged: %v", c)
	}
}

func TestWaitsAreRoundedUp(t *testing.T) {
	for wait, want := range map[time.Duration]string{
		time.Second: "a minute", 61 * time.Second: "2 minutes", 121 * time.Minute: "3 hours", 49 * time.Hour: "3 days",
	} {
		text, _ := httplogin.Message(&httplogin.RefusedError{Decision: adaptauth.Decision{RetryAfter: wait}})
		assert.Contains(t, text, "in "+want+".")
	}
}

func TestApplication(t *testing.T) {
	b := newSite(t, httplogin.Config{Application: "admin"}).browser(fake.LAN)
	_, err := b.password("ann", right)
	assert.ErrorIs(t, err, httplogin.ErrSecondFactor)
}

func TestTheServiceHasTheLastWordOnSecondFactors(t *testing.T) {
	fault := errors.New("the users table is gone")
	s := newSite(t, httplogin.Config{
		NeedsSecondFactor: func(_ context.Context, user string, _ adaptauth.Decision) (bool, error) {
			if user == "lost" {
				return false, fault
			}
			return user == "careful", nil
		},
	})
	_, err := s.browser(fake.LAN).password("careful", right)
	require.ErrorIs(t, err, httplogin.ErrSecondFactor)
	assert.Empty(t, s.activity("careful").Logins)

	b := s.browser(fake.London)
	_, err = b.password("lost", right)
	require.ErrorIs(t, err, fault)
	_, err = b.password("phoneless", right)
	require.NoError(t, err)
	assert.False(t, b.isTrusted("phoneless"))

	_, err = s.browser(fake.Pyongyang).password("phoneless", right)
	assert.ErrorAs(t, err, new(*httplogin.RefusedError), "a refusal is not the service's to lift")
}

func TestAnOutageCostsNoLoginAndNoTrust(t *testing.T) {
	for _, kind := range []adaptauth.LedgerOpKind{adaptauth.LedgerRead, adaptauth.LedgerAdd} {
		b := newSite(t, httplogin.Config{}).browser(fake.London)
		b.logIn("ann", true)

		b.ledger.fails = kind
		_, err := b.password("ann", wrong)
		require.ErrorIs(t, err, httplogin.ErrWrong)
		_, err = b.password("ann", right)
		require.ErrorIs(t, err, httplogin.ErrSecondFactor)
		assert.Empty(t, b.logIn("ann", true).Device)
		assert.Empty(t, b.reply)
		assert.Contains(t, b.log.String(), "decided without a source")
		assert.Contains(t, b.log.String(), "a login was not recorded")

		b.ledger.fails = ""
		assert.True(t, b.isTrusted("ann"))
	}
}

func TestNewRefuses(t *testing.T) {
	ev, logger := newSite(t, httplogin.Config{}).ev, slog.Default()
	for _, c := range []struct {
		cfg  httplogin.Config
		want string
	}{
		{httplogin.Config{Logger: logger}, "Evaluator"},
		{httplogin.Config{Evaluator: ev}, "Logger"},
		{httplogin.Config{Evaluator: ev, Logger: logger, CookieName: "my device"}, "CookieName"},
		{httplogin.Config{Evaluator: ev, Logger: logger, CookieName: "__Host-device"}, "CookieName"},
	} {
		_, err := httplogin.New(c.cfg)
		assert.ErrorContains(t, err, c.want)
	}
}

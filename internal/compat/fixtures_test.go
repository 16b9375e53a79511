package compat_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/httplogin"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/ledger"
)

// The stores' own fixtures hold their bytes. These hold what the members mean,
// which is the same in every store. They must never be written again.

var written = time.Date(2026, time.March, 2, 12, 0, 0, 0, time.UTC)

// A fixture is a ledger. In its file, each line is a member: the key, the name, the
// detail, the time and the expiry in Unix microseconds, and the count.
type fixture map[ledger.Key][]ledger.Member

const fixtureLine = "%x %q %q %d %d %d\n"

func (f fixture) Apply(_ context.Context, now time.Time, ops []ledger.Op) error {
	for i := range ops {
		f[ops[i].Key] = ops[i].Do(f[ops[i].Key], now)
	}
	return nil
}

func readFixture(t *testing.T, path string) fixture {
	f := fixture{}
	for line := range strings.Lines(string(testkit.Read(t, path))) {
		var (
			key         []byte
			m           ledger.Member
			at, expires int64
		)
		_, err := fmt.Sscanf(line, fixtureLine, &key, &m.Name, &m.Detail, &at, &expires, &m.Count)
		require.NoError(t, err, line)
		m.Time, m.Expires = time.UnixMicro(at).UTC(), time.UnixMicro(expires).UTC()
		f[ledger.Key(key)] = append(f[ledger.Key(key)], m)
	}
	return f
}

func openFixture(t *testing.T, path string) *adaptauth.Evaluator {
	return everyRule(t, adaptauth.Config{Ledger: readFixture(t, path), Now: func() time.Time { return written }})
}

// Release 180cd21's Guard wrote this ledger, and the cookie of a browser that Ann and Bob share.
func TestOpensWhatTheFirstGuardStored(t *testing.T) {
	ev := openFixture(t, "testdata/first-guard.ledger")
	guard, err := httplogin.New(httplogin.Config{Evaluator: ev, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	logIn := func(user string, from fake.Address, cookie string) (adaptauth.Login, error) {
		r := httptest.NewRequest(http.MethodPost, "https://shop.example/", nil)
		r.RemoteAddr = netip.AddrPortFrom(from.IP(), 1).String()
		r.Header.Set("Cookie", cookie)
		return guard.Password(httptest.NewRecorder(), r, user, func() (bool, error) { return true, nil })
	}
	ann := activityOf(t, ev, "ann")
	assert.Len(t, ann.Failures, 10)
	require.Len(t, ann.Devices, 1)
	assert.Equal(t, []adaptauth.Login{ann.Devices[0].Last}, ann.Logins)
	assert.Equal(t, "Firefox in London", ann.Logins[0].Browser+" in "+ann.Logins[0].Location.City)

	_, err = logIn("ann", away, "")
	assert.ErrorContains(t, err, "guessing")
	_, err = logIn("cat", school, "")
	assert.ErrorContains(t, err, "spraying")
	cookie := strings.TrimSpace(string(testkit.Read(t, "testdata/first-guard.cookie")))
	for _, user := range []string{"ann", "bob"} {
		login, err := logIn(user, away, cookie)
		require.NoError(t, err)
		assert.True(t, login.KnownDevice)
	}
}

// [storeEverything] wrote this ledger, and returned the tokens.
func TestOpensMethodsAttemptsAndSuccessors(t *testing.T) {
	var kept tokens
	_, err := fmt.Sscan(string(testkit.Read(t, "testdata/methods.tokens")), &kept.replaced, &kept.successor, &kept.revoked)
	require.NoError(t, err)
	s := service{t, openFixture(t, "testdata/methods.ledger")}
	ruleFor := func(req adaptauth.Request) string {
		d, err := s.ev.Evaluate(t.Context(), req)
		require.NoError(t, err)
		require.False(t, d.Degraded, "%v", d.Cause)
		return d.Rule
	}
	by := func(method adaptauth.Method, req adaptauth.Request) adaptauth.Request {
		req.Method = method
		return req
	}
	with := func(token string, req adaptauth.Request) adaptauth.Request {
		req.Device = token
		return req
	}
	unsolved := request("anybody", away)
	unsolved.CaptchaPassed = false
	for i, c := range []struct {
		req  adaptauth.Request
		rule string
	}{
		{with(kept.successor, request("renewed", away)), "remembered"},
		{with(kept.replaced, request("renewed", away)), "known"},
		{by(adaptauth.MethodCode, request("guessed", away)), "guessing"},
		{request("guessed", away), ""},
		{by(adaptauth.MethodPasskey, request("", away)), "guessing"},
		{by("sms", request("texted", away)), "texts"},
		{by("sms", request("anybody", home)), "texts from an address"},
		{by("sms", request("anybody", away)), ""},
		{with(kept.revoked, request("reset", away)), "guessing"},
		{request("reset", away), ""},
		{request("anybody", school), ""}, // ten names, of which one is excused
		{unsolved, "attack"},
	} {
		assert.Equal(t, c.rule, ruleFor(c.req), "case %d", i)
	}

	repeated := request("repeated", away)
	repeated.Guess = "old"
	require.Len(t, activityOf(t, s.ev, "repeated").Failures, 1)
	s.fail(repeated, 1)
	assert.Len(t, activityOf(t, s.ev, "repeated").Failures, 1)

	assert.Len(t, activityOf(t, s.ev, "renewed").Devices, 1)
	s.logIn(with(kept.successor, request("renewed", home)), false)
	assert.Empty(t, ruleFor(with(kept.replaced, request("renewed", away))))

	for want := range 2 { // nine have been forgiven, of the ten that may be
		s.fail(request("pupil", home), 1)
		s.logIn(request("pupil", home), true)
		assert.Len(t, activityOf(t, s.ev, "pupil").Failures, want)
	}
}

func activityOf(t *testing.T, ev *adaptauth.Evaluator, user string) adaptauth.Activity {
	activity, err := ev.Activity(t.Context(), user)
	require.NoError(t, err)
	return activity
}

package httplogin_test

import (
	"bytes"
	"log/slog"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/httplogin"
)

var key = bytes.Repeat([]byte("k"), 32)

func (b *browser) assertWaiting(want string) {
	b.t.Helper()
	user, err := b.guard.Waiting(b.request())
	assert.Equal(b.t, want, user)
	if want == "" {
		assert.ErrorIs(b.t, err, httplogin.ErrExpired)
	}
}

func TestOnlyARightFirstFactorLeavesAUserWaiting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newSite(t, httplogin.Config{Key: key}).browser(fake.Oslo)
		_, _ = b.password("Ann B", wrong)
		w := httptest.NewRecorder()
		_, err := b.guard.Try(w, b.request(), httplogin.Step{UserID: "Ann B", Confirm: true, Check: passes})
		require.ErrorIs(t, err, httplogin.ErrSecondFactor)
		b.take(w)
		b.assertWaiting("")

		_, _ = b.password("Ann B", right)
		_, _ = b.code("Ann B", false, wrong)
		b.assertWaiting("Ann B")
		elsewhere := b.twin(fake.Oslo)
		elsewhere.site = newSite(t, httplogin.Config{Key: bytes.ToUpper(key)})
		elsewhere.assertWaiting("")

		late := b.twin(fake.Oslo)
		b.logIn("Ann B", false)
		b.assertWaiting("")
		time.Sleep(16 * time.Minute)
		late.assertWaiting("")
	})
}

func TestAnAppCarriesTheWaitingUserInAHeader(t *testing.T) {
	b := newSite(t, httplogin.Config{Key: key, Header: "Device"}).browser(fake.Oslo)
	_, _ = b.password("ann", right)
	r := b.request()
	r.Header.Set("Device-Waiting", b.reply.Get("Device-Waiting"))
	user, err := b.guard.Waiting(r)
	require.NoError(t, err)
	assert.Equal(t, "ann", user)
	assert.Empty(t, b.cookies)
}

func TestALinkDisownsItsLoginAndDoesNothingElse(t *testing.T) {
	thief := newSite(t, httplogin.Config{Key: key}).browser(fake.Tokyo)
	token, err := thief.guard.DisownToken("ann b", thief.logIn("ann b", true).ID)
	require.NoError(t, err)

	thief.cookies[cookieName+"-waiting"] = token
	thief.assertWaiting("")
	for _, bad := range []string{"", "!", token[:40], token[:len(token)-4], strings.ToUpper(token), strings.Repeat(token, 100)} {
		_, err = thief.guard.Disown(thief.request(), bad)
		require.ErrorIs(t, err, httplogin.ErrExpired)
	}
	require.True(t, thief.isTrusted("ann b"))

	user, err := thief.guard.Disown(thief.request(), token)
	require.NoError(t, err)
	assert.Equal(t, "ann b", user)
	assert.False(t, thief.isTrusted("ann b"))
}

func TestALinkWorksUntilTheAccountIsRecovered(t *testing.T) {
	thief := newSite(t, httplogin.Config{Key: key}).browser(fake.Tokyo)
	token, err := thief.guard.DisownToken("ann", thief.logIn("ann", true).ID)
	require.NoError(t, err)
	require.NoError(t, thief.ev.Reset(t.Context(), "ann")) // his address is still in her history
	for range 2 {
		_, err = thief.guard.Disown(thief.request(), token)
		require.NoError(t, err)
	}

	require.NoError(t, thief.ev.Reset(t.Context(), "ann"))
	owner := thief.browser(fake.Oslo)
	owner.logIn("ann", true)
	_, err = thief.guard.Disown(thief.request(), token)
	require.ErrorIs(t, err, httplogin.ErrExpired)
	assert.True(t, owner.isTrusted("ann"))
}

func TestAPasswordAtOneApplicationDoesNotCountAtAnother(t *testing.T) {
	b := newSite(t, httplogin.Config{Key: key, Application: "wiki"}).browser(fake.Oslo)
	code := func(application string) error {
		w := httptest.NewRecorder()
		defer b.take(w)
		_, err := b.guard.Try(w, b.request(), httplogin.Step{UserID: "ann", Application: application, SecondFactor: true, Check: passes})
		return err
	}
	_, _ = b.password("ann", right)
	require.ErrorIs(t, code("payroll"), httplogin.ErrExpired)
	b.assertWaiting("")
	assert.Empty(t, b.activity("ann").Logins)

	_, _ = b.password("ann", right)
	assert.NoError(t, code("wiki"))
}

func TestALinkLastsThirtyDays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newSite(t, httplogin.Config{Key: key}).browser(fake.Tokyo)
		token, err := b.guard.DisownToken("ann", b.logIn("ann", true).ID)
		require.NoError(t, err)
		time.Sleep(30 * 24 * time.Hour)
		_, err = b.guard.Disown(b.request(), token)
		require.NoError(t, err)
		time.Sleep(time.Second)
		_, err = b.guard.Disown(b.request(), token)
		assert.ErrorIs(t, err, httplogin.ErrExpired)
	})
}

// FuzzSigned has a key that has signed no waiting user and no link, so nothing may pass for either.
func FuzzSigned(f *testing.F) {
	f.Add("")
	f.Add(strings.Repeat("A", 64))
	f.Fuzz(func(t *testing.T, text string) {
		b := newSite(t, httplogin.Config{Key: key, Header: "Device"}).browser(fake.Oslo)
		r := b.request()
		r.Header.Set("Device-Waiting", text)
		_, err := b.guard.Waiting(r)
		require.ErrorIs(t, err, httplogin.ErrExpired)
		_, err = b.guard.Disown(r, text)
		require.ErrorIs(t, err, httplogin.ErrExpired)
	})
}

func TestSigningNeedsAKey(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.Oslo)
	_, _ = b.password("ann", right)
	assert.Empty(t, b.cookies)
	_, err := b.guard.Waiting(b.request())
	require.ErrorContains(t, err, "Config.Key is missing")
	_, err = b.guard.DisownToken("ann", "")
	require.ErrorContains(t, err, "Config.Key is missing")
	_, err = httplogin.New(httplogin.Config{Evaluator: b.ev, Logger: slog.Default(), Key: []byte{}})
	assert.ErrorContains(t, err, "needs at least 32")
}

func TestAStepNamesItsApplication(t *testing.T) {
	b := newSite(t, httplogin.Config{Application: "wiki"}).browser("10.0.0.1")
	for application, want := range map[string]error{"": nil, "admin": httplogin.ErrSecondFactor} {
		_, err := b.guard.Try(httptest.NewRecorder(), b.request(), httplogin.Step{UserID: "ann", Application: application, Check: passes})
		assert.Equal(t, want, err, application)
	}
	assert.Equal(t, "wiki", b.activity("ann").Logins[0].Application)
}

package storetest

import (
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/lockout/shield"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

// CheckLoginsStopWaiting pauses a server under a store whose timeout is half a second or more.
func CheckLoginsStopWaiting(t *testing.T, server *testkit.Server, store adaptauth.HistoryStore) {
	t.Helper()
	site, owner := NewSite(t, store), At("ann", 1)
	require.Eventually(t, func() bool { return site.Code(owner, Right).IsSound(adaptauth.StepPassed) }, testkit.Patience, time.Millisecond)

	server.Hang()
	checked, spared := 0, 0
	for n := range 3 * Limit {
		guess := site.Password(Guesser("ann", n), Wrong)
		if guess.WasChecked {
			checked++
		}
		if errors.Is(guess.Decision.Cause, shield.ErrHanging) {
			spared++
		}
	}
	assert.Equal(t, Limit, checked)
	assert.Positive(t, spared)
	assert.Equal(t, adaptauth.StepNeedsSecondFactor, site.Password(owner, Right).Outcome)

	server.Resume()
	require.Eventually(t, func() bool { return site.Password(owner, Right).IsSound(adaptauth.StepPassed) }, testkit.Patience, 50*time.Millisecond)
}

// CheckSendingLimits has two replicas send texts until a network's count is full, and then the site's.
func CheckSendingLimits(t *testing.T, store adaptauth.HistoryStore) {
	t.Helper()
	limit := func(count adaptauth.Attempts) adaptauth.Rule {
		return adaptauth.Rule{When: adaptauth.All(adaptauth.Sending(), count), Then: adaptauth.Captcha}
	}
	rules := []adaptauth.Rule{
		limit(adaptauth.Attempts{AtLeast: 20, Within: time.Hour, PerAddress: true, IPv4Prefix: 24}),
		limit(adaptauth.Attempts{AtLeast: 50, Within: time.Hour, PerSite: true}),
	}
	replicas := []*Site{NewSite(t, store, rules...), NewSite(t, store, rules...)}
	send := func(from func(n int) netip.Addr) (sent int) {
		for n := range 60 {
			req := adaptauth.Request{UserID: fmt.Sprint("number", n), IP: from(n), Method: "sms"}
			result, err := replicas[n%2].Try(t.Context(), req, adaptauth.Step{Send: true})
			require.NoError(t, errors.Join(err, result.Decision.Cause))
			if result.Outcome == adaptauth.StepPassed {
				sent++
			}
		}
		return sent
	}
	assert.Equal(t, 20, send(func(n int) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, byte(n)}) }))
	assert.Equal(t, 30, send(func(n int) netip.Addr { return At("", n).IP }))
}

package backfill_test

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/cmd/adaptauth/internal/backfill"
	"github.com/adaptauth/adaptauth/replay"
)

var promises = map[string]func(t *testing.T, newSite func() *site){
	"it stores what live logins would, and only once": func(t *testing.T, newSite func() *site) {
		s, live, log := newSite(), newSite(), busyLog()
		live.logIn(log...)
		assert.Equal(t, backfill.Summary{Logins: len(log), Users: busyUsers, Changed: busyUsers}, s.fill(log...))
		s.requireSame(live)

		s.writes = 0
		assert.Equal(t, backfill.Summary{Logins: len(log), Users: busyUsers}, s.fill(log...))
		assert.Zero(t, s.writes)
	},

	"a login that was recorded live, or from another export, counts once": func(_ *testing.T, newSite func() *site) {
		s, whole := newSite(), newSite()
		log := slices.DeleteFunc(busyLog(), func(l replay.Login) bool { return l.UserID != "u0" })
		whole.fill(log...)
		s.fill(log[:10]...)
		s.fill(log[10:20]...)
		s.fill(log[15:25]...)
		s.logIn(log[30:]...)
		s.fill(log...)
		s.requireSame(whole)
	},

	"two runs at once count once": func(t *testing.T, newSite func() *site) {
		s, whole, log := newSite(), newSite(), busyLog()
		whole.fill(log...)
		var runs sync.WaitGroup
		for range 2 {
			runs.Go(func() {
				_, err := s.try(log)
				assert.NoError(t, err)
			})
		}
		runs.Wait()
		s.requireSame(whole)
	},

	"a run that was cut short can be finished": func(t *testing.T, newSite func() *site) {
		s, whole, log := newSite(), newSite(), busyLog()
		for i := range 600 { // more than one call takes
			log = append(log, success("u0", london, time.Duration(700-i)*time.Minute))
		}
		whole.fill(log...)
		for tries := 0; ; tries++ {
			s.writes, s.failsAfter = 0, 1
			_, err := s.try(log)
			if err == nil {
				assert.Positive(t, tries)
				break
			}
			require.ErrorIs(t, err, assert.AnError)
			require.Less(t, tries, 1000)
		}
		s.requireSame(whole)
	},

	"an older login displaces no newer one": func(t *testing.T, newSite func() *site) {
		s := newSite()
		for i := range 20 {
			s.logIn(success("ann", netip.MustParseAddr(fmt.Sprint("198.18.1.", i+1)), time.Duration(30-i)*time.Minute))
		}
		before := s.activity("ann")
		s.fill(success("ann", sydney, 2*time.Hour), success("ann", before.Addresses[0].IP, time.Hour))
		assert.Equal(t, before, s.activity("ann"))
	},

	"no failure is cleared": func(t *testing.T, newSite func() *site) {
		s := newSite()
		guess := adaptauth.Request{UserID: "ann", IP: london, UserAgent: firefox, Time: time.Now().Add(-time.Minute)}
		s.logIn(success("ann", london, 2*time.Hour))
		for range 3 {
			require.NoError(t, s.live.RecordFailure(t.Context(), guess))
		}
		s.fill(success("ann", london, time.Hour), success("ann", london, time.Second))
		assert.Len(t, s.activity("ann").Failures, 3)
		assert.Equal(t, "guessing", s.decide(adaptauth.Request{UserID: "ann", IP: london}).Rule)
	},

	"her networks are known to the lock-out, and her device is not": func(t *testing.T, newSite func() *site) {
		s, login := newSite(), success("ann", london, time.Hour)
		login.Device, login.SecondFactor = token, true
		s.fill(login)
		assert.Empty(t, s.activity("ann").Devices)
		for range 3 {
			require.NoError(t, s.live.RecordFailure(t.Context(), adaptauth.Request{UserID: "ann", IP: sydney}))
		}
		assert.Equal(t, "guessing", s.decide(adaptauth.Request{UserID: "ann", IP: sydney, Device: token}).Rule)
		owner := s.decide(adaptauth.Request{UserID: "ann", IP: london.Next(), Device: token, UserAgent: firefox})
		assert.Equal(t, adaptauth.StatusContinue, owner.Status)
	},

	"logins from a LAN do not push out her last place": func(t *testing.T, newSite func() *site) {
		s, log := newSite(), []replay.Login{success("ann", london, 100*time.Hour)}
		for i := range 30 {
			log = append(log, success("ann", netip.MustParseAddr(fmt.Sprintf("10.0.%d.1", i)), time.Duration(50-i)*time.Hour))
		}
		s.fill(log...)
		assert.Equal(t, "abroad", s.decide(adaptauth.Request{UserID: "ann", IP: sydney}).Rule)
		assert.Zero(t, s.fill(log...).Changed)
	},

	"it starts no attack, and teaches the count of attacks nothing": func(t *testing.T, newSite func() *site) {
		s, untouched := newSite(), newSite()
		var log []replay.Login
		for i := range 400 { // as live traffic, the successes would excuse a botnet, and the failures be one
			login := success(fmt.Sprint("u", i), netip.AddrFrom4([4]byte{100, 1, byte(i / 2), 1}), time.Duration(500-i)*time.Second)
			login.Succeeded = i%2 == 0
			log = append(log, login)
		}
		cfg := watching(s)
		cfg.Observer = func(_ context.Context, e adaptauth.Event) { t.Errorf("the observer was told of %s", e.Kind) }
		summary, err := backfill.Run(t.Context(), slices.Values(log), backfill.Config{Base: cfg})
		require.NoError(t, err)
		require.Equal(t, 200, summary.Logins)

		start := time.Now()
		want := untouched.untilAlarm(start)
		assert.Greater(t, len(want), 1)
		assert.Equal(t, want, s.untilAlarm(start))
	},

	"only successes within the retention are recorded": func(t *testing.T, newSite func() *site) {
		s, failure := newSite(), success("ann", london, time.Hour)
		sent := failure
		failure.Succeeded, sent.Interim = false, true
		got := s.fill(success("ann", london, 91*24*time.Hour), failure, sent, success("a\x00n", london, time.Hour),
			success("ann", london, -time.Hour))
		assert.ErrorContains(t, got.FirstRefused.Err, "control character")
		assert.Equal(t, backfill.Summary{Failed: 1, Interim: 1, Expired: 1, Future: 1, Refused: 1, FirstRefused: got.FirstRefused}, got)
		assert.Empty(t, s.keys)
		assert.Zero(t, s.writes)
	},
}

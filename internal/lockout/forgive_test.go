package lockout_test

import (
	"fmt"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

func usualSite(t *testing.T) replica {
	return newSite(t, guessing, failures(100, 30*day), failedUsers(10)).replica()
}

func named(user string) adaptauth.Request { return adaptauth.Request{UserID: user, IP: home} }

func TestTheOwnersLoginsDoNotClearANeighboursGuesses(t *testing.T) {
	for device, want := range map[string]int{"laptop": 100, "": 200} {
		r, checked := usualSite(t), 0
		for range 288 {
			r.logIn(ann(home, device))
			checked += r.guess(9, ann(home, ""))
			r.pass(5 * time.Minute)
		}
		assert.Equal(t, want, checked, "device %q", device)
	}
}

func TestTheOwnersLoginsDoNotClearTheGuessesOfACopiedToken(t *testing.T) {
	r, checked := usualSite(t), 0
	for range 288 {
		r.logIn(ann(home, "laptop"))
		checked += r.guess(9, ann(elsewhere, "laptop"))
		r.pass(5 * time.Minute)
	}
	assert.Equal(t, 200, checked)
}

func TestTyposNeverLockTheOwner(t *testing.T) {
	for device, loginsADay := range map[string]int{"laptop": 12, "": 6} {
		r := usualSite(t)
		for n := range 200 * loginsADay {
			require.Equal(t, 1, r.guess(1, ann(home, device)), "login %d", n)
			require.True(t, r.logIn(ann(home, device)), "login %d", n)
			r.pass(day / time.Duration(loginsADay))
		}
	}
}

func TestALoginForgivesOnlyWhatItProves(t *testing.T) {
	code := ann(home, "")
	code.Method = "code"
	r := usualSite(t)
	r.guess(9, code)
	require.True(t, r.logIn(ann(home, "")))
	require.True(t, r.logIn(ann(home, "")))
	assert.Len(t, r.activity().Failures, 9, "a thief with the password cannot clear his wrong codes")

	r.guess(3, ann(home, ""))
	mail := ann(home, "")
	mail.Method, mail.SecondFactor = "mail", true
	r.begin(mail).succeed()
	assert.Empty(t, r.activity().Failures)
}

func TestARepeatedGuessCountsOnce(t *testing.T) {
	r, stale := usualSite(t), ann(home, "")
	stale.Guess = "old"
	for n := range 500 {
		stale.IP = netip.AddrFrom4([4]byte{198, 51, byte(n), 1})
		require.Equal(t, 1, r.guess(1, stale))
		r.pass(time.Second)
	}
	checked := 0
	for n := range 50 {
		stale.Guess = fmt.Sprint(n)
		checked += r.guess(1, stale)
	}
	assert.Equal(t, 9, checked)
}

func TestMistypedNamesBlockNoSchool(t *testing.T) {
	for pupils, typo := range map[int]func(string) string{
		60:  func(name string) string { return "not " + name },
		600: func(name string) string { return name[:2] + name[3:] },
	} {
		r := usualSite(t)
		for n := range pupils {
			name := fmt.Sprint("pupil", n)
			if n%5 == 0 {
				require.Equal(t, 1, r.guess(1, named(typo(name))), name)
			}
			require.True(t, r.logIn(named(name)), name)
			r.pass(time.Second)
		}
	}
}

func TestASprayersOwnAccountsGainHimLittle(t *testing.T) {
	for name, own := range map[string]func(n int) string{
		"one":               func(int) string { return "mallory" },
		"many":              func(n int) string { return fmt.Sprint("mallory", n) },
		"one like the rest": func(int) string { return "user" },
	} {
		r, checked := usualSite(t), 0
		for n := range 200 {
			checked += r.guess(1, named(fmt.Sprint("user", n)))
			r.record(named(own(n)))
		}
		assert.LessOrEqual(t, checked, 20, name)
	}
}

func TestALoginExcusesOnlyWhatFailedJustBefore(t *testing.T) {
	r, checked := usualSite(t), 0
	for n := range 20 {
		checked += r.guess(1, named(fmt.Sprint("user", n)))
		r.pass(20 * time.Minute)
		r.record(named("regular"))
	}
	assert.Equal(t, 10, checked)
}

func TestAnUnlockedUserIsNotHeldToHerWrongNames(t *testing.T) {
	r := usualSite(t)
	for n := range 10 {
		r.guess(1, named(fmt.Sprint("was it ann", n)))
	}
	require.False(t, r.logIn(named("ann")))
	r.unlock()
	assert.False(t, r.logIn(named("bob")))
	assert.True(t, r.begin(named("ann")).isAllowed)
}

func TestARevokedBrowserGetsInAfterAReset(t *testing.T) {
	r := usualSite(t)
	require.True(t, r.logIn(ann(home, "laptop")))
	require.NoError(t, r.RevokeDevices(t.Context(), "ann"))
	r.guess(10, ann(elsewhere, ""))
	require.False(t, r.logIn(ann(elsewhere, "laptop")), "a revoked token alone earns nothing")

	r.unlock()
	require.Equal(t, 10, r.guess(100, ann(elsewhere, "")))
	assert.Zero(t, r.guess(1, ann(elsewhere, "made up")))
	a := r.begin(ann(elsewhere, "laptop"))
	assert.True(t, a.isAllowed)
	assert.False(t, r.knows("laptop"))
	a.fail()
	assert.Equal(t, 9, r.guess(100, ann(elsewhere, "laptop")))
}

func lastExpiry(r replica, user string) (last time.Duration) {
	digest := layout.UserOf(user)
	for _, kind := range []layout.Kind{layout.Failures, layout.FailedAt} {
		read := []ledger.Op{{Kind: ledger.Read, Key: digest.Key(kind)}}
		r.ledger.ApplyAtOnce(r.now, read)
		for _, m := range read[0].Members {
			last = max(last, m.Expires.Sub(r.now))
		}
	}
	return last
}

func TestAnInventedNameIsNotKeptForLong(t *testing.T) {
	r := usualSite(t)
	require.True(t, r.logIn(named("ann")))
	r.guess(1, named("ann"))
	r.guess(3, named("nobody"))
	assert.Equal(t, []time.Duration{30 * day, day}, []time.Duration{lastExpiry(r, "ann"), lastExpiry(r, "nobody")})
}

func TestADormantAccountKeepsItsLongLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, aDay := range []int{1, 3, 4, 10, 50} {
			r, checked := usualSite(t), 0
			for range 30 * aDay {
				checked += r.guess(1, named("dormant"))
				r.pass(day / time.Duration(aDay))
			}
			assert.Equal(t, min(30*aDay, 100), checked, "%d a day", aDay)
		}

		r, checked := usualSite(t), 0
		for range 30 {
			var underWay []*attempt
			for range 10 {
				if a := r.begin(named("dormant")); a.isAllowed {
					underWay = append(underWay, a)
				}
			}
			for _, a := range underWay {
				a.fail()
			}
			checked += len(underWay)
			r.pass(day)
		}
		assert.LessOrEqual(t, checked, 200, "ten at once each day")
	})
}

func TestForgetFindsTheNetworksOfANameThatNeverLoggedIn(t *testing.T) {
	r := newSite(t, failedUsers(1)).replica()
	r.guess(1, named("typed password"))
	require.False(t, r.logIn(named("ann")))
	require.NoError(t, r.Forget(t.Context(), "typed password"))
	assert.True(t, r.logIn(named("ann")))
}

func TestALoginForgivesItsOwnMethod(t *testing.T) {
	r, link := usualSite(t), ann(home, "")
	link.Method = "link"
	require.True(t, r.logIn(ann(home, "")))
	r.guess(9, link)
	require.True(t, r.logIn(link))
	assert.Equal(t, 10, r.guess(20, link))
}

func TestEachKindOfSlipIsTakenOffACrowdedAddress(t *testing.T) {
	for typo, left := range map[string]int{"mraia": 0, "mara": 0, "marria": 0, "marua": 0, "mario2": 1} {
		r := newSite(t, failedUsers(10)).replica()
		r.guess(1, named("bib"))
		require.True(t, r.logIn(named("bob")))
		r.guess(1, named(typo))
		require.True(t, r.logIn(named("maria")))
		key := layout.NetworkKey(netip.PrefixFrom(home, 32))
		read := []ledger.Op{{Kind: ledger.Read, Key: key}}
		r.ledger.ApplyAtOnce(r.now, read)
		assert.Len(t, read[0].Members, 1+left, "the first slip is only excused, and then comes %q", typo)
	}
}

package dbsc_test

import (
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/boltstore"
	"github.com/adaptauth/adaptauth/dbsc"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/pgstore"
	"github.com/adaptauth/adaptauth/redisstore"
	"github.com/adaptauth/adaptauth/session"
)

func opened[S interface {
	store
	Close() error
}](s S, err error) func(*testing.T) store {
	return func(t *testing.T) store {
		require.NoError(t, err)
		t.Cleanup(func() { assert.NoError(t, s.Close()) })
		return s
	}
}

func TestACopyIsWorthlessThoughTheOwnerDoesNothing(t *testing.T) {
	for name, open := range map[string]func(*testing.T) store{
		"memory": func(*testing.T) store { return inMemory() },
		"bbolt": func(t *testing.T) store {
			return opened(boltstore.Open(filepath.Join(t.TempDir(), "db"), boltstore.Config{}))(t)
		},
		"redis": func(t *testing.T) store {
			return opened(redisstore.Open("redis://"+testkit.Redis(t).Addr, redisstore.Config{}))(t)
		},
		"postgres": func(t *testing.T) store {
			_, url := testkit.Postgres(t)
			return opened(pgstore.Open(url, pgstore.Config{}))(t)
		},
	} {
		t.Run(name, func(t *testing.T) {
			store := open(t)
			for _, rotatesTokens := range []bool{true, false} {
				s := newSite(t, store, rotatesTokens)
				owner := s.browser(nil)
				owner.user = fmt.Sprint("ann ", rotatesTokens)
				require.True(t, owner.logIn("&code"))
				early := owner.steal()
				owner.register(newKey())
				thief := owner.steal()
				assert.Equal(t, "served", thief.get())

				s.pass(life + grace)
				for _, thief := range []*browser{early, thief} {
					assert.Equal(t, "no_key", thief.get())
					assert.False(t, thief.logIn(""), "he has the password, and is asked for a code")
				}

				answer := sign(owner.key, refreshing(owner.key), owner.challenge())
				owner.obey(owner.post(owner.refreshURL, answer))
				assert.Equal(t, http.StatusForbidden, thief.post(owner.refreshURL, answer).Code)
				owner.browse(2 * life)
				assert.True(t, owner.logIn(""))
				assert.Empty(t, owner.invitation, "one key serves all of a browser's logins")
				assert.Equal(t, "served", owner.get())
				assert.Zero(t, s.copies)
			}
		})
	}
}

func TestAThiefCannotShedTheBinding(t *testing.T) {
	for name, try := range map[string]func(*testing.T, *browser){
		"he drops the short cookie": func(t *testing.T, thief *browser) {
			delete(thief.cookies, shortCookie)
			assert.Equal(t, "no_key", thief.get())
		},
		"he changes the short cookie": func(_ *testing.T, thief *browser) {
			thief.cookies[shortCookie] = "f" + thief.cookies[shortCookie][1:]
		},
		"he passes the refresh URL off as the short cookie": func(_ *testing.T, thief *browser) {
			_, thief.cookies[shortCookie], _ = strings.Cut(thief.refreshURL, "?")
		},
		"he takes up new proofs in time": func(_ *testing.T, thief *browser) { thief.browse(life) },
		"he logs in in time": func(t *testing.T, thief *browser) {
			require.True(t, thief.logIn(""))
			assert.Empty(t, thief.invitation)
			thief.browse(life)
		},
		"he registers with a challenge for a refresh": func(t *testing.T, thief *browser) {
			key := newKey()
			assert.Equal(t, http.StatusBadRequest, thief.post(path, sign(key, registering(key), thief.challenge())).Code)
		},
		"he brings the key of his own account": func(t *testing.T, thief *browser) {
			own := thief.browser(newKey())
			own.user = "mallory"
			require.True(t, own.logIn("&code"))
			thief.key, thief.refreshURL = own.key, own.refreshURL
		},
		"he waits for an outage": func(_ *testing.T, thief *browser) { thief.isDown = true },
	} {
		for _, rotatesTokens := range []bool{true, false} {
			t.Run(fmt.Sprint(name, "/", rotatesTokens), func(t *testing.T) {
				s := newSite(t, inMemory(), rotatesTokens)
				thief := s.owner().steal()
				end := s.now.Add(life + grace)
				try(t, thief)
				s.now = end
				assert.Equal(t, "no_key", thief.get())
				assert.False(t, thief.logIn(""))
			})
		}
	}
}

func TestABrowserThatHasAKeyIsBoundByItsLogin(t *testing.T) {
	for _, rotatesTokens := range []bool{true, false} {
		s := newSite(t, inMemory(), rotatesTokens)
		b := s.browser(nil)
		require.True(t, b.logIn("&code"))
		before := b.steal()
		b.user, b.key = "bob", newKey()
		require.True(t, b.logIn("&code"))
		bobs := b.page
		b.user = "ann"
		require.True(t, b.logIn(""))
		b.browse(time.Minute)
		after := b.steal()

		s.pass(life + grace)
		assert.Equal(t, "no_key", after.get())
		assert.False(t, after.logIn(""))
		assert.Equal(t, "served", b.get())
		b.page = bobs
		assert.Equal(t, "served", b.get())
		assert.False(t, before.logIn(""), "a token that was copied before there was a key")
	}
}

func TestTrustStaysBoundWhenItsDeviceIsPushedOffTheList(t *testing.T) {
	s := newSite(t, inMemory(), false)
	b := s.browser(nil)
	require.True(t, b.logIn("&code"))
	b.user, b.key = "bob", newKey()
	require.True(t, b.logIn("&code"))
	b.user = "ann"
	require.True(t, b.logIn(""))
	thief := b.steal()
	for n := range 60 {
		s.pass(time.Minute)
		req := adaptauth.Request{UserID: "ann", IP: thief.from.IP(), Device: fmt.Sprint("device ", n/2)}
		require.NoError(t, s.evaluator.RecordAccess(t.Context(), req))
	}
	assert.False(t, thief.logIn(""))
	assert.True(t, b.logIn(""))
}

func TestALoginWithoutTheKeyTakesNothingFromTheOwner(t *testing.T) {
	s := usualSite(t)
	owner := s.owner()
	s.pass(2 * grace)
	thief := owner.steal()
	require.True(t, owner.logIn(""))
	owner.cookies, thief.cookies = thief.cookies, owner.cookies // her reply was lost, and he has found it
	s.pass(life + grace)
	require.True(t, thief.logIn("&code"))
	assert.True(t, owner.logIn(""))
}

func TestABrowserWithoutTheProtocolLosesNothing(t *testing.T) {
	s := usualSite(t)
	s.owner()
	b := s.browser(nil)
	require.True(t, b.logIn("&code"))
	b.browse(2 * life)
	assert.True(t, b.logIn(""))
	b.browse(life)
	assert.Empty(t, s.log.String())
}

func TestRequestsCanCrossTheRegistration(t *testing.T) {
	s := usualSite(t)
	owner := s.browser(nil)
	require.True(t, owner.logIn("&code"))
	crossing := owner.steal()
	crossing.from = owner.from
	assert.Equal(t, "served", crossing.get())

	owner.cookies = map[string]string{} // it registers with no cookie, and so keeps its first proof
	owner.register(newKey())
	maps.Copy(owner.cookies, crossing.cookies)
	s.pass(grace - time.Second)
	assert.Equal(t, "servedserved", crossing.get()+crossing.get())
	late := crossing.steal()
	assert.Equal(t, "servedserved", late.get()+late.get())
	s.pass(time.Second)
	assert.Equal(t, "no_keyno_key", late.get()+late.get())

	owner.browse(life)
	assert.Equal(t, "no_key", crossing.get())
	thief := owner.steal()
	s.pass(life + grace)
	s.isDown = true
	assert.Equal(t, "no_key", thief.get(), "her later proofs need no store to hold them to the key")
}

func TestAnOutage(t *testing.T) {
	s := usualSite(t)
	owner, newcomer := s.owner(), s.browser(nil)
	require.True(t, newcomer.logIn("&code"))
	s.isDown = true
	key := newKey()
	assert.Equal(t, http.StatusServiceUnavailable, newcomer.post(path, sign(key, registering(key), newcomer.invitation)).Code)
	owner.browse(3 * life)
	newcomer.browse(life)
	assert.Contains(t, s.log.String(), "so its session is not bound")

	s.isDown = false
	for _, b := range []*browser{owner, newcomer} {
		b.browse(life)
		assert.True(t, b.logIn(""))
	}
}

func TestARefreshThatFailsEndsNothingAndEarnsNothing(t *testing.T) {
	s := usualSite(t)
	owner := s.owner()
	s.pass(life + grace)
	skipped := []string{"Secure-Session-Skipped", `unreachable;session_identifier="` + owner.id + `"`}
	reply := owner.send(http.MethodGet, owner.page, skipped...)
	assert.Equal(t, http.StatusServiceUnavailable, reply.Code)
	assert.NotContains(t, reply.Body.String(), "served")
	assert.Equal(t, http.StatusUnauthorized, owner.send(http.MethodPost, "/login?user=ann", skipped...).Code)

	owner.browse(life)
	assert.True(t, owner.logIn(""))
	assert.Zero(t, s.copies)
}

func TestABrowserThatLosesItsKeyPaysOneCode(t *testing.T) {
	s := usualSite(t)
	owner := s.owner()
	s.pass(life + grace)
	owner.key, owner.refreshURL = newKey(), ""
	assert.Equal(t, "no_key", owner.get())
	assert.False(t, owner.logIn(""))
	require.True(t, owner.logIn("&code"))
	owner.browse(2 * life)
	assert.True(t, owner.logIn(""))
}

func TestAKeyDoesNotOutliveARevocation(t *testing.T) {
	s := usualSite(t)
	owner, late := s.owner(), s.browser(nil)
	require.True(t, late.logIn("&code"))
	s.pass(time.Second)
	require.NoError(t, s.evaluator.Reset(t.Context(), "ann"))
	key := newKey()
	assert.Equal(t, http.StatusBadRequest, late.post(path, sign(key, registering(key), late.invitation)).Code)
	s.pass(life)
	for _, b := range []*browser{owner, late} {
		assert.Equal(t, "revoked", b.get())
		assert.False(t, b.logIn(""))
	}
}

func TestReplacingTheSecret(t *testing.T) {
	s, next := usualSite(t), []byte("another sixteen bytes")
	owner := s.owner()
	s.start(next, secret)
	owner.browse(life)
	s.start(next)
	owner.browse(2 * life)
	assert.True(t, owner.logIn(""))
}

func TestTheHelpDeskSeesABoundDeviceAsItsOwnerDoes(t *testing.T) {
	s := usualSite(t)
	s.owner()
	why, err := s.evaluator.Why(t.Context(), "ann", netip.Addr{})
	require.NoError(t, err)
	require.Equal(t, adaptauth.WayDevice, why.Ways[0].Kind)
	assert.Equal(t, []bool{false, true}, []bool{why.Ways[0].NeedsSecondFactor, why.Ways[1].NeedsSecondFactor})
}

func TestBadSettings(t *testing.T) {
	e, logger := usualSite(t).evaluator, slog.New(slog.DiscardHandler)
	watch, _ := session.New(session.Config{Evaluator: e, Keys: [][]byte{secret}})
	byHeader, _ := session.New(session.Config{Evaluator: e, Keys: [][]byte{secret}, Header: "Session-Proof"})
	for want, cfg := range map[string]dbsc.Config{
		"Watch is missing":  {Logger: logger},
		"session.New":       {Watch: &session.Watch{}, Logger: logger},
		"Logger is missing": {Watch: watch},
		"only cookies":      {Watch: byHeader, Logger: logger},
		"not 10ns":          {Watch: watch, Logger: logger, Life: 10},
		"not 2h":            {Watch: watch, Logger: logger, Life: 2 * time.Hour},
		`Path "dbsc"`:       {Watch: watch, Logger: logger, Path: "dbsc"},
		`Path "//host"`:     {Watch: watch, Logger: logger, Path: "//host"},
		`Path "/a/.."`:      {Watch: watch, Logger: logger, Path: "/a/.."},
		`Path "/a?b"`:       {Watch: watch, Logger: logger, Path: "/a?b"},
	} {
		_, err := dbsc.New(cfg)
		assert.ErrorContains(t, err, want)
	}
}

package httplogin_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/httplogin"
)

func TestAPlantedCookieEarnsNothing(t *testing.T) {
	plants := map[string]func(planter *browser){
		"rubbish":              func(p *browser) { p.cookies[cookieName] = "chosen-by-the-planter" },
		"his own, and trusted": func(p *browser) { p.logIn("mallory", true) },
		"one made for her": func(p *browser) {
			elsewhere := newSite(t, httplogin.Config{}).browser(fake.Tokyo)
			elsewhere.logIn("ann", true)
			p.cookies = elsewhere.cookies
		},
	}
	logins := map[string]func(victim *browser){
		"remembered":     func(v *browser) { v.logIn("ann", true) },
		"not remembered": func(v *browser) { v.logIn("ann", false) },
		"with no code": func(v *browser) {
			_, err := v.password("ann", right)
			require.NoError(t, err)
		},
	}
	for what, plant := range plants {
		for how, logIn := range logins {
			planter := newSite(t, httplogin.Config{}).browser(fake.Tokyo)
			plant(planter)
			victim := planter.twin(fake.LAN)
			logIn(victim)
			assert.True(t, victim.describe("ann").KnownDevice, "%s, %s", what, how)
			assert.False(t, planter.describe("ann").KnownDevice, "%s, %s", what, how)
			assert.False(t, planter.isTrusted("ann"), "%s, %s", what, how)
		}
	}
}

func TestATokenThatCouldNotBeLookedUpIsNotAdopted(t *testing.T) {
	planter := newSite(t, httplogin.Config{}).browser(fake.Tokyo)
	planter.logIn("ann", true)
	require.NoError(t, planter.ev.RevokeDevices(t.Context(), "ann"))

	planter.ledger.fails, planter.ledger.once = adaptauth.LedgerRead, true
	_, err := planter.twin(fake.London).code("ann", true, right)
	require.NoError(t, err)
	assert.False(t, planter.describe("ann").KnownDevice)
	assert.Len(t, planter.activity("ann").Logins, 2)
}

func TestAKnownTokenIsNeverPromoted(t *testing.T) {
	thief := newSite(t, httplogin.Config{}).browser(fake.LAN)
	_, err := thief.password("ann", right)
	require.NoError(t, err)
	victim := thief.twin(fake.London)
	victim.logIn("ann", true)
	assert.True(t, victim.isTrusted("ann"))
	assert.False(t, thief.isTrusted("ann"))

	_, err = victim.password("ann", right)
	require.NoError(t, err)
	assert.False(t, thief.describe("ann").KnownDevice, "once its successor has come back")
}

func TestRenewalEndsACopysTrust(t *testing.T) {
	owner := newSite(t, httplogin.Config{}).browser(fake.London)
	owner.logIn("ann", true)
	thief := owner.twin(fake.Tokyo)
	require.True(t, thief.isTrusted("ann"))

	owner.clock.Advance(20 * day)
	renewal := owner.logIn("ann", true)
	assert.True(t, renewal.KnownDevice, "a new token is no new sign-in")
	assert.False(t, thief.isTrusted("ann"))
	devices := owner.activity("ann").Devices
	require.Len(t, devices, 1)
	assert.Equal(t, renewal.Device, devices[0].ID)

	owner.clock.Advance(20 * day)
	assert.True(t, owner.isTrusted("ann"))
}

func TestOtherLoginsLeaveTrustAsItWas(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.London)
	b.logIn("ann", false)
	assert.False(t, b.isTrusted("ann"), "not granted")

	b.logIn("ann", true)
	b.clock.Advance(29 * day)
	_, err := b.password("ann", right)
	require.NoError(t, err)
	b.logIn("ann", false)
	assert.True(t, b.isTrusted("ann"), "not lost")

	b.clock.Advance(2 * day)
	assert.False(t, b.isTrusted("ann"), "not renewed")
	assert.True(t, b.describe("ann").KnownDevice)
}

func TestASharedBrowser(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.London)
	b.logIn("ann", true)
	assert.False(t, b.isTrusted("bob"))
	b.logIn("bob", true)
	b.logIn("bob", true)
	b.logIn("guest", false)
	for user, want := range map[string]bool{"ann": true, "bob": true, "guest": false} {
		assert.Equal(t, want, b.isTrusted(user), user)
	}

	require.NoError(t, b.ev.RevokeDevices(t.Context(), "bob"))
	assert.False(t, b.describe("bob").KnownDevice)
	assert.True(t, b.isTrusted("ann"))
}

func TestAnAccountWithALikeNameEarnsNoDevice(t *testing.T) {
	thief := newSite(t, httplogin.Config{}).browser(fake.London)
	for _, own := range []string{"Ann", "ann ", "\uff41nn", "a\u200bnn", `CORP\ann`} {
		thief.logIn(own, true)
		assert.True(t, thief.isTrusted(own), own)
		_, err := thief.password("ann", right)
		assert.ErrorIs(t, err, httplogin.ErrSecondFactor, own)
	}
}

func TestPlainHTTPIsWarnedOfOnce(t *testing.T) {
	for _, c := range []struct {
		url, header, value string
		warnings           int
	}{
		{"http://app.example/", "Origin", "http://app.example", 1},
		{"http://app.example/", "Accept", "*/*", 1},
		{"http://app.example/", "Origin", "null", 1},
		{"http://app.example/", "Origin", "https://app.example", 0},
		{"http://app.example/", "X-Forwarded-Proto", "https", 0},
		{"https://app.example/", "Accept", "*/*", 0},
		{"http://localhost/", "Origin", "http://localhost", 0},
	} {
		s := newSite(t, httplogin.Config{})
		for range 2 {
			r := httptest.NewRequest(http.MethodPost, c.url, nil)
			r.Header.Set(c.header, c.value)
			_, err := s.guard.SecondFactor(httptest.NewRecorder(), r, "ann", true, right)
			require.NoError(t, err)
		}
		assert.Equal(t, c.warnings, strings.Count(s.log.String(), "plain HTTP"), c)
	}
}

func TestTheCookieKeepsTheLatestTen(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.London)
	b.logIn("regular", true)
	for i := range 30 {
		b.logIn(fmt.Sprint("visitor", i), true)
		_, err := b.password("regular", right)
		require.NoError(t, err)
	}
	assert.Len(t, b.cookies[cookieName], 329)
	assert.True(t, b.isTrusted("visitor21"))
	assert.False(t, b.isTrusted("visitor20"))
}

func TestARevokedTokenStaysDead(t *testing.T) {
	owner := newSite(t, httplogin.Config{}).browser(fake.London)
	login := owner.logIn("ann", true)
	assert.Equal(t, login.Device, owner.describe("ann").Device, "this device")
	thief := owner.twin(fake.Tokyo)

	require.NoError(t, owner.ev.RevokeDevice(t.Context(), "ann", login.Device))
	assert.False(t, owner.isTrusted("ann"))
	assert.False(t, owner.logIn("ann", false).KnownDevice)
	assert.False(t, thief.describe("ann").KnownDevice)
}

func TestCookieAttributes(t *testing.T) {
	const secure = "__Host-d=…; Path=/; Max-Age=34560000; HttpOnly; Secure; SameSite=Lax"
	const plain = "d=…; Path=/; Max-Age=34560000; HttpOnly; SameSite=Lax"
	for _, c := range []struct{ url, header, value, want string }{
		{url: "https://app.example/", want: secure},
		{url: "http://app.example/", want: secure},
		{url: "http://localhost.example/", want: secure},
		{url: "http://192.168.1.2/", want: secure},
		{url: "https://localhost/", want: secure},
		{url: "http://localhost:8080/", want: plain},
		{url: "http://App.LOCALHOST/", want: plain},
		{url: "http://127.0.0.1:8080/", want: plain},
		{url: "http://[::1]:8080/", want: plain},
		{"http://localhost:8080/", "Origin", "http://localhost:5173", plain},
		{"http://localhost:8080/", "Origin", "null", plain},
		{"http://app.example/", "Origin", "http://localhost:5173", secure},
		// A proxy has put its upstream's name in Host.
		{"http://127.0.0.1:8080/", "Origin", "https://app.example", secure},
		{"http://127.0.0.1:8080/", "X-Forwarded-For", "192.0.2.1", secure},
	} {
		s := newSite(t, httplogin.Config{CookieName: "d"})
		r, w := httptest.NewRequest(http.MethodPost, c.url, nil), httptest.NewRecorder()
		if c.header != "" {
			r.Header.Set(c.header, c.value)
		}
		_, err := s.guard.SecondFactor(w, r, "ann", true, right)
		require.NoError(t, err)
		line := w.Header().Get("Set-Cookie")
		cookie, err := http.ParseSetCookie(line)
		require.NoError(t, err)
		assert.Equal(t, c.want, strings.Replace(line, cookie.Value, "…", 1), c)

		page := httptest.NewRequest(http.MethodGet, c.url, nil)
		page.Header.Set("X-Forwarded-For", "192.0.2.1")
		page.AddCookie(cookie)
		req, err := s.guard.Request(page, "ann")
		require.NoError(t, err)
		assert.Equal(t, cookie.Value, req.Device, c)
	}
}

func TestOnlyLocalhostReadsTheCookieWithoutItsPrefix(t *testing.T) {
	b := newSite(t, httplogin.Config{}).browser(fake.London)
	b.logIn("ann", true)
	b.cookies = map[string]string{"adaptauth-device": b.cookies[cookieName]}
	assert.False(t, b.isTrusted("ann"))
}

// The token was worked out apart from this package, from the form that cookie.go describes.
func TestCookiesInBrowsersStillOpen(t *testing.T) {
	const token = "AAECAwQFBgcICQoLDA0OD0C1DPo2E4B9"
	b := newSite(t, httplogin.Config{}).browser(fake.London)
	b.cookies[cookieName] = strings.Repeat("A", 32) + "." + token
	req, err := b.guard.Request(b.request(), "ann")
	require.NoError(t, err)
	assert.Equal(t, token, req.Device)
}

func FuzzCookie(f *testing.F) {
	token := strings.Repeat("A", 32)
	seeds := []string{"", "...", token, `"` + token + `"`, strings.Repeat(token+".", 200), token[1:] + "\n"}
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		b := newSite(t, httplogin.Config{}).browser(fake.London)
		r, w := b.request(), httptest.NewRecorder()
		r.Header.Set("Cookie", cookieName+"="+value)
		_, err := b.guard.SecondFactor(w, r, "ann", true, right)
		require.NoError(t, err)
		b.take(w)
		require.Regexp(t, `^[\w-]{32}(\.[\w-]{32}){0,9}$`, b.cookies[cookieName])
		assert.NotContains(t, value, b.cookies[cookieName][:32])
		assert.True(t, b.isTrusted("ann"))
	})
}

func TestALoginInAnotherSitesFrame(t *testing.T) {
	const none = http.SameSiteNoneMode
	for _, c := range []struct {
		cfg    httplogin.Config
		access string
		keeps  bool
	}{
		{httplogin.Config{}, "none", false},
		{httplogin.Config{}, "active", false},
		{httplogin.Config{SameSite: none}, "none", false},
		{httplogin.Config{SameSite: none}, "inactive", false},
		{httplogin.Config{SameSite: none}, "active", true},
		{httplogin.Config{SameSite: none, Partitioned: true}, "none", true},
	} {
		s := newSite(t, c.cfg)
		r, w := s.browser(fake.London).request(), httptest.NewRecorder()
		r.Header.Set("Sec-Fetch-Site", "same-origin") // the frame posts its own form
		r.Header.Set("Sec-Fetch-Storage-Access", c.access)
		_, err := s.guard.SecondFactor(w, r, "ann", true, right)
		require.NoError(t, err)
		cookie := w.Header().Get("Set-Cookie")
		assert.Equal(t, c.keeps, cookie != "", "%+v", c)
		assert.Equal(t, c.cfg.Partitioned, strings.HasSuffix(cookie, "; Partitioned"), "%+v", c)
		assert.Equal(t, !c.keeps, strings.Contains(s.log.String(), "Config.Partitioned"), "%+v", c)
	}
}

func TestPartitioningKeepsDevices(t *testing.T) {
	s := newSite(t, httplogin.Config{})
	laptop := s.browser(fake.London)
	laptop.logIn("ann", true)

	cfg := httplogin.Config{Evaluator: s.ev, Logger: slog.New(slog.DiscardHandler), Partitioned: true}
	_, err := httplogin.New(cfg)
	require.ErrorContains(t, err, "Config.SameSite")
	cfg.SameSite = http.SameSiteNoneMode
	s.guard, err = httplogin.New(cfg)
	require.NoError(t, err)
	assert.True(t, laptop.isTrusted("ann"))
	laptop.logIn("bob", true)
	assert.Len(t, laptop.cookies, 2)
	assert.True(t, laptop.isTrusted("ann") && laptop.isTrusted("bob"))
}

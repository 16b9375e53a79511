package devices_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/lockout/devices"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/memory"
)

var home = netip.MustParseAddr("192.0.2.1")

// An account is one user's devices in a ledger.
type account struct {
	ledger *memory.Ledger
	now    time.Time
}

func newAccount() *account {
	return &account{memory.NewLedger(0), time.Date(2020, time.March, 1, 12, 0, 0, 0, time.UTC)}
}

// A visit has read the devices, and has not yet written.
type visit struct {
	*account
	attempt *layout.Attempt
	pages   layout.Pages
	list    devices.List
}

func (c *account) visit(from netip.Addr, token string) *visit {
	a := new(layout.NewAttempt("ann", token, "", from, c.now))
	pages := layout.Pages{layout.Read(a.Key(layout.Devices))}
	c.ledger.ApplyAtOnce(c.now, pages)
	return &visit{c, a, pages, devices.Of(a, pages)}
}

func (v *visit) logIn(kept, browser string, trust bool) {
	login := layout.Login{IP: v.attempt.IP, Device: v.attempt.User.Device(kept), KnownDevice: v.list.Knows(), Browser: browser}
	v.ledger.ApplyAtOnce(v.now, v.list.AppendDevice(nil, login, trust, 24*time.Hour))
}

func (c *account) replace(old, token, browser string, trust bool) {
	c.visit(home, old).logIn(token, browser, trust)
	c.now = c.now.Add(time.Minute)
}

func (c *account) logIn(token string) { c.replace(token, token, "", false) }

func (c *account) knows(token string) bool { return c.visit(home, token).list.Knows() }

func (c *account) trusts(token string) bool {
	_, isTrusted := c.visit(home, token).list.TrustedAt()
	return isTrusted
}

func (c *account) listed(t *testing.T) []devices.Device {
	v := c.visit(home, "")
	activity, err := devices.ActivityOf(&v.attempt.User, v.pages)
	require.NoError(t, err)
	return activity.Devices
}

func TestAScriptPushesOutNoDevice(t *testing.T) {
	for _, trust := range []bool{false, true} {
		c := newAccount()
		c.replace("", "seldom used", "curl", trust)
		c.replace("", "laptop", "curl", trust)
		c.logIn("laptop")
		for n := range 100 {
			if n == 50 {
				c.replace("", "new phone", "Safari", trust)
			}
			c.replace("", fmt.Sprint("script ", n), "curl", trust)
		}
		for _, token := range []string{"seldom used", "laptop", "new phone", "script 99"} {
			assert.Equal(t, []bool{true, trust}, []bool{c.knows(token), c.trusts(token)}, token)
		}
		assert.Len(t, c.listed(t), 20)
	}
}

func TestParallelScriptsPushOutNoDevice(t *testing.T) {
	c := newAccount()
	c.logIn("laptop")
	c.logIn("laptop")
	for round := range 5 {
		c.now = c.now.Add(time.Minute)
		var underWay []*visit
		for range 30 {
			underWay = append(underWay, c.visit(home, ""))
		}
		for n, v := range underWay {
			v.logIn(fmt.Sprint(round, " ", n), "", false)
		}
	}
	assert.True(t, c.knows("laptop"))
}

func TestTheDeviceLongestAwayGivesWayToAnotherThatIsUsed(t *testing.T) {
	c := newAccount()
	for n := range 21 {
		for range 2 {
			c.logIn(fmt.Sprint("device ", n))
		}
	}
	assert.Equal(t, []bool{false, true, true}, []bool{c.knows("device 0"), c.knows("device 1"), c.knows("device 20")})
}

func TestAReplacedTokenStaysKnownUntilItsSuccessorComesBack(t *testing.T) {
	c := newAccount()
	c.replace("", "first", "", true)
	c.replace("first", "lost", "", true)
	assert.Equal(t, []bool{true, false}, []bool{c.knows("first"), c.trusts("first")})
	assert.Len(t, c.listed(t), 1)

	c.logIn("first")
	assert.Len(t, c.listed(t), 2, "a token that is in use is listed")
	c.replace("first", "second", "", true)
	c.logIn("second")
	assert.False(t, c.knows("first"))
}

func TestRevokingADeviceRevokesTheTokenThatItReplaces(t *testing.T) {
	c := newAccount()
	c.replace("", "first", "", true)
	c.replace("first", "second", "", true)
	v := c.visit(home, "")
	c.ledger.ApplyAtOnce(c.now, devices.Revoke(v.attempt, v.pages, c.listed(t)[0].Last.Device).Ops)
	assert.Equal(t, []bool{false, false}, []bool{c.knows("first"), c.knows("second")})
}

func TestResemblingADevice(t *testing.T) {
	c := newAccount()
	c.replace("laptop", "laptop", "Firefox", false)
	atHome := c.visit(home.Next(), "").list
	assert.True(t, atHome.Resembles("Firefox", ""))
	assert.False(t, atHome.Resembles("Chrome", ""))
	assert.False(t, atHome.Resembles("Firefox", "Windows"))
	assert.False(t, c.visit(netip.MustParseAddr("203.0.113.1"), "").list.Resembles("Firefox", ""))
}

package session_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/session"
)

// cached returns a user's client, whose result the first replica holds.
func (s *site) cached(user string) *client {
	c := s.client(fake.Oslo)
	c.user = user
	require.Zero(s.t, c.logIn().check(0))
	return c
}

func (c *client) logOut(replica int) {
	require.NoError(c.t, c.replicas[replica].EndSession(c.t.Context(), c.user, c.login.ID))
}

func TestTheCacheMissesNoEnding(t *testing.T) {
	for name, endAndCheck := range map[string]func(ann, bob *client) session.Result{
		"on its own replica, at once": func(ann, _ *client) session.Result {
			ann.logOut(0)
			return ann.check(0)
		},
		"while another check waits for the notices": func(ann, bob *client) (result session.Result) {
			ann.logOut(1)
			ann.pass(5 * time.Second)
			ann.beforeCall = func() { result = ann.check(0) }
			bob.check(0)
			return result
		},
		"when its notice has expired unread": func(ann, bob *client) session.Result {
			ann.logOut(1)
			ann.pass(2 * time.Minute)
			bob.check(0)
			return ann.check(0)
		},
		"when other notices have pushed it out": func(ann, bob *client) session.Result {
			ann.logOut(1)
			for n := range 1000 {
				other := ann.client(fake.Paris)
				other.user = fmt.Sprint("user ", n)
				ann.pass(5 * time.Millisecond)
				other.logIn().logOut(1)
			}
			bob.check(0)
			return ann.check(0)
		},
	} {
		s := usualSite(t)
		assert.Equal(t, session.Revoked, endAndCheck(s.cached("ann"), s.cached("bob")).Reason, name)
	}
}

func TestTheCacheWorksAgainAfterAnOutage(t *testing.T) {
	c := usualSite(t).cached("ann")
	c.pass(time.Minute)
	c.isDown = true
	require.ErrorIs(t, c.check(0).Degraded, errDown)
	c.isDown = false
	c.check(0)
	c.calls = 0
	assert.Zero(t, c.check(0))
	assert.Zero(t, c.calls)
}

func TestOneUserTakesOnlySoMuchOfTheCache(t *testing.T) {
	c := usualSite(t).cached("ann")
	for n := range 4 {
		other := *c
		other.agent = fmt.Sprint("browser ", n)
		other.check(0)
	}
	c.calls = 0
	assert.Zero(t, c.check(0))
	assert.Equal(t, 1, c.calls, "her oldest result has given way")
}

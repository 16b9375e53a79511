package adaptauth_test

import (
	"context"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/prefetch"
)

// A hintedResolver notes the addresses of the hints that it gets.
type hintedResolver struct{ hints map[netip.Addr]bool }

func (hintedResolver) Locate(context.Context, netip.Addr) (adaptauth.Location, error) {
	return adaptauth.Location{}, nil
}

func (r hintedResolver) Prefetch(ip netip.Addr, _ prefetch.Depth) { r.hints[ip] = true }

func TestOnlyWhatRulesReadIsStartedEarly(t *testing.T) {
	earlier, now := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("198.51.100.1")
	for name, c := range map[string]struct {
		when adaptauth.Condition
		want map[netip.Addr]bool
	}{
		"travel":  {adaptauth.Travel{FasterThan: 500 * adaptauth.MPH}, map[netip.Addr]bool{earlier: true, now: true}},
		"country": {adaptauth.Country("KP"), map[netip.Addr]bool{now: true}},
		"user":    {adaptauth.User("bob"), map[netip.Addr]bool{}},
	} {
		geo := hintedResolver{map[netip.Addr]bool{}}
		ev, err := adaptauth.New(adaptauth.Config{Geo: geo, Policy: adaptauth.Policy{
			Workflow: adaptauth.WorkflowUsernamePassword,
			Rules:    []adaptauth.Rule{{Name: name, When: c.when, Then: adaptauth.StepUp}},
		}})
		require.NoError(t, err)
		require.NoError(t, ev.RecordAccess(t.Context(), adaptauth.Request{UserID: "ann", IP: earlier}))
		_, err = ev.Evaluate(t.Context(), adaptauth.Request{UserID: "ann", IP: now})
		require.NoError(t, err)
		if !prefetch.Works {
			clear(c.want)
		}
		assert.Equal(t, c.want, geo.hints, name)
	}
}

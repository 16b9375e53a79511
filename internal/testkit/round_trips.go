package testkit

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"
)

// Through puts a [Relay] in front of the server of a redis:// or postgres:// URL,
// and returns the URL that leads through it.
func Through(t testing.TB, serverURL string) (relay *Relay, relayedURL string) {
	t.Helper()
	parsed, err := url.Parse(serverURL)
	require.NoError(t, err)
	require.NotEmpty(t, parsed.Port(), "the URL needs a port")
	relay = NewRelay(t, parsed.Host)
	parsed.Host = relay.Addr
	return relay, parsed.String()
}

// SequentialTrips returns the longest chain of round trips that a function caused,
// each begun after the one before was answered. Unlike [Relay.Trips], it counts
// trips that overlap on several connections as one. Connecting takes trips too, so
// call the function once beforehand.
func (r *Relay) SequentialTrips(during func()) int {
	before := r.depth.Load()
	during()
	return int(r.depth.Load() - before)
}

// answered notes that a trip has ended, which began when the chain had this length.
func (r *Relay) answered(began int64) { r.depth.CompareAndSwap(began, began+1) }

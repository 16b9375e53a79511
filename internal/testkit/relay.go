package testkit

import (
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// A Relay stands between clients and a server that speaks only when asked, as
// Redis and PostgreSQL do. It counts round trips, and fails as networks do.
type Relay struct {
	Addr string

	server   atomic.Pointer[string]
	trips    atomic.Int64
	depth    atomic.Int64 // the longest chain of trips that have been answered
	stalls   atomic.Int64 // a connection made before the latest stall passes nothing on
	loseNext atomic.Bool
}

// NewRelay returns a relay to a loopback address, which ends with its test. If
// nothing listens there, it accepts each connection and closes it.
func NewRelay(t testing.TB, serverAddr string) *Relay {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	r := &Relay{Addr: listener.Addr().String()}
	r.Redirect(serverAddr)
	t.Cleanup(func() { require.NoError(t, listener.Close()) })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go r.serve(client, *r.server.Load())
		}
	}()
	return r
}

// Trips returns how many round trips a function caused. A client starts one
// whenever it sends after having been answered.
func (r *Relay) Trips(during func()) int {
	before := r.trips.Load()
	during()
	return int(r.trips.Load() - before)
}

// Redirect sends new connections to another loopback address, as a change in DNS does.
func (r *Relay) Redirect(serverAddr string) { r.server.Store(&serverAddr) }

// Stall silences the open connections for good, as a firewall does that has
// forgotten them. New ones work.
func (r *Relay) Stall() { r.stalls.Add(1) }

// LoseNextReply closes a connection in place of passing on the next reply.
func (r *Relay) LoseNextReply() { r.loseNext.Store(true) }

func (r *Relay) serve(client net.Conn, serverAddr string) {
	defer client.Close()
	server, err := net.Dial("tcp", serverAddr)
	if err != nil {
		return
	}
	born := r.stalls.Load()
	var waiting atomic.Bool
	var began atomic.Int64 // the depth when this connection last asked
	var running sync.WaitGroup
	running.Go(func() {
		pass(client, server, func() bool {
			if !waiting.Swap(true) {
				r.trips.Add(1)
				began.Store(r.depth.Load())
			}
			return r.stalls.Load() == born
		})
	})
	pass(server, client, func() bool {
		if waiting.Swap(false) {
			r.answered(began.Load())
		}
		if r.loseNext.Swap(false) {
			_ = client.Close()
		}
		return true
	})
	running.Wait()
}

// pass copies each piece that is allowed, and closes the far end when the near one ends.
func pass(from, to net.Conn, allowed func() bool) {
	defer to.Close()
	piece := make([]byte, 64<<10)
	for {
		n, err := from.Read(piece)
		if err != nil {
			return
		}
		if allowed() {
			_, _ = to.Write(piece[:n]) // the other direction notices a closed end
		}
	}
}

package layout

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"strings"

	"github.com/adaptauth/adaptauth/internal/address"
)

// A Pool starts the name of each failure that counts toward it. After it come a
// byte for the state, 8 of a digest of the subscriber, and 8 at random.
type Pool [9]byte

// Strangers is the pool of requests from unknown devices on unknown networks.
func Strangers() Pool { return Pool{'s'} }

// Familiar is the pool of requests from unknown devices on networks in the user's history.
func Familiar() Pool { return Pool{'n'} }

// Pool returns the device's own pool.
func (d Device) Pool() Pool {
	pool := Pool{'d'}
	copy(pool[1:], d[:])
	return pool
}

// A State tells a failure from a place that is held for one.
type State byte

// The states.
const (
	Failed State = 'f'
	Held   State = 'h'
)

// Has reports whether a member, in either state, is in the pool.
func (p *Pool) Has(name string) bool { return strings.HasPrefix(name, string(p[:])) }

// Prefix starts the names of the pool's members in one state.
func (p *Pool) Prefix(state State) string { return string(p[:]) + string(rune(state)) }

// PrefixFrom starts the names of those that came from one subscriber.
func (p *Pool) PrefixFrom(state State, ip netip.Addr) string {
	digest := digestOf(address.Subscriber(ip))
	return p.Prefix(state) + string(digest[:8])
}

// NewName returns a name that no other member has.
func (p *Pool) NewName(state State, ip netip.Addr) string {
	return p.PrefixFrom(state, ip) + string(binary.BigEndian.AppendUint64(nil, rand.Uint64()))
}

// StateOf returns the state of a member of a pool.
func StateOf(name string) State {
	if len(name) <= len(Pool{}) {
		return 0
	}
	return State(name[len(Pool{})])
}

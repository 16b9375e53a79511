// Package lockout keeps a user's failures, held places, devices and recent
// logins in a ledger, and counts them.
//
// It knows no policy. It is given the [Limits] that one counts by, and where it
// must know whether a count turns a login away, a function to ask.
package lockout

import (
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/ledger"
)

// How much the ledger keeps. [Limits] can raise the first two.
const (
	keptFailures         = 100 // in a pool, and users for a network
	keptFailuresFor      = 24 * time.Hour
	keptDevices          = 20 // known ones, and trusted ones again
	keptLogins           = 20
	keptNetworksFailedAt = 1000
	holdFor              = 30 * time.Second
)

// An Attempt is what a [Book] is about. A call about a user or an address alone
// leaves the rest zero, but for the time.
type Attempt struct {
	UserID string // normalised
	Device string // the token, if there is one
	IP     netip.Addr
	Time   time.Time
}

// Sources are all that a [Book] calls. Their errors come back unchanged.
type Sources interface {
	// Apply calls the ledger.
	Apply(now time.Time, ops []ledger.Op) error

	// Past asks the user's history. It may be called more than once.
	Past() (Past, error)
}

// A Past is what a user's history says of an attempt.
type Past struct {
	HasLogins  bool
	HasNetwork bool // one of them came from the attempt's network
}

// A Counter is a threshold of failures in a time.
type Counter struct {
	AtLeast int
	Within  time.Duration
	InPool  bool  // it counts the attempt's pool; otherwise, the users of its network
	Width   Width // of that network
}

// A Width is the length of a network in each family.
type Width struct{ IPv4, IPv6 int }

// The bounds of a [Width].
const (
	NarrowestIPv4 = 32
	NarrowestIPv6 = 64
	WidestIPv4    = 8
	WidestIPv6    = 16
)

// Around returns the network that holds an address.
func (w Width) Around(ip netip.Addr) netip.Prefix { return address.Network(ip, w.IPv4, w.IPv6) }

// Limits are what a policy counts and trusts. The ledger keeps enough for them.
type Limits struct {
	Counters     []*Counter
	LongestTrust time.Duration

	widths        []Width // of the networks that are counted
	mostCounted   int
	longestWindow time.Duration
}

// Add adds a counter.
func (l *Limits) Add(c *Counter) {
	l.Counters = append(l.Counters, c)
	l.mostCounted = max(l.mostCounted, c.AtLeast)
	l.longestWindow = max(l.longestWindow, c.Within)
	if !c.InPool {
		l.widths = appendNew(l.widths, c.Width)
	}
}

func (l *Limits) keptFailures() int { return max(keptFailures, l.mostCounted) }

func (l *Limits) keptFailuresFor() time.Duration { return max(keptFailuresFor, l.longestWindow) }

func appendNew[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

package lockout

import (
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
)

// How much the ledger keeps. [Limits] can raise the first two.
const (
	keptFailures         = 100 // in a pool, and users for a network
	keptFailuresFor      = 24 * time.Hour
	keptLogins           = 20
	keptNetworksFailedAt = 1000
)

// A Subject is what a [Counter] counts.
type Subject uint8

// The subjects.
const (
	Failures    Subject = iota // in the attempt's pool
	FailedUsers                // of the attempt's network
	Tries                      // attempts that were allowed, in the attempt's pool
	TriesFrom                  // the same, from the attempt's address
	subjectCount
)

// A Counter is a threshold in a time.
type Counter struct {
	Of      Subject
	AtLeast int
	Within  time.Duration
	Width   Width // of the network, for FailedUsers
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

var narrowest = Width{NarrowestIPv4, NarrowestIPv6}

// Around returns the network that holds an address.
func (w Width) Around(ip netip.Addr) netip.Prefix { return address.Network(ip, w.IPv4, w.IPv6) }

// Limits are what a policy counts and trusts. The ledger keeps enough for them.
type Limits struct {
	Counters     []*Counter
	LongestTrust time.Duration

	watchesSite bool
	widths      []Width               // of the networks that are read
	most        [subjectCount]Counter // the highest threshold and the longest time of each subject
}

// Add adds a counter.
func (l *Limits) Add(c *Counter) {
	l.Counters = append(l.Counters, c)
	most := &l.most[c.Of]
	most.AtLeast, most.Within = max(most.AtLeast, c.AtLeast), max(most.Within, c.Within)
	if c.Of == FailedUsers {
		l.widths = appendNew(l.widths, c.Width)
	}
}

// WatchSite has attempts counted toward an attack on the whole site.
func (l *Limits) WatchSite() { l.watchesSite, l.widths = true, appendNew(l.widths, narrowest) }

// kept returns how many failures or failed users are kept, and for how long.
func (l *Limits) kept(of Subject) (int, time.Duration) {
	count := l.most[of].AtLeast
	if of == FailedUsers {
		count *= 2 // those that are excused take room too
	}
	return max(keptFailures, count), max(keptFailuresFor, l.most[of].Within)
}

// fewFailures returns how many failures of a name that has never logged in may be
// kept for a shorter time than the rest, and that time. A flood of invented names
// then leaves the store within about a day. Whoever keeps to so few guesses that
// they lapse early is slower than the longest rule allows anyway.
func (l *Limits) fewFailures() (few int, keptFor time.Duration) {
	few, keptFor = 3, keptFailuresFor
	for _, c := range l.Counters {
		if c.Of == Failures && c.Within > keptFailuresFor {
			keptFor = max(keptFor, c.Within/time.Duration(c.AtLeast))
		}
	}
	for _, c := range l.Counters {
		if c.Of == Failures && c.Within > keptFor {
			few = min(few, max(int(keptFor/(c.Within/time.Duration(c.AtLeast))), 1))
		}
	}
	return few, keptFor
}

func appendNew[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// Disable has nothing counted against a login. What is recorded is kept for as long as before.
func (l *Limits) Disable() { l.Counters, l.watchesSite = nil, false }

package counts

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// How much the ledger keeps. [Limits] can raise the first two.
const (
	keptFailures         = 100 // failures in a pool, and failed users for a network
	keptFailuresFor      = 24 * time.Hour
	keptNetworksFailedAt = 1000
)

// A Counter is a threshold within a time window, such as 10 failures in 15 minutes.
type Counter = policy.Count

// A Width is a network's prefix length, for IPv4 and for IPv6.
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

// WidthOf returns the prefix lengths of the networks that a counter counts by.
func WidthOf(c *Counter) Width {
	return Width{cmp.Or(c.IPv4Prefix, NarrowestIPv4), cmp.Or(c.IPv6Prefix, NarrowestIPv6)}
}

// Limits are what a policy counts. The ledger keeps enough for them.
type Limits struct {
	Counters []*Counter

	TriesWidths []Width // of the networks whose attempts are counted

	widths []Width                  // of the networks that are read
	most   [policy.Subjects]Counter // the highest threshold and the longest time of each subject
}

// LimitsOf gathers a policy's counters.
func LimitsOf(p *policy.Policy) (l Limits) {
	for leaf := range p.Leaves() {
		switch c := leaf.(type) {
		case *policy.UnderAttack: // an address counts toward an attack only a few times
			l.widths = appendNew(l.widths, narrowest)
		case *Counter:
			l.Counters = append(l.Counters, c)
			most := &l.most[c.Of]
			most.AtLeast, most.Within = max(most.AtLeast, c.AtLeast), max(most.Within, c.Within)
			switch c.Of {
			case policy.FailedUsers:
				l.widths = appendNew(l.widths, WidthOf(c))
			case policy.TriesFrom:
				l.TriesWidths = appendNew(l.TriesWidths, WidthOf(c))
			}
		}
	}
	return l
}

// Has reports whether some counter has a subject.
func (l *Limits) Has(of policy.Subject) bool {
	return slices.ContainsFunc(l.Counters, func(c *Counter) bool { return c.Of == of })
}

// kept returns how many failures or failed users are kept, and for how long.
func (l *Limits) kept(of policy.Subject) (int, time.Duration) {
	count := l.most[of].AtLeast
	if of == policy.FailedUsers {
		count *= 2 // forgiven names take up space too
	}
	return max(keptFailures, count), max(keptFailuresFor, l.most[of].Within)
}

// fewFailures returns how many failures of a user name that has never logged in may expire early,
// and how long they are kept. A flood of invented names then leaves the store within about a day.
// An attacker gains nothing, because guessing slowly enough for the failures to expire is slower
// than the longest rule allows anyway.
func (l *Limits) fewFailures() (few int, keptFor time.Duration) {
	few, keptFor = 3, keptFailuresFor
	for _, c := range l.Counters {
		if c.Of == policy.Failures && c.Within > keptFailuresFor {
			keptFor = max(keptFor, c.Within/time.Duration(c.AtLeast))
		}
	}
	for _, c := range l.Counters {
		if c.Of == policy.Failures && c.Within > keptFor {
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

// Disable removes the counters, so that no count refuses a login. Failures that are recorded are
// still kept for as long as before.
func (l *Limits) Disable() { l.Counters = nil }

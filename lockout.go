package adaptauth

import (
	"cmp"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/policy"
)

const (
	mostCounted   = 1000
	longestWindow = 400 * 24 * time.Hour // as long as a browser keeps a cookie
)

// Failures is the [Condition] for a lock-out, which stops password guessing. It is true if the user
// has at least this many recent failures in the request's pool. [Evaluator.Try] and
// [Evaluator.RecordFailure] record failures. While the ledger is down, each process counts by
// itself.
//
// A pool is a group of clients whose failures are counted together. Each of the user's known
// devices has its own pool. Other requests from networks in her history share one pool, and
// strangers share another. So a stranger's guesses lock out only strangers, and the owner still
// gets in.
//
// Each [Method] has its own pools. For methods other than the password, known devices share one
// pool until they are trusted. Somebody who has the password could otherwise make more known
// devices, and so get more guesses at the code.
type Failures struct {
	AtLeast int           // from 1 to 1,000
	Within  time.Duration // from a second to 400 days
}

func (t Failures) compile(c *compiler, negated bool) *policy.Formula {
	return c.leaf(c.count(policy.Failures, t.AtLeast, t.Within), negated)
}

// FailedUsers is the [Condition] that stops password spraying. It is true if at least this many
// different users have failed from the request's address, and have not logged in from it since. It
// is false for a known device, and for a user whose history holds the address, so that an office or
// a carrier is not locked out.
//
// Mistyped user names are forgiven, up to a limit. A login forgives the names that failed from its
// address just before it. With AtLeast 10, an address can have 9 names forgiven.
type FailedUsers struct {
	AtLeast int           // from 1 to 1,000
	Within  time.Duration // from a second to 400 days

	// IPv4Prefix and IPv6Prefix count for the network of this length around the address. Zero means
	// 32 and 64. The shortest allowed are 8 and 16.
	IPv4Prefix, IPv6Prefix int
}

func (t FailedUsers) compile(c *compiler, negated bool) *policy.Formula {
	count := c.count(policy.FailedUsers, t.AtLeast, t.Within)
	c.widen(count, t.IPv4Prefix, t.IPv6Prefix)
	return c.leaf(count, negated)
}

func (c *compiler) widen(count *policy.Count, ipv4Prefix, ipv6Prefix int) {
	count.IPv4Prefix, count.IPv6Prefix = cmp.Or(ipv4Prefix, counts.NarrowestIPv4), cmp.Or(ipv6Prefix, counts.NarrowestIPv6)
	if bits := count.IPv4Prefix; bits < counts.WidestIPv4 || bits > counts.NarrowestIPv4 {
		c.faultf("the IPv4 prefix must be from %d to %d, not %d", counts.WidestIPv4, counts.NarrowestIPv4, bits)
	}
	if bits := count.IPv6Prefix; bits < counts.WidestIPv6 || bits > counts.NarrowestIPv6 {
		c.faultf("the IPv6 prefix must be from %d to %d, not %d", counts.WidestIPv6, counts.NarrowestIPv6, bits)
	}
}

// KnownDevice is true if the user has finished a login with the request's device token. Every login
// renews that, even one with no second factor. So use [TrustedDevice] in a rule that skips the
// second factor.
func KnownDevice() Condition { return bare(&policy.KnownDevice{}) }

// TrustedDevice is true if the user passed a second factor on the request's device within the given
// time, which must be from a second to 400 days. A login that skipped the second factor does not
// renew the trust.
func TrustedDevice(within time.Duration) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		c.checkWindow(within)
		return &policy.TrustedDevice{Within: within}
	})
}

func (c *compiler) count(of policy.Subject, atLeast int, within time.Duration) *policy.Count {
	if atLeast < 1 || atLeast > mostCounted {
		c.faultf("the count must be from 1 to %d, not %d", mostCounted, atLeast)
	}
	c.checkWindow(within)
	return &policy.Count{Of: of, AtLeast: atLeast, Within: within}
}

func (c *compiler) checkWindow(within time.Duration) {
	if within < time.Second || within > longestWindow {
		c.faultf("the time must have its unit, and be from a second to 400 days, not %v", within)
	}
}

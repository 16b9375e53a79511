package adaptauth

import (
	"time"

	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A Method is what an attempt proves, or sends. Each has its own failures, so
// set it on the server: a client that could choose it could start a new count.
//
// Beside the constants, it can be a name of your own, such as "sms" or "reset":
// up to 32 lower-case letters, digits, underscores and hyphens, a letter first.
type Method string

// The common methods. An empty Method is a password.
const (
	MethodPassword Method = "password"
	MethodCode     Method = "code"
	MethodPasskey  Method = "passkey"
	MethodProvider Method = "provider" // "sign in with" another site
	MethodLink     Method = "link"     // one that was sent by e-mail
)

var commonMethods = []Method{MethodPassword, MethodCode, MethodPasskey, MethodProvider, MethodLink}

func (m Method) isPassword() bool { return m == "" || m == MethodPassword }

// canNameNobody reports whether an attempt can be made before its user is known.
func (m Method) canNameNobody() bool { return !m.isPassword() && m != MethodCode }

// MethodIn is true if the request has one of these methods.
func MethodIn(methods ...Method) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		c.checkNotEmpty("method", len(methods))
		listed := map[string]bool{}
		for _, method := range methods {
			if err := naming.CheckWord(string(method)); err != nil {
				c.faultf("the method %s %v", safetext.Quote(string(method)), err)
			}
			if safetext.IsTypo(method, commonMethods) {
				meant, _ := safetext.Closest(method, commonMethods)
				c.warnf("names the method %q, which only your own code can set; did you mean %q?", method, meant)
			}
			listed[string(method)] = true
		}
		return &policy.Method{Methods: listed}
	})
}

// Attempts is the [Condition] that this many earlier attempts by the request's
// method were allowed, whatever came of them. It is a rate limit for what is sent: join
// it with [Sending]. [Evaluator.Try] and [Evaluator.Begin] count them.
//
// By default they are the user's, in the request's pool: see [Failures]. A code that
// is entered rightly takes its sending off that count, and off no other.
type Attempts struct {
	AtLeast int           // from 1 to 1,000, or with PerSite to a million
	Within  time.Duration // from a second to 400 days

	// PerAddress counts those from the request's address, for whatever users.
	// The prefixes widen that to a network, as in [FailedUsers].
	PerAddress             bool
	IPv4Prefix, IPv6Prefix int

	// PerSite counts those of the whole site. Anybody can fill that count, so ask
	// strangers for a [Captcha], and do not refuse.
	PerSite bool
}

const mostOnSite = 1_000_000

func (t Attempts) compile(c *compiler, negated bool) *policy.Formula {
	isWidened := t.IPv4Prefix != 0 || t.IPv6Prefix != 0
	switch {
	case t.PerSite && t.PerAddress:
		c.faultf("attempts are counted for an address or for the site, and not for both")
	case isWidened && !t.PerAddress:
		c.faultf("a prefix widens the count for an address, so it needs that count")
	case t.PerSite && t.AtLeast > mostOnSite:
		c.faultf("the count must be from 1 to %d, not %d", mostOnSite, t.AtLeast)
	}
	if t.PerSite {
		count := c.count(policy.TriesOnSite, min(t.AtLeast, mostCounted), t.Within)
		count.AtLeast = t.AtLeast
		return c.leaf(count, negated)
	}
	count := c.count(policy.Tries, t.AtLeast, t.Within)
	if t.PerAddress {
		count.Of = policy.TriesFrom
	}
	if isWidened {
		c.widen(count, t.IPv4Prefix, t.IPv6Prefix)
	}
	return c.leaf(count, negated)
}

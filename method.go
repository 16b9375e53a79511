package adaptauth

import (
	"time"

	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A Method is what a step checks or sends. Failures are counted separately for each method, so set
// it on the server. A client that could choose its method could start a new count at will.
//
// You can also use a name of your own, such as "sms" or "reset". It must start with a letter, and
// have up to 32 lower-case letters, digits, underscores and hyphens.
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

// Attempts is the [Condition] for a rate limit. It is true if at least this many recent steps with
// the request's method were allowed, whatever their outcome. Combine it with [Sending] to stop SMS
// pumping. [Evaluator.Try] and [Evaluator.Begin] count attempts.
//
// By default it counts the user's attempts in the request's pool, as [Failures] does. When the user
// enters a right code, the sending that delivered it is taken off her count. It stays in the counts
// for the address and the site.
type Attempts struct {
	AtLeast int           // from 1 to 1,000, or with PerSite to a million
	Within  time.Duration // from a second to 400 days

	// PerAddress counts the attempts from the request's address, for all users together. The
	// prefixes widen the address to a network, as in [FailedUsers].
	PerAddress             bool
	IPv4Prefix, IPv6Prefix int

	// PerSite counts the attempts on the whole site. Anybody can fill that count, so ask strangers
	// for a [Captcha], and do not refuse.
	PerSite bool
}

const mostOnSite = 1_000_000

func (t Attempts) compile(c *compiler, negated bool) *policy.Formula {
	isWidened := t.IPv4Prefix != 0 || t.IPv6Prefix != 0
	switch {
	case t.PerSite && t.PerAddress:
		c.faultf("attempts are counted for an address or for the site, and not for both")
	case isWidened && !t.PerAddress:
		c.faultf("a prefix can be set only when attempts are counted per address")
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

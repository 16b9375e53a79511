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
// method were allowed, whatever came of them. It limits what is sent: join it with
// [MethodIn]. [Evaluator.Try] and [Evaluator.Begin] count them.
type Attempts struct {
	AtLeast int           // from 1 to 1,000
	Within  time.Duration // from a second to 400 days

	// PerAddress counts those from the request's address, for whatever users.
	// Otherwise they are the user's, in the request's pool: see [Failures].
	PerAddress bool
}

func (t Attempts) compile(c *compiler, negated bool) *policy.Formula {
	of := policy.Tries
	if t.PerAddress {
		of = policy.TriesFrom
	}
	return c.leaf(c.count(of, t.AtLeast, t.Within), negated)
}

package adaptauth

import (
	"fmt"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/devices"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// Exposed is true if, within the given time, there has been a sign that somebody else has the
// user's password or cookies. The time must be from a second to 400 days. There are three signs: a
// login passed its first factor and never its second, the user disowned a login, or a copy of her
// token or session was seen. [Evaluator.Reset] clears them all.
//
// Use it to ask unknown devices for a second factor. Without it, a thief who is asked for a code
// can try again from other addresses until one needs no code. Do not refuse or ask for a CAPTCHA
// because of it. That happens before any password is checked, so it would tell anybody whose
// password is stolen.
//
// Only [Evaluator.Try] and [Evaluator.Finish] record unfinished logins.
func Exposed(within time.Duration) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		c.checkWindow(within)
		return &policy.Exposed{Within: within}
	})
}

func (f *facts) exposure() devices.Exposure { return devices.ExposureOf(f.attempt(), f.tally.Pages) }

// continuedLogin returns the ID of the unfinished login whose second factor the request is, or zero.
func (f *facts) continuedLogin() layout.LoginID {
	if !f.req.SecondFactor {
		return layout.LoginID{}
	}
	mayStandAlone := f.req.Method == MethodPasskey || f.req.Method == MethodProvider || f.req.Method == MethodLink
	return f.exposure().Continued(new(describe(f)), mayStandAlone)
}

// latestSign returns the newest sign of exposure within a time. It ignores the unfinished login
// that the request is about to finish.
func latestSign(f *facts, within time.Duration) (sign devices.Sign, ok bool) {
	if _, isCopy := f.copiedToken(); isCopy { // a step records that once it has been decided
		return devices.Sign{Kind: layout.Copied, Entry: devices.Entry{Time: f.req.Time}}, true
	}
	for _, sign := range f.exposure().Signs() {
		if f.req.Time.Sub(sign.Time) < within && (sign.Kind != layout.Unfinished || sign.ID != f.continuedLogin()) {
			return sign, true
		}
	}
	return devices.Sign{}, false
}

func isExposed(f *facts, l *policy.Exposed) (truth, error) {
	if err := f.readLedger(); err != nil {
		return no, err
	}
	_, ok := latestSign(f, l.Within)
	return policy.Of(ok), nil
}

func exposureEvidence(f *facts, l *policy.Exposed) string {
	sign, ok := latestSign(f, l.Within)
	ago := safetext.Duration(max(f.req.Time.Sub(sign.Time), 0))
	switch {
	case !ok:
		return "no sign of a stolen password or cookie in " + safetext.Duration(l.Within)
	case sign.Kind == layout.Unfinished:
		return fmt.Sprintf("a login from %s passed its first factor %s ago, and not its second", sign.IP, ago)
	case sign.Kind == layout.Disowned:
		return "the user disowned a login " + ago + " ago"
	}
	return "a copy of a device token or a session was seen " + ago + " ago"
}

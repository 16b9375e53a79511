package devices

import (
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// If the policy rotates tokens, each login gives its device a new token, the successor. A client
// holds one token at a time. So once a token is seen in use, the device's other tokens are retired,
// and anybody who sends one of those has a copy.

const (
	// grace is how long a replaced token raises no alarm, because the requests and replies of
	// parallel logins can cross.
	grace = time.Minute

	// keptRetired is how many retired tokens are remembered. An older one is still useless, but is
	// not recognised as a copy.
	keptRetired = 32
)

// AppendSuccessor appends the operations that give the attempt's device the login's new token. The
// new token inherits the old one's trust. The old one stays valid until it is retired.
func (l *List) AppendSuccessor(ops []ledger.Op, login layout.Login, keptFor time.Duration) []ledger.Op {
	a := l.attempt
	login.Replaces = a.Device
	known := layout.Kept(a.Add(a.Key(layout.Devices), layout.Known, mostDevices, login.Device.Name(layout.Known), login.Detail(), keptFor))
	if ops = append(ops, known); l.trusted != nil {
		trusted := known
		trusted.Prefix, trusted.Member.Name = layout.Trusted, login.Device.Name(layout.Trusted)
		trusted.Member.Time, trusted.Member.Expires = l.trusted.Time, l.trusted.Expires
		ops = append(ops, trusted)
	}
	return ops
}

// AppendRetiring appends the operations that retire a device's other tokens, once its client is
// known to have held one token at a given time. It retires that token's predecessor, and all tokens
// that were issued more than the grace period before that time.
func (l *List) AppendRetiring(ops []ledger.Op, held layout.Device, at time.Time, keptFor time.Duration) []ledger.Op {
	own := l.find(held, layout.Known)
	if own == nil {
		return ops
	}
	a, key := l.attempt, l.attempt.Key(layout.Devices)
	last, _ := layout.ParseLogin(own.Detail)
	for _, m := range l.members {
		token, list := layout.DeviceOf(m.Name)
		if list != layout.Known || token == held {
			continue
		}
		other, _ := layout.ParseLogin(m.Detail)
		if id := last.DeviceID(); token == last.Replaces || other.DeviceID() == id && at.Sub(m.Time) > grace {
			retired := a.Add(a.Key(layout.Retired), "", keptRetired, m.Name[len(layout.Known):], string(id[:]), keptFor)
			ops = append(ops, layout.Kept(retired), layout.Removal(key, m.Name))
			if trusted := l.find(token, layout.Trusted); trusted != nil {
				ops = append(ops, layout.Removal(key, trusted.Name))
			}
		}
	}
	return ops
}

// CopyOf reports whether the attempt's token is a copy, and returns the latest login of the device
// that it was retired from. A retired token does not count as a copy within the grace period, or
// once the device has been revoked. It also does not count if it comes from the address and the
// browser that last used the device, because a browser sends an old cookie after a crash.
func (l *List) CopyOf(pages layout.Pages, browser, system string) (layout.Login, bool) {
	a := l.attempt
	retired := layout.Find(pages.Of(a.Key(layout.Retired)), string(a.Device[:]))
	if retired == nil || len(retired.Detail) != len(layout.Device{}) || a.Time.Sub(retired.Time) <= grace {
		return layout.Login{}, false
	}
	all := entriesOf(l.members)
	at := slices.IndexFunc(all, func(e Entry) bool { return e.DeviceID() == layout.Device([]byte(retired.Detail)) })
	if at < 0 {
		return layout.Login{}, false
	}
	last := all[at].Login
	last.ID = all[at].LoginID()
	return last, !address.SameSubscriber(last.IP, a.IP) || last.Browser != browser || last.System != system
}

package devices

import (
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// Under a policy that rotates tokens, each login offers its device a successor. A client holds
// one token at a time. So once a token is seen to be in use, the device's other tokens are
// retired, and whoever brings one of those has a copy.

const (
	// grace is how long the replies and requests of parallel logins can cross.
	grace = time.Minute

	// An older token than these is only unknown, which makes it no less worthless.
	keptRetired = 32
)

// AppendSuccessor appends the operations that give the attempt's device the login's new token.
// That one has the trust of the old one, which stays good until it is retired.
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

// AppendRetiring appends the operations that retire a device's other tokens, given that its client held
// one token at some time. They are that token's predecessor, and all that were issued well before that time.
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

// CopyOf returns the latest login of the device that the attempt's token was retired from, if
// that proves a copy. It does not within the grace, or from the address and the browser that
// last used the device, which is what a browser sends after a crash. Nor does it once the device is revoked.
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

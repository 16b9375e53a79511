// Package devices keeps a user's devices, their trust, her recent logins and her exposure in a ledger.
//
// It calls no store and knows no policy. It is given what was read, and returns the
// operations that record a login or revoke a device.
package devices

import (
	"cmp"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

const (
	// A user keeps up to this many known devices, and as many trusted ones. A login removes others
	// to stay within that.
	keptDevices = 20

	// The limit that the ledger enforces is higher. Parallel logins all choose the same device to
	// remove, so a list can grow past keptDevices. The ledger would then drop the oldest device,
	// which is a worse choice than the next login will make.
	mostDevices = 100
)

// A List is a user's devices, as one attempt sees them.
type List struct {
	attempt        *layout.Attempt
	members        []ledger.Member
	known, trusted *ledger.Member // of the attempt's own device, or nil
}

// Of returns the list that some pages hold. It is empty if they do not have the user's devices.
func Of(a *layout.Attempt, pages layout.Pages) List {
	l := List{attempt: a, members: pages.Of(a.Key(layout.Devices))}
	l.known, l.trusted = l.find(a.Device, layout.Known), l.find(a.Device, layout.Trusted)
	if l.lacksKeyOf(l.known) || l.lacksKeyOf(l.trusted) {
		l.known, l.trusted = nil, nil
	}
	return l
}

// find returns what is stored of a device under layout.Known or layout.Trusted, or nil.
func (l *List) find(wanted layout.Device, list string) *ledger.Member {
	for i := range l.members {
		if device, prefix := layout.DeviceOf(l.members[i].Name); device == wanted && prefix == list {
			return &l.members[i]
		}
	}
	return nil
}

// IsEmpty reports whether the user has no device.
func (l *List) IsEmpty() bool { return len(l.members) == 0 }

// Knows reports whether the user has logged in with the attempt's device.
func (l *List) Knows() bool { return l.known != nil || l.trusted != nil }

// Origin returns the first token of the attempt's device, if that has been replaced.
func (l *List) Origin() layout.Device {
	for _, m := range [...]*ledger.Member{l.known, l.trusted} {
		if m == nil {
			continue
		}
		if last, _ := layout.ParseLogin(m.Detail); last.Origin != (layout.Device{}) {
			return last.Origin
		}
	}
	return layout.Device{}
}

// TrustedAt returns when the attempt's device last passed a second factor, if it has.
func (l *List) TrustedAt() (at time.Time, ok bool) {
	if l.trusted == nil {
		return time.Time{}, false
	}
	return l.trusted.Time, true
}

// HasNetwork reports whether some device last logged in from the attempt's network.
func (l *List) HasNetwork() bool { return l.hasNearby(func(*layout.Login) bool { return true }) }

// Resembles reports whether a device last logged in from the attempt's network with this browser
// and system. Use it only to skip the notice of a new sign-in, because it is easy to fake.
func (l *List) Resembles(browser, system string) bool {
	return l.hasNearby(func(last *layout.Login) bool { return last.Browser == browser && last.System == system })
}

func (l *List) hasNearby(isWanted func(last *layout.Login) bool) bool {
	return slices.ContainsFunc(l.members, func(m ledger.Member) bool {
		last, err := layout.ParseLogin(m.Detail)
		return err == nil && address.SameNetwork(last.IP, l.attempt.IP) && isWanted(&last)
	})
}

// AppendDevice appends the operations that make a login's device known, and perhaps trusted.
//
// If the login has a new token, the old one loses its trust at once. It stays known until the
// client sends the new one, because the reply that carries the new one may be lost.
func (l *List) AppendDevice(ops []ledger.Op, login layout.Login, trust bool, keptFor time.Duration) []ledger.Op {
	a, key := l.attempt, l.attempt.Key(layout.Devices)
	add := func(device layout.Device, list, detail string) {
		ops = append(ops, layout.Kept(a.Add(key, list, mostDevices, device.Name(list), detail, keptFor)))
	}
	ops = appendRevocation(ops, a, predecessor(l.known))
	if login.Device != a.Device && l.Knows() {
		login.Replaces = a.Device
		if l.known == nil {
			add(a.Device, layout.Known, l.trusted.Detail)
		}
		ops = append(ops, layout.Removal(key, a.Device.Name(layout.Trusted)))
	}
	lists, detail := []string{layout.Known, layout.Trusted}, login.Detail()
	if !trust {
		lists = lists[:1]
	}
	for _, list := range lists {
		if l.find(login.Device, list) == nil {
			ops = l.makeRoom(ops, list, &login)
		}
		add(login.Device, list, detail)
	}
	return ops
}

// predecessor returns the token that a known device's token replaced, until that is retired.
func predecessor(known *ledger.Member) layout.Device {
	if known == nil {
		return layout.Device{}
	}
	last, _ := layout.ParseLogin(known.Detail)
	return last.Replaces
}

// makeRoom removes from a list the devices that the user is least likely to miss. Devices that were
// used only once go first. Among those, it prefers the ones most like this login, because they are
// probably a script's throwaway tokens.
func (l *List) makeRoom(ops []ledger.Op, list string, login *layout.Login) []ledger.Op {
	if len(l.members) < keptDevices {
		return ops
	}
	type candidate struct {
		id       layout.Device
		names    []string // of its tokens
		likeness int
	}
	var candidates []candidate
	sparedOne := false
	for _, m := range slices.Backward(l.members) { // oldest first
		token, prefix := layout.DeviceOf(m.Name)
		last := l.lastLogin(token, &m)
		if prefix != list || token == l.attempt.Device || last.DeviceID() == login.DeviceID() {
			continue
		}
		c := candidate{id: cmp.Or(last.DeviceID(), token), names: []string{m.Name}}
		if at := slices.IndexFunc(candidates, func(other candidate) bool { return other.id == c.id }); at >= 0 {
			c.names, candidates = append(c.names, candidates[at].names...), slices.Delete(candidates, at, at+1)
		}
		if !last.KnownDevice {
			c.likeness = 1
			if sparedOne { // the oldest may be a real device that is seldom used
				c.likeness += 1 + likeness(&last, login)
			}
			sparedOne = true
		}
		candidates = append(candidates, c)
	}
	slices.SortStableFunc(candidates, func(x, y candidate) int { return y.likeness - x.likeness })
	for _, c := range candidates[:max(len(candidates)+1-keptDevices, 0)] {
		for _, name := range c.names {
			ops = append(ops, layout.Removal(l.attempt.Key(layout.Devices), name))
		}
	}
	return ops
}

func (l *List) lastLogin(device layout.Device, listed *ledger.Member) layout.Login {
	if known := l.find(device, layout.Known); known != nil {
		listed = known
	}
	last, _ := layout.ParseLogin(listed.Detail)
	return last
}

func likeness(a, b *layout.Login) (points int) {
	if a.Browser == b.Browser && a.System == b.System {
		points += 2
	}
	if address.SameSubscriber(a.IP, b.IP) {
		points++
	}
	return points
}

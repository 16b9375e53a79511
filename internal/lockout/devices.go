package lockout

import (
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

const (
	// A login makes room for its device among so many known ones, and trusted ones again.
	keptDevices = 20

	// Parallel logins all choose the same device to give way. The ledger itself would
	// drop the oldest, so it is given room until the next login has chosen again.
	mostDevices = 100
)

// KnowsDevice reports whether the user has logged in with the attempt's device.
func (b *Book) KnowsDevice() bool {
	return b.deviceMember(b.device, layout.Known) != nil || b.deviceMember(b.device, layout.Trusted) != nil
}

// TrustedAt returns when the attempt's device last passed a second factor, if it has.
func (b *Book) TrustedAt() (at time.Time, ok bool) {
	if trusted := b.deviceMember(b.device, layout.Trusted); trusted != nil {
		return trusted.Time, true
	}
	return time.Time{}, false
}

// deviceMember returns what is stored of a device under layout.Known or layout.Trusted, or nil.
func (b *Book) deviceMember(wanted layout.Device, list string) *ledger.Member {
	for i := range b.devices {
		if device, prefix := layout.DeviceOf(b.devices[i].Name); device == wanted && prefix == list {
			return &b.devices[i]
		}
	}
	return nil
}

// ResemblesDevice reports whether a known device last logged in from the attempt's
// network with this browser and system. That is enough to spare a notice, and for nothing else.
func (b *Book) ResemblesDevice(browser, system string) bool {
	return slices.ContainsFunc(b.devices, func(m ledger.Member) bool {
		last, err := layout.ParseLogin(m.Detail)
		return err == nil && last.Browser == browser && last.System == system && address.SameNetwork(last.IP, b.attempt.IP)
	})
}

// rememberDevice makes the login's device known, and perhaps trusted.
//
// A token that is replaced loses its trust at once, but stays known until its
// successor comes back, since the reply that carries that may be lost.
func (b *Book) rememberDevice(login layout.Login, trust bool, keptFor time.Duration) (ops []ledger.Op) {
	key := b.key(layout.Devices)
	add := func(device layout.Device, list, detail string) {
		ops = append(ops, b.add(key, list, mostDevices, device.Name(list), detail, keptFor))
	}
	if known := b.deviceMember(b.device, layout.Known); known != nil {
		if last, _ := layout.ParseLogin(known.Detail); last.Replaces != (layout.Device{}) {
			ops = append(ops, b.revocation(last.Replaces)...)
		}
	}
	if login.Device != b.device && b.KnowsDevice() {
		login.Replaces = b.device
		if b.deviceMember(b.device, layout.Known) == nil {
			add(b.device, layout.Known, b.deviceMember(b.device, layout.Trusted).Detail)
		}
		ops = append(ops, removal(key, b.device.Name(layout.Trusted)))
	}
	lists := []string{layout.Known}
	if trust {
		lists = append(lists, layout.Trusted)
	}
	for _, list := range lists {
		if b.deviceMember(login.Device, list) == nil {
			ops = append(ops, b.makeRoom(list, &login)...)
		}
		add(login.Device, list, login.Detail())
	}
	return ops
}

func (b *Book) revocation(d layout.Device) []ledger.Op {
	key := b.key(layout.Devices)
	return []ledger.Op{removal(key, d.Name(layout.Known)), removal(key, d.Name(layout.Trusted))}
}

// makeRoom removes from a list the devices that the user is least likely to miss:
// first those that never came back, and of those, the ones most like this login,
// as a script's throwaway tokens are.
func (b *Book) makeRoom(list string, login *layout.Login) (ops []ledger.Op) {
	type candidate struct {
		name     string
		likeness int
	}
	var candidates []candidate
	sparedOne := false
	for _, m := range slices.Backward(b.devices) { // oldest first
		device, prefix := layout.DeviceOf(m.Name)
		if prefix != list || device == b.device {
			continue
		}
		c := candidate{name: m.Name}
		if last, cameBack := b.lastLogin(device, &m); !cameBack {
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
		ops = append(ops, removal(b.key(layout.Devices), c.name))
	}
	return ops
}

func (b *Book) lastLogin(device layout.Device, listed *ledger.Member) (last layout.Login, cameBack bool) {
	if known := b.deviceMember(device, layout.Known); known != nil {
		listed = known
	}
	last, _ = layout.ParseLogin(listed.Detail)
	return last, last.KnownDevice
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

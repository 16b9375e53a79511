package devices

import (
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A Revocation is some devices, and the operations that make them unknown and untrusted.
type Revocation struct {
	Devices []layout.Device // the IDs of those that were known
	Named   []layout.Device // the IDs that were asked for, which may have sessions even if they are no longer known
	Ops     []ledger.Op
}

// Revoke revokes a device under all of its tokens. The ID may also be the digest of one of those
// tokens, which is what earlier releases gave out. The pages hold the devices and the logins.
func Revoke(a *layout.Attempt, pages layout.Pages, id layout.Device) Revocation {
	// A replica of an older release may have overwritten the link from a token to its device's ID.
	// The recent logins still have that link.
	ids := []layout.Device{id}
	if id == (layout.Device{}) {
		return Revocation{}
	}
	for _, e := range slices.Concat(entriesOf(pages.Of(a.Key(layout.Devices))), entriesOf(pages.Of(a.Key(layout.Logins)))) {
		if e.Device == id || e.Replaces == id || e.DeviceID() == id {
			ids = append(ids, e.DeviceID(), e.Device)
		}
	}
	r := revoke(a, pages, func(e *Entry) bool { return slices.Contains(ids, e.DeviceID()) })
	r.Named = slices.DeleteFunc(ids, func(d layout.Device) bool { return d == layout.Device{} })
	r.Ops = appendRevocation(r.Ops, a, id) // in case the devices could not be read
	return r
}

// RevokeAll revokes all of the user's devices, whether or not they could be read.
func RevokeAll(a *layout.Attempt, pages layout.Pages) Revocation {
	r := revoke(a, pages, func(*Entry) bool { return true })
	r.Ops = []ledger.Op{layout.Removal(a.Key(layout.Devices), "")}
	return r
}

// RevokeSince revokes the devices that have been used since a time.
func RevokeSince(a *layout.Attempt, pages layout.Pages, since time.Time) Revocation {
	return revoke(a, pages, func(e *Entry) bool { return !e.Time.Before(since) })
}

func revoke(a *layout.Attempt, pages layout.Pages, isWanted func(*Entry) bool) (r Revocation) {
	all := entriesOf(pages.Of(a.Key(layout.Devices)))
	for _, e := range all {
		if isWanted(&e) && !slices.Contains(r.Devices, e.DeviceID()) {
			r.Devices = append(r.Devices, e.DeviceID())
		}
	}
	for _, e := range all {
		if slices.Contains(r.Devices, e.DeviceID()) {
			r.Ops = appendRevocation(appendRevocation(r.Ops, a, e.Device), a, e.Replaces)
		}
	}
	return r
}

func appendRevocation(ops []ledger.Op, a *layout.Attempt, token layout.Device) []ledger.Op {
	if token == (layout.Device{}) {
		return ops
	}
	key := a.Key(layout.Devices)
	return append(ops, layout.Removal(key, token.Name(layout.Known)), layout.Removal(key, token.Name(layout.Trusted)))
}

// DisownSince returns the IDs of the listed logins that were made since a time, and the
// operations that mark them as disowned. They stay listed.
func DisownSince(a *layout.Attempt, pages layout.Pages, since time.Time) (ids []layout.LoginID, ops []ledger.Op) {
	key := a.Key(layout.Logins)
	for _, m := range pages.Of(key) {
		login, err := layout.ParseLogin(m.Detail)
		if err != nil || m.Time.Before(since) || login.Disowned {
			continue
		}
		login.Disowned = true
		ids = append(ids, (&Entry{login, m.Time}).LoginID())
		m.Detail = login.Detail() // an add with the same time replaces the detail
		ops = append(ops, ledger.Op{Kind: ledger.Add, Key: key, Limit: keptLogins, Member: m, Keep: true})
	}
	return ids, ops
}

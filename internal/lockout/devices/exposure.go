package devices

import (
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

const (
	// Each kind of sign has its own limit. The oldest are dropped first, so the user stays exposed
	// after a flood of signs.
	keptSigns = 20

	// secondFactorWithin is how long after a first factor a second factor counts as part of the
	// same login.
	secondFactorWithin = 30 * time.Minute
)

// An Exposure is the signs that somebody else has a user's password or cookies.
type Exposure struct {
	attempt *layout.Attempt
	members []ledger.Member
}

// A Sign is one of them. Its login is the one that was not finished, was disowned or was copied.
type Sign struct {
	Kind string // layout.Unfinished, layout.Disowned or layout.Copied
	Entry
}

// ExposureOf returns the exposure that some pages hold.
func ExposureOf(a *layout.Attempt, pages layout.Pages) Exposure {
	return Exposure{a, pages.Of(a.Key(layout.Exposure))}
}

// Signs returns them all, newest first. One whose detail is corrupt still counts.
func (x Exposure) Signs() (signs []Sign) {
	for _, m := range x.members {
		login, _ := layout.ParseLogin(m.Detail)
		copy(login.ID[:], m.Name[1:])
		signs = append(signs, Sign{m.Name[:1], Entry{login, m.Time}})
	}
	return signs
}

// Mark returns the operation that records a sign at the attempt's time.
func Mark(a *layout.Attempt, kind string, login *layout.Login, keptFor time.Duration) ledger.Op {
	return layout.Kept(a.Add(a.Key(layout.Exposure), kind, keptSigns, login.ID.Name(kind), login.Detail(), keptFor))
}

// Unfinished returns the unfinished login that has an ID.
func (x Exposure) Unfinished(id layout.LoginID) (login layout.Login, ok bool) {
	if len(x.members) == 0 {
		return login, false
	}
	m := layout.Find(x.members, id.Name(layout.Unfinished))
	if m != nil {
		login, _ = layout.ParseLogin(m.Detail)
	}
	return login, m != nil
}

// Continued returns the ID of the unfinished login that a second factor belongs to, or zero.
//
// It picks the newest with the same token, or else the newest from the same address. A phone can
// change its address between the two steps, so the last resort is the newest with the same browser
// and system. A step that may be a whole login by itself, such as a passkey, does not get that last
// resort, because it could clear a thief's entry.
func (x Exposure) Continued(step *layout.Login, mayStandAlone bool) layout.LoginID {
	var best layout.LoginID
	bestLikeness := 0
	for _, sign := range x.Signs() {
		likeness := 0
		switch {
		case sign.Kind != layout.Unfinished || x.attempt.Time.Sub(sign.Time).Abs() > secondFactorWithin:
		case x.attempt.HasToken() && sign.Device == step.Device:
			likeness = 3
		case address.SameSubscriber(sign.IP, step.IP):
			likeness = 2
		case !mayStandAlone && sign.Device == step.Device && sign.Browser == step.Browser && sign.System == step.System:
			likeness = 1
		}
		if likeness > bestLikeness {
			best, bestLikeness = sign.ID, likeness
		}
	}
	return best
}

// AppendClearing appends the operations that clear unfinished logins after a second factor: the
// login's own entry, and those from the same address.
func (x Exposure) AppendClearing(ops []ledger.Op, own layout.LoginID) []ledger.Op {
	for _, m := range x.members {
		from, _ := layout.ParseLogin(m.Detail)
		if strings.HasPrefix(m.Name, layout.Unfinished) && (from.ID == own || address.SameSubscriber(from.IP, x.attempt.IP)) {
			ops = append(ops, layout.Removal(x.attempt.Key(layout.Exposure), m.Name))
		}
	}
	return ops
}

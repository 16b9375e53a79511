// Package lockout keeps a user's failures, held places, devices and recent
// logins in a ledger, and counts them.
//
// It knows no policy. It is given the [Limits] that one counts by, and where it
// must know whether a count turns a login away, a [Judge] to ask.
package lockout

import (
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth/internal/attack"
	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/lockout/standby"
	"github.com/adaptauth/adaptauth/internal/shield"
	"github.com/adaptauth/adaptauth/ledger"
)

// An Attempt is what a [Book] is about. A call about a user or an address alone
// leaves the rest zero, but for the time.
type Attempt struct {
	UserID string // normalised; empty if the request names nobody
	Device string // the token, if there is one
	Method string // empty for a password
	Guess  string // equal for equal wrong passwords; empty if that is not known
	IP     netip.Addr
	Time   time.Time
}

// Sources are all that a [Book] calls. Their errors come back unchanged.
type Sources interface {
	// Apply calls the ledger.
	Apply(now time.Time, ops []ledger.Op) error

	// ApplyForMany is Apply for other attempts too, so it goes on if this one's client hangs up.
	ApplyForMany(now time.Time, ops []ledger.Op) error

	// Past asks the user's history, unless that is at hand.
	Past() (Past, error)

	// History returns a copy of the history that is at hand.
	History() []history.Entry

	// SetHistory puts a history at hand, and DropHistory has it asked for afresh.
	SetHistory([]history.Entry)
	DropHistory()

	// Spare has the stores not asked, for a reason, which it returns as an error of the ledger's.
	Spare(reason error) error
}

// A Past is what a user's history says of an attempt.
type Past struct {
	LastLogin  time.Time // zero if there is none
	HasNetwork bool      // some login came from the attempt's network
}

// A Judge decides an attempt from what its [Book] says.
type Judge interface {
	// Decide makes the decision that stands, unless it is called again.
	Decide() Verdict

	// WouldAllow decides and leaves no trace of it.
	WouldAllow() bool

	// WouldAllowAPerson is WouldAllow for somebody who solves every CAPTCHA.
	WouldAllowAPerson() bool
}

// A Verdict is as much of a decision as matters here.
type Verdict uint8

// The verdicts.
const (
	Allowed Verdict = iota
	Locked          // turned away by a count
	Refused         // turned away for another reason
)

// A Keeper is what one process keeps from one attempt to the next. It is safe
// for concurrent use. Make one with [NewKeeper].
type Keeper struct {
	watch attack.Watch

	// The rest is for a ledger that can fail or be slow.
	standby   *standby.Counts
	names     shield.Gate[gateKey[layout.User]]
	addresses shield.Gate[gateKey[netip.Prefix]]
	lane      shield.Lane
	memos     shield.Memos[layout.User, *memo]
	waiting   waiters

	withToken, withoutToken shield.Convoy[ledger.Op]
}

// An Immediate ledger never fails and never waits, so it needs no standby and no shield.
type Immediate interface{ Immediate() }

// NewKeeper returns a Keeper for a ledger that is immediate, or is not.
func NewKeeper(isImmediate bool) *Keeper {
	if isImmediate {
		return &Keeper{}
	}
	return &Keeper{standby: standby.New()}
}

// IgnoreRealClock is for a replay. Call it before the Keeper is used.
func (k *Keeper) IgnoreRealClock() { k.watch.IgnoreRealClock() }

func (k *Keeper) isShielded() bool { return k.standby != nil }

package sessions

import (
	"context"
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A Host is what package session needs of an Evaluator, beyond its public API.
type Host interface {
	Now() time.Time

	// HasLedger reports whether there is one to keep sessions in.
	HasLedger() bool

	// Endings counts the times that this process has ended sessions.
	Endings() uint64

	// Apply does operations that belong to no user.
	Apply(ctx context.Context, now time.Time, ops []ledger.Op) error

	// Visit opens a user's account for one request, at one time. The user's ID has been checked.
	Visit(ctx context.Context, userID string, ip netip.Addr, userAgent string, now time.Time) (Visit, error)
}

// A Visit is one request's way to a user's account. Its errors are those of failed sources.
type Visit interface {
	Attempt() *layout.Attempt
	Apply(ops []ledger.Op) error

	// Describe returns the request as a login, with no ID.
	Describe() layout.Login

	// Place returns an address's country and the number of its network's owner, as far as they are known.
	Place(ip netip.Addr) (country string, owner uint32)

	IsDisabled() (bool, error)
	Retention() time.Duration
	RotatesTokens() bool

	// End ends a session for a cause other than a copy.
	End(s *Session, cause Cause) error

	// EndCopies ends a session that has been copied, revokes its device and exposes its user.
	EndCopies(s *Session) error

	// ReportCopy only tells the observer.
	ReportCopy(s *Session)

	// Close ends the visit.
	Close()
}

// Sealed holds a [Host] and has no exported method, so the Evaluator can embed it without promising anything.
type Sealed struct{ host Host }

func (s *Sealed) sessionHost() Host { return s.host }

// Seal returns the value to embed.
func Seal(host Host) Sealed { return Sealed{host} }

// HostOf returns the Host of an Evaluator.
func HostOf(evaluator interface{ sessionHost() Host }) Host { return evaluator.sessionHost() }

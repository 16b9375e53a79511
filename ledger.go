package adaptauth

import (
	"fmt"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout"
	"github.com/adaptauth/adaptauth/internal/memory"
	"github.com/adaptauth/adaptauth/ledger"
)

// A Ledger remembers failures, devices and habits. The included history stores
// are ledgers too, so most programs never name one. To write one, see package
// [ledger].
type Ledger = ledger.Ledger

type (
	// LedgerKey is [ledger.Key].
	LedgerKey = ledger.Key

	// LedgerMember is [ledger.Member].
	LedgerMember = ledger.Member

	// LedgerOp is [ledger.Op].
	LedgerOp = ledger.Op

	// LedgerOpKind is [ledger.OpKind].
	LedgerOpKind = ledger.OpKind

	// LedgerGuard is [ledger.Guard].
	LedgerGuard = ledger.Guard
)

// Other names for the kinds of operation in package [ledger].
const (
	LedgerRead   = ledger.Read
	LedgerAdd    = ledger.Add
	LedgerRemove = ledger.Remove
)

// NewMemoryLedger returns a [Ledger] for one process, which forgets everything
// when that ends. Use it beside a history store of your own, or for another size
// than that of the one which [NewMemoryStore] brings along.
//
// It holds at most maxBytes; zero means 256 MB. When it is full, it first drops
// the smallest counts of names and addresses that no login has succeeded for.
// It follows each request's time, so tests and replays can use any dates.
func NewMemoryLedger(maxBytes int) (Ledger, error) {
	if maxBytes != 0 && maxBytes < memory.LeastLedgerBytes {
		return nil, fmt.Errorf("adaptauth: a ledger needs at least %d bytes, not %d", memory.LeastLedgerBytes, maxBytes)
	}
	return memory.NewLedger(maxBytes), nil
}

// openBook returns the call's view of the ledger. Opening it takes the digests
// that the request's keys are made of, so a call that needs none does not.
func (f *facts) openBook() *lockout.Book {
	if !f.book.IsOpen() {
		attempt := lockout.Attempt{UserID: f.req.UserID, Device: f.req.Device, IP: f.req.IP, Time: f.req.Time}
		f.book.Open(attempt, &f.program.limits, bookSources{f}, &f.reads)
	}
	return &f.book
}

// readLedger fetches all that any rule could read, in one call.
func (f *facts) readLedger() error { return f.openBook().Read(f.program.needs.ledgerParts()) }

func (n need) ledgerParts() lockout.Parts {
	return lockout.Parts{
		Failures: n&needFailures != 0, FailedUsers: n&needFailedUsers != 0,
		Devices: n&needDevices != 0, Habits: n&needHabits != 0,
	}
}

// bookSources lends a call's ledger and history to its book. Its errors are [*SourceError].
type bookSources struct{ f *facts }

func (s bookSources) Apply(now time.Time, ops []ledger.Op) error {
	if s.f.memoryLedger != nil {
		s.f.memoryLedger.ApplyAtOnce(now, ops)
		return nil
	}
	return s.f.failure(SourceLedger, s.f.ledger.Apply(s.f.ctx, now, ops))
}

func (s bookSources) Past() (lockout.Past, error) {
	past, err := s.f.history()
	return lockout.Past{HasLogins: len(past) > 0, HasNetwork: hasNetwork(past, s.f.req.IP)}, err
}

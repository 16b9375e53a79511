package adaptauth

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout"
	"github.com/adaptauth/adaptauth/internal/memory"
	"github.com/adaptauth/adaptauth/internal/policy"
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
		attempt := lockout.Attempt{UserID: f.req.UserID, Device: f.req.Device, Guess: f.req.Guess, IP: f.req.IP, Time: f.req.Time}
		if !f.req.Method.isPassword() {
			attempt.Method = string(f.req.Method)
		}
		f.book.Open(attempt, &f.program.limits, f.keeper, bookSources{f}, &f.reads)
	}
	return &f.book
}

// readLedger fetches all that any rule could read, in one call.
func (f *facts) readLedger() error { return f.openBook().Read(f.ledgerParts()) }

// ledgerParts returns what the rules read, and for a step what its outcome will need too.
func (f *facts) ledgerParts() lockout.Parts {
	if f.methodNeeds == 0 {
		f.methodNeeds = f.program.NeedsFor(string(f.req.Method))
	}
	n := f.methodNeeds
	if f.isStep {
		n |= policy.NeedFailures | policy.NeedFailedUsers | policy.NeedDevices
	}
	return lockout.Parts{
		Failures: n&policy.NeedFailures != 0, FailedUsers: n&policy.NeedFailedUsers != 0, Devices: n&policy.NeedDevices != 0,
		AllDevices: f.isStep, Habits: n&policy.NeedHabits != 0, Tries: n&policy.NeedTries != 0, TriesFrom: n&policy.NeedTriesFrom != 0,
		Site: n&policy.NeedSite != 0,
	}
}

// bookSources lends a call's ledger and history to its book. Its errors are [*SourceError].
type bookSources struct{ f *facts }

func (s bookSources) Apply(now time.Time, ops []ledger.Op) error {
	f := s.f
	if f.memoryLedger != nil {
		f.memoryLedger.ApplyAtOnce(now, ops)
		return nil
	}
	if f.joint == nil || !f.wantsHistory || f.historyFact.fetched || f.user.ID == "" || f.user.Normal != f.user.ID {
		return f.failure(SourceLedger, f.ledger.Apply(f.ctx, now, ops))
	}
	entries, errs := f.joint.RecentAndApply(f.ctx, f.user.ID, now, ops)
	f.historyFact = fact[[]Access]{entries, f.failure(SourceHistory, cmp.Or(errs.History, cleanEntries(entries))), true}
	return f.failure(SourceLedger, errs.Ledger)
}

func (s bookSources) ApplyForMany(now time.Time, ops []ledger.Op) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(s.f.ctx), stepTimeout)
	defer cancel()
	return s.f.failure(SourceLedger, s.f.ledger.Apply(ctx, now, ops))
}

func (s bookSources) Past() (lockout.Past, error) {
	past, err := s.f.history()
	if len(past) == 0 {
		return lockout.Past{}, err
	}
	return lockout.Past{LastLogin: past[0].Time, HasNetwork: hasNetwork(past, s.f.req.IP)}, err
}

func (s bookSources) History() []history.Entry {
	entries := make([]history.Entry, len(s.f.historyFact.value))
	for i, access := range s.f.historyFact.value {
		entries[i] = history.Entry(access)
	}
	return entries
}

func (s bookSources) SetHistory(entries []history.Entry) {
	s.f.historyFact = fact[[]Access]{value: make([]Access, len(entries)), fetched: true}
	for i, entry := range entries {
		s.f.historyFact.value[i] = Access(entry)
	}
}

func (s bookSources) DropHistory() { s.f.historyFact, s.f.loginRisk = fact[[]Access]{}, LoginRisk{} }

func (s bookSources) Spare(reason error) error {
	if f := s.f; !f.historyFact.fetched && f.memoryStore == nil {
		f.historyFact = fact[[]Access]{err: f.failure(SourceHistory, reason), fetched: true}
	}
	return s.f.failure(SourceLedger, reason)
}

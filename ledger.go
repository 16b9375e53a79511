package adaptauth

import (
	"fmt"

	"github.com/adaptauth/adaptauth/internal/memory"
	"github.com/adaptauth/adaptauth/ledger"
)

// A Ledger is the part of the store that holds failures, devices, logins, sessions and habits. The
// included history stores are ledgers too, so most programs never name one. To write one, see
// package [ledger].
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

// NewMemoryLedger returns a [Ledger] in this process's memory, which forgets everything when the
// process ends. Use it beside a history store of your own, or when you want another size than
// [NewMemoryStore] gives its ledger.
//
// It holds at most maxBytes, and zero means 256 MB. When it is full, it first drops the smallest
// counts of user names and addresses that have had no successful login. It follows each request's
// time, so tests and replays can use any dates.
func NewMemoryLedger(maxBytes int) (Ledger, error) {
	if maxBytes != 0 && maxBytes < memory.LeastLedgerBytes {
		return nil, fmt.Errorf("adaptauth: a ledger needs at least %d bytes, not %d", memory.LeastLedgerBytes, maxBytes)
	}
	return memory.NewLedger(maxBytes), nil
}

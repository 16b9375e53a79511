package adaptauth

import "github.com/adaptauth/adaptauth/ledger"

// A Ledger remembers failures, devices and habits. The included history stores
// are ledgers too, so most programs never name one. To write one, see package
// [ledger].
type Ledger = ledger.Ledger

// Other names for the types of package [ledger].
type (
	LedgerKey    = ledger.Key
	LedgerMember = ledger.Member
	LedgerOp     = ledger.Op
	LedgerOpKind = ledger.OpKind
	LedgerGuard  = ledger.Guard
)

// Other names for the kinds of operation in package [ledger].
const (
	LedgerRead   = ledger.Read
	LedgerAdd    = ledger.Add
	LedgerRemove = ledger.Remove
)

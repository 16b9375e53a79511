package ledger

import (
	"context"
	"time"
)

// Joint is an optional interface for a store that is both the history and the ledger, and can reach
// both in one round trip. Implement it with adaptauth.Access as the type argument.
//
// Each call has a history half and a ledger half, and each half keeps the contract of the separate
// method. An outage fails both halves. If the server refuses one half, or its data is corrupt, only
// that half fails. The ops may be empty.
type Joint[Access any] interface {
	// Joins reports whether the methods below may be used in place of the separate methods of this
	// history and this ledger. An Evaluator asks once. Return true only if both arguments are the
	// store itself. A wrapper that embeds the store inherits these methods, and the wrapper's own
	// Record or Apply must not be bypassed.
	Joins(history any, ledger Ledger) bool

	// RecentAndApply does the history's Recent and the ledger's Apply.
	RecentAndApply(ctx context.Context, userID string, now time.Time, ops []Op) ([]Access, JointErrors)

	// RecordAndApply does the history's Record and the ledger's Apply.
	RecordAndApply(ctx context.Context, userID string, a Access, now time.Time, ops []Op) JointErrors
}

// JointErrors holds what each half of a [Joint] call would have returned by itself.
type JointErrors struct{ History, Ledger error }

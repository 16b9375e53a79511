package ledger

import (
	"context"
	"time"
)

// Joint is an optional interface for a store that is both the history and the
// ledger, and can reach both in one round trip. Implement it with
// adaptauth.Access as the type argument.
//
// Each half of a call keeps the contract of the separate call. An outage fails
// both, but a half that the server refuses, or that is corrupt, fails alone.
// The ops may be empty.
type Joint[Access any] interface {
	// Joins reports whether the calls below can stand in for those of this history
	// and this ledger. An Evaluator asks once. A store should say yes only if both
	// are the store itself: a wrapper that embeds it inherits these methods, and
	// the wrapper's own Record or Apply must not be bypassed.
	Joins(history any, ledger Ledger) bool

	// RecentAndApply does the history's Recent and the ledger's Apply.
	RecentAndApply(ctx context.Context, userID string, now time.Time, ops []Op) ([]Access, JointErrors)

	// RecordAndApply does the history's Record and the ledger's Apply.
	RecordAndApply(ctx context.Context, userID string, a Access, now time.Time, ops []Op) JointErrors
}

// JointErrors holds what each half of a [Joint] call would have returned by itself.
type JointErrors struct{ History, Ledger error }

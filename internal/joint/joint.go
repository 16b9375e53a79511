// Package joint sends a call to the history and a batch for the ledger in one
// round trip, where both are the same store of this module.
//
// The Evaluator asks once, when it is set up, and keeps the answer:
//
//	both := joint.Of[Access, LedgerOp](history, ledger) // nil: make the two calls as usual
//
// It then starts a login, in place of Recent and Apply, with
//
//	entries, errs := both.RecentAndApply(ctx, userID, now, ops)
//
// and ends one, in place of Record and Apply, with
//
//	errs := both.RecordAndApply(ctx, userID, access, now, ops)
//
// errs.History and errs.Ledger are what the two calls would have returned, and
// each half keeps its call's contract. The ops may be empty.
//
// The type parameters stand for the root's types, since the root imports this package.
package joint

import (
	"context"
	"reflect"
	"time"
)

// Calls are the joint calls of one store. The halves share the store's timeout
// and its connection, so an outage fails both. A half that the server refuses,
// or that is corrupt, fails alone.
type Calls[Access, Op any] interface {
	RecentAndApply(ctx context.Context, userID string, now time.Time, ops []Op) ([]Access, Errors)
	RecordAndApply(ctx context.Context, userID string, a Access, now time.Time, ops []Op) Errors
}

// Errors holds the outcome of each half.
type Errors struct{ History, Ledger error }

// An Offer is how a store gives its [Calls] to [Of] and to nobody else. The store
// embeds it as its first field, under an alias that is not exported.
type Offer[Access, Op any] struct {
	store any
	calls Calls[Access, Op]
}

// NewOffer takes the pointer to the store that will embed the offer.
func NewOffer[Access, Op any](store any, calls Calls[Access, Op]) Offer[Access, Op] {
	return Offer[Access, Op]{store, calls}
}

func (o *Offer[Access, Op]) offered() *Offer[Access, Op] { return o }

// Of returns nil unless history and ledger are both the very store that made an
// offer. A type that embeds such a store gets nil, so its methods are never bypassed.
func Of[Access, Op any](history, ledger any) Calls[Access, Op] {
	store, ok := history.(interface{ offered() *Offer[Access, Op] })
	if !ok || !startsWith(history, reflect.TypeFor[Offer[Access, Op]]()) {
		return nil
	}
	offer := store.offered()
	if offer.store != history || offer.store != ledger {
		return nil
	}
	return offer.calls
}

// startsWith keeps Of from calling a method through a wrapper, whose store may be nil.
func startsWith(store any, field reflect.Type) bool {
	v := reflect.Indirect(reflect.ValueOf(store))
	return v.Kind() == reflect.Struct && v.NumField() > 0 && v.Field(0).Type() == field
}

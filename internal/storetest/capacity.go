package storetest

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

type serverStore interface {
	adaptauth.HistoryStore
	adaptauth.Ledger
}

// everyCall returns the outcome of each kind of call to a server's store.
func everyCall(t *testing.T, store serverStore) []error {
	ctx, both := t.Context(), Joint(t, store)
	_, recent := store.Recent(ctx, "ann")
	_, read := Read(t, store, "ann")
	_, start := both.RecentAndApply(ctx, "ann", now(), AddAndRead("ann"))
	end := both.RecordAndApply(ctx, "ann", Ago(0), now(), AddAndRead("ann"))
	return []error{
		recent, read, store.Record(ctx, "ann", Ago(0)), Add(t, store, "ann"),
		start.History, start.Ledger, end.History, end.Ledger,
	}
}

// CheckEveryCallFails checks that each kind of call fails with an error that says this.
func CheckEveryCallFails(t *testing.T, store serverStore, want string) {
	t.Helper()
	for n, err := range everyCall(t, store) {
		assert.ErrorContains(t, err, want, "call %d", n)
	}
}

// CheckEveryCallWorks waits until each kind of call does.
func CheckEveryCallWorks(t *testing.T, store serverStore) {
	t.Helper()
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		assert.NoError(c, errors.Join(everyCall(t, store)...))
	}, testkit.Patience, 10*time.Millisecond)
}

// AddMany returns the operations that add members with long details to a key.
func AddMany(key string, members int) (ops []adaptauth.LedgerOp) {
	for n := range members {
		op := addOp(key, string(rune('a'+n)), now().Add(time.Hour))
		op.Member.Detail = string(make([]byte, 255))
		ops = append(ops, op)
	}
	return ops
}

package storetest

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/ledger"
)

// Joint returns a store's joint calls, which it must have.
func Joint(t testing.TB, store adaptauth.HistoryStore) ledger.Joint[adaptauth.Access] {
	t.Helper()
	both := store.(ledger.Joint[adaptauth.Access])
	require.True(t, both.Joins(store, store.(ledger.Ledger)))
	return both
}

// AddAndRead returns the operations that add one fixed member to a key, and then read it.
func AddAndRead(key string) []adaptauth.LedgerOp {
	return []adaptauth.LedgerOp{addOp(key, "member", now().Add(time.Hour)), {Kind: adaptauth.LedgerRead, Key: Key(key)}}
}

// CheckJoint checks that the joint calls of an empty store do what the separate
// ones do, and that every call takes one round trip through the relay.
func CheckJoint(t *testing.T, store adaptauth.HistoryStore, relay *testkit.Relay) {
	t.Helper()
	ctx, both, ledger := t.Context(), Joint(t, store), store.(adaptauth.Ledger)
	access, adds := Ago(time.Minute), 0
	entries, errs := both.RecentAndApply(ctx, "ann", now(), AddAndRead("ann")[1:])
	require.Zero(t, errs)
	require.Empty(t, entries)
	require.Zero(t, both.RecordAndApply(ctx, "ann", access, now(), AddAndRead("first"))) // makes tables, sends scripts
	want := Recent(t, store, "ann")
	require.Len(t, want, 1)

	oneTrip := func(call func()) {
		t.Helper()
		assert.Equal(t, 1, relay.Trips(func() { assert.Equal(t, 1, relay.SequentialTrips(call)) }))
	}
	for name, call := range map[string]func([]adaptauth.LedgerOp){
		"Apply": func(ops []adaptauth.LedgerOp) { require.NoError(t, ledger.Apply(ctx, now(), ops)) },
		"RecentAndApply": func(ops []adaptauth.LedgerOp) {
			entries, errs := both.RecentAndApply(ctx, "ann", now(), ops)
			require.Zero(t, errs)
			assert.Equal(t, want, entries)
		},
		"RecordAndApply": func(ops []adaptauth.LedgerOp) {
			require.Zero(t, both.RecordAndApply(ctx, "ann", access, now(), ops))
		},
	} {
		remove := adaptauth.LedgerOp{Kind: adaptauth.LedgerRemove, Key: Key("first")}
		for range 10 { // some of which sweep
			adds++
			writes, reads := append(append(AddAndRead("ann"), AddAndRead(name)...), remove), AddAndRead("ann")[1:]
			oneTrip(func() { call(writes) })
			oneTrip(func() { call(reads) })
			require.Len(t, writes[1].Members, 1, name)
			assert.Equal(t, adds, writes[1].Members[0].Count, name)
			assert.Equal(t, writes[1].Members, reads[0].Members, name)
		}
		call(nil)
	}
	oneTrip(func() { require.NoError(t, store.Record(ctx, "bob", access)) })
	oneTrip(func() { assert.Equal(t, want, Recent(t, store, "bob")) })
	oneTrip(func() { require.NoError(t, store.Forget(ctx, "bob")) })
	assert.Equal(t, 2, relay.SequentialTrips(func() { Recent(t, store, "ann"); Members(t, ledger, "ann") }))

	ended, cancel := context.WithCancel(ctx)
	cancel()
	_, errs = both.RecentAndApply(ended, "ann", now(), AddAndRead("ann"))
	assert.ErrorIs(t, errs.History, context.Canceled)
	assert.ErrorIs(t, errs.Ledger, context.Canceled)

	checkWrapperIsNotBypassed(t, store.(jointStore))
}

type jointStore interface {
	adaptauth.HistoryStore
	adaptauth.Ledger
	ledger.Joint[adaptauth.Access]
}

// A spy overrides two methods, and inherits the joint calls. Its map makes it incomparable.
type spy struct {
	jointStore
	called map[string]bool
}

func (s spy) Record(ctx context.Context, userID string, a adaptauth.Access) error {
	s.called["Record"] = true
	return s.jointStore.Record(ctx, userID, a)
}

func (s spy) Apply(ctx context.Context, now time.Time, ops []adaptauth.LedgerOp) error {
	s.called["Apply"] = true
	return s.jointStore.Apply(ctx, now, ops)
}

func checkWrapperIsNotBypassed(t *testing.T, store jointStore) {
	t.Helper()
	wrapper := spy{store, map[string]bool{}}
	assert.False(t, wrapper.Joins(wrapper, store))
	assert.False(t, store.Joins(store, wrapper))
	ev, err := adaptauth.New(adaptauth.Config{History: wrapper, Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword,
		Rules:    []adaptauth.Rule{{When: adaptauth.KnownDevice(), Then: adaptauth.StepDown}},
	}})
	require.NoError(t, err)
	require.NoError(t, ev.RecordAccess(t.Context(), adaptauth.Request{UserID: "wrapped", IP: Ago(0).IP, Device: "token"}))
	assert.Equal(t, map[string]bool{"Record": true, "Apply": true}, wrapper.called)
}

// CheckHistoryFailsAlone checks that reading a user fails with an error that says
// this, and that the ledger's half is done all the same, once for each call.
func CheckHistoryFailsAlone(t *testing.T, store adaptauth.HistoryStore, userID, want string) {
	t.Helper()
	require.NoError(t, Clear(t, store.(adaptauth.Ledger), "sound"))
	ops := AddAndRead("sound")
	entries, errs := Joint(t, store).RecentAndApply(t.Context(), userID, now(), ops)
	assert.Empty(t, entries)
	assert.ErrorContains(t, errs.History, want)
	require.NoError(t, errs.Ledger)
	require.NoError(t, Joint(t, store).RecordAndApply(t.Context(), userID, Ago(0), now(), ops).Ledger)
	require.Len(t, ops[1].Members, 1)
	assert.Equal(t, 2, ops[1].Members[0].Count)
}

// CheckLedgerFailsAlone checks that using a key fails with an error that says this,
// and that the history's half is done all the same.
func CheckLedgerFailsAlone(t *testing.T, store adaptauth.HistoryStore, key, want string) {
	t.Helper()
	require.NoError(t, store.Forget(t.Context(), "sound"))
	errs := Joint(t, store).RecordAndApply(t.Context(), "sound", Ago(0), now(), AddAndRead(key))
	assert.NoError(t, errs.History)
	assert.ErrorContains(t, errs.Ledger, want)
	entries, errs := Joint(t, store).RecentAndApply(t.Context(), "sound", now(), AddAndRead(key))
	assert.Len(t, entries, 1)
	assert.NoError(t, errs.History)
	assert.ErrorContains(t, errs.Ledger, want)
}

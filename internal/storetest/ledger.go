package storetest

import (
	"context"
	"crypto/sha256"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

// A Store keeps history and the ledger, and prunes them.
type Store interface {
	adaptauth.HistoryStore
	adaptauth.Ledger
	Check(ctx context.Context) error
	CheckLedger(ctx context.Context) error
	Prune(ctx context.Context) error
	Close() error
}

// Key returns the ledger key that stands for a name in these tests. It is shaped
// as the product's are: all start with the same kind.
func Key(name string) adaptauth.LedgerKey {
	key, digest := adaptauth.LedgerKey{'f'}, FixtureKey(name)
	copy(key[1:], digest[:])
	return key
}

// FixtureKey returns the key that stands for a name in [LedgerFixture].
func FixtureKey(name string) adaptauth.LedgerKey {
	digest := sha256.Sum256([]byte(name))
	return adaptauth.LedgerKey(digest[:])
}

func now() time.Time { return time.Now().Truncate(time.Microsecond).UTC() }

func addOp(key, member string, expires time.Time) adaptauth.LedgerOp {
	m := adaptauth.LedgerMember{Name: member, Time: expires.Add(-time.Hour), Expires: expires}
	return adaptauth.LedgerOp{Kind: adaptauth.LedgerAdd, Key: Key(key), Limit: 100, Member: m}
}

// Add adds one fixed member to a key, for an hour.
func Add(t testing.TB, ledger adaptauth.Ledger, key string) error {
	return ledger.Apply(t.Context(), now(), []adaptauth.LedgerOp{addOp(key, "member", now().Add(time.Hour))})
}

// Clear removes all of a key's members.
func Clear(t testing.TB, ledger adaptauth.Ledger, key string) error {
	return ledger.Apply(t.Context(), now(), []adaptauth.LedgerOp{{Kind: adaptauth.LedgerRemove, Key: Key(key)}})
}

// Read returns a key's members.
func Read(t testing.TB, ledger adaptauth.Ledger, key string) ([]adaptauth.LedgerMember, error) {
	ops := []adaptauth.LedgerOp{{Kind: adaptauth.LedgerRead, Key: Key(key)}}
	err := ledger.Apply(t.Context(), now(), ops)
	return ops[0].Members, err
}

// Members returns the members of a key, which must be readable.
func Members(t testing.TB, ledger adaptauth.Ledger, key string) []adaptauth.LedgerMember {
	t.Helper()
	members, err := Read(t, ledger, key)
	require.NoError(t, err)
	return members
}

var (
	fixtureTime   = time.Date(2025, time.January, 2, 3, 4, 5, 678901000, time.UTC)
	fixtureExpiry = time.Date(2200, time.January, 1, 0, 0, 0, 0, time.UTC)
)

// LedgerFixture is what each store's ledger fixture holds, by realm and key.
var LedgerFixture = map[string]map[string][]adaptauth.LedgerMember{
	"default": {
		"ann": {
			{Name: "b\x00\xff", Detail: "zoë\x00", Time: fixtureTime, Expires: fixtureExpiry, Count: 300},
			{Name: "a", Time: fixtureTime.Add(-time.Hour), Expires: fixtureExpiry.Add(-time.Hour), Count: 1},
		},
		"bob": {{Name: "c", Detail: "d", Time: fixtureTime, Expires: fixtureExpiry, Count: 2}},
	},
	"partners": {"ann": {{Name: "e", Time: fixtureTime, Expires: fixtureExpiry, Count: 1}}},
}

// CheckLedgerFixture reads every member of a fixture, and adds one to each key.
func CheckLedgerFixture(t *testing.T, open func(realm string) adaptauth.Ledger) {
	t.Helper()
	for realm, keys := range LedgerFixture {
		ledger := open(realm)
		for name, want := range keys {
			read := adaptauth.LedgerOp{Kind: adaptauth.LedgerRead, Key: FixtureKey(name)}
			add := addOp(name, "member", now().Add(time.Hour))
			add.Key = read.Key
			ops := []adaptauth.LedgerOp{read, add, read}
			for i := range ops {
				require.NoError(t, ledger.Apply(t.Context(), now(), ops[i:i+1]))
			}
			assert.Equal(t, want, ops[0].Members)
			assert.Equal(t, want, ops[2].Members[1:])
		}
	}
}

// CheckNoLedger checks all that must work on a store that has no ledger, and
// that must not make one.
func CheckNoLedger(t *testing.T, store Store) {
	t.Helper()
	for range 2 { // a store may remember what it found
		assert.Empty(t, Members(t, store, "ann"))
		assert.NoError(t, Clear(t, store, "ann"))
		assert.NoError(t, store.Prune(t.Context()))
		ev := evaluator(t, store)
		assert.NoError(t, ev.RecordAccess(t.Context(), login("ann", fake.London)))
		fake.Expect(t, ev, login("ann", fake.Sydney), adaptauth.StatusHardStop)
		assert.NoError(t, ev.Forget(t.Context(), "ann"))
	}
}

// CheckLedgerRefusal checks that every use of the ledger fails, with an error
// that says this, and that the history still works.
func CheckLedgerRefusal(t *testing.T, store Store, want string) {
	t.Helper()
	_, err := Read(t, store, "ann")
	assert.ErrorContains(t, err, want)
	assert.ErrorContains(t, Add(t, store, "ann"), want)
	assert.ErrorContains(t, Clear(t, store, "ann"), want)
	assert.ErrorContains(t, store.Prune(t.Context()), want)
	assert.ErrorContains(t, store.CheckLedger(t.Context()), want)

	require.NoError(t, store.Record(t.Context(), "newcomer", Ago(0)))
	assert.Len(t, Recent(t, store, "newcomer"), 1)
}

// CheckCorruptKey checks that a corrupt key is an error until it is cleared.
func CheckCorruptKey(t *testing.T, ledger adaptauth.Ledger, key string) {
	t.Helper()
	_, err := Read(t, ledger, key)
	assert.ErrorContains(t, err, "corrupt")
	require.NoError(t, Add(t, ledger, "unharmed"))
	require.NoError(t, Clear(t, ledger, key))
	assert.Empty(t, Members(t, ledger, key))
}

// CheckLedgerRealms checks that two ledgers of different realms share nothing.
func CheckLedgerRealms(t *testing.T, one, other adaptauth.Ledger) {
	t.Helper()
	require.NoError(t, Add(t, one, "ann"))
	before := Members(t, one, "ann")
	require.Len(t, before, 1)
	assert.Empty(t, Members(t, other, "ann"))

	crowding := addOp("ann", "newer", now().Add(2*time.Hour))
	crowding.Limit, crowding.Unless = 1, adaptauth.LedgerGuard{AtLeast: 1}
	ops := []adaptauth.LedgerOp{crowding, {Kind: adaptauth.LedgerRead, Key: Key("ann")}}
	require.NoError(t, other.Apply(t.Context(), now(), ops))
	require.Len(t, ops[1].Members, 1)
	assert.Equal(t, "newer", ops[1].Members[0].Name)

	require.NoError(t, Clear(t, other, "ann"))
	assert.Equal(t, before, Members(t, one, "ann"))
}

// CheckExpiry checks that expired members leave an empty store, and no others do.
// It is given a way to count the members that take up space.
func CheckExpiry(t *testing.T, store Store, stored func() int) {
	t.Helper()
	addExpired := func(keys int) {
		past := now().Add(-time.Hour)
		ops := []adaptauth.LedgerOp{addOp("mixed", "live", now().Add(time.Hour)), addOp("mixed", "expired", past)}
		for n := range keys {
			ops = append(ops, addOp(fmt.Sprint(n), "expired", past))
		}
		require.NoError(t, store.Apply(t.Context(), past.Add(-time.Minute), ops))
		require.Greater(t, stored(), keys)
	}
	addExpired(100)
	for range 40 {
		require.NoError(t, Add(t, store, "busy"))
	}
	assert.Equal(t, 2, stored(), "after other adds")

	addExpired(5100) // more than one transaction takes
	require.NoError(t, store.Prune(t.Context()))
	assert.Equal(t, 2, stored(), "after Prune")

	nextYear := now().AddDate(1, 0, 0)
	for range 40 {
		ops := []adaptauth.LedgerOp{addOp("ahead", "member", nextYear.Add(time.Hour))}
		require.NoError(t, store.Apply(t.Context(), nextYear, ops))
	}
	assert.Equal(t, 3, stored(), "a request dated ahead expires no other key")
}

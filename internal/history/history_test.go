package history

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var start = time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC)

func at(minute int) time.Time { return start.Add(time.Duration(minute) * time.Minute) }

func public(n, minute int) Entry {
	return Entry{netip.AddrFrom4([4]byte{192, 0, 2, byte(n)}), at(minute)}
}

func lan(n, minute int) Entry { return Entry{netip.AddrFrom4([4]byte{10, 0, 0, byte(n)}), at(minute)} }

func TestAHistoryHasEachAddressOnceAndIsWithinItsLimits(t *testing.T) {
	accesses := []Entry{public(1, 10), public(2, 30), public(1, 40), public(3, 30), public(4, 0), public(5, 1)}
	want := []Entry{public(1, 40), public(3, 30), public(2, 30), public(5, 1)}
	assert.Equal(t, want, Of(accesses, Limits{Depth: 9, Retention: time.Hour}, at(60)))
	assert.Equal(t, want[:2], Of(accesses, Limits{Depth: 2, Retention: time.Hour}, at(60)))
	assert.Equal(t, public(1, 10), accesses[0], "the argument is left as it was")
}

func TestInsertingInAnyOrderGivesTheSameHistory(t *testing.T) {
	random, limits := rand.New(rand.NewPCG(1, 1)), Limits{Depth: 5, Retention: time.Hour}
	for range 200 {
		var all, history []Entry
		for range 30 {
			entry := public(random.IntN(8), random.IntN(100))
			all, history = append(all, entry), Insert(history, entry, limits, at(100))
			require.Equal(t, Of(all, limits, at(100)), history)
		}
	}
}

// A list is a store of some depth, whose reads may fail.
type list struct {
	depth   int
	entries []Entry
	readErr error
}

func (l *list) Recent() ([]Entry, error) { return append([]Entry(nil), l.entries...), l.readErr }

func (l *list) Record(e Entry) error {
	l.entries = Insert(l.entries, e, Limits{Depth: l.depth, Retention: DefaultRetention}, e.Time)
	return nil
}

// afterLANLogins records one login a minute from a hundred private addresses, after a public one.
func afterLANLogins(t *testing.T, store *list, lifetime time.Duration) []Entry {
	isPublic := Baseline{Is: func(ip netip.Addr) bool { return !ip.IsPrivate() }, Lifetime: lifetime}
	require.NoError(t, store.Record(public(1, 0)))
	for n := 1; n <= 100; n++ {
		require.NoError(t, Record(store, lan(n, n), []Baseline{isPublic}, at(n)))
	}
	return store.entries
}

func TestLoginsThatProveNothingDoNotPushOutTheBaseline(t *testing.T) {
	got := afterLANLogins(t, &list{depth: DefaultDepth}, 0)
	assert.Equal(t, public(1, 0), got[DefaultDepth-1])
	assert.Equal(t, at(100), got[0].Time, "another address of the network is renewed")
}

func TestAShallowStoreGetsItsBaselineBack(t *testing.T) {
	got := afterLANLogins(t, &list{depth: 3}, 0)
	assert.Equal(t, lan(100, 100), got[0])
	assert.Equal(t, public(1, 0).IP, got[2].IP)
}

func TestABaselineGoesOnceItNoLongerMatters(t *testing.T) {
	assert.Equal(t, -1, indexOf(afterLANLogins(t, &list{depth: DefaultDepth}, time.Hour), public(1, 0).IP))
}

func TestALoginIsRecordedWhenTheHistoryCannotBeRead(t *testing.T) {
	store := &list{depth: DefaultDepth, readErr: errors.New("corrupt")}
	require.NoError(t, Record(store, lan(1, 1), []Baseline{{Is: netip.Addr.IsValid}}, at(1)))
	assert.Equal(t, []Entry{lan(1, 1)}, store.entries)
}

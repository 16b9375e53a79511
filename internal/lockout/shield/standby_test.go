package shield

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/memory"
	"github.com/adaptauth/adaptauth/ledger"
)

var now = time.Date(2020, time.March, 1, 12, 0, 0, 0, time.UTC)

type store = func([]ledger.Op) error

func down([]ledger.Op) error { return assert.AnError }

func newStore() store {
	l := memory.NewLedger(0)
	return func(ops []ledger.Op) error {
		l.ApplyAtOnce(now, ops)
		return nil
	}
}

func send(call *Call, through store) (err error) {
	if len(call.Batch) > 0 {
		err = through(call.Batch)
	}
	call.End(err)
	return err
}

func (c *Standby) apply(at time.Time, ops []ledger.Op, through store) error {
	return send(c.Prepare(at, ops), through)
}

func keyOf(userID string, kind layout.Kind) ledger.Key {
	user := layout.UserOf(userID)
	return user.Key(kind)
}

func add(key ledger.Key, name string) []ledger.Op {
	return []ledger.Op{{Kind: ledger.Add, Key: key, Limit: 100, Member: layout.Member(name, "a detail", now, time.Hour)}}
}

func names(c *Standby, at time.Time, key ledger.Key, through store) (found []string) {
	read := []ledger.Op{{Kind: ledger.Read, Key: key}}
	_ = c.apply(at, read, through)
	for _, m := range read[0].Members {
		found = append(found, m.Name)
	}
	return found
}

func TestADebtIsPaidOnce(t *testing.T) {
	c, working, key := NewStandby(), newStore(), keyOf("ann", layout.Failures)
	require.NoError(t, c.apply(now, add(key, "a"), working))
	require.Error(t, c.apply(now, add(key, "b"), down))
	assert.Equal(t, []string{"b", "a"}, names(c, now, key, working))
	assert.Equal(t, []string{"a"}, names(NewStandby(), now, key, working), "a read pays nothing")

	calls := 0
	counted := func(ops []ledger.Op) error { calls++; return working(ops) }
	for _, through := range []store{down, counted, counted} {
		_ = send(c.Debts(now, add(key, "")), through)
	}
	assert.Equal(t, 1, calls)
	assert.Equal(t, []string{"b", "a"}, names(NewStandby(), now, key, working))
}

func TestWhatIsRemovedOrHasExpiredCountsNoMore(t *testing.T) {
	c, working, key := NewStandby(), newStore(), keyOf("ann", layout.Failures)
	for _, name := range []string{"a", "b"} {
		require.NoError(t, c.apply(now, add(key, name), working))
	}
	require.NoError(t, working([]ledger.Op{{Kind: ledger.Remove, Key: key, Prefix: "a"}}))
	assert.Equal(t, []string{"b"}, names(c, now, key, working))
	assert.Equal(t, []string{"b"}, names(c, now, key, down), "another replica removed the first")

	require.Error(t, c.apply(now, add(key, "c"), down))
	require.Error(t, c.apply(now, []ledger.Op{{Kind: ledger.Remove, Key: key, Prefix: "b"}}, down))
	assert.Equal(t, []string{"c"}, names(c, now, key, down))
	assert.Positive(t, c.Bytes())
	assert.Empty(t, names(c, now.Add(time.Hour), key, down))
	assert.Zero(t, c.Bytes())
}

func TestAnAnswerThatComesLateHidesNoLaterAdd(t *testing.T) {
	for _, readsToo := range []bool{false, true} {
		c, working, key := NewStandby(), newStore(), keyOf("ann", layout.Failures)
		names(c, now, key, func(ops []ledger.Op) error {
			require.NoError(t, working(ops))
			require.NoError(t, c.apply(now, add(key, "a"), working))
			if readsToo {
				names(c, now, key, working)
			}
			return nil
		})
		assert.Equal(t, []string{"a"}, names(c, now, key, down))
	}
}

func TestOnlyADeviceThatWasStoredIsKnown(t *testing.T) {
	c, key := NewStandby(), keyOf("ann", layout.Devices)
	require.Error(t, c.apply(now, add(key, "lost"), down))
	for range 2 {
		require.NoError(t, c.apply(now, add(key, "stored"), newStore()))
	}
	assert.Equal(t, []string{"stored"}, names(c, now, key, down))
}

func TestAFloodStaysWithinTheCapAndPushesOutSmallCountsFirst(t *testing.T) {
	c, working := NewStandby(), newStore()
	owed, seen, devices := keyOf("ann", layout.Failures), keyOf("bob", layout.Failures), keyOf("ann", layout.Devices)
	require.NoError(t, c.apply(now, add(devices, "laptop"), working))
	for _, name := range []string{"a", "b"} {
		require.Error(t, c.apply(now, add(owed, name), down))
		require.NoError(t, working(add(seen, name)))
	}
	names(c, now, seen, working)

	const flood = 80_000
	for n := range flood {
		_ = c.apply(now, add(keyOf(fmt.Sprint("invented ", n), layout.Failures), "a"), down)
	}
	assert.InDelta(t, countsBytes-50_000, c.Bytes(), 50_000)
	assert.Len(t, names(c, now, owed, down), 2)
	assert.Len(t, names(c, now, seen, down), 2)
	assert.True(t, c.has(now, devices, "laptop"))
	for n := flood - 1000; n < flood; n++ {
		require.Len(t, names(c, now, keyOf(fmt.Sprint("invented ", n), layout.Failures), down), 1, "the newest stay")
	}
}

func TestAnOutageKeepsEachKeyWithinItsLimit(t *testing.T) {
	c, key := NewStandby(), keyOf("ann", layout.Failures)
	for n := range 150 {
		require.Error(t, c.apply(now, add(key, fmt.Sprint(1000+n)), down))
	}
	assert.Len(t, names(c, now, key, down), 100)
	before := c.Bytes()
	for range 50 {
		require.Error(t, c.apply(now, add(key, "1149"), down))
	}
	assert.InDelta(t, before, c.Bytes(), 100, "a member that is added again")
}

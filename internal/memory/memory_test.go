package memory

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/ledger"
)

func TestStoreFreesExpiredUsers(t *testing.T) {
	const day = 24 * time.Hour
	s := NewStore[history.Entry](history.Limits{Depth: 20, Retention: 90 * day})
	start := time.Now().Add(-100 * day)
	record := func(user string, n byte, after time.Duration) {
		require.NoError(t, s.Record(t.Context(), user, history.Entry{IP: netip.AddrFrom4([4]byte{192, 0, 2, n}), Time: start.Add(after)}))
	}
	for i := range 3 * 4096 {
		record(fmt.Sprint(i), 1, 0)
	}
	record("0", 2, time.Hour+20*day)
	for range 5 {
		record("active", 1, 91*day)
	}
	assert.Equal(t, 2, s.users.Len())
	assert.Len(t, s.users.Get(keyOf("0")).appendTo(nil), 1)

	record("from the future", 1, 1000*day)
	assert.Equal(t, 3, s.users.Len(), "a wrong clock must not expire everyone")
}

func TestLedgerFreesWhatHasExpired(t *testing.T) {
	l, start := NewLedger(0), time.Now().Add(-time.Hour).Truncate(time.Second)
	add := func(key byte, name string, at, lasts time.Duration) {
		member := ledger.Member{Name: name, Time: start.Add(at), Expires: start.Add(at + lasts)}
		require.NoError(t, l.Apply(t.Context(), member.Time, []ledger.Op{{Kind: ledger.Add, Key: ledger.Key{key}, Limit: 9, Member: member}}))
	}
	for key := range byte(100) {
		add(key, "brief", 0, time.Minute)
	}
	add(0, "lasting", 0, 2*time.Hour)
	add(200, "later", 30*time.Minute, time.Minute)
	assert.Equal(t, 2, l.sets.Len())
	assert.NotContains(t, l.sets.Get([16]byte{}).members, "brief")
}

func TestLedgerStaysWithinItsSize(t *testing.T) {
	l, now := NewLedger(LeastLedgerBytes), time.Now().Truncate(time.Second)
	for n := range 30_000 {
		member := ledger.Member{Name: "a", Time: now, Expires: now.Add(time.Hour)}
		l.ApplyAtOnce(now, []ledger.Op{{Kind: ledger.Add, Key: ledger.Key{'f', byte(n), byte(n >> 8)}, Limit: 1, Member: member}})
	}
	assert.Less(t, l.sets.Len(), LeastLedgerBytes/160)
}

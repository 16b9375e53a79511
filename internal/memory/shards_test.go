package memory

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/ledger"
)

// An expiry is a value that lasts until its own Unix second.
type expiry int64

func (e expiry) leftAt(now time.Time) expiry {
	if int64(e) <= now.Unix() {
		return 0
	}
	return e
}

func keyNumber(n int) (key ledger.Key) {
	binary.BigEndian.PutUint64(key[:], uint64(n))
	return key
}

func put(m *shardedMap[expiry], n int, value expiry) {
	m.Update(keyNumber(n), time.Unix(0, 0), func(expiry) expiry { return value })
}

func TestItAgreesWithAGoMapAsItGrowsAndShrinks(t *testing.T) {
	const keys = 20_000
	random := rand.New(rand.NewPCG(1, 1))
	m, want := newShardedMap(mapConfig[expiry]{Expire: expiry.leftAt}), make([]expiry, keys)
	check := func() {
		t.Helper()
		got, count := make([]expiry, keys), 0
		for n := range got {
			got[n] = m.Get(keyNumber(n))
			if want[n] != 0 {
				count++
			}
		}
		require.Equal(t, want, got)
		require.Equal(t, count, m.Len())
		slots := 0
		for i := range m.shards {
			slots += len(m.shards[i].table.entries)
		}
		require.LessOrEqual(t, slots, 2*count+shardCount*spareSlots)
	}
	for _, percentRemoved := range []int{0, 50, 95, 100, 10} {
		for range 2 * keys {
			n := random.IntN(keys)
			want[n] = 1 + expiry(random.IntN(100))
			if random.IntN(100) < percentRemoved {
				want[n] = 0
			}
			put(m, n, want[n])
		}
		check()
	}
	for _, now := range []time.Time{time.Unix(70, 0), time.Unix(100, 0)} {
		for range shardCount {
			m.Sweep(now)
		}
		for n := range want {
			want[n] = want[n].leftAt(now)
		}
		check()
	}
}

func TestAReaderDoesNotWaitForAWritersWork(t *testing.T) {
	m := newShardedMap(mapConfig[expiry]{Expire: expiry.leftAt})
	put(m, 1, 10)
	m.Update(keyNumber(1), time.Unix(0, 0), func(expiry) expiry { return m.Get(keyNumber(1)) + 1 })
	assert.EqualValues(t, 11, m.Get(keyNumber(1)))
}

func TestWhatIsWorthMostStaysReadableThroughAFlood(t *testing.T) {
	const room, precious, worthMost = 40 * shardCount, 200, 1000
	m := newShardedMap(mapConfig[expiry]{
		Expire:   expiry.leftAt,
		MaxBytes: room,
		Weigh:    func(_ ledger.Key, e expiry) weight { return weight{Bytes: 1, Share: 1, Worth: int(e)} },
	})
	for n := range precious {
		put(m, n, worthMost)
	}
	var running sync.WaitGroup
	for writer := range 2 {
		running.Go(func() {
			for n := range 2 * room {
				put(m, precious+2*n+writer, 1)
				if !assert.EqualValues(t, worthMost, m.Get(keyNumber(n%precious))) {
					return
				}
			}
		})
	}
	running.Wait()
	assert.LessOrEqual(t, m.Len(), room)
}

func TestTheLeastWorthGoesFirstAndThenTheOldest(t *testing.T) {
	const room = 200
	weigh := func(_ ledger.Key, e expiry) weight {
		return weight{Bytes: 1, Share: 1, Worth: int(e / 10), Age: int64(e % 10)}
	}
	m := newShardedMap(mapConfig[expiry]{Expire: expiry.leftAt, MaxBytes: room * shardCount, Weigh: weigh})
	random := rand.New(rand.NewPCG(2, 2))
	var written []expiry
	for n := 0; len(written) <= room; n++ {
		if hashOf(m.seed, keyNumber(n)).shard() == 0 {
			value := 1 + expiry(random.IntN(100))
			written = append(written, value)
			put(m, n, value)
		}
	}
	var kept []expiry
	for _, value := range m.shards[0].table.all() {
		kept = append(kept, value)
	}
	ranked, spared := written[:room], written[room]
	slices.Sort(ranked)
	assert.ElementsMatch(t, append(ranked[room/10+1:], spared), kept)
}

func TestSweepsCostLittleWhenTimeRaces(t *testing.T) {
	const keys, calls = 10_000, 2_000
	looks := 0
	m := newShardedMap(mapConfig[expiry]{SweepEvery: time.Second, Expire: func(e expiry, now time.Time) expiry {
		looks++
		return e.leftAt(now)
	}})
	for n := range keys {
		put(m, n, calls*60/2)
	}
	for n := range calls {
		m.Sweep(time.Unix(int64(n)*60, 0))
	}
	assert.Zero(t, m.Len())
	assert.Less(t, looks, keys+calls*keptPerCall)
}

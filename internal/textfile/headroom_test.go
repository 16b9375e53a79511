package textfile

import (
	"context"
	"math"
	"sync/atomic"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestTheLeastLimitCounts(t *testing.T) {
	const mb = 1024 * 1000
	system := fstest.MapFS{}
	write := func(path, text string) { system[path] = &fstest.MapFile{Data: []byte(text)} }
	state := runtimeState{mapped: 100 * mb, live: 50 * mb, gcPercent: 100, softLimit: math.MaxInt64}
	assert.Greater(t, measure(system, state).Live, int64(1<<50), "no limit is known")

	write("proc/meminfo", "MemTotal:  8000000 kB\nSwapTotal: 0 kB\n")
	write("proc/self/limits", "Max data size  unlimited  unlimited  bytes\nMax address space  unlimited  unlimited  bytes\n")
	write("proc/self/status", "VmSize:\t1700000 kB\nVmData:\t200000 kB\n")
	write("sys/fs/cgroup/memory.max", "max\n")
	write("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n")
	assert.Equal(t, Room{Heap: 8000 * mb, Live: 3950 * mb, Block: Unlimited}, measure(system, state))

	write("proc/self/limits", "Max address space  4096000000  unlimited  bytes\n")
	assert.Equal(t, Room{Heap: 2400 * mb, Live: 1150 * mb, Block: 2300 * mb}, measure(system, state))

	state.softLimit = 2000 * mb
	assert.EqualValues(t, 1870*mb, measure(system, state).Live, "the collector keeps to a soft limit")

	write("sys/fs/cgroup/memory.max", "1024000000\n")
	assert.Equal(t, Room{Heap: 1000 * mb, Live: 450 * mb, Block: 2300 * mb}, measure(system, state))
}

func TestAWatchEndsWorkOnlyWhenMemoryRunsShort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var left atomic.Int64
		left.Store(200 << 20)
		ctx, stop := watch(t.Context(), func() Room { return Room{Heap: 1000 << 20, Live: left.Load()} })
		defer stop()
		time.Sleep(time.Second)
		assert.NoError(t, ctx.Err())
		left.Store(50 << 20)
		time.Sleep(time.Second)
		assert.EqualError(t, context.Cause(ctx), "too large for the 1000 MiB of memory that there is for it")
	})
}

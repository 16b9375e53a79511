package textfile

import (
	"io/fs"
	"math"
	"os"
	"runtime/metrics"
	"strconv"
	"strings"
)

// Unlimited is the room where no limit is known.
const Unlimited = math.MaxInt64 / 4

// A Room is in bytes.
type Room struct {
	// Heap is what the runtime can have in all, with what it has already.
	Heap int64

	// Live is how much more can be kept, which leaves room for garbage between collections.
	Live int64

	// Block is the largest new slice that is sure to find its addresses.
	Block int64
}

// Headroom says how much more memory the process can have, so that a reader can
// refuse a file by name where the runtime would end the process. It knows Linux's
// limits on the process, its container and the machine, and elsewhere finds none.
// It reads a few small files, so it is not for a loop.
func Headroom() Room { return measure(os.DirFS("/"), readRuntime()) }

// runtimeState is what the runtime has, and when it collects.
type runtimeState struct{ mapped, live, gcPercent, softLimit int64 }

func readRuntime() runtimeState {
	samples := []metrics.Sample{
		{Name: "/memory/classes/total:bytes"}, {Name: "/gc/heap/live:bytes"},
		{Name: "/gc/gogc:percent"}, {Name: "/gc/gomemlimit:bytes"},
	}
	metrics.Read(samples)
	value := func(i int) int64 { return int64(samples[i].Value.Uint64()) }
	return runtimeState{value(0), value(1), value(2), value(3)}
}

func measure(root fs.FS, state runtimeState) Room {
	const kiB = 1024
	room := Room{Heap: Unlimited, Block: Unlimited}
	for limit, use := range map[string]string{"Max address space": "VmSize:", "Max data size": "VmData:"} {
		if most, isSet := numberAfter(root, "proc/self/limits", limit); isSet {
			used, _ := numberAfter(root, "proc/self/status", use)
			room.Block = max(min(room.Block, most-used*kiB), 0)
			room.Heap = room.Block + state.mapped
		}
	}
	swap, _ := numberAfter(root, "proc/meminfo", "SwapTotal:")
	if most, isSet := numberAfter(root, "proc/meminfo", "MemTotal:"); isSet {
		room.Heap = min(room.Heap, (most+swap)*kiB)
	}
	for _, path := range []string{"sys/fs/cgroup/memory.max", "sys/fs/cgroup/memory/memory.limit_in_bytes"} {
		if most, isSet := numberAfter(root, path, ""); isSet && most < Unlimited {
			room.Heap = min(room.Heap, most+swap*kiB)
		}
	}
	room.Live = max(state.mostLive(room.Heap)-state.live, 0)
	return room
}

// mostLive allows for the heap's growth between collections, which a soft limit within the heap cuts short.
func (s runtimeState) mostLive(heap int64) int64 {
	const leastPercent = 25
	percent := max(s.gcPercent, leastPercent)
	if s.softLimit <= heap {
		percent = leastPercent
	}
	return heap / (100 + percent) * 100
}

// numberAfter finds nothing in a word such as "unlimited" or "max".
func numberAfter(root fs.FS, path, label string) (number int64, found bool) {
	text, _ := fs.ReadFile(root, path) // a system without the file has no such limit
	for line := range strings.Lines(string(text)) {
		rest, hasLabel := strings.CutPrefix(line, label)
		if fields := strings.Fields(rest); hasLabel && len(fields) > 0 {
			number, err := strconv.ParseInt(fields[0], 10, 64)
			return number, err == nil
		}
	}
	return 0, false
}

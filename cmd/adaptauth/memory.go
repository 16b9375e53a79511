package main

import (
	"os"
	"runtime/debug"

	"github.com/adaptauth/adaptauth/internal/headroom"
)

// keepWithinMemory has garbage collected before it would pass a limit that ends the process.
func keepWithinMemory() {
	if heap := headroom.Measure().Heap; heap < headroom.Unlimited && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(heap / 10 * 8)
	}
}

package main

import (
	"os"
	"runtime/debug"

	"github.com/adaptauth/adaptauth/internal/textfile"
)

// keepWithinMemory has garbage collected before it would pass a limit that ends the process.
func keepWithinMemory() {
	if heap := textfile.Headroom().Heap; heap < textfile.Unlimited && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(heap / 10 * 8)
	}
}

package main

import (
	"context"
	"fmt"
	"os"
	"runtime/debug"
	"strings"

	"github.com/adaptauth/adaptauth/internal/textfile"
)

// keepWithinMemory has garbage collected before it would pass a limit that ends the process.
func keepWithinMemory() {
	if heap := textfile.Headroom().Heap; heap < textfile.Unlimited && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(heap / 10 * 8)
	}
}

// withinMemory does some work on logs that have been read. If memory runs short, it ends the
// work and names the logs. How much is needed depends on the policy, so reading cannot tell.
func withinMemory(ctx context.Context, logs []string, work func(context.Context) error) error {
	watched, stop := textfile.WatchMemory(ctx)
	defer stop()
	err := work(watched)
	if err != nil && watched.Err() != nil && ctx.Err() == nil {
		return fmt.Errorf("%s: the log is %w; split it, or allow more memory", strings.Join(logs, ", "), context.Cause(watched))
	}
	return err
}

package textfile

import (
	"context"
	"fmt"
	"time"
)

// WatchMemory returns a context that ends shortly before the process would run out of memory, with
// a cause that says so. It is for work whose use of memory cannot be told in advance.
func WatchMemory(ctx context.Context) (_ context.Context, stop func()) {
	return watch(ctx, Headroom)
}

func watch(ctx context.Context, measure func() Room) (_ context.Context, stop func()) {
	const interval, reserveShare = 50 * time.Millisecond, 10
	ctx, cancel := context.WithCancelCause(ctx)
	go func() {
		ticks := time.Tick(interval)
		for {
			select {
			case <-ctx.Done():
				return
			case <-ticks:
			}
			if room := measure(); room.Live < room.Heap/reserveShare {
				cancel(noRoom(room.Heap))
			}
		}
	}()
	return ctx, func() { cancel(nil) }
}

func noRoom(bytes int64) error {
	return fmt.Errorf("too large for the %d MiB of memory that there is for it", bytes>>20)
}

package redisstore

import (
	"context"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// An owner replaces and closes the client of a store from Open.
//
// When one connection has fallen silent, the others in the pool probably have
// too, and each would cost a login its whole timeout. After a failover, they all
// lead to the old master. go-redis cannot be told to drop them, so the client is replaced.
type owner struct {
	link      *link
	newClient func() redis.UniversalClient

	open context.Context // ends when the store is closed
	stop context.CancelFunc

	// working is held for the whole of a replacement, so that there is one at a time.
	working sync.Mutex
	closed  bool
}

func newOwner(l *link, newClient func() redis.UniversalClient) *owner {
	open, stop := context.WithCancel(context.Background())
	return &owner{link: l, newClient: newClient, open: open, stop: stop}
}

func (o *owner) startReplacing(suspect *client) {
	if !o.working.TryLock() {
		return
	}
	go func() {
		defer o.working.Unlock()
		if !o.closed && o.link.current.Load() == suspect {
			o.replace(suspect)
		}
	}()
}

// replace keeps the old client unless a new one reaches the server, since the
// old one may have learnt of Sentinels that the URL does not name.
func (o *owner) replace(old *client) {
	fresh := inspect(o.newClient())
	if !o.reaches(fresh) {
		_ = fresh.Close() // nobody is waiting to hear
		return
	}
	o.link.current.Store(fresh)
	select {
	case <-time.After(o.link.timeout): // for the calls that are under way
	case <-o.open.Done():
	}
	_ = old.Close()
}

func (o *owner) reaches(c *client) bool {
	ctx, cancel := context.WithTimeout(o.open, o.link.timeout)
	defer cancel()
	err := beside(ctx, c, func(ctx context.Context, c *client) error { return c.Ping(ctx).Err() })
	return err == nil || isForbidden(err)
}

func (o *owner) close() error {
	o.stop()
	o.working.Lock()
	defer o.working.Unlock()
	if o.closed {
		return nil
	}
	o.closed = true
	return o.link.current.Load().Close()
}

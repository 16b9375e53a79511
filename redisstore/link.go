package redisstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
)

// A link carries commands to Redis within a time limit, and does what a client
// needs to get over a server that hangs.
type link struct {
	timeout time.Duration
	current atomic.Pointer[client]
	owner   *owner // nil when the client is the caller's
}

// A client is a go-redis client with what its options mean for a store.
type client struct {
	redis.UniversalClient
	keepsDeadlines bool // it returns when a context's deadline passes
	readsMaster    bool // it answers plain reads from neither a replica nor a cache
}

func inspect(c redis.UniversalClient) *client {
	inspected := &client{UniversalClient: c}
	switch c := c.(type) {
	case *redis.Client:
		o := c.Options()
		inspected.keepsDeadlines = o.ContextTimeoutEnabled && o.ReadTimeout >= 0 && o.WriteTimeout >= 0
		inspected.readsMaster = o.ClientSideCacheConfig == nil && o.ClientSideCache == nil
	case *redis.ClusterClient:
		o := c.Options()
		inspected.keepsDeadlines = o.ContextTimeoutEnabled && o.ReadTimeout >= 0 && o.WriteTimeout >= 0
		inspected.readsMaster = o.ClientSideCacheConfig == nil && !o.ReadOnly
	}
	return inspected
}

func borrowedLink(c redis.UniversalClient, timeout time.Duration) *link {
	l := &link{timeout: timeout}
	l.current.Store(inspect(c))
	return l
}

func ownLink(newClient func() redis.UniversalClient, timeout time.Duration) *link {
	l := borrowedLink(newClient(), timeout)
	l.owner = newOwner(l, newClient)
	return l
}

// call runs talk, and returns once it has, or ctx has ended, or the time is up.
// After an error talk may still be running, so its results must be left alone.
func (l *link) call(ctx context.Context, talk func(context.Context, *client) error) error {
	err := ctx.Err()
	if err != nil {
		return err
	}
	c := l.current.Load()
	cancellable := ctx.Done() != nil
	ctx, cancel := context.WithTimeout(ctx, l.timeout)
	defer cancel()
	if c.keepsDeadlines && !cancellable {
		err = talk(ctx, c)
	} else {
		err = beside(ctx, c, talk)
	}
	if err == nil {
		return nil
	}
	l.recoverFrom(err, c)
	return markTimeout(err)
}

func markTimeout(err error) error {
	if isTimeout(err) && !errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("%w: %w", context.DeadlineExceeded, err) // the socket's clock was the quicker
	}
	return err
}

// beside waits beside the call, because go-redis ignores a context's deadline
// unless the client was told otherwise, and its cancellation always. A call
// that is left behind ends by the client's own timeouts.
func beside(ctx context.Context, c *client, talk func(context.Context, *client) error) error {
	done := make(chan error, 1)
	go func() {
		growStack()
		done <- talk(ctx, c)
	}()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case err := <-done:
		return err
	}
}

// growStack gives a new goroutine the stack that go-redis needs, while there are
// no frames to move. Growing step by step inside a call is far slower.
//
//go:noinline
func growStack() {
	var room [12 << 10]byte
	runtime.KeepAlive(&room)
}

func (l *link) recoverFrom(err error, c *client) {
	cluster, isCluster := c.UniversalClient.(*redis.ClusterClient)
	switch {
	case isCluster && isOutage(err):
		// A master that hangs never says that its slots have moved.
		cluster.ReloadState(context.Background())
	case !isCluster && l.owner != nil && (isTimeout(err) || errors.Is(err, io.EOF) || isDemoted(err)):
		l.owner.startReplacing(c)
	}
}

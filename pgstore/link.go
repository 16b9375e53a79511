package pgstore

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	// suspectAfter is how long a call must have waited before its running out of
	// time says something of the server, and not just of the caller's deadline.
	suspectAfter = 200 * time.Millisecond

	// cancelGrace is how long the server gets to cancel an abandoned statement.
	cancelGrace = time.Second
)

// A link sends batches through a pool, and keeps hung connections from filling it.
type link struct {
	pool   *pgxpool.Pool
	tracer pgx.BatchTracer // the pool's own, or nil
	resets atomic.Int64

	// A caller's pool pings a connection that was idle, and if that hangs, keeps its
	// place for 15 seconds. So fewer calls may ask at once than the pool has places.
	asking chan struct{}
}

func newLink(pool *pgxpool.Pool) *link {
	config := pool.Config()
	tracer, _ := config.ConnConfig.Tracer.(pgx.BatchTracer)
	return &link{pool: pool, tracer: tracer, asking: make(chan struct{}, max(config.MaxConns-1, 1))}
}

// send runs statements in order, up to the first that the server refuses.
func (l *link) send(ctx context.Context, batch ...statement) error {
	conn, err := l.acquire(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("waiting for one of the pool's %d connections: %w", l.pool.Stat().MaxConns(), err)
	}
	if err != nil {
		return err
	}
	defer release(conn)

	started := l.startWait()
	err = l.trace(ctx, conn.Conn(), batch)
	lost := conn.Conn().IsClosed()
	if hasCode(err, readOnlyTransaction) {
		_ = conn.Conn().Close(ctx) // after a failover, only a new connection finds the primary
	}
	if err == nil || !lost || ctx.Err() == nil {
		return err
	}
	l.resetIfHung(ctx, started)
	if !errors.Is(err, ctx.Err()) {
		return fmt.Errorf("%w: %w", ctx.Err(), err)
	}
	return err
}

func (l *link) acquire(ctx context.Context) (*pgxpool.Conn, error) {
	select {
	case l.asking <- struct{}{}:
		defer func() { <-l.asking }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	started := l.startWait()
	conn, err := l.pool.Acquire(ctx)
	if err == nil {
		return conn, nil
	}
	// A pool that is only busy has nothing idle, and one that cannot connect is still trying.
	state := l.pool.Stat()
	if state.IdleConns() > 0 && state.ConstructingConns() == 0 {
		l.resetIfHung(ctx, started)
	}
	return nil, err
}

// A wait is a call's waiting for the server.
type wait struct {
	began  time.Time
	resets int64 // of the pool, until then
}

func (l *link) startWait() wait { return wait{began: time.Now(), resets: l.resets.Load()} }

// resetIfHung gives up the pool's other connections after a wait that timed out.
// They have probably hung too, and each would cost another call its time.
func (l *link) resetIfHung(ctx context.Context, w wait) {
	if !errors.Is(ctx.Err(), context.DeadlineExceeded) || time.Since(w.began) < suspectAfter {
		return
	}
	isFirst := l.resets.CompareAndSwap(w.resets, w.resets+1) // of the calls that fail together
	if isFirst {
		l.pool.Reset()
	}
}

// release takes a lost connection out of the pool, where it would keep its place
// for the 15 seconds that pgx waits for a hung server to say goodbye.
func release(conn *pgxpool.Conn) {
	pgConn := conn.Conn().PgConn()
	if !pgConn.IsClosed() {
		conn.Release()
		return
	}
	conn.Hijack()
	socket := pgConn.Conn()
	time.AfterFunc(cancelGrace, func() { _ = socket.Close() })
}

// trace sends the batch, and shows its SQL to the pool's tracer as pgx would.
func (l *link) trace(ctx context.Context, conn *pgx.Conn, batch []statement) error {
	if l.tracer == nil {
		return sessionOf(conn).send(ctx, batch)
	}
	var shown pgx.Batch
	for _, st := range batch {
		shown.Queue(st.sql)
	}
	ctx = l.tracer.TraceBatchStart(ctx, conn, pgx.TraceBatchStartData{Batch: &shown})
	err := sessionOf(conn).send(ctx, batch)
	l.tracer.TraceBatchEnd(ctx, conn, pgx.TraceBatchEndData{Err: err})
	return err
}

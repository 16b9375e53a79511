package shield

import (
	"context"
	"errors"
	"sync/atomic"
	"time"
)

const (
	usualWidth width = 64
	floodWidth width = 2

	// A flood is floodRate wrong or refused attempts in a second, at one process. If the store
	// cannot keep up, slowFloodRate is enough.
	floodRate, slowFloodRate = 200, 20

	floodPatience = time.Second
	mostWaiting   = 256
)

// patience is how long a call waits at a gate when there is no flood. It is reached only if the
// store hangs, and keeps a caller with no deadline from waiting for ever.
const patience = 10 * time.Second

// ErrFlood means that a call was not made, so that the store stays quick for the others.
var ErrFlood = errors.New("it was not asked, to spare it in a flood of attempts")

// A lane limits the concurrent store calls of requests that are not known to be honest. In a flood
// the limit drops from usualWidth to floodWidth, and a request that gets no slot in time goes
// without the store. The zero value is ready to use.
type lane struct {
	gate gate[width]

	second, misses atomic.Int64 // the present second, and its wrong or refused attempts
	floodUntil     atomic.Int64
}

type width int

// A pass is a slot that is held in a lane. The zero value is no slot.
type pass struct{ width width }

// Miss counts an attempt that was wrong or refused.
func (l *lane) Miss() {
	now := time.Now().Unix()
	if l.second.Swap(now) != now {
		l.misses.Store(0)
	}
	if misses := l.misses.Add(1); misses >= floodRate || misses >= slowFloodRate && l.isBehind() {
		l.floodUntil.Store(now + 2)
	}
}

func (l *lane) isBehind() bool {
	return l.gate.Users(usualWidth)+l.gate.Users(floodWidth) > int(usualWidth)
}

func (l *lane) isFlooded() bool {
	left := l.floodUntil.Load() - time.Now().Unix()
	return 0 <= left && left <= 2
}

// Enter waits for a slot. In a flood, it calls needsNone before it queues, and lets the caller
// through without a slot if that returns true. needsNone may be slow. The error is [ErrFlood] or
// that of ctx.
func (l *lane) Enter(ctx context.Context, needsNone func() bool) (pass, error) {
	if !l.isFlooded() {
		got, err := l.enter(ctx, usualWidth, patience)
		if err != nil || !l.isFlooded() {
			return got, err
		}
		l.Leave(got)
	}
	if got, err := l.enter(ctx, floodWidth, 0); err == nil {
		return got, nil
	}
	switch {
	case needsNone():
		return pass{}, nil
	case l.gate.Users(floodWidth) >= mostWaiting:
		return pass{}, ErrFlood
	}
	return l.enter(ctx, floodWidth, floodPatience)
}

func (l *lane) enter(ctx context.Context, w width, wait time.Duration) (pass, error) {
	if err := l.gate.Enter(ctx, w, int(w), wait); err != nil {
		return pass{}, err
	}
	return pass{w}, nil
}

// Leave frees a slot.
func (l *lane) Leave(p pass) {
	if p.width != 0 {
		l.gate.Leave(p.width)
	}
}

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

	// So many wrong or refused attempts in a second, at one process, are a flood.
	// Far fewer are one if the store cannot keep up with them.
	floodRate, slowFloodRate = 200, 20

	floodPatience = time.Second
	mostWaiting   = 256
)

// Patience is how long a call waits at a gate when there is no flood. Only a store
// that hangs takes it up, and a caller with no deadline must not queue for ever then.
const Patience = 10 * time.Second

// ErrFlood means that a call was not made, so that the store stays quick for the others.
var ErrFlood = errors.New("it was not asked, to spare it in a flood of attempts")

// A Lane is the way to the store for requests that are not known to be honest.
// In a flood it narrows, and whoever cannot get through in time goes without.
// The zero value is ready to use.
type Lane struct {
	gate Gate[width]

	second, misses atomic.Int64 // the present second, and its wrong or refused attempts
	floodUntil     atomic.Int64
}

type width int

// A Pass is a place in a Lane. The zero value is none.
type Pass struct{ width width }

// Miss counts an attempt that was wrong or refused.
func (l *Lane) Miss() {
	now := time.Now().Unix()
	if l.second.Swap(now) != now {
		l.misses.Store(0)
	}
	if misses := l.misses.Add(1); misses >= floodRate || misses >= slowFloodRate && l.isBehind() {
		l.floodUntil.Store(now + 2)
	}
}

func (l *Lane) isBehind() bool {
	return l.gate.Users(usualWidth)+l.gate.Users(floodWidth) > int(usualWidth)
}

func (l *Lane) isFlooded() bool {
	left := l.floodUntil.Load() - time.Now().Unix()
	return 0 <= left && left <= 2
}

// Enter waits for a place. Before it queues in a flood it asks needsNone, which may
// take its time, and lets the caller by if so. Its error is [ErrFlood] or that of ctx.
func (l *Lane) Enter(ctx context.Context, needsNone func() bool) (Pass, error) {
	if !l.isFlooded() {
		pass, err := l.enter(ctx, usualWidth, Patience)
		if err != nil || !l.isFlooded() {
			return pass, err
		}
		l.Leave(pass)
	}
	if pass, err := l.enter(ctx, floodWidth, 0); err == nil {
		return pass, nil
	}
	switch {
	case needsNone():
		return Pass{}, nil
	case l.gate.Users(floodWidth) >= mostWaiting:
		return Pass{}, ErrFlood
	}
	return l.enter(ctx, floodWidth, floodPatience)
}

func (l *Lane) enter(ctx context.Context, w width, patience time.Duration) (Pass, error) {
	if err := l.gate.Enter(ctx, w, int(w), patience); err != nil {
		return Pass{}, err
	}
	return Pass{w}, nil
}

// Leave gives a place back.
func (l *Lane) Leave(p Pass) {
	if p.width != 0 {
		l.gate.Leave(p.width)
	}
}

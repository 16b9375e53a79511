package shield

import (
	"context"
	"errors"
	"sync/atomic"
	"time"
)

const (
	usualWidth = 64
	floodWidth = 2

	// So many wrong or refused attempts in a second, at one process, are a flood.
	floodRate = 200

	longestWait = time.Second
	mostWaiting = 10_000
)

// ErrFlood means that a call was not made, so that the store stays quick for the others.
var ErrFlood = errors.New("it was not asked, to spare it in a flood of attempts from unknown devices")

// A Lane is the way to the store for requests that have shown no known device.
// In a flood it narrows, and whoever cannot get through in time goes without.
// The zero value is ready to use.
type Lane struct {
	gate    Gate[width]
	waiting atomic.Int32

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
	if l.misses.Add(1) >= floodRate {
		l.floodUntil.Store(now + 2)
	}
}

func (l *Lane) isFlooded() bool {
	left := l.floodUntil.Load() - time.Now().Unix()
	return 0 <= left && left <= 2
}

// Enter waits for a place. Its error is [ErrFlood] or that of ctx.
func (l *Lane) Enter(ctx context.Context) (Pass, error) {
	if !l.isFlooded() {
		if err := l.gate.Enter(ctx, usualWidth, usualWidth); err != nil {
			return Pass{}, err
		}
		if !l.isFlooded() {
			return Pass{usualWidth}, nil
		}
		l.gate.Leave(usualWidth)
	}
	defer l.waiting.Add(-1)
	if l.waiting.Add(1) > mostWaiting {
		return Pass{}, ErrFlood
	}
	brief, cancel := context.WithTimeoutCause(ctx, longestWait, ErrFlood)
	defer cancel()
	if l.gate.Enter(brief, floodWidth, floodWidth) != nil {
		return Pass{}, context.Cause(brief)
	}
	return Pass{floodWidth}, nil
}

// Leave gives a place back.
func (l *Lane) Leave(p Pass) {
	if p.width != 0 {
		l.gate.Leave(p.width)
	}
}

package safetext

import (
	"sync"
	"time"
)

const perMinute = 10

// A LogGate bounds the log records that a stranger can cause, so that nobody fills
// a disk by sending requests. It admits ten a minute, and counts the rest. The
// zero value is ready, and it is safe for concurrent use.
type LogGate struct {
	mu                sync.Mutex
	start             time.Time // of this minute
	admitted, dropped int
}

// Admit also returns how many were dropped since the last that it admitted.
func (g *LogGate) Admit(now time.Time) (dropped int, admitted bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if now.Sub(g.start).Abs() >= time.Minute {
		g.start = now
		g.admitted = 0
	}
	if g.admitted == perMinute {
		g.dropped++
		return 0, false
	}
	g.admitted++
	dropped = g.dropped
	g.dropped = 0
	return dropped, true
}

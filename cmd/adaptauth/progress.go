package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/term"

	"github.com/adaptauth/adaptauth/internal/textfile"
)

// progress is a bar on standard error. It shows only on a terminal, and only
// once a job has taken a while.
type progress struct {
	enabled, shown bool
	next           time.Time
	held           atomic.Bool // while something else may print
}

func newProgress(streamsOutput bool) *progress {
	isTerminal := func(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }
	return &progress{
		enabled: isTerminal(os.Stderr) && (!streamsOutput || !isTerminal(os.Stdout)),
		next:    time.Now().Add(300 * time.Millisecond),
	}
}

// show takes a total of zero for one that is not known.
func (p *progress) show(doing string, done, total int64) {
	if !p.enabled || p.held.Load() || time.Now().Before(p.next) {
		return
	}
	p.shown, p.next = true, time.Now().Add(100*time.Millisecond)
	if total <= 0 {
		fmt.Fprintf(os.Stderr, "\r\x1b[K%s %d MB", doing, done/1e6)
		return
	}
	const width = 30
	done = min(done, total)
	bar := strings.Repeat("=", int(done*width/total))
	fmt.Fprintf(os.Stderr, "\r\x1b[K%-8s [%-*s] %3d%%", doing, width, bar, done*100/total)
}

func (p *progress) clear() {
	if p.shown {
		fmt.Fprint(os.Stderr, "\r\x1b[K")
	}
	p.shown = false
}

// reading shows the progress of a stream, whose size is not known.
func (p *progress) reading(stream io.Reader) io.Reader {
	return &textfile.Meter{Reader: stream, Progress: func(done, total int64) { p.show("reading", done, total) }}
}

package main

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"time"
)

const botsInAWave = 300

// A botnet tries one password from each of many addresses. It calls the service's
// handler, so nothing leaves this process, and it stops after one wave.
type botnet struct {
	service http.Handler
	pause   time.Duration // between two bots
	waves   sync.WaitGroup

	mu    sync.Mutex
	tally botTally
}

type botTally struct {
	IsRunning                  bool
	Tried, Checked, MetCaptcha int
}

func (b *botnet) count() botTally {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.tally
}

// start begins a wave, unless one is under way. It ends early with ctx.
func (b *botnet) start(ctx context.Context) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.tally.IsRunning {
		return
	}
	b.tally.IsRunning = true
	first := b.tally.Tried
	b.waves.Go(func() {
		for bot := first; bot < first+botsInAWave && ctx.Err() == nil; bot++ {
			b.note(b.guess(ctx, bot))
			time.Sleep(b.pause)
		}
		b.mu.Lock()
		defer b.mu.Unlock()
		b.tally.IsRunning = false
	})
}

// guess tries a name from another site's leak. A few of those are also ours.
func (b *botnet) guess(ctx context.Context, bot int) (status int) {
	user := fmt.Sprint("leaked", bot)
	if bot%50 == 49 {
		user = demoUsers[bot/50%len(demoUsers)]
	}
	body := url.Values{"user": {user}, "password": {fmt.Sprint("password", bot)}}.Encode()
	r := httptest.NewRequestWithContext(ctx, http.MethodPost, "/login", strings.NewReader(body))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	r.RemoteAddr = fmt.Sprintf("[2001:db8:bad:%x::1]:1024", uint16(bot))
	reply := httptest.NewRecorder()
	b.service.ServeHTTP(reply, r)
	return reply.Code
}

func (b *botnet) note(status int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.tally.Tried++
	switch status {
	case http.StatusUnauthorized:
		b.tally.Checked++
	case http.StatusForbidden:
		b.tally.MetCaptcha++
	}
}

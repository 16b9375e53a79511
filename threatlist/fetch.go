package threatlist

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"time"

	"github.com/adaptauth/adaptauth/internal/textfile"
)

const (
	firstRetry    = 30 * time.Second
	maxRetryAfter = 24 * time.Hour

	// patienceWithCopy is how long a start waits for a server when it has a good copy.
	patienceWithCopy = 3 * time.Second
)

var errSlowServer = fmt.Errorf("the server did not send it within %v", patienceWithCopy)

// Run keeps the lists that have a URL fresh, and returns when ctx ends.
//
// It fetches each about every [Config.Refresh], with a conditional request. If that fails, Run logs
// the error and keeps the last good list. It retries after 30 seconds, with exponential backoff up
// to the refresh interval, or later if Retry-After says so.
func (f *Feed) Run(ctx context.Context) {
	var running sync.WaitGroup
	for _, s := range f.sources {
		if s.URL != "" {
			running.Go(func() { s.keepFresh(ctx) })
		}
	}
	<-ctx.Done()
	running.Wait()
}

func (s *source) keepFresh(ctx context.Context) {
	failures, retryAfter := s.failuresAtOpen, s.retryAfterAtOpen
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause(s.cfg.Refresh, failures, retryAfter)):
		}
		var err error
		retryAfter, err = s.fetch(ctx)
		if err == nil {
			failures = 0
		} else if ctx.Err() == nil {
			failures++
			s.cfg.Logger.Warn("threat list not refreshed; the last good one stays", "list", s.Name, "error", err)
		}
	}
}

// pause adds up to a fifth at random, so that replicas do not fetch in step and
// none fetches sooner than it was asked to.
func pause(interval time.Duration, failures int, retryAfter time.Duration) time.Duration {
	if failures > 0 {
		interval = min(interval, firstRetry<<min(failures-1, 20))
	}
	interval = max(interval, retryAfter)
	return interval + rand.N(interval/5+1)
}

func (s *source) openURL(ctx context.Context) error {
	if u, err := url.Parse(s.URL); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return errors.New("the URL is not an absolute http or https one")
	}
	s.cache = newCache(s.cfg.CacheDir, s.URL)
	if err := s.cache.read(s.load); err != nil {
		s.cfg.Logger.Warn("cached threat list not used", "list", s.Name, "error", err)
	}
	if cached := s.current.Load(); cached != nil && !s.isTooOld(cached) {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, patienceWithCopy, errSlowServer)
		defer cancel()
	}
	retryAfter, err := s.fetch(ctx)
	if err == nil || s.current.Load() == nil {
		return err
	}
	s.failuresAtOpen, s.retryAfterAtOpen = 1, retryAfter
	s.cfg.Logger.Warn("threat list not fetched; using the cached copy", "list", s.Name, "error", err)
	return nil
}

// validators are what a conditional request needs from the last reply.
type validators struct {
	ETag         string `json:"etag"`
	LastModified string `json:"last_modified"`
}

func (s *source) fetch(ctx context.Context) (retryAfter time.Duration, err error) {
	s.loading.Lock()
	defer s.loading.Unlock()
	last := s.current.Load()
	var known validators
	if last != nil && !s.cache.isLost() {
		known = last.validators
	}
	reply, err := s.get(ctx, known)
	if err != nil {
		return 0, err
	}
	defer reply.Body.Close()
	now := time.Now()
	switch {
	case reply.StatusCode == http.StatusNotModified && last != nil:
		confirmed := *last
		confirmed.updated = now
		s.current.Store(&confirmed)
		s.logCacheError(s.cache.confirm(now))
		return 0, nil
	case reply.StatusCode != http.StatusOK:
		retryAfter = parseRetryAfter(reply.Header.Get("Retry-After"), now)
		return retryAfter, fmt.Errorf("the server answered %d %s", reply.StatusCode, http.StatusText(reply.StatusCode))
	}
	body, err := io.ReadAll(textfile.Limit(reply.Body, textfile.Size(s.cfg.MaxSize)))
	if err != nil {
		return 0, err
	}
	v := validators{ETag: reply.Header.Get("ETag"), LastModified: reply.Header.Get("Last-Modified")}
	if err := s.load(bytes.NewReader(body), now, v); err != nil {
		return 0, err
	}
	s.logCacheError(s.cache.replace(body, v))
	return 0, nil
}

// logCacheError does no more, because the list in memory is good.
func (s *source) logCacheError(err error) {
	if err != nil {
		s.cfg.Logger.Warn("threat list not cached", "list", s.Name, "error", err)
	}
}

func (s *source) get(ctx context.Context, known validators) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, s.URL, nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("User-Agent", "adaptauth")
	if known.ETag != "" {
		req.Header.Set("If-None-Match", known.ETag)
	}
	if known.LastModified != "" {
		req.Header.Set("If-Modified-Since", known.LastModified)
	}
	reply, err := s.cfg.Client.Do(req)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err // the URL can hold a key
	}
	return reply, err
}

func parseRetryAfter(text string, now time.Time) time.Duration {
	var wait time.Duration
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		wait = time.Duration(seconds) * time.Second
	} else if when, err := http.ParseTime(text); err == nil {
		wait = when.Sub(now)
	}
	return min(max(wait, 0), maxRetryAfter)
}

func checkRedirect(req *http.Request, via []*http.Request) error {
	if via[len(via)-1].URL.Scheme == "https" && req.URL.Scheme != "https" {
		return errors.New("the server redirects from https to http")
	}
	if len(via) >= 10 {
		return errors.New("the server redirects too often")
	}
	req.Header.Del("Referer") // the first URL can hold a key
	return nil
}

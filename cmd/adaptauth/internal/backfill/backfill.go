// Package backfill records the successful logins of a log in a store that may be in use.
//
// RecordAccess on the store itself would clear live failures, and count habits
// again on a second run. So each user's logins are recorded in an empty draft, and
// the store gets only what it lacks of that. Nothing in it is ever removed.
package backfill

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay"
)

// defaultWriters leaves a server room for live logins.
const defaultWriters = 8

// Config is what [Run] works with.
type Config struct {
	// Base is the service's own. Its History is the store, and a ledger too. Its
	// policy and places say which addresses a full history keeps.
	Base adaptauth.Config

	Limits adaptauth.HistoryLimits // of the store

	Writers int // how many users are stored at once; zero means a few

	// Progress, if not nil, is told how many logins are done, by one goroutine at a time.
	Progress func(done, total int64)
}

// A Summary says what became of a log's logins.
type Summary struct {
	Logins, Users int // that the store has taken in, by this run or before
	Changed       int // users of whom it lacked something

	Failed, Interim, Expired, Future int // logins that are left out

	Refused      int // logins that an evaluator does not take
	FirstRefused replay.BadRow
}

// Run takes logins in time order. After an error, it can be run again.
func Run(ctx context.Context, logins iter.Seq[replay.Login], cfg Config) (Summary, error) {
	limits, err := cfg.Limits.Resolve()
	if err != nil {
		return Summary{}, err
	}
	cfg.Limits = limits
	r := &run{cfg: cfg, now: time.Now().Truncate(time.Microsecond).UTC()}
	all := make([]*writer, cmp.Or(cfg.Writers, defaultWriters))
	for i := range all {
		all[i], err = newWriter(&r.cfg, r.now)
		if err != nil {
			return Summary{}, err
		}
	}
	users, err := r.gather(ctx, logins, all[0].forHistory)
	if err != nil {
		return Summary{}, err
	}
	running, ctx := errgroup.WithContext(ctx)
	for first, w := range all {
		running.Go(func() error {
			for i := first; i < len(users); i += len(all) {
				if err := r.write(ctx, w, users[i]); err != nil {
					return err
				}
			}
			return nil
		})
	}
	err = running.Wait()
	return r.summary, err
}

type run struct {
	cfg   Config
	now   time.Time
	total int64

	mu      sync.Mutex // guards what follows
	done    int64
	summary Summary
}

// gather returns the logins that are to be recorded, by user.
func (r *run) gather(ctx context.Context, logins iter.Seq[replay.Login], ev *adaptauth.Evaluator) (users [][]entry, _ error) {
	index, known := map[string]int{}, details{}
	cutoff := r.now.Add(-r.cfg.Limits.Retention)
	for login := range logins {
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case login.Interim:
			r.summary.Interim++
		case !login.Succeeded:
			r.summary.Failed++
		case !login.Time.After(cutoff):
			r.summary.Expired++
		case login.Time.After(r.now): // it would pass for newer than every live login
			r.summary.Future++
		default:
			id, _ := ev.Identify(login.UserID) // recording will refuse it
			at, seen := index[id]
			if !seen {
				at, index[id], users = len(users), len(users), append(users, nil)
			}
			users[at] = append(users[at], known.entryOf(&login))
			r.total++
		}
	}
	return users, nil
}

func (r *run) write(ctx context.Context, w *writer, logins []entry) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	w.reset()
	recorded := 0
	for _, login := range logins {
		err := w.draft(ctx, login.request())
		if errors.As(err, new(*adaptauth.RequestError)) {
			r.refuse(replay.BadRow{File: login.file, Line: login.line, Err: err})
			continue
		}
		if err != nil {
			return err
		}
		recorded++
	}
	changed, err := w.merge(ctx)
	if err != nil {
		return err
	}
	r.count(len(logins), recorded, changed)
	return nil
}

func (r *run) refuse(row replay.BadRow) {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := &r.summary
	if s.Refused == 0 || row.File == s.FirstRefused.File && row.Line < s.FirstRefused.Line {
		s.FirstRefused = row
	}
	s.Refused++
}

func (r *run) count(logins, recorded int, changed bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.summary.Logins += recorded
	r.summary.Users += min(recorded, 1)
	if changed {
		r.summary.Changed++
	}
	r.done += int64(logins)
	if r.cfg.Progress != nil {
		r.cfg.Progress(r.done, r.total)
	}
}

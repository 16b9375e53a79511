package replay

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// A run is one call of [Run].
type run struct {
	log      *Log
	cfg      *Config
	people   *people
	breakIns map[int]*BreakIn // by row
	exposed  []Exposure
	decider  *decider
	overview *overview // nil unless there is to be a page

	asides  int        // that have been recorded
	refused Unreadable // of those

	done, total int64 // rows, times the passes over them
}

// progressStep is how many rows are decided between two reports of progress.
const progressStep = 4096

func (r *run) run(ctx context.Context) (_ *Report, err error) {
	r.decider, err = newDecider(r.cfg, r.log)
	if err != nil {
		return nil, err
	}
	r.people = newPeople(r.log, r.decider.first.evaluator)
	r.breakIns = findBreakIns(r.log, r.people)
	r.exposed = findExposures(r.log, r.people, r.breakIns)
	if r.cfg.Exposures != nil {
		r.cfg.Exposures(slices.Clone(r.exposed))
	}
	r.total = int64(r.log.Len())
	if r.cfg.HTML == nil {
		return r.count(ctx)
	}
	r.total *= 2 // the page's scores take a pass of their own
	r.overview = newOverview(r.log)
	report, err := r.count(ctx)
	if err != nil {
		return nil, err
	}
	if err := r.writePage(ctx, report); err != nil {
		return nil, err
	}
	return report, nil
}

// count goes through the log in time order.
func (r *run) count(ctx context.Context) (*Report, error) {
	t, a := newTally(r.log, r.cfg, r.people, r.log.gaps(r.decider)), newAnswers(r.people, r.decider, &r.cfg.Base.Policy)
	waiting := earlierSteps{}
	for d := range r.decideAll(ctx) {
		err := d.err
		if err == nil {
			t.add(d.person, &d.Result)
			shown := waiting.join(d.person, &r.log.rows[d.index], &d.Result)
			a.add(d.person, shown)
			err = r.pass(&d.Result, shown)
		} else {
			err = t.report.Unreadable.addRefusal(&d.Login, err)
		}
		if err == nil {
			err = r.advance(ctx)
		}
		if err != nil {
			return nil, err
		}
	}
	if t.report.Total.Logins == 0 && r.log.Len() > 0 {
		return nil, t.report.Unreadable.nothingLeft()
	}
	t.report.Unreadable.merge(r.refused)
	report := t.finish()
	report.Exposures = r.exposed
	report.answers = a.finish(ctx, report, r.cfg.Base.Geo)
	return report, nil
}

// catchUp records the asides that came before a row.
func (r *run) catchUp(ctx context.Context, next *row) error {
	for ; r.asides < len(r.log.asides) && r.log.compare(r.log.asides[r.asides], *next) < 0; r.asides++ {
		aside := &r.log.asides[r.asides]
		login := r.log.login(aside)
		err := r.decider.record(ctx, &login)
		if _, isRefused := errors.AsType[*adaptauth.RequestError](err); isRefused && aside.outcome != provider.Changed {
			continue // if it is a row as well, it has been listed
		}
		if err := r.refused.addRefusal(&login, err); err != nil {
			return err
		}
	}
	return nil
}

// pass hands a result to those who asked for more than the report.
func (r *run) pass(result, shown *Result) error {
	if r.overview != nil {
		r.overview.add(shown)
	}
	if r.cfg.Each == nil {
		return nil
	}
	return r.cfg.Each(*result)
}

// advance counts one row as done. Now and then it reports progress, and sees whether ctx has ended.
func (r *run) advance(ctx context.Context) error {
	r.done++
	if r.done%progressStep != 0 && r.done != r.total {
		return nil
	}
	if r.cfg.Progress != nil {
		r.cfg.Progress(r.done, r.total)
	}
	return ctx.Err()
}

// addRefusal lists a login that the evaluator refused. It returns any other error.
func (u *Unreadable) addRefusal(login *Login, err error) error {
	refused, ok := errors.AsType[*adaptauth.RequestError](err)
	if !ok {
		return err
	}
	u.add(login.File, login.Line, fmt.Errorf("the %s %s", refused.Field, refused.Reason))
	return nil
}

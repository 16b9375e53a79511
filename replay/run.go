package replay

import (
	"context"
	"errors"
	"fmt"

	"github.com/adaptauth/adaptauth"
)

// A run is one call of [Run].
type run struct {
	log      *Log
	cfg      *Config
	people   *people
	breakIns map[int]*BreakIn // by row
	inOrder  *decider         // the one that goes through the log in time order, if any does
	deciders []*decider       // all that have been made
	overview *overview        // nil unless there is to be a page

	done, total int64 // rows, times the passes over them
}

// A decideFunc fills in the result of the row at an index. It is called for each row in turn.
type decideFunc func(ctx context.Context, index int, r *Result) error

func (r *run) run(ctx context.Context) (*Report, error) {
	inOrder, err := r.newDecider()
	if err != nil {
		return nil, err
	}
	r.inOrder = inOrder
	r.people = newPeople(r.log, inOrder.first.evaluator)
	r.breakIns = findBreakIns(r.log, r.people)

	// Evidence is too large to be held for a whole log, and an attack on the site ties all users together.
	goesAhead := !r.cfg.Evidence && inOrder.watcher() == nil
	for _, isPass := range []bool{true, goesAhead, r.cfg.HTML != nil} {
		if isPass {
			r.total += int64(r.log.Len())
		}
	}
	decide := decideFunc(inOrder.decide)
	if goesAhead {
		decided, err := r.decideAhead(ctx)
		if err != nil {
			return nil, err
		}
		decide = decided.decide
	}
	if r.cfg.HTML == nil {
		return r.count(ctx, decide)
	}
	r.overview = newOverview(r.log)
	report, err := r.count(ctx, decide)
	if err != nil {
		return nil, err
	}
	if err := r.writePage(ctx, report); err != nil {
		return nil, err
	}
	return report, nil
}

func (r *run) newDecider() (*decider, error) {
	d, err := newDecider(r.cfg)
	r.deciders = append(r.deciders, d)
	return d, err
}

// count goes through the log in time order.
func (r *run) count(ctx context.Context, decide decideFunc) (*Report, error) {
	const step = 4096
	t, a := newTally(r.log, r.cfg, r.people, r.log.gaps(r.inOrder)), newAnswers(r.people, r.inOrder)
	waiting := firstFactors{}
	var result Result
	for i := range r.log.rows {
		row := &r.log.rows[i]
		person := r.people.of[row.user]
		result.Login = r.log.login(row)
		result.UnknownName, result.BreakIn = row.unknownUser || !r.people.isUser[person], r.breakIns[i]
		err := decide(ctx, i, &result)
		if err == nil {
			t.add(person, &result)
			shown := waiting.join(person, row, &result)
			a.add(person, shown)
			err = r.pass(&result, shown)
		} else {
			err = t.report.Unreadable.addRefusal(&result.Login, err)
		}
		if err == nil && i%step == step-1 {
			r.advance(step)
			err = ctx.Err()
		}
		if err != nil {
			return nil, err
		}
	}
	r.advance(r.log.Len() % step)
	if t.report.Total.Logins == 0 {
		return nil, t.report.Unreadable.nothingLeft()
	}
	report := t.finish()
	report.answers = a.finish(ctx, report, r.cfg.Base.Geo)
	return report, nil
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

func (r *run) advance(rows int) {
	r.done += int64(rows)
	if r.cfg.Progress != nil {
		r.cfg.Progress(r.done, r.total)
	}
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

package replay

import (
	"context"
	"errors"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay/internal/page"
)

var thresholds = [...]int{50, 70, 80, 90, 95, 98, 99}

// A scorer is the visitor that counts what each threshold would challenge. It has
// a policy of its own, since the one on trial need not score every login, or any.
type scorer struct {
	*trial
	succeeded, failed int
	reached           [len(thresholds)]page.Threshold
	highest           float64 // of the present person's successful logins
}

func (r *run) scoreAll(ctx context.Context) (page.Risk, error) {
	policy := adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword, InternalIP: r.cfg.Base.Policy.InternalIP,
		Rules: []adaptauth.Rule{{When: adaptauth.LoginRiskAtLeast(100), Then: adaptauth.StepUp}},
	}
	scorers := make([]scorer, visitorCount())
	visitors := make([]visitor, len(scorers))
	for i := range scorers {
		t, err := newTrial(r.cfg, &policy)
		if err != nil {
			return page.Risk{}, err
		}
		scorers[i].trial, visitors[i] = t, &scorers[i]
	}
	err := newTour(r.log, r.people, nil).make(ctx, visitors, r.advance)
	return sumRisks(scorers), err
}

func (s *scorer) visit(ctx context.Context, _ int, login *Login) error {
	if login.Interim {
		return nil
	}
	decision, err := s.evaluator.Evaluate(ctx, login.request())
	if errors.As(err, new(*adaptauth.RequestError)) {
		return nil // the report lists it
	}
	if risk, isKnown := decision.LoginRisk.Value(); isKnown {
		s.count(risk, login.Succeeded)
	}
	if err != nil || !login.Succeeded {
		return err
	}
	req := login.request()
	req.Device = "" // which the score does not read
	return s.evaluator.RecordAccess(ctx, req)
}

func (s *scorer) count(risk float64, succeeded bool) {
	for i, threshold := range thresholds {
		switch {
		case risk < float64(threshold):
		case succeeded:
			s.reached[i].Succeeded.Logins++
		default:
			s.reached[i].Failed++
		}
	}
	if succeeded {
		s.succeeded++
		s.highest = max(s.highest, risk)
	} else {
		s.failed++
	}
}

func (s *scorer) forget(ctx context.Context, id string) error {
	for i, threshold := range thresholds {
		if s.highest >= float64(threshold) {
			s.reached[i].Succeeded.Users++
		}
	}
	s.highest = 0
	return s.trial.forget(ctx, id)
}

func sumRisks(scorers []scorer) page.Risk {
	sum := page.Risk{Thresholds: make([]page.Threshold, len(thresholds))}
	for _, s := range scorers {
		sum.Succeeded += s.succeeded
		sum.Failed += s.failed
		for i, reached := range s.reached {
			t := &sum.Thresholds[i]
			t.AtLeast = thresholds[i]
			t.Succeeded.Logins += reached.Succeeded.Logins
			t.Succeeded.Users += reached.Succeeded.Users
			t.Failed += reached.Failed
		}
	}
	return sum
}

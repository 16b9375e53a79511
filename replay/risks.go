package replay

import (
	"cmp"
	"context"
	"errors"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay/internal/page"
)

var thresholds = [...]int{50, 70, 80, 90, 95, 98, 99}

// A scorer counts what each threshold would challenge. It has a policy of its
// own, since the one on trial need not score every login, or any.
type scorer struct {
	*trial
	risk    page.Risk
	highest float64 // of the present person's successful logins
}

// scoreAll goes person by person, so that it holds only one person's habits at a time.
func (r *run) scoreAll(ctx context.Context) (page.Risk, error) {
	t, err := newTrial(r.cfg, &adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword, InternalIP: r.cfg.Base.Policy.InternalIP,
		Rules: []adaptauth.Rule{{When: adaptauth.LoginRiskAtLeast(100), Then: adaptauth.StepUp}},
	}, &Log{})
	if err != nil {
		return page.Risk{}, err
	}
	s := &scorer{trial: t}
	for _, threshold := range thresholds {
		s.risk.Thresholds = append(s.risk.Thresholds, page.Threshold{AtLeast: threshold})
	}
	for person, rows := range r.people.rowsOf(r.log) {
		for _, index := range rows {
			login := r.log.login(&r.log.rows[index])
			if err := cmp.Or(s.score(ctx, &login), r.advance(ctx)); err != nil {
				return page.Risk{}, err
			}
		}
		if err := s.endPerson(ctx, r.people.ids[person]); err != nil {
			return page.Risk{}, err
		}
	}
	return s.risk, nil
}

func (s *scorer) score(ctx context.Context, login *Login) error {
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
			s.risk.Thresholds[i].Succeeded.Logins++
		default:
			s.risk.Thresholds[i].Failed++
		}
	}
	if succeeded {
		s.risk.Succeeded++
		s.highest = max(s.highest, risk)
	} else {
		s.risk.Failed++
	}
}

func (s *scorer) endPerson(ctx context.Context, id string) error {
	for i, threshold := range thresholds {
		if s.highest >= float64(threshold) {
			s.risk.Thresholds[i].Succeeded.Users++
		}
	}
	s.highest = 0
	return s.forget(ctx, id)
}

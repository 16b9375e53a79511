package redisstore

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/joint"
)

type offer = joint.Offer[adaptauth.Access, adaptauth.LedgerOp]

func newOffer(s *Store) offer {
	return joint.NewOffer[adaptauth.Access, adaptauth.LedgerOp](s, jointCalls{s})
}

// jointCalls implements [joint.Calls], whose methods a Store must not export.
type jointCalls struct{ s *Store }

func (j jointCalls) RecentAndApply(
	ctx context.Context, userID string, now time.Time, ops []adaptauth.LedgerOp,
) (entries []adaptauth.Access, errs joint.Errors) {
	read := &historyRead{key: j.s.historyKey(userID)}
	errs = j.s.askAndApply(ctx, read, now, ops)
	if errs.History == nil {
		entries, errs.History = j.s.entries(read)
	}
	return entries, errs
}

func (j jointCalls) RecordAndApply(
	ctx context.Context, userID string, a adaptauth.Access, now time.Time, ops []adaptauth.LedgerOp,
) joint.Errors {
	if j.s.readOnly {
		return joint.Errors{History: errReadOnly, Ledger: j.s.Apply(ctx, now, ops)}
	}
	return j.s.askAndApply(ctx, j.s.recording(userID, a), now, ops)
}

func (s *Store) askAndApply(
	ctx context.Context, history question, now time.Time, ops []adaptauth.LedgerOp,
) joint.Errors {
	groups := groupByKey(ops)
	ledger, refusal := s.newBatch(groups, now)
	errs := s.askBoth(ctx, history, ledger)
	errs.Ledger = cmp.Or(refusal, errs.Ledger)
	if errs.Ledger == nil {
		errs.Ledger = ledger.fillIn(groups, now)
	}
	return errs
}

// askBoth is [Store.ask] for two questions in one round trip.
func (s *Store) askBoth(ctx context.Context, history, ledger question) joint.Errors {
	answered := make(chan joint.Errors, 1)
	err := s.link.call(ctx, func(ctx context.Context, c *client) error {
		c.send(ctx, append(history.commands(ctx, c), ledger.commands(ctx, c)...))
		c.send(ctx, append(history.followUps(ctx), ledger.followUps(ctx)...))
		errs := joint.Errors{History: history.err(), Ledger: ledger.err()}
		answered <- errs
		return errors.Join(errs.History, errs.Ledger)
	})
	select {
	case errs := <-answered:
		return joint.Errors{History: explain(markTimeout(errs.History)), Ledger: explain(markTimeout(errs.Ledger))}
	default:
		return joint.Errors{History: explain(err), Ledger: explain(err)}
	}
}

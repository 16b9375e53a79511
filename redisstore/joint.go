package redisstore

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/ledger"
)

var _ ledger.Joint[adaptauth.Access] = (*Store)(nil)

// Joins implements [ledger.Joint]. It is false for a wrapper that embeds s.
func (s *Store) Joins(history any, l adaptauth.Ledger) bool { return history == s && l == s }

// RecentAndApply implements [ledger.Joint].
func (s *Store) RecentAndApply(
	ctx context.Context, userID string, now time.Time, ops []adaptauth.LedgerOp,
) (entries []adaptauth.Access, errs ledger.JointErrors) {
	if err := s.clock.Sync(ctx); err != nil {
		return nil, ledger.JointErrors{History: err, Ledger: err}
	}
	read := &historyRead{key: s.historyKey(userID)}
	errs = s.askAndApply(ctx, read, now, ops)
	if errs.History == nil {
		entries, errs.History = s.entries(read)
	}
	return entries, errs
}

// RecordAndApply implements [ledger.Joint].
func (s *Store) RecordAndApply(
	ctx context.Context, userID string, a adaptauth.Access, now time.Time, ops []adaptauth.LedgerOp,
) ledger.JointErrors {
	if s.readOnly {
		return ledger.JointErrors{History: errReadOnly, Ledger: s.Apply(ctx, now, ops)}
	}
	if err := s.clock.Sync(ctx); err != nil {
		return ledger.JointErrors{History: err, Ledger: err}
	}
	return s.askAndApply(ctx, s.recording(userID, a), now, ops)
}

func (s *Store) askAndApply(
	ctx context.Context, history question, now time.Time, ops []adaptauth.LedgerOp,
) ledger.JointErrors {
	now, ops, shiftBack := s.clock.Shift(now, ops)
	groups := groupByKey(ops)
	batch, refusal := s.newBatch(groups, now)
	errs := s.askBoth(ctx, history, batch)
	errs.Ledger = cmp.Or(refusal, errs.Ledger)
	if errs.Ledger == nil {
		errs.Ledger = batch.fillIn(groups, now)
		shiftBack()
	}
	return errs
}

// askBoth is [Store.ask] for two questions in one round trip.
func (s *Store) askBoth(ctx context.Context, history, batch question) ledger.JointErrors {
	answered := make(chan ledger.JointErrors, 1)
	err := s.link.call(ctx, func(ctx context.Context, c *client) error {
		c.send(ctx, append(history.commands(ctx, c), batch.commands(ctx, c)...))
		c.send(ctx, append(history.followUps(ctx), batch.followUps(ctx)...))
		errs := ledger.JointErrors{History: history.err(), Ledger: batch.err()}
		answered <- errs
		return errors.Join(errs.History, errs.Ledger)
	})
	select {
	case errs := <-answered:
		return ledger.JointErrors{History: explain(markTimeout(errs.History)), Ledger: explain(markTimeout(errs.Ledger))}
	default:
		return ledger.JointErrors{History: explain(err), Ledger: explain(err)}
	}
}

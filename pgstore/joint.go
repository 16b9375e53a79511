package pgstore

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/ledger"
)

var _ ledger.Joint[adaptauth.Access] = (*Store)(nil)

// Joins implements [ledger.Joint]. It is false for a wrapper that embeds s.
func (s *Store) Joins(history any, l adaptauth.Ledger) bool { return history == s && l == s }

// RecentAndApply implements [ledger.Joint].
func (s *Store) RecentAndApply(
	ctx context.Context, userID string, now time.Time, ops []adaptauth.LedgerOp,
) ([]adaptauth.Access, ledger.JointErrors) {
	if err := s.clock.Sync(ctx); err != nil {
		return nil, ledger.JointErrors{History: err, Ledger: err}
	}
	history, entries := s.recalling(userID)
	errs := s.runAndApply(ctx, history, now, ops)
	if errs.History != nil {
		return nil, errs
	}
	return entries(), errs
}

// RecordAndApply implements [ledger.Joint].
func (s *Store) RecordAndApply(
	ctx context.Context, userID string, a adaptauth.Access, now time.Time, ops []adaptauth.LedgerOp,
) ledger.JointErrors {
	if err := s.clock.Sync(ctx); err != nil {
		return ledger.JointErrors{History: err, Ledger: err}
	}
	return s.runAndApply(ctx, s.recording(userID, a), now, ops)
}

func (s *Store) runAndApply(ctx context.Context, history call, now time.Time, ops []adaptauth.LedgerOp) ledger.JointErrors {
	if len(ops) == 0 {
		return ledger.JointErrors{History: s.run(ctx, history)}
	}
	now, ops, shiftBack := s.clock.Shift(now, ops)
	applying, fillIn := s.batching(now, ops)
	errs := s.runBoth(ctx, history, applying)
	if errs.Ledger == nil {
		fillIn()
		shiftBack()
		s.afterLedgerCall(ctx, applying)
	}
	return errs
}

// runBoth sends two calls as one transaction. If the server refuses that, each is
// run by itself, which finds whose fault it was and creates missing tables.
func (s *Store) runBoth(ctx context.Context, history, applying call) ledger.JointErrors {
	ctx, cancel := context.WithTimeout(ctx, s.settings.Timeout)
	defer cancel()
	if s.canJoin(history) && s.canJoin(applying) {
		errs, err := s.transactBoth(ctx, history, applying)
		if !wasRolledBack(err) {
			return errs
		}
	}
	return ledger.JointErrors{History: s.run(ctx, history), Ledger: s.run(ctx, applying)}
}

func (s *Store) canJoin(c call) bool {
	return !c.part.wasAbsent.Load() && (c.use == reading || !s.readOnly)
}

// transactBoth also returns the error of the whole. The history comes first, so
// nobody who holds a lock of the ledger waits for one of the history.
func (s *Store) transactBoth(ctx context.Context, history, applying call) (ledger.JointErrors, error) {
	var (
		own         ledger.JointErrors
		historyRead bool
	)
	batch := history.keepingErrors(&own.History)
	if history.use == reading {
		batch[len(batch)-1].answered = &historyRead // even if the ledger then waits too long for a lock
	}
	batch = append(batch, applying.keepingErrors(&own.Ledger)...)
	if history.use != reading || applying.use != reading {
		batch = slices.Concat([]statement{sql(begin)}, batch, []statement{sql(commit)})
	}
	err := s.link.send(ctx, batch...)
	if !historyRead {
		own.History = cmp.Or(own.History, err)
	}
	return ledger.JointErrors{History: wrap(own.History), Ledger: wrap(cmp.Or(own.Ledger, err))}, err
}

// keepingErrors returns the call's statements after a look at the version. An
// unknown version or a corrupt row goes to *first, and the batch carries on.
func (c call) keepingErrors(first *error) []statement {
	statements := append([]statement{c.part.selectVersion(first)}, c.statements...)
	for i, st := range statements {
		if st.scan == nil {
			continue
		}
		statements[i].scan = func(row pgx.Row) error {
			if err := st.scan(row); *first == nil {
				*first = err
			}
			return nil
		}
	}
	return statements
}

package pgstore

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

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
) ([]adaptauth.Access, joint.Errors) {
	history, entries := j.s.recalling(userID)
	errs := j.s.runAndApply(ctx, history, now, ops)
	if errs.History != nil {
		return nil, errs
	}
	return entries(), errs
}

func (j jointCalls) RecordAndApply(
	ctx context.Context, userID string, a adaptauth.Access, now time.Time, ops []adaptauth.LedgerOp,
) joint.Errors {
	return j.s.runAndApply(ctx, j.s.recording(userID, a), now, ops)
}

func (s *Store) runAndApply(ctx context.Context, history call, now time.Time, ops []adaptauth.LedgerOp) joint.Errors {
	if len(ops) == 0 {
		return joint.Errors{History: s.run(ctx, history)}
	}
	ledger, fillIn := s.batching(now, ops)
	errs := s.runBoth(ctx, history, ledger)
	if errs.Ledger == nil {
		fillIn()
		s.afterLedgerCall(ctx, ledger)
	}
	return errs
}

// runBoth sends two calls as one transaction. If the server refuses that, each is
// run by itself, which finds whose fault it was and creates missing tables.
func (s *Store) runBoth(ctx context.Context, history, ledger call) joint.Errors {
	ctx, cancel := context.WithTimeout(ctx, s.settings.Timeout)
	defer cancel()
	if s.canJoin(history) && s.canJoin(ledger) {
		errs, err := s.transactBoth(ctx, history, ledger)
		if !wasRolledBack(err) {
			return errs
		}
	}
	return joint.Errors{History: s.run(ctx, history), Ledger: s.run(ctx, ledger)}
}

func (s *Store) canJoin(c call) bool {
	return !c.part.wasAbsent.Load() && (c.use == reading || !s.readOnly)
}

// transactBoth also returns the error of the whole. The history comes first, so
// nobody who holds a lock of the ledger waits for one of the history.
func (s *Store) transactBoth(ctx context.Context, history, ledger call) (joint.Errors, error) {
	var (
		own         joint.Errors
		historyRead bool
	)
	batch := history.keepingErrors(&own.History)
	if history.use == reading {
		batch[len(batch)-1].answered = &historyRead // even if the ledger then waits too long for a lock
	}
	batch = append(batch, ledger.keepingErrors(&own.Ledger)...)
	if history.use != reading || ledger.use != reading {
		batch = slices.Concat([]statement{sql(begin)}, batch, []statement{sql(commit)})
	}
	err := s.link.send(ctx, batch...)
	if !historyRead {
		own.History = cmp.Or(own.History, err)
	}
	return joint.Errors{History: wrap(own.History), Ledger: wrap(cmp.Or(own.Ledger, err))}, err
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

package backfill

import (
	"context"
	"errors"
	"time"

	"github.com/adaptauth/adaptauth"
)

// A writer drafts and merges one user after another. It is for one goroutine.
type writer struct {
	history *historyDraft
	ledger  *ledgerDraft

	// The service's policy has a say in the history. It has none in the ledger,
	// where its rules could count these logins as today's.
	forHistory, forLedger *adaptauth.Evaluator
}

func newWriter(cfg *Config, now time.Time) (*writer, error) {
	ledger, isLedger := cfg.Base.History.(adaptauth.Ledger)
	if !isLedger {
		return nil, errors.New("the store has no ledger")
	}
	w := &writer{
		history: &historyDraft{store: cfg.Base.History, limits: cfg.Limits, now: now},
		ledger:  &ledgerDraft{store: ledger, now: now},
	}
	scratch := cfg.Base
	scratch.History, scratch.Ledger, scratch.Observer = w.history, nowhere{}, nil
	var err error
	w.forHistory, err = adaptauth.New(scratch)
	if err != nil {
		return nil, err
	}
	scratch.History, scratch.Ledger = nowhere{}, w.ledger
	scratch.Policy = adaptauth.Policy{ // the score makes it keep habits even for a log with no user agents
		Workflow: adaptauth.WorkflowUsernamePassword,
		Rules:    []adaptauth.Rule{{When: adaptauth.LoginRiskAtLeast(100), Then: adaptauth.StepUp}},
	}
	w.forLedger, err = adaptauth.New(scratch)
	return w, err
}

func (w *writer) reset() {
	w.history.byID = map[string][]adaptauth.Access{}
	w.ledger.sets = map[adaptauth.LedgerKey]*set{}
}

func (w *writer) draft(ctx context.Context, req adaptauth.Request) error {
	if err := w.forHistory.RecordAccess(ctx, req); err != nil {
		return err
	}
	return w.forLedger.RecordAccess(ctx, req)
}

func (w *writer) merge(ctx context.Context) (changed bool, err error) {
	changedHistory, err := w.history.merge(ctx)
	if err != nil {
		return false, &adaptauth.SourceError{Source: adaptauth.SourceHistory, Err: err}
	}
	changedLedger, err := w.ledger.merge(ctx)
	if err != nil {
		return false, &adaptauth.SourceError{Source: adaptauth.SourceLedger, Err: err}
	}
	return changedHistory || changedLedger, nil
}

// nowhere is a history and a ledger that keep nothing.
type nowhere struct{}

func (nowhere) Record(context.Context, string, adaptauth.Access) error     { return nil }
func (nowhere) Recent(context.Context, string) ([]adaptauth.Access, error) { return nil, nil }
func (nowhere) Forget(context.Context, string) error                       { return nil }

func (nowhere) Apply(_ context.Context, now time.Time, ops []adaptauth.LedgerOp) error {
	for i := range ops {
		ops[i].Do(nil, now)
	}
	return nil
}

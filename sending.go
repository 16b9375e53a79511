package adaptauth

import (
	"context"
	"slices"

	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/ledger"
)

// Sending is true for a request that asks whether a text, a push or a mail may be sent, or an
// account created, whatever its method. Combine it with [Attempts], so that every method has a rate
// limit.
func Sending() Condition { return bare(&policy.Sending{}) }

// CancelSending takes a sending off the user's count of [Attempts]. Call it when nothing could be
// sent, as when the SMS gateway is down, and pass the request that was allowed. The sending stays
// in the counts for the address and the site. The error is a [*RequestError] or a [*SourceError].
func (e *Evaluator) CancelSending(ctx context.Context, req Request) error {
	req.Sending = true
	t, err := e.resume(ctx, req)
	if err != nil {
		return err
	}
	defer t.close(ctx)
	f := t.f
	if f.parts.needs |= policy.NeedTries; f.program.Needs&policy.NeedTries == 0 {
		return nil
	}
	if err := f.readLedger(); err != nil {
		return err
	}
	pool, _ := f.pool()
	return t.write(f.tally.CancelSending(pool), nil, nil).Ledger
}

// isUnlimited reports whether the policy has no rate limit that could refuse this sending.
func (f *facts) isUnlimited() bool {
	return !slices.ContainsFunc(f.program.Rules, func(r *policy.Rule) bool {
		return r.Needs&policy.NeedAttempts != 0 && r.Then.Action.TurnsAway() && !r.ReportOnly && r.RunsAt(f.req.Time) &&
			r.CanFireFor(string(f.req.Method), yes)
	})
}

// reportUnlimited tells the observer of the first sending that a policy cannot limit.
func (e *Evaluator) reportUnlimited(f *facts) {
	if e.observer != nil && !f.program.toldOfUnlimited.Swap(true) {
		e.observer(f.ctx, Event{Kind: EventUnlimited, Request: f.req})
	}
}

// answersASending reports whether a right answer to the request can show that something which was sent has arrived.
func (f *facts) answersASending() bool {
	m := f.req.Method
	return f.program.Needs&policy.NeedTries != 0 && !f.req.Sending && !m.isPassword() && m != MethodPasskey && m != MethodProvider
}

// appendAnswered appends the operations that take a sending off the user's count, once she has
// entered its code.
func (f *facts) appendAnswered(ops []ledger.Op) []ledger.Op {
	if !f.answersASending() {
		return ops
	}
	pool, _ := f.pool()
	return f.tally.AppendAnswered(ops, pool, f.parts.has(policy.NeedTries))
}

package adaptauth

import (
	"cmp"
	"context"
	"errors"

	"github.com/adaptauth/adaptauth/internal/attack"
	"github.com/adaptauth/adaptauth/internal/lockout/shield"
	"github.com/adaptauth/adaptauth/ledger"
)

// A trip is one round trip to the ledger, with the other work that is sent in the same call.
type trip struct {
	ops    []ledger.Op
	site   attack.Merge // the exchange of the site's count, if one is due
	access *Access      // for the history, if the store is joint

	// skip, if not nil, is the reason not to call the store. The trip then fails with that error,
	// as in an outage, and this process counts by itself.
	skip error
}

// apply makes a trip that has only operations. Without a ledger it does nothing.
func (f *facts) apply(ops []ledger.Op) error { return f.travel(trip{ops: ops}).Ledger }

// travel makes a trip. If the ledger has a shield, the trip also updates the process's own count,
// which answers if the ledger fails. The errors are [*SourceError].
func (f *facts) travel(t trip) (errs ledger.JointErrors) {
	ops := t.ops
	ops = append(ops, t.site.Ops...)
	if len(ops) == 0 || f.ledger == nil {
		return errs
	}
	if len(t.site.Ops) > 0 {
		ops[len(ops)-1].Members = f.siteMembers[:0]
	}
	if f.shield == nil {
		errs = f.send(ops, t.access)
	} else {
		call := f.shield.Prepare(f.attempt().Time, ops)
		if errs.Ledger = t.skip; t.skip == nil && len(call.Batch) > 0 {
			errs = f.send(call.Batch, t.access)
		}
		call.End(errs.Ledger)
	}
	if len(t.site.Ops) > 0 {
		copy(t.ops, ops)
		t.site.Ops = ops[len(t.ops):]
		f.siteChange = cmp.Or(f.watch.Finish(t.site, errs.Ledger), f.siteChange)
		f.siteMembers, ops[len(ops)-1].Members = ops[len(ops)-1].Members, nil
	}
	return errs
}

// send calls the store. A joint store also records the access in the same round trip. If there is
// no access, it reads the history instead, when the call needs that and has not read it yet.
func (f *facts) send(ops []ledger.Op, access *Access) (errs ledger.JointErrors) {
	now := f.attempt().Time
	if f.memoryLedger != nil {
		f.memoryLedger.ApplyAtOnce(now, ops)
		return errs
	}
	var (
		entries      []Access
		readsHistory = access == nil && f.isJoint() && f.parts.history && !f.historyFact.fetched
	)
	errs.Ledger = f.ledgerBreaker.Call(f.ctx, func(ctx context.Context) error {
		switch {
		case access != nil:
			errs = f.joint.RecordAndApply(ctx, f.user.ID, *access, now, ops)
		case readsHistory:
			entries, errs = f.joint.RecentAndApply(ctx, f.user.ID, now, ops)
		default:
			errs.Ledger = f.ledger.Apply(ctx, now, ops)
		}
		return errs.Ledger
	})
	if errors.Is(errs.Ledger, shield.ErrHanging) && (access != nil || readsHistory) {
		errs.History = errs.Ledger
	}
	if readsHistory {
		entries, err := cleanEntries(entries)
		f.historyFact, errs.History = fact[[]Access]{entries, f.failure(SourceHistory, cmp.Or(errs.History, err)), true}, nil
	}
	return ledger.JointErrors{History: f.failure(SourceHistory, errs.History), Ledger: f.failure(SourceLedger, errs.Ledger)}
}

// isJoint reports whether one round trip can reach both the ledger and the user's history.
func (f *facts) isJoint() bool {
	return f.joint != nil && f.user.ID != "" && f.user.Normal == f.user.ID
}

// skipStores makes this attempt go without the stores, as in an outage. It returns the reason as
// the ledger's error, for [trip.skip]. A nil reason changes nothing, and returns nil.
func (f *facts) skipStores(reason error) error {
	if reason != nil && !f.historyFact.fetched && f.memoryStore == nil {
		f.historyFact = fact[[]Access]{err: f.failure(SourceHistory, reason), fetched: true}
	}
	return f.failure(SourceLedger, reason)
}

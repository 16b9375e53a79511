package backfill

import (
	"context"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth"
)

// A historyDraft is one user's history as the log alone makes it.
type historyDraft struct {
	store  adaptauth.HistoryStore
	limits adaptauth.HistoryLimits
	now    time.Time
	byID   map[string][]adaptauth.Access // a user can be stored under several
}

func (d *historyDraft) Record(_ context.Context, id string, a adaptauth.Access) error {
	d.byID[id] = d.limits.Apply(append(d.byID[id], a), d.now)
	return nil
}

func (d *historyDraft) Recent(_ context.Context, id string) ([]adaptauth.Access, error) {
	return slices.Clone(d.byID[id]), nil
}

func (d *historyDraft) Forget(_ context.Context, id string) error {
	delete(d.byID, id)
	return nil
}

// merge records the entries that the store lacks, and has room for. A live login
// in between does no harm, since the order of accesses makes no difference to a store.
func (d *historyDraft) merge(ctx context.Context) (changed bool, err error) {
	for id, drafted := range d.byID {
		stored, err := d.store.Recent(ctx, id)
		if err != nil {
			return false, err
		}
		for _, a := range d.limits.Apply(slices.Concat(stored, drafted), time.Now()) {
			if slices.ContainsFunc(stored, func(s adaptauth.Access) bool { return s.IP == a.IP && s.Time.Equal(a.Time) }) {
				continue
			}
			if err := d.store.Record(ctx, id, a); err != nil {
				return false, err
			}
			changed = true
		}
	}
	return changed, nil
}

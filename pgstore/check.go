package pgstore

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth"
)

// probeUser is no real user's ID.
const probeUser = ""

// Check finds out whether the database can keep history. It creates the history's
// tables as any call would, and records an access in a transaction that it rolls
// back. With [Config.ReadOnly] it only reads.
//
// An error that wraps [adaptauth.ErrUnavailable] is an outage, which the store
// will recover from. Any other means a wrong setting, such as a bad password, a
// read-only replica or a role that may not write.
func (s *Store) Check(ctx context.Context) error {
	_, err := s.Recent(ctx, probeUser)
	if err != nil || s.readOnly {
		return markOutage(err)
	}
	ctx, cancel := context.WithTimeout(ctx, s.settings.Timeout)
	defer cancel()
	probe := s.recording(probeUser, adaptauth.Access{IP: netip.IPv6Unspecified(), Time: time.Now()})
	return markOutage(wrap(s.transact(ctx, s.history, rollback, probe.statements)))
}

// CheckLedger is [Store.Check] for the ledger. If the ledger has no tables yet, it checks that the
// first write will be able to create them, and creates none. Otherwise it applies the migration
// that gives each key its own lock. If it cannot, [Store.Warnings] says why.
func (s *Store) CheckLedger(ctx context.Context) error {
	err := s.Apply(ctx, time.Now(), []adaptauth.LedgerOp{{Kind: adaptauth.LedgerRead}})
	if err != nil {
		return markOutage(err)
	}
	ctx, cancel := context.WithTimeout(ctx, s.settings.Timeout)
	defer cancel()
	if !s.readOnly {
		if err := s.tryAdding(ctx); err != nil {
			return markOutage(wrap(err))
		}
		s.tryKeyLocks(ctx)
	}
	return markOutage(wrap(s.inspectLocks(ctx)))
}

func (s *Store) tryAdding(ctx context.Context) error {
	now := time.Now()
	member := adaptauth.LedgerMember{Name: "probe", Time: now, Expires: now.Add(time.Minute)}
	probe := []statement{
		s.applying(now, []adaptauth.LedgerOp{{Kind: adaptauth.LedgerAdd, Limit: 1, Member: member}}),
		ledgerSweep(now, 0),
	}
	if !s.ledger.wasAbsent.Load() {
		return s.transact(ctx, s.ledger, rollback, probe)
	}
	if s.manual {
		return fmt.Errorf("the table %s does not exist; run pgstore.Migrations", s.ledger.table)
	}
	batch := slices.Concat([]statement{sql(begin)}, s.ledger.creating(), probe, []statement{sql(rollback)})
	if err := s.link.send(ctx, batch...); err != nil {
		return fmt.Errorf("creating the ledger's schema: %w", withRightToCreate(err))
	}
	return nil
}

func markOutage(err error) error {
	if err != nil && isOutage(err) {
		return fmt.Errorf("%w: %w", adaptauth.ErrUnavailable, err)
	}
	return err
}

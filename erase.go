package adaptauth

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/lockout/devices"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/lockout/sessions"
	"github.com/adaptauth/adaptauth/ledger"
)

// This file makes the changes of account.go. Each removes trust before it removes suspicion, so an
// interrupted change leaves the account at least as well protected as before.

func unlock(f *facts) (Removed, error) {
	if f.req.IP.IsValid() {
		return Removed{}, f.eraseMany(counts.UnlockAddress(f.attempt()))
	}
	removals, mark := counts.Unlock(f.attempt())
	if err := f.erase(removals...); err != nil {
		return Removed{}, err
	}
	_ = f.erase(mark) // a full store refuses it, and the user is unlocked all the same
	return Removed{}, nil
}

func revoke(f *facts, id layout.Device) (Removed, error) {
	a := f.attempt()
	r := devices.Revoke(a, f.readToErase(a.Key(layout.Devices), a.Key(layout.Logins)), id)
	return f.revoke(r, sessions.Revoked, func(*sessions.Session) bool { return false })
}

func revokeAll(f *facts) (Removed, error) {
	r := devices.RevokeAll(f.attempt(), f.readToErase(f.attempt().Key(layout.Devices)))
	return f.revoke(r, sessions.Revoked, func(*sessions.Session) bool { return true })
}

// revoke ends the sessions of some devices and those that a test picks, and then revokes the
// devices. In that order, a second try still finds the sessions if the first was interrupted.
func (f *facts) revoke(r devices.Revocation, cause sessions.Cause, isAlsoEnded func(*sessions.Session) bool) (removed Removed, err error) {
	removed.Sessions, err = f.endSessions(cause, func(s *sessions.Session) bool {
		return isAlsoEnded(s) || slices.Contains(r.Devices, s.DeviceID()) || slices.Contains(r.Named, s.DeviceID())
	})
	if eraseErr := f.erase(r.Ops...); eraseErr != nil {
		return removed, eraseErr
	}
	for _, id := range r.Devices {
		removed.Devices = append(removed.Devices, DeviceID(id.ID()))
	}
	return removed, err
}

func endSession(f *facts, id layout.LoginID) (removed Removed, err error) {
	removed.Sessions, err = f.endSessions(sessions.Revoked, func(s *sessions.Session) bool { return s.ID == id })
	return removed, err
}

func reset(f *facts) (Removed, error) {
	removed, err := revokeAll(f)
	if err == nil {
		_, err = unlock(f)
	}
	if err == nil {
		err = f.erase(layout.Removal(f.attempt().Key(layout.Exposure), ""))
	}
	return removed, err
}

// disown goes on after a store has failed, since each part is worth having without the others.
func disown(f *facts, id layout.LoginID) (Removed, error) {
	a := f.attempt()
	sign := layout.Login{ID: id, IP: netip.IPv4Unspecified()}
	markErr := f.erase(devices.Mark(a, layout.Disowned, &sign, f.signsKeptFor()))
	removed, ledgerErr := disownInLedger(f, id.Time())
	var historyErr error
	removed.Addresses, historyErr = disownInHistory(f, id.Time())
	return removed, cmp.Or(markErr, ledgerErr, historyErr)
}

func disownInLedger(f *facts, since time.Time) (Removed, error) {
	a, habits := f.attempt(), f.attempt().Key(layout.Habits)
	pages := layout.Pages{layout.Read(a.Key(layout.Devices)), layout.Read(a.Key(layout.Logins)), layout.Read(habits)}
	if err := f.apply(pages); err != nil {
		return Removed{}, err
	}
	revocation := devices.RevokeSince(a, pages, since)
	for _, m := range pages.Of(habits) {
		if !m.Time.Before(since) {
			revocation.Ops = append(revocation.Ops, layout.Removal(habits, m.Name))
		}
	}
	removed, err := f.revoke(revocation, sessions.Revoked, func(s *sessions.Session) bool { return !s.ID.Time().Before(since) })
	if err != nil {
		return removed, err
	}
	logins, marks := devices.DisownSince(a, pages, since)
	if err := f.erase(marks...); err != nil {
		return removed, err
	}
	for _, login := range logins {
		removed.Logins = append(removed.Logins, LoginID(login.Text(&a.User)))
	}
	return removed, nil
}

func disownInHistory(f *facts, since time.Time) (hidden []netip.Addr, err error) {
	past, err := f.history()
	if err != nil {
		return nil, err
	}
	until := f.attempt().Time
	for _, access := range past {
		if !access.Time.Before(since) {
			hidden = append(hidden, access.IP)
			until = slices.MaxFunc([]time.Time{until, access.Time}, time.Time.Compare) // another replica's clock may be ahead
		}
	}
	if len(hidden) == 0 {
		return nil, nil
	}
	for _, userID := range storedIDs(f.user) {
		if err := (userHistory{f, userID}).Record(Access(history.Mark(since, until))); err != nil {
			return nil, f.failure(SourceHistory, err)
		}
	}
	return hidden, nil
}

func (f *facts) signsKeptFor() time.Duration { return max(f.retention, f.program.longestExposure) }

func forget(f *facts) (Removed, error) {
	ids := appendNew(storedIDs(f.user), f.scheme.WithDomains(f.user)...)
	for _, id := range ids {
		if err := f.store.Forget(f.ctx, id); err != nil {
			return Removed{}, f.failure(SourceHistory, err)
		}
	}
	for _, id := range ids {
		if err := forgetInLedger(f, layout.UserOf(id)); err != nil {
			return Removed{}, err
		}
	}
	return forgetSessions(f)
}

// forgetSessions leaves, for a user who had sessions, the marks that they have ended. Those are
// kept for a day, so that none of them is taken for one that the store has lost.
func forgetSessions(f *facts) (removed Removed, err error) {
	a := f.attempt()
	pages := f.readToErase(a.Key(layout.Sessions))
	if !sessions.Of(a, pages).HadAny() {
		return removed, f.erase(layout.Removal(a.Key(layout.Sessions), ""))
	}
	removed.Sessions, err = f.endSessions(sessions.Revoked, func(*sessions.Session) bool { return true })
	return removed, cmp.Or(f.erase(sessions.Erase(&a.User)...), err)
}

// forgetInLedger keeps until last the keys that lead to the networks which list the
// user, so that it can be tried again after a failure.
func forgetInLedger(f *facts, user layout.User) error {
	removeAll := func(kinds ...layout.Kind) error {
		var ops []ledger.Op
		for _, kind := range kinds {
			ops = append(ops, layout.Removal(user.Key(kind), ""))
		}
		return f.erase(ops...)
	}
	if err := removeAll(layout.Devices, layout.Logins, layout.Habits, layout.Tries, layout.Exposure, layout.Retired); err != nil {
		return err
	}
	members := func(kind layout.Kind) []ledger.Member { return f.readToErase(user.Key(kind)).Of(user.Key(kind)) }
	if err := f.eraseMany(counts.Unlist(&user, members(layout.FailedAt), members(layout.Failures))); err != nil {
		return err
	}
	return removeAll(layout.Failures, layout.FailedAt)
}

// erase applies operations that are not part of an attempt. It clears the cached refusals, which
// may no longer be true.
func (f *facts) erase(ops ...ledger.Op) error {
	if f.shield != nil {
		defer f.shield.Memos.Clear()
	}
	return f.apply(ops)
}

// eraseMany is erase in several calls, since a store may lock more coarsely for a call with very many keys.
func (f *facts) eraseMany(ops []ledger.Op) error {
	const mostKeysInACall = 60
	for some := range slices.Chunk(ops, mostKeysInACall) {
		if err := f.erase(some...); err != nil {
			return err
		}
	}
	return nil
}

// readToErase reads keys that are about to be changed, and leaves out one for which that
// fails twice. That key is then corrupt, or else changing it will fail too.
func (f *facts) readToErase(keys ...ledger.Key) (pages layout.Pages) {
	for _, key := range keys {
		read := []ledger.Op{layout.Read(key)}
		for range 2 {
			if f.apply(read) == nil {
				pages = append(pages, read...)
				break
			}
		}
	}
	return pages
}

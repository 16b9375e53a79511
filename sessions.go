package adaptauth

import (
	"cmp"
	"context"
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/devices"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/lockout/sessions"
	"github.com/adaptauth/adaptauth/ledger"
)

// Package session watches sessions. This file has the little that the Evaluator does for it.

// A Session is a watched session that has not ended. It is identified by its login's ID.
type Session struct {
	Login    Login
	LastSeen time.Time // accurate to the interval at which its secret changes
}

// EndSession ends one of a user's watched sessions, on every replica within 5 seconds.
// Call it when she logs out. The session need not exist.
func (e *Evaluator) EndSession(ctx context.Context, userID string, id LoginID) error {
	return e.makeChange(ctx, Change{Kind: EventEndSession, UserID: userID, Login: id})
}

// endSessions ends the sessions that a test picks.
func (f *facts) endSessions(cause sessions.Cause, isWanted func(*sessions.Session) bool) (ended []LoginID, err error) {
	a := f.attempt()
	pages := f.readToErase(a.Key(layout.Sessions))
	var ids []layout.LoginID
	for _, s := range sessions.Of(a, pages).All() {
		if isWanted(&s) {
			ids, ended = append(ids, s.ID), append(ended, f.loginID(s.ID))
		}
	}
	marks, removals := sessions.End(a, cause, ids...)
	if pages == nil { // the key is corrupt, so none of its sessions can be told from the others
		removals = []ledger.Op{layout.Removal(a.Key(layout.Sessions), "")}
	}
	defer f.endings.Add(1)
	markErr := f.erase(marks...)
	if err := f.erase(removals...); err != nil {
		return nil, err
	}
	if len(ids) == 0 {
		markErr = nil // a program with no sessions can revoke on a full store
	}
	return ended, markErr
}

// endCopies ends both copies of a login's session or token, since nothing says which is the thief's.
func (e *Evaluator) endCopies(f *facts, login *layout.Login) error {
	a, began := f.attempt(), e.startTimer()
	sign := describe(f)
	sign.ID = login.ID
	mark := []ledger.Op{devices.Mark(a, layout.Copied, &sign, f.signsKeptFor()), layout.Read(a.Key(layout.Exposure))}
	markErr := f.erase(mark...)
	revocation := devices.Revoke(a, f.readToErase(a.Key(layout.Devices), a.Key(layout.Logins)), login.DeviceID())
	removed, err := f.revoke(revocation, sessions.Copied, func(s *sessions.Session) bool { return s.ID == login.ID })
	err = cmp.Or(markErr, err)
	// Parallel requests can all see the copy. Only the first to mark it tells the observer.
	if stored := layout.Find(mark[1].Members, mark[0].Member.Name); stored == nil || stored.Count == 1 {
		e.reportChange(f, copyEvent(f, login, removed), began, err)
	}
	return err
}

func copyEvent(f *facts, login *layout.Login, removed Removed) Event {
	return Event{Kind: EventCopy, Login: f.loginID(login.ID), Device: DeviceID(login.DeviceID().ID()), Removed: removed}
}

// copiedToken returns the latest login of the device that the request's token is a copy of, if it is one.
func (f *facts) copiedToken() (layout.Login, bool) {
	if !f.program.rotatesTokens || f.req.Device == "" || !f.view.isRead || f.view.devices.Knows() {
		return layout.Login{}, false
	}
	agent := f.agents.Parse(f.req.UserAgent)
	return f.view.devices.CopyOf(f.tally.Pages, agent.Browser, agent.System)
}

// sessionHost is the [sessions.Host].
type sessionHost struct{ e *Evaluator }

func (h sessionHost) Now() time.Time  { return h.e.now() }
func (h sessionHost) HasLedger() bool { return h.e.current.Load().ledger != nil }
func (h sessionHost) Endings() uint64 { return h.e.current.Load().endings.Load() }

func (h sessionHost) Apply(ctx context.Context, now time.Time, ops []ledger.Op) error {
	return (&facts{setup: h.e.current.Load(), ctx: ctx, req: Request{Time: now}}).apply(ops)
}

func (h sessionHost) Visit(ctx context.Context, userID string, ip netip.Addr, userAgent string, now time.Time) (sessions.Visit, error) {
	f, err := h.e.newFacts(ctx, h.e.current.Load(), Request{UserID: userID, IP: ip, UserAgent: userAgent, Time: now}, true)
	if err != nil {
		return nil, err
	}
	// What a check finds must be stored though its client hangs up.
	return &visit{h.e, f, f.outlive(ctx)}, nil
}

// A visit is the [sessions.Visit].
type visit struct {
	e      *Evaluator
	f      *facts
	cancel context.CancelFunc
}

func (v *visit) Attempt() *layout.Attempt    { return v.f.attempt() }
func (v *visit) Apply(ops []ledger.Op) error { return v.f.apply(ops) }
func (v *visit) Describe() layout.Login      { return describe(v.f) }
func (v *visit) Retention() time.Duration    { return v.f.retention }
func (v *visit) RotatesTokens() bool         { return v.f.program.rotatesTokens }

func (v *visit) Place(ip netip.Addr) (country string, owner uint32) {
	place, _ := v.f.locate(ip)
	return string(place.Country), place.ASN
}

func (v *visit) IsDisabled() (bool, error) {
	enabled, err := v.f.Enabled(premise{})
	return err == nil && enabled == no, err
}

func (v *visit) End(s *sessions.Session, cause sessions.Cause) error {
	began := v.e.startTimer()
	ended, err := v.f.endSessions(cause, func(other *sessions.Session) bool { return other.ID == s.ID })
	v.e.reportChange(v.f, Event{Kind: EventEndSession, Login: v.f.loginID(s.ID), Removed: Removed{Sessions: ended}}, began, err)
	return err
}

func (v *visit) EndCopies(s *sessions.Session) error { return v.e.endCopies(v.f, &s.Login) }

func (v *visit) ReportCopy(s *sessions.Session) {
	v.e.reportChange(v.f, copyEvent(v.f, &s.Login, Removed{}), v.e.startTimer(), nil)
}

func (v *visit) Close() {
	v.cancel()
	v.f.release()
}

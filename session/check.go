package session

import (
	"cmp"
	"context"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/lockout/devices"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/lockout/sessions"
)

// Check says whether a request belongs to a session that goes on. It asks the store only when the
// proof changes, when it meets a proof or a client for the first time, and every 2 seconds for endings.
//
// A store that fails is no error: the session goes on, and the result is Degraded.
// The error is a [*adaptauth.RequestError]. Serve nobody on an error.
func (w *Watch) Check(ctx context.Context, req Request) (Result, error) {
	result, err := w.check(ctx, &req)
	result.Ended = err != nil || result.Reason != "" && !w.cfg.ReportOnly
	return result, err
}

func (w *Watch) check(ctx context.Context, req *Request) (Result, error) {
	if req.Login == "" {
		return Result{Reason: NoLogin}, nil
	}
	who, err := w.identify(req.UserID, req.Login)
	switch {
	case err != nil:
		return Result{}, err
	case !req.IP.IsValid():
		return Result{}, &adaptauth.RequestError{Field: adaptauth.FieldIP, Reason: "is missing"}
	case req.Proof == "":
		return Result{Reason: NoProof}, nil
	}
	secret, boundTo, ok := who.verify(w.cfg.Keys, req.Proof)
	key := who.user.Binding(req.boundKey)
	switch who.boundTo = boundTo; {
	case !ok:
		return Result{Reason: UnknownProof}, nil
	case boundTo != layout.Binding{} && boundTo != key:
		return Result{Reason: NoKey}, nil
	}

	now, c := w.host.Now(), claim{who.login, secret, who.clientOf(req.IP, req.UserAgent), key}
	state, endings := w.cache.look(&who.user, &c, now, w.host.Endings()), w.host.Endings()
	if state.isFresh && state.isHeld && !state.mustPoll {
		return state.result, nil
	}
	v, err := w.host.Visit(ctx, req.UserID, req.IP, req.UserAgent, now)
	if err != nil {
		w.cache.pollFailed(state)
		return Result{}, err
	}
	defer v.Close()
	a := v.Attempt()
	pages := layout.Pages{layout.Read(a.Key(layout.Sessions))}
	if secret.Generation == 0 { // the first check of a session also looks at its login
		pages = append(pages, layout.Read(a.Key(layout.Devices)), layout.Read(a.Key(layout.Logins)))
	}
	if state.mustPoll {
		pages = append(pages, sessions.ReadNotices())
	}
	if err := v.Apply(pages); err != nil {
		w.cache.pollFailed(state)
		state.result.Degraded = err // a session that this process has seen end stays ended
		return state.result, nil
	}
	if state.mustPoll {
		w.cache.polled(pages, now, endings)
	}
	result, until := w.rule(v, &who, &c, pages)
	if result.Reason != "" && !w.cfg.ReportOnly {
		until = now.Add(w.timing.Rotate)
	}
	w.cache.hold(&who.user, &c, Result{Reason: result.Reason, Changes: result.Changes}, until)
	return result, nil
}

// A claim is a secret, and the client that has brought it to a session.
type claim struct {
	login  layout.LoginID
	secret sessions.Secret
	client sessions.Client
	key    layout.Binding // which the client has proved to hold, if any
}

// rule judges a claim by what is stored. It also says until when the same claim gets the same result.
func (w *Watch) rule(v sessions.Visit, who *holder, c *claim, pages layout.Pages) (result Result, until time.Time) {
	s, reason := find(v, c, pages)
	if reason != "" {
		return Result{Reason: reason}, until
	}
	result.Changes = changesSince(v, &s)
	lapses, hasKey := w.checkKey(v.Attempt(), who, c, pages)
	if !hasKey { // before the secret is judged, so that a copy without the key disturbs nobody
		result.Reason = NoKey
		return result, until
	}
	isDisabled, directoryErr := v.IsDisabled()
	if isDisabled {
		if result.Reason = Disabled; !w.cfg.ReportOnly {
			result.Degraded = v.End(&s, sessions.Disabled)
		}
		return result, until
	}
	a := v.Attempt()
	ruling := sessions.Of(a, pages).Judge(s.ID, c.secret, c.client, w.timing)
	if ruling.Record != nil {
		if pages, result.Degraded = record(v, &s, &ruling, pages); result.Degraded != nil {
			return result, until
		}
		if cause, hasEnded := sessions.Of(a, pages).CauseOfEnd(s.ID); hasEnded {
			return Result{Reason: Reason(cause)}, until
		}
		ruling = sessions.Of(a, pages).Judge(s.ID, c.secret, c.client, w.timing) // another copy may have come first
	}
	switch {
	case ruling.IsCopy:
		result.Reason, result.Degraded = Copied, w.endCopies(v, &s)
	case ruling.Offer != nil:
		result.Proof = who.sign(w.cfg.Keys[0], ruling.Offer)
	}
	result.Degraded = cmp.Or(result.Degraded, directoryErr)
	if !lapses.IsZero() && lapses.Before(ruling.Until) {
		return result, lapses
	}
	return result, ruling.Until
}

// find returns the claim's session, or why there is none. It restores one that the store has lost.
func find(v sessions.Visit, c *claim, pages layout.Pages) (sessions.Session, Reason) {
	list := sessions.Of(v.Attempt(), pages)
	if cause, hasEnded := list.CauseOfEnd(c.login); hasEnded {
		return sessions.Session{}, Reason(cause)
	}
	if s, ok := list.Find(c.login); ok {
		return s, ""
	}
	if c.secret.Generation > 0 || !list.MayRestore(c.login) {
		return sessions.Session{}, Expired
	}
	s := sessions.Session{Login: v.Describe()}
	if listed, ok := devices.FindLogin(v.Attempt(), pages, c.login); ok {
		s.Login = listed.Login
	}
	s.ID = c.login
	return s, ""
}

// record stores a use, and reads the sessions again. A session's first use shows that the
// reply to its login arrived, so the token that the device had before is then retired.
func record(v sessions.Visit, s *sessions.Session, ruling *sessions.Ruling, pages layout.Pages) (layout.Pages, error) {
	a := v.Attempt()
	ops := sessions.Of(a, pages).Record(s, ruling.Record, v.Retention())
	if ruling.IsFirst && v.RotatesTokens() {
		list := devices.Of(a, pages)
		ops = list.AppendRetiring(ops, s.Device, s.ID.Time(), v.Retention())
	}
	ops = append(ops, layout.Read(a.Key(layout.Sessions)))
	return ops, v.Apply(ops)
}

func (w *Watch) endCopies(v sessions.Visit, s *sessions.Session) error {
	if !w.cfg.ReportOnly {
		return v.EndCopies(s)
	}
	ops, isFirst := sessions.NoteCopy(v.Attempt(), s.ID, v.Retention())
	err := v.Apply(ops)
	if err == nil && isFirst() {
		v.ReportCopy(s)
	}
	return err
}

func changesSince(v sessions.Visit, s *sessions.Session) Changes {
	now := v.Describe()
	country, owner := v.Place(now.IP)
	firstCountry, firstOwner := v.Place(s.IP)
	return Changes{
		Country: differ(country, firstCountry), NetworkOwner: differ(owner, firstOwner),
		Browser: differ(now.Browser, s.Browser) || differ(now.System, s.System),
	}
}

func differ[T comparable](a, b T) bool {
	var unknown T
	return a != b && a != unknown && b != unknown
}

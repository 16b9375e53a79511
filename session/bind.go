package session

import (
	"net/http"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/binding"
	"github.com/adaptauth/adaptauth/internal/lockout/devices"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/lockout/sessions"
)

// Package dbsc has browsers prove that they hold a key. This file binds sessions to such a key, and holds them to it.

// sealed is how package dbsc reaches a Watch: see [binding.Of].
type sealed = binding.Sealed

// BoundKey returns the ID of the key that the browser has lately proved to package dbsc, or "".
// Package httplogin calls it for you, to set [adaptauth.Request.BoundKey].
func (w *Watch) BoundKey(r *http.Request) string { return binding.Of(w).KeyOf(r) }

// checkKey holds a proof that was made before its browser registered to that browser's key. A client without
// the key may go on for the grace, since its request may have crossed the registration. That lapses at the time returned.
func (w *Watch) checkKey(a *layout.Attempt, who *holder, c *claim, pages layout.Pages) (lapses time.Time, ok bool) {
	registered, isBound := sessions.Of(a, pages).BindingOf(who.login)
	if !isBound {
		return lapses, true
	}
	who.boundTo = registered.Key // any successor is bound
	if c.key == registered.Key {
		return lapses, true
	}
	lapses = registered.Time.Add(w.timing.Grace)
	return lapses, a.Time.Before(lapses)
}

// bind is [binding.Watch.Bind].
func (w *Watch) bind(reply http.ResponseWriter, r *http.Request, userID, login, keyID string) error {
	who, err := w.identify(userID, adaptauth.LoginID(login))
	if err != nil {
		return err
	}
	ip, err := w.cfg.Proxies.ClientIP(r)
	if err != nil {
		return err
	}
	v, err := w.host.Visit(r.Context(), userID, ip, r.UserAgent(), w.host.Now())
	if err != nil {
		return err
	}
	defer v.Close()
	who.boundTo = who.user.Binding(keyID)
	if err := register(v, &who); err != nil {
		return err
	}
	// A browser may send no cookie with its registration. Its next proof is then the first that is bound.
	if secret, _, ok := who.verify(w.cfg.Keys, w.readProof(r, adaptauth.LoginID(login))); ok {
		w.writeProof(reply, r, adaptauth.LoginID(login), who.sign(w.cfg.Keys[0], &secret))
	}
	return nil
}

// register binds a session and the token of its login. That reply has arrived, so the device's earlier tokens are retired.
func register(v sessions.Visit, who *holder) error {
	a := v.Attempt()
	pages := layout.Pages{layout.Read(a.Key(layout.Sessions)), layout.Read(a.Key(layout.Devices)), layout.Read(a.Key(layout.Logins))}
	if err := v.Apply(pages); err != nil {
		return err
	}
	s, reason := find(v, &claim{login: who.login}, pages)
	if _, isBound := sessions.Of(a, pages).BindingOf(s.ID); isBound || reason != "" {
		return binding.ErrSpent
	}
	list := devices.Of(a, pages)
	ops := list.AppendBinding(sessions.Of(a, pages).Bind(&s, who.boundTo, v.Retention()), s.Device, who.boundTo)
	ops = append(list.AppendRetiring(ops, s.Device, s.ID.Time(), v.Retention()), layout.Read(a.Key(layout.Sessions)))
	if err := v.Apply(ops); err != nil {
		return err
	}
	if first, _ := sessions.Of(a, ops).BindingOf(s.ID); first.Key != who.boundTo {
		return binding.ErrSpent
	}
	return nil
}

// Package binding is what packages session and dbsc share: the short cookie, the stamps
// that it and the challenges are made of, and the way by which dbsc reaches a Watch.
package binding

import (
	"errors"
	"net/http"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/sessions"
	"github.com/adaptauth/adaptauth/internal/token"
)

// A Watch is what package dbsc needs of a session.Watch, beyond its public API.
type Watch struct {
	Host   sessions.Host
	Keys   Keys
	Grace  time.Duration
	Header string      // which carries the proofs, if cookies do not
	Cookie http.Cookie // the short one, less its value and its age

	// Bind binds a login's session and device to a key, and gives the browser a proof that holds only with it.
	Bind func(w http.ResponseWriter, r *http.Request, userID, login, keyID string) error
}

// ErrSpent is the error of Bind for a login that can take no key.
var ErrSpent = errors.New("the session already has a key, or has ended")

// KeyOf returns the ID of the key that a request's short cookie vouches for, or "".
func (w *Watch) KeyOf(r *http.Request) string {
	cookie, err := r.Cookie(w.Cookie.Name)
	if err != nil {
		return ""
	}
	keyID, _ := w.Keys.Open(ShortCookie, cookie.Value, w.Host.Now())
	return keyID
}

// Sealed holds a [Watch] and has no exported method, so a session.Watch can embed it without promising anything.
type Sealed struct{ watch *Watch }

func (s *Sealed) bindingWatch() *Watch { return s.watch }

// Seal returns the value to embed.
func Seal(w *Watch) Sealed { return Sealed{w} }

// Of returns what a session.Watch has sealed.
func Of(watch interface{ bindingWatch() *Watch }) *Watch { return watch.bindingWatch() }

// A Purpose keeps a stamp of one kind from passing for another.
type Purpose string

// The purposes, with what each stamp holds.
const (
	ShortCookie Purpose = "cookie:"   // a key's ID
	Invitation  Purpose = "register:" // a login's ID, a space and its user's ID; it is the challenge of a registration
	PublicKey   Purpose = "key:"      // a registration's ID, a space and its key in PKIX form; it is part of the refresh URL
	Challenge   Purpose = "refresh:"  // a key's ID and then random text
)

// Keys are the secrets of a session.Watch, which sign its stamps.
type Keys [][]byte

func (k Keys) stamper() token.Stamper { return token.Stamper{Keys: k, MACBytes: 16} }

// Stamp is [token.Stamper.Stamp] for one of the purposes.
func (k Keys) Stamp(p Purpose, content string, until time.Time) string {
	return k.stamper().Stamp(string(p), content, until)
}

// Open is [token.Stamper.Open] for one of the purposes.
func (k Keys) Open(p Purpose, stamp string, now time.Time) (content string, ok bool) {
	return k.stamper().Open(string(p), stamp, now)
}

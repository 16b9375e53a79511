// Package binding is what packages session and dbsc share: the short cookie, the stamps
// that it and the challenges are made of, and the way by which dbsc reaches a Watch.
package binding

import (
	"crypto/subtle"
	"encoding/base64"
	"encoding/binary"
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

// Keys are the secrets of a session.Watch. The first makes stamps, and all of them open stamps.
//
// A stamp is, in base64url, its expiry in 8 bytes of Unix microseconds, its content, and the first 16 bytes of an
// HMAC-SHA256 of its purpose and all that. Browsers keep these, so a change must still read this form.
type Keys [][]byte

const (
	timeBytes, macBytes = 8, 16
	longestStamp        = 2048 // a user's ID can have 1 KiB
)

// Stamp returns text that says some content until a time. Anybody can read it.
func (k Keys) Stamp(p Purpose, content string, until time.Time) string {
	raw := append(binary.BigEndian.AppendUint64(nil, uint64(until.UnixMicro())), content...)
	mac := token.MAC(k[0], string(p), string(raw))
	return base64.RawURLEncoding.EncodeToString(append(raw, mac[:macBytes]...))
}

// Open returns the content of a stamp, unless it is forged, has expired or was made for another purpose.
func (k Keys) Open(p Purpose, stamp string, now time.Time) (content string, ok bool) {
	if len(stamp) > longestStamp {
		return "", false
	}
	raw, err := base64.RawURLEncoding.DecodeString(stamp)
	end := len(raw) - macBytes
	if err != nil || end < timeBytes || now.UnixMicro() >= int64(binary.BigEndian.Uint64(raw)) {
		return "", false
	}
	for _, key := range k {
		if mac := token.MAC(key, string(p), string(raw[:end])); subtle.ConstantTimeCompare(mac[:macBytes], raw[end:]) == 1 {
			return string(raw[timeBytes:end]), true
		}
	}
	return "", false
}

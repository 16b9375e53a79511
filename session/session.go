// Package session catches copied session cookies, which is how malware hijacks a session.
//
// It does not keep your sessions. It watches them, beside whichever library does. You keep the
// login's ID in your session, and the client keeps a second secret, the proof, which changes every
// few minutes. If there are two copies, one falls behind. When that one is seen, both are ended,
// the device loses its trust, and the user is [adaptauth.Exposed].
//
// For HTTP, give the [Watch] to httplogin's Config.Sessions, and wrap your handlers in
// [Watch.Middleware]. Elsewhere, set [adaptauth.Step.Session], and use [Watch.Proof] and [Watch.Check].
//
// An honest client is never ended, as long as no request or reply is on its way for longer than half
// of the grace. A later one is forgiven too if the client has not changed its address since.
package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/binding"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/lockout/sessions"
	"github.com/adaptauth/adaptauth/internal/proxy"
	"github.com/adaptauth/adaptauth/ledger"
)

// Config is what a [Watch] is made from. The Evaluator and a key are required.
type Config struct {
	Evaluator *adaptauth.Evaluator

	// Keys are secrets of 16 bytes or more, and every replica must have the same. The first signs
	// proofs, and all of them are accepted. A proof whose key has been taken off the list is unknown.
	Keys [][]byte

	// Rotate is how often the proof changes; zero means 5 minutes. It never changes sooner than the Grace.
	Rotate time.Duration

	// Grace is how long a proof is honoured after its successor has come back; zero means a minute.
	Grace time.Duration

	// ReportOnly ends nothing. A check that would have has its Reason all the same,
	// and the observer still hears of a copy.
	ReportOnly bool

	// The rest is for HTTP, and is as in httplogin's Config. The name of each cookie
	// starts with CookieName, which is "adaptauth-session" by default.
	Proxies    proxy.Proxies
	CookieName string
	SameSite   http.SameSite
	Header     string
}

// A Watch checks sessions. It is safe for concurrent use, starts no goroutine, and
// needs no closing. It remembers up to 50,000 users' recent checks, which take about 33 MB.
type Watch struct {
	sealed

	cfg    Config
	host   sessions.Host
	timing sessions.Timing
	cache  *cache
}

const leastKey = 16

// New returns a Watch.
func New(cfg Config) (*Watch, error) {
	cfg.CookieName, cfg.Keys = cmp.Or(cfg.CookieName, "adaptauth-session"), slices.Clone(cfg.Keys)
	switch {
	case cfg.Evaluator == nil:
		return nil, errors.New("session: Config.Evaluator is missing")
	case !sessions.HostOf(cfg.Evaluator).HasLedger():
		return nil, errors.New("session: sessions are kept in the ledger, and the history store brings none: set Config.Ledger of the Evaluator")
	case len(cfg.Keys) == 0 || slices.ContainsFunc(cfg.Keys, func(key []byte) bool { return len(key) < leastKey }):
		return nil, fmt.Errorf("session: Config.Keys needs a key, and each must have at least %d bytes", leastKey)
	}
	timing := sessions.Timing{Rotate: cmp.Or(cfg.Rotate, 5*time.Minute), Grace: cmp.Or(cfg.Grace, time.Minute)}
	for name, d := range map[string]time.Duration{"Rotate": timing.Rotate, "Grace": timing.Grace} {
		if d < 10*time.Millisecond || d > 24*time.Hour {
			return nil, fmt.Errorf("session: Config.%s must have its unit, and be from 10 ms to 24 hours, not %v", name, d)
		}
	}
	if err := checkHTTP(&cfg); err != nil {
		return nil, err
	}
	w := &Watch{cfg: cfg, host: sessions.HostOf(cfg.Evaluator), timing: timing, cache: newCache()}
	w.sealed = binding.Seal(&binding.Watch{
		Host: w.host, Keys: cfg.Keys, Grace: timing.Grace, Header: cfg.Header, Bind: w.bind,
		Cookie: http.Cookie{Name: proxy.HostPrefix + cfg.CookieName + "-bound", Path: "/", Secure: true, HttpOnly: true, SameSite: cfg.SameSite},
	})
	return w, nil
}

// A Request is one request of a client that is logged in.
type Request struct {
	// UserID and Login come from your own session, and never from the client.
	UserID string
	Login  adaptauth.LoginID

	Proof     string // the latest that the client was given
	IP        netip.Addr
	UserAgent string

	boundKey string // only a cookie can show one
}

// A Result is what a check found.
type Result struct {
	// Ended says that the request must not be served as the user's.
	Ended  bool
	Reason Reason

	// Proof, if not empty, is what the client must send from now on. It is a secret.
	Proof string

	// Changes says how the client differs from the one that logged in. That ends
	// nothing, since honest people travel. You may want to confirm before a payout.
	Changes Changes

	// Degraded is the error of a source that failed. The session goes on unchecked.
	Degraded error
}

// A Reason says why a request is ended.
type Reason string

// The reasons. The first four end only the request, since anybody who has copied your own cookie
// can cause them. So do not destroy the session on your server for them: the owner may be using it.
const (
	NoLogin      Reason = "no_login"      // your session has no login ID: see [Watch.Adopt]
	NoProof      Reason = "no_proof"      // the client sent none
	UnknownProof Reason = "unknown_proof" // it is malformed, or was not made for this login
	NoKey        Reason = "no_key"        // the session is bound by package dbsc, and the short cookie is missing or has expired

	Revoked  Reason = "revoked"  // by a logout, a revoked device, disowning, a reset or forgetting
	Copied   Reason = "copied"   // two copies of the session, or of its device's token, were seen
	Disabled Reason = "disabled" // the directory has disabled the account
	Expired  Reason = "expired"  // it was idle for too long, gave way to newer ones, or was ended over a day ago
)

// Changes are the ways in which a client can differ. What is not known is no change.
type Changes struct{ Country, NetworkOwner, Browser bool }

// Proof returns the first proof of a session, for a login that has just passed with
// [adaptauth.Step.Session]. It asks no store. The error is a [*adaptauth.RequestError].
func (w *Watch) Proof(userID string, login adaptauth.LoginID) (string, error) {
	return w.firstProof(userID, login, "")
}

func (w *Watch) firstProof(userID string, login adaptauth.LoginID, boundKey string) (string, error) {
	who, err := w.identify(userID, login)
	if err != nil {
		return "", err
	}
	who.boundTo = who.user.Binding(boundKey)
	return who.sign(w.cfg.Keys[0], &sessions.Secret{Issued: w.host.Now()}), nil
}

// Adopt starts to watch a session that began before there was a Watch, and returns the login ID to
// keep in it. It ignores the request's Login and Proof. Follow it with [Watch.Proof] or [Watch.Start].
//
// A thief who has a copy of such a session is adopted too, and a reset does not reach a session
// until it has been adopted. So offer this only until your old sessions have expired.
func (w *Watch) Adopt(ctx context.Context, req Request) (adaptauth.LoginID, error) {
	v, err := w.host.Visit(ctx, req.UserID, req.IP, req.UserAgent, w.host.Now())
	if err != nil {
		return "", err
	}
	defer v.Close()
	a, login := v.Attempt(), v.Describe()
	login.ID = layout.NewLoginID(a.Time, rand.Uint32())
	if err := v.Apply([]ledger.Op{sessions.Keep(a, &login, v.Retention())}); err != nil {
		return "", err
	}
	return adaptauth.LoginID(login.ID.Text(&a.User)), nil
}

// identify checks a user's ID and a login's.
func (w *Watch) identify(userID string, login adaptauth.LoginID) (holder, error) {
	id, err := w.cfg.Evaluator.Identify(userID)
	if err != nil {
		return holder{}, err
	}
	who := holder{user: layout.UserOf(id)}
	var isUsers bool
	if who.login, _, isUsers = layout.ParseLoginID(&who.user, string(login)); !isUsers {
		return holder{}, &adaptauth.RequestError{Field: adaptauth.FieldLogin, Reason: "is malformed, or is not one of this user's"}
	}
	return who, nil
}

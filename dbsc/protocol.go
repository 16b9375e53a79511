package dbsc

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/binding"
	"github.com/adaptauth/adaptauth/internal/lockout/sessions"
)

// This file answers a browser's two requests.
//
// A browser has one registration for all its users and sessions, since it signs only a few times in ten
// minutes. The registration's ID and its public key are stamped into the refresh URL, so that a refresh
// works while the store is down.

const (
	responseHeader = "Secure-Session-Response"

	// storePatience bounds the wait for the store in a refresh, during which the browser holds its requests back.
	storePatience = 2 * time.Second

	// keyLife is renewed by each refresh. Browsers keep an idle registration for no longer.
	keyLife = 400 * 24 * time.Hour
)

var errChallenge = errors.New("the proof's challenge has expired, or was not made for it")

// registrationID is always the same for one origin, so that a browser's new registration takes the place of its old
// one. It differs between origins, because Chromium keeps one list for a whole site. A proxy may have changed the Host.
func (b *Binder) registrationID(r *http.Request) string {
	digest := sha256.Sum256([]byte(b.watch.Cookie.Name + " " + cmp.Or(r.Header.Get("Origin"), r.Host)))
	return fmt.Sprintf("adaptauth-%x", digest[:8])
}

func (b *Binder) register(w http.ResponseWriter, r *http.Request) {
	key, userID, login, err := b.readRegistration(r)
	if err != nil {
		b.refuse(w, r, "a registration was refused", err)
		return
	}
	switch err := b.watch.Bind(w, r, userID, login, key.id()); {
	case errors.Is(err, binding.ErrSpent):
		b.refuse(w, r, "a registration was refused", err)
	case err != nil:
		b.log(r, "a registration was not stored, so its session is not bound", err)
		http.Error(w, "The registration could not be stored.", http.StatusServiceUnavailable)
	default:
		b.grant(w, b.registrationID(r), key)
	}
}

func (b *Binder) readRegistration(r *http.Request) (key publicKey, userID, login string, err error) {
	p, err := parseProof(r.Header.Get(responseHeader))
	if err != nil {
		return "", "", "", err
	}
	invitation, ok := b.watch.Keys.Open(binding.Invitation, p.challenge, b.watch.Host.Now())
	if !ok {
		return "", "", "", errChallenge
	}
	login, userID, _ = strings.Cut(invitation, " ")
	if key, err = p.ownKey(); err == nil {
		err = p.verify(key)
	}
	return key, userID, login, err
}

func (b *Binder) refresh(w http.ResponseWriter, r *http.Request) {
	now := b.watch.Host.Now().Truncate(time.Microsecond).UTC()
	stamped, ok := b.watch.Keys.Open(binding.PublicKey, r.URL.RawQuery, now)
	if !ok {
		b.refuse(w, r, "a refresh was refused", errors.New("the URL was not made with any of the Watch's keys, or has expired"))
		return
	}
	id, der, _ := strings.Cut(stamped, " ")
	key := publicKey(der)
	switch err := b.checkAnswer(r, key, now); {
	case err == nil:
		b.grant(w, id, key)
	case errors.Is(err, errChallenge):
		challenge := b.watch.Keys.Stamp(binding.Challenge, key.id()+rand.Text(), now.Add(challengeLife))
		w.Header().Set("Secure-Session-Challenge", fmt.Sprintf("%q;id=%q", challenge, id))
		w.WriteHeader(http.StatusForbidden)
	default:
		b.refuse(w, r, "a refresh was refused", err)
	}
}

// checkAnswer returns errChallenge if the browser should sign again. That is no fault: a
// browser begins each refresh with no proof, or with one for the last challenge that it saw.
func (b *Binder) checkAnswer(r *http.Request, key publicKey, now time.Time) error {
	if r.Header.Get(responseHeader) == "" {
		return errChallenge
	}
	p, err := parseProof(r.Header.Get(responseHeader))
	if err != nil {
		return err
	}
	challenge, _ := b.watch.Keys.Open(binding.Challenge, p.challenge, now)
	if !strings.HasPrefix(challenge, key.id()) {
		return errChallenge
	}
	if err := p.verify(key); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), storePatience) // hanging up must not pass for an outage
	defer cancel()
	ops, isFirst := sessions.NoteAnswer(key.id(), challenge, now, 2*challengeLife) // replicas' clocks differ
	if err := b.watch.Host.Apply(ctx, now, ops); err != nil {
		b.log(r, "a refresh was granted without the check for a replay", err)
	} else if !isFirst() {
		return errChallenge
	}
	return nil
}

// refuse makes a browser give its registration up. It changes nothing here.
func (b *Binder) refuse(w http.ResponseWriter, r *http.Request, message string, err error) {
	b.log(r, message, err)
	http.Error(w, message+": "+err.Error(), http.StatusBadRequest)
}

// instructions tell a browser which cookie to keep fresh, and where.
type instructions struct {
	ID         string `json:"session_identifier"`
	RefreshURL string `json:"refresh_url"`
	Scope      struct {
		IncludeSite bool `json:"include_site"`
	} `json:"scope"`
	Credentials []credential `json:"credentials"`
	Initiators  []string     `json:"allowed_refresh_initiators"`
}

type credential struct {
	Type       string `json:"type"`
	Name       string `json:"name"`
	Attributes string `json:"attributes"`
}

// grant sets the short cookie. It is honoured for the grace after the browser drops it, for requests that are on their way.
func (b *Binder) grant(w http.ResponseWriter, id string, key publicKey) {
	now, cookie := b.watch.Host.Now(), b.watch.Cookie
	_, attributes, _ := strings.Cut(cookie.String(), "; ")
	cookie.Value = b.watch.Keys.Stamp(binding.ShortCookie, key.id(), now.Add(b.cfg.Life+b.watch.Grace))
	cookie.MaxAge = int(b.cfg.Life / time.Second)
	http.SetCookie(w, &cookie)
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(instructions{ // only a client that has hung up can make this fail
		ID:          id,
		RefreshURL:  b.cfg.Path + "?" + b.watch.Keys.Stamp(binding.PublicKey, id+" "+string(key), now.Add(keyLife)),
		Credentials: []credential{{"cookie", cookie.Name, attributes}},
		Initiators:  []string{"*"}, // or a link from another site would arrive without the cookie
	})
}

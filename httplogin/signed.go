package httplogin

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/token"
)

// A purpose keeps what was signed for one use from passing for another.
type purpose string

const (
	forWaiting   purpose = "waiting"
	forDisowning purpose = "disowning"

	waitFor, disownFor = 15 * time.Minute, 30 * 24 * time.Hour

	shortestKey = 32
)

var errNoKey = errors.New("httplogin: Config.Key is missing")

// Waiting returns the user who is waiting to give a second factor on this client: her login got
// [ErrSecondFactor] in the last 15 minutes. Use this ID for the second step, and never a name from
// the form. It needs [Config.Key]. If nobody is waiting, the error is [ErrExpired].
//
// A client waits for one login at a time, and a step with Confirm leaves nobody waiting. If the
// second step names another application than the first did, [Guard.Try] returns ErrExpired.
//
// Waiting reads no store, so [adaptauth.Evaluator.Reset] does not end the wait. Void the codes that
// you have sent when a password changes.
func (g *Guard) Waiting(r *http.Request) (userID string, err error) {
	_, userID, err = g.readWaiting(r)
	return userID, err
}

// readWaiting returns the digest of the waiting login's application, and its user.
func (g *Guard) readWaiting(r *http.Request) (application, userID string, err error) {
	signed := readCookie(r, g.cookieName()+"-waiting")
	if g.cfg.Header != "" {
		signed = r.Header.Get(g.cfg.Header + "-Waiting")
	}
	text, err := g.open(forWaiting, signed)
	application, userID, _ = strings.Cut(text, " ")
	return application, userID, err
}

func digestOf(application string) string {
	return fmt.Sprintf("%.16x", sha256.Sum256([]byte(application)))
}

// checkWaiting keeps a password that was given at one application from counting at another, whose
// rules might have refused it. It ends the wait, so that the user can start again.
func (g *Guard) checkWaiting(w http.ResponseWriter, r *http.Request, step *Step, application string) error {
	if !step.SecondFactor || step.Confirm {
		return nil
	}
	if began, _, err := g.readWaiting(r); err == nil && began != digestOf(application) {
		g.writeWaiting(w, r, "", -time.Second)
		return fmt.Errorf("%w: its first step named another application", ErrExpired)
	}
	return nil
}

// noteWaiting has the client carry the user from a right first factor to the end of her login.
func (g *Guard) noteWaiting(w http.ResponseWriter, r *http.Request, step *Step, application string, outcome adaptauth.StepOutcome) {
	if g.cfg.Key == nil || step.Confirm || step.Send {
		return
	}
	switch outcome {
	case adaptauth.StepNeedsSecondFactor:
		g.writeWaiting(w, r, g.sign(forWaiting, digestOf(application)+" "+step.UserID, waitFor), waitFor)
	case adaptauth.StepPassed:
		if _, err := g.Waiting(r); err == nil {
			g.writeWaiting(w, r, "", -time.Second)
		}
	}
}

func (g *Guard) writeWaiting(w http.ResponseWriter, r *http.Request, value string, lasts time.Duration) {
	if g.cfg.Header != "" {
		setHeader(w, g.cfg.Header+"-Waiting", value)
	} else {
		g.setCookie(w, r, g.cookieName()+"-waiting", value, lasts)
	}
}

// DisownToken returns a token for the "this wasn't me" link in the notice of a new sign-in. The
// token is safe in a URL, and lasts 30 days. It is signed but not encrypted, so the user ID can be
// read from it. It needs [Config.Key].
func (g *Guard) DisownToken(userID string, login adaptauth.LoginID) (string, error) {
	if g.cfg.Key == nil {
		return "", errNoKey
	}
	return g.sign(forDisowning, string(login)+" "+userID, disownFor), nil
}

// Disown calls [adaptauth.Evaluator.Disown] for a token from [Guard.DisownToken], and returns the
// token's user. Call it only for a POST, because mail scanners follow links. The token does not log
// the user in, so send her through your password reset afterwards.
//
// If the token is damaged or too old, the error is [ErrExpired]. The same goes for a token that has
// done its job: its login is listed as disowned, and [adaptauth.Evaluator.Reset] has since cleared
// the user's exposure. Until then it works again, which finishes a call that was interrupted.
func (g *Guard) Disown(r *http.Request, token string) (userID string, err error) {
	text, err := g.open(forDisowning, token)
	if err != nil {
		return "", err
	}
	login, userID, _ := strings.Cut(text, " ")
	if g.hasRecovered(r.Context(), userID, adaptauth.LoginID(login)) {
		return "", ErrExpired
	}
	change := adaptauth.Change{Kind: adaptauth.EventDisown, UserID: userID, Login: adaptauth.LoginID(login), By: "the user, by a link"}
	_, err = g.cfg.Evaluator.Change(context.WithoutCancel(r.Context()), change)
	return userID, err
}

// hasRecovered keeps an old mail from signing a user out again. If the store fails, it reports
// false, since a needless disowning costs less than one that is left out.
func (g *Guard) hasRecovered(ctx context.Context, userID string, id adaptauth.LoginID) bool {
	a, err := g.cfg.Evaluator.Activity(ctx, userID)
	return err == nil && a.ExposedAt.IsZero() &&
		slices.ContainsFunc(a.Logins, func(l adaptauth.Login) bool { return l.ID == id && l.Disowned })
}

// sign returns a stamp of some text, which is good until the end of its last second.
func (g *Guard) sign(p purpose, text string, lasts time.Duration) string {
	return g.stamper().Stamp(g.scopeOf(p), text, time.Now().Add(lasts+time.Second).Truncate(time.Second))
}

func (g *Guard) open(p purpose, signed string) (text string, err error) {
	if g.cfg.Key == nil {
		return "", errNoKey
	}
	text, ok := g.stamper().Open(g.scopeOf(p), signed, time.Now())
	if !ok {
		return "", ErrExpired
	}
	return text, nil
}

func (g *Guard) stamper() token.Stamper {
	return token.Stamper{Keys: [][]byte{g.cfg.Key}, MACBytes: sha256.Size}
}

func (g *Guard) scopeOf(p purpose) string {
	return "httplogin " + string(p) + " " + g.cfg.CookieName + "\x00"
}

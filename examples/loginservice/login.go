package main

import (
	"cmp"
	"fmt"
	"net/http"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
)

// A form is what a page of the login shows.
type form struct {
	User, Problem string
	Captcha       string // the ID of one to solve
	Link          string // the secret of a reset's link
	Sent          bool   // a text or a mail is on its way
	Remember      bool   // the box is ticked
}

func (s *service) showLogin(w http.ResponseWriter, r *http.Request) {
	reasons := map[string]string{
		"code":    "The time for your code has run out. Sign in again.",
		"session": "You have been signed out, because your session ran out or this device was revoked. Sign in again.",
	}
	s.render(w, http.StatusOK, "login", form{Problem: reasons[r.FormValue("ended")]})
}

// try takes one step of any way in. Only a nil error means that it has passed.
func (s *service) try(w http.ResponseWriter, r *http.Request, step httplogin.Step) (adaptauth.Result, error) {
	result, err := s.guard.Try(w, r, step)
	if result.Locked && step.UserID != "" { // steps that name nobody are locked by their address
		if err := s.tellOfLock(r, step); err != nil {
			s.logger.Error("a user was not told of a lock-out", "error", err)
		}
	}
	return result, err
}

// askForCode follows [httplogin.ErrSecondFactor]. The session is the proof that the first factor was right.
func (s *service) askForCode(w http.ResponseWriter, r *http.Request, user string) {
	s.sessions.start(w, r, session{user: user, stage: owesCode})
	http.Redirect(w, r, "/code", http.StatusSeeOther)
}

// showProblem words the error, unless the form already has better words for it.
func (s *service) showProblem(w http.ResponseWriter, page string, shown form, err error) {
	problem, status := httplogin.Message(err)
	shown.Problem = cmp.Or(shown.Problem, problem)
	s.render(w, status, page, shown)
}

func (s *service) signIn(w http.ResponseWriter, r *http.Request, user string, login adaptauth.Login) {
	// The notice comes before the session, so that a device is not warned of itself.
	if isFirst := s.accounts.noteSignIn(user); !isFirst && !login.KnownDevice {
		s.sessions.notify(user, login)
		s.mail(user, fmt.Sprintf("New sign-in from %s in %s. If that was not you, change your password.",
			browserOf(login), placeOf(login.Location)), s.origin+"/forgot")
	}
	if err := s.followDevice(r, user, login.Device); err != nil {
		s.logger.Error("a device's passkeys were not linked to its new ID", "error", err)
	}
	s.sessions.start(w, r, session{user: user, stage: signedIn, device: login.Device})
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

// isRemembered reads the box from a form, or from the address that carries it to the next page.
func isRemembered(r *http.Request) bool { return r.FormValue("remember") != "" }

// logOut leaves the device's cookie, so the device stays remembered.
func (s *service) logOut(w http.ResponseWriter, r *http.Request) {
	s.sessions.end(w, r)
	http.Redirect(w, r, "/login", http.StatusSeeOther)
}

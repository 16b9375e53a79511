package main

import (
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
}

func (s *service) showLogin(w http.ResponseWriter, _ *http.Request) {
	s.render(w, http.StatusOK, "login", form{})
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

func (s *service) showProblem(w http.ResponseWriter, page string, shown form, err error) {
	var status int
	shown.Problem, status = httplogin.Message(err)
	s.render(w, status, page, shown)
}

func (s *service) signIn(w http.ResponseWriter, r *http.Request, user string, login adaptauth.Login) {
	s.sessions.start(w, r, session{user: user, stage: signedIn, device: login.Device})
	if !login.KnownDevice {
		s.sessions.notify(user, login)
		s.mail(user, fmt.Sprintf("New sign-in from %s in %s.", browserOf(login), placeOf(login.Location)), "")
	}
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

// logOut leaves the device's cookie, so the device stays remembered.
func (s *service) logOut(w http.ResponseWriter, r *http.Request) {
	s.sessions.end(w, r)
	http.Redirect(w, r, "/login", http.StatusSeeOther)
}

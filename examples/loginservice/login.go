package main

import (
	"cmp"
	"crypto/rand"
	"net/http"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
)

// A form is what a page of the login shows.
type form struct {
	User, Problem  string
	Captcha        string // the ID of one to solve
	Link           string // the secret of a link in a mail
	Sent           bool   // a text or a mail is on its way
	Remember       bool   // the box is ticked
	SharedComputer bool   // so is "this is not my computer"
	Disowned       bool   // she has just said "this wasn't me"
}

func (s *service) showLogin(w http.ResponseWriter, r *http.Request) {
	reasons := map[string]string{
		"code":    "The time for your code has run out. Sign in again.",
		"session": "You have been signed out, because your session ran out, was ended, or was copied. Sign in again.",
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

// askForCode follows [httplogin.ErrSecondFactor]. The ticket shows that the first factor was right.
// [httplogin.Guard.Waiting] shows that too, but a password reset could not take its cookie back.
func (s *service) askForCode(w http.ResponseWriter, r *http.Request, user string, isShared bool) {
	ticket := rand.Text()
	s.waiting.put(ticket, user)
	s.startSession(w, r, sessionData{User: user, Ticket: ticket, SharedComputer: isShared}, "/code")
}

// showProblem words the error, unless the form already has better words for it.
func (s *service) showProblem(w http.ResponseWriter, page string, shown form, err error) {
	problem, status := httplogin.Message(err)
	shown.Problem = cmp.Or(shown.Problem, problem)
	s.render(w, status, page, shown)
}

// signIn follows a step that has passed. The Guard has already given the browser its first proof.
func (s *service) signIn(w http.ResponseWriter, r *http.Request, user string, login adaptauth.Login) {
	if isFirst := s.accounts.noteSignIn(user); !isFirst && !login.KnownDevice {
		if err := s.tellOfSignIn(user, login); err != nil {
			s.logger.Error("a user was not told of a new sign-in", "error", err)
		}
	}
	s.startSession(w, r, sessionData{
		User: user, Login: login.ID, Device: login.Device, Expires: login.Time.Add(sessionLifetime), DismissedAt: s.now(),
	}, "/")
}

// isRemembered reads the box from a form, or from the address that carries it to the next page.
func isRemembered(r *http.Request) bool { return r.FormValue("remember") != "" }

// logOut leaves the device's cookie, so the device stays remembered.
func (s *service) logOut(w http.ResponseWriter, r *http.Request) {
	if err := s.endSession(r); err != nil {
		s.logger.Error("a session was ended only in its browser", "error", err)
	}
	s.clearSession(w, r, "/login")
}

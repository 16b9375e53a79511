package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
)

func (s *service) tellOfSignIn(user string, login adaptauth.Login) error {
	token, err := s.guard.DisownToken(user, login.ID)
	if err != nil {
		return err
	}
	text := fmt.Sprintf("New sign-in from %s in %s. If that was not you, tell us by this link, and change your password.",
		browserOf(login), placeOf(login.Location))
	s.mail(user, text, s.origin+"/disown?link="+token)
	return nil
}

// tellOfCopy hears once of each copied session or token, however many requests and replicas see it.
func (s *service) tellOfCopy(_ context.Context, event adaptauth.Event) {
	if event.Kind == adaptauth.EventCopy {
		s.mail(event.Request.UserID, "Somebody has copied the cookies of one of your devices, so we have signed it out. "+
			"Check it for malware, and change your password.", s.origin+"/forgot")
	}
}

// showDisown changes nothing, because mail scanners open links too.
func (s *service) showDisown(w http.ResponseWriter, r *http.Request) {
	s.render(w, http.StatusOK, "disown", form{Link: r.FormValue("link")})
}

// takeDisown undoes the login and all that followed it. The thief still knows the password, so a reset comes next.
// It needs no session, since the owner may be reading her mail on any device.
func (s *service) takeDisown(w http.ResponseWriter, r *http.Request) {
	user, err := s.guard.Disown(r, r.FormValue("link"))
	if errors.Is(err, httplogin.ErrExpired) {
		s.render(w, http.StatusGone, "forgot", form{Problem: "That link is broken, or too old. A new password signs everybody else out too."})
		return
	}
	s.accounts.removePasskeys(user) // he may have added one, so do this even if the store has failed
	if err != nil {
		s.fail(w, err)
		return
	}
	s.render(w, http.StatusOK, "forgot", form{User: user, Disowned: true})
}

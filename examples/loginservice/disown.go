package main

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/adaptauth/adaptauth"
)

const disownLifetime = 7 * 24 * time.Hour

// A disownLink is what a "this wasn't me" link carries. We sign it, because anybody
// can make up a login's ID, and could then sign the user out whenever he liked.
type disownLink struct {
	User    string
	Login   adaptauth.LoginID
	Expires time.Time
}

func (s *service) tellOfSignIn(user string, login adaptauth.Login) error {
	signed, err := s.signer.Encode("disown", disownLink{user, login.ID, s.now().Add(disownLifetime)})
	if err != nil {
		return err
	}
	text := fmt.Sprintf("New sign-in from %s in %s. If that was not you, tell us by this link, and change your password.",
		browserOf(login), placeOf(login.Location))
	s.mail(user, text, s.origin+"/disown?link="+url.QueryEscape(signed))
	return nil
}

// tellOfCopy hears once of each copied session or token, however many requests and replicas see it.
func (s *service) tellOfCopy(_ context.Context, event adaptauth.Event) {
	if event.Kind == adaptauth.EventCopy {
		s.mail(event.Request.UserID, "Somebody has copied the cookies of one of your devices, so we have signed it out. "+
			"Check it for malware, and change your password.", s.origin+"/forgot")
	}
}

// withDisownLink needs no session, since the owner may be reading her mail on any device.
func (s *service) withDisownLink(handle func(http.ResponseWriter, *http.Request, disownLink)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var link disownLink
		if err := s.signer.Decode("disown", r.FormValue("link"), &link); err != nil || !s.now().Before(link.Expires) {
			s.render(w, http.StatusGone, "forgot", form{Problem: "That link is broken, or too old. A new password signs everybody else out too."})
			return
		}
		handle(w, r, link)
	}
}

// showDisown changes nothing, because mail scanners open links too.
func (s *service) showDisown(w http.ResponseWriter, r *http.Request, link disownLink) {
	s.render(w, http.StatusOK, "disown", form{User: link.User, Link: r.FormValue("link")})
}

// takeDisown undoes the login and all that followed it. The thief still knows the password, so a reset comes next.
func (s *service) takeDisown(w http.ResponseWriter, r *http.Request, link disownLink) {
	s.accounts.removePasskeys(link.User) // he may have added one
	if _, err := s.ev.Disown(context.WithoutCancel(r.Context()), link.User, link.Login); err != nil {
		s.fail(w, err)
		return
	}
	s.render(w, http.StatusOK, "forgot", form{User: link.User, Disowned: true})
}

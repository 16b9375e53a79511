package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"time"
	"unicode/utf8"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
)

const (
	methodSendReset adaptauth.Method = "send-reset"

	// linkLifetime is the window of the policy's limit on mails, and a new link ends no
	// earlier one. So when a stranger has used up the mails, the owner has a link that works.
	linkLifetime = time.Hour

	minPassword = 8 // characters
)

func (s *service) showForgot(w http.ResponseWriter, _ *http.Request) {
	s.render(w, http.StatusOK, "forgot", form{})
}

// sendReset answers alike whether or not the user exists.
func (s *service) sendReset(w http.ResponseWriter, r *http.Request) {
	user := adaptauth.NormalizeID(r.PostFormValue("user"))
	if user == "" {
		s.render(w, http.StatusBadRequest, "forgot", form{Problem: "Type your name."})
		return
	}
	if _, err := s.try(w, r, httplogin.Step{UserID: user, Method: methodSendReset, Send: true}); err != nil {
		s.showProblem(w, "forgot", form{User: user}, err)
		return
	}
	link := rand.Text()
	s.links.put(link, user)
	// The origin is the configured one, since the client writes the Host header.
	s.mail(user, "Choose a new password within an hour.", s.origin+"/reset?link="+link)
	http.Redirect(w, r, "/forgot/sent", http.StatusSeeOther) // so that reloading the page sends nothing
}

func (s *service) showMailed(w http.ResponseWriter, _ *http.Request) {
	s.render(w, http.StatusOK, "forgot", form{Sent: true})
}

// withLink does not use the link up, because mail scanners open links too.
func (s *service) withLink(handle func(http.ResponseWriter, *http.Request, form)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		link := r.FormValue("link")
		user, isValid := s.links.peek(link)
		if !isValid {
			s.render(w, http.StatusGone, "forgot", form{Problem: "That link has been used, or is too old."})
			return
		}
		handle(w, r, form{User: user, Link: link})
	}
}

func (s *service) showReset(w http.ResponseWriter, _ *http.Request, shown form) {
	s.render(w, http.StatusOK, "reset", shown)
}

// takeReset wants the code before it changes anything. Reset clears wrong codes
// too, so a thief with only the mailbox could otherwise guess at them for ever.
func (s *service) takeReset(w http.ResponseWriter, r *http.Request, shown form) {
	user, password := shown.User, r.PostFormValue("password")
	if utf8.RuneCountInString(password) < minPassword || len(password) > maxPassword {
		shown.Problem = fmt.Sprintf("A password needs at least %d characters, and at most %d bytes.", minPassword, maxPassword)
		s.render(w, http.StatusBadRequest, "reset", shown)
		return
	}
	// Only somebody with a link can fail by this method, so no guesser can lock it.
	step := httplogin.Step{UserID: user, Method: adaptauth.MethodLink, SecondFactor: true, Confirm: true}
	step.Check = func(context.Context) (bool, error) {
		if !s.accounts.useCode(user, r.PostFormValue("code")) {
			return false, nil
		}
		_, isUnused := s.links.take(shown.Link)
		return isUnused, nil
	}
	if _, err := s.try(w, r, step); err != nil {
		s.showProblem(w, "reset", shown, err)
		return
	}
	if err := s.replacePassword(context.WithoutCancel(r.Context()), user, password); err != nil {
		s.fail(w, err)
		return
	}

	// Recording the login makes this browser a known device, which a bot that goes on guessing cannot lock out.
	step.Confirm, step.Check = false, func(context.Context) (bool, error) { return true, nil }
	result, err := s.try(w, r, step)
	if err != nil {
		s.showProblem(w, "login", form{User: user}, err)
		return
	}
	s.signIn(w, r, user, result.Login)
}

// replacePassword also takes away all that a thief may have gained with the old one.
func (s *service) replacePassword(ctx context.Context, user, password string) error {
	if err := s.accounts.setPassword(user, password); err != nil {
		return err
	}
	s.accounts.removePasskeys(user)
	isHers := func(owner string) bool { return owner == user }
	s.links.drop(isHers)
	s.waiting.drop(isHers)
	s.mail(user, "Your password has been changed, and your passkeys and devices removed.", "")
	return s.ev.Reset(ctx, user) // it ends her sessions, revokes her devices and unlocks her
}

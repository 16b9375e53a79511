package main

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"math/big"
	"net/http"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
)

// Sending has a method of its own, or each code that is typed would count as a text.
const (
	methodSendText adaptauth.Method = "send-text"
	methodText     adaptauth.Method = "text"
)

// sendText asks the policy first: somebody with the password could otherwise run up your bill.
func (s *service) sendText(w http.ResponseWriter, r *http.Request, waiting sessionData) {
	step := httplogin.Step{UserID: waiting.User, Method: methodSendText, Send: true}
	_, wasSent := s.texted.peek(waiting.Ticket)
	shown := codeForm(r, waiting, wasSent)
	if _, err := s.try(w, r, step); err != nil {
		s.showProblem(w, "code", shown, err)
		return
	}
	number, _ := rand.Int(rand.Reader, big.NewInt(1_000_000)) // rand.Reader does not fail
	code := fmt.Sprintf("%06d", number)
	if err := s.send(message{To: waiting.User, By: byText, Text: "Your code is " + code}); err != nil {
		// A text that never left must not count, or a gateway's outage would use up all of hers.
		s.logger.Error("a text was not sent", "error", errors.Join(err, s.guard.CancelSending(r, step)))
		shown.Problem = "We could not send a text. Try again, or use your app."
		s.render(w, http.StatusBadGateway, "code", shown)
		return
	}
	s.texted.put(waiting.Ticket, code)
	next := "/text"
	if isRemembered(r) {
		next += "?remember=on"
	}
	http.Redirect(w, r, next, http.StatusSeeOther)
}

func (s *service) showText(w http.ResponseWriter, r *http.Request, waiting sessionData) {
	s.render(w, http.StatusOK, "code", codeForm(r, waiting, true))
}

// takeText takes a code only in the session that asked for it, which signing in ends.
func (s *service) takeText(w http.ResponseWriter, r *http.Request, waiting sessionData) {
	result, err := s.try(w, r, httplogin.Step{
		UserID:         waiting.User,
		Method:         methodText,
		SecondFactor:   true,
		Remember:       isRemembered(r),
		SharedComputer: waiting.SharedComputer,
		Check: func(context.Context) (bool, error) {
			code, wasSent := s.texted.peek(waiting.Ticket)
			return wasSent && subtle.ConstantTimeCompare([]byte(code), []byte(withoutSpaces(r.PostFormValue("code")))) == 1, nil
		},
	})
	if err != nil {
		s.showProblem(w, "code", codeForm(r, waiting, true), err)
		return
	}
	s.signIn(w, r, waiting.User, result.Login)
}

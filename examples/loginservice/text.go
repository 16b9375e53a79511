package main

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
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
	if _, err := s.try(w, r, httplogin.Step{UserID: waiting.User, Method: methodSendText, Send: true}); err != nil {
		_, wasSent := s.texted.peek(waiting.Ticket)
		s.showProblem(w, "code", codeForm(r, waiting, wasSent), err)
		return
	}
	number, err := rand.Int(rand.Reader, big.NewInt(1_000_000))
	if err != nil {
		s.fail(w, err)
		return
	}
	code := fmt.Sprintf("%06d", number)
	s.texted.put(waiting.Ticket, code)
	s.send(message{To: waiting.User, By: byText, Text: "Your code is " + code})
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

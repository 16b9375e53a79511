package main

import (
	"context"
	"net/http"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
)

// Each mail has a limit of its own, so that wrong passwords cannot silence the graver one.
const (
	methodTellOfPasswords adaptauth.Method = "tell-of-passwords"
	methodTellOfCodes     adaptauth.Method = "tell-of-codes"
)

// tellOfLock has the policy limit its mails, since a guesser locks a pool again each
// time that it opens. It goes past the Guard, which would put a refusal in his reply.
func (s *service) tellOfLock(r *http.Request, locked httplogin.Step) error {
	req, err := s.guard.Request(r, locked.UserID)
	if err != nil {
		return err
	}
	req.Method = methodTellOfPasswords
	text := "We have stopped somebody who gave too many wrong passwords. Your other devices still work."
	if locked.Method != adaptauth.MethodPassword {
		req.Method = methodTellOfCodes
		text = "We have stopped somebody who failed too often at a code or a passkey. If it was not you, change your password."
	}
	result, err := s.ev.Try(context.WithoutCancel(r.Context()), req, adaptauth.Step{Send: true})
	if err != nil || result.Outcome != adaptauth.StepPassed {
		return err
	}
	s.mail(locked.UserID, text, "")
	return nil
}

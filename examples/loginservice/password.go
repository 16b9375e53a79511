package main

import (
	"context"
	"errors"
	"net/http"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
)

func (s *service) takePassword(w http.ResponseWriter, r *http.Request) {
	typed, password := r.PostFormValue("user"), r.PostFormValue("password")
	user := adaptauth.NormalizeID(typed) // "Ann" is ann, to the accounts as to the policy
	solution, isShared := captchaResponse(r), r.PostFormValue("shared") != ""
	result, err := s.try(w, r, httplogin.Step{
		UserID:         user,
		Method:         adaptauth.MethodPassword,
		Password:       password, // so that a client that repeats an old one counts once
		Captcha:        solution,
		SharedComputer: isShared, // so that the device does not become known
		Check:          func(context.Context) (bool, error) { return s.accounts.checkPassword(user, password), nil },
	})
	switch {
	case errors.Is(err, httplogin.ErrSecondFactor):
		s.askForCode(w, r, user, isShared)
	case err != nil:
		again := form{User: typed, SharedComputer: isShared}
		// A CAPTCHA is good for one try, so a mistyped password needs another.
		if errors.Is(err, httplogin.ErrCaptcha) || solution != "" {
			again.Captcha = s.captchas.issue()
		}
		if errors.Is(err, httplogin.ErrCaptcha) && solution != "" {
			again.Problem = "Those digits were not right, or the picture was too old. Try this one."
		}
		s.showProblem(w, "login", again, err)
	default:
		s.signIn(w, r, user, result.Login)
	}
}

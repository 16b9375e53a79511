package main

import (
	"context"
	"net/http"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
)

func codeForm(r *http.Request, waiting sessionData, wasTexted bool) form {
	return form{User: waiting.User, SharedComputer: waiting.SharedComputer, Remember: isRemembered(r), Sent: wasTexted}
}

func (s *service) showCode(w http.ResponseWriter, r *http.Request, waiting sessionData) {
	s.render(w, http.StatusOK, "code", codeForm(r, waiting, false))
}

// takeCode has its user from the session, and never from the form.
func (s *service) takeCode(w http.ResponseWriter, r *http.Request, waiting sessionData) {
	result, err := s.try(w, r, httplogin.Step{
		UserID:         waiting.User,
		Method:         adaptauth.MethodCode,
		SecondFactor:   true,
		Remember:       isRemembered(r),
		SharedComputer: waiting.SharedComputer,
		Check: func(context.Context) (bool, error) {
			return s.accounts.useCode(waiting.User, r.PostFormValue("code")), nil
		},
	})
	if err != nil {
		s.showProblem(w, "code", codeForm(r, waiting, false), err)
		return
	}
	s.signIn(w, r, waiting.User, result.Login)
}

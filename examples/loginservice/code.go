package main

import (
	"context"
	"net/http"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
)

func (s *service) showCode(w http.ResponseWriter, r *http.Request, waiting session) {
	s.render(w, http.StatusOK, "code", form{User: waiting.user, Remember: isRemembered(r)})
}

// takeCode has its user from the session, and never from the form.
func (s *service) takeCode(w http.ResponseWriter, r *http.Request, waiting session) {
	result, err := s.try(w, r, httplogin.Step{
		UserID:       waiting.user,
		Method:       adaptauth.MethodCode,
		SecondFactor: true,
		Remember:     isRemembered(r),
		Check: func(context.Context) (bool, error) {
			return s.accounts.useCode(waiting.user, r.PostFormValue("code")), nil
		},
	})
	if err != nil {
		s.showProblem(w, "code", form{User: waiting.user, Remember: isRemembered(r)}, err)
		return
	}
	s.signIn(w, r, waiting.user, result.Login)
}

package main

import (
	"net/http"

	"github.com/adaptauth/adaptauth/dbsc"
	"github.com/adaptauth/adaptauth/httplogin"
)

// With config.bind, a browser that has Device Bound Session Credentials keeps a key that cannot
// be copied. Its sessions and its device's trust then hold only in that browser.

// sessionStarter returns what the Guard starts sessions with.
func (s *service) sessionStarter() (_ httplogin.SessionStarter, err error) {
	if !s.bind {
		return s.watch, nil
	}
	s.binder, err = dbsc.New(dbsc.Config{Watch: s.watch, Logger: s.logger})
	return s.binder, err
}

// withBinding answers the requests by which a browser proves its key. It goes outside protect.
func (s *service) withBinding(next http.Handler) http.Handler {
	if !s.bind {
		return next
	}
	return s.binder.Handler(next)
}

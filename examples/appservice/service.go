package main

import (
	"context"
	_ "embed"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/rs/cors"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
	"github.com/adaptauth/adaptauth/policyfile"
)

const (
	deviceHeader                  = "Device-Token"
	methodSMS    adaptauth.Method = "sms"
)

//go:embed policy.yaml
var policyText []byte

type config struct {
	origin   string // of the page that may call the API
	accounts *accounts
	sendCode func(user, code string)
	logger   *slog.Logger
	now      func() time.Time
}

type service struct {
	config
	guard    *httplogin.Guard
	waiting  *tickets // users who gave the right password, and owe a code
	sessions *tickets
}

func newService(cfg config) (http.Handler, error) {
	policy, err := policyfile.Parse("policy.yaml", policyText)
	if err != nil {
		return nil, err
	}
	ev, err := adaptauth.New(adaptauth.Config{Policy: policy, Now: cfg.now})
	if err != nil {
		return nil, err
	}
	guard, err := httplogin.New(httplogin.Config{Evaluator: ev, Logger: cfg.logger, Header: deviceHeader})
	if err != nil {
		return nil, err
	}
	s := &service{cfg, guard, newTickets(5*time.Minute, cfg.now), newTickets(time.Hour, cfg.now)}

	mux := http.NewServeMux()
	mux.HandleFunc("POST /login", s.password)
	mux.HandleFunc("POST /code", s.code)
	mux.HandleFunc("GET /me", s.me)
	// A browser sends the token only if it is allowed here. The Guard exposes the one in its reply.
	return cors.New(cors.Options{
		AllowedOrigins: []string{cfg.origin},
		AllowedHeaders: []string{deviceHeader, "Authorization", "Content-Type"},
		ExposedHeaders: []string{"Retry-After"},
	}).Handler(mux), nil
}

func (s *service) password(w http.ResponseWriter, r *http.Request) {
	var body struct{ User, Password string }
	if !readJSON(w, r, &body) {
		return
	}
	user := adaptauth.NormalizeID(body.User)
	_, err := s.guard.Try(w, r, httplogin.Step{
		UserID: user, Password: body.Password,
		Check: func(context.Context) (bool, error) { return s.accounts.checkPassword(user, body.Password), nil },
	})
	if errors.Is(err, httplogin.ErrSecondFactor) {
		s.askForCode(w, r, user)
		return
	}
	s.finish(w, user, err)
}

// askForCode takes a step of its own, or whoever has the password could send texts without end.
func (s *service) askForCode(w http.ResponseWriter, r *http.Request, user string) {
	if _, err := s.guard.Try(w, r, httplogin.Step{UserID: user, Method: methodSMS, Send: true}); err != nil {
		writeError(w, err)
		return
	}
	code := newCode()
	s.sendCode(user, code)
	text, status := httplogin.Message(httplogin.ErrSecondFactor)
	writeJSON(w, status, reply{Message: text, Ticket: s.waiting.issue(user, code)})
}

func (s *service) code(w http.ResponseWriter, r *http.Request) {
	var body struct {
		Ticket   ticketID
		Code     string
		Remember bool
	}
	if !readJSON(w, r, &body) {
		return
	}
	// The user comes from the ticket. Taken from the client, a code alone would log in.
	user, isWaiting := s.waiting.user(body.Ticket)
	if !isWaiting {
		writeJSON(w, http.StatusUnauthorized, reply{Message: "That took too long. Sign in again."})
		return
	}
	_, err := s.guard.Try(w, r, httplogin.Step{
		UserID: user, Method: adaptauth.MethodCode, SecondFactor: true, Remember: body.Remember,
		Check: func(context.Context) (bool, error) { return s.waiting.redeem(body.Ticket, body.Code), nil },
	})
	s.finish(w, user, err)
}

func (s *service) finish(w http.ResponseWriter, user string, err error) {
	if err != nil {
		writeError(w, err)
		return
	}
	writeJSON(w, http.StatusOK, reply{Session: s.sessions.issue(user, "")})
}

// me is any call of your API. It asks the session alone: the device's token logs nobody in.
func (s *service) me(w http.ResponseWriter, r *http.Request) {
	user, isIn := s.sessions.user(ticketID(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")))
	if !isIn {
		writeJSON(w, http.StatusUnauthorized, reply{Message: "Sign in first."})
		return
	}
	writeJSON(w, http.StatusOK, reply{User: user})
}

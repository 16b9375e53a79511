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
	"github.com/adaptauth/adaptauth/session"
)

const (
	deviceHeader                  = "Device-Token"
	proofHeader                   = "Session-Proof"
	methodSMS    adaptauth.Method = "sms"
)

//go:embed policy.yaml
var policyText []byte

type config struct {
	origin   string // of the page that may call the API
	key      []byte // a secret that signs the proofs, and is the same on every replica
	accounts *accounts
	sendCode func(user, code string) error
	logger   *slog.Logger
	now      func() time.Time
}

type service struct {
	config
	ev       *adaptauth.Evaluator
	watch    *session.Watch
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
	watch, err := session.New(session.Config{Evaluator: ev, Keys: [][]byte{cfg.key}, Header: proofHeader})
	if err != nil {
		return nil, err
	}
	guard, err := httplogin.New(httplogin.Config{Evaluator: ev, Logger: cfg.logger, Header: deviceHeader, Sessions: watch})
	if err != nil {
		return nil, err
	}
	s := &service{cfg, ev, watch, guard, newTickets(5*time.Minute, cfg.now), newTickets(time.Hour, cfg.now)}

	mux := http.NewServeMux()
	mux.HandleFunc("POST /login", s.password)
	mux.HandleFunc("POST /code", s.code)
	mux.Handle("GET /me", s.signedIn(s.me))
	mux.Handle("POST /logout", s.signedIn(s.logOut))
	// A browser sends the token and the proof only if they are allowed here. The library exposes those in its replies.
	return cors.New(cors.Options{
		AllowedOrigins: []string{cfg.origin},
		AllowedHeaders: []string{deviceHeader, proofHeader, "Authorization", "Content-Type"},
		ExposedHeaders: []string{"Retry-After"},
	}).Handler(mux), nil
}

func (s *service) password(w http.ResponseWriter, r *http.Request) {
	var body struct{ User, Password string }
	if !readJSON(w, r, &body) {
		return
	}
	user := adaptauth.NormalizeID(body.User)
	result, err := s.guard.Try(w, r, httplogin.Step{
		UserID: user, Password: body.Password,
		Check: func(context.Context) (bool, error) { return s.accounts.checkPassword(user, body.Password), nil },
	})
	if errors.Is(err, httplogin.ErrSecondFactor) {
		s.askForCode(w, r, user)
		return
	}
	s.finish(w, user, result.Login, err)
}

// askForCode takes a step of its own, or whoever has the password could send texts without end.
func (s *service) askForCode(w http.ResponseWriter, r *http.Request, user string) {
	step := httplogin.Step{UserID: user, Method: methodSMS, Send: true}
	if _, err := s.guard.Try(w, r, step); err != nil {
		writeError(w, err)
		return
	}
	code := newCode()
	if err := s.sendCode(user, code); err != nil {
		// A text that never left must not count, or a gateway's outage would use up all of hers.
		s.logger.Error("a text was not sent", "error", errors.Join(err, s.guard.CancelSending(r, step)))
		writeJSON(w, http.StatusBadGateway, reply{Message: "We could not send you a code. Try again."})
		return
	}
	text, status := httplogin.Message(httplogin.ErrSecondFactor)
	writeJSON(w, status, reply{Message: text, Ticket: s.waiting.issue(ticket{user: user, code: code})})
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
	waiting, isWaiting := s.waiting.find(body.Ticket)
	if !isWaiting {
		writeJSON(w, http.StatusUnauthorized, reply{Message: "That took too long. Sign in again."})
		return
	}
	result, err := s.guard.Try(w, r, httplogin.Step{
		UserID: waiting.user, Method: adaptauth.MethodCode, SecondFactor: true, Remember: body.Remember,
		Check: func(context.Context) (bool, error) { return s.waiting.redeem(body.Ticket, body.Code), nil },
	})
	s.finish(w, waiting.user, result.Login, err)
}

func (s *service) finish(w http.ResponseWriter, user string, login adaptauth.Login, err error) {
	if err != nil {
		writeError(w, err)
		return
	}
	writeJSON(w, http.StatusOK, reply{Session: s.sessions.issue(ticket{user: user, login: login.ID})})
}

func bearerOf(r *http.Request) ticketID {
	return ticketID(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
}

// signedIn wants a session, and its latest proof. The device's token logs nobody in.
func (s *service) signedIn(handle func(http.ResponseWriter, *http.Request, ticket)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		current, isIn := s.sessions.find(bearerOf(r))
		if !isIn {
			writeJSON(w, http.StatusUnauthorized, reply{Message: "Sign in first."})
			return
		}
		// The ticket stays, or whoever had only a copy of it could sign its owner out.
		if result, err := s.watch.CheckRequest(w, r, current.user, current.login); err != nil || result.Ended {
			writeJSON(w, http.StatusUnauthorized, reply{Message: "You have been signed out. Sign in again."})
			return
		}
		handle(w, r, current)
	})
}

// me stands for any call of your API.
func (s *service) me(w http.ResponseWriter, _ *http.Request, current ticket) {
	writeJSON(w, http.StatusOK, reply{User: current.user})
}

func (s *service) logOut(w http.ResponseWriter, r *http.Request, current ticket) {
	s.sessions.remove(bearerOf(r))
	if err := s.ev.EndSession(r.Context(), current.user, current.login); err != nil {
		s.logger.Error("the watch was not told of a logout", "error", err)
	}
	writeJSON(w, http.StatusOK, reply{Message: "You have signed out."})
}

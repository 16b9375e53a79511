package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
)

const (
	callbackPath    = "/provider/callback"
	providerTimeout = 10 * time.Second
)

// providerConfig is what you get when you register with an OpenID Connect provider.
type providerConfig struct{ issuer, clientID, clientSecret string }

type provider struct {
	oauth    oauth2.Config
	verifier *oidc.IDTokenVerifier
	cookie   http.Cookie // holds the state, so that only the browser that left can come back
	visits   *tickets[visit]
}

// A visit is one browser's trip to the provider. It is kept under its state.
type visit struct{ nonce, pkceVerifier string }

func newProvider(ctx context.Context, cfg config) (*provider, error) {
	ctx = oidc.ClientContext(ctx, &http.Client{Timeout: providerTimeout})
	found, err := oidc.NewProvider(ctx, cfg.provider.issuer)
	if err != nil {
		return nil, fmt.Errorf("the provider at %q: %w", cfg.provider.issuer, err)
	}
	return &provider{
		oauth: oauth2.Config{
			ClientID: cfg.provider.clientID, ClientSecret: cfg.provider.clientSecret, Endpoint: found.Endpoint(),
			RedirectURL: cfg.origin + callbackPath, Scopes: []string{oidc.ScopeOpenID},
		},
		verifier: found.Verifier(&oidc.Config{ClientID: cfg.provider.clientID, Now: cfg.now}),
		cookie:   newCookie(cfg, "provider-state"),
		visits:   newTickets[visit](cfg.now, 10*time.Minute),
	}, nil
}

func (s *service) leaveForProvider(w http.ResponseWriter, r *http.Request) {
	state, started := s.provider.cookie, visit{nonce: rand.Text(), pkceVerifier: oauth2.GenerateVerifier()}
	state.Value = rand.Text()
	s.provider.visits.put(state.Value, started)
	http.SetCookie(w, &state)
	address := s.provider.oauth.AuthCodeURL(state.Value, oidc.Nonce(started.nonce),
		oauth2.S256ChallengeOption(started.pkceVerifier), oauth2.SetAuthURLParam("response_mode", "form_post"))
	http.Redirect(w, r, address, http.StatusSeeOther)
}

// bounce turns the provider's POST into a GET. A browser sends no Lax cookie with a POST
// from another site, so the step would find neither the state nor the device.
func bounce(w http.ResponseWriter, r *http.Request) {
	query := url.Values{"state": {r.PostFormValue("state")}, "code": {r.PostFormValue("code")}}
	http.Redirect(w, r, callbackPath+"?"+query.Encode(), http.StatusSeeOther)
}

// takeProvider counts the provider's word as one factor, so the policy may want a code too.
func (s *service) takeProvider(w http.ResponseWriter, r *http.Request) {
	subject, err := s.provider.subjectOf(r)
	if err != nil {
		s.logger.Info("a sign-in with the provider failed", "error", err)
		s.render(w, http.StatusUnauthorized, "login", form{Problem: "The provider did not sign you in. Try again."})
		return
	}
	// Go by the subject, and not by an e-mail address, which can change hands.
	owner, isLinked := s.accounts.findBy(func(a account) bool { return a.subject != "" && a.subject == subject })
	result, err := s.try(w, r, httplogin.Step{
		UserID: owner.user, // empty if nobody has linked it
		Method: adaptauth.MethodProvider,
		Check:  func(context.Context) (bool, error) { return isLinked, nil },
	})
	switch {
	case errors.Is(err, httplogin.ErrSecondFactor):
		s.askForCode(w, r, owner.user, false)
	case errors.Is(err, httplogin.ErrWrong):
		s.showProblem(w, "login", form{Problem: "No account here is linked to that Example ID. Sign in another way."}, err)
	case err != nil:
		s.showProblem(w, "login", form{}, err)
	default:
		s.signIn(w, r, owner.user, result.Login)
	}
}

// subjectOf returns the provider's ID for whoever has come back.
func (p *provider) subjectOf(r *http.Request) (string, error) {
	state, err := r.Cookie(p.cookie.Name)
	if err != nil || state.Value != r.FormValue("state") {
		return "", errors.New("this browser did not start it")
	}
	started, isValid := p.visits.take(state.Value)
	if !isValid || r.FormValue("code") == "" {
		return "", errors.New("it was used, too old, or called off")
	}
	ctx, cancel := context.WithTimeout(r.Context(), providerTimeout)
	defer cancel()
	tokens, err := p.oauth.Exchange(ctx, r.FormValue("code"), oauth2.VerifierOption(started.pkceVerifier))
	if err != nil {
		return "", err
	}
	signed, _ := tokens.Extra("id_token").(string)
	identity, err := p.verifier.Verify(ctx, signed)
	if err != nil {
		return "", err
	}
	if identity.Nonce != started.nonce {
		return "", errors.New("the ID token is that of another visit")
	}
	return identity.Subject, nil
}

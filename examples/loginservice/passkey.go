package main

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
)

// passkeys is the server's half of WebAuthn. The browser's is pages/passkey.js.
type passkeys struct {
	*webauthn.WebAuthn

	// Both are by challenge. They are apart because only a confirmed user gets one to add a passkey with.
	logins, additions *tickets[webauthn.SessionData]
}

func newPasskeys(cfg config) (passkeys, error) {
	origin, err := url.Parse(cfg.origin)
	if err != nil {
		return passkeys{}, err
	}
	party, err := webauthn.New(&webauthn.Config{
		RPID: origin.Hostname(), RPDisplayName: siteName, RPOrigins: []string{cfg.origin},
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			ResidentKey:      protocol.ResidentKeyRequirementRequired,
			UserVerification: protocol.VerificationRequired, // a PIN or a finger, which makes it two factors
		},
	})
	return passkeys{
		WebAuthn:  party,
		logins:    newTickets[webauthn.SessionData](cfg.now, 5*time.Minute),
		additions: newTickets[webauthn.SessionData](cfg.now, 5*time.Minute),
	}, err
}

func (s *service) beginPasskey(w http.ResponseWriter, _ *http.Request) {
	options, begun, err := s.passkeys.BeginDiscoverableLogin()
	if err != nil {
		s.fail(w, err)
		return
	}
	s.passkeys.logins.put(begun.Challenge, *begun)
	_ = json.NewEncoder(w).Encode(options.Response) // it fails only if the client has gone
}

func (s *service) takePasskey(w http.ResponseWriter, r *http.Request) {
	answer, err := protocol.ParseCredentialRequestResponseBytes([]byte(r.PostFormValue("credential")))
	if err != nil {
		s.showProblem(w, "login", form{}, httplogin.ErrWrong)
		return
	}
	owner, exists := s.accounts.findBy(func(a account) bool { return a.handle == string(answer.Response.UserHandle) })
	result, err := s.try(w, r, httplogin.Step{
		UserID:       owner.user, // empty if the passkey is nobody's
		Method:       adaptauth.MethodPasskey,
		SecondFactor: true,
		Check:        func(context.Context) (bool, error) { return exists && s.checkPasskey(owner, answer), nil },
	})
	isThis := func(each passkey) bool { return each.is(answer.RawID) }
	switch {
	case errors.Is(err, httplogin.ErrWrong) && !slices.ContainsFunc(owner.passkeys, isThis):
		s.showProblem(w, "login", form{Problem: "That passkey has been removed, or was never added. Sign in another way."}, err)
	case err != nil:
		s.showProblem(w, "login", form{}, err)
	default:
		s.accounts.noteHolder(owner.user, result.Login.Device, isThis)
		s.signIn(w, r, owner.user, result.Login)
	}
}

func (s *service) checkPasskey(owner account, answer *protocol.ParsedCredentialAssertionData) bool {
	begun, isValid := s.passkeys.logins.take(answer.Response.CollectedClientData.Challenge)
	if !isValid {
		return false
	}
	findOwner := func(_, _ []byte) (webauthn.User, error) { return owner, nil }
	credential, err := s.passkeys.ValidateDiscoverableLogin(findOwner, begun, answer)
	if err != nil || credential.Authenticator.CloneWarning {
		return false
	}
	s.accounts.updatePasskey(owner.user, *credential) // its counter has moved on
	return true
}

// beginAddingPasskey confirms with a code, so that a stolen session cannot leave itself a way back in.
func (s *service) beginAddingPasskey(w http.ResponseWriter, r *http.Request, current sessionData) {
	_, err := s.try(w, r, httplogin.Step{
		UserID:       current.User,
		Method:       adaptauth.MethodCode,
		SecondFactor: true,
		Confirm:      true,
		Check: func(context.Context) (bool, error) {
			return s.accounts.useCode(current.User, r.PostFormValue("code")), nil
		},
	})
	if err != nil {
		problem, status := httplogin.Message(err)
		http.Error(w, problem, status)
		return
	}
	owner, _ := s.accounts.find(current.User)
	present := webauthn.Credentials(owner.WebAuthnCredentials()).CredentialDescriptors()
	options, begun, err := s.passkeys.BeginRegistration(owner, webauthn.WithExclusions(present))
	if err != nil {
		s.fail(w, err)
		return
	}
	s.passkeys.additions.put(begun.Challenge, *begun)
	_ = json.NewEncoder(w).Encode(options.Response)
}

func (s *service) addPasskey(w http.ResponseWriter, r *http.Request, current sessionData) {
	credential, isValid := s.checkNewPasskey(current.User, r.PostFormValue("credential"))
	if !isValid {
		http.Error(w, "That passkey could not be added. Go back, and try again.", http.StatusBadRequest)
		return
	}
	s.accounts.addPasskey(current.User, *credential, current.Device)
	s.mail(current.User, "A passkey has been added to your account.", "")
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

func (s *service) checkNewPasskey(user, credential string) (added *webauthn.Credential, isValid bool) {
	answer, err := protocol.ParseCredentialCreationResponseBytes([]byte(credential))
	if err != nil {
		return nil, false
	}
	begun, isValid := s.passkeys.additions.take(answer.Response.CollectedClientData.Challenge)
	if !isValid {
		return nil, false
	}
	owner, _ := s.accounts.find(user)
	added, err = s.passkeys.CreateCredential(owner, begun, answer)
	return added, err == nil
}

func (s *service) removePasskeys(w http.ResponseWriter, r *http.Request, current sessionData) {
	s.accounts.removePasskeys(current.User)
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

// These make an account a [webauthn.User].

func (a account) WebAuthnID() []byte          { return []byte(a.handle) }
func (a account) WebAuthnName() string        { return a.user }
func (a account) WebAuthnDisplayName() string { return a.user }

func (a account) WebAuthnCredentials() (credentials []webauthn.Credential) {
	for _, each := range a.passkeys {
		credentials = append(credentials, each.Credential)
	}
	return credentials
}

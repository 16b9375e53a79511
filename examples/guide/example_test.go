package guide_test

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"strconv"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/captcha"
	"github.com/adaptauth/adaptauth/httplogin"
	"github.com/adaptauth/adaptauth/session"
)

// The guide quotes this file, and recipes_test.go runs it.

func (a *app) passkey(w http.ResponseWriter, r *http.Request) {
	user := a.ownerOfPasskey(r) // "" if it is nobody's
	_, err := a.guard.Try(w, r, httplogin.Step{
		UserID: user, Method: adaptauth.MethodPasskey, SecondFactor: true,
		Check: func(context.Context) (bool, error) { return a.checkAssertion(user, r) },
	})
	a.answer(w, user, err)
}

func (a *app) providerPost(w http.ResponseWriter, r *http.Request) {
	query := url.Values{"code": {r.PostFormValue("code")}, "state": {r.PostFormValue("state")}}
	http.Redirect(w, r, "/provider?"+query.Encode(), http.StatusSeeOther)
}

func (a *app) provider(w http.ResponseWriter, r *http.Request) {
	user, fault := a.exchangeCode(r) // "" if the state, the code or the ID token is wrong
	_, err := a.guard.Try(w, r, httplogin.Step{
		UserID: user, Method: adaptauth.MethodProvider,
		Check: func(context.Context) (bool, error) { return user != "", fault },
	})
	a.answer(w, user, err)
}

// send serves "sms", "push" and "reset" alike.
func (a *app) send(method adaptauth.Method) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		user := r.PostFormValue("user")
		step := httplogin.Step{UserID: user, Method: method, Send: true}
		_, err := a.guard.Try(w, r, step)
		if err == nil {
			if err = a.deliver(method, user); err != nil {
				err = errors.Join(err, a.guard.CancelSending(r, step)) // she need not wait for a text that never left
			}
		}
		writeMessage(w, err)
	}
}

func (a *app) reset(w http.ResponseWriter, r *http.Request) {
	user, code := r.PostFormValue("user"), r.PostFormValue("code") // a real service takes the user from the link
	step := httplogin.Step{UserID: user, Method: adaptauth.MethodLink, Confirm: true, Check: a.linkCheck(user, r)}
	_, err := a.guard.Try(w, r, step)
	if errors.Is(err, httplogin.ErrSecondFactor) && code != "" {
		step.Method, step.SecondFactor, step.Check = adaptauth.MethodCode, true, a.codeCheck(user, code)
		_, err = a.guard.Try(w, r, step)
	}
	if err != nil {
		a.showResetForm(w, err) // with a field for the code, on ErrSecondFactor
		return
	}
	if err = a.setPasswordAndSpendLink(user, r); err == nil {
		err = a.ev.Reset(context.WithoutCancel(r.Context()), user) // hanging up must not spare a thief's device
	}
	if err == nil {
		step.Confirm, step.Check = false, func(context.Context) (bool, error) { return true, nil }
		_, err = a.guard.Try(w, r, step)
	}
	a.answer(w, user, err)
}

func (a *app) payout(w http.ResponseWriter, r *http.Request) {
	user, code := r.PostFormValue("user"), r.PostFormValue("code") // a real service takes the user from its session
	_, err := a.guard.Try(w, r, httplogin.Step{
		UserID: user, Method: adaptauth.MethodCode, SecondFactor: true, Confirm: true, Check: a.codeCheck(user, code),
	})
	writeMessage(w, err)
}

func (a *app) password(w http.ResponseWriter, r *http.Request) {
	tenant, name, password := r.PathValue("tenant"), r.PostFormValue("user"), r.PostFormValue("password")
	user := name
	if tenant != "" {
		user = tenant + "/" + adaptauth.NormalizeID(name)
	}
	_, err := a.guard.Try(w, r, httplogin.Step{UserID: user, Password: password, Check: a.passwordCheck(user, password)})
	a.answer(w, user, err)
}

func (a *app) passwordWithFacts(w http.ResponseWriter, r *http.Request) {
	user, password := r.PostFormValue("user"), r.PostFormValue("password")
	facts := &adaptauth.Facts{Booleans: map[adaptauth.FactName]bool{"breached": a.isBreached(password)}}
	if score, err := strconv.Atoi(r.Header.Get("Bot-Score")); err == nil {
		facts.Numbers = map[adaptauth.FactName]float64{"bot_score": float64(score)}
	}
	_, err := a.guard.Try(w, r, httplogin.Step{
		UserID: user, Password: password, Facts: facts, Check: a.passwordCheck(user, password),
	})
	a.answer(w, user, err)
}

func guardForApps(ev *adaptauth.Evaluator, logger *slog.Logger) (*httplogin.Guard, error) {
	guard, err := httplogin.New(httplogin.Config{Evaluator: ev, Logger: logger, Header: "Device-Token"})
	return guard, err
}

func guardWithCaptcha(
	ev *adaptauth.Evaluator, logger *slog.Logger, secret string, client *http.Client,
) (*httplogin.Guard, error) {
	verifier, err := captcha.New(captcha.Config{
		Provider: captcha.Turnstile, Secret: secret, Hostnames: []string{"shop.example"}, Client: client,
	})
	if err != nil {
		return nil, err
	}
	guard, err := httplogin.New(httplogin.Config{Evaluator: ev, Logger: logger, Captcha: verifier})
	return guard, err
}

func (a *app) watchSessions(key []byte, logger *slog.Logger, pages http.Handler) (http.Handler, error) {
	watch, err := session.New(session.Config{Evaluator: a.ev, Keys: [][]byte{key}})
	if err != nil {
		return nil, err
	}
	a.guard, err = httplogin.New(httplogin.Config{Evaluator: a.ev, Logger: logger, Key: key, Sessions: watch})
	watched := watch.Middleware(session.Hooks{
		Current: a.userAndLoginInSession,
		Ended:   func(w http.ResponseWriter, r *http.Request, _ session.Result) { a.signOut(w, r) },
	}, pages)
	return watched, err
}

func (a *app) tellOfNewDevice(user string, result adaptauth.Result) error {
	if !result.Login.KnownDevice {
		token, err := a.guard.DisownToken(user, result.Login.ID)
		if err != nil {
			return err
		}
		a.mailNotice(user, result.Login, "https://shop.example/not-me?token="+token)
	}
	return nil
}

func (a *app) notMe(w http.ResponseWriter, r *http.Request) {
	user, err := a.guard.Disown(r, r.PostFormValue("token"))
	if err == nil {
		a.voidPasswordAndMailReset(user)
	}
	writeMessage(w, err)
}

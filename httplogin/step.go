package httplogin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/proxy"
)

// A Step is one step of a login: a password, a code or a sending. Its fields are described more
// fully in [adaptauth.Request] and [adaptauth.Step].
type Step struct {
	UserID string
	Method adaptauth.Method // empty means a password, or with SecondFactor a code

	// Check reports whether the password, code or signature is right.
	Check func(ctx context.Context) (bool, error)

	// Password is the password that Check will test. If you set it, a repeated wrong one counts
	// once.
	Password string

	// SecondFactor says that this step is a second factor. Remember then makes the device trusted.
	SecondFactor, Remember bool

	// SharedComputer is the user's "this is not my computer". Nothing is learned from the login.
	SharedComputer bool

	// Confirm is for a user who is logged in, as before a payout. It records no login.
	Confirm bool

	// Send asks whether a text, a push or a mail may be sent. It has a Method and no Check.
	Send bool

	// Captcha is the client's response to a CAPTCHA. If it is empty, the Guard reads the usual form
	// field of Turnstile, hCaptcha or reCAPTCHA, or a field named "captcha".
	Captcha string

	// Application replaces [Config.Application], so that one Guard can serve many clients of
	// an identity provider. Take it from your own record of the login, and not from the form.
	// Both steps of a login must name the same one.
	Application string

	Facts   *adaptauth.Facts
	Profile *adaptauth.Profile
}

// Try is [adaptauth.Evaluator.Try] for an HTTP request. It finds the client's
// address and token, and sets the token in the reply. Call it before you write to w.
//
// The step has passed only if the error is nil. Otherwise the error is [ErrSecondFactor],
// [ErrWrong], [ErrExpired], a [*RefusedError], which may match [ErrCaptcha], or a fault such as the
// error from Check. [Message] gives a text for each.
func (g *Guard) Try(w http.ResponseWriter, r *http.Request, step Step) (adaptauth.Result, error) {
	req, err := g.requestOf(r, &step)
	if err != nil {
		g.cfg.Logger.ErrorContext(r.Context(), "httplogin: a login could not be decided", "error", err)
		return adaptauth.Result{}, err
	}
	if err := g.checkWaiting(w, r, &step, req.Application); err != nil {
		return adaptauth.Result{}, err
	}
	noToken := g.cfg.Header == "" && req.Device == "" && g.withholdsCookie(r)
	result, err := g.cfg.Evaluator.Try(r.Context(), req, adaptauth.Step{
		Check: step.Check, Password: step.Password, Remember: step.Remember, Confirm: step.Confirm, Send: step.Send,
		SharedComputer: step.SharedComputer, Session: g.cfg.Sessions != nil,
		NoToken: noToken,
		Captcha: func(ctx context.Context) (bool, error) { return g.verify(ctx, r, step.Captcha, req.IP) },
		NeedsSecondFactor: func(ctx context.Context, d adaptauth.Decision) (bool, error) {
			return g.cfg.NeedsSecondFactor(ctx, step.UserID, d)
		},
	})
	g.log(r.Context(), &result)
	if err != nil {
		return result, g.fault(r.Context(), err)
	}
	g.noteWaiting(w, r, &step, req.Application, result.Outcome)
	switch result.Outcome {
	case adaptauth.StepPassed:
		if result.Login.Device != "" {
			g.writeToken(w, r, result.Token)
		} else if noToken && !step.Send && !step.Confirm {
			g.warnOfCrossSite(r)
		}
		if g.cfg.Sessions != nil && result.Login.ID != "" {
			return result, g.cfg.Sessions.Start(w, r, step.UserID, result.Login.ID)
		}
		return result, nil
	case adaptauth.StepWrong:
		return result, ErrWrong
	case adaptauth.StepNeedsSecondFactor:
		return result, ErrSecondFactor
	default:
		return result, g.refuse(w, result.Decision, step.Send)
	}
}

// CancelSending is [adaptauth.Evaluator.CancelSending] for the step that was allowed to send.
func (g *Guard) CancelSending(r *http.Request, step Step) error {
	req, err := g.requestOf(r, &step)
	if err != nil {
		return err
	}
	return g.cfg.Evaluator.CancelSending(context.WithoutCancel(r.Context()), req)
}

func (g *Guard) verify(ctx context.Context, r *http.Request, response string, ip netip.Addr) (bool, error) {
	if g.cfg.Captcha == nil {
		g.captchaWarning.Do(func() {
			g.cfg.Logger.WarnContext(ctx, "httplogin: the policy asks for a CAPTCHA, and Config.Captcha is not set, "+
				"so such logins are refused")
		})
		return false, nil
	}
	for _, field := range []string{"cf-turnstile-response", "h-captcha-response", "g-recaptcha-response", "captcha"} {
		if response == "" {
			response = r.PostFormValue(field)
		}
	}
	if response == "" {
		return false, nil
	}
	solved, err := g.cfg.Captcha.Verify(ctx, response, ip)
	if err != nil {
		g.logOften(ctx, slog.LevelError, "a CAPTCHA could not be verified", err)
	}
	if explainer, explains := g.cfg.Captcha.(interface{ TakeRefusal() error }); explains && !solved {
		g.logRefusal(ctx, explainer.TakeRefusal())
	}
	return solved, err
}

// logRefusal has a limit of its own, so that bots do not crowd out other records.
func (g *Guard) logRefusal(ctx context.Context, reason error) {
	if reason == nil {
		return
	}
	if _, admitted := g.refusedCaptchas.Admit(time.Now()); admitted {
		g.cfg.Logger.WarnContext(ctx, "httplogin: a CAPTCHA was refused", "reason", reason)
	}
}

// fault logs what is the service's mistake, and makes a malformed name a wrong one.
func (g *Guard) fault(ctx context.Context, err error) error {
	bad, isBad := errors.AsType[*adaptauth.RequestError](err)
	switch {
	case isBad && bad.Field == adaptauth.FieldUserID:
		return fmt.Errorf("%w: %w", ErrWrong, err) // nobody has such a name
	case isBad:
		g.cfg.Logger.ErrorContext(ctx, "httplogin: a login could not be decided", "error", err)
	}
	return err
}

// log tells of what the reply does not show.
func (g *Guard) log(ctx context.Context, result *adaptauth.Result) {
	if result.Unlimited {
		g.unlimitedWarning.Do(func() {
			g.cfg.Logger.WarnContext(ctx,
				"httplogin: something was sent that no rule could limit; add a rule on sending and attempts")
		})
	}
	if result.Decision.Degraded {
		g.logOften(ctx, slog.LevelWarn, "a login was decided without a source", result.Decision.Cause)
	}
	switch {
	case result.Unrecorded == nil:
	case result.Outcome != adaptauth.StepWrong:
		g.cfg.Logger.ErrorContext(ctx, "httplogin: a login was not recorded", "error", result.Unrecorded)
	default:
		g.logOften(ctx, slog.LevelError, "a failure was counted in this process alone", result.Unrecorded)
	}
}

// logOften is for a record that a flood could cause with each request.
func (g *Guard) logOften(ctx context.Context, level slog.Level, message string, err error) {
	dropped, admitted := g.records.Admit(time.Now())
	switch {
	case admitted && dropped > 0:
		g.cfg.Logger.Log(ctx, level, "httplogin: "+message, "error", err, "earlier_records_dropped", dropped)
	case admitted:
		g.cfg.Logger.Log(ctx, level, "httplogin: "+message, "error", err)
	}
}

func (g *Guard) warnOfCrossSite(r *http.Request) {
	if access := storageAccess(r); access != "" {
		g.thirdPartyWarning.Do(func() {
			g.cfg.Logger.WarnContext(r.Context(), "httplogin: a login came from a frame or a fetch on another site, where the "+
				"browser drops the cookie, so its device is not remembered; set Config.Partitioned and SameSite None, "+
				"or Config.Header", "sec_fetch_storage_access", access)
		})
		return
	}
	g.crossSiteWarning.Do(func() {
		g.cfg.Logger.WarnContext(r.Context(), "httplogin: a login came from another site, which sends no cookie, so its "+
			"device is not remembered; see Config.Header and Config.SameSite", "origin", cmp.Or(proxy.OriginOf(r), "none"))
	})
}

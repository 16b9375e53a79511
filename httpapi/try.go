package httpapi

import (
	"context"
	"errors"
	"math"
	"net/http"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/dossier"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A checkResult is what the caller's check came to.
type checkResult string

const (
	resultRight checkResult = "right"
	resultWrong checkResult = "wrong"
	resultError checkResult = "error"

	// outcomeError answers resultError: the reservation is free, and nothing was counted.
	outcomeError adaptauth.StepOutcome = "error"

	outcomeCancelled adaptauth.StepOutcome = "cancelled"
)

var errNotChecked = errors.New("the caller could not make the check")

// A stepReply never holds a rule's name, or a sign of whether a user exists.
type stepReply struct {
	Outcome     adaptauth.StepOutcome `json:"outcome"`
	Ticket      string                `json:"ticket,omitempty"`
	RetryAfter  float64               `json:"retry_after,omitempty"` // in whole seconds
	RedirectURL string                `json:"redirect_url,omitempty"`
	Token       string                `json:"token,omitempty"`
	Login       *dossier.Entry        `json:"login,omitempty"`
	Proof       string                `json:"proof,omitempty"`
	Locked      bool                  `json:"locked,omitempty"`
}

func readStep(f *form) (adaptauth.Request, adaptauth.Step) {
	req := adaptauth.Request{
		UserID: f.text("user_id"), IP: f.address(), UserAgent: f.text("user_agent"), Device: f.text("token"),
		Method: adaptauth.Method(f.text("method")), SecondFactor: f.flag("second_factor"), Guess: f.text("guess"),
		CaptchaPassed: f.flag("captcha_passed"), Facts: f.facts(), Application: f.text("application"),
	}
	return req, adaptauth.Step{Send: f.flag("send"), Confirm: f.flag("confirm")}
}

// stepFailed is failed for a body whose device is its token.
func (h *handler) stepFailed(c *call, err error) reply {
	if refused, ok := errors.AsType[*adaptauth.RequestError](err); ok && refused.Field == adaptauth.FieldDevice {
		return badRequest(errors.New("token " + refused.Reason))
	}
	return h.failed(c, err)
}

func (h *handler) start(c *call) reply {
	f := newForm(c.body)
	req, step := readStep(f)
	if err := f.err(); err != nil {
		return badRequest(err)
	}
	result, ticket, err := h.evaluator.Start(c.Context(), req, step)
	if err != nil {
		return h.stepFailed(c, err)
	}
	h.noteUnlimited(c.Context(), &result)
	d := result.Decision
	started := stepReply{Outcome: result.Outcome, RetryAfter: math.Ceil(d.RetryAfter.Seconds()), RedirectURL: d.RedirectURL}
	if ticket != "" {
		started.Ticket = c.seal(ticket, req.UserID)
	}
	if len(started.Ticket) > longestTicket { // a wrong answer could not be reported
		_, _ = h.evaluator.Finish(context.WithoutCancel(c.Context()), ticket, adaptauth.Answer{Err: errNotChecked})
		return badRequest(errors.New("the request's texts and facts are too long for a ticket"))
	}
	answer := success(started)
	answer.retryAfter = d.RetryAfter
	return answer
}

// cancel takes the body with which a sending passed.
func (h *handler) cancel(c *call) reply {
	f := newForm(c.body)
	req, _ := readStep(f)
	if err := f.err(); err != nil {
		return badRequest(err)
	}
	if err := h.evaluator.CancelSending(context.WithoutCancel(c.Context()), req); err != nil {
		return h.stepFailed(c, err)
	}
	return success(stepReply{Outcome: outcomeCancelled})
}

func (h *handler) finish(c *call) reply {
	f := newForm(c.body)
	sealed, checked := f.required("ticket"), checkResult(f.required("result"))
	answer := adaptauth.Answer{Remember: f.flag("remember"), SharedComputer: f.flag("shared_computer"), Session: f.flag("session")}
	if err := f.err(); err != nil {
		return badRequest(err)
	}
	switch checked {
	case resultRight, resultWrong:
		answer.Right = checked == resultRight
	case resultError:
		answer.Err = errNotChecked
	default:
		return badRequest(safetext.Unknown("result", checked, []checkResult{resultRight, resultWrong, resultError}))
	}
	if answer.Session && len(h.watches) == 0 {
		return invalid(http.StatusBadRequest, messageNoSessions)
	}
	ticket, userID, err := h.unseal(c, sealed)
	if err != nil {
		return badRequest(err)
	}
	// The caller is the user's service. If it hangs up, that is not held against her.
	result, err := h.evaluator.Finish(context.WithoutCancel(c.Context()), ticket, answer)
	if errors.Is(err, errNotChecked) {
		result.Outcome = outcomeError
	} else if err != nil {
		return h.failed(c, err)
	}
	if result.Unrecorded != nil {
		h.logger.ErrorContext(c.Context(), "outcome not saved", "outcome", result.Outcome, "error", result.Unrecorded)
	}
	finished := stepReply{Outcome: result.Outcome, Token: result.Token, Locked: result.Locked}
	if result.Login.ID != "" {
		finished.Login = new(dossier.OfLogin(result.Login))
	}
	if result.Login.ID != "" && answer.Session {
		if finished.Proof, err = h.firstProof(c, userID, result.Login.ID); err != nil {
			return h.failed(c, err)
		}
	}
	return success(finished)
}

package httpapi

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"time"

	"github.com/adaptauth/adaptauth"
)

const (
	statusValid   adaptauth.Status = "valid"
	statusInvalid adaptauth.Status = "invalid"

	messageDisabled = "Please enable the Analyze Engine within your SecureAuth realm."
)

// An outcome is how the replies of an endpoint that records something are worded.
type outcome struct{ saved, notSaved, logged string }

var (
	access  = outcome{"Access History request has been processed.", "Access History was not saved.", "access not saved"}
	failure = outcome{"Login failure has been recorded.", "Login failure was not saved.", "failure not saved"}
	release = outcome{"The place has been freed.", "The place was not freed.", "place not freed"}

	cancellation = outcome{"The sending has been given back.", "The sending was not given back.", "sending not given back"}
)

// A reply has its keys in the order of the vendor's guide. It never holds a
// rule's name, an internal error or a sign of whether a user exists.
type reply struct {
	code            int
	retryAfter      time.Duration
	encoded         []byte                    // if not nil, it is the body, in place of the keys below
	Workflow        adaptauth.Workflow        `json:"realm_workflow,omitempty"`
	SuggestedAction adaptauth.SuggestedAction `json:"suggested_action,omitempty"`
	RedirectURL     string                    `json:"redirect_url,omitempty"`
	Status          adaptauth.Status          `json:"status"`
	Message         string                    `json:"message"`
	Captcha         bool                      `json:"captcha,omitempty"`
	Locked          bool                      `json:"locked,omitempty"`
}

func invalid(code int, message string) reply {
	return reply{code: code, Status: statusInvalid, Message: message}
}

func (r reply) encode() []byte {
	if r.encoded != nil {
		return r.encoded
	}
	body, _ := json.Marshal(r) // strings always encode
	return body
}

func (h *handler) decide(c *call) reply {
	l, err := parseDecision(c.body)
	if fault := cmp.Or(err, h.refuseOddKey(l)); fault != nil {
		return invalid(http.StatusBadRequest, fault.Error())
	}
	h.noteDomain(c.Context(), l)
	evaluate := h.evaluator.Evaluate
	if l.send {
		evaluate = h.maySend
	} else if l.attempt {
		evaluate = h.evaluator.Begin
	}
	var d adaptauth.Decision
	fault, err := h.submit(c.Context(), l, func(ctx context.Context, req adaptauth.Request) (err error) {
		d, err = evaluate(ctx, req)
		return err
	})
	if d.NeedsCaptcha() {
		fault = l.oddStepKey // ignoring a bad captcha_passed would ask for one for ever
	}
	switch {
	case fault != nil:
		return invalid(http.StatusBadRequest, fault.Error())
	case err != nil:
		h.logger.WarnContext(c.Context(), "login not decided", "error", err)
		return invalid(http.StatusInternalServerError, "The request could not be processed.")
	case d.Status == adaptauth.StatusDisabled:
		return reply{code: http.StatusOK, Status: d.Status, Message: messageDisabled}
	}
	return reply{
		code: http.StatusOK, retryAfter: d.RetryAfter, Captcha: d.NeedsCaptcha(),
		Workflow: d.Workflow, SuggestedAction: d.SuggestedAction, RedirectURL: d.RedirectURL, Status: d.Status,
	}
}

// maySend counts an attempt that makes no reservation, so that nothing need follow it.
func (h *handler) maySend(ctx context.Context, req adaptauth.Request) (adaptauth.Decision, error) {
	result, err := h.evaluator.Try(ctx, req, adaptauth.Step{Send: true})
	h.noteUnlimited(ctx, &result)
	return result.Decision, err
}

func (h *handler) noteUnlimited(ctx context.Context, result *adaptauth.Result) {
	if result.Unlimited {
		h.unlimitedWarning.Do(func() {
			h.logger.WarnContext(ctx, "something was sent that no rule could limit; add a rule on sending and attempts")
		})
	}
}

func (h *handler) recordAccess(c *call) reply {
	l, err := parseOutcome(c.body)
	if fault := cmp.Or(err, h.refuseOddKey(l)); fault != nil {
		return access.refused(fault)
	}
	return h.record(c.Context(), access, l, func(ctx context.Context, req adaptauth.Request) error {
		return h.stored.once(c.signature, h.now(), func() error { return h.evaluator.RecordAccess(ctx, req) })
	})
}

// recordFailure counts a repeat too: two wrong guesses in one second are identical, signature and all.
func (h *handler) recordFailure(c *call) reply {
	l, err := parseAttemptsEnd(c.body)
	if fault := cmp.Or(err, l.oddKey); fault != nil {
		return failure.refused(fault)
	}
	var locked bool
	answer := h.record(c.Context(), failure, l, func(ctx context.Context, req adaptauth.Request) (err error) {
		locked, err = h.evaluator.CountFailure(ctx, req)
		return err
	})
	answer.Locked = locked // even if it was not saved, since this process then counts by itself
	return answer
}

func (h *handler) release(c *call) reply {
	l, err := parseAttemptsEnd(c.body)
	if fault := cmp.Or(err, l.oddKey); fault != nil {
		return release.refused(fault)
	}
	if l.send {
		return h.record(c.Context(), cancellation, l, h.evaluator.CancelSending)
	}
	return h.record(c.Context(), release, l, h.evaluator.Release)
}

func (h *handler) record(ctx context.Context, o outcome, l login, write evaluatorCall) reply {
	fault, err := h.submit(ctx, l, write)
	if fault != nil {
		return o.refused(fault)
	}
	if err != nil {
		h.logger.ErrorContext(ctx, o.logged, "error", err)
		return invalid(http.StatusInternalServerError, o.notSaved)
	}
	return reply{code: http.StatusOK, Status: statusValid, Message: o.saved}
}

func (o outcome) refused(fault error) reply {
	return invalid(http.StatusBadRequest, o.notSaved+" "+fault.Error())
}

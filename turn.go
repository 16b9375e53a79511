package adaptauth

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	"math/rand/v2"

	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/token"
)

// A turn is one step of a login, from its decision until its outcome is recorded. Every call that
// makes a reservation or records an outcome uses its two halves: [turn.admit] in admit.go, and one
// of the outcomes in outcome.go.
type turn struct {
	e       *Evaluator
	f       *facts
	premise premise
	result  Result

	reservation counts.Reservation // empty if none is held
	login       layout.LoginID     // zero for a step that is not part of a login
	number      uint64             // random; it identifies the turn's failure
	captchaRule string             // see Event.CaptchaRule

	// These are for Try and its halves.
	userID    string // as it was spelled, since tokens belong to that
	newToken  string // issued if the login needs a token; if it is empty, one is made then
	isConfirm bool
	isResumed bool // it comes from a ticket, which may have been finished before
}

func (e *Evaluator) newTurn(ctx context.Context, req Request) (turn, error) {
	f, err := e.newFacts(ctx, e.current.Load(), req, true)
	if err != nil {
		return turn{}, err
	}
	return e.turnOf(f), nil
}

func (e *Evaluator) turnOf(f *facts) turn {
	return turn{e: e, f: f, premise: premise{CaptchaPassed: f.req.CaptchaPassed}, number: rand.Uint64()}
}

// newStep is newTurn for Try and Start, which also issue tokens and notice repeated passwords.
func (e *Evaluator) newStep(ctx context.Context, req Request, step *Step) (turn, error) {
	if req.Sending && !step.Send {
		return turn{}, &RequestError{FieldMethod, "is for sending, so its step needs Send, and can have no Check"}
	}
	if req.Sending = step.Send; step.Confirm && req.UserID == "" {
		return turn{}, &RequestError{FieldUserID, "is empty, and a confirmation needs one"}
	}
	if err := ctx.Err(); err != nil {
		return turn{}, err
	}
	if req.SecondFactor && req.Method == "" && step.Password != "" {
		req.Method = MethodPassword
	}
	sent := strings.TrimSpace(req.Device)
	if len(req.Device) <= maxDevice && token.MayBeAnothers(req.UserID, sent) {
		req.Device = ""
	}
	t, err := e.newTurn(ctx, req.asStep())
	t.userID, t.isConfirm, t.result.Token = req.UserID, step.Confirm, sent
	if err != nil {
		return t, err
	}
	t.f.parts = t.f.partsForRules().and(partsForOutcome).and(parts{allDevices: true})
	if step.Password != "" && t.f.req.Method.isPassword() {
		t.f.req.Guess = e.guessOf(t.f.req.UserID, step.Password)
	}
	return t, nil
}

// guessOf returns a keyed hash of a password. It keeps only 16 bits, so that even somebody with the
// key cannot confirm a password from it.
func (e *Evaluator) guessOf(userID, password string) string {
	digest := token.MAC(e.guessKey, userID, "\x00", password)
	return string(hex.AppendEncode(append(make([]byte, 0, 5), 'h'), digest[:2]))
}

// close frees a reservation that no outcome has freed, as after an error or a panic.
func (t *turn) close(ctx context.Context) {
	defer t.f.release()
	if t.reservation != "" {
		defer t.f.outlive(ctx)()
		_ = t.release() // if that fails, the process tries again later
	}
	t.e.reportAttack(t.f)
}

// start decides, and decides again if a CAPTCHA that is needed has been solved.
func (t *turn) start(ctx context.Context, step *Step) (err error) {
	began := t.e.startTimer()
	admit := func() Decision {
		defer t.f.bound(ctx)()
		return t.admit(counts.HoldByName)
	}
	d := admit()
	if d.NeedsCaptcha() && step.Captcha != nil {
		solved, captchaErr := step.Captcha(ctx)
		if captchaErr != nil {
			err = fmt.Errorf("adaptauth: a CAPTCHA could not be verified: %w", captchaErr)
		} else if solved {
			t.f.req.CaptchaPassed, t.premise.CaptchaPassed = true, true
			d = admit()
		}
	}
	// A deadline may have cut the store calls short. If the check ran now, a client could avoid the
	// stores by setting a short deadline.
	if ctxErr := endOfContext(ctx); ctxErr != nil {
		return ctxErr
	}
	t.result.Decision, t.f.ctx = d, ctx
	if !step.Send && !step.Confirm && t.f.req.UserID != "" {
		t.login = cmp.Or(t.f.continuedLogin(), layout.NewLoginID(t.f.req.Time, uint32(t.number)))
	}
	switch {
	case err != nil:
	case !d.Allowed():
		t.result.Outcome = refusalOf(&d)
	case step.Send:
		if t.result.Outcome, t.result.Unlimited = StepPassed, t.f.isUnlimited(); t.result.Unlimited {
			t.e.reportUnlimited(t.f)
		}
	}
	event := t.event(EventDecision, t.result.Outcome)
	event.Attempt, event.CaptchaRule = true, t.captchaRule
	t.e.reportDecision(t.f, event, began)
	if err == nil && t.result.Outcome == "" {
		t.result.Outcome = StepCheck
	}
	return err
}

// refusalOf returns the outcome of a step that a decision ends, or nothing if it allows the step.
func refusalOf(d *Decision) StepOutcome {
	switch {
	case d.NeedsCaptcha():
		return StepNeedsCaptcha
	case !d.Allowed():
		return StepRefused
	}
	return ""
}

// finish records the outcome of the check. The user has given all that was asked by then, so a
// store that fails does not change the outcome.
func (t *turn) finish(ctx context.Context, answer *Answer) error {
	outcome, err := t.outcomeOf(ctx, answer)
	defer t.f.outlive(ctx)()
	switch {
	case outcome == StepWrong:
		t.result.Locked, t.result.Unrecorded = t.fail()
	case outcome == StepNeedsSecondFactor && !t.isConfirm:
		t.result.Unrecorded = t.leaveUnfinished()
	case outcome == StepPassed && t.isConfirm:
		t.result.Unrecorded = t.confirm()
	case outcome == StepPassed:
		t.result.Unrecorded = t.logInWithToken(answer)
	}
	if t.result.Outcome = outcome; err != nil {
		t.result.Outcome = ""
	}
	return err
}

func (t *turn) outcomeOf(ctx context.Context, answer *Answer) (outcome StepOutcome, err error) {
	switch {
	case answer.Err != nil && endOfContext(ctx) != nil:
		return StepWrong, answer.Err // otherwise a client could get a free guess by disconnecting during the check
	case answer.Err != nil:
		return "", answer.Err
	case !answer.Right:
		return StepWrong, nil
	}
	needsMore := !t.f.req.SecondFactor && t.result.Decision.NeedsSecondFactor()
	if !t.f.req.SecondFactor && answer.NeedsSecondFactor != nil {
		needsMore, err = answer.NeedsSecondFactor(ctx, t.result.Decision)
	}
	switch {
	case err != nil:
		return "", err
	case needsMore:
		return StepNeedsSecondFactor, nil
	case t.f.req.UserID == "":
		return "", errNobody()
	}
	return StepPassed, nil
}

// endOfContext is like ctx.Err, but also reports a deadline that has passed before its timer has
// fired. A connection may have noticed that deadline already.
func endOfContext(ctx context.Context) error {
	if deadline, ok := ctx.Deadline(); ok && !time.Now().Before(deadline) {
		return cmp.Or(ctx.Err(), context.DeadlineExceeded)
	}
	return ctx.Err()
}

// bound makes the call's sources use ctx, with a time limit of stepTimeout.
func (f *facts) bound(ctx context.Context) (cancel context.CancelFunc) {
	f.ctx, cancel = context.WithTimeout(ctx, stepTimeout)
	return cancel
}

// outlive is like bound, for a write that continues after ctx ends. A client then cannot keep a
// guess from being counted by disconnecting.
func (f *facts) outlive(ctx context.Context) context.CancelFunc {
	return f.bound(context.WithoutCancel(ctx))
}

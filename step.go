package adaptauth

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout"
	"github.com/adaptauth/adaptauth/internal/token"
)

// stepTimeout bounds a step's decision, and again the recording of its outcome.
const stepTimeout = 5 * time.Second

// A Step is your part of one call to [Evaluator.Try].
type Step struct {
	// Check reports whether the password, code or signature is right. For a user
	// who does not exist it must return false, and take as long as for one who
	// does. It is required, unless the step only sends.
	Check func(ctx context.Context) (bool, error)

	// Password is the one that Check will test. With it, a wrong password counts
	// once however often a client repeats it. It is only hashed, by [Config.GuessKey].
	Password string

	// Captcha, if not nil, reports whether the attempt came with a solved CAPTCHA.
	// It is called only if the policy asks for one.
	Captcha func(ctx context.Context) (bool, error)

	// NeedsSecondFactor, if not nil, is asked after a right first factor in place of
	// [Decision.NeedsSecondFactor]. Whoever it lets off gets in, whatever the
	// policy made of the login.
	NeedsSecondFactor func(ctx context.Context, d Decision) (bool, error)

	// Remember trusts the device from now on, if the request is a SecondFactor.
	Remember bool

	// Confirm is for a user who is logged in, before a payout or a change of
	// address. Wrong answers count, but no login is recorded and no trust granted.
	Confirm bool

	// Send asks whether a text, a push or a mail may be sent, or an account made.
	// It has a Method and no Check. It counts toward [Attempts], and is never a failure.
	Send bool

	// NoToken says that the client cannot be given a token in this reply.
	NoToken bool
}

// A StepOutcome says what came of [Evaluator.Try].
type StepOutcome string

// The outcomes of a step. Only the first lets anybody in.
const (
	StepPassed            StepOutcome = "passed"               // logged in, confirmed, or free to send
	StepWrong             StepOutcome = "wrong"                // the check said no
	StepNeedsSecondFactor StepOutcome = "second_factor_needed" // it said yes, and that is not enough
	StepNeedsCaptcha      StepOutcome = "captcha_needed"       // nothing was checked
	StepRefused           StepOutcome = "refused"              // nothing was checked
)

// A Result is what [Evaluator.Try] did.
type Result struct {
	Outcome  StepOutcome
	Decision Decision // made before the check

	// Login is set once a whole login has passed. If its KnownDevice is false,
	// tell the user of a new sign-in.
	Login Login

	// Token is what the client should keep, and send as its next [Request.Device].
	// It is a secret, and may hold the tokens of several users of one client.
	Token string

	// Locked says that this wrong answer is the one that locked its pool.
	// Tell the user, by some other way than the reply.
	Locked bool

	// Unrecorded is the error of a store that did not take the outcome, which
	// stands all the same. A failure then counts in this process alone.
	Unrecorded error
}

// Try runs one step of a login: it decides, calls the step's check if the policy
// allows that, and records what came of it. Parallel guesses cannot outrun the
// count, and a client that hangs up gains none.
//
// Set [Request.SecondFactor] for the step that follows [StepNeedsSecondFactor],
// and for one that is two factors by itself, as a passkey with a PIN is. Without
// a Method or a Password, such a step is a [MethodCode]. Try does not know whether an
// earlier step passed: take that user from your session, and never from the client.
//
// A token that the user has not logged in with is never adopted, and trust is only
// ever granted to a new one, so a token that was planted earns its planter
// nothing. Tokens belong to the user ID exactly as it is spelled.
//
// The error is a [*RequestError], that of ctx, or that of one of the step's
// functions, which is not counted against the user. Let nobody in on an error.
func (e *Evaluator) Try(ctx context.Context, req Request, step Step) (Result, error) {
	if (step.Check == nil) != step.Send {
		return Result{}, errors.New("adaptauth: a step needs either a Check or Send, and not both")
	}
	if step.Send && req.Method.isPassword() {
		return Result{}, &RequestError{FieldMethod, `must name what is sent, such as "sms", or no rule can limit it`}
	}
	if req.SecondFactor && req.Method == "" && step.Password == "" {
		req.Method = MethodCode // as a password's, its failures would be cleared by a right password
	}
	if err := ctx.Err(); err != nil {
		return Result{}, err
	}
	t := trial{e: e, step: &step, userID: req.UserID, result: Result{Token: strings.TrimSpace(req.Device)}}
	if len(req.Device) <= maxDevice {
		t.jar = token.Parse(t.result.Token)
	}
	if len(t.jar) > 0 {
		req.Device = t.jar.Of(req.UserID)
	}
	f, err := e.newFacts(ctx, e.current.Load(), req, true)
	if err != nil {
		return Result{Token: t.result.Token}, err
	}
	defer f.release()
	t.f, f.isStep = f, true
	if step.Password != "" && f.req.Method.isPassword() {
		f.req.Guess = e.guessOf(f.req.UserID, step.Password)
	}
	err = t.run(ctx, req.Time.IsZero())
	return t.result, err
}

// guessOf keeps 16 bits, so that even with the key it confirms no password.
func (e *Evaluator) guessOf(userID, password string) string {
	mac := hmac.New(sha256.New, e.guessKey)
	mac.Write([]byte(userID + "\x00"))
	mac.Write([]byte(password))
	return "h" + hex.EncodeToString(mac.Sum(nil)[:2])
}

// A trial is one call to Try.
type trial struct {
	e      *Evaluator
	f      *facts
	step   *Step
	userID string // as it was spelled
	jar    token.Jar
	result Result
}

func (t *trial) run(ctx context.Context, isLive bool) error {
	// Whatever else happens, a panic included, the place is given back.
	defer func() {
		if t.f.book.HoldsPlace() {
			t.afterwards(ctx, func() { _ = t.f.book.Release() }) // if that fails, the process tries again later
		}
		t.e.reportAttack(t.f)
	}()
	if err := t.admit(ctx, isLive); err != nil {
		return err
	}
	switch d := t.result.Decision; {
	case d.NeedsCaptcha():
		t.result.Outcome = StepNeedsCaptcha
	case !d.Allowed():
		t.result.Outcome = StepRefused
	case t.step.Send:
		t.result.Outcome = StepPassed
	default:
		return t.check(ctx)
	}
	return nil
}

// admit decides, and decides again if a CAPTCHA that is needed has been solved.
func (t *trial) admit(ctx context.Context, isLive bool) (err error) {
	terms := lockout.Terms{HoldFor: lockout.HoldLong, Patience: patienceOf(isLive)}
	if t.step.Send {
		terms.HoldFor = 0
	}
	start := t.e.startTimer()
	decide := func() Decision {
		bounded, cancel := context.WithTimeout(ctx, stepTimeout)
		defer cancel()
		t.f.ctx = bounded
		return admit(t.f, terms)
	}
	d := decide()
	if d.NeedsCaptcha() && t.step.Captcha != nil {
		solved, captchaErr := t.step.Captcha(ctx)
		if captchaErr != nil {
			err = fmt.Errorf("adaptauth: a CAPTCHA could not be verified: %w", captchaErr)
		} else if solved {
			t.f.req.CaptchaPassed = true
			d = decide()
		}
	}
	if errors.Is(ctx.Err(), context.Canceled) {
		return ctx.Err()
	}
	t.result.Decision, t.f.ctx = d, ctx
	t.e.reportDecision(t.f, d, true, start)
	return err
}

func (t *trial) check(ctx context.Context) error {
	right, err := t.step.Check(ctx)
	// A client that hangs up can make a check fail after it has compared.
	if err == nil && !right || err != nil && errors.Is(ctx.Err(), context.Canceled) {
		t.afterwards(ctx, func() { t.result.Locked, t.result.Unrecorded = t.e.recordFailure(t.f, premise{Attempt: true}) })
		if err == nil {
			t.result.Outcome = StepWrong
		}
		return err
	}
	if err != nil {
		return err
	}
	needed, err := t.needsSecondFactor(ctx)
	switch {
	case err != nil:
		return err
	case needed:
		t.result.Outcome = StepNeedsSecondFactor
		return nil
	case t.step.Confirm:
		t.afterwards(ctx, func() { t.result.Unrecorded = recordConfirmation(t.f) })
	case t.f.req.UserID == "":
		return errNobody()
	default:
		t.afterwards(ctx, t.logIn)
	}
	t.result.Outcome = StepPassed
	return nil
}

func (t *trial) needsSecondFactor(ctx context.Context) (bool, error) {
	switch {
	case t.f.req.SecondFactor:
		return false, nil
	case t.step.NeedsSecondFactor != nil:
		return t.step.NeedsSecondFactor(ctx, t.result.Decision)
	}
	return t.result.Decision.NeedsSecondFactor(), nil
}

// afterwards runs a write that outlives the request, so that hanging up takes no guess off the count.
func (t *trial) afterwards(ctx context.Context, write func()) {
	bounded, cancel := context.WithTimeout(context.WithoutCancel(ctx), stepTimeout)
	defer cancel()
	t.f.ctx = bounded
	write()
}

// logIn records the whole login. The user has passed all that was asked, so a store
// that fails does not fail it: the client keeps its token, and the login names no device.
func (t *trial) logIn() {
	f, book := t.f, t.f.openBook()
	success := successOf(f)
	success.Trust = success.Trust && t.step.Remember && !t.step.NoToken
	if f.ledger != nil {
		_ = book.ReadForSuccess() // recordLogin reports it
	}
	kept := f.req.Device
	// Somebody else may hold the token that came, so what is gained now goes to a new one.
	if !book.KnowsDevice() || success.Trust {
		success.Adoption = lockout.ReplaceToken
		if !t.step.NoToken {
			success.NewToken = token.New(t.userID)
		}
		kept = success.NewToken
	}
	t.result.Login = show(f, book.Describe(success))
	if t.step.NoToken && f.req.Device == "" {
		t.result.Login.KnownDevice = book.ResemblesDevice(success.Browser, success.System)
	}
	var hasDevice bool
	t.result.Unrecorded = t.e.change(f, EventAccess, func(f *facts) (err error) {
		hasDevice, err = recordLogin(f, success)
		f.req.Device = kept
		return err
	})
	switch {
	case !hasDevice || kept == "":
		t.result.Login.Device = ""
	case len(t.jar) > 0 || success.NewToken != "":
		t.result.Token = t.jar.With(t.userID, kept).String()
	}
}

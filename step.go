package adaptauth

import (
	"context"
	"errors"
	"time"
)

// stepTimeout is the time limit for a step's decision. Recording the outcome has the same limit.
const stepTimeout = 5 * time.Second

// A Step is your part of one call to [Evaluator.Try].
type Step struct {
	// Check reports whether the password, code or signature is right. For a user who does not
	// exist, it must return false and take as long as for a real user. Check is required unless
	// Send is set.
	Check func(ctx context.Context) (bool, error)

	// Password is the password that Check will test. If you set it, the same wrong password counts
	// as one failure, however often a client repeats it. It is only hashed, with [Config.GuessKey],
	// and never stored.
	Password string

	// Captcha, if not nil, reports whether the attempt came with a solved CAPTCHA.
	// It is called only if the policy asks for one.
	Captcha func(ctx context.Context) (bool, error)

	// NeedsSecondFactor, if not nil, replaces [Decision.NeedsSecondFactor]. It is called after a
	// right first factor. If it returns false, the user is logged in, even if the policy asked for
	// a second factor.
	NeedsSecondFactor func(ctx context.Context, d Decision) (bool, error)

	// Remember makes the device trusted. It has an effect only with [Request.SecondFactor].
	Remember bool

	// Confirm re-authenticates a user who is already logged in, as before a payout or a change of
	// address. Wrong answers count as failures, but a right one records no login and makes no
	// device trusted.
	Confirm bool

	// Send makes the step a sending, which asks whether a text, a push or a mail may be sent, or an
	// account created. The request needs a Method, and the step must have no Check. A sending
	// counts toward [Attempts], and is never a failure.
	Send bool

	// SharedComputer is the user's "this is not my computer", as in a hotel or a library. The login
	// is listed in her [Activity], but its device does not become known, and her history and habits
	// do not change.
	SharedComputer bool

	// Session registers the login's session, so that package session can watch it. That adds no
	// round trip.
	Session bool

	// NoToken says that the client cannot be given a token in this reply.
	NoToken bool
}

// A StepOutcome says how a call to [Evaluator.Try] ended.
type StepOutcome string

// The outcomes of a step. Only StepPassed lets anybody in.
const (
	StepPassed            StepOutcome = "passed"               // logged in, confirmed, or free to send
	StepWrong             StepOutcome = "wrong"                // the check returned false
	StepNeedsSecondFactor StepOutcome = "second_factor_needed" // the answer was right, but is not enough
	StepNeedsCaptcha      StepOutcome = "captcha_needed"       // nothing was checked
	StepRefused           StepOutcome = "refused"              // nothing was checked

	// StepCheck comes only from [Evaluator.Start], and says that the check may now be made.
	StepCheck StepOutcome = "check"
)

// A Result is what [Evaluator.Try] did.
type Result struct {
	Outcome  StepOutcome
	Decision Decision // made before the check

	// Login is set once the whole login has passed. If its KnownDevice is false, tell the user
	// about the sign-in from a new device.
	Login Login

	// Token is what the client should keep, and send as its next [Request.Device].
	// It is a secret, and may hold the tokens of several users of one client.
	Token string

	// Locked says that this failure is the one that started a lock-out of its pool. Tell the user
	// by mail or another channel, and not in the reply.
	Locked bool

	// Unlimited says that a sending passed, and that the policy has no rate limit which could ever
	// have stopped it. Add a rule on [Attempts].
	Unlimited bool

	// Unrecorded is the store's error if the outcome could not be written. The outcome still holds,
	// but a failure is then counted only in this process.
	Unrecorded error
}

// Try runs one step of a login. It decides, calls the step's Check if the policy allows that, and
// records the outcome. It makes a reservation before the check, so parallel guesses cannot exceed
// the limit on failures. A wrong guess counts even if the client disconnects.
//
// Set [Request.SecondFactor] for the step that follows [StepNeedsSecondFactor], and for a step that
// is two factors by itself, such as a passkey with a PIN. If such a step has no Method and no
// Password, its method is [MethodCode]. Try does not know whether an earlier step passed, so take
// the user ID for the second step from your own session, and never from the client.
//
// An attacker gains nothing by planting a token in the user's browser. Try replaces any token that
// the user has not logged in with, and it issues a new token whenever it makes a device trusted.
// Tokens belong to the user ID exactly as it is spelled.
//
// The error is a [*RequestError], the error of ctx, or an error from one of the step's functions.
// The last does not count as a failure, unless ctx ended during Check. Let nobody in on an error.
func (e *Evaluator) Try(ctx context.Context, req Request, step Step) (Result, error) {
	if (step.Check == nil) != step.Send {
		return Result{}, errors.New("adaptauth: a step needs either a Check or Send, and not both")
	}
	t, err := e.newStep(ctx, req, &step)
	if err != nil {
		return t.result, err
	}
	defer t.close(ctx)
	if err := t.start(ctx, &step); err != nil || t.result.Outcome != StepCheck {
		return t.result, err
	}
	answer := Answer{
		NeedsSecondFactor: step.NeedsSecondFactor,
		Remember:          step.Remember, SharedComputer: step.SharedComputer, Session: step.Session, NoToken: step.NoToken,
	}
	answer.Right, answer.Err = step.Check(ctx)
	err = t.finish(ctx, &answer)
	return t.result, err
}

// Start is the first half of [Evaluator.Try], for a framework whose hooks run before and after its
// own check. It reads only the step's Password, Captcha, Confirm and Send.
//
// If the outcome is [StepCheck], make the check, and pass its answer and the ticket to
// [Evaluator.Finish] within 5 minutes. Finish can run on any replica. Any other outcome ends the
// step. The errors are those of Try.
func (e *Evaluator) Start(ctx context.Context, req Request, step Step) (Result, Ticket, error) {
	t, err := e.newStep(ctx, req, &step)
	if err != nil {
		return t.result, "", err
	}
	defer t.close(ctx)
	if err := t.start(ctx, &step); err != nil || t.result.Outcome != StepCheck {
		return t.result, "", err
	}
	ticket := t.handOver()
	return t.result, ticket, nil
}

// An Answer is the result of the check between [Evaluator.Start] and [Evaluator.Finish]. The zero
// value is a wrong answer.
type Answer struct {
	Right bool

	// Err says that the check could not be made, and Finish returns it. It does not count as a
	// failure, unless the context of Finish has ended.
	Err error

	// These are as in a [Step].
	NeedsSecondFactor                          func(ctx context.Context, d Decision) (bool, error)
	Remember, SharedComputer, Session, NoToken bool
}

// Finish is the second half of [Evaluator.Try]: it records the outcome of the check. It is safe to
// retry, because finishing a ticket twice with the same answer counts once.
//
// The errors are those of Try. A ticket that is damaged or has expired gives a [*RequestError], and
// changes nothing.
func (e *Evaluator) Finish(ctx context.Context, ticket Ticket, answer Answer) (Result, error) {
	t, err := e.takeOver(ctx, ticket)
	if err != nil {
		return Result{}, err
	}
	defer t.close(ctx)
	err = t.finish(ctx, &answer)
	return t.result, err
}

package adaptauth

import (
	"context"
	"errors"
	"time"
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

	// SharedComputer is the user's "this is not my computer", as in a hotel or a library. The login
	// is listed, and nothing is learned from it: not its device, its address or its habits.
	SharedComputer bool

	// Session lists the login as a session for package session to watch. It costs no round trip.
	Session bool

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

	// StepCheck comes only from [Evaluator.Start], and says that the check may now be made.
	StepCheck StepOutcome = "check"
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

	// Unlimited says that a sending has passed which no rule could have limited. Mend the policy.
	Unlimited bool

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

// Start is the first half of [Evaluator.Try], for a framework whose hooks run before
// and after its own check. Of the step, it reads Password, Captcha, Confirm and Send.
//
// If the outcome is [StepCheck], make the check and give its answer to [Evaluator.Finish]
// with the ticket, on any replica, within 5 minutes. Any other outcome ends the step.
// The errors are those of Try.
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

// An Answer is what came of the check between [Evaluator.Start] and [Evaluator.Finish].
// The zero value is a wrong answer.
type Answer struct {
	Right bool

	// Err says that the check could not be made. That is not counted against the
	// user, unless ctx has ended. Finish returns it.
	Err error

	// These are as in a [Step].
	NeedsSecondFactor                          func(ctx context.Context, d Decision) (bool, error)
	Remember, SharedComputer, Session, NoToken bool
}

// Finish is the second half of [Evaluator.Try]: it records what came of the check.
// Finishing a ticket twice with the same answer counts once, so it is safe to try again.
// The errors are those of Try. A ticket that is damaged or has expired is a
// [*RequestError], and changes nothing.
func (e *Evaluator) Finish(ctx context.Context, ticket Ticket, answer Answer) (Result, error) {
	t, err := e.takeOver(ctx, ticket)
	if err != nil {
		return Result{}, err
	}
	defer t.close(ctx)
	err = t.finish(ctx, &answer)
	return t.result, err
}

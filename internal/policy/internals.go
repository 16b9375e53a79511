package policy

import "context"

// Internals are what this module's other packages may ask of an Evaluator, beyond its
// public API. The type parameters are the root's types of the same names.
type Internals[Request, Decision, Explanation any] struct {
	// Policy returns the policy in use.
	Policy func() *Policy

	// Explain explains a request under a premise.
	Explain func(context.Context, Request, Premise) (Explanation, error)

	// Rerun decides a step of the past again, and records what came of it then.
	Rerun func(context.Context, Request, Past) (Rerun[Decision], error)
}

// A Past is what a log says came of a step.
type Past struct {
	End           End
	SolvesCaptcha bool

	// These are for a login. Token is the one that the client has afterwards.
	Token                                 string
	SecondFactor, Trusted, SharedComputer bool
}

// An End is how a step ended.
type End uint8

// The ends. The last two are only recorded, and are not decided.
const (
	EndNone End = iota // nothing was checked
	EndWrong
	EndUnfinished
	EndConfirmed
	EndLoggedIn
	EndAbandoned // a first factor was right, and its login was never finished
	EndCopied    // the request's token, or a session of its device, had been copied
)

// A Rerun is what the policy made of a step of the past.
type Rerun[Decision any] struct {
	Decision                   Decision
	AfterCaptcha               *Decision // nil unless a CAPTCHA was asked for and solved
	AttackStarted, AttackEnded bool
}

// Sealed holds [Internals] and has no exported method. So the Evaluator can embed it
// without promising anything to programs outside this module, which cannot call [Inside].
type Sealed[Request, Decision, Explanation any] struct {
	internals Internals[Request, Decision, Explanation]
}

func (s *Sealed[R, D, X]) open() Internals[R, D, X] { return s.internals }

// Seal returns the value to embed.
func Seal[R, D, X any](internals Internals[R, D, X]) Sealed[R, D, X] {
	return Sealed[R, D, X]{internals}
}

// Inside returns the internals of an Evaluator.
func Inside[R, D, X any](evaluator interface{ open() Internals[R, D, X] }) Internals[R, D, X] {
	return evaluator.open()
}

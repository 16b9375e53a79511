package policy

import "context"

// Internals are what this module's other packages may ask of an Evaluator, beyond its
// public API. The type parameters are the root's types of the same names.
type Internals[Request, Explanation any] struct {
	// Policy returns the policy in use.
	Policy func() *Policy

	// Explain explains a request under a premise.
	Explain func(context.Context, Request, Premise) (Explanation, error)
}

// Sealed holds [Internals] and has no exported method. So the Evaluator can embed it
// without promising anything to programs outside this module, which cannot call [Inside].
type Sealed[Request, Explanation any] struct {
	internals Internals[Request, Explanation]
}

func (s *Sealed[R, X]) open() Internals[R, X] { return s.internals }

// Seal returns the value to embed.
func Seal[R, X any](internals Internals[R, X]) Sealed[R, X] { return Sealed[R, X]{internals} }

// Inside returns the internals of an Evaluator.
func Inside[R, X any](evaluator interface{ open() Internals[R, X] }) Internals[R, X] {
	return evaluator.open()
}

package adaptauth

import (
	"context"
	"errors"
	"slices"

	"github.com/adaptauth/adaptauth/internal/policy"
)

// A Condition is the test in a [Rule]: a struct such as [Travel], or the result
// of one of the functions here. Conditions that take a list are true if any item
// matches. Bad arguments are reported by [New] and [Policy.Validate].
type Condition interface {
	// compile is told whether the condition is inside an odd number of Nots.
	compile(c *compiler, negated bool) *policy.Formula
}

// A ConditionName is a condition's key in a policy file, such as "travel".
type ConditionName string

type (
	truth   = policy.Truth
	premise = policy.Premise
)

const no, yes, unknown = policy.No, policy.Yes, policy.Unknown

// A declaration makes a [Condition] of a function that checks its arguments and returns its leaf.
type declaration func(c *compiler) policy.Leaf

func (declare declaration) compile(c *compiler, negated bool) *policy.Formula {
	return c.leaf(declare(c), negated)
}

// bare makes a [Condition] of a leaf that has no arguments.
func bare(leaf policy.Leaf) Condition {
	return declaration(func(*compiler) policy.Leaf { return leaf })
}

// A compound is All, Any or Not.
type compound struct {
	kind  policy.Kind
	name  ConditionName
	parts []Condition
}

// All is true if every condition is true. They are tested in order, until the result is known.
func All(conditions ...Condition) Condition {
	return &compound{policy.All, "all", slices.Clone(conditions)}
}

// Any is true if at least one condition is true. They are tested in order, until the result is
// known.
func Any(conditions ...Condition) Condition {
	return &compound{policy.Any, "any", slices.Clone(conditions)}
}

// Not is true if the condition is false. [Policy] says what happens if the condition is unknown.
func Not(condition Condition) Condition { return &compound{policy.Not, "not", []Condition{condition}} }

func (j *compound) compile(c *compiler, negated bool) *policy.Formula {
	c.checkNotEmpty(string(j.name), len(j.parts))
	f := &policy.Formula{Kind: j.kind}
	for _, part := range j.parts {
		f.Parts = append(f.Parts, c.condition(part, negated != (j.kind == policy.Not)))
	}
	return f
}

// ErrUnknown is what a [Func] returns when it lacks the data to answer, although no source failed.
var ErrUnknown = errors.New("adaptauth: unknown fact")

// Func is true if test returns true. An error other than [ErrUnknown] counts as a failed source.
// The function must be safe for concurrent use.
//
// The request that it gets is normalised, and has its time filled in. Its address may be missing if
// no other rule reads one. Its Profile is only what the caller set, so use [All] to combine Func
// with conditions that read the directory or other sources.
//
// If you use the same Condition value in several rules, test runs only once for a request. The
// prover assumes nothing else about it.
func Func(test func(ctx context.Context, req Request) (bool, error)) Condition {
	leaf := &policy.Func{Test: policy.Test[Request](test)}
	return declaration(func(c *compiler) policy.Leaf {
		if test == nil {
			c.faultf("the function is nil")
		}
		return leaf
	})
}

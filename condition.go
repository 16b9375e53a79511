package adaptauth

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout"
	"github.com/adaptauth/adaptauth/internal/logic"
	"github.com/adaptauth/adaptauth/internal/prover"
)

// A Condition is the test in a [Rule]: a struct such as [Travel], or the result
// of one of the functions here. Conditions that take a list are true if any item
// matches. Bad arguments are reported by [New] and [Policy.Validate].
type Condition interface {
	compile(c *compiler) *formula
}

// A ConditionName is a condition's key in a policy file, such as "travel".
type ConditionName string

// A check is the whole declaration of a condition. Each constructor returns one,
// and nothing else in the package knows one condition from another.
type check struct {
	name ConditionName

	// needs is what it reads. A rule whose sources lack that is refused or warned of.
	needs need

	// lacks, if not nil, finds what needs cannot express: a category that no list has, say.
	lacks func(s *setup) *gap

	// test fetches its facts from f. It passes their errors to f.blame.
	test func(f *facts) truth

	// evidence is asked for only after a test that did not fail.
	evidence func(f *facts, result truth) string

	// claim is what the warnings may assume. Left out, the condition is opaque to them.
	claim prover.Claim

	// baseline, if not nil, is the kind of history entry that it compares a login with.
	baseline *baseline

	// counter, if not nil, is what it counts, and trusts is how long it trusts a
	// device. The ledger keeps enough for both.
	counter *lockout.Counter
	trusts  time.Duration

	// methods, if not nil, are those that it is true for, whatever else is so.
	methods map[string]bool

	// fact, if not empty, is the caller's that it reads.
	fact FactName

	// allowList and coversLAN are for the warning about allow lists: the first
	// marks a list of places, and the second a condition that deals with private addresses.
	allowList, coversLAN bool
}

type (
	formula = logic.Formula[*check]
	truth   = logic.Truth
)

const no, yes, unknown, failed = logic.No, logic.Yes, logic.Unknown, logic.Failed

// A declaration makes a [Condition] of a function that returns its check.
type declaration func(c *compiler) check

func (declare declaration) compile(c *compiler) *formula { return c.leaf(declare(c)) }

// A compound is All, Any or Not.
type compound struct {
	kind  logic.Kind
	name  ConditionName
	parts []Condition
}

// All is true if every condition is. They are tried in order, only as far as needed.
func All(conditions ...Condition) Condition {
	return &compound{logic.All, "all", slices.Clone(conditions)}
}

// Any is true if some condition is. They are tried in order, only as far as needed.
func Any(conditions ...Condition) Condition {
	return &compound{logic.Any, "any", slices.Clone(conditions)}
}

// Not is true if the condition is false. See [Policy] for one that is unknown.
func Not(condition Condition) Condition { return &compound{logic.Not, "not", []Condition{condition}} }

func (j *compound) compile(c *compiler) *formula {
	c.checkNotEmpty(string(j.name), len(j.parts))
	outside := c.negated
	c.negated = outside != (j.kind == logic.Not)
	f := &formula{Kind: j.kind}
	for _, part := range j.parts {
		f.Parts = append(f.Parts, c.condition(part))
	}
	c.negated = outside
	return f
}

// ErrUnknown is what a [Func] returns when it lacks a fact, though nothing failed.
var ErrUnknown = errors.New("adaptauth: unknown fact")

// Func is true if test says so. The request is normalised and has its time; its
// address may be missing if no other rule reads one, and its Profile is only what
// the caller set. Use [All] to join it with conditions on other facts. An error
// other than [ErrUnknown] is a failed source. The function must be safe for
// concurrent use.
func Func(test func(ctx context.Context, req Request) (bool, error)) Condition {
	return declaration(func(c *compiler) check {
		if test == nil {
			c.faultf("the function is nil")
		}
		own := &ownTest{test}
		return check{
			name: "func",
			test: func(f *facts) truth {
				result, err := f.answerOf(own)
				if err != nil {
					return f.blame(err)
				}
				return result
			},
			evidence: func(_ *facts, result truth) string {
				return "the function " + [...]string{no: "said no", yes: "said yes", unknown: "did not know"}[result]
			},
		}
	})
}

// An ownTest is a caller's function, in a form that can be compared.
type ownTest struct {
	run func(ctx context.Context, req Request) (bool, error)
}

func isListed(result truth) string {
	if result == yes {
		return "is listed"
	}
	return "is not listed"
}

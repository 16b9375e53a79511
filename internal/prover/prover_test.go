package prover

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/adaptauth/adaptauth/internal/policy"
)

func TestNothingFollowsFromAnOpaqueClaim(t *testing.T) {
	opaque, known := &policy.Formula{Leaf: &policy.Func{}}, &policy.Formula{Leaf: &policy.UnderAttack{}}
	p := newProver(&policy.Policy{Rules: []*policy.Rule{{When: opaque}, {When: known}}}, false)
	not := func(f *policy.Formula) *policy.Formula {
		return &policy.Formula{Kind: policy.Not, Parts: []*policy.Formula{f}}
	}
	assert.False(t, p.Implies(opaque, opaque) || p.Exclusive(opaque, not(opaque)) || p.Exclusive(opaque, known))
	assert.True(t, p.Implies(known, known) && p.Exclusive(known, not(known)))
}

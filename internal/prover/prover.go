// Package prover finds what is probably not meant in a policy, by proofs about its formulas.
// A proof says true only when it is sure; false means "not shown".
package prover

import (
	"slices"

	"github.com/adaptauth/adaptauth/internal/policy"
)

// maxSteps bounds all of a prover's work, since nesting can make proofs exponential.
const maxSteps = 20_000_000

// A prover reasons about the formulas of one policy. It knows of each leaf only its claim.
type prover struct {
	claims map[policy.Leaf]*Claim
	steps  int
}

func newProver(p *policy.Policy, privateHasPlace bool) *prover {
	claims := map[policy.Leaf]*Claim{}
	for leaf := range p.Leaves() {
		claims[leaf] = new(claimOf(leaf, privateHasPlace))
	}
	return &prover{claims: claims}
}

func (p *prover) givesUp() bool {
	p.steps++
	return p.steps > maxSteps
}

// Implies reports whether b is true whenever a is.
func (p *prover) Implies(a, b *policy.Formula) bool {
	if p.givesUp() {
		return false
	}
	followsFromA := func(part *policy.Formula) bool { return p.Implies(a, part) }
	impliesB := func(part *policy.Formula) bool { return p.Implies(part, b) }
	switch {
	case b.Kind == policy.All:
		return every(b.Parts, followsFromA)
	case a.Kind == policy.Any:
		return every(a.Parts, impliesB)
	case a.Kind == policy.All && slices.ContainsFunc(a.Parts, impliesB):
		return true
	case b.Kind == policy.Any:
		return slices.ContainsFunc(b.Parts, followsFromA)
	case a.Kind == policy.Not && b.Kind == policy.Not:
		return p.Implies(b.Parts[0], a.Parts[0])
	case a.Kind == policy.Atom && b.Kind == policy.Atom:
		return p.claims[a.Leaf].implies(p.claims[b.Leaf])
	}
	return false
}

// Exclusive reports whether a and b are never true together.
func (p *prover) Exclusive(a, b *policy.Formula) bool {
	if p.givesUp() {
		return false
	}
	return p.rulesOut(a, b) || p.rulesOut(b, a)
}

// Impossible reports whether f is never true.
func (p *prover) Impossible(f *policy.Formula) bool { return p.Exclusive(f, f) }

func (p *prover) rulesOut(a, b *policy.Formula) bool {
	excludesA := func(part *policy.Formula) bool { return p.Exclusive(a, part) }
	switch b.Kind {
	case policy.Any:
		return every(b.Parts, excludesA)
	case policy.All:
		return slices.ContainsFunc(b.Parts, excludesA)
	case policy.Not:
		return p.Implies(a, b.Parts[0])
	}
	return a.Kind == policy.Atom && p.claims[a.Leaf].rulesOut(p.claims[b.Leaf])
}

func every(parts []*policy.Formula, holds func(*policy.Formula) bool) bool {
	return !slices.ContainsFunc(parts, func(part *policy.Formula) bool { return !holds(part) })
}

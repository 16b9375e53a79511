// Package sat builds Boolean circuits, and finds inputs that make chosen gates true or shows
// that there are none. It is a small solver of the usual kind, which learns a clause from each
// conflict. All of its work is counted, so that neither its time nor its memory can run away.
package sat

import (
	"encoding/binary"
	"slices"
)

// A Bit is an input or a gate, or the negation of one.
type Bit int32

// The constants.
const (
	True Bit = iota
	False
)

// Not returns the negation.
func (b Bit) Not() Bit { return b ^ 1 }

// A unit of work is one look at a clause. What takes memory is charged about twice its size in bytes.
const (
	variableCost = 800
	literalCost  = 16
)

// A Circuit holds gates and requirements. Once it is [Circuit.Exhausted], its results mean nothing.
type Circuit struct {
	work  int // that is left
	gates map[string]Bit
	model []bool // by bit, as the last call to Solve found it
	search
}

// New returns an empty circuit that may do this much work in all.
func New(work int) *Circuit {
	c := &Circuit{work: work, gates: map[string]Bit{}}
	c.assign(c.addVariable(), nil)
	return c
}

// Spend counts work, and reports whether there was enough left for it.
func (c *Circuit) Spend(work int) bool {
	c.work -= work
	return !c.Exhausted()
}

// Exhausted reports whether the work has run out.
func (c *Circuit) Exhausted() bool { return c.work < 0 }

// Input returns a new bit that nothing constrains.
func (c *Circuit) Input() Bit {
	if !c.Spend(variableCost) {
		return False
	}
	return c.addVariable()
}

// And returns the bit that is true if all of these are. The same parts give the same bit.
func (c *Circuit) And(parts ...Bit) Bit {
	parts = slices.DeleteFunc(slices.Clone(parts), func(b Bit) bool { return b == True })
	slices.Sort(parts)
	parts = slices.Compact(parts)
	var key []byte
	for i, part := range parts {
		if part == False || i > 0 && part == parts[i-1].Not() {
			return False
		}
		key = binary.AppendUvarint(key, uint64(part))
	}
	switch gate, exists := c.gates[string(key)]; {
	case !c.Spend(len(parts)), len(parts) == 0:
		return True
	case len(parts) == 1:
		return parts[0]
	case exists:
		return gate
	}
	gate := c.Input()
	c.gates[string(key)] = gate
	for _, part := range parts {
		c.Require(gate.Not(), part)
	}
	c.Require(append(negated(parts), gate)...)
	return gate
}

// Or returns the bit that is true if any of these is.
func (c *Circuit) Or(parts ...Bit) Bit { return c.And(negated(parts)...).Not() }

// If returns the bit that is one of two others, by a condition.
func (c *Circuit) If(condition, then, otherwise Bit) Bit {
	if then == otherwise {
		return then
	}
	return c.Or(c.And(condition, then), c.And(condition.Not(), otherwise))
}

func negated(bits []Bit) []Bit {
	all := make([]Bit, len(bits))
	for i, b := range bits {
		all[i] = b.Not()
	}
	return all
}

// Require makes at least one of these bits true in every solution.
func (c *Circuit) Require(some ...Bit) {
	if !c.Spend(literalCost*(len(some)+10)) || slices.ContainsFunc(some, func(b Bit) bool { return c.isTrue[b] }) {
		return
	}
	open := slices.DeleteFunc(slices.Clone(some), func(b Bit) bool { return c.isTrue[b.Not()] })
	slices.Sort(open)
	switch open = slices.Compact(open); len(open) {
	case 0:
		c.contradicted = true
	case 1:
		c.assign(open[0], nil)
	default:
		c.watch(open)
	}
}

// Solve reports whether all the wanted bits can be true together.
func (c *Circuit) Solve(wanted ...Bit) bool {
	defer c.backtrack(0)
	next := 0
	for conflicts, restartAt := 0, 100; !c.contradicted && !c.Exhausted(); {
		if conflict := c.propagate(); conflict != nil {
			c.learn(conflict)
			if conflicts++; conflicts == restartAt {
				c.backtrack(0)
				restartAt += restartAt / 2
			}
			next = 0
			continue
		}
		for ; next < len(wanted) && c.isAssigned(wanted[next]); next++ {
			if c.work--; !c.isTrue[wanted[next]] {
				return false
			}
		}
		if next < len(wanted) {
			c.decide(wanted[next])
		} else if guess, found := c.guess(); found {
			c.decide(guess)
		} else {
			c.model = append(c.model[:0], c.isTrue...)
			return true
		}
	}
	return false
}

// SolvePreferring is [Circuit.Solve], and makes each preferred bit true unless the wanted
// ones and the preferred ones before it rule that out.
func (c *Circuit) SolvePreferring(wanted, preferred []Bit) bool {
	if !c.Solve(wanted...) {
		return false
	}
	kept := slices.Clone(wanted)
	for i, b := range preferred {
		if !c.Value(b) {
			for _, later := range preferred[i:] {
				c.variable(later).last = later // so that one solution settles many
			}
			if !c.Spend(len(preferred)) || !c.Solve(append(kept, b)...) {
				b = b.Not()
			}
		}
		kept = append(kept, b)
	}
	return true
}

// Value returns a bit's value in the last solution. A bit that was made after that is false.
func (c *Circuit) Value(b Bit) bool { return int(b) < len(c.model) && c.model[b] }

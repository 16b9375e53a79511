package policy

import "iter"

// Truth is the result of a test, in a logic that has two ways of not knowing.
type Truth uint8

// The results. Where parts disagree and none decides, the later one here wins.
const (
	No Truth = iota
	Yes
	Unknown // a fact is missing
	Failed  // a source failed
)

// Of returns Yes or No.
func Of(b bool) Truth {
	if b {
		return Yes
	}
	return No
}

// Opposite leaves what is not known as it is.
func (t Truth) Opposite() Truth {
	if t >= Unknown {
		return t
	}
	return Of(t == No)
}

// A Kind says how a [Formula] is made.
type Kind uint8

// The kinds of formula.
const (
	Atom Kind = iota // one leaf
	All
	Any
	Not // of its one part
)

// A Formula joins leaves with "all", "any" and "not".
type Formula struct {
	Kind  Kind
	Parts []*Formula
	Leaf  Leaf
}

// Eval runs the tests in order, and only as far as needed.
func (f *Formula) Eval(test func(Leaf) Truth) Truth {
	switch f.Kind {
	case Atom:
		return test(f.Leaf)
	case Not:
		return f.Parts[0].Eval(test).Opposite()
	}
	decisive := Of(f.Kind == Any)
	result := decisive.Opposite()
	for _, part := range f.Parts {
		t := part.Eval(test)
		if t == decisive {
			return t
		}
		result = max(result, t)
	}
	return result
}

// Has reports whether some leaf is as asked. A leaf is negated if it is inside
// an odd number of Nots.
func (f *Formula) Has(is func(leaf Leaf, negated bool) bool) bool { return f.has(is, false) }

func (f *Formula) has(is func(leaf Leaf, negated bool) bool, negated bool) bool {
	if f.Kind == Atom {
		return is(f.Leaf, negated)
	}
	for _, part := range f.Parts {
		if part.has(is, negated != (f.Kind == Not)) {
			return true
		}
	}
	return false
}

// Leaves yields the leaves in order.
func (f *Formula) Leaves() iter.Seq[Leaf] {
	return func(yield func(Leaf) bool) { f.Has(func(leaf Leaf, _ bool) bool { return !yield(leaf) }) }
}

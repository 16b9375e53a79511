package provider

// An Extra is what only a log that was written for a policy says of a login.
type Extra struct {
	Method, Guess string
	CaptchaPassed bool
	Facts         []Fact // by name
}

// IsZero reports whether it says nothing.
func (e *Extra) IsZero() bool {
	return e.Method == "" && e.Guess == "" && !e.CaptchaPassed && len(e.Facts) == 0
}

// A Fact is one of the caller's own, as it was written.
type Fact struct {
	Name, Text string
	Type       FactType
}

// A FactType is a fact's type in JSON.
type FactType uint8

// The types.
const (
	AnyFact FactType = iota // a cell has no type, so the policy's counts
	NumberFact
	BooleanFact
	TextFact
)

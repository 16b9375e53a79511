package provider

import (
	"math"

	"github.com/tidwall/gjson"
)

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

// FactOf reads a member of a JSON object, if a fact can have its value.
func FactOf(name string, value gjson.Result) (Fact, bool) {
	switch {
	case value.Type == gjson.String:
		return Fact{name, value.Str, TextFact}, true
	case value.IsBool():
		return Fact{name, value.Raw, BooleanFact}, true
	}
	return Fact{name, value.Raw, NumberFact}, value.Type == gjson.Number && !math.IsInf(value.Num, 0)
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

// IsMissing reports whether a cell is empty, or has one of the marks that exports put for that.
func IsMissing(text string) bool {
	switch text {
	case "", "-", "null", "NULL", "None", "N/A", "n/a", "NaN", `\N`:
		return true
	}
	return false
}

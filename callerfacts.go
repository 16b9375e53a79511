package adaptauth

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/wire"
)

const maxFacts, maxFactText = 16, 256

// Facts are what your service knows about a login and passes in, such as a CDN's bot score, or that
// the password is in a breach. A request can have up to 16, and each must be declared in
// [Policy.Facts]. In JSON they are one object, such as {"bot_score": 80}.
type Facts struct {
	Numbers  map[FactName]float64 // finite
	Booleans map[FactName]bool
	Texts    map[FactName]string // up to 256 bytes of UTF-8
}

// A FactName is the name of a fact. It may have the same characters and length as a [Method].
type FactName string

// A FactType is the kind of value that a fact has. Its text is its name in a policy file.
type FactType string

// The types of fact.
const (
	FactNumber  FactType = "number"
	FactBoolean FactType = "boolean"
	FactText    FactType = "text"
)

// UnmarshalText reads a type's name, and refuses any other text.
func (t *FactType) UnmarshalText(text []byte) error {
	return setChoice(t, "type of fact", FactType(text), []FactType{FactNumber, FactBoolean, FactText})
}

// MarshalJSON returns one object of all the facts.
func (all Facts) MarshalJSON() ([]byte, error) {
	encoded, err := json.Marshal(wire.Facts[FactName](all))
	return safetext.JSON(encoded), err
}

// UnmarshalJSON reads an object of numbers, booleans and strings. It leaves out a fact that is
// null.
func (all *Facts) UnmarshalJSON(data []byte) error {
	if err := json.Unmarshal(data, (*wire.Facts[FactName])(all)); err != nil {
		return &RequestError{FieldFacts, err.Error()}
	}
	return nil
}

// check holds a request's facts to their declarations, since a rule that read a
// misspelt one would silently never fire.
func (all *Facts) check(s *setup) error {
	if count := len(all.Numbers) + len(all.Booleans) + len(all.Texts); count > maxFacts {
		return fmt.Errorf("are %d, and %d is the most", count, maxFacts)
	}
	for name, number := range all.Numbers {
		if math.IsNaN(number) || math.IsInf(number, 0) {
			return fmt.Errorf("have %s, which is not a finite number", safetext.Quote(string(name)))
		}
		if err := s.checkFact(name, FactNumber); err != nil {
			return err
		}
	}
	for name := range all.Booleans {
		if err := s.checkFact(name, FactBoolean); err != nil {
			return err
		}
	}
	for name, text := range all.Texts {
		if len(text) > maxFactText || !utf8.ValidString(text) {
			return fmt.Errorf("have %s, which is not UTF-8 of at most %d bytes", safetext.Quote(string(name)), maxFactText)
		}
		if err := s.checkFact(name, FactText); err != nil {
			return err
		}
	}
	return nil
}

func (s *setup) checkFact(name FactName, given FactType) error {
	declared, ok := s.program.source.Facts[name]
	switch {
	case ok && declared != given:
		return fmt.Errorf("have %q as a %s, and the policy declares a %s", name, given, declared)
	case ok || s.onceDeclared[name]:
		return nil
	}
	return fmt.Errorf("have an %w", undeclared(name, s.program.source.Facts))
}

func undeclared(name FactName, declared map[FactName]FactType) error {
	if len(declared) == 0 {
		return fmt.Errorf("unknown fact %s: the policy declares no facts", safetext.Quote(string(name)))
	}
	return safetext.Unknown("fact", name, slices.Sorted(maps.Keys(declared)))
}

func (c *compiler) checkDeclaredFacts() {
	for _, name := range slices.Sorted(maps.Keys(c.source.Facts)) {
		if err := naming.CheckWord(string(name)); err != nil {
			c.faultf("the name of the fact %s %v", safetext.Quote(string(name)), err)
		}
		c.checkText(new(FactType), string(c.source.Facts[name]))
	}
}

// FactAtLeast is true if the named fact is this number or more. Like the other conditions on facts,
// it is unknown if the request lacks the fact.
func FactAtLeast(name FactName, least float64) Condition {
	return numberFact(name, least, false)
}

// FactBelow is true if the named fact is less than this number.
func FactBelow(name FactName, bound float64) Condition {
	return numberFact(name, bound, true)
}

func numberFact(name FactName, bound float64, below bool) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		if !isFinite(bound) {
			c.faultf("the fact %s must be compared with a finite number", safetext.Quote(string(name)))
		}
		return &policy.NumberFact{Fact: c.fact(name, FactNumber), Bound: bound, Below: below}
	})
}

// FactIs is true if the named fact has this boolean value.
func FactIs(name FactName, value bool) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		return &policy.BooleanFact{Fact: c.fact(name, FactBoolean), Value: value}
	})
}

// FactIn is true if the named fact is one of these texts, in any letter case.
func FactIn(name FactName, texts ...string) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		return &policy.TextFact{Texts: c.names("text", texts, anySpelling), Fact: c.fact(name, FactText)}
	})
}

// fact checks that a fact is declared with the type that a condition tests.
func (c *compiler) fact(name FactName, wanted FactType) string {
	if declared, ok := c.source.Facts[name]; !ok {
		c.check(undeclared(name, c.source.Facts))
	} else if declared != wanted {
		c.faultf("the fact %q is declared as a %s, and is tested as a %s", name, declared, wanted)
	}
	return string(name)
}

// given returns the caller's facts, of which there may be none.
func (req *Request) given() Facts {
	if req.Facts == nil {
		return Facts{}
	}
	return *req.Facts
}

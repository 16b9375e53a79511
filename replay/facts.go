package replay

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

type declaredFacts map[adaptauth.FactName]adaptauth.FactType

// of returns those of a login's facts that are declared, or nil. A log may have
// more, for other policies. The error is a [*adaptauth.RequestError].
func (declared declaredFacts) of(login *Login) (all *adaptauth.Facts, err error) {
	if login.extra == nil {
		return nil, nil
	}
	for _, fact := range login.extra.Facts {
		wanted, isDeclared := declared[adaptauth.FactName(fact.Name)]
		if !isDeclared {
			continue
		}
		if all == nil {
			all = &adaptauth.Facts{}
		}
		if !addFact(all, fact, wanted) {
			reason := fmt.Sprintf("have %q as %s, and the policy declares a %s", fact.Name, asWritten(fact), wanted)
			return nil, &adaptauth.RequestError{Field: adaptauth.FieldFacts, Reason: reason}
		}
	}
	return all, nil
}

// addFact reports whether a fact has the declared type. A cell has any that it can be read as.
func addFact(all *adaptauth.Facts, fact provider.Fact, wanted adaptauth.FactType) bool {
	name, isCell := adaptauth.FactName(fact.Name), fact.Type == provider.AnyFact
	switch wanted {
	case adaptauth.FactNumber:
		number, err := parseNumber(fact.Text)
		setFact(&all.Numbers, name, number)
		return (isCell || fact.Type == provider.NumberFact) && err == nil && !math.IsInf(number, 0) && !math.IsNaN(number)
	case adaptauth.FactBoolean:
		outcome, err := provider.ParseOutcome(fact.Text)
		setFact(&all.Booleans, name, outcome == provider.Succeeded)
		return (isCell || fact.Type == provider.BooleanFact) && err == nil
	default:
		setFact(&all.Texts, name, fact.Text)
		return isCell || fact.Type == provider.TextFact
	}
}

var (
	groupedNumber = regexp.MustCompile(`^[-+]?\d{1,3}((,\d{3})+\.\d+|(,\d{3}){2,})$`)
	decimalComma  = regexp.MustCompile(`^[-+]?(0,\d+|\d+,(\d{1,2}|\d{4,}))$`)
)

// parseNumber takes a spreadsheet's commas too, where they can mean only one thing: 1,280 is refused.
func parseNumber(text string) (float64, error) {
	switch {
	case !strings.Contains(text, ","):
	case groupedNumber.MatchString(text):
		text = strings.ReplaceAll(text, ",", "")
	case decimalComma.MatchString(text):
		text = strings.Replace(text, ",", ".", 1)
	}
	return strconv.ParseFloat(text, 64)
}

func setFact[V float64 | bool | string](facts *map[adaptauth.FactName]V, name adaptauth.FactName, value V) {
	if *facts == nil {
		*facts = map[adaptauth.FactName]V{}
	}
	(*facts)[name] = value
}

func asWritten(fact provider.Fact) string {
	if fact.Type == provider.NumberFact || fact.Type == provider.BooleanFact {
		return fact.Text
	}
	return "the text " + safetext.Quote(fact.Text)
}

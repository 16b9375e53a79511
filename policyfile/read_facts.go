package policyfile

import (
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/document"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// These read the declarations of a caller's facts, and the conditions on them.

var (
	boundKeys = []string{"at_least", "below"}

	// ParseFloat alone would take "inf", "nan" and hexadecimal.
	decimalPattern = regexp.MustCompile(`^[0-9.eE+-]+$`)
)

type declarations = map[adaptauth.FactName]adaptauth.FactType

func (d *decoder) declareFacts(m document.Member) {
	d.policy.Facts, d.badFacts = declarations{}, map[string]bool{}
	for _, member := range d.Members(m) {
		text, ok := d.Text(member)
		name, factType := adaptauth.FactName(member.Key), adaptauth.FactType(text)
		if ok && d.valid(member.Line, adaptauth.Policy{Workflow: standInWorkflow, Facts: declarations{name: factType}}) {
			d.policy.Facts[name] = factType
		} else {
			d.badFacts[member.Key] = true
		}
	}
}

// facts reads a map of facts, all of which must hold. A fact's declaration says how to read its value.
func (d *decoder) facts(m document.Member) adaptauth.Condition {
	var parts []adaptauth.Condition
	for _, fact := range d.Members(m) {
		name := adaptauth.FactName(fact.Key)
		switch factType := d.policy.Facts[name]; {
		case d.badFacts[fact.Key]:
			parts = append(parts, standInCondition)
		case factType == adaptauth.FactNumber:
			parts = append(parts, d.numberFact(fact)...)
		case factType == adaptauth.FactBoolean:
			parts = append(parts, d.booleanFact(fact))
		case factType == adaptauth.FactText:
			parts = append(parts, d.textFact(fact))
		default:
			trial := policyWith(adaptauth.FactIs(name, true))
			trial.Facts = d.policy.Facts
			d.valid(fact.Line, trial)
		}
	}
	if len(parts) == 1 {
		return parts[0]
	}
	return adaptauth.All(parts...)
}

func (d *decoder) numberFact(m document.Member) (parts []adaptauth.Condition) {
	if m.Value.Kind != document.Map {
		d.wrongType(m, "{at_least: 80}, {below: 30} or both")
		return nil
	}
	d.checkNotEmpty(m)
	before, name := d.Faults(), adaptauth.FactName(m.Key)
	least, bound := math.Inf(-1), math.Inf(1)
	for _, member := range d.Members(m, boundKeys...) {
		if member.Key == "at_least" {
			least = d.number(member)
			parts = append(parts, adaptauth.FactAtLeast(name, least))
		} else {
			bound = d.number(member)
			parts = append(parts, adaptauth.FactBelow(name, bound))
		}
	}
	if d.Faults() == before && least >= bound {
		d.Faultf(m.Line, "%q can never be at least %v and below %v; for either one, put each under \"any\"", m.Key, least, bound)
	}
	return parts
}

func (d *decoder) number(m document.Member) float64 {
	text, ok := d.Text(m)
	number, err := strconv.ParseFloat(text, 64)
	if ok && (err != nil || !decimalPattern.MatchString(text)) {
		d.Faultf(m.Line, "%q must be a number, such as 80 or 0.5, not %s", m.Key, safetext.Quote(text))
	}
	return number
}

func (d *decoder) booleanFact(m document.Member) adaptauth.Condition {
	if !isBoolean(m.Value) {
		d.wrongType(m, "true or false")
	}
	return adaptauth.FactIs(adaptauth.FactName(m.Key), strings.EqualFold(m.Value.Text, "true"))
}

func (d *decoder) textFact(m document.Member) adaptauth.Condition {
	if m.Value.Kind == document.Map || isBoolean(m.Value) {
		d.wrongType(m, "a list, such as [free, trial]")
		return standInCondition
	}
	d.checkNotEmpty(m)
	name := adaptauth.FactName(m.Key)
	var listed []string
	for _, item := range d.Names(m) {
		trial := policyWith(adaptauth.FactIn(name, item.Value.Text))
		trial.Facts = declarations{name: adaptauth.FactText}
		d.valid(item.Line, trial)
		listed = append(listed, item.Value.Text)
	}
	return adaptauth.FactIn(name, listed...)
}

func isBoolean(n *document.Node) bool {
	return n.Kind == document.Scalar && (strings.EqualFold(n.Text, "true") || strings.EqualFold(n.Text, "false"))
}

func (d *decoder) wrongType(m document.Member, takes string) {
	d.Faultf(m.Line, "the fact %q is declared as a %s, so it takes %s", m.Key, d.policy.Facts[adaptauth.FactName(m.Key)], takes)
}

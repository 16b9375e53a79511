package main

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/policyfile"
)

// ParseFloat alone would take "inf", "nan" and hexadecimal.
var decimalPattern = regexp.MustCompile(`^[0-9.eE+-]+$`)

// parseFacts reads each NAME=VALUE as the type that the policy declares. One that
// is not declared is passed on as text, for the Evaluator to refuse.
func parseFacts(pairs []string, declared map[adaptauth.FactName]adaptauth.FactType) (*adaptauth.Facts, error) {
	facts := &adaptauth.Facts{
		Numbers: map[adaptauth.FactName]float64{}, Booleans: map[adaptauth.FactName]bool{}, Texts: map[adaptauth.FactName]string{},
	}
	seen := map[string]bool{}
	for _, pair := range pairs {
		name, value, ok := strings.Cut(pair, "=")
		switch {
		case !ok:
			return nil, fmt.Errorf("%s is not NAME=VALUE", safetext.Quote(pair))
		case seen[name]:
			return nil, fmt.Errorf("%s is given more than once", safetext.Quote(name))
		}
		seen[name] = true
		if err := setFact(facts, adaptauth.FactName(name), declared[adaptauth.FactName(name)], value); err != nil {
			return nil, err
		}
	}
	return facts, nil
}

func setFact(facts *adaptauth.Facts, name adaptauth.FactName, declared adaptauth.FactType, value string) error {
	switch declared {
	case adaptauth.FactNumber:
		number, err := strconv.ParseFloat(value, 64)
		if err != nil || !decimalPattern.MatchString(value) {
			return fmt.Errorf("%q must be a number, such as 80 or 0.5, not %s", name, safetext.Quote(value))
		}
		facts.Numbers[name] = number
	case adaptauth.FactBoolean:
		lower := strings.ToLower(value)
		if lower != "true" && lower != "false" {
			return fmt.Errorf("%q must be true or false, not %s", name, safetext.Quote(value))
		}
		facts.Booleans[name] = lower == "true"
	default:
		facts.Texts[name] = value
	}
	return nil
}

// completeFact offers the facts of the policy that the command line has named so far.
func completeFact(c *cobra.Command, _ []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
	policy, _ := policyfile.Load(c.Flag("policy").Value.String()) // a bad one declares none
	var offers []cobra.Completion
	for _, name := range slices.Sorted(maps.Keys(policy.Facts)) {
		offers = append(offers, cobra.CompletionWithDesc(string(name)+"=", string(policy.Facts[name])))
	}
	return offers, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
}

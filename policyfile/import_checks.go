package policyfile

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// SecureAuth's actions. Disable goes on to the next check, so it makes no rule.
var vendorActions = map[string]adaptauth.Action{
	"HardStop": adaptauth.HardStop, "Redirect": adaptauth.Redirect, "TwoFactor": adaptauth.StepUp,
	"SkipTwoFactor": adaptauth.StepDown, "Continue": adaptauth.Continue, "Authenticated": adaptauth.PostAuth,
	"Disable": "",
}

// rule starts a rule from an action and its redirect, if that action makes one.
func (im *importer) rule(section *object, name, actionKey, redirectKey string) (r ruleOut, ok bool) {
	r.Name = name
	redirect, hasRedirect := section.get(redirectKey)
	if !section.has(actionKey) {
		im.notef("%s: not set, so read as Disable", section.pathOf(actionKey))
		return r, false
	}
	r.Then = vendorActions[section.required(actionKey, slices.Sorted(maps.Keys(vendorActions))...)]
	if r.Then != adaptauth.Redirect {
		return r, r.Then != ""
	}
	if hasRedirect {
		r.RedirectURL = strings.TrimSpace(redirect.Value.Text)
	}
	if (adaptauth.Policy{Workflow: standInWorkflow, Otherwise: r.Then, RedirectURL: r.RedirectURL}).Validate() != nil {
		im.notef("%s: not an absolute http or https URL, so rule %q is a hard stop until you give it one",
			section.pathOf(redirectKey), name)
		r.Then, r.RedirectURL = adaptauth.HardStop, ""
	}
	return r, true
}

// entries returns the entries of a list that make valid conditions, and notes the rest.
func (im *importer) entries(section *object, key string, condition func(...string) adaptauth.Condition) []string {
	var valid []string
	var firstProblem string
	all := section.list(key)
	for _, entry := range all {
		found := problems(policyWith(condition(entry.Value.Text)))
		if len(found) == 0 {
			valid = append(valid, entry.Value.Text)
			continue
		}
		im.notef("%s: an entry is left out: %s", entry.Key, found[0].Message)
		firstProblem = cmp.Or(firstProblem, found[0].Message)
	}
	if len(all) > 0 && len(valid) == 0 {
		im.Faultf(all[0].Line, "%s has no usable entry: %s", all[0].Key, firstProblem)
	}
	return valid
}

func (im *importer) ipCountry(section *object) {
	switch section.required("restrictionType", "ip", "country") {
	case "ip":
		list := im.entries(section, "ipCountryList", adaptauth.IP)
		im.restriction(section, "addresses", conditionOut{IP: list}, len(list))
	case "country":
		list := im.entries(section, "ipCountryList", adaptauth.Country)
		im.restriction(section, "countries", conditionOut{Country: list}, len(list))
	}
}

func (im *importer) userGroup(section *object) {
	switch section.required("restrictionType", "user", "group") {
	case "user":
		list := im.entries(section, "userGroupList", adaptauth.User)
		im.noteDomain(section, list, "matches only that spelling of the user, unless its domain is set as a user domain")
		im.restriction(section, "users", conditionOut{User: list}, len(list))
	case "group":
		list := im.entries(section, "userGroupList", adaptauth.Group)
		im.noteDomain(section, list, "has a domain, which LDAP's groups do not; write its cn or its DN")
		im.restriction(section, "groups", conditionOut{Group: list}, len(list))
	}
}

// noteDomain names the first entry of the form DOMAIN\name.
func (im *importer) noteDomain(section *object, list []string, consequence string) {
	at := slices.IndexFunc(list, func(name string) bool { return strings.Contains(name, `\`) && !naming.IsDN(name) })
	if at >= 0 {
		im.notef("%s: %s %s", section.pathOf("userGroupList"), safetext.Quote(list[at]), consequence)
	}
}

// restriction converts a list: Deny fires for what is listed, and Allow for what is not.
func (im *importer) restriction(section *object, what string, listed conditionOut, length int) {
	allow := section.required("inListAction", "Allow", "Deny") == "Allow"
	name, when := "denied "+what, listed
	if allow {
		name, when = "outside allowed "+what, conditionOut{Not: &listed}
	}
	r, ok := im.rule(section, name, "failureAction", "failureActionRedirect")
	switch {
	case !ok:
	case length == 0 && allow:
		im.notef("%s: the allow list is empty, so its action decides every login that reaches it", section.path)
		im.out.Otherwise, im.out.RedirectURL = r.Then, r.RedirectURL
	case length == 0:
		im.notef("%s: the deny list is empty, so left out", section.path)
	default:
		if allow && lowers(r.Then) && len(listed.Country)+len(listed.Group) > 0 {
			im.notef("%s: rule %q relaxes the login, so it does not fire where the country or the user is unknown",
				section.path, name)
		}
		im.add(r, when)
	}
}

func (im *importer) geoVelocity(section *object) {
	limit, _ := section.number("velocityLimit")
	r, ok := im.rule(section, "impossible travel", "failureAction", "failureActionRedirect")
	if ok && limit == 0 {
		im.Faultf(section.line, "%s must be above zero", section.pathOf("velocityLimit"))
	} else if ok {
		im.add(r, conditionOut{Travel: &travelOut{fmt.Sprintf("%d mph", limit)}})
	}
}

// threats makes a rule for each band, highest first. A band needs an upper
// bound only if a higher one has no rule to take its logins.
func (im *importer) threats(section *object) {
	whitelist := im.entries(section, "ipWhitelist", adaptauth.IP)
	gapAbove := false
	for level := adaptauth.ThreatExtreme; level >= adaptauth.ThreatLow; level-- {
		band := level.String()
		r, ok := im.rule(section, band+" threat", band+"RiskAction", band+"RiskRedirect")
		if !ok {
			gapAbove = true
			continue
		}
		when := conditionOut{ThreatAtLeast: level}
		if level == adaptauth.ThreatLow {
			r.Name = "low or no threat"
			when = conditionOut{}
			gapAbove = true
			im.notef("%s: the low band includes unlisted addresses, so most logins end at rule %q", section.path, r.Name)
		}
		var unless []conditionOut
		if gapAbove {
			unless = append(unless, conditionOut{ThreatAtLeast: level + 1})
		}
		if len(whitelist) > 0 {
			unless = append(unless, conditionOut{IP: whitelist})
		}
		if len(unless) == 1 {
			when.Not = &unless[0]
		} else if len(unless) > 1 {
			when.Not = &conditionOut{Any: unless}
		}
		im.add(r, when)
	}
}

func (im *importer) add(r ruleOut, when conditionOut) {
	r.When = when
	im.out.Rules = append(im.out.Rules, r)
}

func lowers(a adaptauth.Action) bool {
	return a == adaptauth.Continue || a == adaptauth.StepDown || a == adaptauth.PostAuth
}

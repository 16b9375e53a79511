package adaptauth

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/adaptauth/adaptauth/internal/logic"
	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/prover"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

const noSuchUser = "the user is not in the directory"

// anySpelling is the default scheme, by which attributes match whatever the Config says.
var anySpelling *naming.Scheme

// User is true for these user IDs, in any spelling that [Config.Normalize] and
// [Config.UserDomains] unite.
func User(ids ...string) Condition {
	return declaration(func(c *compiler) check {
		users := c.names("user", ids, c.scheme)
		return check{
			name:  "user",
			claim: prover.Claim{About: "user", OneOf: users, Single: true},
			test: func(f *facts) truth {
				if f.req.UserID == "" {
					return unknown
				}
				return logic.Of(users[f.req.UserID])
			},
			evidence: func(f *facts, result truth) string {
				if result == unknown {
					return "the request names no user"
				}
				return fmt.Sprintf("user %q %s", f.req.UserID, isListed(result))
			},
		}
	})
}

// Group is true for members of these groups, whose names match as user IDs do,
// but that no domain is dropped. A group can also be named by its LDAP
// distinguished name. It is unknown for a user who is not in the directory.
func Group(names ...string) Condition {
	return declaration(func(c *compiler) check {
		scheme := c.scheme.ForGroups()
		groups := groupSet{scheme: scheme, names: c.names("group", names, scheme), dns: map[string]bool{}}
		for _, name := range names {
			if naming.IsDN(name) {
				groups.dns[naming.DN(name)] = true
			}
		}
		needs := needProfile | needGroups
		if len(groups.dns) > 0 {
			needs |= needGroupDNs
		}
		return check{
			name:  "group",
			needs: needs,
			claim: prover.Claim{About: "group", OneOf: groups.names},
			test: onProfile(func(p *Profile) truth {
				if !p.known() {
					return unknown
				}
				_, isMember := groups.find(p)
				return logic.Of(isMember)
			}),
			evidence: func(f *facts, result truth) string {
				profile, _ := f.profile()
				group, _ := groups.find(profile)
				return [...]string{yes: fmt.Sprintf("in group %q", group), no: "in no listed group", unknown: noSuchUser}[result]
			},
		}
	})
}

type groupSet struct {
	scheme     *naming.Scheme
	names, dns map[string]bool
}

// find returns one of the user's groups that is in the set.
func (s *groupSet) find(p *Profile) (group string, found bool) {
	for _, name := range p.Groups {
		if s.scheme.In(s.names, name) || s.hasDN(name) {
			return name, true
		}
	}
	for _, dn := range p.GroupDNs {
		if s.hasDN(dn) {
			return dn, true
		}
	}
	return "", false
}

func (s *groupSet) hasDN(name string) bool {
	return len(s.dns) > 0 && strings.Contains(name, "=") && s.dns[naming.DN(name)]
}

// Attribute is true if the user's attribute has one of these values. Names and
// values match as [NormalizeID] has it. It is unknown if the attribute has no value.
func Attribute(name string, values ...string) Condition {
	return declaration(func(c *compiler) check {
		wantedName := c.names("attribute name", []string{name}, anySpelling)
		wanted := c.names("attribute value", values, anySpelling)
		isWantedName := func(name string) bool { return anySpelling.In(wantedName, name) }
		return check{
			name:  "attribute",
			needs: needProfile,
			lacks: func(s *setup) *gap {
				if s.people.AnyAttribute || slices.ContainsFunc(s.people.Attributes, isWantedName) {
					return nil
				}
				return &gap{SourceDirectory, fmt.Sprintf("the attribute %s, and the directory gives none of that name",
					safetext.Quote(name)), warn}
			},
			claim: prover.Claim{About: fmt.Sprint("attribute ", slices.Collect(maps.Keys(wantedName))), OneOf: wanted},
			test: onProfile(func(p *Profile) truth {
				result := unknown
				for value := range p.valuesOf(isWantedName) {
					if anySpelling.In(wanted, value) {
						return yes
					}
					result = no
				}
				return result
			}),
			evidence: func(f *facts, result truth) string {
				profile, _ := f.profile()
				switch {
				case !profile.known():
					return noSuchUser
				case result == unknown:
					return name + " has no value"
				}
				return name + " is " + strings.Join(slices.Sorted(profile.valuesOf(isWantedName)), ", ")
			},
		}
	})
}

// RiskAtLeast is true if the user's risk score, which comes from the directory,
// is at least score, from 0 to 100. It is unknown for a user with no score.
func RiskAtLeast(score int) Condition {
	return declaration(func(c *compiler) check {
		c.check(Score(score).check())
		return check{
			name:  "risk_at_least",
			needs: needProfile | needRisk,
			claim: prover.Claim{About: "risk", AtLeast: []float64{float64(score)}, Needs: prover.HasRiskScore},
			test: onProfile(func(p *Profile) truth {
				if !p.Risk.known {
					return unknown
				}
				return logic.Of(p.Risk.value >= score)
			}),
			evidence: riskEvidence,
		}
	})
}

// RiskUnknown is true for a user with no risk score, in the directory or not.
// A rule cannot grant [StepDown] or [PostAuth] for that.
func RiskUnknown() Condition {
	return declaration(func(c *compiler) check {
		c.checkAbsence("an unknown risk score")
		return check{
			name:     "risk_unknown",
			needs:    needProfile | needRisk,
			claim:    prover.Claim{About: "no risk", Denies: prover.HasRiskScore},
			test:     onProfile(func(p *Profile) truth { return logic.Of(!p.Risk.known) }),
			evidence: riskEvidence,
		}
	})
}

func riskEvidence(f *facts, _ truth) string {
	profile, _ := f.profile()
	switch {
	case !profile.known():
		return noSuchUser
	case !profile.Risk.known:
		return "no risk score"
	}
	return "risk score " + profile.Risk.String()
}

// onProfile makes a test of the user's profile.
func onProfile(test func(*Profile) truth) func(*facts) truth {
	return func(f *facts) truth {
		profile, err := f.profile()
		if err != nil {
			return f.blame(err)
		}
		return test(profile)
	}
}

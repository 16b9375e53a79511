package adaptauth

import (
	"maps"
	"slices"
	"strings"

	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// anySpelling is the default scheme, by which attributes match whatever the Config says.
var anySpelling *naming.Scheme

// User is true for these user IDs. They are compared after [Config.Normalize] and
// [Config.UserDomains] have been applied.
func User(ids ...string) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		return &policy.User{IDs: c.names("user", ids, c.scheme)}
	})
}

// Group is true for members of these groups. Group names are compared as user IDs are, except that
// no domain is removed. A group can also be named by its LDAP distinguished name. It is unknown for
// a user who is not in the directory.
func Group(names ...string) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		leaf := &policy.Group{Names: c.names("group", names, c.scheme.ForGroups()), DNs: policy.Set{}}
		for _, name := range names {
			if naming.IsDN(name) {
				leaf.DNs[naming.DN(name)] = true
			}
		}
		return leaf
	})
}

// findGroup returns one of the user's groups that is listed.
func (p *Profile) findGroup(listed *policy.Group, scheme *naming.Scheme) (group string, found bool) {
	hasDN := func(name string) bool {
		return len(listed.DNs) > 0 && strings.Contains(name, "=") && listed.DNs[naming.DN(name)]
	}
	for _, name := range p.Groups {
		if scheme.In(listed.Names, name) || hasDN(name) {
			return name, true
		}
	}
	if at := slices.IndexFunc(p.GroupDNs, hasDN); at >= 0 {
		return p.GroupDNs[at], true
	}
	return "", false
}

// Attribute is true if the user's attribute has one of these values. Names and values are compared
// after [NormalizeID]. It is unknown if the attribute has no value.
func Attribute(name string, values ...string) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		return &policy.Attribute{
			Spelling: name,
			Names:    c.names("attribute name", []string{name}, anySpelling),
			Values:   c.names("attribute value", values, anySpelling),
		}
	})
}

func (p *Profile) hasAttribute(wanted *policy.Attribute) truth {
	result := unknown
	for value := range p.valuesOf(wanted.Names) {
		if anySpelling.In(wanted.Values, value) {
			return yes
		}
		result = no
	}
	return result
}

// RiskAtLeast is true if the user's risk score, which comes from the directory,
// is at least score, from 0 to 100. It is unknown for a user with no score.
func RiskAtLeast(score int) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		c.check(Score(score).check())
		return &policy.RiskAtLeast{Score: score}
	})
}

// RiskUnknown is true for a user with no risk score, whether or not she is in the directory. A rule
// cannot grant [StepDown] or [PostAuth] because a score is missing.
func RiskUnknown() Condition { return bare(&policy.RiskUnknown{}) }

// groupWarnings finds the groups that the rules name, and that nobody in a fixed set of users is in.
func (s *setup) groupWarnings() (warnings []Problem) {
	users, _ := s.directory.(staticIndex)
	if users == nil || !s.people.Groups || s.program.Needs&policy.NeedGroups == 0 {
		return nil
	}
	spellings, has := map[string]bool{}, map[string]bool{}
	for _, profile := range users {
		for _, list := range [][]string{profile.Groups, profile.GroupDNs} {
			for _, name := range list {
				spellings[name] = true
			}
		}
	}
	for name := range spellings {
		group, _ := s.groupScheme.Stored(name)
		has[group.ID], has[naming.DN(name)] = true, true
	}
	for r, name := range s.program.Groups() {
		if has[name] || naming.IsDN(name) && (has[naming.DN(name)] || !s.people.GroupDNs) {
			continue
		}
		problem := problemIn(r, "names the group "+safetext.Quote(name)+", which the directory does not have")
		if meant, ok := safetext.Closest(name, slices.Sorted(maps.Keys(spellings))); ok {
			problem.Message += "; did you mean " + safetext.Quote(meant) + "?"
		}
		problem.Missing = SourceDirectory
		warnings = appendNew(warnings, problem)
	}
	return warnings
}

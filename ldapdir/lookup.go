package ldapdir

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/go-ldap/ldap/v3"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

const maxAttributeLen = 4096

var secretAttribute = regexp.MustCompile(`(?i)password|pwd|secret|krb.*key|oath`)

// A lookup is the searches for one profile.
type lookup struct {
	*connection
	cfg  *Config
	site *site
}

func (l lookup) profile(id identity) (adaptauth.Profile, error) {
	user, err := l.user(id)
	if user == nil {
		return adaptauth.Profile{}, err
	}
	attributes, attributesErr := l.attributes(user)
	risk, riskErr := l.risk(user)
	groups, groupsErr := l.groups(user)
	return adaptauth.Profile{
		Found: true, Disabled: isDisabled(user, time.Now()),
		Groups: groups.names, GroupDNs: groups.dns, Attributes: attributes, Risk: risk,
	}, errors.Join(attributesErr, riskErr, groupsErr)
}

func (l lookup) attributes(user *ldap.Entry) (map[string][]string, error) {
	attributes := map[string][]string{}
	for _, a := range user.Attributes {
		name, options, _ := strings.Cut(a.Name, ";")
		if !l.keeps(name, a.Values) {
			continue
		}
		if strings.Contains(options, "range=") {
			return nil, fmt.Errorf("the server truncated the attribute %s; set attributes to only those that your rules need",
				safetext.Quote(name))
		}
		attributes[name] = append(attributes[name], a.Values...)
	}
	return attributes, nil
}

func (l lookup) keeps(attribute string, values []string) bool {
	if len(l.cfg.Attributes) == 0 {
		return !secretAttribute.MatchString(attribute) && !slices.ContainsFunc(values, isBinary)
	}
	return slices.ContainsFunc(l.cfg.Attributes, func(wanted string) bool { return strings.EqualFold(wanted, attribute) })
}

func isBinary(value string) bool {
	return len(value) > maxAttributeLen || !utf8.ValidString(value) || strings.Contains(value, "\x00")
}

func (l lookup) risk(user *ldap.Entry) (adaptauth.RiskScore, error) {
	values := user.GetEqualFoldAttributeValues(l.cfg.RiskAttribute)
	if len(values) == 0 {
		return adaptauth.RiskScore{}, nil
	}
	score, err := strconv.Atoi(strings.TrimSpace(values[0]))
	if err != nil || len(values) > 1 || score < 0 || score > 100 {
		return adaptauth.RiskScore{}, fmt.Errorf("%s is %s, not one risk score from 0 to 100",
			l.cfg.RiskAttribute, safetext.Quote(strings.Join(values, ", ")))
	}
	return adaptauth.Score(score), nil
}

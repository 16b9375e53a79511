package ldapdir

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"
)

const (
	surveyInterval = time.Minute

	// Domain controllers list this among their capabilities.
	activeDirectoryOID = "1.2.840.113556.1.4.800"
)

// A site is what a server says of itself and of the settings. No profile is
// read without one, so a wrong setting fails every lookup and not only Check.
type site struct {
	until time.Time

	layout   Layout // ActiveDirectory on a domain controller, whatever the settings say
	forest   forest // for that layout
	users    subtree
	groups   subtree
	warnings []string
}

// A subtree is a configured base.
type subtree struct {
	base string // as the server spells it
	top  string // the highest entry above it that can be searched
}

// A settingError is a setting that the server shows to be wrong.
type settingError struct{ error }

func (e settingError) Unwrap() error { return e.error }

func survey(c *connection, cfg *Config) (*site, error) {
	root, err := c.read(query{filter: anyEntry, attributes: []string{
		"namingContexts", "supportedCapabilities", "configurationNamingContext",
	}})
	if err != nil && !isRefusal(err) {
		return nil, err
	}
	if root == nil { // a server may keep it to itself
		root = &ldap.Entry{}
	}
	s := &site{until: time.Now().Add(surveyInterval), layout: cfg.Layout}
	contexts := root.GetEqualFoldAttributeValues("namingContexts")
	s.users, err = s.locate(c, "base", cfg.BaseDN, contexts)
	if err != nil {
		return nil, err
	}
	s.groups = s.users
	if cfg.GroupBaseDN != cfg.BaseDN {
		s.groups, err = s.locate(c, "group_base", cfg.GroupBaseDN, contexts)
	}
	if err != nil {
		return nil, err
	}
	isController := slices.Contains(root.GetEqualFoldAttributeValues("supportedCapabilities"), activeDirectoryOID)
	if isController && cfg.Layout != ActiveDirectory {
		if err := s.correctLayout(c, cfg); err != nil {
			return nil, err
		}
	}
	if s.layout == ActiveDirectory {
		s.forest, err = readForest(c, root.GetEqualFoldAttributeValue("configurationNamingContext"), s.users.base)
	}
	return s, err
}

func (s *site) locate(c *connection, setting, base string, contexts []string) (subtree, error) {
	entry, err := c.read(query{base: base, filter: anyEntry, attributes: []string{noAttributes}})
	if isRefusal(err) { // some servers make up their tree, and answer only for what is below
		_, err = c.exists(base, anyEntry)
	}
	if isRefusal(err) {
		return subtree{}, unreadableBase(setting, contexts, err)
	}
	if err != nil {
		return subtree{}, err
	}
	if entry != nil && depth(entry.DN) == depth(base) {
		base = entry.DN
	}
	top := base
	for _, context := range contexts {
		if context != "" && depth(context) < depth(top) && isWithin(base, context) {
			top = context
		}
	}
	if top == base {
		return subtree{base, base}, nil
	}
	_, err = c.read(query{base: top, filter: anyEntry, attributes: []string{noAttributes}})
	if isRefusal(err) {
		s.warnf("the account cannot search %q, so groups are followed only within %q", top, base)
		return subtree{base, base}, nil
	}
	return subtree{base, top}, err
}

func unreadableBase(setting string, contexts []string, err error) error {
	if len(contexts) == 0 {
		return fmt.Errorf("the %s does not exist, or the account may not read it: %w", setting, err)
	}
	return fmt.Errorf("the %s does not exist, or the account may not read it (the server holds %q): %w",
		setting, contexts[0], err)
}

// correctLayout deals with a domain controller that was not declared one.
// Settings that find users there keep working.
func (s *site) correctLayout(c *connection, cfg *Config) error {
	const problem = "the server is Active Directory: set layout=ad"
	if !cfg.hasOwnFilter() {
		findsUsers, err := c.exists(s.users.base, "(uid=*)")
		if err != nil {
			return err
		}
		if !findsUsers {
			return settingError{fmt.Errorf("%s, without which no user is found", problem)}
		}
	}
	s.layout = ActiveDirectory
	s.warnf("%s", problem)
	return nil
}

func (s *site) warnf(format string, args ...any) {
	s.warnings = append(s.warnings, fmt.Sprintf(format, args...))
}

// tops returns where to search for groups: above the group base, and above the users if that is apart.
func (s *site) tops() []string {
	switch {
	case s.users.top == s.groups.top || isWithin(s.users.top, s.groups.top):
		return []string{s.groups.top}
	case isWithin(s.groups.top, s.users.top):
		return []string{s.users.top}
	}
	return []string{s.groups.top, s.users.top}
}

// elsewhere returns the DNs of the subtrees that a search left to other servers.
func (s *site) elsewhere(result ldap.SearchResult) (dns []string) {
	for _, referral := range result.Referrals {
		dn := referredDN(referral)
		if s.layout != ActiveDirectory || !s.forest.holdsNoAccounts(dn) {
			dns = append(dns, dn)
		}
	}
	return dns
}

// referredDN returns the DN of an LDAP URL (RFC 4516), or else the whole URL.
func referredDN(referral string) string {
	u, err := url.Parse(referral)
	if err != nil || len(u.Path) <= 1 {
		return referral
	}
	return strings.TrimPrefix(u.Path, "/")
}

func referredError(dn string) error {
	return settingError{fmt.Errorf("the server refers %q to another server, so users or groups would be missed: "+
		"narrow the base or group_base, ask a global catalog, or set referrals=ignore", dn)}
}

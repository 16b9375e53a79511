package ldapdir

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/storeconfig"
)

// Config is the settings of a [Directory]. URL and BaseDN are required.
type Config struct {
	// URL is "ldaps://host[:port]", or "ldap://host[:port]" for StartTLS.
	// An ldap URL on loopback stays unencrypted, unless TLS is set.
	URL string

	// TLS, if not nil, replaces the system's roots and other defaults.
	TLS *tls.Config

	// Plaintext skips StartTLS, and so sends the password unencrypted.
	Plaintext bool

	// BindDN and Password are those of an account that can read users and
	// groups. Without them, searches are anonymous.
	BindDN   string
	Password Password

	BaseDN      string // users are below it
	GroupBaseDN string // groups are below it; empty means BaseDN
	Layout      Layout // empty means OpenLDAP

	// UserFilter replaces the layout's search filter. Each "{user}" in it is replaced by the escaped user ID.
	UserFilter string

	// Attributes lists the attributes to put in profiles. Empty means all text attributes except
	// passwords and keys.
	Attributes []string

	// RiskAttribute, if set, holds a risk score from 0 to 100.
	RiskAttribute string

	// IgnoreReferrals accepts that users and groups on other servers are missed. Without it, a lookup
	// fails if the server refers part of the search to another server.
	IgnoreReferrals bool

	// Timeout bounds each call. Zero means 2 seconds.
	Timeout time.Duration

	// CacheTTL is how long a profile, or the fact that a user was not found, is cached. Zero means a
	// minute, and a negative value turns the cache off.
	CacheTTL time.Duration

	// CacheSize limits the number of cached profiles. Zero means 10,000.
	CacheSize int
}

// A Password prints, logs and encodes as "[hidden]". Take it from the environment:
//
//	ldapdir.Password(os.Getenv("LDAP_PASSWORD"))
type Password string

const hidden = "[hidden]"

// Format implements [fmt.Formatter].
func (Password) Format(f fmt.State, _ rune) { fmt.Fprint(f, hidden) }

// LogValue implements [slog.LogValuer].
func (Password) LogValue() slog.Value { return slog.StringValue(hidden) }

// MarshalText implements [encoding.TextMarshaler].
func (Password) MarshalText() ([]byte, error) { return []byte(hidden), nil }

// A Layout says how a directory names its users and groups.
type Layout string

const (
	// OpenLDAP finds users by uid, and their groups by member, uniqueMember,
	// memberUid and the primary gidNumber.
	OpenLDAP Layout = "openldap"

	// ActiveDirectory finds users by sAMAccountName, userPrincipalName or any
	// other name that a bind takes, and their groups by member and primaryGroupID.
	ActiveDirectory Layout = "ad"
)

const (
	userPlaceholder = "{user}"
	isPerson        = "(&(objectClass=user)(!(objectClass=computer)))" // in Active Directory
)

var userFilters = map[Layout]string{
	OpenLDAP:        "(uid={user})",
	ActiveDirectory: allOf(isPerson, "(|(sAMAccountName={user})(userPrincipalName={user}))"),
}

func (c *Config) hasOwnFilter() bool { return c.UserFilter != userFilters[c.Layout] }

func (c *Config) filterFor(userID string) string {
	return strings.ReplaceAll(c.UserFilter, userPlaceholder, ldap.EscapeFilter(userID))
}

// userAttributes returns those to ask of a user's entry.
func (c *Config) userAttributes() []string {
	wanted := []string{"*"}
	if len(c.Attributes) > 0 {
		wanted = slices.Concat(c.Attributes, []string{"uid", "gidNumber", "objectSid", "primaryGroupID"})
	}
	if c.RiskAttribute != "" {
		wanted = append(wanted, c.RiskAttribute)
	}
	for _, b := range bars {
		wanted = append(wanted, b.attribute)
	}
	return wanted
}

func (c Config) resolve() (Config, error) {
	c.Layout = cmp.Or(c.Layout, OpenLDAP)
	c.GroupBaseDN = cmp.Or(c.GroupBaseDN, c.BaseDN)
	c.UserFilter = cmp.Or(c.UserFilter, userFilters[c.Layout])
	c.Attributes = slices.Clone(c.Attributes)
	c.Timeout = cmp.Or(c.Timeout, storeconfig.DefaultTimeout)
	c.CacheTTL = cmp.Or(c.CacheTTL, time.Minute)
	c.CacheSize = cmp.Or(c.CacheSize, 10_000)
	switch {
	case userFilters[c.Layout] == "":
		return c, safetext.Unknown("layout", c.Layout, []Layout{OpenLDAP, ActiveDirectory})
	case c.BaseDN == "":
		return c, errors.New("the base DN is missing")
	case (c.BindDN == "") != (c.Password == ""):
		return c, ErrPassword // servers take an empty password for an anonymous bind
	case c.Timeout < 0 || c.CacheSize < 0:
		return c, errors.New("the timeout and the cache size cannot be negative")
	case !strings.Contains(c.UserFilter, userPlaceholder):
		return c, fmt.Errorf("the user filter %q must hold %s", c.UserFilter, userPlaceholder)
	}
	if _, err := ldap.CompileFilter(c.UserFilter); err != nil {
		return c, fmt.Errorf("the user filter %q: %w", c.UserFilter, err)
	}
	for _, dn := range []string{c.BaseDN, c.GroupBaseDN} {
		if _, err := ldap.ParseDN(dn); err != nil {
			return c, fmt.Errorf("the base DN %q: %w", dn, err)
		}
	}
	return c, nil
}

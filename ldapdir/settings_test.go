package ldapdir_test

import (
	"crypto/tls"
	"io/fs"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/ldapdir"
)

func warningsOf(t *testing.T, d *ldapdir.Directory) string {
	t.Helper()
	warnings, err := d.Check(t.Context())
	assert.NoError(t, err)
	return strings.Join(warnings, "\n")
}

// assertWrongSetting also wants it seen by a caller who never checks, whoever logs in.
func assertWrongSetting(t *testing.T, d *ldapdir.Directory, want string) {
	t.Helper()
	assert.ErrorContains(t, failure(t, d, "nobody"), want)
	_, err := d.Check(t.Context())
	assert.ErrorContains(t, err, want)
	assert.NotErrorIs(t, err, adaptauth.ErrUnavailable)
}

func TestOpen(t *testing.T) {
	server := start(t)
	settings := url.Values{
		"bind_dn": {testkit.LDAPReader}, "ca_file": {server.CAFile}, "risk": {"employeeNumber"}, "attributes": {"sn, cn"},
		"user_filter": {"(&(sn=x)(uid={user}))"}, "layout": {"openldap"}, "group_base": {"cn=admins," + testkit.LDAPBase},
	}
	d, err := ldapdir.Open("ldaps://"+server.SecureAddr+"/"+testkit.LDAPBase+"?"+settings.Encode(), testkit.LDAPPassword)
	require.NoError(t, err)
	defer d.Close()
	assert.Equal(t, adaptauth.Profile{
		Found: true, Groups: []string{"admins"}, GroupDNs: []string{"cn=admins," + testkit.LDAPBase},
		Attributes: map[string][]string{"sn": {"x"}, "cn": {"Lee, Ann (IT)"}}, Risk: adaptauth.Score(70),
	}, profile(t, d, "ann"))
	assert.Equal(t, adaptauth.DirectoryCoverage{
		Groups: true, GroupDNs: true, Disabled: true, Risk: true, Attributes: []string{"sn", "cn"},
	}, d.Coverage())
	assert.Equal(t, adaptauth.DirectoryCoverage{Groups: true, GroupDNs: true, Disabled: true, AnyAttribute: true},
		open(t, server, ldapdir.Config{}).Coverage())
}

func TestHasGroup(t *testing.T) {
	d := open(t, start(t), ldapdir.Config{})
	for name, want := range map[string]bool{
		"ADMINS": true, "cn=admins," + testkit.LDAPBase: true, "admin": false, "adm*": false, "cn=admin," + testkit.LDAPBase: false,
	} {
		got, err := d.HasGroup(t.Context(), name)
		require.NoError(t, err)
		assert.Equal(t, want, got, name)
	}
}

func TestBadURL(t *testing.T) {
	const good = "ldap://127.0.0.1/dc=x"
	for location, want := range map[string]string{
		"ldap://u:secret@127.0.0.1/dc=x": "use bind_dn",
		"ldap://u:secret%@127.0.0.1":     "malformed",
		good + "?secret=%":               "malformed",
		good + "?grup_base=x":            `did you mean "group_base"`,
		good + "?plaintext=secret":       "true or false",
		good + "?referrals=follow":       "fail or ignore",
		good + "?ca_file=ldapdir.go":     "no PEM certificate",
		"ldap://127.0.0.1":               "base DN is missing",
	} {
		_, err := ldapdir.Open(location, "")
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "secret")
	}
	_, err := ldapdir.Open(good, "secret")
	assert.ErrorIs(t, err, ldapdir.ErrPassword)
	_, err = ldapdir.Open(good+"?ca_file=missing.pem", "")
	assert.ErrorIs(t, err, fs.ErrNotExist)
}

func TestCheck(t *testing.T) {
	server := start(t)
	assert.Empty(t, warningsOf(t, open(t, server, ldapdir.Config{RiskAttribute: "employeeNumber"})))
	for want, cfg := range map[string]ldapdir.Config{
		"the group_base does not exist":          {GroupBaseDN: "ou=typo," + testkit.LDAPBase},
		`(the server holds "dc=example,dc=com")`: {BaseDN: "dc=typo"},
		"Invalid Credentials":                    {Password: "wrong"},
		"failed to verify certificate":           {TLS: &tls.Config{}},
		"x509":                                   {TLS: &tls.Config{}, URL: "ldaps://" + server.SecureAddr},
	} {
		assertWrongSetting(t, open(t, server, cfg), want)
	}
	for want, cfg := range map[string]ldapdir.Config{
		"no group is found":      {GroupBaseDN: testkit.LDAPReader},
		"no user is found":       {UserFilter: "(mial={user})"},
		"has the risk attribute": {RiskAttribute: "employeeNumbr"},
		"userAccountControl":     {Layout: ldapdir.ActiveDirectory},
	} {
		assert.Contains(t, warningsOf(t, open(t, server, cfg)), want)
	}
	for name, fault := range server.Faults() {
		fault[0]()
		_, err := open(t, server, ldapdir.Config{Timeout: 100 * time.Millisecond}).Check(t.Context())
		assert.ErrorIs(t, err, adaptauth.ErrUnavailable, name)
		fault[1]()
	}
}

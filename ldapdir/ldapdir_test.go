package ldapdir_test

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/ldapdir"
)

// start also puts the user "joiner" in more groups than one search returns.
func start(t *testing.T) testkit.LDAPServer {
	ldif := bytes.NewBuffer(testkit.Read(t, "testdata/entries.ldif"))
	for n := range testkit.LDAPSizeLimit + 1 {
		fmt.Fprintf(ldif, "\ndn: cn=g%d,%s\nobjectClass: groupOfNames\ncn: g%[1]d\nmember: cn=joiner,%[2]s\n", n, testkit.LDAPBase)
	}
	return testkit.LDAP(t, ldif.String())
}

func open(t *testing.T, server testkit.LDAPServer, cfg ldapdir.Config) *ldapdir.Directory {
	t.Helper()
	cfg.URL, cfg.BaseDN = cmp.Or(cfg.URL, "ldap://"+server.Addr), cmp.Or(cfg.BaseDN, testkit.LDAPBase)
	cfg.BindDN, cfg.Password, cfg.Timeout = testkit.LDAPReader, cmp.Or(cfg.Password, testkit.LDAPPassword), cmp.Or(cfg.Timeout, testkit.Patience)
	d, err := ldapdir.New(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, d.Close()) })
	return d
}

func profile(t *testing.T, d *ldapdir.Directory, user string) adaptauth.Profile {
	t.Helper()
	p, err := d.Profile(t.Context(), user)
	assert.NoError(t, err)
	return p
}

func failure(t *testing.T, d *ldapdir.Directory, user string) error {
	t.Helper()
	p, err := d.Profile(t.Context(), user)
	assert.Zero(t, p)
	return err
}

func TestOpenLDAPLayout(t *testing.T) {
	server := start(t)
	d := open(t, server, ldapdir.Config{RiskAttribute: "employeenumber"})
	ann := profile(t, d, "ann")
	assert.Equal(t, []string{"admins", "everyone", "primary", "shell", "staff", "unique"}, ann.Groups)
	assert.Equal(t, adaptauth.Score(70), ann.Risk)
	assert.Equal(t, []string{"it", "finance"}, ann.Attributes["departmentNumber"])
	assert.NotContains(t, ann.Attributes, "userPassword")
	assert.NotContains(t, ann.Attributes, "jpegPhoto")

	narrow := profile(t, open(t, server, ldapdir.Config{Attributes: []string{"SN"}, UserFilter: "(|(uid={user})(cn={user}))"}), "lee, ann (it)")
	assert.Equal(t, adaptauth.Profile{
		Found: true, Groups: ann.Groups, GroupDNs: ann.GroupDNs, Attributes: map[string][]string{"sn": {"x"}},
	}, narrow)

	loner := profile(t, d, "loner")
	assert.True(t, loner.Found)
	assert.Empty(t, loner.Groups)
	assert.Zero(t, loner.Risk)

	assert.Equal(t, []string{"others"}, profile(t, d, `a*(b)\c`).Groups)
	for _, stranger := range []string{"nobody", "*", "an*", "x)(uid=ann", "ann\x00", `\61nn`, "{user}"} {
		assert.Zero(t, profile(t, d, stranger), stranger)
	}
	for user, want := range map[string]string{
		"twin": "more than one user", "triplet": "more than one user", "unscored": `"high", not one risk score`, "joiner": "Size Limit Exceeded",
	} {
		assert.ErrorContains(t, failure(t, d, user), want)
	}
	assert.ErrorContains(t, failure(t, open(t, server, ldapdir.Config{GroupBaseDN: "ou=typo," + testkit.LDAPBase}), "ann"), "No Such Object")
	assert.ErrorContains(t, failure(t, open(t, server, ldapdir.Config{BaseDN: "dc=typo"}), "ann"), "No Such Object")
}

func TestActiveDirectoryLayout(t *testing.T) {
	d := open(t, start(t), ldapdir.Config{Layout: ldapdir.ActiveDirectory})
	for _, user := range []string{"bray", "bob@example.com", "bray@example.com"} {
		bob := profile(t, d, user)
		assert.Equal(t, []string{"Domain Users", "Engineering", "Intranet", "VPN Users"}, bob.Groups)
		assert.Equal(t, []string{"Engineer"}, bob.Attributes["title"])
	}
	assert.Zero(t, profile(t, d, "laptop$"))
}

func TestTLS(t *testing.T) {
	server := start(t)
	roots := x509.NewCertPool()
	require.True(t, roots.AppendCertsFromPEM(testkit.Read(t, server.CAFile)))
	for _, url := range []string{"ldap://" + server.Addr, "ldaps://" + server.SecureAddr} {
		assert.True(t, profile(t, open(t, server, ldapdir.Config{URL: url, TLS: &tls.Config{RootCAs: roots}}), "ann").Found)
		assert.ErrorContains(t, failure(t, open(t, server, ldapdir.Config{URL: url, TLS: &tls.Config{}}), "ann"), "certificate")
	}
}

func TestOutages(t *testing.T) {
	server := start(t)
	d := open(t, server, ldapdir.Config{Timeout: 300 * time.Millisecond, CacheTTL: -1})
	ev, err := adaptauth.New(adaptauth.Config{Directory: d, Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsername, Rules: []adaptauth.Rule{{When: adaptauth.Group("staff"), Then: adaptauth.HardStop}},
	}})
	require.NoError(t, err)
	ann := adaptauth.Request{UserID: "Ann"}
	recovered := func() bool {
		decision, _ := ev.Evaluate(t.Context(), ann)
		return decision.Status == adaptauth.StatusHardStop
	}
	for name, fault := range server.Faults() {
		require.Eventually(t, recovered, testkit.Patience, time.Millisecond)
		fault[0]()
		var running sync.WaitGroup
		for range 20 {
			running.Go(func() { assert.True(t, adaptauthtest.Expect(t, ev, ann, adaptauth.StatusTwoFactor).Degraded, name) })
		}
		running.Wait()
		fault[1]()
	}
	require.Eventually(t, recovered, testkit.Patience, time.Millisecond)
}

func TestReconnectsWithoutAFailure(t *testing.T) {
	server := start(t)
	d := open(t, server, ldapdir.Config{CacheTTL: -1})
	for range 2 {
		for range 10 { // every connection of the pool
			assert.True(t, profile(t, d, "ann").Found)
		}
		server.Kill()
		server.Start()
	}
	server.Hang()
	ctx, cancel := context.WithCancel(t.Context())
	time.AfterFunc(10*time.Millisecond, cancel)
	_, err := d.Profile(ctx, "ann")
	assert.ErrorIs(t, err, context.Canceled)

	require.NoError(t, d.Close())
	assert.ErrorContains(t, failure(t, d, "ann"), "closed")
}

func TestCacheIsShortAndBounded(t *testing.T) {
	server := start(t)
	small, brief := open(t, server, ldapdir.Config{CacheSize: 2, CacheTTL: time.Hour}), open(t, server, ldapdir.Config{CacheTTL: time.Nanosecond})
	for _, user := range []string{"loner", "nobody", "ann"} {
		profile(t, small, user)
		profile(t, brief, user)
	}
	server.Kill()
	assert.True(t, profile(t, small, "ann").Found)
	assert.Zero(t, profile(t, small, "nobody"))
	assert.Error(t, failure(t, small, "loner"))
	assert.Error(t, failure(t, brief, "ann"))
}

func TestThePasswordIsNeverShown(t *testing.T) {
	cfg := ldapdir.Config{Password: "wrong secret"}
	err := failure(t, open(t, start(t), cfg), "ann")
	assert.ErrorContains(t, err, "Invalid Credentials")
	var shown strings.Builder
	fmt.Fprintf(&shown, "%v %+v %#v %s %q", err, cfg, cfg, cfg.Password, cfg.Password)
	require.NoError(t, json.NewEncoder(&shown).Encode(cfg.Password))
	slog.New(slog.NewTextHandler(&shown, nil)).Info("", "config", cfg, "password", cfg.Password)
	assert.NotContains(t, shown.String(), "secret")
}

func TestBadConfig(t *testing.T) {
	const url, base = "ldap://127.0.0.1", testkit.LDAPBase
	for want, cfg := range map[string]ldapdir.Config{
		"base DN is missing":      {URL: url},
		"the base DN \"example\"": {URL: url, BaseDN: "example"},
		"go together":             {URL: url, BaseDN: base, BindDN: testkit.LDAPReader},
		"nothing else":            {URL: "ldap://reader:secret@127.0.0.1", BaseDN: base},
		"ldap:// or ldaps://":     {URL: "127.0.0.1:389", BaseDN: base},
		"unknown layout":          {URL: url, BaseDN: base, Layout: "novell"},
		"must hold {user}":        {URL: url, BaseDN: base, UserFilter: "(uid=%s)"},
		"the user filter":         {URL: url, BaseDN: base, UserFilter: "uid={user}"},
		"combined with ldaps":     {URL: "ldaps://127.0.0.1", BaseDN: base, Plaintext: true},
	} {
		_, err := ldapdir.New(cfg)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "secret")
	}
}

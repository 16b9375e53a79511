package ldapdir

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

var urlSettings = []string{
	"bind_dn", "layout", "risk", "group_base", "user_filter", "attributes", "ca_file", "plaintext", "referrals",
}

// ErrPassword is wrapped by the errors for a password without a bind DN, a bind DN without a
// password, and a password in a URL. Test for it with [errors.Is].
var ErrPassword = errors.New("a bind DN and a password go together")

// Open is [New] for settings in a URL, whose path is the base DN:
//
//	ldaps://dc.example.com/dc=example,dc=com?layout=ad&bind_dn=reader@example.com
//
// The settings are bind_dn, layout, risk, group_base, user_filter, attributes
// (a comma list), plaintext, referrals (fail or ignore), and ca_file (PEM roots
// in place of the system's).
//
// The password is that of bind_dn. No error shows it, or the URL.
func Open(url string, password Password) (*Directory, error) {
	cfg, err := parseURL(url)
	if err != nil {
		return nil, fmt.Errorf("ldapdir: %w", err)
	}
	cfg.Password = password
	return New(cfg)
}

func parseURL(location string) (Config, error) {
	u, err := url.Parse(location)
	if err != nil {
		return Config{}, errors.New("the URL is malformed") // the parser's error would show a password
	}
	if u.User != nil {
		return Config{}, fmt.Errorf("the URL holds a user or password; use bind_dn: %w", ErrPassword)
	}
	query, err := parseSettings(u.RawQuery)
	if err != nil {
		return Config{}, err
	}
	cfg := Config{
		URL:           u.Scheme + "://" + u.Host,
		BaseDN:        strings.TrimPrefix(u.Path, "/"),
		GroupBaseDN:   query.Get("group_base"),
		BindDN:        query.Get("bind_dn"),
		Layout:        Layout(query.Get("layout")),
		UserFilter:    query.Get("user_filter"),
		RiskAttribute: query.Get("risk"),
		Attributes:    strings.FieldsFunc(query.Get("attributes"), func(r rune) bool { return r == ',' || r == ' ' }),
	}
	cfg.Plaintext, err = strconv.ParseBool(cmp.Or(query.Get("plaintext"), "false"))
	if err != nil {
		return Config{}, errors.New("plaintext must be true or false")
	}
	referrals := cmp.Or(query.Get("referrals"), "fail")
	if referrals != "fail" && referrals != "ignore" {
		return Config{}, errors.New("referrals must be fail or ignore")
	}
	cfg.IgnoreReferrals = referrals == "ignore"
	if path := query.Get("ca_file"); path != "" {
		cfg.TLS, err = trusting(path)
	}
	return cfg, err
}

func parseSettings(rawQuery string) (url.Values, error) {
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return nil, errors.New("the URL's settings are malformed")
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if !slices.Contains(urlSettings, name) {
			return nil, safetext.Unknown("setting", name, urlSettings)
		}
	}
	return query, nil
}

func trusting(caFile string) (*tls.Config, error) {
	pem, err := os.ReadFile(caFile)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no PEM certificate", caFile)
	}
	return &tls.Config{RootCAs: roots}, nil
}

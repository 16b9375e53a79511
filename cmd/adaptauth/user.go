package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/storeconfig"
)

func userDomainFlag(flags *pflag.FlagSet, domains *[]string) {
	flags.StringSliceVar(domains, "user-domain", nil,
		"your own `DOMAINS`, which are dropped from user IDs. With CORP,corp.example,\nboth CORP\\ann and ann@corp.example are the user ann")
}

// userScheme blames --user-domain for a domain that the library would refuse.
func userScheme(normalize func(string) string, domains []string) (*naming.Scheme, error) {
	scheme, err := naming.NewScheme(normalize, domains)
	if err != nil {
		return nil, usagef("--user-domain: %w", err)
	}
	return scheme, nil
}

// storedUserFlags are the flags of the commands that work on what is stored for a user.
type storedUserFlags struct {
	history        historyFlags
	user           string
	domains        []string
	exact, escaped bool
	observer       adaptauth.Observer
}

func (f *storedUserFlags) declare(flags *pflag.FlagSet) {
	f.history.declareStore(flags)
	userDomainFlag(flags, &f.domains)
	flags.StringVar(&f.user, "user", "", "the user's `ID`")
	flags.BoolVar(&f.exact, "exact", false,
		"do not normalise the ID, so that Bob is not bob. Use it on a store that was written\nby a program with its own Config.Normalize")
	flags.BoolVar(&f.escaped, "escaped", false,
		`read escapes in the ID as logs write them, such as \u0000, and \\ for a backslash`)
}

func (f *storedUserFlags) requireUser(args []string) error {
	if err := expectArgs(args); err != nil {
		return err
	}
	if f.history.location == "" || f.user == "" {
		return usagef("--history and --user are both required")
	}
	return nil
}

// A storedUser is an Evaluator with no rules on the store, and the user that is meant.
type storedUser struct {
	*adaptauth.Evaluator
	store store
	given string // for the Evaluator's methods
	id    string // as it is stored
	realm string

	withDomains []string // as it may have been stored before --user-domain was given
}

func noRules() adaptauth.Policy { return adaptauth.Policy{Workflow: adaptauth.WorkflowUsername} }

func (f *storedUserFlags) open(use storeUse) (*storedUser, error) {
	cfg := adaptauth.Config{Policy: noRules(), UserDomains: f.domains, LedgerRetention: f.history.ledgerRetention(), Observer: f.observer}
	if f.exact {
		cfg.Normalize = func(id string) string { return id }
	}
	u := &storedUser{realm: cmp.Or(f.history.realm, storeconfig.DefaultRealm)}
	err := f.identify(u, cfg)
	if err != nil {
		return nil, err
	}
	u.store, err = f.openExisting(use)
	if err != nil {
		return nil, err
	}
	cfg.History = u.store
	u.Evaluator, err = adaptauth.New(cfg)
	if err != nil {
		return nil, errors.Join(err, u.Close())
	}
	return u, nil
}

// identify fills in the IDs of u. They stay empty if no user is named.
func (f *storedUserFlags) identify(u *storedUser, cfg adaptauth.Config) error {
	if f.exact && len(f.domains) > 0 {
		return usagef("--exact and --user-domain do not go together")
	}
	scheme, err := userScheme(cfg.Normalize, cfg.UserDomains)
	if err != nil {
		return err
	}
	u.given = f.user
	if f.escaped {
		u.given, err = unescape(f.user)
	}
	if err != nil || u.given == "" {
		return err
	}
	user, err := scheme.Stored(u.given)
	if err != nil {
		return usagef("--user: the user ID %w", err)
	}
	u.id = user.ID
	u.withDomains = scheme.WithDomains(user)
	return nil
}

// unescape reads the escapes of JSON, which logs have, and those of Go, which messages have.
func unescape(text string) (plain string, err error) {
	quoted := `"` + text + `"`
	if json.Unmarshal([]byte(quoted), &plain) == nil {
		return plain, nil
	}
	plain, err = strconv.Unquote(quoted)
	if err != nil {
		return "", usagef(`--user: the ID has a bad escape; write a backslash as \\ and a quote as \"`)
	}
	return plain, nil
}

func (f *historyFlags) requireExisting() error {
	err := f.check()
	if err == nil && f.isFile() {
		_, err = os.Stat(f.location) // a new, empty file would make a typo look like success
	}
	return err
}

func (f *storedUserFlags) openExisting(use storeUse) (store, error) {
	if err := f.history.requireExisting(); err != nil {
		return nil, err
	}
	// The limits are serve's to set, so all that is stored is seen, of any age.
	f.history.limits = adaptauth.HistoryLimits{Depth: 10_000, Retention: cmp.Or(f.history.limits.Retention, math.MaxInt64)}
	return f.history.open(use)
}

func (u *storedUser) Close() error { return u.store.Close() }

func (u *storedUser) String() string { return fmt.Sprintf("user %q in realm %q", u.id, u.realm) }

// A subject is the start of every JSON object about a user.
type subject struct {
	User  string `json:"user,omitempty"`
	Realm string `json:"realm"`
}

func (u *storedUser) subject() subject { return subject{u.id, u.realm} }

func printJSON[T any](value T) error {
	return json.NewEncoder(safetext.JSONWriter(os.Stdout)).Encode(value)
}

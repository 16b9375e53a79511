package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/ldapdir"
	"github.com/adaptauth/adaptauth/live"
)

const envLDAPPassword = "ADAPTAUTH_LDAP_PASSWORD"

const usersUsage = "groups, attributes and risk scores: a YAML, JSON or CSV `FILE|URL`, where URL is\n" +
	"ldap[s]://HOST[:PORT]/BASE_DN?bind_dn=DN&layout=openldap|ad&risk=ATTRIBUTE, and the password is\n" +
	envLDAPPassword + ". Further settings: group_base, user_filter, attributes, ca_file, plaintext, referrals"

// sourceFlags are the flags of every command that decides logins.
type sourceFlags struct {
	policy, users, model string
	geo, domains         []string
	threats              threatFlags
	history              historyFlags
	showLists            bool
}

// declare is for the commands that run once.
func (f *sourceFlags) declare(flags *pflag.FlagSet) {
	f.declareSources(flags)
	flags.BoolVar(&f.showLists, "show-lists", false, "say on standard error how many entries each threat list gave")
}

func (f *sourceFlags) declareSources(flags *pflag.FlagSet) {
	flags.StringVar(&f.policy, "policy", "", "the policy `FILE`, in YAML or JSON (required)")
	flags.StringArrayVar(&f.geo, "geo", nil,
		"a geolocation `FILE`: an .mmdb database, a CSV of your own locations or a geofeed.\n"+
			"Repeat it to merge several; the earlier wins")
	flags.StringVar(&f.users, "users", "", usersUsage)
	flags.StringVar(&f.model, "model", "", "score logins with this model `FILE` from train (default: the built-in one)")
	userDomainFlag(flags, &f.domains)
	f.threats.declare(flags)
	f.history.declare(flags)
}

func (f *sourceFlags) anyNamed() bool {
	return len(f.geo)+len(f.domains)+len(f.threats.specs) > 0 || cmp.Or(f.users, f.model, f.history.location) != ""
}

// sources are what the flags name, opened.
type sources struct {
	*live.Service
	config  adaptauth.Config // as it was at the start
	closers []io.Closer
}

// storeUse says what a command does with --history.
type storeUse int

const (
	ignoreStore storeUse = iota
	readStore
	writeStore
)

// opening is what a command adds to its source flags.
type opening struct {
	store         storeUse
	logger        *slog.Logger
	listLogger    *slog.Logger // nil means logger
	observer      adaptauth.Observer
	watchInterval time.Duration
	defaultPolicy *adaptauth.Policy // nil means that --policy is required
}

// open leaves --history alone.
func (f *sourceFlags) open(ctx context.Context, logger *slog.Logger) (*sources, error) {
	return f.openFor(ctx, opening{logger: logger})
}

func (f *sourceFlags) openFor(ctx context.Context, o opening) (*sources, error) {
	if f.policy == "" && o.defaultPolicy == nil {
		return nil, usagef("--policy is missing")
	}
	if _, err := userScheme(nil, f.domains); err != nil {
		return nil, err
	}
	threats, err := f.threats.config()
	if err != nil {
		return nil, err
	}
	threats.Logger = o.listLogger
	cfg := live.Config{
		PolicyFile: f.policy, GeoFiles: f.geo, ModelFile: f.model, Threats: threats,
		WatchInterval: o.watchInterval, Logger: o.logger,
		Base: adaptauth.Config{
			UserDomains: f.domains, LedgerRetention: f.history.ledgerRetention(), Observer: o.observer,
		},
	}
	if f.policy == "" {
		cfg.Base.Policy = *o.defaultPolicy
	}
	s := &sources{}
	err = errors.Join(f.addUsers(s, &cfg), f.addHistory(s, &cfg, o))
	if err == nil {
		s.Service, err = live.Open(ctx, cfg)
	}
	if err != nil {
		return nil, errors.Join(withFlagHint(err), s.Close())
	}
	s.config = s.Config()
	if f.showLists {
		printLists(os.Stderr, s.Lists())
	}
	return s, nil
}

func (f *sourceFlags) addUsers(s *sources, cfg *live.Config) error {
	if scheme(f.users) == "" {
		cfg.UsersFile = f.users
		return nil
	}
	directory, err := ldapdir.Open(f.users, ldapdir.Password(os.Getenv(envLDAPPassword)))
	if errors.Is(err, ldapdir.ErrPassword) {
		return usagef("--users: %w; the password is %s", err, envLDAPPassword)
	}
	if err != nil {
		return blameURL("--users", err)
	}
	cfg.Base.Directory = directory
	s.closers = append(s.closers, directory)
	return nil
}

func (f *sourceFlags) addHistory(s *sources, cfg *live.Config, o opening) error {
	if o.store == ignoreStore {
		return nil
	}
	if err := f.history.check(); err != nil {
		return err
	}
	if f.history.location != "" {
		store, err := f.history.open(o.store)
		if err == nil {
			cfg.Base.History = store
			s.closers = append(s.closers, store)
			return nil
		}
		if o.store == writeStore || !f.history.isFile() || !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		o.logger.Warn("the history file does not exist, so there is no history", "file", f.history.location)
	}
	memory, err := adaptauth.NewMemoryStore(f.history.limits)
	cfg.Base.History = memory
	return err
}

func (s *sources) Close() (errs error) {
	for _, closer := range slices.Backward(s.closers) {
		errs = errors.Join(errs, closer.Close())
	}
	return errs
}

var flagOfSource = map[adaptauth.Source]string{
	adaptauth.SourceGeo:       "--geo FILE",
	adaptauth.SourceDirectory: "--users FILE",
	adaptauth.SourceThreats:   "--threats [LEVEL[,CATEGORY]=]FILE",
}

// withFlagHint names the flags for the sources that a policy lacks.
func withFlagHint(err error) error {
	refused, ok := errors.AsType[*adaptauth.PolicyError](err)
	if !ok {
		return err
	}
	var flags []string
	for _, problem := range refused.Problems {
		flag := flagOfSource[problem.Missing]
		if flag != "" && !slices.Contains(flags, flag) {
			flags = append(flags, flag)
		}
	}
	if len(flags) == 0 {
		return err
	}
	return fmt.Errorf("%w\nname what it needs with %s", err, strings.Join(flags, " and "))
}

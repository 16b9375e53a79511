// Package live builds an [adaptauth.Evaluator] from files and URLs, and reloads them when they
// change, as "adaptauth serve" does.
//
// [Open] reads a policy file, databases, threat lists, a users file and a model, and checks the
// store and the directory that you give it. [Service.Run] then reloads changed files, fetches lists
// and removes expired history, until its context ends.
//
// The package imports no database driver, so a program links only the store that it uses.
package live

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/threatlist"
)

// Config is what a [Service] is made from. Only a policy is required.
type Config struct {
	PolicyFile string   // as policyfile.Load reads it
	GeoFiles   []string // as mmdb.Open reads them
	UsersFile  string   // as userfile.Load reads it
	ModelFile  string   // as adaptauth.ParseModel reads it

	// Threats are the block lists. A list whose Path ends in .mmdb is an
	// Anonymous-IP database, and its MaxAge counts from when it was built.
	Threats threatlist.Config

	// Base holds everything that does not come from a file, such as a store, an LDAP directory, an
	// observer and user domains. Its Threats are merged with the lists above. Close whatever you
	// opened after [Service.Run] has returned.
	Base adaptauth.Config

	// WatchInterval is how often [Service.Run] looks at the files. Zero means every second.
	WatchInterval time.Duration

	// Logger receives warnings, reloads and the errors of bad files. Without one, nothing tells you
	// that a new policy was refused.
	Logger *slog.Logger
}

// A Service is an [adaptauth.Evaluator] that can reload its policy and sources. It is safe for
// concurrent use.
type Service struct {
	*adaptauth.Evaluator

	logger        *slog.Logger
	watchInterval time.Duration
	lists         *threatlist.Feed    // nil without any
	startWarnings []adaptauth.Problem // of the servers
	inUse         atomic.Pointer[version]
	rejected      atomic.Int64

	reloading sync.Mutex // guards what follows
	parts     []*part
	warned    []adaptauth.Problem // the warnings, when they were last logged
}

// Open reads every file and list, and its error names each one that is bad.
//
// If the store or the directory has a Check method, as the included ones do,
// Open calls it. A server that refuses the settings is an error. One that cannot
// be reached is a warning, so that a service can start during an outage.
func Open(ctx context.Context, cfg Config) (*Service, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	s := &Service{
		logger:        cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)),
		watchInterval: cmp.Or(cfg.WatchInterval, time.Second),
	}
	first, err := s.readAll(ctx, cfg)
	if err != nil {
		return nil, err
	}
	s.Evaluator, err = adaptauth.New(first.config)
	if err != nil {
		return nil, err
	}
	s.inUse.Store(first)
	if err := s.checkServers(ctx, first.config); err != nil {
		return nil, err
	}
	s.logNewWarnings()
	return s, nil
}

func (cfg Config) check() error {
	switch {
	case cfg.PolicyFile == "" && cfg.Base.Policy.Workflow == "":
		return errors.New("live: set PolicyFile, or Base.Policy")
	case cfg.PolicyFile != "" && (cfg.Base.Policy.Workflow != "" || len(cfg.Base.Policy.Rules) > 0):
		return errors.New("live: set only one of PolicyFile and Base.Policy")
	case len(cfg.GeoFiles) > 0 && cfg.Base.Geo != nil:
		return errors.New("live: set only one of GeoFiles and Base.Geo")
	case cfg.UsersFile != "" && cfg.Base.Directory != nil:
		return errors.New("live: set only one of UsersFile and Base.Directory")
	case cfg.ModelFile != "" && cfg.Base.Model != nil:
		return errors.New("live: set only one of ModelFile and Base.Model")
	case cfg.WatchInterval < 0:
		return errors.New("live: WatchInterval cannot be negative")
	}
	return nil
}

// Run reloads each file that changes, fetches the lists that have a URL, and calls the store's
// Prune method if it has one. It returns once ctx has ended and that work has stopped.
func (s *Service) Run(ctx context.Context) {
	var jobs sync.WaitGroup
	jobs.Go(func() { s.watch(ctx) })
	jobs.Go(func() { s.tidy(ctx) })
	if s.lists != nil {
		jobs.Go(func() { s.lists.Run(ctx) })
	}
	jobs.Wait()
}

// Config returns the policy and the sources that are in use, for example to replay a log with them.
func (s *Service) Config() adaptauth.Config { return s.inUse.Load().config }

// Lists describes each threat list in use, except .mmdb databases.
func (s *Service) Lists() []threatlist.Status {
	if s.lists == nil {
		return nil
	}
	return s.lists.Status()
}

// Updated returns the date of the data in use. The key "geo" has that of the oldest of the
// GeoFiles, and each threat list is under its own name.
func (s *Service) Updated() map[string]time.Time {
	all := dates{}
	for _, part := range s.inUse.Load().built {
		for name, when := range part {
			all.note(name, when)
		}
	}
	for _, list := range s.Lists() {
		all.note(list.Name, list.Updated)
	}
	return all
}

// dates holds the oldest date of each name.
type dates map[string]time.Time

func (d dates) note(name string, when time.Time) {
	other, taken := d[name]
	if !when.IsZero() && (!taken || when.Before(other)) {
		d[name] = when
	}
}

package live

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// The first pruning comes early, or a service that restarts often would have none.
const (
	firstTidying = time.Minute
	tidyInterval = time.Hour
)

// What a store or a directory may offer beside its interface.
type (
	storeChecker  interface{ Check(context.Context) error }
	ledgerChecker interface{ CheckLedger(context.Context) error }
	pruner        interface{ Prune(context.Context) error }
	breakable     interface{ Err() error }

	directoryChecker interface {
		Check(context.Context) (warnings []string, err error)
	}
)

// Err returns an error once the store is damaged beyond use, as a history file can be. It is meant
// for a liveness probe, and so contacts no server: restarting this process would not fix one.
func (s *Service) Err() error {
	for _, store := range offering[breakable](s.Config()) {
		if err := store.Err(); err != nil {
			return err
		}
	}
	return nil
}

// offering returns those of the history and the ledger that have some method.
func offering[T any](cfg adaptauth.Config) (stores []T) {
	if history, ok := cfg.History.(T); ok {
		stores = append(stores, history)
	}
	if ledger, ok := cfg.Ledger.(T); ok {
		stores = append(stores, ledger)
	}
	return stores
}

func (s *Service) checkServers(ctx context.Context, cfg adaptauth.Config) error {
	for _, check := range []func(context.Context, adaptauth.Config) ([]adaptauth.Problem, error){
		s.checkDirectory, s.checkStores,
	} {
		warnings, err := check(ctx, cfg)
		if err != nil {
			return err
		}
		s.startWarnings = append(s.startWarnings, warnings...)
	}
	return nil
}

func (s *Service) checkDirectory(ctx context.Context, cfg adaptauth.Config) ([]adaptauth.Problem, error) {
	directory, ok := cfg.Directory.(directoryChecker)
	if !ok {
		return nil, nil
	}
	messages, err := directory.Check(ctx)
	warnings, err := s.tolerateOutage(adaptauth.SourceDirectory, err)
	for _, message := range messages {
		s.logger.Warn("the directory has a warning", "warning", message)
		warnings = append(warnings, adaptauth.Problem{Message: message, Missing: adaptauth.SourceDirectory})
	}
	return warnings, err
}

func (s *Service) checkStores(ctx context.Context, cfg adaptauth.Config) ([]adaptauth.Problem, error) {
	if history, ok := cfg.History.(storeChecker); ok {
		if err := history.Check(ctx); err != nil {
			return s.tolerateOutage(adaptauth.SourceHistory, err)
		}
	}
	return s.checkLedger(ctx, cfg)
}

// checkLedger leaves the ledger alone unless the policy reads it: the store's
// role may have no right to one.
func (s *Service) checkLedger(ctx context.Context, cfg adaptauth.Config) ([]adaptauth.Problem, error) {
	ledger, ok := cfg.History.(ledgerChecker)
	if cfg.Ledger != nil {
		ledger, ok = cfg.Ledger.(ledgerChecker)
	}
	if !ok || cfg.Policy.Disabled || !policy.NeedsLedger(cfg.Policy.Conditions()) {
		return nil, nil
	}
	return s.tolerateOutage(adaptauth.SourceLedger, ledger.CheckLedger(ctx))
}

// tolerateOutage turns the error of a server that may come back into a warning.
func (s *Service) tolerateOutage(source adaptauth.Source, err error) ([]adaptauth.Problem, error) {
	if !errors.Is(err, adaptauth.ErrUnavailable) {
		return nil, err
	}
	s.logger.Warn("a server cannot be reached; decisions that need it are degraded until it can", "error", err)
	message := fmt.Sprintf("the %s cannot be reached, so its settings were not checked: %v", source, err)
	return []adaptauth.Problem{{Message: message, Missing: source}}, nil
}

// tidy prunes the stores, and logs the warnings that time alone brings, such as a lapsed rule.
func (s *Service) tidy(ctx context.Context) {
	timer := time.NewTimer(firstTidying)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		}
		s.prune(ctx)
		s.reloading.Lock()
		s.logNewWarnings()
		s.reloading.Unlock()
		timer.Reset(tidyInterval)
	}
}

func (s *Service) prune(ctx context.Context) {
	for _, store := range offering[pruner](s.Config()) {
		err := store.Prune(ctx)
		if err != nil && ctx.Err() == nil {
			s.logger.Warn("expired history not removed", "error", err)
		}
	}
}

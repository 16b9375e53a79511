package live

import (
	"context"
	"net/netip"
	"slices"

	"github.com/adaptauth/adaptauth"
)

// Warnings returns the Evaluator's warnings, the problems that [Open] found with the servers, and
// the threat lists that are past their MaxAge.
func (s *Service) Warnings() []adaptauth.Problem {
	return slices.Concat(s.Evaluator.Warnings(), s.startWarnings, s.staleThreats())
}

// staleThreats asks the lists and the databases, which are in memory, about any
// address. It leaves Base.Threats alone, since that may call a server.
func (s *Service) staleThreats() []adaptauth.Problem {
	feed := adaptauth.MergeFeeds(s.lists, s.inUse.Load().threatDatabases)
	if feed == nil {
		return nil
	}
	_, err := feed.Assess(context.Background(), netip.MustParseAddr("192.0.2.1"))
	if err == nil {
		return nil
	}
	message := "decisions that read threats are degraded: " + err.Error()
	return []adaptauth.Problem{{Message: message, Missing: adaptauth.SourceThreats}}
}

func (s *Service) logNewWarnings() {
	warnings := slices.Concat(s.Evaluator.Warnings(), s.staleThreats())
	for _, warning := range warnings {
		if !slices.Contains(s.warned, warning) {
			s.logger.Warn(headline(warning), "warning", warning.String())
		}
	}
	s.warned = warnings
}

func headline(warning adaptauth.Problem) string {
	ofStore := warning.Missing == adaptauth.SourceHistory || warning.Missing == adaptauth.SourceLedger
	if ofStore && warning.Position == 0 {
		return "the store has a warning"
	}
	return "the policy has a warning"
}

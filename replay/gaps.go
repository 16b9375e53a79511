package replay

import (
	"fmt"
	"slices"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// A need is something that a condition reads, and a log may not have.
type need struct {
	condition adaptauth.ConditionName
	lack      string
	isIn      func(*row, *detail) bool
}

func isFailure(r *row, _ *detail) bool { return r.outcome == provider.Failed }

var needs = []need{
	{"failures", "no failed logins, so %s is never true", isFailure},
	{"failed_users", "no failed logins, so %s is never true", isFailure},
	{"known_device", "no device tokens, so %s is never true", func(_ *row, d *detail) bool { return d.device != "" }},
	{"trusted_device", "no login with both a device token and a second factor, so %s is never true",
		func(r *row, d *detail) bool { return d.device != "" && d.secondFactor && !isFailure(r, d) }},
	{"application", "no applications, so %s is never true",
		func(_ *row, d *detail) bool { return d.application != "" }},
	{"login_risk_at_least", "no user agents, so %s goes by addresses alone",
		func(_ *row, d *detail) bool { return d.agent != "" }},
}

// gaps warns of the conditions that a log cannot answer, whose rules would seem harmless.
func (l *Log) gaps(cfg *Config) (warnings []string) {
	used := cfg.Base.Policy.Conditions()
	if cfg.Compare != nil {
		used = append(used, cfg.Compare.Conditions()...)
	}
	for _, n := range needs {
		hasIt := func(r row) bool { return n.isIn(&r, &l.details[r.detail]) }
		if slices.Contains(used, n.condition) && !slices.ContainsFunc(l.rows, hasIt) {
			warnings = append(warnings, fmt.Sprintf("the log has "+n.lack, n.condition))
		}
	}
	for _, policy := range []*adaptauth.Policy{&cfg.Base.Policy, cfg.Compare} {
		if policy != nil {
			for _, warning := range l.extraGaps(policy) {
				warnings = appendNew(warnings, warning)
			}
		}
	}
	return warnings
}

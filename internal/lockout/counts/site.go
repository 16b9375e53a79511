package counts

import (
	"math/rand/v2"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/ledger"
)

// The attempts of the whole site are spread over several keys, so that none is a hot key. An attempt
// reads them all, and adds to one. It is counted in a member for its method and its slice of
// time, so a key stays small however many there are. No guard can span the keys, so the
// attempts that are under way together can all pass the threshold.

const mostSlices = 500

// slice returns how long a slice of time is. An attempt counts for up to so much longer than its window.
func (l *Limits) slice() time.Duration {
	shortest := l.most[policy.TriesOnSite].Within
	for _, c := range l.Counters {
		if c.Of == policy.TriesOnSite {
			shortest = min(shortest, c.Within)
		}
	}
	return max(shortest/30, l.most[policy.TriesOnSite].Within/(mostSlices-2))
}

// CountTryOnSite returns the operation that counts the attempt among the whole site's.
func (t *Tally) CountTryOnSite() ledger.Op {
	a, prefix := t.attempt, string(t.attempt.Method[:])
	name := layout.Numbered(prefix, uint64(a.Time.Truncate(t.limits.slice()).UnixMicro()))
	return layout.Kept(a.Add(layout.SiteKey(rand.IntN(layout.SiteKeys)), prefix, mostSlices, name, "", t.limits.most[policy.TriesOnSite].Within))
}

func (t *Tally) siteMembers() (members []ledger.Member) {
	for shard := range layout.SiteKeys {
		for _, m := range t.Pages.Of(layout.SiteKey(shard)) {
			if strings.HasPrefix(m.Name, string(t.attempt.Method[:])) {
				members = append(members, m)
			}
		}
	}
	return members
}

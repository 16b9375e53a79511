package counts

import (
	"math/rand/v2"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/ledger"
)

// The attempts of the whole site are spread over several keys, to avoid a hot key. An attempt reads
// them all, and adds to one. There is one member for each method and slice of time, so a key stays
// small however many attempts there are. No guard can span the keys, so parallel attempts can
// exceed the threshold.

const mostSlices = 500

// slice returns the length of a slice of time. An attempt can count for up to that much longer than
// its window.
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

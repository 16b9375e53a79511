// Package counts counts the failures, the attempts and the reservations in a ledger.
//
// It calls no store and runs no rule. A [Tally] is given what was read, answers
// questions about it, and returns the operations that record an outcome.
package counts

import (
	"slices"

	"github.com/adaptauth/adaptauth/internal/policy"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A Tally is the counts that one attempt can see.
type Tally struct {
	Pages layout.Pages // what has been read

	limits  *Limits
	attempt *layout.Attempt

	// networks are the keys in which a failure lists its user. There is one for each
	// of the limits' widths, in their order, and the address's own is always among them.
	networks []ledger.Key
}

// Open resets the Tally for an attempt, and reuses its memory.
func (t *Tally) Open(limits *Limits, a *layout.Attempt) {
	*t = Tally{limits: limits, attempt: a, networks: t.networks[:0]}
	if !a.IP.IsValid() {
		return
	}
	own := a.Key(layout.FailedBy)
	for _, w := range limits.widths {
		if network := w.Around(a.IP); network != narrowest.Around(a.IP) {
			t.networks = append(t.networks, layout.NetworkKey(network))
		} else {
			t.networks = append(t.networks, own)
		}
	}
	t.networks = appendNew(t.networks, own)
}

// Networks returns the keys that the counts of failed users are read from. A key can be there twice.
func (t *Tally) Networks() []ledger.Key {
	return t.networks[:min(len(t.networks), len(t.limits.widths))]
}

func (t *Tally) networkKey(w Width) ledger.Key { return t.networks[slices.Index(t.limits.widths, w)] }

func (t *Tally) failures() []ledger.Member { return t.Pages.Of(t.attempt.Key(layout.Failures)) }

// TriesKey returns the key of the attempts from the network of some width around the attempt's address.
func (t *Tally) TriesKey(w Width) ledger.Key { return layout.TriesKey(w.Around(t.attempt.IP)) }

func (t *Tally) membersOf(c *Counter) []ledger.Member {
	if c.Of == policy.TriesOnSite {
		return t.siteMembers()
	}
	return t.Pages.Of(t.keyOf(c))
}

func (t *Tally) keyOf(c *Counter) ledger.Key {
	switch c.Of {
	case policy.Failures:
		return t.attempt.Key(layout.Failures)
	case policy.Tries:
		return t.attempt.Key(layout.Tries)
	case policy.TriesFrom:
		return t.TriesKey(WidthOf(c))
	}
	return t.networkKey(WidthOf(c))
}

// WasJustUnlocked reports whether the user has been unlocked in the last day.
func (t *Tally) WasJustUnlocked() bool { return layout.FindMark(t.failures(), layout.Unlocked) != nil }

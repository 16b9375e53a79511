package counts

import (
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// The detail of a user's attempt is its method's name. For a sending, sentMark comes before the
// name.
const sentMark = "+"

// A right code counts as the answer to a sending that is at most this old.
const answeredWithin = 30 * time.Minute

// MethodsTried returns the names of the methods of the user's counted attempts: those that
// checked something, and those that sent something. Attempts that an earlier release counted have no name.
func MethodsTried(a *layout.Attempt, pages layout.Pages) (checked, sent []string) {
	for _, m := range pages.Of(a.Key(layout.Tries)) {
		if name, isSent := strings.CutPrefix(m.Detail, sentMark); isSent {
			sent = appendNew(sent, name)
		} else {
			checked = appendNew(checked, name)
		}
	}
	return checked, sent
}

// MethodOfAttempt returns the name of the method of one of a user's counted attempts.
func MethodOfAttempt(m *ledger.Member) string { return strings.TrimPrefix(m.Detail, sentMark) }

// CancelSending returns the operations that take the newest sending by the attempt's method off the user's count.
func (t *Tally) CancelSending(p Pool) []ledger.Op {
	key, pool := t.attempt.Key(layout.Tries), t.stored(p)
	for _, m := range t.Pages.Of(key) {
		if pool.Has(m.Name) && strings.HasPrefix(m.Detail, sentMark) {
			return []ledger.Op{layout.Removal(key, m.Name)}
		}
	}
	return nil
}

// AppendAnswered appends the operations that take a sending off the user's count, once she has
// entered a right code. It takes the newest sending in the attempt's pool, by any method. If the
// check of the code was counted as an attempt of that same method, that is removed too.
func (t *Tally) AppendAnswered(ops []ledger.Op, p Pool, wasCounted bool) []ledger.Op {
	a, key := t.attempt, t.attempt.Key(layout.Tries)
	for _, m := range t.Pages.Of(key) {
		name, isSent := strings.CutPrefix(m.Detail, sentMark)
		if pool := t.storedFor(p, layout.MethodOf(name)); isSent && pool.Has(m.Name) && a.Time.Sub(m.Time) < answeredWithin {
			ops = append(ops, layout.Removal(key, m.Name))
			if wasCounted && name == a.MethodName {
				ops = append(ops, ledger.Op{Kind: ledger.Remove, Key: key, Prefix: string(pool[:]), Limit: 1})
			}
			break
		}
	}
	return ops
}

// mostPools bounds the pools of one user, which would otherwise grow with each method that a caller makes up.
const mostPools = 64

var commonMethods = []string{"", "code", "passkey", "provider", "link"}

// BoundMethods limits the number of a user's pools. If she has too many, and the attempt's method
// has none yet, the attempt is counted under one method that all such attempts share. Call it after
// the ledger has been read.
func (t *Tally) BoundMethods() {
	a := t.attempt
	failures, tries := t.failures(), t.Pages.Of(a.Key(layout.Tries))
	if len(failures)+len(tries) < mostPools || slices.Contains(commonMethods, a.MethodName) {
		return
	}
	a.Method = layout.MethodOf(a.MethodName)
	pools := map[layout.Pool]bool{}
	for _, m := range slices.Concat(failures, tries) {
		if layout.StateOf(m.Name) != 0 {
			pools[layout.Pool([]byte(m.Name))] = true
		}
	}
	for p := range Untrusted + 1 {
		if pools[t.stored(p)] || pools[t.failurePool(p)] {
			return
		}
	}
	if len(pools) >= mostPools {
		a.Method = layout.MethodOf(" further") // no method's name has a space
	}
}

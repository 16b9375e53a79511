package counts

import (
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// The detail of one of a user's attempts is its method's name, after this if it sent something.
const sentMark = "+"

// A code is taken for the answer to what was sent this recently.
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

// AppendAnswered appends the operations by which a code that was entered rightly takes the sending that
// brought it off the user's count. That is the newest by any method, in the attempt's pool.
// If the check was counted under the same method, it goes too.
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

// BoundMethods has the attempt counted with all other further methods, if the user has too many pools
// already and its own method has none. Call it once the ledger has been read.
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

package adaptauthtest

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/adaptauth/adaptauth"
)

// TestLedger checks a store against the contract of [adaptauth.Ledger], rule by
// rule, and then against a simple model under seeded random calls.
//
// For each subtest it calls newLedger, which must return an empty ledger, and
// use t.Cleanup to close it. No member expires by the real clock during the
// tests, and the time passed as now never goes back.
//
// Two rules cannot be checked through the interface, so the store needs its own tests for them:
// that expired members free their space, and how a corrupt key is handled.
func TestLedger(t *testing.T, newLedger func(t *testing.T) adaptauth.Ledger) {
	t.Helper()
	for _, check := range []struct {
		name string
		run  func(*ledgerTest)
	}{
		{"an unknown key has no members", (*ledgerTest).unknownKey},
		{"members come newest first", (*ledgerTest).order},
		{"ties go by the bytes of the name", (*ledgerTest).ties},
		{"a repeat counts and keeps the latest", (*ledgerTest).repeats},
		{"an add keeps the newest of its prefix", (*ledgerTest).limits},
		{"a remove takes the newest of its prefix", (*ledgerTest).removes},
		{"a guard calls an add off", (*ledgerTest).guards},
		{"members expire by the given time", (*ledgerTest).expiry},
		{"expired members count for nothing", (*ledgerTest).afterExpiry},
		{"names and details hold any bytes", (*ledgerTest).anyBytes},
		{"prefixes are plain bytes", (*ledgerTest).oddPrefixes},
		{"keys stay apart", (*ledgerTest).oddKeys},
		{"a batch runs in order", (*ledgerTest).batchOrder},
		{"batches can be big", (*ledgerTest).bigBatches},
		{"results belong to the caller", (*ledgerTest).ownResults},
		{"racing adds lose nothing", (*ledgerTest).racingAdds},
		{"racing adds cannot outrun a guard", (*ledgerTest).racingGuards},
		{"a key's operations are atomic together", (*ledgerTest).atomicity},
		{"batches that cross do not block each other", (*ledgerTest).crossingBatches},
		{"an ended context is an error", (*ledgerTest).endedContext},
		{"a cancelled call lets go of its operations", (*ledgerTest).cancellationUnderWay},
		{"random calls match a model", (*ledgerTest).randomCalls},
	} {
		t.Run(check.name, func(t *testing.T) {
			check.run(&ledgerTest{T: t, ledger: newLedger(t), now: time.Now().Truncate(time.Microsecond)})
		})
	}
}

type (
	ledgerOp     = adaptauth.LedgerOp
	ledgerMember = adaptauth.LedgerMember
)

// roomy is a limit that no test reaches.
const roomy = 10_000

type ledgerTest struct {
	*testing.T
	ledger adaptauth.Ledger
	now    time.Time
}

// ledgerKey returns the nth key, shaped as real ones are: the first byte is one of
// a few kinds, and one user's keys differ in nothing else.
func ledgerKey(n int) adaptauth.LedgerKey {
	const kinds = "fdl"
	user, kind := uint(n)/uint(len(kinds)), uint(n)%uint(len(kinds))
	digest := sha256.Sum256(fmt.Append(nil, user))
	key := adaptauth.LedgerKey{kinds[kind]}
	copy(key[1:], digest[:])
	return key
}

// member was added once, some time ago, and lasts for another day.
func (l *ledgerTest) member(name string, ago time.Duration) ledgerMember {
	return ledgerMember{Name: name, Time: l.now.Add(-ago), Expires: l.now.Add(24 * time.Hour), Count: 1}
}

func addOp(key adaptauth.LedgerKey, m ledgerMember) ledgerOp { return addWithin(key, "", roomy, m) }

func addWithin(key adaptauth.LedgerKey, prefix string, limit int, m ledgerMember) ledgerOp {
	return ledgerOp{Kind: adaptauth.LedgerAdd, Key: key, Prefix: prefix, Limit: limit, Member: m}
}

func addUnless(key adaptauth.LedgerKey, m ledgerMember, guard adaptauth.LedgerGuard) ledgerOp {
	op := addOp(key, m)
	op.Unless = guard
	return op
}

func readOp(key adaptauth.LedgerKey, prefix string) ledgerOp {
	return ledgerOp{Kind: adaptauth.LedgerRead, Key: key, Prefix: prefix}
}

func removeOp(key adaptauth.LedgerKey, prefix string, limit int) ledgerOp {
	return ledgerOp{Kind: adaptauth.LedgerRemove, Key: key, Prefix: prefix, Limit: limit}
}

// apply makes one call, and returns the operations with their results.
func (l *ledgerTest) apply(ops ...ledgerOp) []ledgerOp {
	l.Helper()
	err := l.ledger.Apply(l.Context(), l.now, ops)
	if err != nil {
		l.Errorf("Apply of %d operations: %v", len(ops), err)
	}
	return ops
}

// add adds members in one call.
func (l *ledgerTest) add(key adaptauth.LedgerKey, members ...ledgerMember) {
	l.Helper()
	var ops []ledgerOp
	for _, m := range members {
		ops = append(ops, addOp(key, m))
	}
	l.apply(ops...)
}

// expect reads a whole key, in a call of its own.
func (l *ledgerTest) expect(key adaptauth.LedgerKey, want ...ledgerMember) {
	l.Helper()
	l.expectRead(l.apply(readOp(key, ""))[0], want...)
}

func (l *ledgerTest) expectRead(read ledgerOp, want ...ledgerMember) {
	l.Helper()
	if !slices.EqualFunc(read.Members, want, sameMember) {
		l.Errorf("key %x, prefix %q:\n got%s\nwant%s", read.Key, read.Prefix, l.describe(read.Members), l.describe(want))
	}
}

func sameMember(a, b ledgerMember) bool {
	return a.Name == b.Name && a.Detail == b.Detail && a.Count == b.Count &&
		a.Time.Equal(b.Time) && a.Expires.Equal(b.Expires)
}

// describe gives times as offsets from now.
func (l *ledgerTest) describe(members []ledgerMember) string {
	const shown = 20
	var text strings.Builder
	fmt.Fprintf(&text, " %d members", len(members))
	for _, m := range members[:min(len(members), shown)] {
		fmt.Fprintf(&text, "\n\t%q: detail %.40q, time %v, expires %v, count %d",
			m.Name, m.Detail, m.Time.Sub(l.now), m.Expires.Sub(l.now), m.Count)
	}
	return text.String()
}

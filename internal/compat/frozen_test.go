// This file was written against release 180cd21, and passes there. Never edit it:
// a change that it does not survive breaks other people's programs.

package compat_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/httpapi"
	"github.com/adaptauth/adaptauth/httplogin"
)

// An ownLedger takes each operation apart, as one over a database would, and so
// names every type, field and kind.
type ownLedger struct {
	mu   sync.Mutex
	sets map[adaptauth.LedgerKey][]adaptauth.LedgerMember
}

func newOwnLedger(*testing.T) adaptauth.Ledger {
	return &ownLedger{sets: map[adaptauth.LedgerKey][]adaptauth.LedgerMember{}}
}

func (l *ownLedger) Apply(ctx context.Context, now time.Time, ops []adaptauth.LedgerOp) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for i, op := range ops {
		if !isKnown(op.Kind) {
			return fmt.Errorf("no such operation as %q", op.Kind)
		}
		m, unless := op.Member, op.Unless
		own := adaptauth.LedgerOp{
			Kind: op.Kind, Key: adaptauth.LedgerKey([16]byte(op.Key[:])), Prefix: op.Prefix, Limit: op.Limit, Keep: op.Keep,
			Member: adaptauth.LedgerMember{Name: m.Name, Detail: m.Detail, Time: m.Time, Expires: m.Expires, Count: m.Count},
			Unless: adaptauth.LedgerGuard{Prefix: unless.Prefix, After: unless.After, AtLeast: unless.AtLeast},
		}
		l.sets[own.Key] = own.Do(l.sets[own.Key], now)
		if own.Kind == adaptauth.LedgerRead {
			ops[i].Members = own.Members
		}
	}
	return nil
}

func isKnown(kind adaptauth.LedgerOpKind) bool {
	return kind == adaptauth.LedgerRead || kind == adaptauth.LedgerAdd || kind == adaptauth.LedgerRemove
}

func TestAnOwnLedgerPassesItsSuite(t *testing.T) { adaptauthtest.TestLedger(t, newOwnLedger) }

func TestAnOwnLedgerLocksOut(t *testing.T) {
	ev, err := adaptauth.New(adaptauth.Config{Ledger: newOwnLedger(t), Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword,
		Rules:    []adaptauth.Rule{{When: adaptauth.Failures{AtLeast: 3, Within: time.Hour}, Then: adaptauth.HardStop}},
	}})
	require.NoError(t, err)
	req := adaptauth.Request{UserID: "ann", IP: netip.MustParseAddr("192.0.2.1")}
	for range 3 {
		d, err := ev.Begin(t.Context(), req)
		require.NoError(t, err)
		require.Equal(t, adaptauth.StatusContinue, d.Status)
		require.NoError(t, ev.RecordFailure(t.Context(), req))
	}
	adaptauthtest.Expect(t, ev, req, adaptauth.StatusHardStop)
	require.NoError(t, ev.Unlock(t.Context(), "ann"))
	adaptauthtest.Expect(t, ev, req, adaptauth.StatusContinue)
}

func TestAGuardTakesTheProxiesOfHTTPAPI(t *testing.T) {
	ev, err := adaptauth.New(adaptauth.Config{Policy: adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword}})
	require.NoError(t, err)
	proxies := httpapi.Proxies{Networks: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}, Socket: true, Header: "X-Real-IP"}
	guard, err := httplogin.New(httplogin.Config{Evaluator: ev, Logger: slog.New(slog.DiscardHandler), Proxies: proxies})
	require.NoError(t, err)

	r := httptest.NewRequest("POST", "/login", nil)
	r.RemoteAddr = "10.0.0.1:4000"
	r.Header.Set("X-Real-IP", "192.0.2.7")
	client, err := proxies.ClientIP(r)
	require.NoError(t, err)
	assert.Equal(t, "192.0.2.7", client.String())
	req, err := guard.Request(r, "ann")
	require.NoError(t, err)
	assert.Equal(t, client, req.IP)
}

package storetest

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/httplogin"
)

// Limit is how many failures a [Site] allows in 15 minutes.
const Limit = 10

// A Site is one replica of a service, whose logins go through a Guard. A password
// needs a code, but on a device that was remembered.
type Site struct {
	*adaptauth.Evaluator
	guard *httplogin.Guard
}

// NewSite returns a replica with counts of its own. Any further rules come after those that lock out.
func NewSite(t testing.TB, store adaptauth.HistoryStore, more ...adaptauth.Rule) *Site {
	t.Helper()
	return newSite(t, store, time.Now, more)
}

func newSite(t testing.TB, store adaptauth.HistoryStore, clock func() time.Time, more []adaptauth.Rule) *Site {
	t.Helper()
	const day = 24 * time.Hour
	ev, err := adaptauth.New(adaptauth.Config{History: store, Now: clock, Geo: fake.DefaultPlaces(), Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernameAndPasswordSecondFactor,
		Rules: slices.Concat([]adaptauth.Rule{
			{When: adaptauth.Failures{AtLeast: Limit, Within: 15 * time.Minute}, Then: adaptauth.HardStop},
			{When: adaptauth.Failures{AtLeast: 100, Within: 30 * day}, Then: adaptauth.HardStop},
			{When: adaptauth.FailedUsers{AtLeast: 10, Within: day}, Then: adaptauth.HardStop},
		}, more, []adaptauth.Rule{{When: adaptauth.TrustedDevice(30 * day), Then: adaptauth.StepDown}}),
	}})
	require.NoError(t, err)
	guard, err := httplogin.New(httplogin.Config{Evaluator: ev, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	return &Site{ev, guard}
}

// A Browser keeps its cookie. It is for one goroutine.
type Browser struct {
	User  string
	IP    netip.Addr
	Token string

	duringCheck func() // if not nil
}

// At returns a browser with no cookie, at an address that no other n shares.
func At(user string, n int) *Browser {
	var ip [4]byte // scattered over 16.0.0.0/4
	binary.BigEndian.PutUint32(ip[:], 1<<28|uint32(n)*2654435761%(1<<28))
	return &Browser{User: user, IP: netip.AddrFrom4(ip)}
}

// An Answer is what a browser gives for a password or a code.
type Answer bool

// The answers.
const (
	Right Answer = true
	Wrong Answer = false
)

// A Reply is what came of a step. Its Outcome is empty after an error.
type Reply struct {
	adaptauth.Result
	WasChecked bool
}

// IsSound reports whether the step had this outcome, with no store failing.
func (r *Reply) IsSound(want adaptauth.StepOutcome) bool {
	return r.Outcome == want && !r.Decision.Degraded && r.Unrecorded == nil
}

// Password takes the first step. No two wrong ones are the same.
func (s *Site) Password(b *Browser, a Answer) *Reply { return s.try(b, a, httplogin.Step{}) }

// Code takes the second step, and asks to be remembered.
func (s *Site) Code(b *Browser, a Answer) *Reply {
	return s.try(b, a, httplogin.Step{Method: adaptauth.MethodCode, SecondFactor: true, Remember: true})
}

// Remember takes both steps, and returns the browser.
func (s *Site) Remember(t testing.TB, b *Browser) *Browser {
	t.Helper()
	Expect(t, adaptauth.StepNeedsSecondFactor, s.Password(b, Right))
	Expect(t, adaptauth.StepPassed, s.Code(b, Right))
	return b
}

// Expect requires that a step had an outcome, with no store failing.
func Expect(t testing.TB, want adaptauth.StepOutcome, r *Reply) {
	t.Helper()
	if !r.IsSound(want) {
		t.Fatalf("want %s, got %s; degraded by: %v; unrecorded: %v", want, r.Outcome, r.Decision.Cause, r.Unrecorded)
	}
}

func (s *Site) try(b *Browser, a Answer, step httplogin.Step) *Reply {
	r := &http.Request{
		Method: http.MethodPost, Host: "shop.example", TLS: &tls.ConnectionState{},
		RemoteAddr: netip.AddrPortFrom(b.IP, 40000).String(),
		Header:     http.Header{"User-Agent": {"Mozilla/5.0 (X11; Linux x86_64; rv:141.0) Gecko/20100101 Firefox/141.0"}},
	}
	if b.Token != "" {
		r.Header.Set("Cookie", "__Host-adaptauth-device="+b.Token)
	}
	reply, w := &Reply{}, httptest.NewRecorder()
	step.UserID = b.User
	step.Check = func(context.Context) (bool, error) {
		reply.WasChecked = true
		if b.duringCheck != nil {
			b.duringCheck()
		}
		return bool(a), nil
	}
	reply.Result, _ = s.guard.Try(w, r, step) // the outcome says it
	if cookie, err := http.ParseSetCookie(w.Header().Get("Set-Cookie")); err == nil {
		b.Token = cookie.Value
	}
	return reply
}

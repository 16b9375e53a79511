package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/risk/simulate"
	"github.com/adaptauth/adaptauth/threatlist"
)

// BenchmarkScore adds the score to the decision of BenchmarkDecision, where each user has one earlier login.
func BenchmarkScore(b *testing.B) {
	w, t := getWorld(b), onRealNetworks(b)
	earlier, later := slices.Clone(w.earlier), slices.Clone(w.logins)
	for i := range earlier {
		agent := t.log[i%len(t.log)].Agent
		earlier[i].UserAgent, later[i].UserAgent = agent, agent
	}
	var list []byte
	for prefix := range w.prefixes.All() {
		list = fmt.Appendln(list, prefix)
	}
	scoreRace{w.geo, list, t.train(b), earlier, later}.run(b, "")
}

// BenchmarkScoreWithLongHabits decides the last 30 days of the simulated log,
// for users with the habits of its first 60.
func BenchmarkScoreWithLongHabits(b *testing.B) {
	t := onRealNetworks(b)
	r := scoreRace{geo: t.geo, model: t.train(b)}
	random := rand.New(rand.NewPCG(1, 1))
	for range *size {
		r.threats = fmt.Appendln(r.threats, randomAddress(random))
	}
	known := map[string]bool{}
	for _, a := range t.log {
		req := adaptauth.Request{UserID: a.User, IP: a.IP, UserAgent: a.Agent, Time: a.Time}
		if a.Time.Before(t.from) {
			r.earlier = append(r.earlier, req)
			known[a.User] = true
		} else if known[a.User] && a.Attacker == simulate.Honest {
			req.Time = t.from
			r.later = append(r.later, req)
		}
	}
	r.run(b, ", long habits")
}

// A scoreRace sets the five rules and the score beside the five rules alone, on one history.
type scoreRace struct {
	geo            adaptauth.GeoResolver
	threats        []byte
	model          *adaptauth.Model
	earlier, later []adaptauth.Request
}

func (r scoreRace) run(b *testing.B, suffix string) {
	threats, err := threatlist.Open(b.Context(), threatlist.Config{Lists: []threatlist.List{{Data: r.threats}}})
	require.NoError(b, err)
	cfg := adaptauth.Config{Policy: policy, Geo: r.geo, Threats: threats}
	cfg.Directory, err = adaptauth.NewStaticDirectory(nil)
	require.NoError(b, err)
	cfg.History, err = adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
	require.NoError(b, err)
	cfg.Ledger, err = adaptauth.NewMemoryLedger(2_000_000_000) // so that nobody is dropped
	require.NoError(b, err)
	open := func(model *adaptauth.Model, first ...adaptauth.Rule) *adaptauth.Evaluator {
		cfg.Model, cfg.Policy.Rules = model, slices.Concat(first, policy.Rules)
		ev, err := adaptauth.New(cfg)
		require.NoError(b, err)
		return ev
	}
	scoring := scoreRule
	scoring.ReportOnly = true // so that the other rules always run too
	plain, builtIn, trained := open(nil), open(nil, scoring), open(r.model, scoring)
	for _, req := range r.earlier {
		require.NoError(b, builtIn.RecordAccess(b.Context(), req))
	}
	decide := func(ev *adaptauth.Evaluator) func(*testing.B) {
		return func(b *testing.B) {
			for i := rand.IntN(len(r.later)); b.Loop(); i++ {
				d, err := ev.Evaluate(context.Background(), r.later[i%len(r.later)])
				if _, scored := d.LoginRisk.Value(); err != nil || d.Degraded || scored == (ev == plain) {
					b.Fatalf("%+v did not go as arranged: %v", d, err)
				}
			}
		}
	}
	times := race(b,
		contender{"five rules" + suffix, decide(plain)},
		contender{"with the built-in score" + suffix, decide(builtIn)},
		contender{"with a trained score" + suffix, decide(trained)},
	)
	times.printRatio("with the built-in score"+suffix, "five rules"+suffix)
	times.printRatio("with a trained score"+suffix, "five rules"+suffix)
}

// A weighingLedger counts the bytes of the members that the latest call read.
type weighingLedger struct {
	adaptauth.Ledger
	bytes int
}

func (l *weighingLedger) Apply(ctx context.Context, now time.Time, ops []adaptauth.LedgerOp) error {
	const timesAndCount = 8 + 8 + 4 + 2 // and the lengths, as the in-memory ledger packs them
	err := l.Ledger.Apply(ctx, now, ops)
	l.bytes = 0
	for _, op := range ops {
		for _, m := range op.Members {
			l.bytes += timesAndCount + len(m.Name) + len(m.Detail)
		}
	}
	return err
}

// BenchmarkHabits fills a user's habits with the longest addresses and names.
func BenchmarkHabits(b *testing.B) {
	inner, err := adaptauth.NewMemoryLedger(0)
	require.NoError(b, err)
	ledger := &weighingLedger{Ledger: inner}
	cfg := adaptauth.Config{Policy: policy, Ledger: ledger}
	cfg.Policy.Rules = []adaptauth.Rule{scoreRule}
	ev, err := adaptauth.New(cfg)
	require.NoError(b, err)
	req := adaptauth.Request{UserID: "ann"}
	for n := range 100 {
		req.IP = netip.MustParseAddr(fmt.Sprintf("2a00:%x::1", n))
		req.UserAgent = fmt.Sprintf("AnApplicationWithALongName/%d (ChromeOS)", n)
		require.NoError(b, ev.RecordAccess(b.Context(), req))
	}
	for b.Loop() {
		_, err = ev.Evaluate(b.Context(), req)
		require.NoError(b, err)
	}
	fmt.Printf("RESULT bytes of the fullest habits: %d\n", ledger.bytes)
}

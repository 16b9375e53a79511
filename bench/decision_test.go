package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/oschwald/geoip2-golang/v2"
	"github.com/oschwald/maxminddb-golang/v2"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

func BenchmarkDecision(b *testing.B) {
	w := getWorld(b)
	content := testkit.Read(b, w.geoPath)
	t := race(b,
		contender{"decision", w.each(w.decide)},
		contender{"geoip2", w.each(cityLookup(b, content))},
		contender{"floor", w.each(w.floor(b, content))},
		contender{"OPA", w.each(w.opa(b))},
	)
	t.printRatio("decision", "geoip2")
	t.printRatio("decision", "floor")
	t.printRatio("OPA", "decision")

	next := 0
	fmt.Printf("RESULT allocations in 100,000 decisions: %.0f\n", testing.AllocsPerRun(1, func() {
		for range 100_000 {
			next++
			w.decide(&w.logins[next%len(w.logins)])
		}
	}))
}

// An operation reports whether it went as arranged.
type operation func(req *adaptauth.Request) bool

// each starts somewhere new every time, so that no run finds the last one's data in the cache.
func (w *world) each(op operation) func(*testing.B) {
	return func(b *testing.B) {
		for i := rand.IntN(len(w.logins)); b.Loop(); i++ {
			if req := &w.logins[i%len(w.logins)]; !op(req) {
				b.Fatalf("%+v did not go as arranged", req)
			}
		}
	}
}

func (w *world) decide(req *adaptauth.Request) bool {
	d, err := w.evaluator.Evaluate(context.Background(), *req)
	return err == nil && d.Status == adaptauth.StatusContinue
}

func cityLookup(b *testing.B, content []byte) operation {
	reader, err := geoip2.OpenBytes(content)
	require.NoError(b, err)
	return func(req *adaptauth.Request) bool {
		city, err := reader.City(req.IP)
		return err == nil && city.HasData()
	}
}

// floor is two bare tree walks, one prefix look-up and one map read.
func (w *world) floor(b *testing.B, content []byte) operation {
	reader, err := maxminddb.OpenBytes(content)
	require.NoError(b, err)
	earlier := make(map[string]netip.Addr, len(w.earlier))
	for _, i := range rand.Perm(len(w.earlier)) {
		earlier[strings.Clone(w.earlier[i].UserID)] = w.earlier[i].IP
	}
	return func(req *adaptauth.Request) bool {
		return !w.prefixes.Contains(req.IP) && reader.Lookup(req.IP).Found() && reader.Lookup(earlier[req.UserID]).Found()
	}
}

// opa has a prepared query, and its facts ready in its own form.
func (w *world) opa(b *testing.B) operation {
	query, err := rego.New(rego.Query("data.login.status"), rego.Load([]string{"policy.rego"}, nil)).PrepareForEval(b.Context())
	require.NoError(b, err)
	inputs := make([]ast.Value, 1000)
	for i := range inputs {
		req := w.logins[i]
		place, err := w.geo.Locate(b.Context(), req.IP)
		require.NoError(b, err)
		inputs[i] = ast.MustParseTerm(fmt.Sprintf(`{"user": %q, "ip": "%s", "country": %q, "threat_level": 0, "groups": [],
			"distance_km": %d.5, "radius_km": %.0f, "earlier_radius_km": 50, "elapsed_hours": 48.01}`, req.UserID, req.IP, place.Country, 20*i, place.Radius)).Value
	}
	next := 0
	return func(*adaptauth.Request) bool {
		next++
		results, err := query.Eval(context.Background(), rego.EvalParsedInput(inputs[next%len(inputs)]))
		return err == nil && results[0].Expressions[0].Value == "Continue"
	}
}

func BenchmarkCores(b *testing.B) {
	w := getWorld(b)
	on := func(cores int) func(*testing.B) {
		return func(b *testing.B) {
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				for i := rand.IntN(len(w.logins)); pb.Next(); i++ {
					if !w.decideOrRecord(i % len(w.logins)) {
						b.Error("a call did not go as arranged")
					}
				}
			})
		}
	}
	race(b, contender{"one core", on(1)}, contender{"two cores", on(2)}).printRatio("one core", "two cores")
}

// decideOrRecord writes one time in ten, and moves the earlier login on a little, so that the write is real.
func (w *world) decideOrRecord(i int) bool {
	if i%10 > 0 {
		return w.decide(&w.logins[i])
	}
	req := w.earlier[i]
	req.Time = time.Now().Add(-48 * time.Hour)
	return w.evaluator.RecordAccess(context.Background(), req) == nil
}

func BenchmarkMemory(b *testing.B) {
	for b.Loop() {
		before, random := liveHeap(), rand.New(rand.NewPCG(1, 1))
		store, err := adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
		require.NoError(b, err)
		for n := range *size {
			require.NoError(b, store.Record(b.Context(), userID(n), adaptauth.Access{IP: randomAddress(random), Time: time.Now()}))
		}
		fmt.Printf("RESULT bytes for a user with one address: %.0f\n", (liveHeap()-before)/float64(*size))
		runtime.KeepAlive(store)
	}
}

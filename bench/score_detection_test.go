package bench

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sort"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/risk/simulate"
	"github.com/adaptauth/adaptauth/replay"
	"github.com/adaptauth/adaptauth/train"
)

// A trial trains on the logins before a time, and measures on those from then on.
type trial struct {
	name string
	log  []simulate.Attempt
	geo  adaptauth.GeoResolver
	from time.Time

	// upgraded keeps only the history of the earlier logins, as a release with no ledger did.
	upgraded bool
}

func onRealNetworks(b *testing.B) trial {
	return trial{
		name: "real networks", log: readSimulated(b), geo: openGeo(b, "GeoLite2-City.mmdb", "asn.mmdb"),
		from: time.Date(2026, time.March, 2, 0, 0, 0, 0, time.UTC),
	}
}

func BenchmarkDetectionOnRealNetworks(b *testing.B) {
	t := onRealNetworks(b)
	for b.Loop() {
		t.compare(b)
	}
}

func BenchmarkDetectionInOtherPopulations(b *testing.B) {
	for b.Loop() {
		for _, p := range []simulate.Population{
			{Name: "small country", Users: 12_000, Logins: 4, Countries: []int{3}, Phones: 0.85, Trips: 0.03},
			{
				Name: "workforce", Users: 1500, Logins: 45, Countries: []int{0, 1, 2, 4, 5, 6, 7, 9, 10, 11, 13, 14},
				Phones: 0.25, Offices: 0.9, Trips: 0.08,
			},
		} {
			world := simulate.NewWorld(1) // not the one that the built-in model saw
			trial{name: p.Name, log: world.Simulate(p), geo: madeUpGeo{world}, from: simulate.AttacksBegin()}.compare(b)
		}
	}
}

type madeUpGeo struct{ world *simulate.World }

func (g madeUpGeo) Locate(ctx context.Context, ip netip.Addr) (adaptauth.Location, error) {
	at, err := g.world.Locate(ctx, ip)
	return adaptauth.Location{
		Country: adaptauth.CountryCode(at.Country), Region: adaptauth.RegionCode(at.Region), City: at.City, ASN: at.ASN,
	}, err
}

func BenchmarkDetectionWithLess(b *testing.B) {
	whole := onRealNetworks(b)
	noOwners, noDatabases, noAgents, upgraded := whole, whole, whole, whole
	noOwners.name, noOwners.geo = "no owners", openGeo(b, "GeoLite2-City.mmdb")
	noDatabases.name, noDatabases.geo = "no databases", nil
	noAgents.name, noAgents.log = "no agents", slices.Clone(whole.log)
	for i := range noAgents.log {
		noAgents.log[i].Agent = ""
	}
	upgraded.name, upgraded.upgraded = "history alone at first", true
	for b.Loop() {
		for _, t := range []trial{noOwners, noDatabases, noAgents, upgraded} {
			t.print("trained", t.evaluate(b, t.train(b)))
		}
	}
}

// BenchmarkDetectionOnRealHabits has no attackers: it shows what a threshold challenges.
func BenchmarkDetectionOnRealHabits(b *testing.B) {
	t := trial{log: readSuccesses(b, "logins/rba-slice.csv"), geo: openGeo(b, "GeoLite2-City.mmdb", "asn.mmdb")}
	for b.Loop() {
		for _, days := range []time.Duration{5, 6, 7, 8, 9, 10, 11} {
			t.name, t.from = fmt.Sprintf("real habits after %d days", days), t.log[0].Time.Add(days*24*time.Hour)
			t.compareModels(b)
		}
	}
}

func (t trial) compare(b *testing.B) {
	t.print("Freeman", t.freeman(b))
	t.compareModels(b)
}

func (t trial) compareModels(b *testing.B) {
	t.print("built in", t.evaluate(b, nil))
	t.print("trained", t.evaluate(b, t.train(b)))
}

func (t trial) train(b *testing.B) *adaptauth.Model {
	var logins []replay.Login
	for _, a := range t.log {
		if a.Time.Before(t.from) && a.Attacker == simulate.Honest {
			logins = append(logins, replay.Login{Time: a.Time, UserID: a.User, IP: a.IP, UserAgent: a.Agent, Succeeded: true})
		}
	}
	model, _, err := train.Run(b.Context(), slices.Values(logins), train.Config{Geo: t.geo})
	require.NoError(b, err)
	return model
}

type scores map[simulate.Attacker][]float64

var scoreRule = adaptauth.Rule{Name: "unusual", When: adaptauth.LoginRiskAtLeast(90), Then: adaptauth.StepUp}

func (t trial) evaluate(b *testing.B, model *adaptauth.Model) scores {
	history, err := adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
	require.NoError(b, err)
	policy := adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, Rules: []adaptauth.Rule{scoreRule}}
	ev, err := adaptauth.New(adaptauth.Config{Policy: policy, Geo: t.geo, Model: model, History: history})
	require.NoError(b, err)
	all := scores{}
	for _, a := range t.log {
		req := adaptauth.Request{UserID: a.User, IP: a.IP, UserAgent: a.Agent, Time: a.Time}
		measured := !a.Time.Before(t.from)
		if measured {
			d, err := ev.Evaluate(b.Context(), req)
			require.NoError(b, err)
			if score, known := d.LoginRisk.Value(); known {
				all[a.Attacker] = append(all[a.Attacker], score)
			}
		}
		switch {
		case a.Attacker != simulate.Honest:
		case t.upgraded && !measured:
			require.NoError(b, history.Record(b.Context(), a.User, adaptauth.Access{IP: a.IP, Time: a.Time}))
		default:
			require.NoError(b, ev.RecordAccess(b.Context(), req))
		}
	}
	return all
}

func (t trial) freeman(b *testing.B) scores {
	f, all := newFreeman(), scores{}
	for _, a := range t.log {
		at, err := t.geo.Locate(b.Context(), a.IP)
		require.NoError(b, err)
		login := f.describe(&a, at)
		if !a.Time.Before(t.from) && f.users[a.User] != nil {
			all[a.Attacker] = append(all[a.Attacker], f.score(a.User, login))
		}
		if a.Attacker == simulate.Honest {
			f.record(a.User, login)
		}
	}
	return all
}

// print gives the attackers above the score that 10% and 5% of honest logins are above.
func (t trial) print(method string, all scores) {
	for _, kind := range all {
		slices.Sort(kind)
	}
	honest := all[simulate.Honest]
	line := fmt.Sprintf("RESULT %s, %s:", t.name, method)
	for _, challenged := range []int{10, 5} {
		if len(all) == 1 {
			break
		}
		threshold := honest[len(honest)*(100-challenged)/100]
		line += fmt.Sprintf(" at %d%%", challenged)
		for _, kind := range simulate.Attackers {
			line += fmt.Sprintf(" %s %.1f", kind, percentWhere(all[kind], func(s float64) bool { return s > threshold }))
		}
		line += ";"
	}
	if method != "Freeman" {
		for _, threshold := range []float64{90, 95, 99} {
			challenged := percentWhere(honest, func(s float64) bool { return s >= threshold })
			line += fmt.Sprintf(" %g challenges %.1f%%;", threshold, challenged)
		}
	}
	fmt.Println(strings.TrimSuffix(line, ";"))
}

func percentWhere(sorted []float64, isHigh func(float64) bool) float64 {
	low := sort.Search(len(sorted), func(i int) bool { return isHigh(sorted[i]) })
	return 100 * float64(len(sorted)-low) / float64(len(sorted))
}

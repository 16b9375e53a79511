package prover_test

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	tree "github.com/adaptauth/adaptauth/internal/policy"
)

// These tests hold the prover to the real Evaluator. For each of the small worlds in
// worlds_test.go, they make random policies, decide every request in every state and
// outage, and require the prover to find just the outcomes, differences and dead rules that came up.

var (
	proofSeed     = flag.Uint64("proof-seed", 1, "the seed of the policies that the prover is tested on")
	proofPolicies = flag.Int("proof-policies", 16, "how many of them each small world has")
)

// A smallWorld is some conditions, and all the scenes that they can tell apart.
type smallWorld struct {
	name       string
	conditions []Condition
	axes       []axis // each scene takes one change from each

	times          []time.Time  // at which rules may start and stop
	internalIPs    []netip.Addr // that policies may have
	locatesPrivate bool

	// looseOutages says that the prover allows for outages which the scenes do not have.
	// With a source down, it must then find all that came up, and may find more.
	looseOutages bool

	// sample, if not zero, is how many random scenes to play of a world that has too many.
	// The prover must then find all that came up, and may find more.
	sample int
}

type axis []func(*scene)

func each[T any](set func(*scene, T), values ...T) (a axis) {
	for _, value := range values {
		a = append(a, func(s *scene) { set(s, value) })
	}
	return a
}

// A scene is a request and the state of every source. It is also those sources.
type scene struct {
	req     Request
	places  map[netip.Addr]Location
	threat  Threat
	profile Profile
	model   *Model
	says    error // what the test's Func returns, with errNo for false
	past    []func(*testing.T, *Evaluator)

	// These take effect once the past has been played, and it is known what is true.
	isLive       bool
	down         []Source
	geoFailsFor  []netip.Addr
	threatSeen   Threat
	undeclared   bool // the directory does not say that it reports disabled accounts
	sameProcess  bool // the process that decides has seen the past
	failedWhile  int  // wrong passwords that it has seen since the outage began
	botsWhile    int  // and strangers who have failed
	badHabits    bool // the ledger holds habits that cannot be read
	isAttempt    bool
	privateAsked bool

	history HistoryStore
	ledger  Ledger
}

var errNo, errSceneDown = errors.New("no"), errors.New("down")

func (s *scene) failure(source Source) error {
	if s.isLive && slices.Contains(s.down, source) {
		return errSceneDown
	}
	return nil
}

func (s *scene) hasOutage() bool { return len(s.down)+len(s.geoFailsFor) > 0 || s.badHabits }

type (
	sceneGeo       struct{ *scene }
	sceneDirectory struct{ *scene }
	sceneKey       struct{}
)

func (s sceneGeo) Coverage() GeoCoverage {
	return GeoCoverage{Country: true, Coordinates: true, ASN: true, Region: true, Private: s.privateAsked}
}

func (s sceneGeo) Locate(_ context.Context, ip netip.Addr) (Location, error) {
	if s.failure(SourceGeo) != nil || s.isLive && slices.Contains(s.geoFailsFor, ip) {
		return Location{}, errSceneDown
	}
	return s.places[ip], nil
}

func (s sceneDirectory) Coverage() DirectoryCoverage {
	return DirectoryCoverage{Groups: true, GroupDNs: true, Risk: true, AnyAttribute: true, Disabled: !s.undeclared}
}

func (s sceneDirectory) Profile(context.Context, string) (Profile, error) {
	return s.profile, s.failure(SourceDirectory)
}

func (s *scene) Assess(_ context.Context, ip netip.Addr) (Threat, error) {
	threat, err := s.threat, s.failure(SourceThreats)
	if err != nil {
		threat = Threat{Level: min(threat.Level, s.threatSeen.Level)}
		if s.threatSeen.Categories != nil {
			threat.Categories = s.threat.Categories
		}
	}
	if ip != s.req.IP && s.req.IP.Is4() {
		return Threat{}, err
	}
	return threat, err
}

func (s *scene) Record(ctx context.Context, user string, a Access) error {
	return s.history.Record(ctx, user, a)
}

func (s *scene) Forget(context.Context, string) error { return nil }

func (s *scene) Recent(ctx context.Context, user string) ([]Access, error) {
	past, err := s.history.Recent(ctx, user)
	return past, cmp.Or(s.failure(SourceHistory), err)
}

func (s *scene) Apply(ctx context.Context, now time.Time, ops []LedgerOp) error {
	if err := s.failure(SourceLedger); err != nil {
		return err
	}
	err := s.ledger.Apply(ctx, now, ops)
	for i := range ops {
		if s.isLive && s.badHabits && ops[i].Key[0] == byte(layout.Habits) && len(ops[i].Members) > 0 {
			ops[i].Members = []LedgerMember{{Name: strings.Repeat(ops[i].Members[0].Name, 3)}}
		}
	}
	return err
}

var sceneFunc = Func(func(ctx context.Context, _ Request) (bool, error) {
	s, isDeciding := ctx.Value(sceneKey{}).(*scene)
	if !isDeciding { // the past is being played
		return false, nil
	}
	if err := s.failure(SourceFunc); err != nil || errors.Is(s.says, ErrUnknown) {
		return false, cmp.Or(err, s.says)
	}
	return s.says == nil, nil
})

var sceneFacts = map[FactName]FactType{"n": FactNumber, "b": FactBoolean, "t": FactText}

func (w *smallWorld) scenes(yield func(*scene) bool) {
	g := generator{rand.New(rand.NewPCG(*proofSeed, 0))}
	for n := 0; ; n++ {
		s := &scene{
			req: login("ann", "192.0.2.1", 0), places: map[netip.Addr]Location{}, profile: Profile{Found: true},
			privateAsked: w.locatesPrivate,
		}
		s.req.Facts = &Facts{}
		rest := n
		for _, a := range w.axes {
			if w.sample > 0 {
				pick(g, a...)(s)
			} else {
				a[rest%len(a)](s)
				rest /= len(a)
			}
		}
		if rest > w.sample || !yield(s) {
			return
		}
	}
}

func (w *smallWorld) condition(g generator, depth int) Condition {
	if depth == 0 || g.IntN(3) == 0 {
		return pick(g, w.conditions...)
	}
	a, b := w.condition(g, depth-1), w.condition(g, depth-1)
	return pick(g, Not(a), All(a, b), All(a, Not(b)), Any(a, b))
}

var allActions = []Action{PostAuth, StepDown, Continue, StepUp, Captcha, Redirect, HardStop}

func (w *smallWorld) rule(g generator) Rule {
	r := Rule{
		Name: fmt.Sprint(g.Uint32()), When: w.condition(g, 2), Then: pick(g, allActions...), RedirectURL: "https://example.com/",
		OnError: pick(g, "", "", pick(g, allActions[2:]...)), ReportOnly: g.IntN(10) == 0,
	}
	if len(w.times) > 0 && g.coin() {
		r.From, r.Until = pick(g, time.Time{}, pick(g, w.times...)), pick(g, time.Time{}, pick(g, w.times...))
	}
	return r
}

// A trial is a policy, the logins that its assertions are about, and what came up for it.
type trial struct {
	policy Policy
	when   []Condition
	cameUp map[string]bool
}

// probe returns a policy whose outcome shows whether a condition is true, false, unknown or failed.
// Random policies often hide that, since a disabled account has the same effect as an unknown fact.
func probe(when Condition) Policy {
	return Policy{
		Workflow: WorkflowUsernameSecondFactorPassword, Facts: sceneFacts, Otherwise: HardStop, RedirectURL: "https://example.com/",
		Rules: []Rule{
			{Name: "true", When: when, Then: Redirect, RedirectURL: "https://example.com/", OnError: Captcha},
			{Name: "false", When: Not(when), Then: StepDown},
			{Name: "unknown", When: Any(PrivateIP(), Not(PrivateIP())), Then: Continue},
		},
	}
}

// trials returns a probe of each condition, and then random policies, each of them new or an edit of the one before.
func (w *smallWorld) trials(g generator) (trials []*trial) {
	for i, when := range append(w.conditions, w.conditions[0]) {
		trials = append(trials, &trial{probe(when), []Condition{when, Not(when), w.conditions[(i+2)%len(w.conditions)]}, map[string]bool{}})
	}
	for wanted := len(trials) + *proofPolicies; len(trials) < wanted; {
		p := Policy{
			Workflow: pick(g, WorkflowUsernamePassword, WorkflowUsernameAndPassword, WorkflowUsernameSecondFactorPassword),
			Facts:    sceneFacts, Otherwise: pick(g, allActions...), OnError: pick(g, allActions[2:]...), RedirectURL: "https://example.com/",
			InternalIP: pick(g, append(w.internalIPs, netip.Addr{})...), Disabled: g.IntN(40) == 0,
		}
		for range 1 + g.IntN(4) {
			p.Rules = append(p.Rules, w.rule(g))
		}
		if g.coin() {
			p = trials[len(trials)-1].policy
			p.Rules = slices.Clone(p.Rules)
			i, j := g.IntN(len(p.Rules)), g.IntN(len(p.Rules))
			if p.Rules[i], p.Rules[j] = p.Rules[j], p.Rules[i]; i == j {
				p.Rules[i].When = w.condition(g, 1)
			}
		}
		if p.Validate() == nil {
			when := []Condition{w.condition(g, 0), w.condition(g, 1), All(w.condition(g, 1), w.condition(g, 1)), p.Rules[0].When}
			trials = append(trials, &trial{p, when, map[string]bool{}})
		}
	}
	return trials
}

func outcomeOf(d Decision) LoginOutcome {
	switch {
	case d.NeedsCaptcha():
		return LoginCaptcha
	case d.Status == StatusRedirect:
		return LoginRedirect
	case !d.Allowed():
		return LoginRefused
	case d.NeedsSecondFactor():
		return LoginSecondFactor
	}
	return LoginNoSecondFactor
}

// reporting returns a policy that only reports which of some conditions are true, by their indexes.
func reporting(internalIP netip.Addr, conditions []Condition) *Policy {
	p := &Policy{Workflow: WorkflowUsername, Facts: sceneFacts, InternalIP: internalIP}
	for i, when := range conditions {
		p.Rules = append(p.Rules, Rule{Name: fmt.Sprint(i), When: when, Then: StepUp, ReportOnly: true})
	}
	return p
}

// play decides a scene under each policy, for each kind of account, with and without a CAPTCHA.
func (w *smallWorld) play(t *testing.T, s *scene, trials []*trial) {
	ctx := context.WithValue(t.Context(), sceneKey{}, s)
	s.history, s.ledger = pastStore{must(NewMemoryStore(HistoryLimits{Retention: 100 * 365 * day}))}, must(NewMemoryLedger(0))
	cfg := Config{
		Policy: *reporting(netip.Addr{}, w.conditions), Geo: sceneGeo{s}, Threats: s, Directory: sceneDirectory{s},
		History: s, Ledger: s, Model: s.model, Now: func() time.Time { return noon },
	}
	ev := mustNew(t, cfg)
	for _, happen := range s.past {
		happen(t, ev)
	}
	covered := make([][]string, len(trials))
	for i, tr := range trials {
		require.NoError(t, ev.Update(Update{Policy: reporting(tr.policy.InternalIP, tr.when)}))
		covered[i] = must(ev.Evaluate(ctx, s.req)).Reported
	}
	if s.isLive = true; !s.sameProcess {
		ev = mustNew(t, cfg)
	}
	require.NoError(t, ev.Update(Update{Policy: &cfg.Policy}))
	for range s.failedWhile {
		require.Error(t, ev.RecordFailure(ctx, s.req))
	}
	for n := range s.botsWhile {
		require.Error(t, ev.RecordFailure(ctx, bot(n)))
	}
	const enabled, disabled, directoryDown = 0, 1, 2
	var before [3][2]LoginOutcome
	isFound, down := s.profile.Found, s.down
	for i, tr := range trials {
		require.NoError(t, ev.Update(Update{Policy: &tr.policy}))
		for account := range before {
			if account == disabled && (!isFound || s.undeclared) {
				continue
			}
			if s.profile.Disabled, s.down = account == disabled, down; account == directoryDown {
				s.down = append(slices.Clone(down), SourceDirectory)
			}
			for solved := range 2 {
				s.req.CaptchaPassed = solved == 1
				d := s.decide(ctx, ev)
				outcome := outcomeOf(d)
				for _, when := range covered[i] {
					tr.cameUp[fmt.Sprint("outcome ", when, " ", outcome, " outages")] = true
					if !s.hasOutage() {
						tr.cameUp[fmt.Sprint("outcome ", when, " ", outcome)] = true
					}
				}
				if was := before[account][solved]; i > 0 && was != outcome {
					tr.cameUp[fmt.Sprint("change ", was, " ", outcome, " outages")] = true
					if !s.hasOutage() {
						tr.cameUp[fmt.Sprint("change ", was, " ", outcome)] = true
					}
				}
				before[account][solved] = outcome
				if !s.hasOutage() && account == enabled {
					for _, name := range append(d.Reported, d.Rule) {
						tr.cameUp["fires "+name] = true
					}
				}
			}
		}
	}
}

// A pastStore hides that a store is the in-memory one.
type pastStore struct{ HistoryStore }

func (s *scene) decide(ctx context.Context, ev *Evaluator) Decision {
	if !s.isAttempt {
		return must(ev.Evaluate(ctx, s.req))
	}
	d := must(ev.Begin(ctx, s.req))
	if d.Allowed() {
		_ = ev.Release(ctx, s.req) // the ledger may be down
	}
	return d
}

// predict returns what the prover says can come up, in the form that play notes it.
func (w *smallWorld) predict(t *testing.T, tr, previous *trial) map[string]bool {
	said := map[string]bool{}
	cfg := Config{Policy: tr.policy, Geo: sceneGeo{&scene{privateAsked: w.locatesPrivate}}, Now: func() time.Time { return noon }}
	for i, when := range tr.when {
		for _, outcome := range []LoginOutcome{LoginNoSecondFactor, LoginSecondFactor, LoginCaptcha, LoginRedirect, LoginRefused} {
			name, never := fmt.Sprint("outcome ", i, " ", outcome), []LoginOutcome{outcome}
			cfg.Policy.Assertions = append(cfg.Policy.Assertions,
				Assertion{Name: name, When: when, Never: never, IgnoreOutages: true}, Assertion{Name: name + " outages", When: when, Never: never})
		}
	}
	broken, err := Prove(cfg)
	require.NoError(t, err)
	for _, b := range broken {
		said[b.Assertion] = true
		t.Log(b)
	}
	if cfg.Policy = tr.policy; previous != nil {
		differences, err := Diff(previous.policy, cfg)
		require.NoError(t, err)
		for _, d := range differences {
			change := fmt.Sprint("change ", d.Before.Outcome, " ", d.After.Outcome)
			if said[change+" outages"] = true; !strings.Contains(d.Example.String(), " is down") {
				said[change] = true
			}
			t.Log(d)
		}
	}
	cfg.Threats, cfg.Directory = fake.Threats{}, fake.Users{}
	warnings := mustNew(t, cfg).Warnings()
	for _, r := range tr.policy.Rules {
		said["fires "+r.Name] = !tr.policy.Disabled && !slices.ContainsFunc(warnings, func(p Problem) bool {
			return p.Rule == r.Name && (strings.HasPrefix(p.Message, "can never fire") || strings.HasPrefix(p.Message, "lapsed"))
		})
	}
	maps.DeleteFunc(said, func(_ string, can bool) bool { return !can })
	return said
}

func TestTheProverAgreesWithTheEvaluator(t *testing.T) {
	for n, w := range smallWorlds(t) {
		t.Run(w.name, func(t *testing.T) {
			trials := w.trials(generator{rand.New(rand.NewPCG(*proofSeed, uint64(n)))})
			for s := range w.scenes {
				w.play(t, s, trials)
			}
			var previous *trial
			for i, tr := range trials {
				agrees := t.Run(fmt.Sprint(i), func(t *testing.T) {
					said := w.predict(t, tr, previous)
					for what := range tr.cameUp {
						assert.True(t, said[what] || what == "fires ", "the prover wrongly rules out: %s", what)
					}
					for what := range said {
						mayBeMissed := w.sample > 0 || w.looseOutages && strings.HasSuffix(what, "outages")
						assert.True(t, tr.cameUp[what] || mayBeMissed, "no scene has: %s", what)
					}
				})
				if previous = tr; !agrees {
					break
				}
			}
		})
	}
}

func TestEveryKindOfLeafIsInASmallWorld(t *testing.T) {
	kindOf := func(leaf tree.Leaf) string {
		if count, ok := leaf.(*tree.Count); ok {
			return fmt.Sprint("the count ", count.Of)
		}
		return fmt.Sprintf("%T", leaf)
	}
	used := map[string]bool{}
	for _, w := range smallWorlds(t) {
		cfg := Config{Policy: *reporting(netip.Addr{}, w.conditions), Geo: fake.Places{}, Threats: fake.Threats{}, Directory: fake.Users{}}
		for leaf := range tree.Inside(mustNew(t, cfg)).Policy().Leaves() {
			used[kindOf(leaf)] = true
		}
	}
	for _, kind := range tree.Kinds() {
		assert.True(t, used[kindOf(kind)], "%s needs a model in leaves.go, and a place in worlds_test.go", kindOf(kind))
	}
}

// A new setting of an old condition would be ignored in silence: the prover would take two
// conditions that differ only in it for one, and could then prove what is false.
func TestTheModelKnowsEverySetting(t *testing.T) {
	var settings []string
	for _, kind := range tree.Kinds() {
		leaf := reflect.TypeOf(kind).Elem()
		for field := range leaf.Fields() {
			settings = append(settings, leaf.Name()+"."+field.Name)
		}
	}
	slices.Sort(settings)
	assert.Equal(t, strings.Fields(`
		ASN.Owners Application.Names Attribute.Names Attribute.Spelling Attribute.Values BooleanFact.Fact BooleanFact.Value
		Continent.Codes Count.AtLeast Count.IPv4Prefix Count.IPv6Prefix Count.Of Count.Within Country.Codes Exposed.Within
		Func.Test Group.DNs Group.Names IP.Addresses LocalTime.Days LocalTime.Hours LocalTime.Zone LoginRiskAtLeast.Percentile
		Method.Methods NumberFact.Below NumberFact.Bound NumberFact.Fact Region.Codes Region.Countries RiskAtLeast.Score
		TextFact.Fact TextFact.Texts ThreatAtLeast.Level ThreatCategory.Categories Travel.ExceptCategories Travel.ExceptNetworks
		Travel.ExceptOwners Travel.IgnoreKnownNetworks Travel.KPH Travel.MinRadius TrustedDevice.Within User.IDs`,
	), slices.Compact(settings), "model the new setting, vary it in a small world, and only then list it here")
}

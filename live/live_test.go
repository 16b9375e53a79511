package live_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/maxmind/mmdbwriter/mmdbtype"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/live"
	"github.com/adaptauth/adaptauth/threatlist"
)

const client = "192.0.2.1"

var noRules = adaptauth.Policy{Workflow: adaptauth.WorkflowUsername}

// A journal is a log that a test can read while it is written.
type journal struct {
	mu   sync.Mutex
	text strings.Builder
}

func (j *journal) Write(line []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(line)
}

// take returns what was logged since it was last called.
func (j *journal) take() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	defer j.text.Reset()
	return j.text.String()
}

func open(t *testing.T, cfg live.Config) (*live.Service, *journal) {
	t.Helper()
	log := &journal{}
	cfg.Logger = slog.New(slog.NewTextHandler(log, nil))
	s, err := live.Open(t.Context(), cfg)
	require.NoError(t, err)
	return s, log
}

func stopWhen(condition string) string {
	return "workflow: username\nrules: [{when: {" + condition + "}, then: hard_stop}]\n"
}

func replace[T string | []byte](t *testing.T, path string, content T) {
	t.Helper()
	require.NoError(t, os.Rename(testkit.File(t, "next", content), path))
}

func decide(t *testing.T, s *live.Service, user string) adaptauth.Decision {
	t.Helper()
	d, err := s.Evaluate(t.Context(), adaptauth.Request{UserID: user, IP: netip.MustParseAddr(client)})
	require.NoError(t, err)
	return d
}

func anonymous(t *testing.T) []byte {
	return testkit.MMDB(t, 4, testkit.Records{"203.0.113.0/24": {"is_tor_exit_node": mmdbtype.Bool(true)}})
}

func TestRunTakesUpChangesAndStopsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		policy := testkit.File(t, "policy.yaml", stopWhen("group: leavers"))
		users := testkit.File(t, "users.csv", "user,groups\nann,staff\n")
		s, log := open(t, live.Config{PolicyFile: policy, UsersFile: users})
		go s.Run(t.Context()) // the bubble fails the test if it outlives the context

		replace(t, users, "user,groups\nann,leavers\n")
		assert.True(t, decide(t, s, "ann").Allowed())
		time.Sleep(5 * time.Second)
		assert.False(t, decide(t, s, "ann").Allowed())
		assert.Contains(t, log.take(), "msg=reloaded what=users")

		replace(t, policy, "workflow: [")
		time.Sleep(5 * time.Second)
		assert.False(t, decide(t, s, "ann").Allowed())
		assert.Equal(t, 1, strings.Count(log.take(), "the last good version stays"))
	})
}

func TestAPolicyWaitsForTheDatabaseThatItNeeds(t *testing.T) {
	policy := testkit.File(t, "policy.yaml", stopWhen("country: KP"))
	geo := testkit.File(t, "geo.mmdb", testkit.MMDB(t, 4, testkit.Records{client + "/32": testkit.Country("GB")}))
	s, log := open(t, live.Config{PolicyFile: policy, GeoFiles: []string{geo}})

	replace(t, policy, stopWhen("asn: 64500"))
	s.Reload(t.Context())
	assert.Contains(t, log.take(), "needs network owners")
	assert.Equal(t, []adaptauth.ConditionName{"country"}, s.Config().Policy.Conditions())

	owner := mmdbtype.Map{"autonomous_system_number": mmdbtype.Uint32(64500)}
	replace(t, geo, testkit.MMDB(t, 4, testkit.Records{client + "/32": owner}))
	s.Reload(t.Context())
	assert.NotContains(t, log.take(), "not reloaded")
	assert.False(t, decide(t, s, "ann").Allowed())
	assert.Equal(t, []adaptauth.ConditionName{"asn"}, s.Config().Policy.Conditions())
}

func TestABadModelLeavesTheLastGoodOne(t *testing.T) {
	builtIn, err := new(adaptauth.Model).MarshalJSON()
	require.NoError(t, err)
	model := testkit.File(t, "model.json", builtIn)
	policy := testkit.File(t, "policy.yaml", stopWhen("login_risk_at_least: 90"))
	s, log := open(t, live.Config{PolicyFile: policy, ModelFile: model})
	first := s.Config().Model
	require.NotNil(t, first)

	replace(t, model, builtIn[:len(builtIn)/2])
	s.Reload(t.Context())
	assert.Regexp(t, `the last good version stays" what=model error=".*model.json: .*damaged`, log.take())
	assert.Same(t, first, s.Config().Model)

	replace(t, model, builtIn)
	s.Reload(t.Context())
	assert.Contains(t, log.take(), "msg=reloaded what=model")
	assert.NotSame(t, first, s.Config().Model)
}

func TestWarningsAreLoggedAtTheStartAndWhenAFileBringsThem(t *testing.T) {
	policy := testkit.File(t, "policy.yaml", stopWhen("any: [{threat_at_least: extreme}, {risk_at_least: 50}]"))
	users := testkit.File(t, "users.csv", "user,risk\nann,10\n")
	lists := threatlist.Config{Lists: []threatlist.List{{Data: []byte("203.0.113.1\n")}}}
	s, log := open(t, live.Config{PolicyFile: policy, UsersFile: users, Threats: lists})
	assert.Regexp(t, "the policy has a warning.*extreme", log.take())

	replace(t, users, "user,groups\nann,staff\n")
	s.Reload(t.Context())
	assert.Regexp(t, "the policy has a warning.*risk scores", log.take())
	assert.Len(t, s.Warnings(), 2)
}

func TestListsDatabasesAndYourOwnFeedCountTogether(t *testing.T) {
	list := testkit.File(t, "list.txt", "198.51.100.1\n198.51.100.2\n")
	modified := time.Now().Add(-time.Hour).Truncate(time.Second)
	require.NoError(t, os.Chtimes(list, time.Time{}, modified))
	s, _ := open(t, live.Config{
		PolicyFile: testkit.File(t, "policy.yaml", stopWhen("threat_at_least: high")),
		GeoFiles:   []string{"../examples/starter/places.mmdb"},
		Threats: threatlist.Config{Lists: []threatlist.List{
			{Path: list}, {Path: testkit.File(t, "anonymous.mmdb", anonymous(t))},
		}},
		Base: adaptauth.Config{Threats: fake.DefaultThreats()},
	})
	s.Reload(t.Context())
	for ip, allowed := range map[string]bool{"198.51.100.1": false, "203.0.113.7": false, string(fake.Botnet): false, client: true} {
		d, err := s.Evaluate(t.Context(), adaptauth.Request{UserID: "ann", IP: netip.MustParseAddr(ip)})
		require.NoError(t, err)
		assert.Equal(t, allowed, d.Allowed(), ip)
	}
	require.Len(t, s.Lists(), 1)
	assert.Equal(t, 2, s.Lists()[0].Entries)
	assert.Len(t, s.Updated(), 3)
	assert.True(t, modified.Equal(s.Updated()["list.txt"]))
	assert.Contains(t, s.Updated(), "geo")
	assert.Contains(t, s.Updated(), "anonymous.mmdb")
}

func TestListsAndThreatDatabasesHaveAMaximumAge(t *testing.T) {
	policy := testkit.File(t, "policy.yaml", stopWhen("threat_at_least: high"))
	const centuries = 200 * 365 * 24 * time.Hour
	for name, content := range map[string][]byte{"anonymous.mmdb": anonymous(t), "list.txt": []byte("203.0.113.1\n")} {
		for maxAge, stale := range map[time.Duration]bool{0: false, time.Nanosecond: true, centuries: false} {
			lists := []threatlist.List{{Path: testkit.File(t, name, content), MaxAge: maxAge}}
			s, log := open(t, live.Config{PolicyFile: policy, Threats: threatlist.Config{Lists: lists}})
			assert.Equal(t, stale, decide(t, s, "ann").Degraded, name, maxAge)
			assert.Equal(t, stale, len(s.Warnings()) == 1, name, maxAge)
			assert.Equal(t, stale, strings.Contains(log.take(), name), name, maxAge)
		}
	}
}

// A server is a store whose answers a test sets.
type server struct {
	adaptauth.HistoryStore
	adaptauth.Ledger
	check, checkLedger, damage error
	prunings                   atomic.Int32
}

func newServer(t *testing.T) *server {
	memory, err := adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
	require.NoError(t, err)
	ledger, err := adaptauth.NewMemoryLedger(0)
	require.NoError(t, err)
	return &server{HistoryStore: memory, Ledger: ledger}
}

func (s *server) Check(context.Context) error       { return s.check }
func (s *server) CheckLedger(context.Context) error { return s.checkLedger }
func (s *server) Err() error                        { return s.damage }

func (s *server) Prune(context.Context) error {
	s.prunings.Add(1)
	return s.damage
}

type checkedDirectory struct {
	fake.Users
	warnings []string
	err      error
}

func (d checkedDirectory) Check(context.Context) ([]string, error) { return d.warnings, d.err }

func TestAnOutageIsAWarningAndAWrongSettingAnError(t *testing.T) {
	outage, wrong := fmt.Errorf("%w: no route", adaptauth.ErrUnavailable), errors.New("permission denied")
	for source, base := range map[string]func(error) adaptauth.Config{
		"directory": func(err error) adaptauth.Config {
			return adaptauth.Config{Policy: noRules, Directory: checkedDirectory{err: err}}
		},
		"history": func(err error) adaptauth.Config {
			store := newServer(t)
			store.check = err
			return adaptauth.Config{Policy: noRules, History: store}
		},
	} {
		s, log := open(t, live.Config{Base: base(outage)})
		assert.Regexp(t, "cannot be reached.*no route", log.take())
		require.Len(t, s.Warnings(), 1)
		assert.EqualValues(t, source, s.Warnings()[0].Missing)

		_, err := live.Open(t.Context(), live.Config{Base: base(wrong)})
		assert.ErrorIs(t, err, wrong)
	}

	directory := checkedDirectory{warnings: []string{"no group is under the base"}}
	s, log := open(t, live.Config{Base: adaptauth.Config{Policy: noRules, Directory: directory}})
	assert.Contains(t, log.take(), "no group is under the base")
	assert.Len(t, s.Warnings(), 1)
}

func TestTheLedgerIsTriedOnlyForAPolicyThatReadsIt(t *testing.T) {
	store := newServer(t)
	store.checkLedger = errors.New("no right to make the table")
	for _, base := range []adaptauth.Config{{History: store}, {Ledger: store}} {
		cfg := live.Config{PolicyFile: testkit.File(t, "policy.yaml", stopWhen("user: bob")), Base: base}
		s, log := open(t, cfg)

		replace(t, cfg.PolicyFile, stopWhen("failures: {at_least: 10, within: 15m}"))
		s.Reload(t.Context())
		assert.Regexp(t, "the last good version stays.*no right", log.take())
		assert.False(t, decide(t, s, "bob").Allowed())

		for _, condition := range []string{
			"failed_users: {at_least: 10, within: 1h}", "known_device: true", "login_risk_at_least: 90",
			"country: KP, not: {trusted_device: {within: 30d}}",
		} {
			replace(t, cfg.PolicyFile, stopWhen(condition))
			cfg.Base.Geo = fake.DefaultPlaces()
			_, err := live.Open(t.Context(), cfg)
			assert.ErrorIs(t, err, store.checkLedger, condition)
		}
	}
}

func TestTheStoreIsPrunedAndItsDamageShown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := newServer(t)
		store.damage = errors.New("cut short")
		s, log := open(t, live.Config{Base: adaptauth.Config{Policy: noRules, History: store}, WatchInterval: time.Hour})
		go s.Run(t.Context())
		time.Sleep(150 * time.Minute)
		assert.EqualValues(t, 3, store.prunings.Load())
		assert.Contains(t, log.take(), `"expired history not removed" error="cut short"`)
		assert.ErrorIs(t, s.Err(), store.damage)
	})
}

func TestOpenNamesEveryFault(t *testing.T) {
	absent := func(name string) string { return filepath.Join(t.TempDir(), name) }
	_, err := live.Open(t.Context(), live.Config{
		PolicyFile: absent("policy.yaml"), GeoFiles: []string{absent("geo.mmdb")}, UsersFile: absent("users.csv"),
		ModelFile: absent("model.json"),
		Threats:   threatlist.Config{Lists: []threatlist.List{{Path: absent("list.txt")}, {Path: absent("tor.mmdb")}}},
	})
	for _, name := range []string{"policy.yaml", "geo.mmdb", "users.csv", "model.json", "list.txt", "tor.mmdb"} {
		assert.ErrorContains(t, err, name)
	}
	counted := threatlist.Config{Lists: []threatlist.List{{Path: "tor.mmdb", MinCount: 2}}}
	for want, cfg := range map[string]live.Config{
		"set PolicyFile":             {},
		"PolicyFile and Base.Policy": {PolicyFile: "x", Base: adaptauth.Config{Policy: noRules}},
		"GeoFiles and Base.Geo":      {PolicyFile: "x", GeoFiles: []string{"x"}, Base: adaptauth.Config{Geo: fake.Failing{}}},
		"UsersFile and":              {PolicyFile: "x", UsersFile: "x", Base: adaptauth.Config{Directory: fake.Failing{}}},
		"cannot be negative":         {PolicyFile: "x", WatchInterval: -1},
		"minimum count":              {PolicyFile: "x", Threats: counted},
		"needs a geolocation source": {PolicyFile: testkit.File(t, "policy.yaml", stopWhen("country: KP"))},
	} {
		_, err := live.Open(t.Context(), cfg)
		assert.ErrorContains(t, err, want)
	}
}

func TestNoDriverIsLinked(t *testing.T) {
	imports, err := exec.Command("go", "list", "-deps", ".").Output()
	require.NoError(t, err)
	assert.NotRegexp(t, "pgx|redis|bbolt|ldap|cobra|prometheus", string(imports))
}

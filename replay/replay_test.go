package replay_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/replay"
)

func travelPolicy(then adaptauth.Action) adaptauth.Policy {
	return adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, Rules: []adaptauth.Rule{
		{Name: "abroad", When: adaptauth.NewCountry(), Then: adaptauth.StepUp, ReportOnly: true},
		{Name: "travel", When: adaptauth.Travel{FasterThan: 500 * adaptauth.MPH}, Then: then},
	}}
}

func config() replay.Config {
	return replay.Config{Base: adaptauth.Config{
		Policy: travelPolicy(adaptauth.HardStop), Geo: fake.DefaultPlaces(), History: fake.Failing{},
		Observer: func(context.Context, adaptauth.Event) { panic("a replay reached the service's observer") },
	}}
}

var places = strings.NewReplacer("London", string(fake.London), "Sydney", string(fake.Sydney))

// run returns the report, and the first letter of each status in turn.
func run(t *testing.T, text string, format replay.Format, cfg replay.Config) (*replay.Report, string) {
	t.Helper()
	logins, err := replay.Read(strings.NewReader(text), format)
	require.NoError(t, err, text)
	var statuses strings.Builder
	cfg.Each = func(r replay.Result) error { return statuses.WriteByte(r.Decision.Status[0]) }
	report, err := replay.Run(t.Context(), logins, cfg)
	require.NoError(t, err)
	return report, statuses.String()
}

// A failure leaves no history, and a success does though the policy would have stopped it.
var story = []struct {
	minute     int
	user, from string
	ok         bool
}{{0, "Zoë", "London", true}, {1, "ZOË", "Sydney", false}, {2, "zoë", "Sydney", true}, {3, "zoë", "Sydney", true}, {3, "bob", "Sydney", true}}

func tell(header, row string) string {
	for _, s := range story {
		header += places.Replace(fmt.Sprintf(row, s.minute, s.user, s.from, s.ok, 1_000_000_020+60*s.minute))
	}
	return header
}

func TestEveryFormGivesTheSameResult(t *testing.T) {
	for text, format := range map[string]replay.Format{
		tell("time,user,ip,success\n", "2001-01-01T00:0%d:00Z,%s,%s,%[4]t\n"):                               {},
		tell("Logins, January\n\nResult;User Name;TIMESTAMP;Client IP\n", ";;;\n%[4]t;%[2]s;%[5]d;%[3]s\n"): {},
		tell("Date\tTime\tuser_id\tsrc_ip\tok\n", "01/02/2001\t00:0%d\t\"%s\"\t%s:443\t%[4]t\n"):            {DateOrder: replay.DayFirst},
		tell("t,who,from,status,fine\n", "%[5]d000,%[2]s,%[3]s,200,%[4]t\n"):                                {TimeColumn: "t", UserColumn: "WHO", IPColumn: "from", SuccessColumn: "fine"},
		tell("", `{"ts": %[5]d, "userId": %[2]q, "ip_address": %[3]q, "success": %[4]t}`+"\n"):              {},
		tell("", `{"@timestamp": %[5]d, "user": {"name": %[2]q}, "ip": %[3]q, "ok": "%[4]t"}`+"\n"):         {UserColumn: "user.name"},
	} {
		for form, content := range testkit.AsSaved(t, text) {
			report, statuses := run(t, string(content), format, config())
			assert.Equal(t, "CHHCC", statuses, "%s\n%s", form, text)
			assert.Equal(t, replay.Count{Logins: 5, Users: 2}, report.Total)
			assert.Zero(t, report.Unreadable.Count)
		}
	}
}

func TestWithoutASuccessColumnEveryRowIsHistory(t *testing.T) {
	for header, format := range map[string]replay.Format{"time,user,ip,note\n": {}, "time,user,ip,status\n": {SuccessColumn: "-"}} {
		_, statuses := run(t, tell(header, "%[5]d,%[2]s,%[3]s,%[4]t\n"), format, config())
		assert.Equal(t, "CHCCC", statuses)
	}
}

func TestTheOrderOfTheFileChangesNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	rows := make([]string, 300)
	for i := range rows {
		rows[i] = fmt.Sprintf("%d,u%d,198.18.%d.1,%t", 1_000_000_000+random.IntN(30)*9000, random.IntN(5), 1+random.IntN(7), random.IntN(4) > 0)
	}
	want, _ := run(t, "time,user,ip,success\n"+strings.Join(rows, "\n"), replay.Format{}, config())
	random.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	got, _ := run(t, "time,user,ip,success\n"+strings.Join(rows, "\n"), replay.Format{}, config())
	assert.Equal(t, want, got)
	assert.Len(t, got.Statuses, 2)
}

func TestALongLogIsDecidedAsOneEvaluatorWould(t *testing.T) {
	random, text := rand.New(rand.NewPCG(1, 1)), bytes.NewBufferString("time,user,ip\n")
	const rows = 20_000
	for i := range rows {
		fmt.Fprintf(text, "%d,%c%d,198.18.%d.1\n", 1_000_000_000+i*7919%rows*30, "uU"[i%2], random.IntN(1000), 1+random.IntN(7))
	}
	logins, err := replay.Read(text, replay.Format{})
	require.NoError(t, err)
	cfg := config()
	cfg.Limits.Retention = 12 * time.Hour
	store, err := adaptauth.NewMemoryStore(cfg.Limits)
	require.NoError(t, err)
	ev, err := adaptauth.New(adaptauth.Config{Policy: cfg.Base.Policy, Geo: cfg.Base.Geo, History: store})
	require.NoError(t, err)
	next := time.Unix(1_000_000_000, 0).UTC()
	cfg.Each = func(r replay.Result) error {
		req := adaptauth.Request{UserID: r.UserID, IP: r.IP, Time: r.Time}
		want, err := ev.Evaluate(t.Context(), req)
		require.Equal(t, next, r.Time)
		next = next.Add(30 * time.Second)
		require.Equal(t, want, r.Decision)
		return errors.Join(err, ev.RecordAccess(t.Context(), req))
	}
	report, err := replay.Run(t.Context(), logins, cfg)
	require.NoError(t, err)
	assert.Equal(t, replay.Count{Logins: rows, Users: 1000}, report.Total)
}

func TestAChangeWithinAStatusIsShown(t *testing.T) {
	cfg := config()
	cfg.Compare = new(cfg.Base.Policy)
	cfg.Compare.Workflow = adaptauth.WorkflowUsername
	report, _ := run(t, "time,user,ip\n1000000000,ann,::1\n", replay.Format{}, cfg)
	assert.Contains(t, report.String(), "continued to password  continued to none")
}

func TestReport(t *testing.T) {
	cfg := config()
	cfg.Compare = new(travelPolicy(adaptauth.StepUp))
	text := tell("time,user,ip,success\n", "%[5]d,%[2]s\u202e,%[3]s,%[4]t\n") +
		"soon,ann,::1,true\n1000000000,,::1,true\n1000000000,ann,::g,true\n1000000000,ann,::1,maybe\n1000000000,ann,::1\n" +
		"1000000000,\"ann,::1,true\n1000000000,zo\xeb,::1,true\n1000000000," + strings.Repeat("x", 2000) + ",::1,true\n" +
		"1000000000,a\x1bb,::1,true\n"
	report, _ := run(t, text, replay.Format{}, cfg)
	assert.Equal(t, string(testkit.Read(t, "testdata/report.txt")), report.String()+"\n")
}

func TestADegradedRunSaysSo(t *testing.T) {
	cfg := config()
	cfg.Base.Geo = fake.Failing{}
	report, _ := run(t, tell("time,user,ip\n", "%[5]d,%[2]s,%[3]s\n"), replay.Format{}, cfg)
	assert.Contains(t, report.String(), "1 decision degraded, first by: geo failed")
}

func TestLogsThatAreRefused(t *testing.T) {
	packed := testkit.Gzip(t, tell("time,user,ip\n", "%[5]d,%[2]s,%[3]s\n"))
	for text, want := range map[string]string{
		"":                          "empty",
		"time,user,ip\n":            "no login",
		"1000000000,ann,::1\n":      "no header row",
		"time,user,host\n":          `none of ["time" "user" "host"] is the address`,
		"time,user,ip,User\n":       `"user" is there twice`,
		"time,user,ip\nx,ann,::1\n": "none of the 1 rows can be read; line 2",
		`[{"time": 1}]`:             `no key is the user among ["time"]`,
		`{"time": 1, "ip": "::1"}`:  "no key is the user",
		`{"time": 1000000000, "user": "a", "user": "b", "ip": "::1"}`:         "twice",
		`{"time": 1000000000, "user": "a", "ip": "::1", "outcome": {"x": 1}}`: "neither true nor false",
		"time,user,ip\n01/01/2025 10:00,a,::1\n01/02/2025 10:00,a,::1\n":      `line 3: "01/02/2025 10:00": the date could be day-first`,
		string(packed[:len(packed)-12]):                                       "cut short",
	} {
		_, err := replay.Read(strings.NewReader(text), replay.Format{})
		assert.ErrorContains(t, err, want)
	}
}

func TestRunStopsWhenTold(t *testing.T) {
	logins, err := replay.Read(strings.NewReader(tell("time,user,ip\n", "%[5]d,%[2]s,%[3]s\n")), replay.Format{})
	require.NoError(t, err)
	cfg, enough := config(), errors.New("enough")
	cfg.Each = func(replay.Result) error { return enough }
	_, err = replay.Run(t.Context(), logins, cfg)
	assert.ErrorIs(t, err, enough)

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = replay.Run(ctx, logins, config())
	assert.ErrorIs(t, err, context.Canceled)
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(tell("title\ndate;time;user;ip;success\n", "13/1/2001;0:0%d PM +01;\"%s\";%s;%[4]t\n")))
	f.Add([]byte(tell("", `{"ts": %[5]d, "user": %[2]q, "ip": %[3]q, "success": %[4]t}`+"\n")))
	for _, path := range storyFiles(f) {
		f.Add(testkit.Read(f, path))
	}
	for _, name := range []string{"sshd-key-only.log", "keycloak-users.log", "keycloak-syslog-json.log", "microsoft-365-audit.csv"} {
		f.Add([]byte(caseFile(f, name)))
	}
	f.Add([]byte(tableOf("method,guess,captcha_passed,facts,fact.a", `code,7f,y,"{""b"": 1}",x`)))
	f.Fuzz(func(t *testing.T, data []byte) {
		logins, err := replay.Read(bytes.NewReader(data), replay.Format{})
		if err != nil {
			return
		}
		cfg, page := config(), &strings.Builder{}
		cfg.HTML = page
		if report, err := replay.Run(t.Context(), logins, cfg); err == nil {
			require.NotContains(t, page.String(), "<script")
			require.LessOrEqual(t, report.Total.Logins, logins.Len())
			require.NotContains(t, report.String(), "\x1b")
		}
	})
}

func Example() {
	file, err := os.Open("../examples/starter/logins.csv")
	if err != nil {
		log.Fatal(err)
	}
	logins, err := replay.Read(file, replay.Format{})
	if err := errors.Join(err, file.Close()); err != nil {
		log.Fatal(err)
	}
	report, err := replay.Run(context.Background(), logins, replay.Config{Base: adaptauth.Config{Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword,
		Rules:    []adaptauth.Rule{{Name: "new network", When: adaptauth.NewNetwork(), Then: adaptauth.StepUp}},
	}}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d of %d logins would step up\n", report.Rules[0].Logins, report.Total.Logins)
	// Output: 7 of 51 logins would step up
}

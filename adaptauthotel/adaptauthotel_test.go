package adaptauthotel_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"maps"
	"net/netip"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/adaptauthotel"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

// collect gives counts, and ages in whole hours.
func collect(t *testing.T, reader metric.Reader) map[string]int {
	var all metricdata.ResourceMetrics
	require.NoError(t, reader.Collect(t.Context(), &all))
	got := map[string]int{}
	for _, m := range all.ScopeMetrics[0].Metrics {
		add := func(attributes attribute.Set, value int) {
			got[m.Name+" "+attributes.Encoded(attribute.DefaultEncoder())] = value
		}
		switch data := m.Data.(type) {
		case metricdata.Sum[int64]:
			for _, point := range data.DataPoints {
				add(point.Attributes, int(point.Value))
			}
		case metricdata.Gauge[int64]:
			for _, point := range data.DataPoints {
				add(point.Attributes, int(point.Value))
			}
		case metricdata.Histogram[float64]:
			for _, point := range data.DataPoints {
				add(point.Attributes, int(point.Count))
			}
		case metricdata.Gauge[float64]:
			for _, point := range data.DataPoints {
				add(point.Attributes, int(point.Value/3600))
			}
		}
	}
	return got
}

func TestMetrics(t *testing.T) {
	reader := metric.NewManualReader()
	metrics, err := adaptauthotel.New(adaptauthotel.Config{
		MeterProvider: metric.NewMeterProvider(metric.WithReader(reader)),
		Attributes:    []attribute.KeyValue{attribute.String("realm", "x")},
		DataUpdated:   func() map[string]time.Time { return map[string]time.Time{"geo": time.Now().Add(-150 * time.Minute)} },
	})
	require.NoError(t, err)
	ev, err := adaptauth.New(adaptauth.Config{History: fake.Failing{}, Observer: metrics.Observe, Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsername,
		Rules: []adaptauth.Rule{
			{Name: "watch", When: adaptauth.User("ann"), Then: adaptauth.StepUp, ReportOnly: true},
			{Name: "leavers", When: adaptauth.User("jdoe"), Then: adaptauth.HardStop},
			{Name: "new", When: adaptauth.NewNetwork(), Then: adaptauth.StepUp},
		},
	}})
	require.NoError(t, err)
	for _, user := range []string{"ann", "bob", "jdoe"} {
		_, err := ev.Evaluate(t.Context(), adaptauth.Request{UserID: user, IP: fake.Oslo.IP()})
		require.NoError(t, err)
	}
	require.Error(t, ev.RecordAccess(t.Context(), adaptauth.Request{UserID: "ann", IP: fake.Oslo.IP()}))

	want := map[string]int{
		"adaptauth.decisions degraded=false,realm=x,rule=leavers,status=HardStop": 1,
		"adaptauth.decisions degraded=true,realm=x,rule=new,status=TwoFactor":     2,
		"adaptauth.reports realm=x,rule=watch":                                    1,
		"adaptauth.source.failures operation=decision,realm=x,source=history":     2,
		"adaptauth.source.failures operation=access,realm=x,source=history":       1,
		"adaptauth.duration operation=decision,realm=x":                           3,
		"adaptauth.duration operation=access,realm=x":                             1,
		"adaptauth.data.age name=geo,realm=x":                                     2,
		"adaptauth.outcomes method=password,outcome=passed,realm=x":               1,
		"adaptauth.logins realm=x,second_factor=false":                            1,
	}
	assert.Equal(t, want, aboveZero(collect(t, reader), ""))
	require.NoError(t, metrics.Close())
	assert.Len(t, aboveZero(collect(t, reader), ""), len(want)-1)
}

func aboveZero(series map[string]int, pattern string) map[string]int {
	maps.DeleteFunc(series, func(name string, n int) bool { return n == 0 || !regexp.MustCompile(pattern).MatchString(name) })
	return series
}

func TestEachLoginAndChallengeCountsOnce(t *testing.T) {
	reader := metric.NewManualReader()
	metrics, err := adaptauthotel.New(adaptauthotel.Config{MeterProvider: metric.NewMeterProvider(metric.WithReader(reader))})
	require.NoError(t, err)
	ev, err := adaptauth.New(adaptauth.Config{Observer: metrics.Observe, Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword,
		Rules: []adaptauth.Rule{
			{Name: "guessing", When: adaptauth.Failures{AtLeast: 2, Within: time.Hour}, Then: adaptauth.HardStop},
			{Name: "no robot", When: adaptauth.User("nobody"), Then: adaptauth.Captcha},
			{Name: "robot", When: adaptauth.User("dan"), Then: adaptauth.Captcha},
			{Name: "new", When: adaptauth.NoHistory(), Then: adaptauth.StepUp},
		},
	}})
	require.NoError(t, err)
	metrics.ReportSite(ev)
	atStart := collect(t, reader)
	assert.Empty(t, aboveZero(maps.Clone(atStart), ""))

	step := func(req adaptauth.Request, isRight bool) {
		req.IP = fake.Oslo.IP()
		_, ticket, err := ev.Start(t.Context(), req, adaptauth.Step{Send: req.Method == "sms"})
		require.NoError(t, err)
		for i := 0; i < 2 && ticket != ""; i++ { // a client may finish a ticket again
			_, err = ev.Finish(t.Context(), ticket, adaptauth.Answer{Right: isRight})
			require.NoError(t, err)
		}
	}
	step(adaptauth.Request{UserID: "ann"}, true)
	step(adaptauth.Request{UserID: "ann", Method: "sms"}, true)
	step(adaptauth.Request{UserID: "ann", SecondFactor: true}, false)
	step(adaptauth.Request{UserID: "ann", SecondFactor: true}, true)
	step(adaptauth.Request{UserID: "ann", CaptchaPassed: true}, true) // nobody asked for that
	step(adaptauth.Request{UserID: "bob"}, true)                      // he never gives the code
	step(adaptauth.Request{UserID: "eve", Method: "passkey", SecondFactor: true}, true)
	for range 3 {
		step(adaptauth.Request{UserID: "cy"}, false)
	}
	step(adaptauth.Request{UserID: "dan"}, false)
	step(adaptauth.Request{UserID: "dan", CaptchaPassed: true}, false)

	assert.Equal(t, map[string]int{
		"adaptauth.challenges kind=second_factor,rule=new":                2,
		"adaptauth.challenges.passed kind=second_factor,rule=new":         1,
		"adaptauth.challenges kind=captcha,rule=robot":                    1,
		"adaptauth.challenges.passed kind=captcha,rule=robot":             1,
		"adaptauth.refusals rule=guessing":                                1,
		"adaptauth.logins second_factor=true":                             2,
		"adaptauth.logins second_factor=false":                            1,
		"adaptauth.sendings ":                                             1,
		"adaptauth.outcomes method=password,outcome=second_factor_needed": 2,
		"adaptauth.outcomes method=password,outcome=passed":               1,
		"adaptauth.outcomes method=password,outcome=wrong":                3,
		"adaptauth.outcomes method=password,outcome=refused":              1,
		"adaptauth.outcomes method=password,outcome=captcha_needed":       1,
		"adaptauth.outcomes method=other,outcome=passed":                  1,
		"adaptauth.outcomes method=code,outcome=wrong":                    1,
		"adaptauth.outcomes method=code,outcome=passed":                   1,
		"adaptauth.outcomes method=passkey,outcome=passed":                1,
	}, aboveZero(collect(t, reader), "challenges|refusals|logins|sendings|outcomes"))
	for name := range collect(t, reader) {
		if !strings.HasPrefix(name, "adaptauth.decisions") && !strings.HasPrefix(name, "adaptauth.duration") {
			assert.Contains(t, atStart, name)
		}
	}
}

func TestTheAlertRules(t *testing.T) {
	const tests = "testdata/alerts_test.yaml"
	out, err := exec.Command(testkit.Program(t, "promtool", "prometheus"), "test", "rules", tests).CombinedOutput()
	require.NoError(t, err, "%s", out)
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllSubmatch(testkit.Read(t, "alerts.yaml"), -1) {
		assert.Contains(t, string(testkit.Read(t, tests)), "- alertname: "+string(alert[1]))
		assert.Contains(t, string(testkit.Read(t, "../docs/operating.md")), string(alert[1]))
	}
}

func TestStepsLocksAndAttacks(t *testing.T) {
	reader := metric.NewManualReader()
	metrics, err := adaptauthotel.New(adaptauthotel.Config{MeterProvider: metric.NewMeterProvider(metric.WithReader(reader))})
	require.NoError(t, err)
	clock := new(fake.Clock)
	ev, err := adaptauth.New(adaptauth.Config{Observer: metrics.Observe, Now: clock.Now, Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword,
		Rules: []adaptauth.Rule{
			{Name: "guessing", When: adaptauth.Failures{AtLeast: 2, Within: time.Hour}, Then: adaptauth.HardStop},
			{Name: "spraying", When: adaptauth.FailedUsers{AtLeast: 2, Within: time.Hour}, Then: adaptauth.HardStop},
			{Name: "botnet", When: adaptauth.All(adaptauth.UnderAttack(), adaptauth.Stranger()), Then: adaptauth.Captcha},
		},
	}})
	require.NoError(t, err)
	metrics.ReportSite(ev)
	guess := func(req adaptauth.Request) adaptauth.StepOutcome {
		clock.Advance(time.Second)
		result, err := ev.Try(t.Context(), req, adaptauth.Step{Check: func(context.Context) (bool, error) { return false, nil }})
		require.NoError(t, err)
		return result.Outcome
	}
	for _, method := range []adaptauth.Method{"sms", "sms", "push", "code"} {
		guess(adaptauth.Request{UserID: "ann", IP: fake.Oslo.IP(), Method: method})
	}
	assert.Subset(t, collect(t, reader), map[string]int{
		"adaptauth.steps method=other,outcome=wrong":  3,
		"adaptauth.steps method=code,outcome=allowed": 1,
		"adaptauth.locks method=other,rule=guessing":  1,
		"adaptauth.attacks change=start":              0,
		"adaptauth.under_attack ":                     0,
	})

	guess(adaptauth.Request{UserID: "bob", IP: fake.Oslo.IP()})
	guess(adaptauth.Request{UserID: "cy", IP: fake.Oslo.IP()})
	turnedBack := 0
	for n := range byte(100) {
		if guess(adaptauth.Request{UserID: fmt.Sprint(n), IP: netip.AddrFrom4([4]byte{198, 19, n, 1})}) == adaptauth.StepNeedsCaptcha {
			turnedBack++
		}
	}
	assert.Subset(t, collect(t, reader), map[string]int{"adaptauth.under_attack ": 1})
	clock.Advance(48 * time.Hour)
	assert.Subset(t, collect(t, reader), map[string]int{"adaptauth.under_attack ": 0}, "it ends though nobody logs in")
	guess(adaptauth.Request{UserID: "dan", IP: fake.Paris.IP(), CaptchaPassed: true})
	guess(adaptauth.Request{UserID: "eve", IP: fake.Tokyo.IP()})
	got := collect(t, reader)
	assert.Subset(t, got, map[string]int{
		"adaptauth.blocks rule=spraying":                  1,
		"adaptauth.steps method=password,outcome=refused": 1,
		"adaptauth.steps method=password,outcome=captcha": turnedBack,
		"adaptauth.captchas.passed ":                      1,
		"adaptauth.attacks change=start":                  1,
		"adaptauth.attacks change=end":                    1,
	})
	assert.NotContains(t, got, "adaptauth.duration operation=lock")
}

func Example() {
	metrics, err := adaptauthotel.New(adaptauthotel.Config{})
	if err != nil {
		log.Fatal(err)
	}
	evaluator, err := adaptauth.New(adaptauth.Config{
		Policy:   adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword},
		Observer: adaptauth.Observers(adaptauth.AuditLog(slog.Default()), metrics.Observe),
	})
	if err != nil {
		log.Fatal(err)
	}
	metrics.ReportSite(evaluator)
}

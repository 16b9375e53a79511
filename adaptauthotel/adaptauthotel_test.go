package adaptauthotel_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"net/netip"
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
	}
	assert.Equal(t, want, collect(t, reader))
	require.NoError(t, metrics.Close())
	assert.Len(t, collect(t, reader), len(want)-1)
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
	})

	guess(adaptauth.Request{UserID: "bob", IP: fake.Oslo.IP()})
	guess(adaptauth.Request{UserID: "cy", IP: fake.Oslo.IP()})
	turnedBack := 0
	for n := range byte(100) {
		if guess(adaptauth.Request{UserID: fmt.Sprint(n), IP: netip.AddrFrom4([4]byte{198, 19, n, 1})}) == adaptauth.StepNeedsCaptcha {
			turnedBack++
		}
	}
	clock.Advance(48 * time.Hour)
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
	_, err = adaptauth.New(adaptauth.Config{
		Policy:   adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword},
		Observer: adaptauth.Observers(adaptauth.AuditLog(slog.Default()), metrics.Observe),
	})
	if err != nil {
		log.Fatal(err)
	}
}

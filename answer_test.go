package adaptauth_test

import (
	"context"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	tree "github.com/adaptauth/adaptauth/internal/policy"
)

func TestEveryKindOfLeafHasAnAnswerAndEvidence(t *testing.T) {
	p := Policy{Workflow: WorkflowUsernamePassword, Facts: map[FactName]FactType{"n": FactNumber, "b": FactBoolean, "t": FactText}}
	for _, condition := range []Condition{
		IP("192.0.2.1"), PrivateIP(), Application("mail"), LocalTime{Hours: "08:00-18:00", Zone: time.UTC}, MethodIn(MethodCode), Sending(),
		FactBelow("n", 1), FactIs("b", true), FactIn("t", "x"), Func(func(context.Context, Request) (bool, error) { return true, nil }),
		ThreatAtLeast(ThreatLow), ThreatCategory(CategoryTor), Country("GB"), Region("US-WA"), Continent("EU"), Unlocated(), ASN(1),
		Travel{FasterThan: 500 * MPH}, NewCountry(), NewNetwork(), NoHistory(), LoginRiskAtLeast(90),
		User("ann"), Group("staff"), Attribute("title", "boss"), RiskAtLeast(1), RiskUnknown(),
		Failures{AtLeast: 1, Within: time.Hour}, FailedUsers{AtLeast: 1, Within: time.Hour},
		Attempts{AtLeast: 1, Within: time.Hour}, Attempts{AtLeast: 1, Within: time.Hour, PerAddress: true},
		Attempts{AtLeast: 1, Within: time.Hour, PerSite: true},
		KnownDevice(), TrustedDevice(time.Hour), Stranger(), UnderAttack(), Exposed(time.Hour),
	} {
		p.Rules = append(p.Rules, Rule{When: condition, Then: StepUp, ReportOnly: true})
	}
	e, err := New(Config{
		Policy: p, Directory: RequestProfiles(),
		Geo:     GeoResolverFunc(func(context.Context, netip.Addr) (Location, error) { return Location{}, nil }),
		Threats: ThreatFeedFunc(func(context.Context, netip.Addr) (Threat, error) { return Threat{}, nil }),
	})
	require.NoError(t, err)

	var kinds, used []string
	for _, kind := range tree.Kinds() {
		kinds = append(kinds, fmt.Sprintf("%T %s", kind, kind.Name()))
	}
	for leaf := range tree.Inside(e).Policy().Leaves() {
		used = append(used, fmt.Sprintf("%T %s", leaf, leaf.Name()))
	}
	require.Equal(t, kinds, used)

	x, err := e.Explain(t.Context(), Request{UserID: "ann", IP: netip.MustParseAddr("192.0.2.1"), Profile: &Profile{}})
	require.NoError(t, err)
	for i, r := range x.Rules {
		assert.Contains(t, []Outcome{OutcomeFired, OutcomeNoMatch}, r.Outcome, used[i])
		require.Len(t, r.Evidence, 1, used[i])
		assert.NotEmpty(t, r.Evidence[0], used[i])
	}
}

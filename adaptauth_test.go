package adaptauth_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

func travelConfig() Config {
	return Config{Policy: policyOf(Rule{Name: "travel", When: travel, Then: StepUp}), Geo: fake.DefaultPlaces()}
}

func TestAnAbandonedLoginChangesNothing(t *testing.T) {
	ev := mustNew(t, travelConfig())
	mustRecord(t, ev, login("ann", fake.London, 0))
	for range 2 {
		fake.Expect(t, ev, login("ann", fake.Sydney, time.Hour), StatusTwoFactor)
	}
	mustRecord(t, ev, login("ann", fake.Sydney, time.Hour))
	fake.Expect(t, ev, login("ann", fake.Sydney, 2*time.Hour), StatusContinue)
}

func TestSpellingsOfAUserShareOneHistory(t *testing.T) {
	ev := mustNew(t, travelConfig())
	mustRecord(t, ev, login("Bob", fake.London, 0), login("ann", fake.London, 0))
	fake.Expect(t, ev, login("BOB", fake.Sydney, time.Hour), StatusTwoFactor)
	require.NoError(t, ev.Forget(t.Context(), " bob "))
	fake.Expect(t, ev, login("BOB", fake.Sydney, time.Hour), StatusContinue)
	fake.Expect(t, ev, login("ann", fake.Sydney, time.Hour), StatusTwoFactor)
}

func TestCustomNormalization(t *testing.T) {
	ev := mustNew(t, Config{
		Policy:    policyOf(Rule{When: User(`CORP\Bob`), Then: HardStop}, Rule{When: Group("Staff"), Then: StepDown}),
		Normalize: func(name string) string { return strings.TrimPrefix(name, `CORP\`) },
		Directory: fake.Users{"ann": {Groups: []string{`CORP\Staff`}}, "cy": {Groups: []string{"staff"}}},
	})
	for user, want := range map[string]Status{"Bob": StatusHardStop, "bob": StatusContinue, `CORP\ann`: StatusSkipTwoFactor, "cy": StatusContinue} {
		fake.Expect(t, ev, Request{UserID: user}, want)
	}
}

func TestBadRequests(t *testing.T) {
	cfg := travelConfig()
	cfg.History = fake.Failing{} // would answer first if anything were stored
	ev := mustNew(t, cfg)
	ip := fake.Oslo.IP()
	for want, req := range map[string]Request{
		"user ID is empty":                     {UserID: " \t", IP: ip},
		"user ID is longer than 1024 bytes":    {UserID: strings.Repeat("x", 1025), IP: ip},
		"user ID is longer than 1024":          {UserID: strings.Repeat("\ufdfa", 100), IP: ip}, // once normalised
		"user ID is not valid UTF-8":           {UserID: "\xff", IP: ip},
		"IP address is missing":                {UserID: "ann"},
		"time is in the year 1969":             {UserID: "ann", IP: ip, Time: time.Unix(-1, 0)},
		"time is in the year 2200":             {UserID: "ann", IP: ip, Time: time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)},
		"profile risk score 101 is outside 0 ": {UserID: "ann", IP: ip, Profile: &Profile{Risk: Score(101)}},
	} {
		d, evaluateErr := ev.Evaluate(t.Context(), req)
		_, explainErr := ev.Explain(t.Context(), req)
		assert.Zero(t, d)
		for _, err := range []error{evaluateErr, explainErr, ev.RecordAccess(t.Context(), req)} {
			assert.ErrorContains(t, err, want)
			assert.ErrorAs(t, err, new(*RequestError))
		}
	}
	assert.ErrorAs(t, ev.Forget(t.Context(), ""), new(*RequestError))
	fake.Expect(t, ev, Request{UserID: strings.Repeat("x", 1024), IP: ip}, StatusTwoFactor)
}

func TestAnAddressIsNeededOnlyIfARuleReadsIt(t *testing.T) {
	ev := mustNew(t, Config{Policy: policyOf(Rule{When: Any(User("bob"), Group("x")), Then: HardStop}), Directory: RequestProfiles()})
	fake.Expect(t, ev, Request{UserID: "ann", Profile: &Profile{Groups: []string{"x"}}}, StatusHardStop)
	assert.ErrorContains(t, fake.Expect(t, ev, Request{UserID: "ann"}, StatusTwoFactor).Cause, "no Profile")
	assert.ErrorContains(t, ev.RecordAccess(t.Context(), Request{UserID: "ann"}), "IP address is missing")
}

func TestUpdateRefusesWhatNewWould(t *testing.T) {
	ev := mustNew(t, travelConfig())
	mustRecord(t, ev, login("ann", fake.London, 0))
	needsGroups := policyOf(Rule{When: Group("x"), Then: HardStop}, Rule{When: travel, Then: HardStop})
	assert.ErrorContains(t, ev.Update(Update{Policy: &needsGroups}), "needs a directory")
	assert.ErrorContains(t, ev.Update(Update{Geo: countriesOnly{}}), "needs coordinates")
	fake.Expect(t, ev, login("ann", fake.Sydney, time.Hour), StatusTwoFactor)

	require.NoError(t, ev.Update(Update{Policy: &needsGroups, Directory: fake.Users{}}))
	needsGroups.Rules[1].Then = PostAuth // too late to matter
	fake.Expect(t, ev, login("ann", fake.Sydney, time.Hour), StatusHardStop)
}

func TestDecisionsNeverSeeAMixOfUpdates(t *testing.T) {
	// Either policy stops the login with its own places, and not with the other's.
	var updates []Update
	for _, country := range []CountryCode{"GB", "FR"} {
		policy := policyOf(Rule{When: Not(Country(string(country))), Then: PostAuth}, Rule{When: Country(string(country)), Then: HardStop})
		updates = append(updates, Update{Policy: &policy, Geo: fake.Places{fake.Oslo: {Country: country}}})
	}
	ev := mustNew(t, Config{Policy: *updates[0].Policy, Geo: updates[0].Geo})
	var running sync.WaitGroup
	for worker := range 4 {
		running.Go(func() {
			for i := range 500 {
				req := login(fmt.Sprint("user", i%7), fake.Oslo, time.Duration(i))
				assert.NoError(t, ev.Update(updates[(worker+i)%2]))
				assert.NoError(t, ev.RecordAccess(t.Context(), req))
				fake.Expect(t, ev, req, StatusHardStop)
			}
		})
	}
	running.Wait()
}

func TestAuditLog(t *testing.T) {
	var log bytes.Buffer
	steady := func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey || a.Key == "duration" || a.Key == "request_time" {
			return slog.Attr{}
		}
		return a
	}
	ev := mustNew(t, Config{
		Policy:   policyOf(Rule{Name: "watch", When: PrivateIP(), Then: HardStop, ReportOnly: true}, Rule{Name: "new", When: All(PrivateIP(), NewNetwork()), Then: HardStop}),
		History:  fake.Failing{},
		Observer: AuditLog(slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{ReplaceAttr: steady}))),
	})
	fake.Expect(t, ev, login("Ann level=INFO", fake.Oslo, 0), StatusContinue)
	fake.Expect(t, ev, login("ann", fake.LAN, 0), StatusTwoFactor)
	assert.ErrorAs(t, ev.RecordAccess(t.Context(), login("ann", fake.LAN, 0)), new(*SourceError))
	assert.ErrorAs(t, ev.Forget(t.Context(), "ann"), new(*SourceError))
	assert.Equal(t, `level=INFO msg=decision user="ann level=info" ip=198.18.3.1 status=Continue rule="" degraded=false
level=WARN msg=decision user=ann ip=10.0.0.5 status=TwoFactor rule=new degraded=true reported=[watch] cause="history failed: the source is down"
level=WARN msg=access user=ann ip=10.0.0.5 outcome=passed login=00059fc9cf607000ddcc33fe80b4d58a cause="history failed: the source is down"
level=WARN msg=forget user=ann cause="history failed: the source is down"
`, log.String())
}

func TestObserverHearsOfFailuresBehindReportOnlyRules(t *testing.T) {
	var events []Event
	ev := mustNew(t, Config{
		Policy:    policyOf(Rule{When: Group("x"), Then: HardStop, ReportOnly: true}),
		Directory: fake.Failing{},
		Now:       func() time.Time { return noon },
		Observer:  func(_ context.Context, event Event) { events = append(events, event) },
	})
	_, err := ev.Evaluate(t.Context(), Request{UserID: "Ann", IP: netip.MustParseAddr("::ffff:192.0.2.1")})
	require.NoError(t, err)
	require.Len(t, events, 1)
	assert.Equal(t, login("ann", "192.0.2.1", 0), events[0].Request)
	assert.False(t, events[0].Decision.Degraded)
	require.Len(t, events[0].Failures, 1)
	assert.Equal(t, SourceDirectory, events[0].Failures[0].Source)
}

func TestExplanationIsSafeForATerminal(t *testing.T) {
	ev := mustNew(t, Config{
		Policy:    policyOf(Rule{Name: "a\x1b[2J", When: Attribute("dept", "x"), Then: HardStop}),
		Directory: fake.Users{"ann": {Attributes: map[string][]string{"dept": {"\x1b[31m\n\u202e"}}}},
	})
	x, err := ev.Explain(t.Context(), Request{UserID: "ann"})
	require.NoError(t, err)
	assert.Equal(t, "Continue (next: password), no rule decided\n"+`  a\x1b[2J  hard_stop  no match  dept is \x1b[31m\n\u202e`, x.String())
}

func TestStaticDirectory(t *testing.T) {
	directory, err := NewStaticDirectory(map[string]Profile{"Ann": {}})
	require.NoError(t, err)
	for user, want := range map[string]Profile{" ANN": {Found: true}, "bob": {}} {
		got, err := directory.Profile(t.Context(), user)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	_, err = NewStaticDirectory(map[string]Profile{"Ann": {}, "ann": {}, "": {}, "cy": {Risk: Score(101)}})
	for _, want := range []string{`"ann": is another user's ID`, `"": is empty`, `"cy": risk score 101`} {
		assert.ErrorContains(t, err, want)
	}
}

func TestThreatMerge(t *testing.T) {
	low := Threat{Level: ThreatLow, Source: "a", Categories: []Category{"vpn", "tor"}}
	high := Threat{Level: ThreatHigh, Source: "b", Categories: append(make([]Category, 0, 4), "tor")}
	want := Threat{Level: ThreatHigh, Source: "b", Categories: []Category{"tor", "vpn"}}
	assert.Equal(t, want, low.Merge(high))
	assert.Equal(t, want, high.Merge(low))
	assert.Equal(t, []Category{"tor", ""}, high.Categories[:2], "the spare capacity is untouched")
	assert.Nil(t, MergeFeeds(nil, ThreatFeedFunc(nil)))
}

func TestStatusParsesBothNamesOfARedirect(t *testing.T) {
	for _, text := range []string{"Redirect", "IPRedirect"} {
		var status Status
		require.NoError(t, status.UnmarshalText([]byte(text)))
		assert.Equal(t, StatusRedirect, status)
	}
	assert.ErrorContains(t, new(Status).UnmarshalText([]byte("Contnue")), `did you mean "Continue"`)
}

func TestTheRootImportsLittle(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "-f", "{{with .Module}}{{.Path}}{{end}}", ".").Output()
	require.NoError(t, err)
	assert.Subset(t, []string{
		"github.com/adaptauth/adaptauth", "golang.org/x/text", "go4.org/netipx", "github.com/mileusna/useragent",
	}, strings.Fields(string(out)))
}

package adaptauth_test

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

var corp = []string{"CORP", "corp.example"}

func TestWhoIsMeant(t *testing.T) {
	ev := mustNew(t, Config{Policy: policyOf(), UserDomains: corp})
	for given, want := range map[string]string{
		"ann  lee": "ann lee", "Ann\u00a0 Lee\n": "ann lee", "an\u00adn": "ann", "\ufeffann\u200b": "ann", "zoe\u200d\u0308": "zoë",
		`CORP\Ann`: "ann", "ann@Corp.Example.": "ann", `corp\ann@corp.example`: "ann", "ＣＯＲＰ＼ann": "ann", ` corp \ ann`: "ann",
		`OTHER\ann`: `other\ann`, "ann@corp.example.org": "ann@corp.example.org", "ann@sub.corp.example": "ann@sub.corp.example",
		"ann@mail.test@corp.example": "ann@mail.test", "\u200b": "\u200b",
	} {
		got, err := ev.Identify(given)
		require.NoError(t, err, given)
		assert.Equal(t, want, got, given)
	}
	for _, given := range []string{"leaver\x00x", "leaver\x00", "a\tb", "a\x7f", "a\u009bb"} {
		_, err := ev.Evaluate(t.Context(), Request{UserID: given})
		assert.ErrorContains(t, err, "user ID holds a control character")
	}
	_, err := ev.Identify(`CORP\`)
	assert.ErrorContains(t, err, "is empty")
	_, err = New(Config{Policy: policyOf(), UserDomains: []string{"CORP,corp.example"}})
	assert.ErrorContains(t, err, "is not one name")
}

func TestDomainsAreDroppedFromUsersAndNotFromGroups(t *testing.T) {
	users, err := NewStaticDirectory(map[string]Profile{
		"ann@corp.example": {Groups: []string{"leavers"}}, "bob": {Groups: []string{`CORP\leavers`}},
	})
	require.NoError(t, err)
	longNames := DirectoryFunc(func(_ context.Context, id string) (Profile, error) {
		return map[string]Profile{"ann@corp.example": {Groups: []string{"leavers"}}}[id], nil
	})
	cfg := Config{
		Policy:      policyOf(Rule{When: Any(User(`CORP\stop`), Group("leavers")), Then: HardStop}),
		UserDomains: corp, Directory: users,
	}
	for _, id := range []string{"stop", `corp\STOP`, "stop@corp.example", "ann", `CORP\ann`, "ann@corp.example"} {
		fake.Expect(t, mustNew(t, cfg), Request{UserID: id}, StatusHardStop)
	}
	for _, id := range []string{"bob", `OTHER\stop`} {
		fake.Expect(t, mustNew(t, cfg), Request{UserID: id}, StatusContinue)
	}
	cfg.Directory = longNames
	fake.Expect(t, mustNew(t, cfg), Request{UserID: "Ann@corp.example"}, StatusHardStop)
}

func TestADirectoryCanHaveTheIDAsGiven(t *testing.T) {
	var got [][2]string
	ev := mustNew(t, Config{
		Policy: policyOf(Rule{When: Group("x"), Then: StepUp}), UserDomains: corp,
		Directory: DirectoryFunc(func(ctx context.Context, id string) (Profile, error) {
			got = append(got, [2]string{id, UserIDAsGiven(ctx, id)})
			assert.Equal(t, "other", UserIDAsGiven(ctx, "other"))
			return Profile{Found: true}, nil
		}),
	})
	for _, id := range []string{" 01HZX3 ", "weiß", `CORP\İpek`, "ann"} {
		fake.Expect(t, ev, Request{UserID: id}, StatusContinue)
	}
	assert.Equal(t, [][2]string{{"01hzx3", "01HZX3"}, {"weiss", "weiß"}, {"i̇pek", "İpek"}, {"ann", "ann"}}, got)
}

func TestHistoryUnderAnEarlierSpellingIsReadWrittenAndErased(t *testing.T) {
	cfg, ctx := travelConfig(), t.Context()
	cfg.History = mustStore(t, HistoryLimits{})
	now := time.Now()
	stored := func(id string) int {
		entries, err := cfg.History.Recent(ctx, id)
		require.NoError(t, err)
		return len(entries)
	}
	for _, id := range []string{"ann  lee", "leaver\x00x"} {
		require.NoError(t, cfg.History.Record(ctx, id, Access{IP: fake.London.IP(), Time: now}))
	}
	ev := mustNew(t, cfg)
	fake.Expect(t, ev, Request{UserID: "Ann  Lee", IP: fake.Sydney.IP()}, StatusTwoFactor)
	mustRecord(t, ev, Request{UserID: "Ann  Lee", IP: fake.Paris.IP()})
	assert.Equal(t, [2]int{2, 1}, [2]int{stored("ann  lee"), stored("ann lee")})

	require.NoError(t, ev.Forget(ctx, "ann  lee"))
	require.NoError(t, ev.Forget(ctx, "Leaver\x00x"))
	assert.Zero(t, stored("ann  lee")+stored("ann lee")+stored("leaver\x00x"))
}

func TestGroupsByDN(t *testing.T) {
	cfg := Config{Directory: fake.Users{
		"admin": {Groups: []string{"admins"}, GroupDNs: []string{`CN=admins,OU=Groups,DC=corp`, `CN=Smith\2C J,DC=corp`}},
		"primo": {GroupDNs: []string{"CN=admins,OU=Lists,DC=corp"}},
		"filed": {Groups: []string{"cn=admins,ou=groups,dc=corp"}},
	}}
	byDN := Group("cn=Admins, ou=Groups, dc = corp")
	expectTruth(t, cfg, byDN, fake.Case{User: "admin"}, yes)
	expectTruth(t, cfg, byDN, fake.Case{User: "filed"}, yes)
	expectTruth(t, cfg, byDN, fake.Case{User: "primo"}, no)
	expectTruth(t, cfg, Group("admins"), fake.Case{User: "primo"}, no)
	expectTruth(t, cfg, Group(`CN=Smith\, J,DC=corp`), fake.Case{User: "admin"}, yes)
}

// wrappings returns the IPv6 spellings of an IPv4 address.
func wrappings(a fake.Address) []fake.Address {
	b := a.IP().As4()
	all := []fake.Address{"::ffff:" + a, "64:ff9b::" + a, "64:ff9b:1:fffe::" + a, "::" + a, "::ffff:0:" + a}
	return append(all,
		fake.Address(fmt.Sprintf("2002:%02x%02x:%02x%02x::1", b[0], b[1], b[2], b[3])),
		fake.Address(fmt.Sprintf("2001:0:4136:e378:8000:63bf:%02x%02x:%02x%02x", ^b[0], ^b[1], ^b[2], ^b[3])))
}

func TestAWrappedAddressIsItsIPv4Address(t *testing.T) {
	require.Contains(t, wrappings("175.16.199.5"), fake.Address("2001:0:4136:e378:8000:63bf:50ef:38fa"))
	for i, korea := range wrappings(fake.Pyongyang) {
		expectTruth(t, Config{}, Country("KP"), fake.Case{From: korea}, yes)
		expectTruth(t, Config{}, IP("198.18.8.0/24"), fake.Case{From: korea}, yes)
		expectTruth(t, Config{}, IP(string(korea)), fake.Case{From: fake.Pyongyang}, yes)
		expectTruth(t, Config{}, ThreatAtLeast(ThreatHigh), fake.Case{From: wrappings(fake.Botnet)[i]}, yes)
		expectTruth(t, Config{}, NewNetwork(), fake.Case{From: korea, Earlier: ago(fake.Pyongyang)}, no)
		expectTruth(t, Config{}, travel, fake.Case{From: korea, Earlier: ago(wrappings(fake.London)[i])}, yes)
	}
	sixToFour := fake.Case{From: "2002:c612:0801::1"}
	expectTruth(t, Config{}, IP("2002::/16"), sixToFour, yes)
	expectTruth(t, Config{}, IP("2002::/16", "64:ff9b::/96", "2001::/32", "::/0"), fake.Case{From: fake.Pyongyang}, no)
	expectTruth(t, Config{Threats: fake.Threats{"2002::/16": {Level: ThreatLow}}}, ThreatAtLeast(ThreatLow), sixToFour, yes)

	storedWrapped := travelConfig()
	storedWrapped.History = fixedStore{entries: []Access{{IP: netip.MustParseAddr("64:ff9b::198.18.1.1"), Time: noon}}}
	assert.False(t, fake.Expect(t, mustNew(t, storedWrapped), login("ann", "64:ff9b::198.18.7.1", 0), StatusTwoFactor).Degraded)
}

func TestAWrappedPrivateAddressEarnsNothing(t *testing.T) {
	cfg := Config{Policy: Policy{InternalIP: fake.London.IP()}}
	for i, from := range wrappings(fake.LAN)[1:] {
		expectTruth(t, cfg, Any(PrivateIP(), IP("10.0.0.0/8")), fake.Case{From: from}, no)
		expectTruth(t, cfg, Country("GB"), fake.Case{From: from}, unknown)
		expectTruth(t, cfg, NewNetwork(), fake.Case{From: from, Earlier: ago(fake.LAN, wrappings("10.0.0.6")[i+1])}, yes)
	}
}

func TestAPseudoAddressIsUnlocatedAndNoThreat(t *testing.T) {
	cfg := Config{
		Policy: Policy{InternalIP: fake.London.IP()},
		Geo:    fake.Failing{}, Threats: fake.Threats{"224.0.0.0/3": {Level: ThreatHigh}},
	}
	expectTruth(t, cfg, Unlocated(), fake.Case{From: "240.16.0.1"}, yes)
	expectTruth(t, cfg, Any(PrivateIP(), ThreatAtLeast(ThreatLow)), fake.Case{From: "240.16.0.1"}, no)
}

func (g generator) respell(user string) string {
	for range 1 + g.IntN(3) {
		user = pick(g,
			strings.ToUpper(user), " "+user+"\t", `CORP\`+strings.TrimSpace(user), strings.TrimSpace(user)+"@corp.example",
			strings.Replace(user, "n", "ｎ", 1), strings.Replace(user, "b", "b\u200b", 1), strings.Replace(user, "a", "a\u00ad", 1))
	}
	return user
}

func TestRespellingNeverGivesALaxerDecision(t *testing.T) {
	raised := 0
	forAll(1500, func(g generator) {
		policy, _ := g.policy()
		policy.Rules[0].When = pick(g, policy.Rules[0].When, IP("192.0.2.0/24"), Not(IP("192.0.2.1")), NewNetwork())
		w := g.world()
		cfg := w.config(policy, g.hidden())
		cfg.UserDomains, cfg.History = corp, nil
		ev := mustNew(t, cfg)
		mustRecord(t, ev, login(g.respell(w.user), pick(g, wrappings("192.0.2.2")...), -time.Minute))

		plain, err := ev.Evaluate(t.Context(), login(w.user, "192.0.2.1", 0))
		require.NoError(t, err)
		req := login(g.respell(w.user), pick(g, wrappings("192.0.2.1")...), 0)
		respelled, err := ev.Evaluate(t.Context(), req)
		require.NoError(t, err)
		require.Equal(t, plain, respelled, "%+v", req)
		if plain.Rule != "" && strictness[plain.Status] > rank(Continue) {
			raised++
		}
	})
	require.Greater(t, raised, 300, "the generator must reach rules that raise")
}

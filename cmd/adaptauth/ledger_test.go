//go:build unix

package main

import (
	"encoding/json"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/boltstore"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

const (
	firefox = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"
	laptop  = "token-of-the-laptop"

	lockOutPolicy = `workflow: username_password
rules:
  - {name: guessing, when: {failures: {at_least: 10, within: 15m}}, then: hard_stop}
  - {name: spraying, when: {failed_users: {at_least: 3, within: 24h}}, then: hard_stop}
  - {name: admin, when: {application: [admin], not: {trusted_device: {within: 30d}}}, then: step_up}
`
)

func TestLockOutAcrossReplicas(t *testing.T) {
	for name, location := range map[string]func(*testing.T) string{
		"redis": func(t *testing.T) string { return "redis://" + testkit.Redis(t).Addr },
		"pgbouncer": func(t *testing.T) string {
			_, direct := testkit.Postgres(t)
			_, pooled := testkit.PgBouncer(t, direct)
			return pooled
		},
	} {
		t.Run(name, func(t *testing.T) { testLockOut(t, []string{"--history", location(t), "--user-domain", "CORP"}) })
	}
}

func testLockOut(t *testing.T, store []string) {
	sources := append([]string{"--policy", testkit.File(t, "policy.yaml", lockOutPolicy)}, store...)
	replicas := []*service{startService(t, sources...), startService(t, sources...)}
	owner := login{User: "ann", IP: london, UserAgent: firefox, Device: laptop, SecondFactor: true}
	replicas[0].expectOf("accesshistory", owner, "valid")

	var tries atomic.Int32
	var guessers sync.WaitGroup
	for i := range 6 {
		guess := login{User: []string{"ann", "ANN", `CORP\ann`}[i%3], IP: sydney, Attempt: true}
		guessers.Go(func() {
			for range 6 {
				answer, err := replicas[i%2].send("adaptauth", guess)
				if assert.NoError(t, err) && answer.Status == "Continue" {
					tries.Add(1)
					_, err = replicas[1-i%2].send("loginfailure", guess)
					assert.NoError(t, err)
				}
			}
		})
	}
	guessers.Wait()
	assert.EqualValues(t, 10, tries.Load())

	stranger := login{User: "ann", IP: sydney}
	for _, s := range replicas {
		assert.InDelta(t, 840, s.expectOf("adaptauth", stranger, "HardStop").retryAfter, 60)
		s.expectOf("adaptauth", login{User: "ann", IP: sydney, Device: laptop}, "Continue")
	}
	run := func(args ...string) string { return output(t, slices.Concat(args, store)...) }
	assert.Contains(t, run("unlock", "--user", `corp\Ann`), `cleared 10 failures of user "ann"`)
	replicas[1].expectOf("adaptauth", stranger, "Continue")

	for _, user := range []string{"bob", "nobody"} {
		replicas[0].expect("loginfailure", user, sydney, "valid")
	}
	replicas[1].expect("adaptauth", "cy", sydney, "HardStop")
	run("unlock", "--ip", sydney)
	replicas[1].expect("adaptauth", "cy", sydney, "Continue")

	failures := replicas[0].metric("adaptauth_login_failures_total") + replicas[1].metric("adaptauth_login_failures_total")
	assert.EqualValues(t, 12, failures)
}

func TestRelearningEndsTheAlarm(t *testing.T) {
	const policy = "workflow: username_password\nrules: [{name: botnet, when: {under_attack: true}, then: step_up}]"
	store := []string{"--history", "redis://" + testkit.Redis(t).Addr}
	s := startService(t, append([]string{"--policy", testkit.File(t, "policy.yaml", policy)}, store...)...)
	for n := range 20 {
		s.expect("loginfailure", "user"+strconv.Itoa(n), "203.0.113."+strconv.Itoa(n), "valid")
	}
	s.expect("adaptauth", "ann", london, "TwoFactor")
	assert.Contains(t, output(t, append([]string{"relearn"}, store...)...), `realm "default" has no alarm`)
	assert.Eventually(t, func() bool {
		answer, err := s.send("adaptauth", login{User: "ann", IP: london})
		return err == nil && answer.Status == "Continue"
	}, 10*time.Second, 100*time.Millisecond)
}

func TestShowingAndErasingAUser(t *testing.T) {
	file := filepath.Join(t.TempDir(), "history.db")
	sources := []string{"--policy", testkit.File(t, "policy.yaml", lockOutPolicy), "--history", file}
	s := startService(t, sources...)
	const hostile = "wiki\x1b[2J\u009b\u202e"
	owner := login{User: "ann", IP: london, UserAgent: firefox, Device: laptop, Application: hostile, SecondFactor: true}
	s.expectOf("accesshistory", owner, "valid")
	s.expect("loginfailure", "ann", sydney, "valid")
	s.expect("loginfailure", "nobody", sydney, "valid")
	s.stop()
	run := func(args ...string) string { return output(t, append(args, "--history", file)...) }

	check := []string{"check", "--policy", sources[1], "--user", "ann", "--ip", sydney, "--application", "admin"}
	assert.Regexp(t, "^TwoFactor", run(check...))
	assert.Regexp(t, "^Continue", run(append(check, "--device", laptop, "--user-agent", firefox)...))

	text := run("history", "--user", "Ann", "--geo", starter[3])
	assert.Contains(t, text, `user "ann" in realm "default": 1 address, 1 login, 1 device, 1 failure`)
	assert.Regexp(t, `DEVICES\n.*192.0.2.10  London, GB; Firefox on Linux; application "wiki.*; second factor at 20`, text)
	assert.Regexp(t, `FAILURES\n.*198.51.100.200  Sydney, AU\n`, text)
	encoded := run("history", "--user", "Ann", "--json")
	for _, shown := range []string{text, encoded} {
		assert.False(t, strings.ContainsAny(shown, "\x1b\u009b\u202e"), shown)
		assert.NotContains(t, shown, laptop)
	}
	var got struct{ Logins, Devices, Failures []map[string]any }
	require.NoError(t, json.Unmarshal([]byte(encoded), &got))
	assert.Equal(t, hostile, got.Logins[0]["application"])
	assert.Equal(t, got.Logins[0]["time"], got.Devices[0]["second_factor_at"])
	assert.Equal(t, sydney, got.Failures[0]["ip"])

	assert.Contains(t, run("forget", "--user", "nobody"), `erased the history of user "nobody" in realm "default": 1 failure`)
	assert.Contains(t, run("forget", "--user", "ann"), "1 address, 1 login, 1 device, 1 failure")
	assert.Contains(t, run("unlock", "--user", "ann"), "found no failures")
	assert.JSONEq(t, `{"user":"ann","realm":"default","addresses":[],"logins":[],"devices":[],"failures":[],
		"unfinished":[],"sessions":[],"attempts":[]}`,
		run("history", "--user", "ann", "--json"))
}

func TestNamingAnIDAsItIsStored(t *testing.T) {
	file := filepath.Join(t.TempDir(), "history.db")
	store, err := boltstore.Open(file, boltstore.Config{})
	require.NoError(t, err)
	for _, id := range []string{"Bob", "bob", "leaver\x00x", "bell\a", `corp\cy`, "cy@corp", `other\cy`} {
		require.NoError(t, store.Record(t.Context(), id, adaptauth.Access{IP: netip.MustParseAddr(london), Time: time.Now()}))
	}
	require.NoError(t, store.Close())
	for _, c := range []struct {
		want string
		args []string
	}{
		{`erased the history of user "Bob"`, []string{"forget", "--user", "Bob", "--exact"}},
		{`nothing is stored`, []string{"history", "--user", "Bob", "--exact"}},
		{`user "bob" in realm "default": 1 address`, []string{"history", "--user", "Bob"}},
		{`1 address`, []string{"history", "--user", `leaver\x00x`, "--escaped"}},
		{`erased the history of user "leaver\x00x"`, []string{"forget", "--user", `leaver\u0000x`, "--escaped"}},
		{`found no history`, []string{"forget", "--user", `leaver\u0000x`, "--escaped"}},
		{`erased the history of user "bell\a"`, []string{"forget", "--user", "bell\a"}},
		{`user "cy" in realm "default": 2 addresses`, []string{"forget", "--user", "Cy", "--user-domain", "corp"}},
		{`nothing is stored`, []string{"history", "--user", "cy@corp"}},
		{`1 address`, []string{"history", "--user", `other\cy`}},
		{`nothing is stored`, []string{"history", "--user", `corp\cy`}},
	} {
		assert.Contains(t, output(t, append(c.args, "--history", file)...), c.want)
	}
}

func TestLoginRiskWithAModelThatIsReplaced(t *testing.T) {
	model, err := json.Marshal(adaptauth.Model{})
	require.NoError(t, err)
	modelFile := testkit.File(t, "model.json", model)
	policy := testkit.File(t, "policy.yaml",
		"workflow: username_password\nrules: [{when: {login_risk_at_least: 70}, then: step_up}]\n")
	sources := []string{
		"--policy", policy, "--geo", starter[3], "--model", modelFile,
		"--history", filepath.Join(t.TempDir(), "history.db"),
	}
	s := startService(t, sources...)
	owner, stranger := login{User: "ann", IP: london, UserAgent: firefox}, login{User: "ann", IP: sydney}
	s.expectOf("accesshistory", owner, "valid")
	expectScores := func() {
		s.expectOf("adaptauth", owner, "Continue")
		s.expectOf("adaptauth", stranger, "TwoFactor")
	}
	expectScores()
	replace(t, modelFile, model[:len(model)/2])
	assert.Contains(t, s.awaitLog("the last good version stays", 1), "model.json")
	expectScores()
	replace(t, modelFile, model)
	s.awaitLog(`"reloaded","what":"model"`, 1)
	assert.EqualValues(t, 4, s.metric("adaptauth_login_risk_count"))
	s.stop()

	const risk = `"login_risk":\d+\.\d\d[,}]`
	assert.Regexp(t, risk, s.lastAudit)
	check := append([]string{"check", "--json", "--ip", sydney}, sources...)
	assert.Regexp(t, risk, output(t, append(check, "--user", "ann")...))
	assert.NotContains(t, output(t, append(check, "--user", "newcomer")...), `"login_risk":`)
}

func TestADamagedHistoryFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), "history.db")
	s := startService(t, append([]string{"--history", file}, starter...)...)
	s.expect("accesshistory", "ann", london, "valid")
	require.NoError(t, os.Truncate(file, 0))

	s.expect("adaptauth", "ann", london, "TwoFactor")
	s.expect("accesshistory", "ann", london, "invalid")
	code, body := s.get(s.url + "/healthz")
	assert.Equal(t, http.StatusServiceUnavailable, code)
	assert.Contains(t, body, "damaged")
	s.stop()
}

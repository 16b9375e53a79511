//go:build unix

package main

import (
	"bytes"
	"context"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/boltstore"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/policyfile"
)

const consumerRecipe = "../../examples/recipes/consumer.yaml"

func consumerSources(t *testing.T) []string {
	return []string{"--policy", consumerRecipe, "--geo", starter[3], "--threats", testkit.File(t, "threats.txt", "203.0.113.99\n")}
}

func TestTheNodeClient(t *testing.T) {
	t.Setenv(envAdminKey, strings.Repeat("ef", 32))
	flags := append(consumerSources(t), "--session-rotate", "50ms", "--session-grace", "50ms", "--history", "redis://"+testkit.RedisWithoutDisk(t).Addr)
	s, replica := startService(t, flags...), startService(t, flags...)
	node := exec.CommandContext(t.Context(), testkit.Program(t, "node", "nodejs"), "../../examples/node/login.test.mjs")
	node.Env = append(os.Environ(), "ADAPTAUTH_URL="+s.url+"/shop", "ADAPTAUTH_REPLICA_URL="+replica.url,
		envAppID+"="+credential.AppID, envAppKey+"="+credential.AppKey)
	out, err := node.CombinedOutput()
	require.NoError(t, err, "%s", out)
	assert.Contains(t, string(out), "pass 5")
}

// A desk runs commands on a history file.
type desk struct {
	*testing.T
	file string
}

// logins lets a test take steps under the consumer recipe, while no command has the file.
func (d desk) logins(play func(try func(adaptauth.Request, adaptauth.Step) adaptauth.Result)) {
	policy, err := policyfile.Load(consumerRecipe)
	require.NoError(d, err)
	store, err := boltstore.Open(d.file, boltstore.Config{})
	require.NoError(d, err)
	defer store.Close()
	ev, err := adaptauth.New(adaptauth.Config{Policy: policy, History: store, Geo: fake.DefaultPlaces(), Threats: fake.DefaultThreats()})
	require.NoError(d, err)
	play(func(req adaptauth.Request, step adaptauth.Step) adaptauth.Result {
		result, err := ev.Try(d.Context(), req, step)
		require.NoError(d, err)
		return result
	})
}

func (d desk) run(code int, args ...string) (stdout, stderr string) {
	d.Helper()
	if args[0] == "why" || args[0] == "check" {
		args = slices.Concat(args, consumerSources(d.T))
	}
	var complaints bytes.Buffer
	cmd := adaptauthCommand(append(args, "--history", d.file, "--user", "ann")...)
	cmd.Stderr = &complaints
	out, _ := cmd.Output()
	require.Equal(d, code, cmd.ProcessState.ExitCode(), "%s%s", out, &complaints)
	return string(out), complaints.String()
}

func (d desk) says(args ...string) string {
	d.Helper()
	stdout, _ := d.run(0, args...)
	return stdout
}

func answering(isRight bool) adaptauth.Step {
	return adaptauth.Step{Remember: true, Check: func(context.Context) (bool, error) { return isRight, nil }}
}

func annAt(ip string) adaptauth.Request {
	return adaptauth.Request{UserID: "ann", IP: netip.MustParseAddr(ip), UserAgent: firefox}
}

func withCode(req adaptauth.Request) adaptauth.Request {
	req.SecondFactor = true
	return req
}

func TestAUserWhoIsLockedOutOnHerOwnLaptop(t *testing.T) {
	d := desk{t, filepath.Join(t.TempDir(), "history.db")}
	var device adaptauth.DeviceID
	d.logins(func(try func(adaptauth.Request, adaptauth.Step) adaptauth.Result) {
		passed, own := try(withCode(annAt(london)), answering(true)), annAt(london)
		device, own.Device = passed.Login.Device, passed.Token
		for range 10 {
			try(own, answering(false))
		}
	})
	checked := d.says("check", "--ip", london)
	assert.NotContains(t, checked, "no failures")
	assert.Regexp(t, `(?s)0 failures from familiar networks.*the user has 10 failures.*"adaptauth why"`, checked)
	assert.Regexp(t, "^device "+string(device)+", at 192.0.2.10: held up by\n  guessing: hard_stop for password, until 20.*\n    10 failures from ", d.says("why"))
	assert.Equal(t, "guessing", gjson.Get(d.says("why", "--json"), "ways.0.barriers.0.rule").Str)

	stdout, audit := d.run(0, "unlock")
	assert.Contains(t, stdout, "cleared 10 failures")
	assert.Equal(t, `["unlock","ann"]`, gjson.Get(audit, "[msg,user]").Raw)
	assert.NotContains(t, d.says("why"), "held up")
}

func TestAUserWhoHasRunOutOfMailedCodes(t *testing.T) {
	d := desk{t, filepath.Join(t.TempDir(), "history.db")}
	d.logins(func(try func(adaptauth.Request, adaptauth.Step) adaptauth.Result) {
		mail := annAt(london)
		mail.Method = "email"
		for range 5 {
			try(mail, adaptauth.Step{Send: true})
		}
	})
	assert.Regexp(t, `(?s): 5 counted attempts\n\nATTEMPTS by email\n.*"adaptauth why"`, d.says("history"))
	assert.Regexp(t, "sending: hard_stop for email, until 20.*\n(    .*\n)*    5 ", d.says("why"))
	assert.Contains(t, d.says("unlock"), "cleared 5 attempts")
	assert.Contains(t, d.says("history"), "nothing is stored")
}

func TestDisowningRevokingAndResetting(t *testing.T) {
	d := desk{t, filepath.Join(t.TempDir(), "history.db")}
	var own, thiefs adaptauth.Login
	d.logins(func(try func(adaptauth.Request, adaptauth.Step) adaptauth.Result) {
		own = try(withCode(annAt(london)), answering(true)).Login
		thiefs = try(withCode(annAt("192.0.2.11")), answering(true)).Login
		try(annAt(sydney), answering(true))
	})
	assert.Regexp(t, `(?s)1 unfinished login.*\nexposed: .*login `+string(thiefs.ID)+`\n.*UNFINISHED.*`+sydney, d.says("history"))

	for message, args := range map[string][]string{
		"--login is missing":                   {"disown"},
		"is not a login ID":                    {"disown", "--login", "x"},
		"is not one of this user's":            {"disown", "--login", strings.Repeat("0", 32)},
		"--device is empty":                    {"revoke", "--device", ""},
		"is not a device ID":                   {"revoke", "--device", "x"},
		"--by: the change has an author whose": {"reset", "--by", strings.Repeat("x", 257)},
	} {
		_, complaint := d.run(2, args...)
		assert.Contains(t, complaint, message)
	}
	assert.Contains(t, d.says("disown", "--login", string(thiefs.ID)), "removed 1 device, 1 address, and marked 1 login")
	assert.Contains(t, d.says("history"), string(thiefs.ID)+"; DISOWNED")
	_, complaint := d.run(1, "revoke", "--device", string(thiefs.Device))
	assert.Contains(t, complaint, "has no device "+string(thiefs.Device))

	assert.JSONEq(t, `{"user":"ann","realm":"default","done":"revoke",
		"removed":{"devices":["`+string(own.Device)+`"],"addresses":[],"logins":[],"sessions":[]}}`, d.says("revoke", "--json"))
	for _, change := range []string{"reset", "forget"} {
		stdout, audit := d.run(0, change, "--json", "--by", "carol")
		assert.Equal(t, change, gjson.Get(stdout, "done").Str)
		assert.Equal(t, `["`+change+`","carol"]`, gjson.Get(audit, "[msg,by]").Raw)
		assert.NotContains(t, d.says("history"), "exposed")
	}
}

func TestReplicasWithoutAuthenticationShareSessions(t *testing.T) {
	flags := append(consumerSources(t), "--no-auth", "--history", "redis://"+testkit.RedisWithoutDisk(t).Addr)
	post := func(route, members string) gjson.Result {
		s := startService(t, flags...)
		reply, err := s.client.Post(s.url+"/api/v1/"+route, "application/json", strings.NewReader(`{"user_id":"ann","ip_address":"`+london+`"`+members+`}`))
		require.NoError(t, err)
		defer reply.Body.Close()
		body, err := io.ReadAll(reply.Body)
		require.NoError(t, err)
		return gjson.ParseBytes(body)
	}
	adopted := post("session/adopt", "")
	assert.JSONEq(t, `{"status":"ok"}`, post("session/check", `,"login":`+adopted.Get("login").Raw+`,"proof":`+adopted.Get("proof").Raw).Raw)
}

package docs_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/policyfile"
	"github.com/adaptauth/adaptauth/redisstore"
)

// An incident is a site under the consumer recipe, and the folder in which somebody follows one section of incidents.md.
type incident struct {
	*adaptauth.Evaluator
	t            *testing.T
	section, dir string
	redis        *testkit.Server
	env          []string
}

// newIncident needs the working directory to be the module's root.
func newIncident(t *testing.T, page, binaries string) *incident {
	heading := strings.ReplaceAll(filepath.Base(t.Name()), "_", " ")
	_, section, found := strings.Cut(page, "## "+heading+"\n")
	require.True(t, found, heading)
	in := &incident{t: t, dir: t.TempDir(), redis: testkit.RedisWithoutDisk(t)}
	in.section, _, _ = strings.Cut(section, "\n## ")
	in.write("policy.yaml", testkit.Read(t, "examples/recipes/consumer.yaml"))
	in.write("places.mmdb", testkit.Read(t, "examples/starter/places.mmdb"))
	in.write("drop.txt", []byte("1.10.16.0/20\n"))
	in.env = append(os.Environ(), "PATH="+binaries+string(os.PathListSeparator)+os.Getenv("PATH"),
		"STORE=--history redis://"+in.redis.Addr, "SOURCES=--policy policy.yaml --geo places.mmdb --threats drop.txt")
	in.start()
	return in
}

func (in *incident) write(name string, content []byte) {
	require.NoError(in.t, os.WriteFile(filepath.Join(in.dir, name), content, 0o600))
}

// start starts a replica, with the policy that is in the folder.
func (in *incident) start() {
	policy, err := policyfile.Load(filepath.Join(in.dir, "policy.yaml"))
	require.NoError(in.t, err)
	store, err := redisstore.Open("redis://"+in.redis.Addr, redisstore.Config{})
	require.NoError(in.t, err)
	log, err := os.OpenFile(filepath.Join(in.dir, "audit.log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	require.NoError(in.t, err)
	in.t.Cleanup(func() { _, _ = store.Close(), log.Close() })
	in.Evaluator, err = adaptauth.New(adaptauth.Config{
		Policy: policy, History: store, Geo: fake.DefaultPlaces(), Threats: fake.DefaultThreats(),
		Observer: adaptauth.AuditLog(slog.New(slog.NewJSONHandler(log, nil))),
	})
	require.NoError(in.t, err)
}

func (in *incident) blocks(language string) (found []string) {
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?) *```").FindAllStringSubmatch(in.section, -1) {
		found = append(found, match[1])
	}
	return found
}

// follow runs one of the section's blocks of commands, counted from 0, and returns what it printed.
func (in *incident) follow(block int) string {
	cmd := exec.Command("bash", "-ec", in.blocks("sh")[block])
	cmd.Dir, cmd.Env = in.dir, in.env
	out, err := cmd.CombinedOutput()
	require.NoError(in.t, err, "%s", out)
	return string(out)
}

func (in *incident) try(req adaptauth.Request, isRight bool) adaptauth.Result {
	step := adaptauth.Step{Check: func(context.Context) (bool, error) { return isRight, nil }, Remember: true}
	if req.Method == "sms" {
		step = adaptauth.Step{Send: true}
	}
	result, err := in.Try(in.t.Context(), req, step)
	require.NoError(in.t, err)
	return result
}

// logIn gives ann a remembered device, and returns a request for her password on it.
func (in *incident) logIn(from fake.Address) (adaptauth.Request, adaptauth.LoginID) {
	req := adaptauth.Request{UserID: "ann", IP: from.IP(), SecondFactor: true}
	result := in.try(req, true)
	req.Device, req.SecondFactor = result.Token, false
	return req, result.Login.ID
}

func bot(n int) adaptauth.Request {
	return adaptauth.Request{UserID: fmt.Sprint("user", n), IP: netip.AddrFrom4([4]byte{20, byte(n >> 8), byte(n), 1})}
}

// startAttack lets a botnet guess until another replica sees the alarm.
func (in *incident) startAttack() {
	for n := 1; n < 20 || !in.freshDecision().NeedsCaptcha(); n++ {
		require.Less(in.t, n, 200)
		in.try(bot(n), false)
	}
}

func (in *incident) freshDecision() adaptauth.Decision {
	other := *in
	other.start()
	d, err := other.Evaluate(in.t.Context(), bot(0))
	require.NoError(in.t, err)
	return d
}

func TestIncidents(t *testing.T) {
	page, binaries := pages(t)["docs/incidents.md"], t.TempDir()
	run(t, "go", "build", "-o", binaries, "./cmd/adaptauth")

	t.Run("A user cannot log in", func(t *testing.T) {
		in := newIncident(t, page, binaries)
		laptop, _ := in.logIn(fake.London)
		for range 10 {
			in.try(laptop, false)
		}
		assert.Contains(t, in.follow(0), "guessing: hard_stop for password, until ")
		assert.Contains(t, in.follow(1), "10 failures")
		in.follow(2)
		assert.Equal(t, adaptauth.StepPassed, in.try(laptop, true).Outcome)
	})
	t.Run("An account was taken", func(t *testing.T) {
		in := newIncident(t, page, binaries)
		owner, _ := in.logIn(fake.London)
		thief, id := in.logIn(fake.Tokyo)
		assert.Contains(t, in.follow(0), id)
		in.env = append(in.env, "LOGIN_ID="+string(id))
		in.follow(1)
		assert.Equal(t, adaptauth.StepNeedsSecondFactor, in.try(thief, true).Outcome)
		assert.Equal(t, adaptauth.StepPassed, in.try(owner, true).Outcome)
		in.follow(2)
		activity, err := in.Activity(t.Context(), "ann")
		require.NoError(t, err)
		assert.Empty(t, activity.Devices)
		assert.Zero(t, activity.ExposedAt)
	})
	t.Run("A botnet is running", func(t *testing.T) {
		in := newIncident(t, page, binaries)
		require.Equal(t, adaptauth.StepNeedsSecondFactor, in.try(bot(9999), true).Outcome)
		in.startAttack()
		assert.True(t, strings.HasPrefix(in.follow(0), "The site has been under attack since"))
		assert.Regexp(t, "(?is)password.*user9999", in.follow(1))
	})
	t.Run("Texts are being pumped", func(t *testing.T) {
		in := newIncident(t, page, binaries)
		text := bot(1)
		text.Method = "sms"
		require.Equal(t, adaptauth.StepPassed, in.try(text, true).Outcome)
		assert.Contains(t, in.follow(0), `1 "ip":"20.0.1.1"`)
		const below = "  # These stop SMS pumping."
		policy, rule := string(testkit.Read(t, filepath.Join(in.dir, "policy.yaml"))), strings.TrimSpace(in.blocks("yml")[0])
		in.write("new.yaml", []byte(strings.Replace(policy, below, "  "+rule+"\n"+below, 1)))
		in.follow(1)
		in.start()
		assert.Equal(t, adaptauth.StepNeedsCaptcha, in.try(text, true).Outcome)
	})
	t.Run("The store is down", func(t *testing.T) {
		in := newIncident(t, page, binaries)
		laptop, _ := in.logIn(fake.London)
		in.redis.Kill()
		assert.Equal(t, adaptauth.StepNeedsSecondFactor, in.try(laptop, true).Outcome)
		assert.Contains(t, in.follow(0), "connection refused")
		in.redis.Start()
		in.follow(1)
		in.start()
		assert.Equal(t, adaptauth.StepPassed, in.try(laptop, true).Outcome)
	})
	t.Run("The alarm will not end", func(t *testing.T) {
		in := newIncident(t, page, binaries)
		in.startAttack()
		in.follow(0)
		assert.False(t, in.freshDecision().NeedsCaptcha())
	})
}

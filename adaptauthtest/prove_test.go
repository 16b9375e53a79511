package adaptauthtest_test

import (
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/policyfile"
)

// A complaints is a test that keeps its errors.
type complaints struct {
	testing.TB
	all []string
}

func (c *complaints) Error(args ...any) { c.all = append(c.all, fmt.Sprint(args...)) }

func (c *complaints) Errorf(format string, args ...any) { c.Error(fmt.Sprintf(format, args...)) }

func complaintsOf(t *testing.T, test func(testing.TB)) []string {
	c := &complaints{TB: t}
	test(c)
	return c.all
}

func TestProvePrintsACase(t *testing.T) {
	admins := adaptauth.Rule{Name: "admins", When: adaptauth.Group("admins"), Then: adaptauth.StepUp}
	remembered := adaptauth.Rule{Name: "remembered", When: adaptauth.TrustedDevice(7 * 24 * time.Hour), Then: adaptauth.StepDown}
	good := adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, Rules: []adaptauth.Rule{admins, remembered}}
	bad := adaptauth.Policy{Workflow: good.Workflow, Rules: []adaptauth.Rule{remembered, admins}}
	code := adaptauth.Assertion{When: admins.When, Never: []adaptauth.LoginOutcome{adaptauth.LoginNoSecondFactor}}

	adaptauthtest.Prove(t, adaptauth.Config{Policy: good}, code)
	adaptauthtest.ExpectSame(t, good, adaptauth.Config{Policy: good})
	adaptauthtest.ExpectNoLaxer(t, bad, adaptauth.Config{Policy: good})
	assert.Len(t, complaintsOf(t, func(t testing.TB) { adaptauthtest.ExpectSame(t, bad, adaptauth.Config{Policy: good}) }), 1)
	assert.Len(t, complaintsOf(t, func(t testing.TB) { adaptauthtest.ExpectNoLaxer(t, good, adaptauth.Config{Policy: bad}) }), 1)

	got := complaintsOf(t, func(t testing.TB) { adaptauthtest.Prove(t, adaptauth.Config{Policy: bad}, code) })
	require.Len(t, got, 1)
	_, source, _ := strings.Cut(got[0], "\n")
	assert.Equal(t, `{
	Name:    "a login by a member of \"admins\", on a device that passed a second factor in the last 7 days",
	From:    "192.0.2.1",
	Profile: &adaptauth.Profile{Found: true, Groups: []string{"admins"}},
	Earlier: []adaptauthtest.Login{{From: "198.18.200.1", Ago: 1 * time.Hour, Device: "device", SecondFactor: true}},
	Device:  "device",
	// This is what happens now. Change it to what should.
	Want:     "SkipTwoFactor",
	WantRule: "remembered",
},`, source)
}

// Each rule of each policy is deleted in turn. The cases that are printed must compile, and pass under the whole policy.
func TestPrintedCasesCanBePastedIn(t *testing.T) {
	t.Chdir("..")
	var tables strings.Builder
	shown, unshown := 0, 0
	for _, path := range []string{
		"examples/recipes/admin.yaml", "examples/recipes/consumer.yaml", "examples/recipes/workforce.yaml",
		"examples/starter/policy.yaml", "adaptauthtest/testdata/conditions.yaml",
	} {
		whole, err := policyfile.Load(path)
		require.NoError(t, err)
		fmt.Fprintf(&tables, "run(t, %q, []adaptauthtest.Case{\n", path)
		for i := range whole.Rules {
			edited := whole
			edited.Rules = slices.Delete(slices.Clone(whole.Rules), i, i+1)
			for _, text := range complaintsOf(t, func(t testing.TB) { adaptauthtest.ExpectSame(t, whole, adaptauth.Config{Policy: edited}) }) {
				words, source, _ := strings.Cut(text, "\n")
				if strings.HasPrefix(source, "{") {
					shown++
					tables.WriteString(source + "\n")
					continue
				}
				unshown++
				assert.Contains(t, words, " is down", "%s: only a partial outage is beyond a Case", path)
			}
		}
		tables.WriteString("})\n")
	}
	t.Logf("%d differences came with a case, and %d without", shown, unshown)
	assert.Greater(t, shown, 5*unshown)
	program := testkit.File(t, "pasted_test.go", `package pasted
import ("testing"; "time"; "github.com/adaptauth/adaptauth"; "github.com/adaptauth/adaptauth/adaptauthtest"; "github.com/adaptauth/adaptauth/policyfile")
func run(t *testing.T, path string, cases []adaptauthtest.Case) {
	policy, err := policyfile.Load(path)
	if err != nil { t.Fatal(err) }
	adaptauthtest.Run(t, adaptauth.Config{Policy: policy}, cases)
}
func TestPasted(t *testing.T) {
`+tables.String()+"}\n")
	binary := t.TempDir() + "/pasted.exe"
	for _, command := range [][]string{{"go", "test", "-c", "-o", binary, program}, {binary}} {
		out, err := exec.Command(command[0], command[1:]...).CombinedOutput()
		require.NoError(t, err, "%s", out)
	}
}

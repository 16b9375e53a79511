//go:build linux && !race

package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/adaptauth/adaptauth/internal/testkit"
)

// The race detector cannot start within such a limit.
func TestFilesThatMemoryCannotHoldAreRefusedByName(t *testing.T) {
	numbered := func(count int, format string) string {
		var text strings.Builder
		for i := range count {
			fmt.Fprintf(&text, format, i)
		}
		return text.String()
	}
	const header, login = "time,user,ip,success\n", "1700000000,u%d,::1,y\n"
	policy := testkit.File(t, "policy.yaml", "workflow: username_password\n")
	replay, check := []string{"replay", "--policy", policy}, []string{"check", "--policy", policy, "--user", "u1", "--users"}
	scoring := testkit.File(t, "scoring.yaml", "workflow: username_password\nrules: [{when: {login_risk_at_least: 90}, then: step_up}]\n")
	scored := []string{"replay", "--policy", scoring, "--compare", scoring}
	logins := testkit.Gzip(t, strings.Repeat("1700000000,ann,::1,y\n", 100_000))
	for name, c := range map[string]struct {
		args    []string
		content string
		isRead  bool
	}{
		"logins.csv.gz": {replay, string(testkit.Gzip(t, header)) + string(bytes.Repeat(logins, 100)), false},
		"names.csv":     {replay, header + numbered(1_500_000, login), false},
		"fewer.csv":     {replay, header + numbered(200_000, login), true},
		"habits.csv":    {scored, header + numbered(600_000, login), false}, // it is read, and its stores then grow too large
		"users.yaml":    {check, numbered(1_500_000, "u%d: {}\n"), false},
		"users.json":    {check, "{" + numbered(1_500_000, `"u%d": {},`) + `"z": {}}`, false},
		"users.csv":     {check, "user,a\n" + numbered(1_500_000, "u%d,b\n"), false},
		"fewer.yaml":    {check, numbered(200_000, "u%d: {}\n"), true},
	} {
		cmd := exec.Command("sh", "-c", `ulimit -d 500000 && exec adaptauth "$@"`, "sh")
		cmd.Args = append(append(cmd.Args, c.args...), testkit.File(t, name, c.content))
		cmd.Env = append(os.Environ(), "GOMAXPROCS=2", "GOGC=", "GOMEMLIMIT=")
		output, err := cmd.CombinedOutput()
		if c.isRead {
			assert.NoError(t, err, "%s: %.500s", name, output)
		} else {
			assert.Regexp(t, name+`.* is too large for the \d+ MiB of memory`, string(output[:min(len(output), 500)]))
		}
	}
}

package bench

import (
	"encoding/csv"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/risk/simulate"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

const replayedPolicy = `workflow: username_password
rules:
  - {when: {travel: {faster_than: 500 mph}}, then: step_up}
  - {when: {new_country: true}, then: step_up}
  - {when: {new_network: true}, then: step_up}
`

// BenchmarkTrain sets the two commands side by side, on copies of the simulated log's honest users.
// Run it alone: Linux counts this process's memory at the fork towards the child's peak.
func BenchmarkTrain(b *testing.B) {
	command := filepath.Join(b.TempDir(), "adaptauth")
	build := exec.Command("go", "build", "-o", command, "./cmd/adaptauth")
	build.Dir, build.Stderr = "..", os.Stderr
	require.NoError(b, build.Run())
	inputs := []string{
		"--geo", testkit.GeoData(b, "GeoLite2-City.mmdb"), "--geo", testkit.GeoData(b, "asn.mmdb"), copySimulated(b),
	}
	run := func(args ...string) (wall, cpu float64, megabytes int64) {
		cmd, start := exec.Command(command, append(args, inputs...)...), time.Now()
		out, err := cmd.CombinedOutput()
		require.NoError(b, err, "%s", out)
		state := cmd.ProcessState
		usage, _ := state.SysUsage().(*syscall.Rusage)
		return time.Since(start).Seconds(), (state.UserTime() + state.SystemTime()).Seconds(), usage.Maxrss * 1024 / 1e6
	}
	for b.Loop() {
		replayWall, replayCPU, _ := run("replay", "--policy", testkit.File(b, "policy.yaml", replayedPolicy))
		wall, cpu, megabytes := run("train")
		fmt.Printf("RESULT training: %.1f s, %.1f s of CPU, %d MB\n", wall, cpu, megabytes)
		fmt.Printf("RESULT time of training / replay: %.2f, and %.2f in CPU time\n",
			wall/replayWall, cpu/replayCPU)
	}
}

func copySimulated(b *testing.B) string {
	file, err := os.Create(filepath.Join(b.TempDir(), "logins.csv"))
	require.NoError(b, err)
	defer file.Close()
	w, log := csv.NewWriter(file), readSimulated(b)
	require.NoError(b, w.Write([]string{"time", "user", "ip", "user_agent", "success"}))
	for i, written := 0, 0; written < *size; i++ {
		a, round := log[i%len(log)], i/len(log)
		if a.Attacker != simulate.Honest {
			continue
		}
		for range round {
			a.IP = a.IP.Next()
		}
		row := []string{a.Time.Format(time.RFC3339), fmt.Sprint(a.User, "-", round), a.IP.String(), a.Agent, "true"}
		require.NoError(b, w.Write(row))
		written++
	}
	w.Flush()
	require.NoError(b, w.Error())
	return file.Name()
}

package bench

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

// Run it alone: Linux counts this process's memory at the fork towards the child's peak.
func BenchmarkReplay(b *testing.B) {
	geo, command := testkit.GeoData(b, "GeoLite2-City.mmdb"), buildCommand(b)
	for _, c := range []struct {
		name, header, row string
		users             int
	}{
		{"CSV", "time,user,ip,success\n", "%s,%s,%s,%t\n", *size / 20},
		{"JSON lines", "", `{"time":%q,"user":%q,"ip":"%s","success":%t}` + "\n", *size / 20},
		{"CSV, few logins each", "time,user,ip,success\n", "%s,%s,%s,%t\n", *size},
	} {
		log := writeLog(b, c.header, c.row, c.users)
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				took, megabytes := runReplay(b, command, *size, "--policy", "../examples/starter/policy.yaml", "--geo", geo, log)
				fmt.Printf("RESULT replay of %s: %.1f s, %d MB\n", c.name, took.Seconds(), megabytes)
			}
		})
	}
}

func buildCommand(b *testing.B) string {
	command := filepath.Join(b.TempDir(), "adaptauth")
	build := exec.Command("go", "build", "-o", command, "./cmd/adaptauth")
	build.Dir, build.Stderr = "..", os.Stderr
	require.NoError(b, build.Run())
	return command
}

// runReplay returns the wall time and the peak of resident memory.
func runReplay(b *testing.B, command string, logins int, args ...string) (took time.Duration, megabytes int64) {
	cmd, start := exec.Command(command, append([]string{"replay"}, args...)...), time.Now()
	out, err := cmd.CombinedOutput()
	took = time.Since(start)
	require.NoError(b, err, "%s", out)
	require.Contains(b, string(out), safetext.Count(logins)+" logins by")
	usage, _ := cmd.ProcessState.SysUsage().(*syscall.Rusage)
	return took, usage.Maxrss * 1024 / 1e6
}

// writeLog writes a month in no order. One login in five is from a random address, and the rest from the user's own.
func writeLog(b *testing.B, header, row string, users int) string {
	file, err := os.Create(filepath.Join(b.TempDir(), "logins"))
	require.NoError(b, err)
	defer file.Close()
	w, random := bufio.NewWriter(file), rand.New(rand.NewPCG(1, 1))
	fmt.Fprint(w, header)
	homes := make([]netip.Addr, users)
	for range *size {
		n, ip := random.IntN(users), randomAddress(random)
		if !homes[n].IsValid() {
			homes[n] = ip
		} else if random.IntN(5) > 0 {
			ip = homes[n]
		}
		when := time.Unix(1_600_000_000+random.Int64N(30*24*60*60), 0).UTC()
		fmt.Fprintf(w, row, when.Format(time.RFC3339), userID(n), ip, random.IntN(10) > 0)
	}
	require.NoError(b, w.Flush())
	return file.Name()
}

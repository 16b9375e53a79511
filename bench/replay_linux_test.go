package bench

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

// BenchmarkReplayShop sets the whole replay command, on the shop's log, beside only reading that log.
func BenchmarkReplayShop(b *testing.B) {
	command, visits := buildCommand(b), readShop(b)
	log := writeVisits(b, visits)
	args := []string{
		"--policy", *recipe, "--threats", testkit.RealData(b, "feeds/ipsum.txt"),
		"--geo", testkit.GeoData(b, "GeoLite2-City.mmdb"), "--geo", testkit.GeoData(b, "asn.mmdb"), log,
	}
	var costs [2][]cost
	for b.Loop() {
		costs[0] = append(costs[0], runReplay(b, command, len(visits), args...))
		costs[1] = append(costs[1], readCSV(b, log))
	}
	printCosts("replay / encoding/csv", costs[0], costs[1])
}

// BenchmarkReplayScale replays -size rows under the starter policy, and a tenth of them.
func BenchmarkReplayScale(b *testing.B) {
	geo, command := testkit.GeoData(b, "GeoLite2-City.mmdb"), buildCommand(b)
	sizes := [2]int{*size, *size / 10}
	logs := [2]string{writeLog(b, sizes[0]), writeLog(b, sizes[1])}
	var costs [2][]cost
	for b.Loop() {
		for i, log := range logs {
			costs[i] = append(costs[i], runReplay(b, command, sizes[i], "--policy", "../examples/starter/policy.yaml", "--geo", geo, log))
		}
	}
	printCosts("all the rows / a tenth", costs[0], costs[1])
	// Linux counts this process's memory at the fork towards the child's peak, so run this benchmark alone.
	fmt.Printf("RESULT peak memory for %d rows: %d MB\n", sizes[0], costs[0][0].megabytes)
}

// A cost is what one run took. On a busy machine, CPU time is steadier than elapsed time.
type cost struct {
	elapsed, cpu time.Duration
	megabytes    int64
}

func printCosts(name string, over, under []cost) {
	var elapsed, cpu, seconds []float64
	for i := range over {
		elapsed = append(elapsed, over[i].elapsed.Seconds()/under[i].elapsed.Seconds())
		cpu = append(cpu, over[i].cpu.Seconds()/under[i].cpu.Seconds())
		seconds = append(seconds, over[i].elapsed.Seconds())
	}
	fmt.Printf("RESULT time of %s: %s; CPU time: %s; the first took %.1f s\n", name, medianAndRange(elapsed), medianAndRange(cpu), median(seconds))
}

func cpuTime(usage *syscall.Rusage) time.Duration {
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func buildCommand(b *testing.B) string {
	command := filepath.Join(b.TempDir(), "adaptauth")
	build := exec.Command("go", "build", "-o", command, "./cmd/adaptauth")
	build.Dir, build.Stderr = "..", os.Stderr
	require.NoError(b, build.Run())
	return command
}

func runReplay(b *testing.B, command string, logins int, args ...string) cost {
	cmd, start := exec.Command(command, append([]string{"replay"}, args...)...), time.Now()
	out, err := cmd.CombinedOutput()
	elapsed := time.Since(start)
	require.NoError(b, err, "%s", out)
	require.Contains(b, string(out), safetext.Count(logins)+" logins by")
	usage, _ := cmd.ProcessState.SysUsage().(*syscall.Rusage)
	return cost{elapsed, cpuTime(usage), usage.Maxrss * 1024 / 1e6}
}

// readCSV is the least that any replay must do: split the rows, and parse their times and addresses.
func readCSV(b *testing.B, path string) cost {
	var before, after syscall.Rusage
	runtime.GC()
	require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &before))
	start := time.Now()
	file, err := os.Open(path)
	require.NoError(b, err)
	defer file.Close()
	r := csv.NewReader(bufio.NewReaderSize(file, 64<<10))
	r.ReuseRecord = true
	_, err = r.Read() // the header
	for err == nil {
		var row []string
		if row, err = r.Read(); err == nil {
			_, timeErr := time.Parse(time.RFC3339, row[0])
			_, addressErr := netip.ParseAddr(row[2])
			err = errors.Join(timeErr, addressErr)
		}
	}
	elapsed := time.Since(start)
	require.ErrorIs(b, err, io.EOF)
	require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &after))
	return cost{elapsed: elapsed, cpu: cpuTime(&after) - cpuTime(&before)}
}

func writeVisits(b *testing.B, visits []visit) string {
	rows := [][]string{{"time", "user", "ip", "user_agent", "device", "success"}}
	for _, v := range visits {
		rows = append(rows, []string{v.time.Format(time.RFC3339), v.user, v.ip.String(), v.agent, v.device, strconv.FormatBool(v.password == "right")})
	}
	file, err := os.Create(filepath.Join(b.TempDir(), "shop.csv"))
	require.NoError(b, err)
	defer file.Close()
	require.NoError(b, csv.NewWriter(file).WriteAll(rows))
	return file.Name()
}

// writeLog writes a month in no order, with 20 rows for each user. One login in
// five is from a random address, and the rest from the user's own.
func writeLog(b *testing.B, rows int) string {
	file, err := os.Create(filepath.Join(b.TempDir(), "logins.csv"))
	require.NoError(b, err)
	defer file.Close()
	w, random := bufio.NewWriter(file), rand.New(rand.NewPCG(1, 1))
	fmt.Fprintln(w, "time,user,ip,success")
	homes := make([]netip.Addr, rows/20)
	for range rows {
		n, ip := random.IntN(len(homes)), randomAddress(random)
		if !homes[n].IsValid() {
			homes[n] = ip
		} else if random.IntN(5) > 0 {
			ip = homes[n]
		}
		when := time.Unix(1_600_000_000+random.Int64N(30*24*60*60), 0).UTC()
		fmt.Fprintf(w, "%s,%s,%s,%t\n", when.Format(time.RFC3339), userID(n), ip, random.IntN(10) > 0)
	}
	require.NoError(b, w.Flush())
	return file.Name()
}

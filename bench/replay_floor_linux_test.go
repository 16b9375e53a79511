package bench

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/testkit"
)

const historyPolicy = `workflow: username_password
rules:
  - {name: travel, when: {travel: {faster_than: 500 mph}}, then: step_up}
  - {name: new country, when: {new_country: true}, then: step_up}
  - {name: new network, when: {new_network: true}, then: step_up}
`

// BenchmarkAgainstCSV sets the whole replay command beside only reading its log.
// The log is the simulated one, with other user names, once for each 100,000 of -size.
func BenchmarkAgainstCSV(b *testing.B) {
	geo, command := testkit.GeoData(b, "GeoLite2-City.mmdb"), buildCommand(b)
	policy := testkit.File(b, "policy.yaml", historyPolicy)
	log, rows := repeatSimulated(b, max(*size/100_000, 1))
	var floors, replays, ratios []float64
	peak := int64(0)
	for b.Loop() {
		floor := readCSV(b, log)
		took, megabytes := runReplay(b, command, rows, "--policy", policy, "--geo", geo, log)
		floors, replays = append(floors, floor.Seconds()), append(replays, took.Seconds())
		ratios, peak = append(ratios, took.Seconds()/floor.Seconds()), max(peak, megabytes)
	}
	fmt.Printf("RESULT %d rows: encoding/csv %.2f s; replay %.2f s, %d MB\n", rows, median(floors), median(replays), peak)
	fmt.Printf("RESULT time of replay / encoding/csv: %.1f (%.1f to %.1f)\n",
		median(ratios), slices.Min(ratios), slices.Max(ratios))
}

// readCSV is the least that any replay must do: split the rows, and parse their times and addresses.
func readCSV(b *testing.B, path string) time.Duration {
	start := time.Now()
	file, err := os.Open(path)
	require.NoError(b, err)
	defer file.Close()
	for row := range rowsOf(b, bufio.NewReaderSize(file, 64<<10)) {
		_, timeErr := time.Parse(time.RFC3339, row[0])
		_, addressErr := netip.ParseAddr(row[2])
		if timeErr != nil || addressErr != nil {
			b.Fatal(timeErr, addressErr)
		}
	}
	return time.Since(start)
}

// rowsOf yields the rows below the header, each valid until the next.
func rowsOf(b *testing.B, text io.Reader) func(yield func([]string) bool) {
	return func(yield func([]string) bool) {
		r := csv.NewReader(text)
		r.ReuseRecord = true
		for isHeader := true; ; isHeader = false {
			row, err := r.Read()
			if err != nil && !errors.Is(err, io.EOF) {
				b.Fatal(err)
			}
			if err != nil || !isHeader && !yield(row) {
				return
			}
		}
	}
}

// repeatSimulated writes one copy after another, so the result is not in time order.
func repeatSimulated(b *testing.B, copies int) (path string, rows int) {
	packed := testkit.Read(b, testkit.RealData(b, "logins/simulated.csv.gz"))
	file, err := os.Create(filepath.Join(b.TempDir(), "logins.csv"))
	require.NoError(b, err)
	defer file.Close()
	w := csv.NewWriter(bufio.NewWriterSize(file, 1<<20))
	_ = w.Write([]string{"time", "user", "ip", "user_agent", "success", "attacker"}) // Error tells
	for n := range copies {
		text, err := gzip.NewReader(bytes.NewReader(packed))
		require.NoError(b, err)
		for row := range rowsOf(b, text) {
			row[1] += "-" + strconv.Itoa(n)
			_ = w.Write(row)
			rows++
		}
	}
	w.Flush()
	require.NoError(b, w.Error())
	return file.Name(), rows
}

package bench

import (
	"encoding/csv"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/testkit"
)

const (
	lockOutPolicy = `
workflow: username_password
rules:
  - {name: guessing, when: {failures: {at_least: 10, within: 15m}}, then: hard_stop}
  - {name: spraying, when: {failed_users: {at_least: 25, within: 1h}}, then: hard_stop}
`
	botnetRule = "  - {name: botnet, when: {under_attack: true, stranger: true}, then: captcha}\n"
)

// BenchmarkReplayUnderAttack replays the shop's log under two lock-outs, with a rule for botnets and without.
func BenchmarkReplayUnderAttack(b *testing.B) {
	command, visits := buildCommand(b), readShop(b)
	log, t := writeVisits(b, visits), timings{}
	for range rounds {
		for name, text := range map[string]string{"with under_attack": lockOutPolicy + botnetRule, "without": lockOutPolicy} {
			took, _ := runReplay(b, command, len(visits), "--policy", testkit.File(b, "policy.yaml", text), log)
			t[name] = append(t[name], float64(took))
		}
	}
	t.printRatio("with under_attack", "without")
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

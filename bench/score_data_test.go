package bench

import (
	"compress/gzip"
	"encoding/csv"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/risk/simulate"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/mmdb"
	"github.com/adaptauth/adaptauth/replay"
)

func openGeo(b *testing.B, names ...string) *mmdb.DB {
	var paths []string
	for _, name := range names {
		paths = append(paths, testkit.GeoData(b, name))
	}
	db, err := mmdb.Open(paths...)
	require.NoError(b, err)
	return db
}

func readSuccesses(b *testing.B, name string) (log []simulate.Attempt) {
	file, err := os.Open(testkit.RealData(b, name))
	require.NoError(b, err)
	defer file.Close()
	read, err := replay.Read(file, replay.Format{})
	require.NoError(b, err)
	for login := range read.All() {
		if login.Succeeded {
			log = append(log, simulate.Attempt{User: login.UserID, IP: login.IP, Time: login.Time})
		}
	}
	return log
}

// readRealLog returns the rows of a gzipped CSV file, below a header that must be the given one.
func readRealLog(b *testing.B, name string, header ...string) [][]string {
	file, err := os.Open(testkit.RealData(b, name))
	require.NoError(b, err)
	defer file.Close()
	text, err := gzip.NewReader(file)
	require.NoError(b, err)
	rows, err := csv.NewReader(text).ReadAll()
	require.NoError(b, err)
	require.Equal(b, header, rows[0])
	return rows[1:]
}

// readSimulated reads the labels too, which only the measuring sees.
func readSimulated(b *testing.B) (log []simulate.Attempt) {
	for _, row := range readRealLog(b, "logins/simulated.csv.gz", "time", "user", "ip", "user_agent", "success", "attacker") {
		when, err := time.Parse(time.RFC3339, row[0])
		require.NoError(b, err)
		require.Equal(b, row[4] == "true", row[5] == "", "only attackers fail")
		log = append(log, simulate.Attempt{
			Time: when, User: row[1], IP: netip.MustParseAddr(row[2]), Agent: row[3], Attacker: simulate.Attacker(row[5]),
		})
	}
	return log
}

package replay_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/replay"
)

func folderOf(t *testing.T, files map[string]string) string {
	folder := t.TempDir()
	for name, content := range files {
		path := filepath.Join(folder, name)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	}
	return folder
}

func readFolder(t *testing.T, files map[string]string) *replay.Log {
	t.Helper()
	log, err := replay.ReadFiles([]string{folderOf(t, files)}, replay.Format{}, nil)
	require.NoError(t, err)
	return log
}

func outcomes(log *replay.Log) (letters string) {
	for login := range log.All() {
		letters += map[bool]string{true: "S", false: "f"}[login.Succeeded]
	}
	return letters
}

func TestOneStoryInManyExportsCountsOnce(t *testing.T) {
	var done, total int64
	log, err := replay.ReadFiles([]string{"testdata/logs"}, replay.Format{Year: 2026}, func(d, t int64) { done, total = d, t })
	require.NoError(t, err)
	assert.Equal(t, theStory, told(log))
	const interruptsAgain = 2 // Graph's and Azure Monitor's are each in two files
	assert.Equal(t, 3*(len(storyFiles(t))-1)+interruptsAgain, log.Source().Duplicates)
	assert.Positive(t, total)
	assert.Equal(t, total, done)

	for _, poorer := range []string{"okta-console.csv", "keycloak.jsonl"} {
		log = readFolder(t, map[string]string{"a": sample(t, poorer), "b": sample(t, "okta.jsonl")})
		assert.NotEmpty(t, firstLogin(log).Device, "the export that says the most is kept")
	}
}

func TestWhatIsADuplicate(t *testing.T) {
	csv := func(times ...string) string {
		return "time,user,ip,success\n1000000000" + strings.Join(times, ",ann,::1,false\n1000000000") + ",ann,::1,false\n"
	}
	auth0 := func(ids ...int) (text string) {
		for _, id := range ids {
			text += fmt.Sprintf(`{"log_id": "%d", "date": 1000000000, "type": "fp", "user_name": "ann", "ip": "::1"}`, id)
		}
		return text
	}
	sshd := func(ports ...int) (text string) {
		for _, port := range ports {
			text += fmt.Sprintf("2026-03-04T10:00:00Z h sshd[1]: Failed password for ann from ::1 port %d ssh2\n", port)
		}
		return text
	}
	for name, c := range map[string]struct {
		a, b string
		want int
	}{
		"guesses in one second":    {csv("", "", ""), csv("", ""), 3},
		"replicas":                 {csv(".1"), csv(".2"), 2},
		"a fraction that was cut":  {csv(".123456"), csv(""), 1},
		"overlapping pages":        {auth0(1, 2, 2), auth0(2, 3), 3},
		"attempts on a connection": {sshd(1, 1), sshd(1, 1, 1), 3},
		"two hosts":                {sshd(1), sshd(2), 2},
	} {
		assert.Equal(t, c.want, readFolder(t, map[string]string{"a": c.a, "b": c.b}).Len(), name)
	}
}

func TestAFolderHoldsMoreThanLogs(t *testing.T) {
	portal := sample(t, "entra-portal.csv")
	folder := folderOf(t, map[string]string{
		"2026/03/InteractiveSignIns.csv.gz": string(testkit.Gzip(t, portal)),
		"NonInteractiveSignIns.csv":         strings.ReplaceAll(portal, "T10:", "T11:"),
		"README.txt":                        "These are our logs.\n",
		"digest.json":                       `{"logFiles": [{"hashValue": "1"}]}`,
		"empty.log":                         "",
		"late.csv":                          "time,user,ip,success\nsoon,bob,::1,true\n",
		"logo.png":                          "\x89PNG\x00\x00",
		".git/config":                       "time,user,ip\n1000000000,eve,::1\n",
	})
	log, err := replay.ReadFiles([]string{folder}, replay.Format{}, nil)
	require.NoError(t, err)
	assert.Equal(t, theStory, told(log))
	assert.Equal(t, filepath.Join(folder, "2026/03/InteractiveSignIns.csv.gz"), firstLogin(log).File)
	assert.Equal(t, 5, firstLogin(log).Line)
	assert.Regexp(t, "Warning: 4 files left out.*README.txt", log.Source().String())
	assert.Contains(t, log.Unreadable().String(), `late.csv: line 2: "soon"`)

	_, err = replay.ReadFiles([]string{"testdata/logs/okta.jsonl", filepath.Join(folder, "README.txt")}, replay.Format{}, nil)
	assert.ErrorIs(t, err, replay.ErrNoColumn, "a file that is named must be a log")
	assert.ErrorContains(t, err, `starts with "These are our logs."`)

	packed := testkit.Gzip(t, portal)
	_, err = replay.ReadFiles([]string{folderOf(t, map[string]string{"a": portal, "b.gz": string(packed[:200])})}, replay.Format{}, nil)
	assert.ErrorContains(t, err, "b.gz: the content is cut short")
}

func TestLinksInAFolder(t *testing.T) {
	folder := folderOf(t, map[string]string{"a.jsonl": sample(t, "okta.jsonl")})
	for name, target := range map[string]string{"gone": "nowhere", "loop": "loop", "up": ".", "current": "a.jsonl"} {
		if err := os.Symlink(target, filepath.Join(folder, name)); err != nil {
			t.Skip("cannot make links:", err)
		}
	}
	log, err := replay.ReadFiles([]string{folder}, replay.Format{}, nil)
	require.NoError(t, err)
	assert.Equal(t, theStory, told(log))
	assert.Regexp(t, "Warning: 3 links left out, as leading to no file: .*gone, .*loop, .*up", log.Source().String())

	_, err = replay.ReadFiles([]string{filepath.Join(folder, "gone")}, replay.Format{}, nil)
	assert.ErrorIs(t, err, os.ErrNotExist, "a file that is named must be there")
}

func TestTooManyLoginsAreRefusedEarly(t *testing.T) {
	logins := string(testkit.Gzip(t, strings.Repeat("1700000000,a,::1\n", 100_000)))
	path := testkit.File(t, "many.csv.gz", string(testkit.Gzip(t, "time,user,ip\n"))+strings.Repeat(logins, 2500))
	var done, total int64
	_, err := replay.ReadFiles([]string{path}, replay.Format{}, func(d, t int64) { done, total = d, t })
	assert.ErrorContains(t, err, "many.csv.gz: at the rate at which it unpacks, the log has more than 200,000,000 logins")
	assert.Less(t, done, total/10)
}

func TestNoFailureIsTakenForASuccessInSilence(t *testing.T) {
	table := func(column string, values ...string) string {
		text := "time,user,ip," + column + "\n"
		for i, value := range values {
			text += fmt.Sprintf("%d,ann,::1,%s\n", 1_000_000_000+i, value)
		}
		return text
	}
	const login = `"time": 1000000000, "user": "ann", "ip": "::1"`
	for _, c := range []struct {
		text          string
		format        replay.Format
		want, warning string
	}{
		{table("verdict", "good", "bad"), replay.Format{}, "SS", "no way to tell success from failure"},
		{table("verdict", "good", "bad"), replay.Format{SuccessColumn: "-"}, "SS", ""},
		{table("verdict", "Good", "bad"), replay.Format{SuccessColumn: "verdict", SuccessValues: "fine, good"}, "Sf", ""},
		{table("ok,application", "y,caf\xe9"), replay.Format{}, "S", "not UTF-8"},
		{table("status", "", ""), replay.Format{}, "SS", "no way to tell success from failure"},
		{table("status", "ok", "locked", ""), replay.Format{}, "S", "--success-values"},
		{table("status", "0", "1", "50126"), replay.Format{SuccessValues: "0"}, "Sff", ""},
		{table("event", "Successful login", "Failed login"), replay.Format{}, "Sf", "names speak of a failure"},
		{table("event,ok", "login,true", "logout,true"), replay.Format{}, "SS", "--events chooses"},
		{table("event,ok", "login,true", "logout,true", "login,false"), replay.Format{Events: "login"}, "Sf", ""},
		{
			table("what", "in", "out", "refused"),
			replay.Format{EventColumn: "what", Events: "in,refused", SuccessColumn: "what", SuccessValues: "in"}, "Sf", "",
		},
		{`{` + login + `, "event": {"outcome": "failure"}}`, replay.Format{}, "f", "no login succeeded"},
		{`{` + login + `, "a": {"b": {"c": 7}}}`, replay.Format{SuccessColumn: "a.b.c", SuccessValues: "7"}, "S", ""},
		{`{"@timestamp": 1000000000, "user": {"name": "a"}, "source": {"ip": "::1"}, "ok": true, "data": []}`, replay.Format{}, "S", ""},
	} {
		log := read(t, c.text, c.format)
		assert.Equal(t, c.want, outcomes(log), c.text)
		if c.warning == "" {
			assert.Empty(t, log.Source().Warnings, c.text)
		}
		assert.Contains(t, strings.Join(log.Source().Warnings, "\n"), c.warning, c.text)
	}

	_, err := replay.Read(strings.NewReader(`{"success": false, "request": {`+login+`}}`), replay.Format{})
	assert.ErrorContains(t, err, `"request.user"`)
	_, err = replay.Read(strings.NewReader(table("status", "200", "")), replay.Format{})
	assert.ErrorContains(t, err, "--success-values")

	mixed := readFolder(t, map[string]string{"a.csv": table("ok", "false"), "b.csv": table("note", "", "")})
	assert.Equal(t, "fSS", outcomes(mixed))
	assert.Contains(t, mixed.Source().String(), "b.csv: found no way to tell")
}

func TestOtherRowsSettleADate(t *testing.T) {
	for _, name := range []string{"logins-day-first-settled.csv", "logins-month-name.csv"} {
		log := read(t, string(testkit.Read(t, "testdata/typed/"+name)), replay.Format{})
		assert.Equal(t, "2026-03-04 10:00 ann 81.2.69.142 true", told(log)[0])
		assert.Equal(t, 2, log.Len())
	}
	table := func(dates ...string) string {
		return "time,user,ip,ok\n" + strings.Join(dates, " 10:00,ann,::1,y\n") + " 10:00,ann,::1,y\n"
	}
	days := func(log *replay.Log) (all string) {
		for login := range log.All() {
			all += login.Time.Format("Jan 2;")
		}
		return all
	}
	log := read(t, table("04/03/2026")+"01/02/2026 10:00,bob,::1,\n05/03/2026 10:00,ann,::1,y\n03/17/2026 10:00,ann,::1,y\n", replay.Format{})
	assert.Equal(t, "Mar 17;Apr 3;May 3;", days(log))
	assert.Contains(t, log.Source().String(), "Note: dates are read as month-first")

	assert.Equal(t, "Mar 17;Apr 3;", days(readFolder(t, map[string]string{"a": table("04/03/2026"), "b": table("03/17/2026")})))
	assert.Equal(t, "Jan 2;Jan 20;Mar 4;Mar 17;", days(readFolder(t, map[string]string{
		"a": table("04/03/2026", "17/03/2026"), "b": table("01/02/2026", "01/20/2026"),
	})))
	_, err := replay.Read(strings.NewReader(table("04/03/2026", "17/03/2026", "03/17/2026")), replay.Format{})
	assert.ErrorIs(t, err, replay.ErrAmbiguousDate)
}

func TestALineWithNoYear(t *testing.T) {
	line := func(when time.Time) string {
		return when.Format(time.Stamp) + " host sshd[1]: Accepted password for ann from ::1 port 9 ssh2\n"
	}
	now := time.Now().UTC().Truncate(time.Second)
	anHourAgo, soon := now.Add(-time.Hour), now.Add(48*time.Hour)
	assert.Equal(t, anHourAgo, firstLogin(read(t, line(anHourAgo), replay.Format{})).Time)
	past := firstLogin(read(t, line(soon), replay.Format{})).Time
	assert.Equal(t, soon.Format(time.Stamp), past.Format(time.Stamp))
	assert.Less(t, past.Year(), soon.Year())

	eve := time.Date(2016, time.December, 31, 23, 0, 0, 0, time.UTC)
	assert.Equal(t, []string{"2016-12-31 23:00 ann ::1 true", "2017-01-01 01:00 ann ::1 true"},
		told(read(t, line(eve)+line(eve.Add(2*time.Hour)), replay.Format{Year: 2016})))
}

func TestAFileWithNoYearStaysInOrderAcrossToday(t *testing.T) {
	var lines []string
	for day := -20; day <= 20; day++ {
		when := time.Now().UTC().AddDate(0, 0, day)
		lines = append(lines, when.Format(time.Stamp)+" host sshd[1]: Failed password for ann from ::1 port 9 ssh2\n")
	}
	newestFirst := slices.Clone(lines)
	slices.Reverse(newestFirst)
	for name, log := range map[string]*replay.Log{
		"oldest first":           read(t, strings.Join(lines, ""), replay.Format{}),
		"newest first":           read(t, strings.Join(newestFirst, ""), replay.Format{}),
		"with a copy of its end": readFolder(t, map[string]string{"a": strings.Join(lines, ""), "b": strings.Join(lines[30:], "")}),
	} {
		all := slices.Collect(log.All())
		require.Len(t, all, len(lines), name)
		last := all[len(all)-1].Time
		assert.True(t, last.Before(time.Now()), name)
		assert.InDelta(t, 40, last.Sub(all[0].Time).Hours()/24, 1.1, name)
	}
}

func TestDeviceClassesAreLeftOut(t *testing.T) {
	for name, c := range map[string]struct {
		device  func(user int) string
		kept    int
		warning string
	}{
		"classes": {func(u int) string { return []string{"Mobile", "Mobile", "fridge"}[u%3] }, 0, `classes such as "Mobile"`},
		"models":  {func(u int) string { return fmt.Sprint("Pixel ", u%2) }, 0, `classes such as "Pixel 0"`},
		"tokens":  {func(u int) string { return fmt.Sprint("t", u) }, 60, ""},
		"a kiosk": {func(u int) string { return fmt.Sprint("t", max(u, 15)) }, 60, ""},
		"some":    {func(u int) string { return []string{"unknown", fmt.Sprint(u), fmt.Sprint(u)}[u%3] }, 40, `"unknown"`},
	} {
		text := "time,user,ip,success,device\n"
		for user := range 60 {
			text += fmt.Sprintf("1000000000,u%d,::1,true,%s\n", user, c.device(user))
		}
		log, kept := read(t, text, replay.Format{}), 0
		for login := range log.All() {
			kept += min(len(login.Device), 1)
		}
		assert.Equal(t, c.kept, kept, name)
		assert.Equal(t, c.warning != "", len(log.Source().Warnings) > 0, name)
		assert.Contains(t, log.Source().String(), c.warning, name)
	}
}

package replay_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/replay"
)

// Every file in testdata/logs is made up. All tell this story, and most have an event at 10:02 that is no login.
var theStory = []string{
	"2026-03-04 10:00 ann@example.com 81.2.69.142 true",
	"2026-03-04 10:05 ann@example.com 175.16.199.5 false",
	"2026-03-04 10:10 ann@example.com 81.2.69.142 true",
}

func storyFiles(t testing.TB) []string {
	paths, err := filepath.Glob("testdata/logs/*")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	return paths
}

func sample(t testing.TB, name string) string {
	return string(testkit.Read(t, "testdata/logs/"+name))
}

func read(t *testing.T, text string, format replay.Format) *replay.Log {
	t.Helper()
	log, err := replay.Read(strings.NewReader(text), format)
	require.NoError(t, err, "%.2000s", text)
	return log
}

func told(log *replay.Log) (logins []string) {
	for l := range log.All() {
		logins = append(logins, fmt.Sprint(l.Time.Format("2006-01-02 15:04"), " ", l.UserID, " ", l.IP, " ", l.Succeeded))
	}
	return logins
}

func firstLogin(log *replay.Log) replay.Login {
	for l := range log.All() {
		return l
	}
	return replay.Login{}
}

func TestEveryProviderTellsTheStory(t *testing.T) {
	for _, path := range storyFiles(t) {
		for form, content := range testkit.AsSaved(t, strings.TrimPrefix(string(testkit.Read(t, path)), "\uFEFF")) {
			log := read(t, string(content), replay.Format{Year: 2026})
			require.Equal(t, theStory, told(log), "%s, %s", path, form)
			require.Zero(t, log.Unreadable().Count, "%s, %s", path, form)
			require.Empty(t, log.Source().Warnings, "%s, %s", path, form)
			require.Len(t, log.Source().Formats, 1)
			if filepath.Base(path) != "rba.csv" {
				require.Equal(t, 1, log.Source().NoLogins, "%s, %s", path, form)
			}
		}
	}
}

func TestProvidersDetails(t *testing.T) {
	for name, want := range map[string]struct {
		format, application string
		agent, device       bool
	}{
		"okta.jsonl":             {"Okta System Log", "", true, true},
		"okta-console.csv":       {"Okta System Log", "", true, false},
		"entra-graph.json":       {"Entra sign-ins (Graph)", "Example Portal", false, true},
		"entra-monitor.jsonl":    {"Entra sign-ins (Azure Monitor)", "Example Portal", true, true},
		"entra-portal.csv":       {"Entra sign-ins (portal CSV)", "Example Portal", true, true},
		"auth0-stream.jsonl":     {"Auth0 logs", "Example Portal", true, false},
		"keycloak-array.json":    {"Keycloak events", "example-portal", false, false},
		"keycloak-server.log":    {"Keycloak server log", "example-portal", false, false},
		"google-workspace.jsonl": {"Google Workspace activities", "", false, false},
		"cloudtrail.jsonl":       {"AWS CloudTrail", "111122223333", true, false},
		"duo.json":               {"Duo authentication log", "Example Portal", false, true},
		"authentik.json":         {"authentik events", "", true, false},
		"rba.csv":                {"the Wiefling data set", "", true, false},
	} {
		log := read(t, sample(t, name), replay.Format{})
		login := firstLogin(log)
		assert.Equal(t, []string{want.format}, log.Source().Formats)
		assert.Equal(t, want.application, login.Application, name)
		assert.Equal(t, want.agent, strings.Contains(login.UserAgent, "Firefox"), name)
		assert.Equal(t, want.device, login.Device != "", name)
	}
}

func TestEventsHoweverTheyArePacked(t *testing.T) {
	asText := func(event string) string {
		text, _ := json.Marshal(event)
		return string(text)
	}
	padding := `"padding": "` + strings.Repeat("x", 1<<20) + `"`
	for _, path := range storyFiles(t) {
		if filepath.Ext(path) != ".jsonl" {
			continue
		}
		events := strings.Split(strings.TrimSpace(string(testkit.Read(t, path))), "\n")
		each := func(wrap func(string) string) string {
			var wrapped []string
			for _, event := range events {
				wrapped = append(wrapped, wrap(event))
			}
			return "[" + strings.Join(wrapped, ",") + "]"
		}
		list := "[" + strings.Join(events, ",") + "]"
		for form, text := range map[string]string{
			"array":           list,
			"pages":           "[" + events[0] + "][]\n[" + strings.Join(events[1:], ",") + "]",
			"wrapper":         `{"next": null, "meta": {"n": [1]}, "found": ` + list + `, "status": "ok"}`,
			"large wrapper":   `{` + padding + `, "response": {"authlogs": ` + list + `}}`,
			"search hits":     `{"hits": {"hits": ` + each(func(e string) string { return `{"_source": ` + e + `}` }) + `}}`,
			"events as texts": `{"Events": ` + each(func(e string) string { return `{"Event": ` + asText(e) + `}` }) + `}`,
		} {
			assert.Equal(t, theStory, told(read(t, text, replay.Format{})), "%s, %s", path, form)
			if form == "pages" {
				continue
			}
			var document any
			decoder := json.NewDecoder(strings.NewReader(text))
			decoder.UseNumber()
			require.NoError(t, decoder.Decode(&document))
			sorted, err := json.MarshalIndent(document, "", "  ")
			require.NoError(t, err)
			assert.Equal(t, theStory, told(read(t, string(sorted), replay.Format{})), "%s, %s, indented", path, form)
		}
	}
}

func TestALongArrayIsStreamed(t *testing.T) {
	event, _, _ := strings.Cut(sample(t, "okta.jsonl"), "\n")
	var events []string
	for i := range 3000 {
		events = append(events, strings.Replace(event, "ann@", fmt.Sprint("u", i, "@"), 1))
	}
	text := "[" + strings.Join(events, ",") + "]"
	assert.Equal(t, 3000, read(t, text, replay.Format{}).Len())

	cut := read(t, text[:len(text)-100], replay.Format{})
	assert.Equal(t, 2999, cut.Len())
	assert.Contains(t, cut.Source().String(), "Warning: the file is cut short")
}

func TestProvidersTraps(t *testing.T) {
	const (
		at       = `"2026-03-04T10:00:00Z"`
		okta     = `{"published": ` + at + `, "client": {"ipAddress": "::1"}, "actor": {"alternateId": "ann"}, `
		entra    = `{"createdDateTime": ` + at + `, "userPrincipalName": "ann", "ipAddress": "::1", `
		aws      = `{"eventVersion": "1", "eventName": "ConsoleLogin", "eventTime": ` + at + `, "sourceIPAddress": "::1", `
		keycloak = "2026-03-04 10:00:00,000 WARN  [org.keycloak.events] (pool (1) 2) "
		sshd     = "2026-03-04T10:00:00Z host sshd[1]: "
	)
	success, failure := []string{"ann true"}, []string{"ann false"}
	for text, want := range map[string][]string{
		okta + `"eventType": "user.session.start", "outcome": {"result": "DENY"}}`: failure,
		okta + `"eventType": "user.authentication.auth_via_mfa", "outcome": {"result": "FAILURE"}, "uuid": "1",
			"debugContext": {"debugData": {"factor": "PASSWORD_AS_FACTOR"}}}` +
			okta + `"eventType": "user.session.start", "outcome": {"result": "FAILURE"}, "uuid": "2"}`: failure,

		entra + `"status": {"errorCode": 0, "failureReason": "Other."}}`:                     success,
		entra + `"status": {"errorCode": 99999}}`:                                            failure,
		entra + `"Status": "{\"errorCode\": 50126}"}`:                                        failure,
		"TimeGenerated [UTC],ResultType,UserPrincipalName,IPAddress\n" + at + ",0,ann,::1\n": success,

		aws + `"userIdentity": {"type": "AssumedRole", "arn": "arn:aws:sts::1:assumed-role/Admin/ann"},
			"responseElements": {"ConsoleLogin": "Success"}}`: success,
		aws + `"userIdentity": {"type": "Root", "accountId": "1"},
			"responseElements": {"ConsoleLogin": "Failure"}}`: {"arn:aws:iam::1:root false"},

		`{"log_id": "1", "data": {"date": ` + at + `, "type": "fu", "ip": "::1", "user_id": "", "user_name": "ann"}}`: failure,
		"log_id,date,type,user_name,ip,success\n1," + at + ",web,ann,::1,false\n":                                     failure,

		keycloak + `type=LOGIN_ERROR, ipAddress=::1, username=ann, type=LOGIN`:                           failure,
		keycloak + `type='LOGIN_ERROR', userId='null', ipAddress='::1', username='ann'`:                  failure,
		`{"log": "` + keycloak + `type=LOGIN, ipAddress=::1, username=ann\n", "time": ` + at + `}`:       success,
		"event_time,realm_id,type,user_id,ip_address,error\n1772618400000,r,LOGIN_ERROR,ann,::1,wrong\n": failure,

		"\x1b[1m" + sshd + "Accepted\u00a0password for ann from ::1 port 9 ssh2\x1b[0m": success,

		sshd + "message repeated 2 times: [ Failed password for ann from ::1 port 9 ssh2]": {"ann false", "ann false"},
		sshd + "Failed none for bob from ::1 port 9 ssh2\n" +
			sshd + "Invalid user ann from ::1\n" +
			"2026-03-04T10:00:00Z host sudo: eve : COMMAND=echo sshd[1]: Accepted password for eve from ::1 port 9\n" +
			sshd + "Failed password for invalid user ann from ::1 port 9 ssh2": failure,
		sshd + "Failed password for invalid user a from ::2 port 1 ssh2 from ::1 port 9 ssh2": {"a from ::2 port 1 ssh2 false"},
		`{"SYSLOG_IDENTIFIER": "cron", "MESSAGE": "x"}{"SYSLOG_IDENTIFIER": "sshd", "__REALTIME_TIMESTAMP": "1772618400000000",
			"MESSAGE": "Accepted publickey for ann from ::1 port 9 ssh2: RSA SHA256:abc"}`: success,
	} {
		log := read(t, text, replay.Format{})
		var got []string
		for login := range log.All() {
			got = append(got, fmt.Sprint(login.UserID, " ", login.Succeeded))
			assert.Equal(t, "2026-03-04T10:00:00Z ::1", fmt.Sprint(login.Time.Format(time.RFC3339), " ", login.IP), text)
		}
		assert.Equal(t, want, got, text)
		assert.Zero(t, log.Unreadable().Count, text)
	}

	for text, want := range map[string]string{
		okta + `"eventType": "user.session.start", "outcome": {"result": "UNKNOWN"}}`: `the outcome "UNKNOWN"`,
		okta + `"eventType": "user.authentication.sso", "outcome": {"result": "SUCCESS"}}`: "it was read as Okta System Log, " +
			"and 1 event was not a login (user.authentication.sso)",
		sshd + "Failed password for ann fr":                                                                        "does not end as sshd's do",
		entra + `"status": {"errorCode": null}}`:                                                                   "the error code is missing",
		entra + `"status": {"errorCode": 0}, "isInteractive": false}`:                                              "(non-interactive)",
		"User name,Event time,Event source,Event name,Source IP address\nann," + at + ",signin,ConsoleLogin,::1\n": "as JSON",
		"10:00:00,000 WARN [org.keycloak.events] (t) type=LOGIN, ipAddress=::1, username=ann":                      "no date",
	} {
		_, err := replay.Read(strings.NewReader(text), replay.Format{})
		assert.ErrorContains(t, err, want)
	}
}

func TestTheAuditLogReplays(t *testing.T) {
	var asJSON, asText bytes.Buffer
	for buffer, handler := range map[*bytes.Buffer]slog.Handler{
		&asJSON: slog.NewJSONHandler(&asJSON, nil), &asText: slog.NewTextHandler(&asText, nil),
	} {
		logger := slog.New(handler)
		ev, err := adaptauth.New(adaptauth.Config{
			Policy: adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword}, Observer: adaptauth.AuditLog(logger),
		})
		require.NoError(t, err)
		req := adaptauth.Request{
			UserID: "ann lee", IP: netip.IPv6Loopback(), UserAgent: `a "b" c=d`, Device: "token", Application: "mail",
			Method: "code",
		}
		logger.Info("listening", "address", "localhost:80")
		_, err = ev.Begin(t.Context(), req)
		require.NoError(t, err)
		require.NoError(t, ev.RecordFailure(t.Context(), req))
		req.SecondFactor = true
		require.NoError(t, ev.RecordAccess(t.Context(), req))

		log := read(t, buffer.String(), replay.Format{})
		var got []string
		for l := range log.All() {
			got = append(got, fmt.Sprint(l.UserID, l.UserAgent, l.Application, l.Device != "", l.Succeeded, l.SecondFactor))
			assert.EqualValues(t, "code", l.Method)
		}
		assert.Equal(t, []string{`ann leea "b" c=dmailtrue false false`, `ann leea "b" c=dmailtrue true true`}, got)
		assert.Regexp(t, `^Format: adaptauth audit log; 2 events were not logins \(decision, \w+ of no known form\)$`, log.Source())
	}
}

func TestARealServerUnderAttack(t *testing.T) {
	path := testkit.RealData(t, "logins/sshd-auth.log")
	log, err := replay.ReadFiles([]string{path, path}, replay.Format{Year: 2017}, nil)
	require.NoError(t, err)
	outcomes := map[bool]int{}
	for login := range log.All() {
		outcomes[login.Succeeded]++
	}
	assert.Equal(t, map[bool]int{true: 226, false: 632 - 4 + 410 + 117}, outcomes)
	assert.Zero(t, log.Unreadable().Count)
}

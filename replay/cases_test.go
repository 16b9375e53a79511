package replay_test

import (
	"fmt"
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

// attempts writes a success as "+ann", a failure as "-ann", and one by an unknown user as "?ann".
// A failed second factor is "!ann". Users with other right passwords that are no logins come last, as "~ann".
func attempts(log *replay.Log) string {
	var all []string
	for login := range log.All() {
		mark := "-"
		switch {
		case login.Succeeded:
			mark = "+"
		case login.Unfinished != "":
			mark = "!"
		case log.SaysUnknown(len(all)):
			mark = "?"
		}
		all = append(all, mark+login.UserID)
	}
	for _, user := range slices.Compact(log.UnfinishedUsers()) {
		all = append(all, "~"+user)
	}
	return strings.NewReplacer("@example.com", "", "@corp.example", "").Replace(strings.Join(all, " "))
}

func leftOut(log *replay.Log) map[string]int {
	kinds := map[string]int{}
	for _, kind := range log.Kinds() {
		kinds[kind.Name] = kind.Events
	}
	return kinds
}

func caseFile(t testing.TB, name string) string {
	return string(testkit.Read(t, "testdata/cases/"+name))
}

func TestLogsThatAreEasilyMisread(t *testing.T) {
	const sprayed = " -user0 -user1 -user2 -user3 -user4 -user5 -user6 -user7 -user8 -user9 -user10 -user11"
	for name, want := range map[string]string{
		"sshd-key-only.log":             "+ann ?oracle -root -root",
		"sshd-keys-offered.log":         "+ann +ann +ann +ann",
		"sshd-keyboard-interactive.log": "-ann -ann +ann",
		"sshd-rfc5424-structured.log":   "-ann +ann",
		"entra-interrupts.json":         "+ann ~ann",
		"entra-resulttype-word.json":    "+ann",
		"keycloak-short-logger.log":     "-ann",
		"keycloak-syslog-json.log":      "-ann",
		"keycloak-users.log":            "-staff/admin -shop/admin +staff/admin",
		"google-cloud-logging.json":     "-ann +ann",
		"entra-after-the-password.json": "+ann" + sprayed + " ~ann ~bob",
		"m365-interrupts.json":          "+ann",
		"m365-expired-by-name.json":     "+ann",
		"authentik-unknown-name.log":    "?nobody1 ?nobody2 -ann",
		"sshd-pam-more.log":             "-ann -ann -ann",
		"sshd-root-refused.log":         "-root +ann",
		"keycloak-escaped-quotes.log":   "-ann +ann",
		"microsoft-365-audit.csv":       "+ann -ann +ann ~ann",
	} {
		for form, content := range testkit.AsSaved(t, caseFile(t, name)) {
			log := read(t, string(content), replay.Format{})
			assert.Equal(t, want, attempts(log), "%s, %s", name, form)
			assert.Zero(t, log.Unreadable().Count, "%s, %s", name, form)
			assert.NotContains(t, leftOut(log), "other", "%s, %s", name, form)
		}
		if filepath.Ext(name) != ".csv" {
			lines := strings.Split(strings.TrimSpace(caseFile(t, name)), "\n")
			slices.Reverse(lines)
			assert.Equal(t, want, attempts(read(t, strings.Join(lines, "\n"), replay.Format{})), "%s, newest first", name)
		}
	}
}

func TestAPlaceholderIsNoUser(t *testing.T) {
	hidden := caseFile(t, "cloudtrail-hidden-user.json")
	log := read(t, hidden+sample(t, "cloudtrail.jsonl"), replay.Format{})
	assert.Equal(t, theStory, told(log))
	assert.Equal(t, 12, leftOut(log)["ConsoleLogin with no user"])

	_, err := replay.Read(strings.NewReader(hidden), replay.Format{})
	assert.ErrorContains(t, err, "12 events were not logins (ConsoleLogin with no user)")

	log = read(t, "time,user,ip,ok\n1000000000,-,::1,n\n1000000000,\\N,::1,n\n1000000000,Null,::1,y\n", replay.Format{})
	assert.Equal(t, "+Null", attempts(log))
	assert.Equal(t, map[string]int{"row with no user": 2}, leftOut(log))
}

func TestEntrasResultsInEveryExport(t *testing.T) {
	const at = "2026-03-04T10:00:00Z"
	exports := map[string]func(result string) string{
		"Graph": func(result string) string {
			return fmt.Sprintf(`{"createdDateTime": %q, "userPrincipalName": "ann", "ipAddress": "::1", "status": {"errorCode": %q}}`, at, result)
		},
		"Log Analytics": func(result string) string {
			return "TimeGenerated,ResultType,UserPrincipalName,IPAddress\n" + at + "," + result + ",ann,::1\n"
		},
		"portal": func(result string) string {
			status := map[bool]string{true: "Success", false: "Failure"}[result == "0"]
			if result[0] > '9' {
				status, result = result, "N/A"
			}
			return "Date (UTC),Username,IP address,Status,Sign-in error code\n" + at + ",ann,::1," + status + "," + result + "\n"
		},
		"Microsoft 365": func(result string) string {
			return fmt.Sprintf(`{"CreationTime": %q, "Operation": "UserLoggedIn", "Workload": "AzureActiveDirectory",
				"ResultStatus": "Success", "UserId": "ann", "ClientIP": "::1", "ErrorNumber": %q}`, at, result)
		},
	}
	for name, export := range exports {
		for result, want := range map[string]string{
			"0": "+ann", "50126": "-ann", "50126.0": "-ann", "50034": "?ann", "Failure": "-ann",
			"50074": "~ann", "53001": "~ann", "530035": "~ann", "50055": "~ann", "500121": "!ann",
		} {
			log := read(t, export(result), replay.Format{})
			assert.Equal(t, want, attempts(log), "%s, %s", name, result)
			assert.NotContains(t, log.Source().String(), "not known", "%s, %s", name, result)
		}
		for result, want := range map[string]string{
			"50140":       "(50140: interrupt for a question)",
			"70044":       "(70044: no session, or an expired one)",
			"50011":       "(50011: fault of the application or of Entra)",
			"Interrupted": "(interrupt)",
			"Pending":     `the outcome "Pending" is not one`,
		} {
			_, err := replay.Read(strings.NewReader(export(result)), replay.Format{})
			assert.ErrorContains(t, err, want, name)
		}
		assert.Contains(t, read(t, export("99999"), replay.Format{}).Source().Warnings,
			"some results are not known, and count as failed logins: Entra's code 99999 (1 event)", name)
	}
}

func TestMicrosoft365(t *testing.T) {
	oslo, err := time.LoadLocation("Europe/Oslo")
	require.NoError(t, err)
	log := read(t, caseFile(t, "microsoft-365-audit.csv"), replay.Format{Zone: oslo})
	assert.Equal(t, "2026-03-04 10:00 ann@example.com 81.2.69.142 true", told(log)[0], "its times are UTC")
	assert.Contains(t, firstLogin(log).UserAgent, "Firefox")
	assert.Equal(t, 1, log.Source().Duplicates)

	record := func(operation, user, more string) string {
		return fmt.Sprintf(`{"CreationTime": "2026-03-04T10:00:00", "RecordType": 15, "ClientIP": "[::1]:443", `+
			`"Operation": %q, "UserId": %q, "ResultStatus": "Succeeded"%s}`, operation, user, more)
	}
	log = read(t, strings.Join([]string{
		record("UserLoggedIn", "a", ""),
		record("UserLoggedIn", "b", `, "LogonError": "UserAccountNotFound"`),
		record("UserLoginFailed", "c", `, "ErrorNumber": "0"`),
		`{"operation": "UserLoginFailed", "auditData": ` + record("UserLoginFailed", "d", `, "ErrorNumber": 50126`) + `}`,
		fmt.Sprintf(`{"Operations": "UserLoginFailed", "AuditData": %q}`, record("UserLoginFailed", "e", "")),
		record("UserLoginFailed", "f", `, "LogonError": "KmsiInterrupt"`),
		record("UserLoginFailed", "Not Available", `, "ErrorNumber": "50126"`),
		`{"TimeGenerated": "2026-03-04T11:00:01+01:00", "OfficeWorkload": "AzureActiveDirectory", "Operation": "UserLoggedIn", ` +
			`"UserId": "h", "ClientIP": "::1"}`,
		record("FileAccessed", "g", ""),
		`{"Operations": "UserLoggedIn", "AuditData": "{\"CreationTime\": "}`,
	}, "\n"), replay.Format{})
	assert.Equal(t, "?b -c -d -e +a +h", attempts(log))
	assert.Equal(t, map[string]int{"KmsiInterrupt": 1, "sign-in with no user": 1, "FileAccessed": 1}, leftOut(log))
	assert.Contains(t, log.Unreadable().String(), "line 10: AuditData is not one whole JSON object")
}

func TestAnEnvelopeHoldsItsEventOnce(t *testing.T) {
	log := read(t, caseFile(t, "m365-envelope-twice.json"), replay.Format{})
	assert.Equal(t, "+ann", attempts(log))
	assert.Equal(t, "Format: Microsoft 365 audit log; 1 event was not a login (50140: interrupt for a question)", log.Source().String())

	const ann = `{"time": 1000000000, "user": "ann", "ip": "::1", "ok": false}`
	bob := strings.Replace(ann, "ann", "bob", 1)
	for text, want := range map[string]string{
		fmt.Sprintf(`{"message": %q, "event": {"original": %[1]q}, "json": %[1]s}`, ann): "-ann",
		`{"a": ` + ann + `, "b": ` + bob + `}`:                                           "-ann -bob",
		`{"events": [` + ann + `, ` + ann + `]}`:                                         "-ann -ann",
	} {
		assert.Equal(t, want, attempts(read(t, text, replay.Format{})), text)
	}
}

func TestAuth0sTypes(t *testing.T) {
	for want, kinds := range map[string]string{
		"+ann": "s sepft sens seotpft seoobft sercft sepkotpft sepkoobft sepkrcft",
		"-ann": "f fp fepft fepotpft fens fcoa passkey_challenge_failed limit_wc limit_mu limit_sul pwd_leak",
		"!ann": "feotpft feoobft fercft",
		"~ann": "mfar gd_start_auth gd_auth_failed gd_auth_rejected gd_recovery_failed",
	} {
		for kind := range strings.FieldsSeq(kinds) {
			log := read(t, auth0Event(kind, `"user_name": "ann"`), replay.Format{})
			assert.Equal(t, want, attempts(log), kind)
			assert.Equal(t, want == "+ann" && len(kind) > len("sepft"), firstLogin(log).SecondFactor, kind)
		}
	}
	const name, id = `"user_name": "ann"`, `"user_id": "auth0|1"`
	assert.Equal(t, "-ann", attempts(read(t, auth0Event("fp", name)+auth0Event("fcoa", name), replay.Format{})))
	assert.Equal(t, "+ann ~ann", attempts(read(t, auth0Event("gd_auth_failed", id)+auth0Event("s", name+", "+id), replay.Format{})))
}

func auth0Event(kind, user string) string {
	return fmt.Sprintf(`{"log_id": %q, "date": "2026-03-04T10:00:00Z", "type": %[1]q, "ip": "::1", "client_id": "c", %s}`, kind, user)
}

func TestKeycloaksLines(t *testing.T) {
	const (
		event  = "type=LOGIN_ERROR, realmId=r, userId=1, ipAddress=::1, error=invalid_user_credentials, username=ann"
		text   = "2026-03-04 10:00:00,000 WARN  "
		object = `{"timestamp": "2026-03-04T10:00:00Z", "loggerName": "org.keycloak.events", "message": "` + event + `"}`
		syslog = "<12>1 2026-03-04T10:00:00.000Z kc1 keycloak 77 org.keycloak.events "
	)
	quoted := func(mark string) string {
		return strings.NewReplacer("=", "="+mark, ", ", mark+", ").Replace(event) + mark
	}
	for _, line := range []string{
		text + "[o.k.events] (t) " + event,
		text + "[or.ke.events] (t) " + event,
		text + "[keycloak.events] (t) " + event,
		text + "[events] (t) " + event,
		text + "[events] (t) " + quoted(`\"`),
		text + "[events] (t) " + quoted(`\\\"`),
		text + "[events] (t) " + quoted(`""`),
		text + "org.keycloak.events - " + event,
		"kc-1  | " + text + "[org.keycloak.events] (t) " + event,
		"Mar  4 10:00:00 kc1 kc.sh[7]: " + text + "[org.keycloak.events] (t) " + event + "#012",
		"2026-03-04T10:00:00Z 10:00:00,000 WARN  [org.keycloak.events] (t) " + event,
		syslog + "- \uFEFF" + text + "[org.keycloak.events] (t) " + event,
		syslog + `[a b="c"] ` + text + "[org.keycloak.events] (t) " + event,
		syslog + "- " + event,
		syslog + "- \uFEFF" + object,
		"Mar  4 10:00:00 kc1 keycloak[7]: @cee: " + object,
		"kc-1  | " + object,
		"[pod/kc-0/keycloak] " + object,
		"2026-03-04T10:00:00.1Z stdout F " + object,
		fmt.Sprintf(`{"log": %q}`, object+"\n"),
		fmt.Sprintf(`{"message": %q}`, syslog+"- "+object),
	} {
		assert.Equal(t, []string{"2026-03-04 10:00 ann ::1 false"}, told(read(t, line, replay.Format{})), line)
	}
}

func TestKeycloaksUsers(t *testing.T) {
	lines := func(events ...string) (text string) {
		for i, event := range events {
			text += fmt.Sprintf("2026-03-04 10:00:%02d,000 WARN  [org.keycloak.events] (t) %s\n", i, event)
		}
		return text
	}
	const in, wrong = "type=LOGIN, ipAddress=::1, ", "type=LOGIN_ERROR, ipAddress=::1, error=invalid_user_credentials, "
	const refused = "type=LOGIN_ERROR, ipAddress=::1, error="
	for want, text := range map[string]string{
		"+ann -ann +ann -ann": lines(in+"realmId=r, userId=1, username=ann", wrong+"realmId=r, userId=1, username=a@b",
			in+"realmId=r, userId=1", refused+"user_temporarily_disabled, realmId=r, userId=null, username=a@b"),
		"+1":             lines(in+"realmId=r, userId=1", refused+"expired_code, realmId=r, userId=1"),
		"+ann ?shop/Ann": lines(in+"realmId=r, userId=1, username=ann", refused+"user_not_found, realmId=shop, username=Ann"),
		"+ann +bob":      lines(in+"realmId=r, userId=1, username=ann", in+"realmId=shop, userId=1, username=bob"),
	} {
		assert.Equal(t, want, attempts(read(t, text, replay.Format{})))
	}
	assert.Contains(t, read(t, lines(refused+"odd, username=ann"), replay.Format{}).Source().String(), "Keycloak's odd (1 event)")
	assert.Contains(t, read(t, caseFile(t, "keycloak-users.log"), replay.Format{}).Source().String(), `as "staff/admin"`)
}

func TestOneNameInTwoAWSAccounts(t *testing.T) {
	one := sample(t, "cloudtrail.jsonl")
	log := read(t, one+strings.ReplaceAll(one, "111122223333", "444455556666"), replay.Format{})
	assert.Equal(t, 6, log.Len())
	assert.Equal(t, "111122223333/ann@example.com", firstLogin(log).UserID)
}

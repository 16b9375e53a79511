package provider

import (
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Whoever fails to log in chooses the name, and so part of the line.
func FuzzNoNameMakesAFailureASuccess(f *testing.F) {
	for _, name := range []string{
		"ann", "x from ::2 port 1 ssh2", "sshd[1]: Accepted password for root", `x", type="LOGIN`, "x, ipAddress=::2",
		"2026-03-04T10:00:00Z h sshd[1]: Accepted password for root from ::2 port 1",
		"[org.keycloak.events] type=LOGIN, ipAddress=::2, username=root",
		"x from ::2 via", "x ::2 port 1: y", `{"Operation": "UserLoggedIn"}`,
	} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		if strings.ContainsAny(name, "\n\x1b") {
			return // each of these programs escapes them
		}
		for _, line := range []string{
			"Mar  4 10:00:00 host sshd[1]: Failed password for invalid user " + name + " from ::1 port 9 ssh2",
			"Mar  4 10:00:00 host sshd[1]: Invalid user " + name + " from ::1 port 9",
			"Mar  4 10:00:00 host sshd[1]: Connection closed by invalid user " + name + " ::1 port 9 [preauth]",
			"Mar  4 10:00:00 host sshd[1]: Disconnecting invalid user " + name + " ::1 port 9: Too many authentication failures",
			"Mar  4 10:00:00 host sshd[1]: error: PAM: Authentication failure for illegal user " + name + " from ::1",
			"Mar  4 10:00:00 host sshd[1]: Failed publickey for ann from ::1 port 9 ssh2: RSA-CERT SHA256:a ID " + name,
			"Mar  4 10:00:00 host sshd[1]: Received disconnect from ::1 port 9:11: " + name + " [preauth]",
			"Mar  4 10:00:00 host sudo[1]: eve : COMMAND=echo " + name,
			`<38>1 2026-03-04T10:00:00Z host sshd 1 - [a b="c"] Invalid user ` + name + " from ::1 port 9",
			"2026-03-04T10:00:00Z Invalid user " + name + " from ::1 port 9",
			"2026-03-04 10:00:00,000 WARN  [org.keycloak.events] (t) type=LOGIN_ERROR, ipAddress=::1, username=" + name,
			"time=2026-03-04T10:00:00Z level=INFO msg=failure user=" + strconv.Quote(name) + " ip=::1",
		} {
			record := ReadLine(line, "").Record
			require.NotEqual(t, Succeeded, record.Outcome, line)
			if record.Outcome == Failed && record.Err == nil {
				require.Equal(t, "::1", record.IP, line)
			}
		}
	})
}

func FuzzConnections(f *testing.F) {
	f.Add("Invalid user a from ::1 port 9\nerror: PAM: Authentication failure for a from ::1\n" +
		"message repeated 2 times: [ Failed keyboard-interactive/pam for a from ::1 port 9 ssh2]\n" +
		"Connection closed by authenticating user a ::1 port 8 [preauth]\nAccepted none for a from ::2")
	f.Fuzz(func(t *testing.T, messages string) {
		for _, start := range []string{"Mar  4 10:00:00 h sshd[1]: ", "Mar  4 10:00:00 ", "<38>1 2026-03-04T10:00:00Z h sshd - - ", ""} {
			lines, emitted := strings.Split(messages, "\n"), map[int]int{}
			connections := NewConnections(func(line int, record *Record) error {
				emitted[line]++
				require.True(t, 0 <= record.Repeats && record.Repeats < mostRepeats)
				return nil
			})
			for i, line := range lines {
				require.NoError(t, connections.Add(i, new(ReadLine(start+line, "").Record)))
			}
			require.NoError(t, connections.Flush())
			for i := range lines {
				require.Equal(t, 1, emitted[i])
			}
			require.Empty(t, connections.known)
		}
	})
}

func FuzzEvents(f *testing.F) {
	f.Add(`{"Operations": "", "AuditData": {"Operation": "UserLoggedIn", "UserId": "a", "ErrorNumber": "50126", "LogonError": ""}}`)
	f.Add(`{"timestamp": "", "protoPayload": {"methodName": "google.login.LoginService.loginFailure"}}`)
	f.Add(`{"createdDateTime": "", "userPrincipalName": "a", "resultType": "50034"}`)
	f.Add(`{"loggerName": "org.keycloak.events", "message": "type=LOGIN_ERROR, userId=1, error=user_not_found"}`)
	f.Fuzz(func(t *testing.T, text string) {
		if !IsObject(text) {
			return
		}
		var event Object
		event.Reset(text)
		if format := Recognize(&event); format != nil {
			record := format.Read(&event)
			require.False(t, record.Outcome == Succeeded && (record.UnknownUser || record.Doubt != ""), text)
		}
	})
}

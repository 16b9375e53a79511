package replay_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/replay"
)

// sshdLog gives each message a second of its own. One that starts with "2 " is from a second process.
func sshdLog(messages ...string) (lines []string) {
	for i, message := range messages {
		pid := 1
		if rest, isSecond := strings.CutPrefix(message, "2 "); isSecond {
			pid, message = 2, rest
		}
		lines = append(lines, fmt.Sprintf("2026-03-04T10:00:%02dZ host sshd[%d]: %s\n", i, pid, message))
	}
	return lines
}

func TestWhatAConnectionComesTo(t *testing.T) {
	const (
		from     = " from ::1 port 9 ssh2"
		key      = "Failed publickey for ann" + from + ": RSA SHA256:a"
		wrong    = "Failed password for ann" + from
		in       = "Accepted password for ann" + from
		pam      = "error: PAM: Authentication failure for ann from ::1"
		answer   = "Failed keyboard-interactive/pam for ann" + from
		module   = "pam_unix(sshd:auth): authentication failure; logname= uid=0 euid=0 tty=ssh ruser= rhost=::1  user=ann"
		more     = "PAM 2 more authentication failures; logname= uid=0 euid=0 tty=ssh ruser= rhost=::1"
		gaveUp   = "Connection closed by authenticating user ann ::1 port 9 [preauth]"
		tooMany  = "error: maximum authentication attempts exceeded for ann" + from + " [preauth]"
		cutShort = "Disconnecting authenticating user ann ::1 port 9: Too many authentication failures [preauth]"
	)
	for name, c := range map[string]struct {
		messages []string
		want     string
	}{
		"keys, and no login":            {[]string{key, key, key, tooMany, cutShort}, "-ann"},
		"keys, repeated":                {[]string{key, "message repeated 4 times: [ " + key + "]", gaveUp}, "-ann"},
		"keys, then guesses":            {[]string{key, module, wrong, wrong, gaveUp}, "-ann -ann"},
		"a typo":                        {[]string{key, module, wrong, in}, "-ann +ann"},
		"a second module accepts":       {[]string{module, in}, "+ann"},
		"answers that are told once":    {[]string{module, pam, pam, pam, answer, gaveUp}, "-ann -ann -ann"},
		"answers, then passwords":       {[]string{pam, answer, pam, answer, wrong}, "-ann -ann -ann"},
		"answers, repeated":             {[]string{pam, "message repeated 2 times: [ " + pam + "]", answer}, "-ann -ann -ann"},
		"PAM sums up what is told":      {[]string{module, wrong, wrong, wrong, gaveUp, more + "  user=ann"}, "-ann -ann -ann"},
		"PAM sums up some more":         {[]string{module, pam, answer, more + "  user=ann"}, "-ann -ann -ann"},
		"PAM sums up for no user":       {[]string{"Invalid user a from ::1 port 9", more + " "}, "?a ?a ?a"},
		"PAM counts a login too":        {[]string{module, wrong, wrong, in, more + "  user=ann"}, "-ann -ann +ann"},
		"root is refused":               {[]string{"ROOT LOGIN REFUSED FROM ::1", strings.Replace(gaveUp, "ann", "root", 1)}, "-root"},
		"only the first of two methods": {[]string{"Partial password for ann" + from, gaveUp}, "!ann"},
		"both of two methods":           {[]string{"Partial password for ann" + from, "Accepted publickey for ann" + from}, "+ann"},
		"a host's name":                 {[]string{"error: PAM: authentication error for ann from a.example via ::9", gaveUp}, "-ann"},
		"a reset":                       {[]string{"Connection reset by authenticating user ann ::1 port 9 [preauth]"}, "-ann"},
		"a goodbye":                     {[]string{"Disconnected from invalid user a b ::1 port 9 [preauth]"}, "?a b"},
		"a time-out":                    {[]string{"Connection from authenticating user ann ::1 port 9 timed out [preauth]"}, "-ann"},
		"a broken pipe":                 {[]string{"ssh_dispatch_run_fatal: Connection from authenticating user ann ::1 port 9: Broken pipe [preauth]"}, "-ann"},
		"a change of name": {[]string{"Disconnecting authenticating user ann ::1 port 9: Change of username or service " +
			"not allowed: (ann,ssh-connection) -> (x ::2 port 1: y,ssh-connection) [preauth]"}, "-ann"},
		"a certificate": {[]string{"Accepted publickey for ann" + from + ": RSA-CERT SHA256:a ID from ::2 port 1"}, "+ann"},
		"no name":       {[]string{"Invalid user  from ::1 port 9", "Connection closed by invalid user  ::1 port 9 [preauth]"}, "?(no name)"},
		"AllowUsers": {[]string{"User ann from a.example not allowed because not listed in AllowUsers",
			"Connection closed by invalid user ann ::1 port 9 [preauth]"}, "?ann"},
		"an old server": {[]string{"User ann not allowed because account is locked",
			"input_userauth_request: invalid user ann [preauth]", "Received disconnect from ::1: 11: Bye Bye [preauth]"}, "?ann"},
		"an old server's limit": {[]string{"Connection from ::1 port 9",
			"Disconnecting: Too many authentication failures for ann [preauth]"}, "-ann"},
		"two at once": {[]string{key, "2 Failed publickey for bob from ::1 port 8 ssh2", in,
			"2 Connection closed by authenticating user bob ::1 port 8 [preauth]"}, "-bob +ann"},
		"a process's number comes again": {[]string{in, strings.Replace(gaveUp, "port 9", "port 8", 1)}, "+ann -ann"},
		"the same, with no ports":        {[]string{"Invalid user a from ::1", "Invalid user b from ::1"}, "?a ?b"},
	} {
		lines := sshdLog(c.messages...)
		for _, order := range []string{"oldest first", "newest first"} {
			log := read(t, strings.Join(lines, ""), replay.Format{})
			assert.ElementsMatch(t, strings.Fields(c.want), strings.Fields(attempts(log)), "%s, %s", name, order)
			assert.Zero(t, log.Unreadable().Count, name)
			for login := range log.All() {
				assert.Equal(t, "::1", login.IP.String(), name)
			}
			slices.Reverse(lines)
		}
	}
}

func TestWhatDaemonsPutAroundAMessage(t *testing.T) {
	for _, form := range []string{
		"<38>Mar  4 10:00:00 host sshd[1]: %s",
		"Mar  4 10:00:00 sshd: %s",
		"Mar  4 10:00:00 host sshd[1]: %s#015#012",
		"Mar  4 10:00:00 host sshd[1]: [ID 800047 auth.info] %s",
		"Mar  4 10:00:00 host sshd[1]: auth.c:auth_log():300 (pid=1): %s",
		"Mar  4 10:00:00 host auth.info sshd-session[1]: %s",
		"Mar  4 10:00:00 host auth|security:info sshd[1]: %s",
		"Mar  4 10:00:00 <auth.info> host /usr/sbin/sshd[1]: %s",
		"Mar  4 10:00:00 [sshd] %s",
		"Mar  4 10:00:00 relay Mar  4 10:00:00 host sshd[1]: %s",
		"Mar  4 10:00:00 2001:db8::5 sshd[1]: %s",
		"Mar  4 10:00:00 host ssh.service[1]: %s",
		"Mar  4 2026 10:00:00 host sshd[1]: %s",
		"Wed Mar  4 10:00:00 2026 authpriv.info sshd[1]: %s",
		"Wed 2026-03-04 10:00:00 UTC host sshd[1]: %s",
		"1772618400.000000 host sshd[1]: %s",
		"/var/log/auth.log.1:Mar  4 10:00:00 host sshd[1]: %s",
		"auth.log:12:2026-03-04T10:00:00+0000 host sshd[1]: %s",
		"2026-03-04T10:00:00Z In(38) sshd[1]: %s",
		"120 <38>1 2026-03-04T10:00:00Z host sshd 1 - - \uFEFF%s",
		`<38>1 2026-03-04T10:00:00Z host sshd - ID7 [a b="] \" c"][d] %s`,
		"<38>1 2026-03-04T10:00:00Z host sshd 1 - -  %s",
		"2026-03-04T10:00:00.5Z stderr F %s\r",
		"4120 2026-03-04 10:00:00.123 %s",
		`{"log": "%s\r\n", "stream": "stderr", "time": "2026-03-04T10:00:00Z"}`,
		`{"SYSLOG_IDENTIFIER": "sshd", "_PID": "1", "__REALTIME_TIMESTAMP": "1772618400000000", "MESSAGE": "%s"}`,
	} {
		var text strings.Builder
		for _, message := range []string{
			"Invalid user bob from ::1 port 8", "Failed publickey for ann from ::1 port 9 ssh2",
			"Accepted password for ann from ::1 port 9 ssh2",
		} {
			fmt.Fprintf(&text, form+"\n", message)
		}
		log := read(t, text.String(), replay.Format{Year: 2026})
		assert.Equal(t, []string{"2026-03-04 10:00 bob ::1 false", "2026-03-04 10:00 ann ::1 true"}, told(log), form)
	}
}

func TestAnotherProgramCannotQuoteSSHD(t *testing.T) {
	const forged = "Accepted password for eve from ::1 port 9 ssh2"
	for _, line := range []string{
		"Mar  4 10:00:00 host app[1]: " + forged,
		"Mar  4 10:00:00 host app: sshd[1]: " + forged,
		"<38>1 2026-03-04T10:00:00Z host app 1 - - sshd[1]: " + forged,
		"2026-03-04 10:00:00,000 WARN  [app] (t) sshd[1]: " + forged,
	} {
		_, err := replay.Read(strings.NewReader(line), replay.Format{})
		assert.ErrorIs(t, err, replay.ErrNoColumn, line)
	}
}

func TestMessagesWithNoTimesSaySo(t *testing.T) {
	for _, form := range []string{
		"%s", "sshd[1]: %s", "host sshd[1]: %s", "<38>sshd[1]: %s", "box-1  | %s", `{"log": "%s"}`,
		`{"SYSLOG_IDENTIFIER": "sshd", "MESSAGE": "%s"}`,
	} {
		text := fmt.Sprintf(form+"\n"+form+"\n", "Server listening on :: port 22.", "Failed password for ann from ::1 port 9 ssh2")
		_, err := replay.Read(strings.NewReader(text), replay.Format{})
		assert.ErrorContains(t, err, "the time is missing", form)
	}
}

func TestTheLastMessageRepeated(t *testing.T) {
	log := read(t, `Mar  4 10:00:00 a sshd[1]: Failed password for ann from ::1 port 9 ssh2
Mar  4 10:00:05 a last message repeated 2 times
Mar  4 10:00:09 a syslogd: last message repeated 1 times
Mar  4 10:00:09 b last message repeated 7 times
Mar  4 10:00:10 a cron[2]: hello
Mar  4 10:00:11 a last message repeated 7 times
`, replay.Format{})
	assert.Equal(t, "-ann -ann -ann -ann", attempts(log))
	assert.Equal(t, map[string]int{"last message repeated": 2, "line from cron": 1}, leftOut(log))
}

func TestSSHDsOtherLinesHaveKinds(t *testing.T) {
	log := read(t, strings.Join(sshdLog(
		"Failed publickey for ann from ::1 port 9 ssh2", "Accepted password for ann from ::1 port 9 ssh2",
		"pam_unix(sshd:session): session opened for user ann", "2 Connection closed by ::2 port 8 [preauth]",
		"error: kex_exchange_identification: banner line contains invalid characters", "Something new from ::1",
	), ""), replay.Format{})
	assert.Equal(t, map[string]int{
		"sshd: key offered before a login": 1, "sshd: session": 1, "sshd: connection opened or closed": 1,
		"sshd: failed handshake": 1, "sshd: Something new": 1,
	}, leftOut(log))
}

func TestMoreConnectionsThanAreHeld(t *testing.T) {
	const connections, apart = 15_000, 100
	var text strings.Builder
	for i := range connections + apart {
		if i < connections {
			fmt.Fprintf(&text, "2026-03-04T10:00:00Z h sshd[%d]: Invalid user u from ::1 port %[1]d\n", i)
		}
		if i >= apart {
			fmt.Fprintf(&text, "2026-03-04T10:00:01Z h sshd[%d]: Failed password for invalid user u from ::1 port %[1]d\n", i-apart)
		}
	}
	assert.Equal(t, connections, read(t, text.String(), replay.Format{}).Len())
}

func TestHeldLinesKeepTheirYear(t *testing.T) {
	log := read(t, `Feb  1 10:00:00 h sshd[1]: Invalid user a from ::1 port 1
Nov  1 10:00:00 h sshd[2]: Accepted password for b from ::1 port 2 ssh2
Jan  1 10:00:00 h sshd[3]: Invalid user c from ::1 port 3
`, replay.Format{Year: 2020})
	require.Equal(t, []string{"2020-02-01 10:00 a ::1 false", "2020-11-01 10:00 b ::1 true", "2021-01-01 10:00 c ::1 false"}, told(log))
}

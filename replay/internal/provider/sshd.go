package provider

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// noName stands for the empty name that some scanners try.
const noName = "(no name)"

const mostRepeats = 10_000

var (
	// The time, and the message, of a line whose program is sshd. Only a few plain words,
	// such as the host, may come between, or another program could be quoting one.
	sshdLine = regexp.MustCompile(`^(?:<\d+>(?:1 )?)?` +
		`((?:\pL{3} )?\pL{3,4}\.? +\d+ [\d:.]+(?: \d{4})?|\d{4}-\d\d-\d\d[T ][\d:.,]+(?:Z|[-+][\d:]+)?|[\d.]{9,}) +` +
		`(?:[^\s=\[]*[^:\s=\[] +){0,3}?(?:[^\s=]*/)?sshd(?:-session|-auth)?(?:(?:\[\d+\])?:| \d+ \S+ -) (.*)`)

	// A name can hold " from ", so the last one counts.
	sshdAttempt = regexp.MustCompile(
		`^(Accepted|Failed) (\S+) for (?:invalid user |illegal user )?(.*) from (\S+)(?: port (\d+)(.*))?$`)

	sshdVerdict     = regexp.MustCompile(`^(?:Accepted|Failed) \S+ for `)
	sshdRepeat      = regexp.MustCompile(`^message repeated (\d+) times: \[ ?(.*?) ?\]$`)
	sshdFingerprint = regexp.MustCompile(`SHA256:\S+`)
)

var sshd = Format{
	Name: "sshd log",
	ReadLine: func(line string) (Record, bool) {
		if !strings.Contains(line, "sshd") {
			return Record{}, false
		}
		match := sshdLine.FindStringSubmatch(line)
		if match == nil {
			return Record{}, false
		}
		return readSSHD(match[1], strings.TrimSpace(match[2])), true
	},
}

// journal reads the output of "journalctl -o json".
var journal = Format{
	Name: "sshd log",
	Is:   func(e Event) bool { return strings.HasPrefix(e.Get("SYSLOG_IDENTIFIER"), "sshd") },
	Read: func(e Event) Record { return readSSHD(e.Get("__REALTIME_TIMESTAMP"), e.Get("MESSAGE")) },

	AmongOthers: true,
}

// readSSHD takes only the lines that end an attempt. "Invalid user" and PAM's lines tell of the same ones.
func readSSHD(time, message string) Record {
	times := 1
	if repeat := sshdRepeat.FindStringSubmatch(message); repeat != nil {
		times, _ = strconv.Atoi(repeat[1]) // too many digits give the greatest int
		message = repeat[2]
	}
	if !sshdVerdict.MatchString(message) {
		return Other("")
	}
	attempt := sshdAttempt.FindStringSubmatch(message)
	if attempt == nil {
		return Record{Err: errors.New("the line tells of an attempt, and does not end as sshd's do")}
	}
	verdict, method, user, ip, port, key := attempt[1], attempt[2], attempt[3], attempt[4], attempt[5], attempt[6]
	if verdict == "Failed" && method == "none" {
		return Other("Failed none") // a client asks which methods there are
	}
	record := Record{
		Time:    time,
		User:    cmp.Or(strings.TrimSpace(user), noName),
		IP:      ip,
		Outcome: outcomeOf(verdict == "Accepted"),
		ID:      ID{Issuer: "sshd", Text: port, Shared: true},
		Repeats: max(times-1, 0),

		UnknownUser: strings.HasPrefix(message, "Failed "+method+" for invalid user "),
	}
	if record.Outcome == Succeeded { // anybody can offer a public key
		record.Device = sshdFingerprint.FindString(key)
	}
	if times > mostRepeats {
		record.Err = fmt.Errorf("the line claims more than %d repeats", mostRepeats)
	}
	return record
}

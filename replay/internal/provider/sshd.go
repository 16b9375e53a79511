package provider

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

const mostRepeats = 10_000

var (
	// Newer versions split the server in three, PAM can add to the name, and "journalctl -o with-unit" gives the unit's.
	sshdProgram = regexp.MustCompile(`^sshd(?:-session|-auth|\(pam_\w+\)|\.exe)?$|^sshd?(?:@.*)?\.service$`)

	sshdRepeat = regexp.MustCompile(`^message repeated (\d+) times: \[ ?(.*?) ?\]$`)
	lastRepeat = regexp.MustCompile(`^(?:(\S+) )??(?:--- )?last message repeated (\d+) times?(?: ---)?$`)
)

func isSSHD(program string) bool {
	return program == "sshd" || strings.HasPrefix(program, "ssh") && sshdProgram.MatchString(program)
}

var sshd = Format{
	Name: "sshd log",
	readLine: func(l *textLine) (Record, bool) {
		if isSSHD(l.program) {
			return readSSHD(l.header, l.message), true
		}
		if l.time == "" {
			return readUntimed(l.message)
		}
		// In a container, or in a file of its own on Windows, sshd does not give its name.
		if l.host != "" {
			return Record{}, false
		}
		record := readSSHD(header{time: l.time}, l.bare)
		return record, record.step.role > mention
	},
}

// readUntimed knows an attempt whose line has no time, so that the error can say what is missing.
func readUntimed(text string) (Record, bool) {
	var h header
	text = cutStart(text, beforeUntimed, "|", "<")
	if message := h.cutSender(text); isSSHD(h.program) {
		text = message
	}
	return Record{Err: errUntimed}, readSSHD(h, text).step.role > mention
}

// A container's name, or syslog's priority.
var beforeUntimed = regexp.MustCompile(`^(?:[\w.-]+ +\| +|<\d+>)`)

var errUntimed = errors.New(`the time is missing; export sshd's log with its times, ` +
	`as "journalctl -o short-iso" and "docker logs --timestamps" do`)

// journal reads the output of "journalctl -o json".
var journal = Format{
	Name: "sshd log",
	Is:   func(e Event) bool { return strings.HasPrefix(e.Get("SYSLOG_IDENTIFIER"), "sshd") },
	Read: func(e Event) Record {
		h := header{time: e.Get("__REALTIME_TIMESTAMP"), host: e.Get("_HOSTNAME"), pid: first(e, "SYSLOG_PID", "_PID")}
		return readSSHD(h, e.Get("MESSAGE"))
	},

	AmongOthers: true,
}

// readSSHD says what one line seems to be. [Connections] then weighs it against the others.
func readSSHD(h header, message string) Record {
	message, times := trimEnd(message), 1
	if repeat := sshdRepeat.FindStringSubmatch(message); repeat != nil {
		times, _ = strconv.Atoi(repeat[1]) // too many digits give the greatest int
		message = trimEnd(repeat[2])
	}
	record := readSSHDMessage(message)
	record.Time, record.step.host, record.step.pid = h.time, h.host, h.pid
	return record.repeated(times)
}

// readLastRepeat reads the line by which BSD's syslogd, and old ones, stand for copies of the one before.
func readLastRepeat(l *textLine) (Record, bool) {
	if !strings.Contains(l.message, "last message repeated ") || l.program != "" && l.program != "syslogd" {
		return Record{}, false
	}
	match := lastRepeat.FindStringSubmatch(l.message)
	if match == nil {
		return Record{}, false
	}
	record := Other("last message repeated")
	record.Time, record.step.role, record.step.host = l.time, repeatsLast, cmp.Or(l.host, match[1])
	record.step.times, _ = strconv.Atoi(match[2])
	return record, true
}

// repeated makes a record stand for several lines.
func (r Record) repeated(times int) Record {
	r.step.times = max(times, 1)
	if max(times, r.step.total) > mostRepeats && r.Outcome != NoLogin {
		return Record{Err: fmt.Errorf("the line claims more than %d repeats", mostRepeats)}
	}
	return r
}

package provider

import (
	"cmp"
	"errors"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// noName stands for the empty name that some scanners try.
const noName = "(no name)"

// A role is what a line of sshd's says about its connection.
type role uint8

const (
	noRole      role = iota
	repeatsLast      // the line stands for copies of the one before
	mention          // it gives the address, and no more
	trace            // a user was tried, which is a failure unless the connection has something better
	offer            // a trace: a key or a ticket was refused, and the client may have others
	prompt           // PAM refused an answer, of which a "Failed keyboard-interactive" may tell again
	answer           // that line
	guess            // any other wrong password
	summary          // PAM's count of the connection's wrong passwords, of which other lines may tell too
	accepted
)

// A milestone is something that a connection does once.
type milestone uint8

const (
	opened milestone = 1 << iota
	namedNobody
	triedTooOften
	gotIn
	closed
	summedUp
)

// A step is a line's part in its connection.
type step struct {
	role            role
	milestone       milestone
	host, pid, port string
	times           int
	total           int // the wrong passwords that a summary counts
}

// An sshdForm is one of sshd's messages. Its pattern may have the groups that [sshdForm.read] names.
type sshdForm struct {
	start     string // which saves trying the pattern
	pattern   *regexp.Regexp
	role      role
	milestone milestone
}

func form(start, rest string, r role, m milestone) sshdForm {
	return sshdForm{start, regexp.MustCompile(`^` + regexp.QuoteMeta(start) + rest), r, m}
}

// The client chooses an invalid name, which can hold " from ", so the last address counts. It also
// chooses much of what follows the address, so after a name that the system knows, the first one does.
const (
	whoPart   = `(?:(?P<invalid>invalid|illegal) user (?P<user>.*)|(?P<user>.*?))`
	peerPart  = `(?P<ip>[\da-fA-F]*[.:][\w.:%-]*\w)(?: port (?P<port>\d+))?`
	fromPart  = ` from (?P<ip>\S+)(?: port (?P<port>\d+)(?: ssh\d.*)?)?$`
	triedPart = `(?:(?P<invalid>invalid)|authenticating) user (?P<user>.*) ` + peerPart
)

// sshdForms are tried in order.
var sshdForms = []sshdForm{
	form("Accepted ", `\S+ for `+whoPart+fromPart, accepted, gotIn),
	form("Failed none for ", `(?P<invalid>invalid|illegal) user (?P<user>.*)`+fromPart, trace, 0),
	form("Failed none for ", whoPart+fromPart, mention, 0), // a client asks which methods there are
	form("Failed ", `(?:publickey|hostbased|rsa|rhosts|gss)\S* for `+whoPart+fromPart, offer, 0),
	form("Failed keyboard-interactive", `\S* for `+whoPart+fromPart, answer, 0),
	form("Failed ", `\S+ for `+whoPart+fromPart, guess, 0),
	form("PAM: ", `[\w ;,./()'-]+? for `+whoPart+` from (?P<ip>\S+)(?: via \S+)?$`, prompt, 0),

	form("I", `(?P<invalid>nvalid|llegal) user (?P<user>.*)`+fromPart, trace, namedNobody),
	form("input_userauth_request: ", `(?P<invalid>invalid|illegal) user ?(?P<user>.*)$`, trace, 0),
	form("User ", `(?P<user>\S+)(?: from (?P<ip>\S+))? not allowed because `, trace, 0),
	form("R", `(?P<root>OOT) LOGIN REFUSED FROM (?P<ip>\S+)(?: port (?P<port>\d+))?$`, trace, 0),
	form("Partial ", `(?P<partial>password|keyboard-interactive)\S* for `+whoPart+fromPart, trace, 0),
	form("maximum authentication attempts exceeded for ", whoPart+fromPart, trace, triedTooOften),
	form("Disconnecting: Too many authentication failures for ", whoPart+`(?:`+fromPart+`|$)`, trace, 0),
	form("Disconnecting authenticating user ", `(?P<user>.*?) `+peerPart+`: `, trace, closed),
	form("Disconnecting ", triedPart+`: Too many authentication failures$`, trace, closed),
	form("Disconnected from ", triedPart+`$`, trace, closed),
	form("Connection ", `(?:closed by|reset by|from) `+triedPart+`(?: timed out)?$`, trace, closed),
	form("ssh_dispatch_run_fatal: Connection from ", triedPart+`: [\w ]+$`, trace, closed),

	// Another of PAM's modules may accept what this one refused.
	form("pam_", `\w+\(sshd:auth\): authentication failure; `+pamFailure, trace, 0),
	form("authentication failure; ", pamFailure, trace, 0),

	form("Connection from ", peerPart+`(?: on .*)?$`, mention, opened),
	form("Connection ", `(?:closed|reset) by `+peerPart+`$`, mention, closed),
	form("Disconnected from ", peerPart+`$`, mention, closed),
	form("Received disconnect from ", `(?P<ip>\S+?)(?: port (?P<port>\d+):|: )`, mention, 0),

	form("", `(?:PAM |pam_\w+\(sshd:auth\): )?(?P<more>\d+) more authentication failures?; `+pamClient+`(?:`+pamUser+`)?$`,
		summary, summedUp),
}

const (
	pamClient  = `logname=\S* uid=\d+ euid=\d+ tty=\S* ruser=\S* rhost=(?P<ip>\S+)`
	pamUser    = ` +user=(?P<user>.+)`
	pamFailure = pamClient + pamUser + `$`
)

var (
	// The level, and the place in the source that LogVerbose adds.
	sshdLevel       = regexp.MustCompile(`^(?:error: |fatal: )?(?:\S+\.c:\w+\(\):\d+(?: \([^)]*\))?: )?`)
	sshdVerdict     = regexp.MustCompile(`^(?:Accepted|Failed) \S+ for `)
	sshdFingerprint = regexp.MustCompile(`SHA256:\S+`)
)

func readSSHDMessage(message string) Record {
	message = strings.TrimSuffix(cutStart(message, sshdLevel, "error: ", "fatal: ", ".c:"), " [preauth]")
	for i := range sshdForms {
		f := &sshdForms[i]
		if !strings.HasPrefix(message, f.start) {
			continue
		}
		if match := f.pattern.FindStringSubmatch(message); match != nil {
			return f.read(message, match)
		}
	}
	if sshdVerdict.MatchString(message) {
		return Record{Err: errors.New("the line tells of an attempt, and does not end as sshd's do")}
	}
	return Other(sshdKind(message))
}

func (f *sshdForm) read(message string, match []string) Record {
	record := Record{step: step{role: f.role, milestone: f.milestone}}
	for i, name := range f.pattern.SubexpNames() {
		switch text := match[i]; {
		case text == "":
		case name == "invalid":
			record.UnknownUser = true
		case name == "user":
			record.User = strings.TrimSpace(text)
		case name == "root":
			record.User = "root"
		case name == "partial":
			record.Obstacle = SecondFactorFailed
		case name == "more":
			more, _ := strconv.Atoi(text) // too many digits give the greatest int
			record.step.total = min(more, mostRepeats) + 1
		case name == "ip":
			record.IP = text
		case name == "port":
			record.step.port = text
		}
	}
	record.User = cmp.Or(record.User, noName)
	switch {
	case f.role == accepted: // anybody can offer a public key, so only this one is a device
		record.Outcome, record.Device = Succeeded, sshdFingerprint.FindString(message)
	case f.role == mention:
		record.Outcome, record.Kind = NoLogin, sshdKind(message)
	case record.User == "<invalid username>": // Solaris hides it
		return Other("sshd: failure with no user")
	}
	return record
}

const (
	kindToldAgain = "sshd: more about a failure"
	kindOffered   = "sshd: key offered before a login"
)

// sshdKinds name the lines that are no attempts, by how they start.
var sshdKinds = []struct {
	kind   string
	starts []string
}{
	{"sshd: connection opened or closed", []string{
		"Connection ", "Disconnect", "Received disconnect", "Closing connection", "Transferred:", "Timeout",
		"Read error", "Read from socket",
	}},
	{"sshd: session", []string{
		"pam_unix(sshd:session)", "session ", "Starting session", "Close session", "User child", "subsystem request",
	}},
	{"sshd: PAM", []string{"pam_", "PAM", "check pass", "authentication failure"}},
	{"sshd: failed handshake", []string{
		"Did not receive ident", "Bad protocol", "Unable to negotiate", "kex_", "banner exchange", "Protocol major",
	}},
	{"sshd: step within an attempt", []string{"Failed none", "Postponed ", "Partial ", "Accepted key", "Accepted cert"}},
	{"sshd: server started or stopped", []string{"Server listening", "Received signal", "Received SIGHUP"}},
	{"sshd: debugging", []string{"debug"}},
}

// sshdKind calls a line that it does not know by its first words, so that a reader can see what is missed.
func sshdKind(message string) string {
	for _, k := range sshdKinds {
		for _, start := range k.starts {
			if strings.HasPrefix(message, start) {
				return k.kind
			}
		}
	}
	const mostWords = 2
	kind := []string{"sshd:"}
	for word := range strings.FieldsSeq(message) {
		if len(kind) > mostWords || strings.ContainsFunc(word, unicode.IsDigit) {
			break
		}
		kind = append(kind, word)
	}
	return strings.TrimSuffix(strings.Join(kind, " "), ":")
}

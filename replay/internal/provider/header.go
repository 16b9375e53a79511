package provider

import (
	"regexp"
	"slices"
	"strings"
)

// A header is what a syslog daemon, journalctl or a container runtime puts before a message.
// Any part may be empty.
type header struct {
	time, host, program, pid string
	isStructured             bool // it is in the form of RFC 5424
}

var (
	// What comes before the time: the name of a container or of the file that grep
	// searched, the length that frames a message on TCP, and the priority.
	beforeTime = regexp.MustCompile(`^(?:[\w.-]+ +\| +|\[pod/[\w./-]+\] |[\w./-]*[a-z][\w./-]*:(?:\d+:)?)?` +
		`(?:(?:\d+ )?<\d+>(?:1 )?)?`)

	headerTime = regexp.MustCompile(`^(?:((?:\pL{3} )?\pL{3,4}\.? +\d+ (?:\d{4} )?\d+:[\d:.]+(?: \d{4})?)|` +
		`(?:\pL{3} |\d+ )?(\d{4}-\d\d-\d\d[T ][\d:.,]+(?:Z|[-+][\d:]+| UTC)?)|(\d{9}[\d.]*)) +`)

	// RFC 5424: host, program, process, kind of message and structured data.
	structuredHeader = regexp.MustCompile(
		`^(\S+) ([^\s:\[]+) (\d+|-) \S+ (?:-|(?:\[(?:[^\]"]|"(?:[^"\\]|\\.)*")*\])+)(?: |$)`)

	// A container runtime's stream, or the facility and level that Solaris adds.
	beforeMessage = regexp.MustCompile(`^(?:std(?:out|err) F |\[ID \d+ [\w.]+\] |@cee: ?)`)
)

// cutHeader splits a line. What follows the time is bare, and is the message too if no program is named.
func cutHeader(line string) (h header, message, bare string) {
	h.time, bare = cutTime(line)
	if h.time == "" {
		h.time, bare = cutTime(line[len(beforeTime.FindString(line)):])
	}
	bare = trimStart(bare)
	if h.time == "" {
		return h, bare, bare
	}
	message = trimStart(h.cutSender(bare))
	return h, message, bare
}

func trimStart(message string) string {
	message = strings.TrimLeft(message, " \t\uFEFF")
	return cutStart(message, beforeMessage, "std", "[ID ", "@cee:")
}

// cutStart drops what a pattern finds at the start of a text. Most lines have none of its marks, and are spared the search.
func cutStart(text string, pattern *regexp.Regexp, marks ...string) string {
	if !containsAny(text, marks...) {
		return text
	}
	return text[len(pattern.FindString(text)):]
}

func containsAny(text string, marks ...string) bool {
	return slices.ContainsFunc(marks, func(mark string) bool { return strings.Contains(text, mark) })
}

func cutTime(text string) (time, rest string) {
	match := headerTime.FindStringSubmatch(text)
	if match == nil {
		return "", text
	}
	return match[1] + match[2] + match[3], text[len(match[0]):]
}

// proseWords show that a message has begun, as in "Invalid user", after which a client chooses the text.
var proseWords = []string{"user", "for", "from", "by", "version"}

// cutSender takes the first word that can be a program's tag. Only a few plain
// words may come before it, or another program could be quoting the line.
func (h *header) cutSender(text string) (message string) {
	if containsAny(text, " -", " [") {
		if match := structuredHeader.FindStringSubmatch(text); match != nil {
			h.host, h.program, h.pid, h.isStructured = match[1], baseName(match[2]), unless("-", match[3]), true
			return text[len(match[0]):]
		}
	}
	const mostWords = 6
	rest, host := text, ""
	for range mostWords {
		word, after, _ := strings.Cut(rest, " ")
		if program, pid, isTag := parseTag(word); isTag {
			h.host, h.program, h.pid = host, program, pid
			return after
		}
		if word == "" || strings.ContainsAny(word, `=[{"`) || host != "" && slices.Contains(proseWords, word) {
			break
		}
		if host == "" && !strings.HasPrefix(word, "<") { // FreeBSD can put <auth.info> first
			host = word
		}
		rest = strings.TrimLeft(after, " ")
	}
	return text
}

// parseTag reads "sshd[7]:", "sshd:", or metalog's "[sshd]".
func parseTag(word string) (program, pid string, isTag bool) {
	word, hasColon := strings.CutSuffix(word, ":")
	program, pid, hasBracket := strings.Cut(strings.TrimSuffix(word, "]"), "[")
	if program == "" {
		program, pid = pid, ""
	}
	return baseName(program), pid, program != "" && (hasColon || hasBracket) && !strings.ContainsAny(word, `={"`)
}

func baseName(path string) string { return afterLast(path, "/") }

// trimEnd drops the line ends that a daemon has spelt out.
func trimEnd(message string) string {
	for {
		before := len(message)
		for _, end := range [...]string{"#015", "#012", "#000", `\r`, `\n`, "^M", "\x00"} {
			message = strings.TrimSpace(strings.TrimSuffix(message, end))
		}
		if len(message) == before {
			return message
		}
	}
}

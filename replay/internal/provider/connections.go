package provider

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
)

// Connections holds sshd's lines back until the rest of their connection has
// been seen, since no one line says whether it is a failure:
//
//   - Each wrong password is one, however many lines tell of it, and even if only
//     PAM's summary does.
//   - A connection that names a user, and has neither a wrong password nor a
//     login, is one, however many keys it offered.
//
// Attempts come out in the order of their lines, which may be newest first.
type Connections struct {
	emit  func(line int, record *Record) error
	held  []*heldLine
	bytes int
	known map[connectionKey]*connection
	last  *heldLine // nil unless it is the line just before
}

// mostHeld is some 20,000 lines, and a connection has two minutes to log in.
const mostHeld = 8 << 20

type heldLine struct {
	number, bytes int
	record        Record
	connection    *connection
}

// A connectionKey has a process, or an address and perhaps a port.
type connectionKey struct{ host, pid, ip, port string }

type connection struct {
	ip, port   string
	user       string
	obstacle   Obstacle
	keys       []connectionKey // that have led to it
	lines      int             // that are held
	milestones milestone
	isUnknown  bool // the user
	isCounted  bool // it has a wrong password, or a trace has been taken for its failure

	// untold is PAM's refusals less the "Failed keyboard-interactive" lines,
	// which at the default level sshd writes only for some of them.
	untold int

	told int // wrong passwords that have a line of their own
}

// NewConnections returns Connections that pass records on to emit.
func NewConnections(emit func(line int, record *Record) error) *Connections {
	return &Connections{emit: emit, known: map[connectionKey]*connection{}}
}

// Add takes each of a file's records. Those that are not sshd's are passed on at once.
func (c *Connections) Add(line int, record *Record) error {
	last := c.last
	c.last = nil
	if s := &record.step; s.role == repeatsLast && last != nil && (s.host == "" || s.host == last.record.step.host) {
		again := last.record.repeated(s.times)
		again.Time, again.step.milestone = cmp.Or(record.Time, again.Time), 0
		record = &again
	}
	if record.step.role <= repeatsLast {
		return c.emit(line, record)
	}
	c.last = hold(line, record)
	c.last.connection = c.join(&c.last.record)
	c.held, c.bytes = append(c.held, c.last), c.bytes+c.last.bytes
	return c.release(mostHeld)
}

// Flush passes on what is held, at the end of the file.
func (c *Connections) Flush() error { return c.release(0) }

// hold copies the texts, which would keep a whole line or event alive.
func hold(line int, record *Record) *heldLine {
	const overhead = 400
	h := &heldLine{number: line, bytes: overhead, record: *record}
	r := &h.record
	for _, text := range [...]*string{
		&r.Time, &r.User, &r.IP, &r.Agent, &r.Device, &r.Application, &r.step.host, &r.step.pid, &r.step.port,
	} {
		*text = strings.Clone(*text)
		h.bytes += len(*text)
	}
	return h
}

// join finds a line's connection, or starts one, and notes what the line says of it.
func (c *Connections) join(r *Record) *connection {
	s := &r.step
	ip := r.IP
	if _, err := netip.ParseAddr(ip); err != nil {
		ip = "" // with UseDNS, some lines have a host's name
	}
	keys := []connectionKey{{host: s.host, pid: s.pid}}
	if s.pid == "" {
		keys = []connectionKey{{host: s.host, ip: ip, port: s.port}, {host: s.host, ip: ip}}
	}
	var conn *connection
	for _, key := range keys {
		if known := c.known[key]; conn == nil && known != nil && known.admits(ip, s) {
			conn = known
		}
	}
	if conn == nil {
		conn = &connection{}
	}
	for _, key := range keys {
		if c.known[key] != conn {
			c.known[key] = conn
			conn.addKey(key)
		}
	}
	conn.ip, conn.port = cmp.Or(conn.ip, ip), cmp.Or(conn.port, s.port)
	conn.note(r)
	return conn
}

// admits is false for a line of another connection, whose process has the same number.
func (c *connection) admits(ip string, s *step) bool {
	agree := func(a, b string) bool { return a == b || a == "" || b == "" }
	return agree(c.ip, ip) && agree(c.port, s.port) && c.milestones&s.milestone == 0
}

func (c *connection) addKey(key connectionKey) {
	if !slices.Contains(c.keys, key) {
		c.keys = append(c.keys, key)
	}
}

func (c *connection) note(r *Record) {
	c.lines++
	c.milestones |= r.step.milestone
	c.isUnknown = c.isUnknown || r.UnknownUser
	c.isCounted = c.isCounted || r.step.role >= prompt
	c.user, c.obstacle = cmp.Or(c.user, unless(noName, r.User)), cmp.Or(c.obstacle, r.Obstacle)
	prompts := max(c.untold, 0)
	switch r.step.role {
	case prompt:
		c.untold += r.step.times
	case answer:
		c.untold -= r.step.times
		c.told += r.step.times
	case guess:
		c.told += r.step.times
	}
	c.told += max(c.untold, 0) - prompts
}

// release passes on the oldest lines, until no more than most bytes are held.
func (c *Connections) release(most int) error {
	for c.bytes > most {
		h, conn := c.held[0], c.held[0].connection
		c.held[0], c.held, c.bytes = nil, c.held[1:], c.bytes-h.bytes
		if conn.lines--; conn.lines == 0 {
			for _, key := range conn.keys {
				if c.known[key] == conn {
					delete(c.known, key)
				}
			}
		}
		if err := c.emit(h.number, new(conn.settle(h.record))); err != nil {
			return err
		}
	}
	return nil
}

// settle returns what a line comes to, given the rest of its connection.
func (c *connection) settle(r Record) Record {
	attempts := r.step.times
	r.IP = cmp.Or(c.ip, r.IP)
	switch r.step.role {
	case mention:
		return r
	case prompt:
		attempts = min(attempts, c.untold)
		if attempts <= 0 {
			return Other(kindToldAgain)
		}
		c.untold -= attempts
	case summary:
		attempts = r.step.total - c.told
		if c.milestones&gotIn != 0 { // another of PAM's modules accepted the last password
			attempts--
		}
		if attempts <= 0 {
			return Other(kindToldAgain)
		}
		r.User = cmp.Or(unless(noName, r.User), c.user, noName)
	case trace, offer:
		switch {
		case c.milestones&gotIn != 0 && r.step.role == offer:
			return Other(kindOffered)
		case c.isCounted:
			return Other(kindToldAgain)
		case r.IP == "":
			return Other("sshd: failure with no address")
		}
		attempts, c.isCounted = 1, true
	}
	r.UnknownUser = c.isUnknown && r.Outcome == Failed
	if r.Outcome == Failed {
		r.Obstacle = c.obstacle
	}
	r.Repeats, r.ID = attempts-1, ID{Issuer: "sshd", Text: c.port, Shared: true}
	return r
}

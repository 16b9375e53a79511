package replay

import (
	"bytes"
	"cmp"
	"iter"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// A Login is one row of a log.
type Login struct {
	Line      int
	Time      time.Time
	UserID    string // as it was written
	IP        netip.Addr
	Succeeded bool

	// These are empty, or false, where the log does not have them.
	UserAgent, Device, Application string
	SecondFactor                   bool

	// As in an [adaptauth.Request]. Only logs with such columns have them.
	Method        adaptauth.Method
	Guess         string
	CaptchaPassed bool

	// Interim is true for a row that is neither a login nor a failure. It is a sending, such as a
	// reset mail, or a right password that a second factor must follow. In the audit log it can
	// also be a confirmation, or an attempt that was repeated with a CAPTCHA.
	Interim bool

	// Unfinished is set if the log says that the password was right, but that this row did not
	// finish the login. Among such rows, only failed second factors are replayed. The others can
	// appear in an [Exposure].
	Unfinished Obstacle

	File string // the file that has the Line; empty unless the log has several

	role  role
	extra *extra // which has the facts; may be nil
	step  *step  // nil unless the row is from the audit log
}

// A Log holds logins in time order. Each takes 40 bytes of memory.
type Log struct {
	rows       []row
	unfinished []row // which are not decided, and can only show an [Exposure]
	asides     []row // which are recorded without being decided: see [Log.findAsides]
	steps      []step
	users      []string
	details    []detail
	extras     []extra
	files      []fileSpan
	source     Source
	columns    []string
	unreadable Unreadable
}

// A row holds no pointer, so the collector does not look at it.
type row struct {
	micros  int64
	ip      [16]byte
	user    uint32
	line    uint32 // counted on through all the files
	detail  uint32
	outcome provider.Outcome
	issuer  uint8 // of the event's ID, from 1; zero if it has none

	role        role
	unknownUser bool // by the log's own word
}

// A detail is the rest of a login, which most of a user's logins share.
type detail struct {
	agent, device, application string
	secondFactor               bool
	obstacle                   provider.Obstacle
	extra, step                uint32
}

// A fileSpan is a file, whose lines are counted on from linesBefore.
type fileSpan struct {
	name        string
	linesBefore uint32
}

// Len returns the number of logins.
func (l *Log) Len() int { return len(l.rows) }

// All yields the logins in time order.
func (l *Log) All() iter.Seq[Login] {
	return func(yield func(Login) bool) {
		for i := range l.rows {
			if !yield(l.login(&l.rows[i])) {
				return
			}
		}
	}
}

// Source says which format the log was read as, and what was left out of it.
func (l *Log) Source() Source { return l.source.clone() }

// Unreadable returns the rows that could not be read.
func (l *Log) Unreadable() Unreadable {
	return Unreadable{l.unreadable.Count, slices.Clone(l.unreadable.Rows)}
}

func (l *Log) login(r *row) Login {
	d, file := &l.details[r.detail], &l.files[l.fileOf(r)]
	login := Login{
		Line: int(r.line - file.linesBefore), File: file.name,
		Time: time.UnixMicro(r.micros).UTC(), UserID: l.users[r.user], IP: netip.AddrFrom16(r.ip).Unmap(),
		Succeeded: r.outcome == provider.Succeeded, Interim: r.isInterim(), Unfinished: obstacles[d.obstacle],
		UserAgent: d.agent, Device: d.device, Application: d.application, SecondFactor: d.secondFactor, role: r.role, step: l.stepAt(r),
	}
	if d.extra != 0 {
		e := &l.extras[d.extra]
		login.Method, login.Guess, login.CaptchaPassed, login.extra = adaptauth.Method(e.Method), e.Guess, e.CaptchaPassed, e
	}
	return login
}

func (l *Log) fileOf(r *row) int {
	if len(l.files) == 1 {
		return 0
	}
	after, _ := slices.BinarySearchFunc(l.files, r.line, func(f fileSpan, line uint32) int {
		return cmp.Compare(f.linesBefore, line)
	})
	return after - 1
}

// compare orders rows by time. Ties go by content before line, so that the
// order of the file changes nothing, and a failure comes before a success.
func (l *Log) compare(x, y row) int {
	if x.micros != y.micros {
		return cmp.Compare(x.micros, y.micros)
	}
	a, b := &l.details[x.detail], &l.details[y.detail]
	if a.step != 0 || b.step != 0 { // the audit log has its records in the order in which they happened
		return cmp.Compare(a.step, b.step)
	}
	if order := cmp.Or(bytes.Compare(x.ip[:], y.ip[:]), cmp.Compare(x.outcome, y.outcome)); order != 0 {
		return order
	}
	return cmp.Or(cmp.Compare(l.users[x.user], l.users[y.user]),
		cmp.Compare(a.device, b.device), cmp.Compare(a.agent, b.agent), cmp.Compare(a.application, b.application),
		cmp.Compare(l.extras[a.extra].key, l.extras[b.extra].key), cmp.Compare(a.richness(), b.richness()),
		cmp.Compare(a.obstacle, b.obstacle), cmp.Compare(x.line, y.line))
}

// richness counts the parts that a detail has.
func (d *detail) richness() (parts int) {
	for _, has := range [...]bool{d.agent != "", d.device != "", d.application != "", d.secondFactor, d.extra != 0} {
		if has {
			parts++
		}
	}
	return parts
}

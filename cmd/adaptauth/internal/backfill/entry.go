package backfill

import (
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay"
)

// An entry is a login that waits its turn. Millions can, so it is small.
type entry struct {
	micros int64
	ip     netip.Addr
	line   int
	user   string
	*detail
}

// A detail is what many logins share. It has no device, since a token that is in a log is no secret.
type detail struct {
	agent, application, file string
	secondFactor             bool
}

// details has the one copy of each.
type details map[detail]*detail

func (known details) entryOf(l *replay.Login) entry {
	d := detail{l.UserAgent, l.Application, l.File, l.SecondFactor}
	if known[d] == nil {
		known[d] = new(d)
	}
	return entry{l.Time.UnixMicro(), l.IP, l.Line, l.UserID, known[d]}
}

func (e entry) request() adaptauth.Request {
	return adaptauth.Request{
		UserID: e.user, IP: e.ip, Time: time.UnixMicro(e.micros).UTC(),
		UserAgent: e.agent, Application: e.application, SecondFactor: e.secondFactor,
	}
}

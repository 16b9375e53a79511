package backfill

import (
	"net/netip"
	"time"
	"unique"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay"
)

// An entry is a login that waits its turn. Millions can, so it is small.
type entry struct {
	micros int64
	ip     netip.Addr
	line   int
	detail unique.Handle[detail]
}

// A detail is what most of a user's logins share. It has no device, since a token that is in a log is no secret.
type detail struct {
	user, agent, application, file string
	secondFactor                   bool
}

func entryOf(l *replay.Login) entry {
	d := detail{l.UserID, l.UserAgent, l.Application, l.File, l.SecondFactor}
	return entry{l.Time.UnixMicro(), l.IP, l.Line, unique.Make(d)}
}

func (e entry) request() adaptauth.Request {
	d := e.detail.Value()
	return adaptauth.Request{
		UserID: d.user, IP: e.ip, Time: time.UnixMicro(e.micros).UTC(),
		UserAgent: d.agent, Application: d.application, SecondFactor: d.secondFactor,
	}
}

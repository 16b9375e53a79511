package sessions

import (
	"encoding/binary"
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// This file is the rule by which one of two copies of a session falls behind.
//
// Secrets come in generations. When a secret is due, each request that brings it is offered a
// successor, and nothing is stored, so a lost reply costs nothing. Each client is offered a
// different successor, or a thief who asked all the time would be given all that the owner is.
//
// An honest browser can be offered several too, as it has two address families, and replies that
// cross can leave any of them in its cookie. So all the secrets of a generation are good until the
// grace is over. The first that is used after that settles the generation, and retires the others.

// A Client is a digest of an address and a browser.
type Client [8]byte

// A Secret is what a proof says. Package session signs it.
type Secret struct {
	Generation uint32 // the login's own is 0
	OfferedTo  Client // zero in generation 0
	Issued     time.Time
}

func (s *Secret) is(other *Secret) bool {
	return s.Generation == other.Generation && s.OfferedTo == other.OfferedTo
}

// A Use says that a client has used a secret. Its member's name ends in the generation in 4 bytes,
// the client that the secret was offered to, the client that used it, and a byte that is 1 if it
// settled. Its detail is the times Issued and Returned. All the uses of one session are bounded together.
type Use struct {
	Secret
	By       Client
	Returned time.Time // when any secret of the generation first came back
	Settled  bool
}

const (
	keptUses  = 12
	useLength = len(use) + len(layout.LoginID{}) + 4 + 2*len(Client{}) + 1
)

// uses returns those of a session, newest first.
func (l List) uses(id layout.LoginID) (uses []Use) {
	prefix := id.Name(use)
	for _, m := range l.members {
		if len(m.Name) == useLength && len(m.Detail) >= 16 && strings.HasPrefix(m.Name, prefix) {
			name, times := []byte(m.Name[len(prefix):]), []byte(m.Detail)
			uses = append(uses, Use{
				Secret: Secret{binary.BigEndian.Uint32(name), Client(name[4:]), timeIn(times)},
				By:     Client(name[12:]), Returned: timeIn(times[8:]), Settled: name[20] == 1,
			})
		}
	}
	return uses
}

func timeIn(raw []byte) time.Time { return time.UnixMicro(int64(binary.BigEndian.Uint64(raw))).UTC() }

func generationPrefix(id layout.LoginID, generation uint32) []byte {
	return binary.BigEndian.AppendUint32([]byte(id.Name(use)), generation)
}

// Record returns the operations that store a use and renew its session. They also remove
// the uses that no longer matter: those of older generations, and of sessions that are gone.
func (l List) Record(s *Session, u *Use, keptFor time.Duration) []ledger.Op {
	a, key := l.attempt, l.attempt.Key(layout.Sessions)
	name := append(slices.Concat(generationPrefix(s.ID, u.Generation), u.OfferedTo[:], u.By[:]), 0)
	if u.Settled {
		name[len(name)-1] = 1
	}
	times := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(u.Issued.UnixMicro())), uint64(u.Returned.UnixMicro()))
	ops := []ledger.Op{Keep(a, &s.Login, keptFor), unlessEnded(s.ID, a.Add(key, s.ID.Name(use), keptUses, string(name), string(times), keptFor))}
	if b, ok := l.BindingOf(s.ID); ok {
		ops = append(ops, l.keepBinding(s.ID, b, keptFor))
	}
	for _, old := range l.uses(s.ID) {
		if old.Generation+1 < u.Generation {
			ops = append(ops, layout.Removal(key, string(generationPrefix(s.ID, old.Generation))))
		}
	}
	for _, m := range l.members {
		if len(m.Name) == useLength && strings.HasPrefix(m.Name, use) {
			if id := layout.LoginID([]byte(m.Name[len(use):])); id != s.ID && layout.Find(l.members, id.Name(live)) == nil {
				ops = append(ops, layout.Removal(key, m.Name))
			}
		}
	}
	return ops
}

// Timing says how often secrets change, and how long old ones are honoured.
type Timing struct{ Rotate, Grace time.Duration }

// A Ruling is what a session makes of a secret.
type Ruling struct {
	IsCopy bool

	Record  *Use    // must be stored, after which the secret is judged again
	IsFirst bool    // nothing of the session has come back before
	Offer   *Secret // is what the client should keep from now on

	// Until is how long the same secret from the same client needs no new ruling, unless the session is ended.
	Until time.Time
}

// Judge rules on a secret that a client has brought to a session.
func (l List) Judge(id layout.LoginID, s Secret, by Client, t Timing) Ruling {
	now, uses := l.attempt.Time, l.uses(id)
	newest := Use{Secret: s, Returned: now}
	for _, u := range uses {
		if u.Generation > newest.Generation || u.Generation == newest.Generation && u.Returned.Before(newest.Returned) {
			newest = u
		}
	}
	// Only the uses of secrets that have not been retired speak for a client.
	current := slices.DeleteFunc(slices.Clone(uses), func(u Use) bool { return u.Generation != newest.Generation || isRetired(&u.Secret, uses) })
	graceEnds := newest.Returned.Add(t.Grace)

	if s.Generation < newest.Generation || isRetired(&s, uses) {
		// A browser that crashes goes back to its last cookie. It is given again the secret that it had.
		if at := slices.IndexFunc(current, func(u Use) bool { return u.By == by }); at >= 0 {
			return Ruling{Offer: &current[at].Secret}
		}
		isLongGone := s.Generation+1 < newest.Generation || s.Generation < newest.Generation && isRetired(&s, uses)
		if !isLongGone && now.Before(graceEnds) {
			return Ruling{Until: graceEnds}
		}
		return Ruling{IsCopy: true}
	}

	// Twice the grace after a secret was offered, no reply that crossed it can still be on its way.
	settles := slices.MinFunc([]time.Time{graceEnds, s.Issued.Add(2 * t.Grace)}, time.Time.Compare)
	wasSettled := slices.ContainsFunc(current, func(u Use) bool { return u.Settled })
	own := Use{Secret: s, By: by, Returned: newest.Returned, Settled: s.Generation == 0 || wasSettled || !now.Before(settles)}
	isStored := slices.ContainsFunc(current, func(u Use) bool { return u.is(&s) && u.By == by })
	switch due := s.Issued.Add(t.Rotate); {
	case !isStored || own.Settled && !wasSettled:
		return Ruling{Record: &own, IsFirst: len(uses) == 0}
	case !own.Settled:
		return Ruling{Until: settles}
	case now.Before(due):
		return Ruling{Until: due}
	}
	return Ruling{Offer: &Secret{Generation: s.Generation + 1, OfferedTo: by, Issued: now}}
}

// isRetired reports whether another secret of the same generation has settled it. If two have
// done so at the same moment, each retires the other, which is right: there are two copies.
func isRetired(s *Secret, uses []Use) bool {
	return slices.ContainsFunc(uses, func(u Use) bool { return u.Settled && u.Generation == s.Generation && !u.is(s) })
}

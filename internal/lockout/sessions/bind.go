package sessions

import (
	"crypto/sha256"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A Registration says that a session's browser registered a key after the login. The
// session's later proofs say so themselves. This is what stops those that were made before.
type Registration struct {
	Key  layout.Binding
	Time time.Time
}

// BindingOf returns a session's registration, if it has one.
func (l List) BindingOf(id layout.LoginID) (r Registration, ok bool) {
	m := layout.Find(l.members, id.Name(bound))
	if m != nil {
		r.Time = m.Time
		copy(r.Key[:], m.Detail)
	}
	return r, m != nil
}

// Bind returns the operations that register a key for a session. Only the first key is kept.
// They also remove the registrations of sessions that are gone.
func (l List) Bind(s *Session, key layout.Binding, keptFor time.Duration) []ledger.Op {
	first := l.keepBinding(s.ID, Registration{key, l.attempt.Time}, keptFor)
	first.Unless.Prefix = s.ID.Name(bound)
	ops := []ledger.Op{Keep(l.attempt, &s.Login, keptFor), first}
	for _, m := range l.members {
		if id, ok := strings.CutPrefix(m.Name, bound); ok && layout.Find(l.members, live+id) == nil {
			ops = append(ops, layout.Removal(first.Key, m.Name))
		}
	}
	return ops
}

func (l List) keepBinding(id layout.LoginID, r Registration, keptFor time.Duration) ledger.Op {
	add := l.attempt.Add(l.attempt.Key(layout.Sessions), bound, 2*Most, id.Name(bound), string(r.Key[:]), keptFor)
	add.Member.Time = r.Time
	return unlessEnded(id, add)
}

// More than Chromium will sign while a challenge is good.
const keptChallenges = 16

// NoteAnswer returns the operations that note that a key has signed a challenge, and a
// function that says, once they are done, whether that was seen for the first time on any replica.
func NoteAnswer(keyID, challenge string, now time.Time, keptFor time.Duration) (ops []ledger.Op, isFirst func() bool) {
	key, ofKey, ofChallenge := ledger.Key{byte(layout.Challenges)}, sha256.Sum256([]byte(keyID)), sha256.Sum256([]byte(challenge))
	copy(key[1:], ofKey[:])
	name := string(ofChallenge[:16])
	ops = []ledger.Op{{Kind: ledger.Add, Key: key, Limit: keptChallenges, Member: layout.Member(name, "", now, keptFor)}, layout.Read(key)}
	return ops, func() bool {
		m := layout.Find(ops[1].Members, name)
		return m != nil && m.Count == 1
	}
}

// Package sessions keeps a user's watched sessions in a ledger, and says which secrets they accept.
//
// It calls no store. The root starts, lists and ends sessions by it, and package session checks them.
package sessions

import (
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// The members of a Sessions key. All but the last have a login's ID after the letter.
const (
	live   = "s" // its time is that of the latest change of secret, and its detail is the login
	use    = "u" // see [Use]
	bound  = "k" // its time is that of the browser's registration, and its detail is a [layout.Binding]
	ended  = "x" // its detail is a [Cause]
	copied = "c" // a copy has been reported
	latest = "z" // its time is that of the user's latest ending, of whatever session
)

const (
	// Most is how many sessions one user can have. The one that has been idle longest gives way.
	Most = 20

	// A session that the store lacks can be restored for so long after its login, and so an ending is kept as long.
	restorableFor = 24 * time.Hour
)

// A Cause says why a session was ended.
type Cause string

// The causes.
const (
	Revoked  Cause = "revoked"
	Copied   Cause = "copied"
	Disabled Cause = "disabled"
)

// A Session is one that has not ended.
type Session struct {
	layout.Login
	LastSeen time.Time
}

// A List is a user's sessions.
type List struct {
	attempt *layout.Attempt
	members []ledger.Member
}

// Of returns the list that some pages hold.
func Of(a *layout.Attempt, pages layout.Pages) List { return List{a, pages.Of(a.Key(layout.Sessions))} }

// All returns the sessions, the most recently seen first. One whose detail is corrupt has only its ID.
func (l List) All() (all []Session) {
	for _, m := range l.members {
		if id, ok := strings.CutPrefix(m.Name, live); ok {
			login, _ := layout.ParseLogin(m.Detail)
			copy(login.ID[:], id)
			if _, hasEnded := l.CauseOfEnd(login.ID); !hasEnded {
				all = append(all, Session{login, m.Time})
			}
		}
	}
	return all
}

// HadAny reports whether the user has sessions, or has had one ended in the last day.
func (l List) HadAny() bool {
	return slices.ContainsFunc(l.members, func(m ledger.Member) bool { return m.Name != latest })
}

// Find returns the session of a login.
func (l List) Find(id layout.LoginID) (Session, bool) {
	for _, s := range l.All() {
		if s.ID == id {
			return s, true
		}
	}
	return Session{}, false
}

// CauseOfEnd says why a session was ended, for a day after that.
func (l List) CauseOfEnd(id layout.LoginID) (Cause, bool) {
	if m := layout.Find(l.members, id.Name(ended)); m != nil {
		return Cause(m.Detail), true
	}
	return "", false
}

// MayRestore reports whether a session that is missing can only have been lost: the store was down
// at its login, or has lost that write since. Nothing has been ended since then, and there is room.
func (l List) MayRestore(id layout.LoginID) bool {
	last := layout.Find(l.members, latest)
	return l.attempt.Time.Sub(id.Time()) < restorableFor && (last == nil || last.Time.Before(id.Time())) && len(l.All()) < Most
}

// Keep returns the operation that starts a session, or renews it. It does nothing if the session has just been ended.
func Keep(a *layout.Attempt, login *layout.Login, keptFor time.Duration) ledger.Op {
	return unlessEnded(login.ID, a.Add(a.Key(layout.Sessions), live, Most, login.ID.Name(live), login.Detail(), keptFor))
}

func unlessEnded(id layout.LoginID, add ledger.Op) ledger.Op {
	add.Unless = ledger.Guard{Prefix: id.Name(ended), After: time.Unix(0, 0), AtLeast: 1}
	return layout.Kept(add)
}

// End returns the operations that end some sessions. Apply the marks first, and the removals
// even if that fails, since a store that is full can still remove. With no IDs, the marks
// only keep a session that was lost from being restored.
func End(a *layout.Attempt, cause Cause, ids ...layout.LoginID) (marks, removals []ledger.Op) {
	key := a.Key(layout.Sessions)
	marks = append(marks, layout.Kept(a.Add(key, latest, 1, latest, "", restorableFor)))
	for _, id := range ids {
		marks = append(marks, layout.Kept(a.Add(key, ended, 2*Most, id.Name(ended), string(cause), restorableFor)))
		removals = append(removals, layout.Removal(key, id.Name(live)), layout.Removal(key, id.Name(use)), layout.Removal(key, id.Name(bound)))
	}
	if len(ids) > 0 {
		marks = append(marks, layout.Kept(a.Add(noticeKey, "", mostNotices, a.User.Name(), "", NoticeLasts)))
	}
	return marks, removals
}

// Erase returns the operations that remove all that is stored of the user's sessions, but for the marks of their endings.
func Erase(user *layout.User) (ops []ledger.Op) {
	for _, prefix := range []string{live, use, bound, copied} {
		ops = append(ops, layout.Removal(user.Key(layout.Sessions), prefix))
	}
	return ops
}

// NoteCopy returns the operations that note a copy of a session, and a function that says,
// once they are done, whether it was the first to be noted on any replica.
func NoteCopy(a *layout.Attempt, id layout.LoginID, keptFor time.Duration) (ops []ledger.Op, isFirst func() bool) {
	key, name := a.Key(layout.Sessions), id.Name(copied)
	ops = []ledger.Op{layout.Kept(a.Add(key, copied, Most, name, "", keptFor)), layout.Read(key)}
	return ops, func() bool {
		m := layout.Find(ops[1].Members, name)
		return m != nil && m.Count == 1
	}
}

// Processes answer most checks from memory, so they must hear of endings. One key for the
// whole site has a notice for each user who has just had one, and every process polls it.
var noticeKey = ledger.Key{byte(layout.Notices)}

const (
	// NoticeLasts is how long a notice stays. A process that has not polled for so long has missed some.
	NoticeLasts = time.Minute

	mostNotices = 1000
)

// ReadNotices returns the read that [Notices] takes.
func ReadNotices() ledger.Op { return layout.Read(noticeKey) }

// Notices returns the names of the users who have just had a session ended. If there
// were too many to keep, it reports false, and any user may have had one.
func Notices(pages layout.Pages) (users []string, isComplete bool) {
	for _, m := range pages.Of(noticeKey) {
		users = append(users, m.Name)
	}
	return users, len(users) < mostNotices
}

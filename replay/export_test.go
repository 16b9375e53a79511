package replay

import "github.com/adaptauth/adaptauth/replay/internal/page"

// Kinds returns the kinds of event that were left out.
func (l *Log) Kinds() []page.Kind { return l.source.kinds }

// UnfinishedUsers returns the user of each right password that is no login.
func (l *Log) UnfinishedUsers() (users []string) {
	for _, r := range l.unfinished {
		users = append(users, l.users[r.user])
	}
	return users
}

// SaysUnknown reports whether the log itself says, of the login at an index, that there is no such user.
func (l *Log) SaysUnknown(index int) bool { return l.rows[index].unknownUser }

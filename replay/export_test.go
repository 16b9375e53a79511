package replay

import "github.com/adaptauth/adaptauth/replay/internal/page"

// Kinds returns the kinds of event that were left out.
func (l *Log) Kinds() []page.Kind { return l.source.kinds }

// SaysUnknown reports whether the log itself says, of the login at an index, that there is no such user.
func (l *Log) SaysUnknown(index int) bool { return l.rows[index].unknownUser }

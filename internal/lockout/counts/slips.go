package counts

import (
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/policy"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A slip is a mistyped user name. Such a name never logs in, so it would stay in its address's
// count of failed users. A login therefore forgives the few names that failed from its address just
// before it, and marks them as [layout.Excused].
const (
	slipWithin = 15 * time.Minute
	mostSlips  = 3

	longestSlipped = 64
	slipLetters    = "abcdefghijklmnopqrstuvwxyz0123456789._-@"
)

// AppendClearing appends the operations that take a user off her networks' counts of failed users
// when she logs in, and that forgive the names which she mistyped.
func (t *Tally) AppendClearing(ops []ledger.Op) []ledger.Op {
	a, user := t.attempt, t.attempt.User.Name()
	for _, network := range t.networks {
		ops = append(ops, layout.Removal(network, user), layout.Removal(a.Key(layout.FailedAt), string(network[:])))
	}
	slips, isCrowded := t.slips(user)
	if len(slips) == 0 {
		return ops
	}
	// An address can have only a limited number of names forgiven, and a school may need more. So
	// each user can also remove one name a day, if it is one typo away from her own.
	near := ""
	if isCrowded && layout.FindMark(t.failures(), layout.Slipped) == nil {
		near = nearest(a.UserID, slips)
	}
	if near != "" {
		for _, network := range t.networks {
			ops = append(ops, layout.Removal(network, near))
		}
		return append(ops, a.Add(a.Key(layout.Failures), layout.Slipped, 1, layout.Slipped, layout.MarkDetail, keptFailuresFor))
	}
	limit, _ := t.limits.kept(policy.FailedUsers)
	for _, network := range t.networks {
		for _, name := range slips[:min(len(slips), mostSlips)] {
			if m := layout.Find(t.Pages.Of(network), name); m != nil {
				excused := ledger.Member{Name: name, Detail: layout.Excused, Time: m.Time, Expires: m.Expires}
				ops = append(ops, ledger.Op{Kind: ledger.Add, Key: network, Limit: limit, Member: excused})
			}
		}
	}
	return ops
}

// slips returns the other names that have just failed from the narrowest network that is counted,
// newest first. It also reports whether some name has already been forgiven there.
func (t *Tally) slips(user string) (names []string, isCrowded bool) {
	if t.limits.most[policy.FailedUsers].AtLeast == 0 {
		return nil, false
	}
	ip := t.attempt.IP
	nearest := slices.MaxFunc(t.limits.widths, func(x, y Width) int { return x.Around(ip).Bits() - y.Around(ip).Bits() })
	for _, m := range t.Pages.Of(t.networkKey(nearest)) {
		isExcused := m.Detail == layout.Excused
		isCrowded = isCrowded || isExcused
		if !isExcused && m.Name != user && t.attempt.Time.Sub(m.Time) < slipWithin {
			names = append(names, m.Name)
		}
	}
	return names, isCrowded
}

// nearest returns the member name whose user ID is one typo away from id, or "". The ledger has
// only digests, so it hashes every such typo and compares.
func nearest(id string, names []string) string {
	if len(id) > longestSlipped {
		return ""
	}
	for i := range len(id) + 1 {
		before, after := id[:i], id[i:]
		typos := make([]string, 0, 2*len(slipLetters)+2)
		if len(after) > 0 {
			typos = append(typos, before+after[1:])
		}
		if len(after) > 1 {
			typos = append(typos, before+after[1:2]+after[:1]+after[2:])
		}
		for _, letter := range slipLetters {
			typos = append(typos, before+string(letter)+after, before+string(letter)+after[min(len(after), 1):])
		}
		for _, typo := range typos {
			if user := layout.UserOf(typo); slices.Contains(names, user.Name()) {
				return user.Name()
			}
		}
	}
	return ""
}

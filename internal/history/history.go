// Package history keeps a user's successful logins in order and within limits,
// and keeps those in it that conditions compare a login with.
package history

import (
	"cmp"
	"net/netip"
	"slices"
	"time"
)

// The limits that a store has unless it is given others.
const (
	DefaultDepth     = 20
	DefaultRetention = 90 * 24 * time.Hour
)

const (
	// ClockSkew is how far ahead another replica's clock may be without notice.
	ClockSkew = 5 * time.Minute

	// FarAhead is how far ahead an entry must be for its date to prove nothing.
	FarAhead = 24 * time.Hour
)

// An Entry is one successful login.
type Entry struct {
	IP   netip.Addr
	Time time.Time
}

// Access is any type with the fields of an [Entry], so that lists of the root's
// own type need no copying.
type Access interface {
	~struct {
		IP   netip.Addr
		Time time.Time
	}
}

// Limits say how much of a history is kept. Neither is zero.
type Limits struct {
	Depth     int
	Retention time.Duration
}

// Of returns, in a new slice, the history that accesses make at the time now:
// each address once with its latest time, newest first, within the limits.
func Of[A Access](accesses []A, l Limits, now time.Time) []A {
	sorted := slices.Clone(accesses)
	slices.SortFunc(sorted, newerFirst)
	kept := sorted[:0]
	for _, a := range Unexpired(sorted, l, now) {
		if len(kept) < l.Depth && indexOf(kept, Entry(a).IP) < 0 {
			kept = append(kept, a)
		}
	}
	return kept
}

// Insert is [Of] for one access and a history that is in order, which it modifies.
func Insert[A Access](history []A, a A, l Limits, now time.Time) []A {
	at := indexOf(history, Entry(a).IP)
	if at >= 0 {
		if Entry(history[at]).Time.After(Entry(a).Time) {
			a = history[at]
		}
		history = slices.Delete(history, at, at+1)
	}
	at, _ = slices.BinarySearchFunc(history, a, newerFirst)
	history = slices.Insert(history, at, a)
	return Unexpired(history[:min(len(history), l.Depth)], l, now)
}

// Unexpired returns the start of a history, up to where it has expired.
func Unexpired[A Access](newestFirst []A, l Limits, now time.Time) []A {
	cutoff := now.Add(-l.Retention)
	n := len(newestFirst)
	for n > 0 && !Entry(newestFirst[n-1]).Time.After(cutoff) {
		n--
	}
	return newestFirst[:n]
}

func newerFirst[A Access](a, b A) int {
	return cmp.Or(Entry(b).Time.Compare(Entry(a).Time), Entry(b).IP.Compare(Entry(a).IP))
}

func indexOf[A Access](history []A, ip netip.Addr) int {
	return slices.IndexFunc(history, func(a A) bool { return Entry(a).IP == ip })
}

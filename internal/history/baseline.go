package history

import (
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
)

// A Baseline is the kind of entry that a condition compares a login with.
//
// A store keeps only the newest entries, and knows nothing of places. So logins
// that prove nothing, such as those from a LAN, could push out the last entry
// that proves something, and switch the condition off. [Record] prevents that.
type Baseline struct {
	Is       func(ip netip.Addr) bool
	Lifetime time.Duration // after which it no longer matters; zero means never
}

// A Store is one user's history.
type Store[A Access] interface {
	Recent() ([]A, error)
	Record(a A) error
}

// Record adds an access at the time now, and keeps in the history the newest
// entry for each of the baselines that the access cannot be.
func Record[A Access](store Store[A], access A, unserved []Baseline, now time.Time) error {
	// If the history cannot be read, Record will say what is wrong with the store.
	before, _ := store.Recent()
	needed := newestOf(unserved, before, now)
	if len(needed) == 0 || indexOf(before, Entry(access).IP) >= 0 {
		return store.Record(access)
	}
	isFull := len(before) >= DefaultDepth
	if isFull && slices.Contains(needed, Entry(before[len(before)-1])) {
		return recordNetwork(store, Entry(access), before[:len(before)-1])
	}
	if err := store.Record(access); err != nil {
		return err
	}
	return restore(store, needed)
}

// newestOf returns the newest entry that serves as each baseline, while it matters.
func newestOf[A Access](baselines []Baseline, history []A, now time.Time) (entries []Entry) {
	for _, b := range baselines {
		for _, a := range history {
			entry := Entry(a)
			age := now.Sub(entry.Time)
			if b.Lifetime > 0 && age > b.Lifetime {
				break
			}
			if b.Is(entry.IP) && age >= -FarAhead {
				if !slices.Contains(entries, entry) {
					entries = append(entries, entry)
				}
				break
			}
		}
	}
	return entries
}

// recordNetwork is for an access that there is no room for. Another address of
// its network, if the history has one, is renewed in its place.
func recordNetwork[A Access](store Store[A], access Entry, history []A) error {
	at := slices.IndexFunc(history, func(a A) bool { return address.SameNetwork(access.IP, Entry(a).IP) })
	if at < 0 {
		return nil
	}
	return store.Record(A{IP: Entry(history[at]).IP, Time: access.Time})
}

// restore puts back entries that were pushed out after all, by racing logins or
// by a store of less than the usual depth. A store takes them only if they are
// newer than its oldest, so they come back later than they were, which can only
// make travel stricter.
func restore[A Access](store Store[A], needed []Entry) error {
	for _, entry := range needed {
		// Each try can lose to another racing login, and the last of those tries too.
		for range DefaultDepth {
			after, err := store.Recent()
			if err != nil {
				return err
			}
			if len(after) < 2 || indexOf(after, entry.IP) >= 0 {
				break
			}
			entry.Time = Entry(after[len(after)-1]).Time.Add(time.Microsecond)
			if err := store.Record(A(entry)); err != nil {
				return err
			}
		}
	}
	return nil
}

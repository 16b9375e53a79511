package history

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"
)

// A store can add to a history and erase all of it, but it cannot remove one entry. So
// disowning adds a mark, which hides the entries of a span of time from whoever reads.
// That is one write, it works on any store, and it deletes nothing of the owner's.
//
// A mark is an entry. Its address lies in 100::/64, which RFC 6666 sets aside for traffic that
// is discarded, and the other 64 bits are the start of the span in Unix microseconds. Its time is
// the end of the span. So it is no older than what it hides, and a store drops it only after that.
var marks = netip.MustParsePrefix("100::/64")

// IsMark reports whether an address is a mark's, and so must not be recorded for a login.
func IsMark(ip netip.Addr) bool { return marks.Contains(ip) }

// Mark returns the entry that hides all from one time to another, both included.
func Mark(from, until time.Time) Entry {
	address := marks.Addr().As16()
	binary.BigEndian.PutUint64(address[8:], uint64(from.UnixMicro()))
	return Entry{IP: netip.AddrFrom16(address), Time: until}
}

// Visible removes from a history its marks, and the entries that they hide.
func Visible[A Access](history []A) []A {
	for {
		at := slices.IndexFunc(history, func(a A) bool { return IsMark(Entry(a).IP) })
		if at < 0 {
			return history
		}
		mark := Entry(history[at])
		address := mark.IP.As16()
		from := time.UnixMicro(int64(binary.BigEndian.Uint64(address[8:])))
		history = slices.DeleteFunc(slices.Delete(history, at, at+1), func(a A) bool {
			e := Entry(a)
			return !IsMark(e.IP) && !e.Time.Before(from) && !e.Time.After(mark.Time)
		})
	}
}

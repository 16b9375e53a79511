package threatlist

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"net/netip"
	"slices"

	"go4.org/netipx"

	"github.com/adaptauth/adaptauth/internal/address"
)

// An addressSet is sorted ranges that do not overlap. A range costs the same
// whatever its ends are, where a tree would need up to 254 prefixes for it.
type addressSet struct {
	ipv4 []range4
	ipv6 []range6

	// starts[n] is the first of ipv4 that ends in block n or later, where a block is
	// the addresses that agree but for their last blockBits. A block has a few
	// ranges, so a look-up waits for memory twice at most.
	starts    []uint32
	blockBits int
}

// A range4 is a first address and a last one, in one number that sorts fast.
type range4 uint64

func newRange4(first, last uint32) range4 { return range4(first)<<32 | range4(last) }
func (r range4) first() uint32            { return uint32(r >> 32) }
func (r range4) last() uint32             { return uint32(r) }

type range6 struct{ first, last number6 }

// A number6 is an IPv6 address without the pointer that a netip.Addr holds.
type number6 struct{ high, low uint64 }

func (a number6) compare(b number6) int {
	return cmp.Or(cmp.Compare(a.high, b.high), cmp.Compare(a.low, b.low))
}

func toNumber4(ip netip.Addr) uint32 {
	octets := ip.As4()
	return binary.BigEndian.Uint32(octets[:])
}

func toNumber6(ip netip.Addr) number6 {
	octets := ip.As16()
	return number6{binary.BigEndian.Uint64(octets[:8]), binary.BigEndian.Uint64(octets[8:])}
}

// contains takes a clean address.
func (s *addressSet) contains(ip netip.Addr) bool {
	if ip.Is4() {
		return s.contains4(toNumber4(ip))
	}
	return ip.Is6() && s.contains6(toNumber6(ip))
}

func (s *addressSet) contains4(ip uint32) bool {
	block := uint64(ip) >> s.blockBits
	low, high := s.starts[block], s.starts[block+1]
	for low < high {
		middle := (low + high) / 2
		if s.ipv4[middle].last() < ip {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return int(low) < len(s.ipv4) && s.ipv4[low].first() <= ip
}

func (s *addressSet) contains6(ip number6) bool {
	at, _ := slices.BinarySearchFunc(s.ipv6, ip, func(r range6, ip number6) int { return r.last.compare(ip) })
	return at < len(s.ipv6) && s.ipv6[at].first.compare(ip) <= 0
}

// A setBuilder collects a list's entries.
type setBuilder struct {
	ipv4      []range4
	ipv6      []range6
	unwrapped []range4 // what some of ipv6 spell; they are no further entries
}

func (b *setBuilder) add(r netipx.IPRange) {
	if r.From().Is4() {
		b.ipv4 = append(b.ipv4, newRange4(toNumber4(r.From()), toNumber4(r.To())))
		return
	}
	b.ipv6 = append(b.ipv6, range6{toNumber6(r.From()), toNumber6(r.To())})
	if inner, wrapped := address.Unwrapped(r); wrapped {
		b.unwrapped = append(b.unwrapped, newRange4(toNumber4(inner.From()), toNumber4(inner.To())))
	}
}

func (b *setBuilder) count() int { return len(b.ipv4) + len(b.ipv6) }

// finish returns the set, and how many different entries it was given.
func (b *setBuilder) finish() (set *addressSet, distinct int) {
	slices.Sort(b.ipv4)
	slices.SortFunc(b.ipv6, func(x, y range6) int {
		if x.first != y.first {
			return x.first.compare(y.first)
		}
		return x.last.compare(y.last)
	})
	ipv4, ipv6 := slices.Compact(b.ipv4), slices.Compact(b.ipv6)
	distinct = len(ipv4) + len(ipv6)
	if len(b.unwrapped) > 0 {
		ipv4 = append(ipv4, b.unwrapped...)
		slices.Sort(ipv4)
	}
	// The clones leave the spare room behind.
	set = &addressSet{ipv4: slices.Clone(merge4(ipv4)), ipv6: slices.Clone(merge6(ipv6))}
	set.index()
	return set, distinct
}

func merge4(sorted []range4) []range4 {
	merged := sorted[:0]
	for _, r := range sorted {
		end := len(merged) - 1
		if end < 0 || r.first() > merged[end].last() {
			merged = append(merged, r)
		} else if r.last() > merged[end].last() {
			merged[end] = newRange4(merged[end].first(), r.last())
		}
	}
	return merged
}

func merge6(sorted []range6) []range6 {
	merged := sorted[:0]
	for _, r := range sorted {
		end := len(merged) - 1
		if end < 0 || r.first.compare(merged[end].last) > 0 {
			merged = append(merged, r)
		} else if r.last.compare(merged[end].last) > 0 {
			merged[end].last = r.last
		}
	}
	return merged
}

func (s *addressSet) index() {
	const rangesPerBlock = 8
	indexBits := bits.Len(uint(len(s.ipv4) / rangesPerBlock))
	s.blockBits = 32 - indexBits
	s.starts = make([]uint32, 1<<indexBits+1)
	next := 0
	for block := range s.starts {
		for next < len(s.ipv4) && uint64(s.ipv4[next].last())>>s.blockBits < uint64(block) {
			next++
		}
		s.starts[block] = uint32(next)
	}
}

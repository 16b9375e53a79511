package address

import (
	"net/netip"
	"slices"
	"strings"

	"go4.org/netipx"
)

var (
	sharedSpace = netip.MustParsePrefix("100.64.0.0/10")

	// Some CDNs give each IPv6 client an address from here, for the sake of IPv4-only servers.
	reserved = netip.MustParsePrefix("240.0.0.0/4")
)

// A wrapper is a kind of IPv6 address that carries an IPv4 one.
type wrapper struct {
	prefix   netip.Prefix
	offset   int  // of the IPv4 address, in bytes
	inverted bool // its bits are flipped
}

var wrappers = []wrapper{
	{prefix: netip.MustParsePrefix("64:ff9b::/96"), offset: 12},              // NAT64, RFC 6052
	{prefix: netip.MustParsePrefix("64:ff9b:1::/48"), offset: 12},            // local NAT64, RFC 8215, as a /96
	{prefix: netip.MustParsePrefix("2002::/16"), offset: 2},                  // 6to4, RFC 3056
	{prefix: netip.MustParsePrefix("2001::/32"), offset: 12, inverted: true}, // Teredo, RFC 4380
	{prefix: netip.MustParsePrefix("::ffff:0:0:0/96"), offset: 12},           // SIIT, RFC 2765
	{prefix: netip.MustParsePrefix("::/96"), offset: 12},                     // IPv4-compatible, RFC 4291
}

func wrapperOf(ip netip.Addr) (wrapper, bool) {
	if !ip.Is6() || ip.IsLoopback() || ip.IsUnspecified() {
		return wrapper{}, false
	}
	for _, w := range wrappers {
		if w.prefix.Contains(ip) {
			return w, true
		}
	}
	return wrapper{}, false
}

func (w wrapper) inner(ip netip.Addr) netip.Addr {
	all := ip.As16()
	inner := [4]byte(all[w.offset:])
	if w.inverted {
		for i := range inner {
			inner[i] = ^inner[i]
		}
	}
	return netip.AddrFrom4(inner)
}

// Clean unmaps an IPv4-mapped address and drops a zone.
func Clean(ip netip.Addr) netip.Addr {
	if ip.Is4() {
		return ip
	}
	return ip.Unmap().WithZone("")
}

// Client returns the one spelling of a client's address: clean, and IPv4 if it
// wraps a public IPv4 address. A wrapped private address stays as it is, because
// it is on somebody else's network.
func Client(ip netip.Addr) netip.Addr {
	if ip.Is4() {
		return ip
	}
	return clientOfIPv6(ip)
}

func clientOfIPv6(ip netip.Addr) netip.Addr {
	ip = Clean(ip)
	w, wrapped := wrapperOf(ip)
	if !wrapped {
		return ip
	}
	inner := w.inner(ip)
	octets := inner.As4()
	// Zeros at the end are the padding of a NAT64 prefix of another length.
	if IsPrivate(inner) || octets[0] == 0 || [3]byte(octets[1:]) == [3]byte{} {
		return ip
	}
	return inner
}

// IsPrivate reports whether a clean address means nothing outside its own network.
func IsPrivate(ip netip.Addr) bool {
	return ip.IsPrivate() || ip.IsLoopback() || ip.IsLinkLocalUnicast() || ip.IsUnspecified() || sharedSpace.Contains(ip)
}

// IsReserved reports whether a clean address is neither private nor anybody's
// on the Internet, so that lists of impossible addresses say nothing of its user.
func IsReserved(ip netip.Addr) bool { return reserved.Contains(ip) }

// IsPlaceless reports whether a result of [Client] is not private, and yet has no place.
func IsPlaceless(ip netip.Addr) bool {
	if ip.Is4() {
		return IsReserved(ip)
	}
	return IsWrapper(ip)
}

// Network returns the network of a result of [Client], with one of two lengths.
// An address that is still wrapped shares its prefix with strangers, so it
// stands alone.
func Network(ip netip.Addr, ipv4Bits, ipv6Bits int) netip.Prefix {
	bits := ipv6Bits
	if ip.Is4() {
		bits = ipv4Bits
	} else if _, wrapped := wrapperOf(ip); wrapped {
		bits = ip.BitLen()
	}
	return netip.PrefixFrom(ip, bits)
}

// SameNetwork reports whether two results of [Client] share a /24, or in IPv6 a /64.
func SameNetwork(a, b netip.Addr) bool { return Network(a, 24, 64).Contains(b) }

// Subscriber returns what one connection to the Internet has: an IPv4 address,
// or an IPv6 /64, within which hosts change their address at will.
func Subscriber(ip netip.Addr) netip.Prefix { return Network(ip, 32, 64) }

// SameSubscriber reports whether two results of [Client] have one [Subscriber].
func SameSubscriber(a, b netip.Addr) bool { return a == b || a.Is6() && Subscriber(a).Contains(b) }

// Unwrapped returns the IPv4 addresses that a range spells in IPv6. A range that
// holds a whole kind, such as 2002::/16, is about that kind, and spells none.
func Unwrapped(r netipx.IPRange) (netipx.IPRange, bool) {
	w, wrapped := wrapperOf(r.From())
	if !wrapped || !w.prefix.Contains(r.To()) {
		return netipx.IPRange{}, false
	}
	// The addresses are in order only among those that agree on all that comes before them.
	inOrder := !w.inverted && netip.PrefixFrom(r.From(), 8*w.offset).Contains(r.To())
	if !inOrder && r.From() != r.To() {
		return netipx.IPRange{}, false
	}
	from, to := w.inner(r.From()), w.inner(r.To())
	if IsPrivate(from) || IsPrivate(to) || from.As4()[0] == 0 {
		return netipx.IPRange{}, false
	}
	return netipx.IPRangeFrom(from, to), true
}

// HasWrapped reports whether a set holds any address that wraps another.
func HasWrapped(set *netipx.IPSet) bool {
	return slices.ContainsFunc(wrappers, func(w wrapper) bool { return set.OverlapsPrefix(w.prefix) })
}

// IsWrapper reports whether an address is of a kind that carries an IPv4 one.
func IsWrapper(ip netip.Addr) bool {
	_, wrapped := wrapperOf(ip)
	return wrapped
}

// Wrap returns outer, which must be a wrapper, with another IPv4 address in it.
func Wrap(outer, inner netip.Addr) netip.Addr {
	w, _ := wrapperOf(outer)
	all := outer.As16()
	copy(all[w.offset:], inner.AsSlice())
	copy(all[w.offset:], w.inner(netip.AddrFrom16(all)).AsSlice()) // flipping is its own inverse
	return netip.AddrFrom16(all)
}

// Special returns the ranges at whose edges this file's tests of a single address can change their answer.
func Special() (ranges []netipx.IPRange) {
	for text := range strings.FieldsSeq(`10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 127.0.0.0/8 169.254.0.0/16 0.0.0.0/32
		fc00::/7 fe80::/10 ::1/128 ::/128`) {
		ranges = append(ranges, netipx.RangeOfPrefix(netip.MustParsePrefix(text)))
	}
	for _, w := range wrappers {
		ranges = append(ranges, netipx.RangeOfPrefix(w.prefix))
	}
	return append(ranges, netipx.RangeOfPrefix(sharedSpace), netipx.RangeOfPrefix(reserved))
}

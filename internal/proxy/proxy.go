// Package proxy finds the client of an HTTP request behind proxies. Users know it
// through httpapi, which is the name that its errors give.
package proxy

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/adaptauth/adaptauth/internal/address"
)

var errUntrustedSocket = errors.New("httpapi: the peer is on a unix socket; if it is your proxy, set Proxies.Socket")

// Proxies is httpapi.Proxies, whose comment is the contract.
type Proxies struct {
	Networks []netip.Prefix
	Socket   bool
	Header   string
}

// ClientIP returns the address of the client that made a request.
func (p Proxies) ClientIP(r *http.Request) (netip.Addr, error) {
	peer, err := address.Parse(r.RemoteAddr)
	switch {
	case err == nil && !p.trusts(peer):
		return peer, nil
	case err == nil:
		return p.forwardedClient(r.Header, "the proxy "+peer.String())
	case !overSocket(r):
		return netip.Addr{}, fmt.Errorf("httpapi: the peer's address: %w", err)
	case !p.Socket:
		return netip.Addr{}, errUntrustedSocket
	}
	return p.forwardedClient(r.Header, "the proxy on the unix socket")
}

func (p Proxies) forwardedClient(header http.Header, proxy string) (netip.Addr, error) {
	name := cmp.Or(p.Header, "X-Forwarded-For")
	format := formatOf(name)
	hops := format.split(strings.Join(header.Values(name), ","))
	hops = slices.DeleteFunc(hops, func(hop string) bool { return strings.TrimSpace(hop) == "" })
	if len(hops) == 0 {
		return netip.Addr{}, fmt.Errorf("httpapi: %s sent no %s", proxy, name)
	}
	for _, hop := range slices.Backward(hops) {
		ip, err := format.parse(hop)
		if err != nil {
			return netip.Addr{}, fmt.Errorf("httpapi: %s: %w", name, err)
		}
		if !p.trusts(ip) {
			return ip, nil
		}
	}
	return netip.Addr{}, fmt.Errorf("httpapi: every address in %s is a trusted proxy's, so none is the client's", name)
}

// trusts takes an IPv4-mapped network, such as ::ffff:10.0.0.0/120, for the IPv4 one that it spells.
func (p Proxies) trusts(ip netip.Addr) bool {
	mapped := netip.AddrFrom16(ip.As16())
	return slices.ContainsFunc(p.Networks, func(network netip.Prefix) bool {
		return network.Contains(ip) || network.Masked().Addr().Is4In6() && network.Contains(mapped)
	})
}

func overSocket(r *http.Request) bool {
	if local, ok := r.Context().Value(http.LocalAddrContextKey).(net.Addr); ok {
		return strings.HasPrefix(local.Network(), "unix")
	}
	return r.RemoteAddr == "@" // how Linux names an unbound peer
}

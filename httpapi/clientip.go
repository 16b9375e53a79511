package httpapi

import (
	"net/http"
	"net/netip"

	"github.com/adaptauth/adaptauth/internal/proxy"
)

// Proxies lists the reverse proxies that are trusted to report the client's address, and the header
// that they use. The zero value trusts none, so the client is the peer of the connection. Its
// fields are:
//
//   - Networks []netip.Prefix, which hold your own proxies. List nothing else: a
//     client inside one of them can claim any address.
//   - Socket bool, which trusts whoever connects through a unix socket.
//   - Header string, the one header to believe; "" means X-Forwarded-For. It may be
//     Forwarded (RFC 7239), CloudFront-Viewer-Address, or any that holds an address or a
//     comma list of them, such as X-Real-IP. Your proxies must set it or add to it
//     on every request, or else it is the client who writes it.
//
// Its method ClientIP(*http.Request) reads that header as [ClientIP] does.
type Proxies = proxy.Proxies

// ClientIP returns the address of the client that made a request, behind proxies
// that send X-Forwarded-For.
//
// It reads the header from the right, and skips only trusted proxies, because the client can write
// anything on the left. It returns an error if a proxy names no client, or names only other
// proxies. Using a proxy's address would make the client seem to be on the LAN.
func ClientIP(r *http.Request, trustedProxies ...netip.Prefix) (netip.Addr, error) {
	return Proxies{Networks: trustedProxies}.ClientIP(r)
}

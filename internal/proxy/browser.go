package proxy

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// HostPrefix starts the name of a cookie that only its own host can set, and only over HTTPS.
const HostPrefix = "__Host-"

// OriginOf takes "null", which a strict referrer policy or a redirect makes of any origin, for none.
func OriginOf(r *http.Request) string {
	if origin := r.Header.Get("Origin"); origin != "null" {
		return origin
	}
	return ""
}

// OnLocalhost reports whether the browser is at http://localhost or the like.
// The Host header alone cannot tell, because a proxy may put its upstream's name there.
func OnLocalhost(r *http.Request) bool {
	if r.TLS != nil || !IsLoopback(&url.URL{Host: r.Host}) {
		return false
	}
	if OriginOf(r) == "" {
		return ForwardingHeader(r) == ""
	}
	origin, err := url.Parse(OriginOf(r))
	return err == nil && origin.Scheme == "http" && IsLoopback(origin)
}

// IsLoopback reports whether a URL names this machine.
func IsLoopback(u *url.URL) bool {
	host := strings.ToLower(u.Hostname())
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.IsLoopback()
	}
	return host == "localhost" || strings.HasSuffix(host, ".localhost")
}

// IsCookieName refuses a name that starts as the prefixes do, which bind a cookie to Secure.
func IsCookieName(name string) bool {
	return (&http.Cookie{Name: name}).Valid() == nil && !strings.HasPrefix(name, "__")
}

// ForwardingHeader returns the name of a header that proxies add, or "" if r has none.
func ForwardingHeader(r *http.Request) string {
	for _, name := range []string{
		"X-Forwarded-For", "Forwarded", "X-Real-IP", "CF-Connecting-IP", "True-Client-IP", "Fastly-Client-IP",
		"Fly-Client-IP", "X-Forwarded-Proto", "X-Forwarded-Host",
	} {
		if r.Header.Get(name) != "" {
			return name
		}
	}
	return ""
}

// IsOwnHeaderName reports whether a name is well formed, and is none that HTTP itself uses.
func IsOwnHeaderName(name string) bool {
	taken := []string{"authorization", "cookie", "set-cookie", "host", "origin", "user-agent", "location", "retry-after"}
	isToken := (&http.Cookie{Name: name}).Valid() == nil // the two kinds of name have one syntax
	return isToken && !slices.Contains(taken, strings.ToLower(name))
}

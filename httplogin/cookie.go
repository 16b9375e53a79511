package httplogin

import (
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/proxy"
)

// A device's cookie lasts as long as browsers allow, and as a rule can trust a device.
const deviceLasts = 400 * 24 * time.Hour

// cookieName gives a partitioned cookie a name of its own. A browser would keep an
// earlier cookie of the same name beside it, and send that one first.
func (g *Guard) cookieName() string {
	if g.cfg.Partitioned {
		return g.cfg.CookieName + "-partitioned"
	}
	return g.cfg.CookieName
}

// readCookie returns the value of the first of these cookies that the request has.
func readCookie(r *http.Request, plainNames ...string) string {
	var names []string
	for _, plain := range plainNames {
		names = append(names, proxy.HostPrefix+plain)
		if proxy.IsLoopback(&url.URL{Host: r.Host}) { // behind a proxy on localhost, a GET has no Origin to tell by
			names = append(names, plain)
		}
	}
	for _, name := range names {
		if cookie, err := r.Cookie(name); err == nil {
			return cookie.Value
		}
	}
	return ""
}

func (g *Guard) setCookie(w http.ResponseWriter, r *http.Request, name, value string, lasts time.Duration) {
	cookie := &http.Cookie{
		Name: proxy.HostPrefix + name, Value: value, Path: "/", MaxAge: int(lasts.Seconds()),
		Secure: true, HttpOnly: true, SameSite: g.cfg.SameSite, Partitioned: g.cfg.Partitioned,
	}
	if proxy.OnLocalhost(r) {
		// A GET through a proxy may have been given the secure one, which would hide this.
		if _, err := r.Cookie(cookie.Name); err == nil {
			removal := *cookie
			removal.Value, removal.MaxAge = "", -1
			http.SetCookie(w, &removal)
		}
		cookie.Name = name
		cookie.Secure = g.cfg.SameSite == http.SameSiteNoneMode // browsers take such a cookie no other way
	} else if overPlainHTTP(r) {
		g.plainWarning.Do(func() {
			g.cfg.Logger.WarnContext(r.Context(), "httplogin: a login came over plain HTTP, where browsers drop "+
				"the device's cookie, so no device is remembered; use HTTPS, or localhost", "host", r.Host)
		})
	}
	http.SetCookie(w, cookie)
}

// withholdsCookie reports whether the browser would not have sent the cookie if it
// had one. Setting it in the reply would then overwrite every user's token.
func (g *Guard) withholdsCookie(r *http.Request) bool {
	access := storageAccess(r)
	switch {
	case g.cfg.SameSite == http.SameSiteNoneMode:
		return !g.cfg.Partitioned && (access == "none" || access == "inactive")
	case access != "":
		return true // in a frame, even a request to the frame's own origin has no Lax cookie
	case !isCrossSite(r):
		return false
	}
	destination := r.Header.Get("Sec-Fetch-Dest")
	isLink := r.Method == http.MethodGet && (destination == "document" || destination == "" && proxy.OriginOf(r) == "")
	return !isLink || g.cfg.SameSite == http.SameSiteStrictMode
}

// storageAccess returns what the browser says of third-party cookies, which it does
// only under another site's page. They are sent and stored only if it is "active".
func storageAccess(r *http.Request) string {
	switch access := r.Header.Get("Sec-Fetch-Storage-Access"); access {
	case "none", "inactive", "active":
		return access
	}
	return ""
}

// isCrossSite takes the browser's word. For one too old to give it, it compares the
// last two labels of the names, unless a proxy may have changed the host's.
func isCrossSite(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site == "cross-site"
	}
	origin, err := url.Parse(proxy.OriginOf(r))
	host := &url.URL{Host: r.Host}
	if err != nil || origin.Host == "" || proxy.IsLoopback(origin) || proxy.IsLoopback(host) {
		return false
	}
	mayBeUpstream := r.TLS == nil && (proxy.ForwardingHeader(r) != "" || origin.Scheme == "https")
	return !mayBeUpstream && siteOf(origin) != siteOf(host)
}

func siteOf(u *url.URL) string {
	labels := strings.Split(strings.ToLower(u.Hostname()), ".")
	return strings.Join(labels[max(len(labels)-2, 0):], ".")
}

// overPlainHTTP reports whether there is no TLS here, and no sign of a proxy that has it.
func overPlainHTTP(r *http.Request) bool {
	if origin := proxy.OriginOf(r); origin != "" {
		return strings.HasPrefix(origin, "http://")
	}
	return r.TLS == nil && proxy.ForwardingHeader(r) == ""
}

package httplogin

import (
	"net/http"

	"github.com/adaptauth/adaptauth/internal/token"
)

// readToken leaves out whatever is no token, so that no client's rubbish fails its login.
func (g *Guard) readToken(r *http.Request) string {
	if g.cfg.Header == "" {
		return token.Clean(readCookie(r, g.cookieName(), g.cfg.CookieName))
	}
	return token.Clean(r.Header.Get(g.cfg.Header))
}

func (g *Guard) writeToken(w http.ResponseWriter, r *http.Request, value string) {
	if g.cfg.Header == "" {
		g.setCookie(w, r, g.cookieName(), value, deviceLasts)
	} else {
		setHeader(w, g.cfg.Header, value)
	}
}

func setHeader(w http.ResponseWriter, name, value string) {
	w.Header().Set(name, value)
	w.Header().Add("Access-Control-Expose-Headers", name) // or a page on another origin could not read it
	w.Header().Set("Cache-Control", "no-store")
}

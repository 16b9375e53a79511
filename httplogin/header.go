package httplogin

import (
	"net/http"

	"github.com/adaptauth/adaptauth/internal/token"
)

// readToken leaves out whatever is no token, so that no client's rubbish fails its login.
func (g *Guard) readToken(r *http.Request) string {
	if g.cfg.Header == "" {
		return g.readCookie(r)
	}
	return token.Clean(r.Header.Get(g.cfg.Header))
}

func (g *Guard) writeToken(w http.ResponseWriter, r *http.Request, value string) {
	if g.cfg.Header == "" {
		g.setCookie(w, r, value)
		return
	}
	w.Header().Set(g.cfg.Header, value)
	w.Header().Add("Access-Control-Expose-Headers", g.cfg.Header) // or a page on another origin could not read it
	w.Header().Set("Cache-Control", "no-store")
}

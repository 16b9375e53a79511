package httplogin

import (
	"cmp"
	"net/http"
	"net/netip"
	"strings"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/proxy"
	"github.com/adaptauth/adaptauth/internal/token"
)

// Request returns what the Guard knows of r: the client's address, the user
// agent, and the user's device token if the client sent one. Pass it to
// [adaptauth.Evaluator.Explain] to see why a login went as it did, or to
// [adaptauth.Evaluator.Describe] to mark "this device" on a security page.
//
// Do not pass it to RecordAccess, which would adopt a token that was planted.
func (g *Guard) Request(r *http.Request, userID string) (adaptauth.Request, error) {
	req, err := g.request(r, userID)
	if err != nil {
		return adaptauth.Request{}, err
	}
	if _, err := g.cfg.Evaluator.Identify(userID); err != nil {
		return adaptauth.Request{}, err
	}
	req.Device = token.Own(userID, req.Device)
	return req, nil
}

func (g *Guard) requestOf(r *http.Request, step *Step) (adaptauth.Request, error) {
	req, err := g.request(r, step.UserID)
	req.Method, req.SecondFactor, req.Facts, req.Profile = step.Method, step.SecondFactor, step.Facts, step.Profile
	req.Application = cmp.Or(step.Application, req.Application)
	return req, err
}

// request has the tokens of all the client's users.
func (g *Guard) request(r *http.Request, userID string) (adaptauth.Request, error) {
	ip, err := g.cfg.Proxies.ClientIP(r)
	if err != nil {
		return adaptauth.Request{}, err
	}
	g.warnOfProxy(r, ip)
	req := adaptauth.Request{UserID: userID, IP: ip, UserAgent: r.UserAgent(), Device: g.readToken(r), Application: g.cfg.Application}
	if binder, ok := g.cfg.Sessions.(interface{ BoundKey(*http.Request) string }); ok {
		req.BoundKey = binder.BoundKey(r)
	}
	return req, nil
}

// warnOfProxy says, once, that the address taken for the client's seems to be a proxy's.
func (g *Guard) warnOfProxy(r *http.Request, client netip.Addr) {
	peer, err := address.Parse(r.RemoteAddr)
	if err != nil || peer != client {
		return // a trusted proxy has named the client
	}
	trustsSome := len(g.cfg.Proxies.Networks) > 0 || g.cfg.Proxies.Socket
	if trustsSome && !address.IsPrivate(peer) {
		return // more likely a client that writes its own headers
	}
	sign := proxy.ForwardingHeader(r)
	if sign == "" && r.TLS == nil && strings.HasPrefix(r.Header.Get("Origin"), "https://") {
		sign = "an https Origin on a plain connection"
	}
	if sign == "" {
		return
	}
	g.proxyWarning.Do(func() {
		g.cfg.Logger.WarnContext(r.Context(), "httplogin: a login seems to come through a proxy that is not trusted, "+
			"so all its clients have one address; if the proxy is yours, list it in Config.Proxies",
			"peer", peer, "sign", sign)
	})
}

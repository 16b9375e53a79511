package bench

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
)

// A browser keeps cookies, and speaks Device Bound Session Credentials with a key in software.
type browser struct {
	cookies map[string]string
	logins  map[string]adaptauth.LoginID // the shop's own session cookie, for each user

	// Malware cannot copy the key.
	key        *ecdsa.PrivateKey
	refreshURL string
	refreshAt  time.Time
}

func (br *browser) request(v visit) *http.Request {
	r := &http.Request{
		Method: http.MethodPost, URL: &url.URL{Path: "/"}, Host: "shop.example",
		RemoteAddr: netip.AddrPortFrom(v.ip, 1).String(), Header: http.Header{"User-Agent": {v.agent}},
	}
	for name, value := range br.cookies {
		r.AddCookie(&http.Cookie{Name: name, Value: value})
	}
	return r
}

func (br *browser) keepCookies(reply *httptest.ResponseRecorder) {
	for _, cookie := range reply.Result().Cookies() {
		if br.cookies[cookie.Name] = cookie.Value; cookie.MaxAge < 0 {
			delete(br.cookies, cookie.Name)
		}
	}
}

// register makes a key, if the reply to a login has invited the browser to.
func (s *sessionSite) register(br *browser, v visit, reply *httptest.ResponseRecorder) {
	invitation := strings.Split(reply.Header().Get("Secure-Session-Registration"), `"`)
	if len(invitation) == 1 {
		return
	}
	var err error
	br.key, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(s.b, err)
	s.answer(br, v, invitation[1], invitation[3], &jose.SignerOptions{EmbedJWK: true})
}

// refresh renews the short cookie, if that has expired.
func (s *sessionSite) refresh(br *browser, v visit) {
	if br.key != nil && !v.time.Before(br.refreshAt) {
		challenge := strings.Split(s.post(br, v, br.refreshURL, "").Header().Get("Secure-Session-Challenge"), `"`)[1]
		s.answer(br, v, br.refreshURL, challenge, new(jose.SignerOptions))
	}
}

func (s *sessionSite) answer(br *browser, v visit, target, challenge string, options *jose.SignerOptions) {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: br.key}, options.WithType("dbsc+jwt"))
	require.NoError(s.b, err)
	signed, err := signer.Sign([]byte(`{"jti":"` + challenge + `"}`))
	require.NoError(s.b, err)
	proof, err := signed.CompactSerialize()
	require.NoError(s.b, err)

	reply := s.post(br, v, target, proof)
	var instructions struct {
		RefreshURL string `json:"refresh_url"`
	}
	require.NoError(s.b, json.Unmarshal(reply.Body.Bytes(), &instructions), reply.Body)
	br.keepCookies(reply)
	br.refreshURL, br.refreshAt = instructions.RefreshURL, v.time.Add(shortCookieLife)
}

func (s *sessionSite) post(br *browser, v visit, target, proof string) *httptest.ResponseRecorder {
	r, reply := br.request(v), httptest.NewRecorder()
	r.URL.Path, r.URL.RawQuery, _ = strings.Cut(target, "?")
	r.Header.Set("Secure-Session-Response", proof)
	s.binder.Handler(http.NotFoundHandler()).ServeHTTP(reply, r)
	return reply
}

package dbsc_test

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// badProofs are wrong in a registration and in a refresh alike. The header is that of a good proof.
func badProofs(key crypto.Signer, header func(crypto.Signer) object, challenge string) map[string]string {
	good, other := sign(key, header(key), challenge), newKey()
	public, _ := x509.MarshalPKIXPublicKey(key.Public())
	confused, mac := unsigned(with(header(key), "alg", "HS256"), challenge), hmac.New(sha256.New, public)
	mac.Write([]byte(confused))
	return map[string]string{
		"forged":                   sign(other, header(key), challenge),
		"unsigned":                 unsigned(with(header(key), "alg", "none"), challenge) + ".",
		"without its signature":    unsigned(header(key), challenge) + ".",
		"with a zero signature":    unsigned(header(key), challenge) + "." + encode(make([]byte, 64)),
		"an HMAC by a public key":  confused + "." + encode(mac.Sum(nil)),
		"the other algorithm":      sign(key, with(header(key), "alg", "RS256"), challenge),
		"an algorithm not offered": sign(key, with(header(key), "alg", "ES384"), challenge),
		"another type":             sign(key, with(header(key), "typ", "JWT"), challenge),
		"an unknown extension":     sign(key, with(header(key), "crit", []string{"x"}), challenge),
		"no challenge":             sign(key, header(key), ""),
		"over-long":                sign(key, with(header(key), "padding", strings.Repeat("x", 3000)), challenge),
		"a megabyte":               strings.Repeat(".", 1<<20),
		"cut short":                good[:len(good)-4],
	}
}

func TestBadRegistrations(t *testing.T) {
	s, key := usualSite(t), newKey()
	b := s.browser(nil)
	require.True(t, b.logIn("&code"))
	weak, _ := rsa.GenerateKey(rand.Reader, 1024)
	wide, _ := ecdsa.GenerateKey(elliptic.P384(), rand.Reader)
	bad := badProofs(key, registering, b.invitation)
	bad["none"] = ""
	bad["no key"] = sign(key, refreshing(key), b.invitation)
	bad["a secret key"] = sign(key, with(refreshing(key), "jwk", object{"kty": "oct", "k": "AAAA"}), b.invitation)
	bad["a weak key"] = sign(weak, registering(weak), b.invitation)
	bad["another curve"] = sign(wide, registering(wide), b.invitation)
	bad["a forged challenge"] = sign(key, registering(key), "f"+b.invitation[1:])
	for name, proof := range bad {
		assert.Equal(t, http.StatusBadRequest, b.post(path, proof).Code, name)
	}
	assert.NotContains(t, b.cookies, shortCookie)
	assert.Equal(t, http.StatusMethodNotAllowed, b.send(http.MethodGet, path).Code)

	good, thief, his := sign(key, registering(key), b.invitation), b.steal(), newKey()
	b.key = key
	b.obey(b.post(path, `"`+good+`"`))
	assert.Equal(t, http.StatusBadRequest, thief.post(path, good).Code, "replayed")
	assert.Equal(t, http.StatusBadRequest, thief.post(path, sign(his, registering(his), b.invitation)).Code, "a second key")
	assert.NotContains(t, thief.cookies, shortCookie)
	b.browse(2 * life)

	late := s.browser(nil)
	require.True(t, late.logIn("&code"))
	s.pass(2 * time.Minute)
	assert.Equal(t, http.StatusBadRequest, late.post(path, sign(key, registering(key), late.invitation)).Code, "too late")

	assert.Contains(t, s.log.String(), "a registration was refused")
	assert.NotRegexp(t, `[\w-]{30}`, s.log.String(), "no part of a proof is logged")
}

func TestBadRefreshes(t *testing.T) {
	s := usualSite(t)
	owner, other := s.owner(), s.owner()
	thief, challenge := owner.steal(), owner.challenge()
	delete(thief.cookies, shortCookie)
	bad := badProofs(owner.key, refreshing, challenge)
	bad["a key of its own"] = sign(other.key, registering(other.key), challenge)
	for name, proof := range bad {
		assert.Equal(t, http.StatusBadRequest, thief.post(owner.refreshURL, proof).Code, name)
	}
	good, stale := sign(owner.key, refreshing(owner.key), challenge), sign(owner.key, refreshing(owner.key), owner.challenge())
	assert.Equal(t, http.StatusBadRequest, thief.post(owner.refreshURL+"AAAA", good).Code, "a forged URL")
	owner.obey(owner.post(owner.refreshURL, good))

	for name, proof := range map[string]string{
		"replayed":                good,
		"signed again":            sign(owner.key, refreshing(owner.key), challenge),
		"another key's challenge": sign(owner.key, refreshing(owner.key), other.challenge()),
		"the invitation":          sign(owner.key, refreshing(owner.key), owner.invitation),
	} {
		for range s.replicas {
			assert.Equal(t, http.StatusForbidden, thief.post(owner.refreshURL, proof).Code, name)
		}
	}
	s.pass(2 * time.Minute)
	s.isDown = true
	assert.Equal(t, http.StatusForbidden, thief.post(owner.refreshURL, stale).Code, "too late")
	assert.NotContains(t, thief.cookies, shortCookie)
	owner.browse(2 * life)
}

func TestOfTwoParallelRegistrationsOnlyTheFirstHolds(t *testing.T) {
	owner, his := usualSite(t).browser(nil), newKey()
	require.True(t, owner.logIn("&code"))
	thief := owner.steal()
	owner.beforeWrite = func() { owner.register(newKey()) }
	assert.Equal(t, http.StatusBadRequest, thief.post(path, sign(his, registering(his), owner.invitation)).Code)
	assert.NotContains(t, thief.cookies, shortCookie)
	owner.browse(2 * life)
}

func TestHangingUpDoesNotSkipTheCheckForAReplay(t *testing.T) {
	owner := usualSite(t).owner()
	answer := sign(owner.key, refreshing(owner.key), owner.challenge())
	owner.obey(owner.post(owner.refreshURL, answer))

	ctx, hangUp := context.WithCancel(t.Context())
	hangUp()
	r, reply := httptest.NewRequestWithContext(ctx, http.MethodPost, "https://shop.example"+owner.refreshURL, nil), httptest.NewRecorder()
	r.Header.Set("Secure-Session-Response", answer)
	owner.replicas[0].ServeHTTP(reply, r)
	assert.Equal(t, http.StatusForbidden, reply.Code)
}

func TestEachOriginHasOneRegistration(t *testing.T) {
	s := usualSite(t)
	idAt := func(origin string) string {
		b, key := s.browser(nil), newKey()
		require.True(t, b.logIn("&code"))
		b.obey(b.send(http.MethodPost, path, "Origin", origin, "Secure-Session-Response", sign(key, registering(key), b.invitation)))
		first := b.id
		b.key = key
		b.browse(life)
		require.Equal(t, first, b.id)
		return first
	}
	assert.Equal(t, idAt("https://a.shop.example"), idAt("https://a.shop.example"))
	assert.NotEqual(t, idAt("https://a.shop.example"), idAt("https://b.shop.example"))
}

func TestAnRSAKeyAndTheLongestUserID(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	b := usualSite(t).browser(key)
	b.user = strings.Repeat("é ", 341) + "x"
	require.True(t, b.logIn("&code"))
	b.browse(2 * life)
	assert.True(t, b.logIn(""))
}

// FuzzProof changes each part of a proof, and of the URL. Its key has signed nothing, so none may get a cookie.
func FuzzProof(f *testing.F) {
	key := newKey()
	for _, header := range []string{`{"alg":"none"}`, `{"alg":"ES256","typ":"dbsc+jwt"}`, `{"alg":"RS256","typ":"dbsc+jwt","jwk":{"kty":"RSA","n":"AA","e":"AQAB"}}`} {
		f.Add(header, `{"jti":"CHALLENGE"}`, make([]byte, 64), "")
	}
	f.Add(`{"alg":"ES256","typ":"dbsc+jwt","jwk":{"kty":"EC","crv":"P-256","x":"`+encode(elliptic.P256().Params().Gx.Bytes())+
		`","y":"`+encode(elliptic.P256().Params().Gy.Bytes())+`"}}`, `{"jti":"CHALLENGE"}`, []byte(strings.Repeat("s", 64)), sign(key, registering(key), "c"))
	s := usualSite(f)
	b := s.owner().steal()
	delete(b.cookies, shortCookie)
	require.True(f, b.logIn("&code"))
	challenge := b.challenge()
	f.Fuzz(func(t *testing.T, header, claims string, signature []byte, text string) {
		s.t = t
		for target, challenge := range map[string]string{path: b.invitation, b.refreshURL: challenge, path + "?" + encode([]byte(text)): challenge} {
			jwt := encode([]byte(header)) + "." + encode([]byte(strings.ReplaceAll(claims, "CHALLENGE", challenge))) + "." + encode(signature)
			for _, proof := range []string{jwt, text} {
				require.Contains(t, []int{http.StatusBadRequest, http.StatusForbidden}, b.post(target, proof).Code)
			}
		}
		require.NotContains(t, b.cookies, shortCookie)
	})
}

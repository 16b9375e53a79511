package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/coreos/go-oidc/v3/oidc/oidctest"
	"golang.org/x/oauth2"
)

// A demoProvider plays Example ID, which believes whoever you say you are. It is at
// 127.0.0.1, and to a browser that is another site than localhost.
type demoProvider struct {
	*httptest.Server
	client   providerConfig
	callback string
	key      *ecdsa.PrivateKey
	now      func() time.Time
	grants   *tickets[grant]
}

type grant struct{ subject, nonce, pkceChallenge string }

type idClaims struct {
	Issuer   string `json:"iss"`
	Audience string `json:"aud"`
	Subject  string `json:"sub"`
	Nonce    string `json:"nonce"`
	Expires  int64  `json:"exp"`
}

func demoSubject(user string) string { return "example-id-of-" + user }

func startDemoProvider(cfg config) (*demoProvider, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	p := &demoProvider{
		Server: httptest.NewUnstartedServer(mux), callback: cfg.origin + callbackPath, key: key, now: cfg.now,
		grants: newTickets[grant](cfg.now, 10*time.Minute),
	}
	p.client = providerConfig{issuer: "http://" + p.Listener.Addr().String(), clientID: siteName, clientSecret: rand.Text()}
	discovery := &oidctest.Server{
		PublicKeys: []oidctest.PublicKey{{PublicKey: key.Public(), KeyID: "demo", Algorithm: oidc.ES256}},
		Algorithms: []string{oidc.ES256},
	}
	discovery.SetIssuer(p.client.issuer)
	mux.Handle("/", discovery)
	mux.HandleFunc("GET /auth", p.showAccounts)
	mux.HandleFunc("POST /token", p.redeem)
	mux.HandleFunc("GET /style.css", serveFile)
	p.Start()
	return p, nil
}

type providerPage struct {
	Callback, State string
	Codes           map[string]string // by user
}

// showAccounts has a button for each user, which posts a code to the service: that is form_post.
func (p *demoProvider) showAccounts(w http.ResponseWriter, r *http.Request) {
	if r.FormValue("redirect_uri") != p.callback || r.FormValue("response_mode") != "form_post" {
		http.Error(w, "This provider answers only by form_post, to "+p.callback, http.StatusBadRequest)
		return
	}
	page := providerPage{Callback: p.callback, State: r.FormValue("state"), Codes: map[string]string{}}
	for _, user := range append([]string{"nobody"}, demoUsers...) {
		page.Codes[user] = rand.Text()
		p.grants.put(page.Codes[user], grant{demoSubject(user), r.FormValue("nonce"), r.FormValue("code_challenge")})
	}
	_ = pages.ExecuteTemplate(w, "demo_provider.html", page) // it fails only if the client has gone
}

func (p *demoProvider) redeem(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_, secret, _ := r.BasicAuth()
	granted, isValid := p.grants.take(r.PostFormValue("code"))
	challenge := oauth2.S256ChallengeFromVerifier(r.PostFormValue("code_verifier"))
	if !isValid || secret != p.client.clientSecret || challenge != granted.pkceChallenge {
		w.WriteHeader(http.StatusBadRequest)
		_ = json.NewEncoder(w).Encode(map[string]string{"error": "invalid_grant"})
		return
	}
	claims, _ := json.Marshal(idClaims{ // strings and a number always encode
		Issuer: p.client.issuer, Audience: p.client.clientID, Subject: granted.subject, Nonce: granted.nonce,
		Expires: p.now().Add(time.Minute).Unix(),
	})
	_ = json.NewEncoder(w).Encode(map[string]string{
		"access_token": rand.Text(), "token_type": "Bearer",
		"id_token": oidctest.SignIDToken(p.key, "demo", oidc.ES256, string(claims)),
	})
}

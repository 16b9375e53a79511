package main

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	_ "embed"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/gorilla/sessions"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/dbsc"
	"github.com/adaptauth/adaptauth/httplogin"
	"github.com/adaptauth/adaptauth/policyfile"
	"github.com/adaptauth/adaptauth/session"
)

//go:embed policy.yaml
var policyFile []byte

const (
	siteName    = "loginservice"
	leastSecret = 16 // bytes
)

type config struct {
	origin     string // such as "https://login.example.com"
	geo        adaptauth.GeoResolver
	history    adaptauth.HistoryStore // nil means in memory
	secret     []byte                 // random, and the same on every replica
	proxies    httplogin.Proxies
	provider   providerConfig
	logger     *slog.Logger
	now        func() time.Time
	bcryptCost int
	bind       bool // see binding.go; it needs HTTPS

	// send must only queue a mail, or the time of a reply would tell who has an account.
	send func(message) error
}

// key derives a key for one purpose from the secret.
func (c config) key(purpose string) []byte {
	mac := hmac.New(sha256.New, c.secret)
	mac.Write([]byte(purpose))
	return mac.Sum(nil)
}

type service struct {
	config
	ev       *adaptauth.Evaluator
	guard    *httplogin.Guard
	accounts *accounts
	watch    *session.Watch
	binder   *dbsc.Binder
	cookies  *sessions.CookieStore
	captchas captchas
	passkeys passkeys
	provider *provider
	waiting  *tickets[string] // the user of each session that owes a code
	links    *tickets[string] // the user of each reset's link
	texted   *tickets[string] // the code of each session that asked for one
	replies  *tickets[func() *keptReply]
}

func newService(ctx context.Context, cfg config) (s *service, err error) {
	if len(cfg.secret) < leastSecret {
		return nil, fmt.Errorf("config.secret needs at least %d random bytes", leastSecret)
	}
	s = &service{
		config:   cfg,
		cookies:  newCookieStore(cfg),
		waiting:  newTickets[string](cfg.now, codeLifetime),
		captchas: captchas{newTickets[[]byte](cfg.now, 10*time.Minute)},
		links:    newTickets[string](cfg.now, linkLifetime),
		texted:   newTickets[string](cfg.now, codeLifetime),
		replies:  newTickets[func() *keptReply](cfg.now, repeatWithin),
	}
	if s.ev, err = newEvaluator(cfg, s.tellOfCopy); err != nil {
		return nil, err
	}
	s.watch, err = session.New(session.Config{Evaluator: s.ev, Keys: [][]byte{cfg.key("proofs")}, Proxies: cfg.proxies})
	if err != nil {
		return nil, err
	}
	starter, err := s.sessionStarter()
	if err != nil {
		return nil, err
	}
	s.guard, err = httplogin.New(httplogin.Config{
		Evaluator: s.ev, Logger: cfg.logger, Proxies: cfg.proxies, Key: cfg.key("links"), Captcha: s.captchas, Sessions: starter,
	})
	if err != nil {
		return nil, err
	}
	if s.accounts, err = newAccounts(cfg); err != nil {
		return nil, err
	}
	if s.passkeys, err = newPasskeys(cfg); err != nil {
		return nil, err
	}
	if s.provider, err = newProvider(ctx, cfg); err != nil {
		return nil, err
	}
	return s, nil
}

func newEvaluator(cfg config, observe adaptauth.Observer) (*adaptauth.Evaluator, error) {
	policy, err := policyfile.Parse("policy.yaml", policyFile)
	if err != nil {
		return nil, err
	}
	ev, err := adaptauth.New(adaptauth.Config{
		Policy: policy, Geo: cfg.geo, History: cfg.history, GuessKey: cfg.key("guesses"), Now: cfg.now,
		Observer: adaptauth.Observers(adaptauth.AuditLog(cfg.logger), observe),
	})
	if err != nil {
		return nil, err
	}
	for _, warning := range ev.Warnings() {
		cfg.logger.Warn("policy.yaml", "warning", warning)
	}
	return ev, nil
}

func (s *service) routes() *http.ServeMux {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /login", s.showLogin)
	mux.HandleFunc("POST /login", s.once(s.takePassword))
	mux.Handle("GET /captcha/{file}", s.captchas)
	mux.HandleFunc("POST /logout", s.logOut)

	mux.HandleFunc("GET /code", s.owingCode(s.showCode))
	mux.HandleFunc("POST /code", s.once(s.owingCode(s.takeCode)))
	mux.HandleFunc("POST /text/send", s.once(s.owingCode(s.sendText)))
	mux.HandleFunc("GET /text", s.owingCode(s.showText))
	mux.HandleFunc("POST /text", s.once(s.owingCode(s.takeText)))

	mux.HandleFunc("POST /passkey/begin", s.beginPasskey)
	mux.HandleFunc("POST /passkey", s.takePasskey)
	mux.Handle("POST /passkey/add/begin", s.signedIn(s.beginAddingPasskey))
	mux.Handle("POST /passkey/add", s.signedIn(s.addPasskey))
	mux.Handle("POST /passkey/remove", s.signedIn(s.removePasskeys))

	mux.HandleFunc("POST /provider", s.leaveForProvider)
	mux.HandleFunc("POST "+callbackPath, bounce)
	mux.HandleFunc("GET "+callbackPath, s.takeProvider)

	mux.HandleFunc("GET /forgot", s.showForgot)
	mux.HandleFunc("POST /forgot", s.once(s.sendReset))
	mux.HandleFunc("GET /forgot/sent", s.showMailed)
	mux.HandleFunc("GET /reset", s.withLink(s.showReset))
	mux.HandleFunc("POST /reset", s.once(s.withLink(s.takeReset)))

	mux.HandleFunc("GET /disown", s.showDisown)
	mux.HandleFunc("POST /disown", s.takeDisown)

	mux.Handle("GET /{$}", s.signedIn(s.showSecurity))
	mux.Handle("POST /end", s.signedIn(s.endListed))
	mux.Handle("POST /revoke", s.signedIn(s.revoke))
	mux.Handle("POST /revoke-all", s.signedIn(s.revokeAll))
	mux.Handle("POST /dismiss", s.signedIn(s.dismiss))

	mux.HandleFunc("GET /style.css", serveFile)
	mux.HandleFunc("GET /passkey.js", serveFile)
	return mux
}

// protect refuses forms that other sites post (CSRF), and bodies that no form of ours has.
// It also keeps the pages out of caches and out of other sites' frames.
func protect(next http.Handler) http.Handler {
	csrf := http.NewCrossOriginProtection()
	csrf.AddInsecureBypassPattern("POST " + callbackPath) // it only redirects, and the state protects what follows
	next = csrf.Handler(http.MaxBytesHandler(next, 32<<10))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; frame-ancestors 'self'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "same-origin") // the address of a link in a mail is a secret
		w.Header().Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

package main

import (
	"context"
	_ "embed"
	"log/slog"
	"net/http"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
	"github.com/adaptauth/adaptauth/policyfile"
)

//go:embed policy.yaml
var policyFile []byte

const siteName = "loginservice"

type config struct {
	origin     string // such as "https://login.example.com"
	geo        adaptauth.GeoResolver
	history    adaptauth.HistoryStore // nil means in memory
	guessKey   []byte                 // a secret that replicas share; nil means a random one
	proxies    httplogin.Proxies
	provider   providerConfig
	logger     *slog.Logger
	now        func() time.Time
	bcryptCost int

	// send must only queue the message, or the time of a reply would tell who has an account.
	send func(message)
}

type service struct {
	config
	ev       *adaptauth.Evaluator
	guard    *httplogin.Guard
	accounts *accounts
	sessions *sessions
	captchas captchas
	passkeys passkeys
	provider *provider
	links    *tickets[string] // the user of each reset's link
	texted   *tickets[string] // the code of each session that asked for one
	replies  *tickets[func() *keptReply]
}

func newService(ctx context.Context, cfg config) (s *service, err error) {
	s = &service{
		config:   cfg,
		sessions: newSessions(cfg),
		captchas: captchas{newTickets[[]byte](cfg.now, 10*time.Minute)},
		links:    newTickets[string](cfg.now, linkLifetime),
		texted:   newTickets[string](cfg.now, owesCode.lifetime()),
		replies:  newTickets[func() *keptReply](cfg.now, repeatWithin),
	}
	if s.ev, err = newEvaluator(cfg); err != nil {
		return nil, err
	}
	s.guard, err = httplogin.New(httplogin.Config{
		Evaluator: s.ev, Logger: cfg.logger, Proxies: cfg.proxies, Captcha: s.captchas,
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

func newEvaluator(cfg config) (*adaptauth.Evaluator, error) {
	policy, err := policyfile.Parse("policy.yaml", policyFile)
	if err != nil {
		return nil, err
	}
	ev, err := adaptauth.New(adaptauth.Config{
		Policy: policy, Geo: cfg.geo, History: cfg.history, GuessKey: cfg.guessKey, Now: cfg.now,
		Observer: adaptauth.AuditLog(cfg.logger),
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

	mux.HandleFunc("GET /code", s.at(owesCode, s.showCode))
	mux.HandleFunc("POST /code", s.once(s.at(owesCode, s.takeCode)))
	mux.HandleFunc("POST /text/send", s.once(s.at(owesCode, s.sendText)))
	mux.HandleFunc("GET /text", s.at(owesCode, s.showText))
	mux.HandleFunc("POST /text", s.once(s.at(owesCode, s.takeText)))

	mux.HandleFunc("POST /passkey/begin", s.beginPasskey)
	mux.HandleFunc("POST /passkey", s.takePasskey)
	mux.HandleFunc("POST /passkey/add/begin", s.at(signedIn, s.beginAddingPasskey))
	mux.HandleFunc("POST /passkey/add", s.at(signedIn, s.addPasskey))
	mux.HandleFunc("POST /passkey/remove", s.at(signedIn, s.removePasskeys))

	mux.HandleFunc("POST /provider", s.leaveForProvider)
	mux.HandleFunc("POST "+callbackPath, bounce)
	mux.HandleFunc("GET "+callbackPath, s.takeProvider)

	mux.HandleFunc("GET /forgot", s.showForgot)
	mux.HandleFunc("POST /forgot", s.once(s.sendReset))
	mux.HandleFunc("GET /forgot/sent", s.showMailed)
	mux.HandleFunc("GET /reset", s.withLink(s.showReset))
	mux.HandleFunc("POST /reset", s.once(s.withLink(s.takeReset)))

	mux.HandleFunc("GET /{$}", s.at(signedIn, s.showSecurity))
	mux.HandleFunc("POST /revoke", s.at(signedIn, s.revoke))
	mux.HandleFunc("POST /revoke-all", s.at(signedIn, s.revokeAll))
	mux.HandleFunc("POST /dismiss", s.at(signedIn, s.dismiss))

	mux.HandleFunc("GET /style.css", serveFile)
	mux.HandleFunc("GET /passkey.js", serveFile)
	return mux
}

// at sends whoever has not come to this stage to where they belong, and says why.
func (s *service) at(want stage, handle func(http.ResponseWriter, *http.Request, session)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		current := s.sessions.of(r)
		hasEnded := current.stage == 0 && s.sessions.id(r) != ""
		switch {
		case current.stage == want:
			handle(w, r, current)
		case current.stage == signedIn:
			http.Redirect(w, r, "/", http.StatusSeeOther)
		case hasEnded && want == owesCode:
			http.Redirect(w, r, "/login?ended=code", http.StatusSeeOther)
		case hasEnded:
			http.Redirect(w, r, "/login?ended=session", http.StatusSeeOther)
		default:
			http.Redirect(w, r, "/login", http.StatusSeeOther)
		}
	}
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
		w.Header().Set("Referrer-Policy", "same-origin") // a reset's address is a secret
		w.Header().Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

// Package httpapi serves an [adaptauth.Evaluator] over HTTP, for services in other languages.
// A step of a login is two calls, which are [adaptauth.Evaluator.Start] and [adaptauth.Evaluator.Finish]:
//
//	POST …/api/v1/try/start    {"user_id": "jsmith", "ip_address": "192.0.2.7", "token": "…"}
//	POST …/api/v1/try/finish   {"ticket": "…", "result": "right"}
//
// The routes under …/api/v1/session/ watch sessions, as package session does. Those
// under …/api/v1/account/ read and change an account, and take a key of their own.
//
// It also implements the Adaptive Authentication API of SecureAuth IdP 9.1 to 9.3, at the routes
// adaptauth and accesshistory, and adds loginfailure and release to those. Every route is served
// under /api/v2 too. The file openapi.yaml in this folder describes them all.
//
// [New] makes the handler. [Credential.Sign] and [Credential.Verify] are for Go
// clients of it, and [Proxies] is for any login service behind a proxy.
package httpapi

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/session"
)

const maxBody = 64 << 10

// Config is what a handler is made from.
type Config struct {
	Evaluator *adaptauth.Evaluator

	// Credentials are the keys that may sign requests. To rotate a key, list the app ID with both
	// the old and the new one.
	Credentials []Credential

	// AdminCredentials may sign requests to the account routes, and to no others.
	// Without any, those routes are off. No key may also be in Credentials.
	AdminCredentials []Credential

	// NoAuth accepts unsigned requests, except on the account routes. Set it instead of
	// Credentials, and only if something in front of the handler authenticates callers. Anybody who
	// can reach the handler can then post history, and so defeat the travel check. Tickets can also
	// be read and forged, because there is no key to seal them.
	NoAuth bool

	// Sessions configures the session routes. Only its Rotate, Grace, ReportOnly and Keys are used.
	// With no Keys, proofs are signed with a key that is derived from the caller's credential.
	// Under NoAuth that key is random, so set Keys if sessions must outlive this process.
	Sessions session.Config

	// Now is the clock for checking and dating signatures. Nil means [time.Now].
	Now func() time.Time

	// Logger, if not nil, is told of failures that the replies do not reveal. It is also told of
	// refused requests, at a limited rate, because some clients do not notice a refusal.
	Logger *slog.Logger
}

type handler struct {
	unlimitedWarning sync.Once

	evaluator *adaptauth.Evaluator
	keys      map[string][]*key // by app ID
	noAuth    bool
	hasAdmin  bool
	now       func() time.Time
	logger    *slog.Logger
	stored    repeats
	refusals  map[int]*safetext.LogGate // by status code
	ignored   safetext.LogGate

	watches       map[*key]*session.Watch // by the caller's key, which is nil under NoAuth; empty if there is no ledger
	signsAtRandom bool
	degraded      safetext.LogGate

	warnedOfDomain, warnedOfRandomKey atomic.Bool
}

// New returns a handler for all the routes. It matches the end of the path, so it works under any
// prefix. For several realms, mount one handler for each.
func New(cfg Config) (http.Handler, error) {
	switch {
	case cfg.Evaluator == nil:
		return nil, errors.New("httpapi: Config.Evaluator is nil")
	case cfg.NoAuth == (len(cfg.Credentials) > 0):
		return nil, errors.New("httpapi: set either Credentials, or NoAuth if the host authenticates callers by itself")
	}
	h := &handler{
		evaluator: cfg.Evaluator,
		keys:      map[string][]*key{},
		noAuth:    cfg.NoAuth,
		hasAdmin:  len(cfg.AdminCredentials) > 0,
		now:       cfg.Now,
		logger:    cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)),
		refusals:  refusalGates(),
	}
	if h.now == nil {
		h.now = time.Now
	}
	var keys []*key
	isAdminKey := map[string]bool{}
	for i, credential := range slices.Concat(cfg.Credentials, cfg.AdminCredentials) {
		k, err := credential.key()
		if err != nil {
			return nil, err
		}
		k.isAdmin = i >= len(cfg.Credentials)
		if wasAdmin, isListed := isAdminKey[string(k.secret)]; isListed && wasAdmin != k.isAdmin {
			return nil, fmt.Errorf("httpapi: the admin key of app %q is also a login key; make a new one for the account routes", k.appID)
		}
		isAdminKey[string(k.secret)] = k.isAdmin
		h.keys[k.appID] = append(h.keys[k.appID], k)
		keys = append(keys, k)
	}
	if err := h.watchSessions(cfg.Sessions, keys[:len(cfg.Credentials)]); err != nil {
		return nil, err
	}
	return h, nil
}

// A call is a request that has been read and, if need be, authenticated.
type call struct {
	*http.Request
	body      []byte
	signature signature // zero if requests are not signed
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c := call{Request: r}
	answer := h.answer(w, &c)
	h.logIfRefused(r, answer)
	body := answer.encode()
	header := w.Header()
	header.Set("Content-Type", "application/json; charset=utf-8")
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	if answer.retryAfter > 0 {
		header.Set("Retry-After", strconv.FormatFloat(math.Ceil(answer.retryAfter.Seconds()), 'f', 0, 64))
	}
	if k := c.signature.key; k != nil {
		k.signReply(header, body, h.now())
	}
	w.WriteHeader(answer.code)
	_, _ = w.Write(body) // the client has gone, and there is nobody to tell
}

func (h *handler) answer(w http.ResponseWriter, c *call) reply {
	e, found := route(c.URL.Path)
	if !found {
		return invalid(http.StatusNotFound, "There is no such endpoint.")
	}
	if e.isAdmin && !h.hasAdmin {
		return invalid(http.StatusNotFound, "The account routes are off, because the server has no admin key.")
	}
	if e.isSession && len(h.watches) == 0 {
		return invalid(http.StatusNotFound, messageNoSessions)
	}
	if c.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		return invalid(http.StatusMethodNotAllowed, "The method must be POST.")
	}
	var err error
	c.body, err = io.ReadAll(http.MaxBytesReader(w, cmp.Or(c.Body, io.ReadCloser(http.NoBody)), maxBody))
	if errors.As(err, new(*http.MaxBytesError)) {
		return invalid(http.StatusRequestEntityTooLarge, fmt.Sprintf("The body is larger than %d KiB.", maxBody>>10))
	}
	if err != nil {
		return invalid(http.StatusBadRequest, "The body could not be read to its end.")
	}
	if e.isAdmin || !h.noAuth {
		c.signature, err = h.authenticate(c)
	}
	if err != nil {
		w.Header().Set("WWW-Authenticate", `Basic realm="adaptauth"`)
		return invalid(http.StatusUnauthorized, err.Error())
	}
	switch k := c.signature.key; {
	case e.isAdmin && !k.isAdmin:
		return invalid(http.StatusForbidden, "The account routes take the admin key, and this is a login key.")
	case !e.isAdmin && k != nil && k.isAdmin:
		return invalid(http.StatusForbidden, "The admin key is only for the account routes.")
	}
	return e.answer(h, c)
}

// An endpoint answers one route.
type endpoint struct {
	answer    func(*handler, *call) reply
	isAdmin   bool // it takes an admin key, and no other
	isSession bool
}

var endpoints = map[string]endpoint{
	"try/start":  {answer: (*handler).start},
	"try/finish": {answer: (*handler).finish},
	"try/cancel": {answer: (*handler).cancel},

	"session/check": {answer: (*handler).checkSession, isSession: true},
	"session/end":   {answer: (*handler).endSession, isSession: true},
	"session/adopt": {answer: (*handler).adoptSession, isSession: true},

	"account/activity": {answer: (*handler).activity, isAdmin: true},
	"account/why":      {answer: (*handler).why, isAdmin: true},
	"account/unlock":   {answer: (*handler).unlock, isAdmin: true},
	"account/revoke":   {answer: (*handler).revoke, isAdmin: true},
	"account/disown":   {answer: (*handler).disown, isAdmin: true},
	"account/reset":    {answer: (*handler).reset, isAdmin: true},
	"account/forget":   {answer: (*handler).forget, isAdmin: true},

	"adaptauth":     {answer: (*handler).decide},
	"accesshistory": {answer: (*handler).recordAccess},
	"loginfailure":  {answer: (*handler).recordFailure},
	"release":       {answer: (*handler).release},
}

// route goes by what follows the last version in a path.
func route(urlPath string) (e endpoint, found bool) {
	urlPath = "/" + urlPath // http.StripPrefix may take the leading slash too
	at := max(strings.LastIndex(urlPath, "/api/v1/"), strings.LastIndex(urlPath, "/api/v2/"))
	if at >= 0 {
		e, found = endpoints[urlPath[at+len("/api/v1/"):]]
	}
	return e, found
}

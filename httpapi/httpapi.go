// Package httpapi serves an [adaptauth.Evaluator] over HTTP, as the Adaptive
// Authentication API of SecureAuth IdP 9.1 to 9.3 does:
//
//	POST …/api/v1/adaptauth       {"user_id": "jsmith", "parameters": {"ip_address": "192.0.2.7"}}
//	POST …/api/v1/accesshistory   {"user_id": "jsmith", "ip_address": "192.0.2.7"}
//
// It adds one endpoint for a wrong password, and one that frees an attempt's place,
// and serves each under /api/v2 too:
//
//	POST …/api/v1/loginfailure    {"user_id": "jsmith", "ip_address": "192.0.2.7"}
//	POST …/api/v1/release         {"user_id": "jsmith", "ip_address": "192.0.2.7"}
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
	"path"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

const maxBody = 64 << 10

// Config is what a handler is made from.
type Config struct {
	Evaluator *adaptauth.Evaluator

	// Credentials may each sign requests. An app ID can be listed with several
	// keys while one replaces another.
	Credentials []Credential

	// NoAuth, in place of Credentials, accepts every request. It is for hosts
	// that authenticate callers by themselves: whoever can post history can
	// disarm the travel check.
	NoAuth bool

	// Now is the clock that signatures are dated by; nil means [time.Now].
	Now func() time.Time

	// Logger, if not nil, hears of the failures that replies do not reveal, and
	// at a bounded rate of refused requests, which some clients do not notice.
	Logger *slog.Logger
}

type handler struct {
	evaluator *adaptauth.Evaluator
	keys      map[string][]*key // by app ID; nil if requests are not signed
	now       func() time.Time
	logger    *slog.Logger
	stored    repeats
	refusals  map[int]*safetext.LogGate // by status code
	ignored   safetext.LogGate

	warnedOfDomain atomic.Bool
}

// New returns a handler for the endpoints. It goes by the end of the path,
// so it serves under any prefix; for several realms, mount one handler for each.
func New(cfg Config) (http.Handler, error) {
	switch {
	case cfg.Evaluator == nil:
		return nil, errors.New("httpapi: Config.Evaluator is nil")
	case cfg.NoAuth == (len(cfg.Credentials) > 0):
		return nil, errors.New("httpapi: set either Credentials, or NoAuth if the host authenticates callers by itself")
	}
	h := &handler{
		evaluator: cfg.Evaluator,
		now:       cfg.Now,
		logger:    cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)),
		refusals:  refusalGates(),
	}
	if h.now == nil {
		h.now = time.Now
	}
	if !cfg.NoAuth {
		h.keys = map[string][]*key{}
	}
	for _, credential := range cfg.Credentials {
		k, err := credential.key()
		if err != nil {
			return nil, err
		}
		h.keys[k.appID] = append(h.keys[k.appID], k)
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
	endpoint := route(c.URL.Path)
	if endpoint == nil {
		return invalid(http.StatusNotFound, "There is no such endpoint.")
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
	if h.keys != nil {
		c.signature, err = h.authenticate(c)
	}
	if err != nil {
		w.Header().Set("WWW-Authenticate", `Basic realm="adaptauth"`)
		return invalid(http.StatusUnauthorized, err.Error())
	}
	return endpoint(h, c)
}

// route returns nil for a path that has no endpoint.
func route(urlPath string) func(*handler, *call) reply {
	folder, name := path.Split(urlPath)
	if !hasEnding(folder, "/api/v1/") && !hasEnding(folder, "/api/v2/") {
		return nil
	}
	switch name {
	case "adaptauth":
		return (*handler).decide
	case "accesshistory":
		return (*handler).recordAccess
	case "loginfailure":
		return (*handler).recordFailure
	case "release":
		return (*handler).release
	}
	return nil
}

// hasEnding allows for http.StripPrefix, which may take the leading slash too.
func hasEnding(folder, ending string) bool {
	return strings.HasSuffix(folder, ending) || folder == ending[1:]
}

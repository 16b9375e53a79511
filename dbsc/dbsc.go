// Package dbsc binds sessions and devices to a key that cannot be copied, by Device Bound Session Credentials.
//
// After a login, a browser that knows the protocol makes a key in hardware and registers it. From then on it
// signs for a short cookie every few minutes, and its sessions and its device's trust hold only with that
// cookie. So a copy of all its cookies is soon worthless, even if the owner never returns. Other browsers
// ignore the offer, and lose nothing.
//
// Make a [Binder] from your [session.Watch], give it to httplogin's Config.Sessions in place of
// the Watch, and wrap your whole site in [Binder.Handler]. Browsers register only over HTTPS.
package dbsc

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"regexp"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/binding"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/session"
)

// Config is what a [Binder] is made from. The Watch and the Logger are required.
type Config struct {
	// Watch has the secret keys, the cookies' settings and the store. Every replica needs the same.
	Watch *session.Watch

	// Logger hears of registrations and refreshes that were refused, and of a store that failed.
	Logger *slog.Logger

	// Life is how long the short cookie lasts, from 5 minutes to an hour; zero means 10 minutes.
	// A copy works for at most that long, plus the Watch's Grace.
	Life time.Duration

	// Path is where browsers register and refresh; empty means "/.adaptauth/dbsc".
	// Browsers keep it, so changing it ends their registrations.
	Path string
}

// A Binder offers browsers a registration, and renews their short cookies. It keeps nothing
// between requests, so they can reach different replicas. It is safe for concurrent use.
type Binder struct {
	cfg     Config
	watch   *binding.Watch
	records safetext.LogGate
}

// challengeLife is long enough for a slow security chip to make a key and sign.
const challengeLife = 2 * time.Minute

var plainPath = regexp.MustCompile(`^(/\.?[\w-][\w.-]*)+$`)

// New returns a Binder.
func New(cfg Config) (*Binder, error) {
	cfg.Life, cfg.Path = cmp.Or(cfg.Life, 10*time.Minute), cmp.Or(cfg.Path, "/.adaptauth/dbsc")
	switch {
	case cfg.Watch == nil || binding.Of(cfg.Watch) == nil:
		return nil, errors.New("dbsc: Config.Watch is missing; make one with session.New")
	case cfg.Logger == nil:
		return nil, errors.New("dbsc: Config.Logger is missing; slog.Default() will do")
	case binding.Of(cfg.Watch).Header != "":
		return nil, errors.New("dbsc: browsers bind only cookies, and the Watch keeps its proofs in a header")
	case cfg.Life < 5*time.Minute || cfg.Life > time.Hour:
		return nil, fmt.Errorf("dbsc: Config.Life must be from 5 minutes to an hour, not %v; browsers limit how often they sign", cfg.Life)
	case !plainPath.MatchString(cfg.Path):
		return nil, fmt.Errorf("dbsc: Config.Path %q must start with a slash, and have only letters, digits, dots, hyphens and underscores between slashes", cfg.Path)
	}
	return &Binder{cfg: cfg, watch: binding.Of(cfg.Watch)}, nil
}

// Start is [session.Watch.Start], and also invites a browser that has shown no key to register one.
// Only the reply to a login carries such an invitation, so a copy of the cookies cannot register.
func (b *Binder) Start(w http.ResponseWriter, r *http.Request, userID string, login adaptauth.LoginID) error {
	if err := b.cfg.Watch.Start(w, r, userID, login); err != nil || b.BoundKey(r) != "" {
		return err
	}
	invitation := b.watch.Keys.Stamp(binding.Invitation, string(login)+" "+userID, b.watch.Host.Now().Add(challengeLife))
	w.Header().Set("Secure-Session-Registration", fmt.Sprintf("(ES256 RS256);path=%q;challenge=%q", b.cfg.Path, invitation))
	return nil
}

// BoundKey is [session.Watch.BoundKey].
func (b *Binder) BoundKey(r *http.Request) string { return b.cfg.Watch.BoundKey(r) }

// Handler answers the browser's requests to Config.Path, and passes all others on. Put it outside your
// session checks and your protection from forged requests, since a browser that is refused gives up its key.
func (b *Binder) Handler(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != b.cfg.Path {
			next.ServeHTTP(w, r)
			return
		}
		w.Header().Set("Cache-Control", "no-store")
		switch {
		case r.Method != http.MethodPost:
			w.Header().Set("Allow", http.MethodPost)
			http.Error(w, "Browsers register and refresh with POST.", http.StatusMethodNotAllowed)
		case r.URL.RawQuery == "":
			b.register(w, r)
		default:
			b.refresh(w, r)
		}
	})
}

// log is for records that a flood could cause with each request.
func (b *Binder) log(r *http.Request, message string, err error) {
	if dropped, admitted := b.records.Admit(time.Now()); admitted {
		b.cfg.Logger.WarnContext(r.Context(), "dbsc: "+message, "error", err, "earlier_records_dropped", dropped)
	}
}

// Package helpdesk is a page for the people who answer "I can't log in" and "this wasn't me".
//
// An agent types a user's name, and sees whether that user can get in and why not, with her
// logins, devices, sessions and failures. The agent can unlock her, revoke a device, end a
// session, disown a login and reset the account.
//
// The page has no login of its own. Put it behind yours, and have [Config.Agent] say who is
// using it. It runs no script, loads no other file, and works under any path.
package helpdesk

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/sessions"
	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

const (
	timeout      = 10 * time.Second
	longestAgent = 256 // as in adaptauth.Change.By
	largestForm  = 16 << 10
)

// Config is what the page is made from. The Evaluator and Agent are required.
type Config struct {
	// Evaluator is the one that decides your logins. Its observer is told of each
	// action with the agent's name, so give it an [adaptauth.AuditLog].
	Evaluator *adaptauth.Evaluator

	// Agent returns the name of whoever made a request, in up to 256 bytes. It returns "" for
	// anybody who may not use the help desk, and the request is then refused. Whoever it names
	// can read and change every account.
	Agent func(*http.Request) string

	// Logger, if not nil, is told which agent looked up which user, and why a store failed.
	Logger *slog.Logger

	// Zone is the one in which times are shown; nil means UTC.
	Zone *time.Location
}

type desk struct {
	Config
	crossOrigin http.CrossOriginProtection
}

// New returns the page. It answers at whatever path it is mounted on, and needs no [http.StripPrefix].
func New(cfg Config) (http.Handler, error) {
	switch {
	case cfg.Evaluator == nil:
		return nil, errors.New("helpdesk: set Config.Evaluator")
	case cfg.Agent == nil:
		return nil, errors.New("helpdesk: set Config.Agent, so that each request has a name to be audited under")
	}
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	cfg.Zone = cmp.Or(cfg.Zone, time.UTC)
	return &desk{Config: cfg}, nil
}

func (d *desk) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	setHeaders(w.Header())
	agent := strings.TrimSpace(d.Agent(r))
	if agent == "" || len(agent) > longestAgent || !utf8.ValidString(agent) || naming.HasControl(agent) {
		http.Error(w, "The help desk does not know who you are. Log in as an agent first.", http.StatusForbidden)
		return
	}
	if d.crossOrigin.Check(r) != nil {
		http.Error(w, "This request came from another site, so nothing was changed.", http.StatusForbidden)
		return
	}
	query := r.URL.Query()
	p := &page{
		clock: clock{sessions.HostOf(d.Evaluator).Now().In(d.Zone)}, status: http.StatusOK,
		Agent: agent, User: strings.TrimSpace(query.Get("user")), IP: strings.TrimSpace(query.Get("ip")),
	}
	switch r.Method {
	case http.MethodGet, http.MethodHead:
		d.show(r, p)
	case http.MethodPost:
		r.Body = http.MaxBytesReader(w, r.Body, largestForm)
		if next, ok := d.change(r, p); ok {
			w.Header().Set("Location", next) // http.Redirect would resolve it against a path that may have been stripped
			w.WriteHeader(http.StatusSeeOther)
			return
		}
	default:
		w.Header().Set("Allow", "GET, HEAD, POST")
		http.Error(w, "The help desk takes only GET, HEAD and POST.", http.StatusMethodNotAllowed)
		return
	}
	if err := p.write(w); err != nil {
		d.Logger.ErrorContext(r.Context(), "the help desk could not draw its page", "error", err)
		http.Error(w, "The page could not be drawn.", http.StatusInternalServerError)
	}
}

// show fills in the page for a request that changes nothing.
func (d *desk) show(r *http.Request, p *page) {
	ctx, cancel := context.WithTimeout(r.Context(), timeout)
	defer cancel()
	p.Site.IsWatched = policy.Inside(d.Evaluator).Policy().Needs&policy.NeedSite != 0
	since, err := d.Evaluator.AttackSince(ctx)
	p.Site.IsKnown, p.Site.AttackSince = err == nil, since
	if p.User != "" {
		p.Notice = noticeOf(r)
		err = d.lookUp(ctx, p)
	}
	switch {
	case err != nil:
		p.Site.IsKnown = p.Site.IsKnown && isBadInput(err)
		d.fail(ctx, p, err, "No answer", "This page cannot tell who can log in, or what has happened to an account.")
	case p.Account != nil:
		p.Question = questionOf(r.URL.Query(), p.Account)
	}
}

func (d *desk) lookUp(ctx context.Context, p *page) error {
	id, err := d.Evaluator.Identify(p.User)
	if err != nil {
		return err
	}
	ip, err := address.Parse(p.IP)
	if err != nil && p.IP != "" {
		return &adaptauth.RequestError{Field: adaptauth.FieldIP, Reason: safetext.Quote(p.IP) + " is not one, such as 203.0.113.7"}
	}
	d.Logger.InfoContext(ctx, "help desk look-up", "by", p.Agent, "account", id)
	diagnosis, err := d.Evaluator.Why(ctx, p.User, ip)
	if err != nil {
		return err
	}
	activity, err := d.Evaluator.Activity(ctx, p.User)
	if err != nil {
		return err
	}
	p.Account = newAccount(id, activity, diagnosis)
	return nil
}

func isBadInput(err error) bool {
	_, ok := errors.AsType[*adaptauth.RequestError](err)
	return ok
}

// fail says what went wrong. A store's own error goes only to the log, since it may name a server or a credential.
func (d *desk) fail(ctx context.Context, p *page, err error, title, consequence string) {
	if bad, ok := errors.AsType[*adaptauth.RequestError](err); ok {
		p.refuse("The " + string(bad.Field) + " " + bad.Reason + ".")
		return
	}
	d.Logger.ErrorContext(ctx, "the help desk got no answer", "by", p.Agent, "error", err)
	cause := "the look-up took too long"
	if failure, ok := errors.AsType[*adaptauth.SourceError](err); ok {
		cause = sourceName(failure.Source) + " has failed"
	}
	p.status = http.StatusServiceUnavailable
	p.Problem = &problem{title + ": " + cause, consequence + " Try again, and tell your engineers if it goes on."}
}

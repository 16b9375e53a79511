package main

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/pflag"
	"golang.org/x/sync/errgroup"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httpapi"
	"github.com/adaptauth/adaptauth/live"
	"github.com/adaptauth/adaptauth/session"
)

const (
	envAppID    = "ADAPTAUTH_APP_ID"
	envAppKey   = "ADAPTAUTH_APP_KEY"
	envAdminKey = "ADAPTAUTH_ADMIN_KEY"

	leastKeyDigits = 32

	// requestTimeout bounds a decision that waits for several sources in turn.
	requestTimeout = 10 * time.Second
)

func init() { register(serveCommand) }

var serveCommand = command{
	name:    "serve",
	usage:   "--policy FILE [--listen HOST:PORT] [--no-auth] [flags]",
	summary: "serve decisions over HTTP",
	details: `Serves the HTTP API: logins under /api/v1/try/, sessions under /api/v1/session/, accounts under
/api/v1/account/, and SecureAuth's routes. GET /healthz is for probes.

Callers sign their requests with ` + envAppID + ` and ` + envAppKey + `, which is in hex. Separate
several IDs or keys with commas. The account routes take only ` + envAdminKey + `, under the same
app ID, and are off without it. The proofs of sessions are signed by a key that is derived from
` + envAppKey + `, so give every replica the same one, even with --no-auth.

The files are read again when they change, and on SIGHUP. A bad file is logged, and the last good one
stays in use. Without --history, the history is in memory. Logs are JSON lines on standard error.

  export ` + envAppID + `=portal ` + envAppKey + `=$(openssl rand -hex 32)
  adaptauth serve --policy policy.yaml --geo GeoLite2-City.mmdb --history history.db`,
	declare: func(flags *pflag.FlagSet) runner {
		s := &server{}
		s.sources.declareSources(flags)
		s.desk.declare(flags)
		flags.StringVar(&s.listen, "listen", "127.0.0.1:8080", "the `HOST:PORT` to listen on (default 127.0.0.1:8080)")
		flags.BoolVar(&s.noAuth, "no-auth", false,
			"accept unsigned requests. Anybody who can reach the server can then record a login for any user")
		flags.StringVar(&s.certFile, "tls-cert", "", "serve HTTPS with this PEM certificate `FILE`")
		flags.StringVar(&s.keyFile, "tls-key", "", "the PEM key `FILE` of --tls-cert")
		flags.StringVar(&s.metricsListen, "metrics-listen", "",
			"serve Prometheus metrics at /metrics on this `HOST:PORT`")
		flags.TextVar(&s.logLevel, "log-level", slog.LevelInfo,
			"`info|warn|error`: at info (the default), every decision is logged")
		durationFlag(flags, &s.watchInterval, "watch-interval",
			"look for changed files after each `DURATION` (default 1s)")
		durationFlag(flags, &s.sessions.Rotate, "session-rotate", "change a session's proof after each `DURATION` (default 5m)")
		durationFlag(flags, &s.sessions.Grace, "session-grace",
			"honour a proof for this `DURATION` after its successor has come back (default 1m)")
		flags.BoolVar(&s.sessions.ReportOnly, "session-report-only", false, "log copied sessions, and let session/check end none")
		return s.run
	},
}

type server struct {
	sources               sourceFlags
	desk                  deskFlags
	listen, metricsListen string
	noAuth                bool
	certFile, keyFile     string
	logLevel              slog.Level
	watchInterval         time.Duration
	sessions              session.Config
	logger                *slog.Logger
}

func (s *server) run(ctx context.Context, args []string) error {
	if err := expectArgs(args); err != nil {
		return err
	}
	s.logger = jsonLog(s.logLevel)
	credentials, err := s.credentials()
	if err != nil {
		return err
	}
	if (s.certFile == "") != (s.keyFile == "") {
		return usagef("--tls-cert and --tls-key go together")
	}
	for flag, d := range map[string]time.Duration{"--session-rotate": s.sessions.Rotate, "--session-grace": s.sessions.Grace} {
		if d != 0 && (d < 10*time.Millisecond || d > 24*time.Hour) {
			return usagef("%s must be from 10ms to 24h", flag)
		}
	}
	if err := s.desk.check(); err != nil {
		return err
	}
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()

	metrics, metricsHandler, err := newMetrics()
	if err != nil {
		return err
	}
	var listeners []listener
	observer := auditLog(s.logger)
	if s.metricsListen != "" {
		listeners = append(listeners, listener{name: "metrics", address: s.metricsListen, handler: metricsHandler})
		observer = adaptauth.Observers(observer, metrics.Observe)
	}
	how := opening{store: writeStore, logger: s.logger, observer: observer, watchInterval: s.watchInterval}
	sources, err := s.sources.openFor(ctx, how)
	if err != nil {
		return err
	}
	defer sources.Close()
	metrics.ReportAges(sources.Updated)
	metrics.ReportRejected(sources.Rejected)
	metrics.ReportSite(sources.Evaluator)
	api, err := s.api(sources.Service, credentials)
	if err != nil {
		return err
	}
	if s.desk.listen != "" {
		desk, err := s.desk.handler(sources.Evaluator)
		if err != nil {
			return err
		}
		listeners = append(listeners, listener{name: "helpdesk", address: s.desk.listen, handler: desk, tls: api.tls})
	}

	running, ctx := errgroup.WithContext(ctx)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	for _, l := range append(listeners, api) {
		running.Go(func() error { return l.serve(ctx, s.logger) })
	}
	var background sync.WaitGroup
	background.Go(func() { sources.Run(ctx) })
	background.Go(func() { reloadOn(ctx, hangups, sources.Service) })
	err = running.Wait()
	background.Wait()
	s.logger.Info("stopped")
	return err
}

func reloadOn(ctx context.Context, signals <-chan os.Signal, service *live.Service) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-signals:
			service.Reload(ctx)
		}
	}
}

// credentials returns the part of the handler's configuration that says who may call it.
func (s *server) credentials() (cfg httpapi.Config, err error) {
	cfg.NoAuth, cfg.Sessions = s.noAuth, s.sessions
	switch {
	case s.noAuth:
		s.logger.Warn("requests are not authenticated, because of --no-auth")
		for key := range strings.SplitSeq(os.Getenv(envAppKey), ",") {
			if key = strings.TrimSpace(key); len(key) >= leastKeyDigits {
				cfg.Sessions.Keys = append(cfg.Sessions.Keys, []byte("session proofs "+key))
			}
		}
	case os.Getenv(envAppID) == "" || os.Getenv(envAppKey) == "":
		err = usagef("set %s and %s, or give --no-auth if something else authenticates callers", envAppID, envAppKey)
	default:
		cfg.Credentials, err = credentialsIn(envAppKey)
	}
	if err == nil && os.Getenv(envAdminKey) != "" {
		cfg.AdminCredentials, err = credentialsIn(envAdminKey)
	}
	return cfg, err
}

// credentialsIn pairs the keys in a variable with the app IDs. An empty admin key leaves its app without one.
func credentialsIn(variable string) ([]httpapi.Credential, error) {
	ids, keys := strings.Split(os.Getenv(envAppID), ","), strings.Split(os.Getenv(variable), ",")
	if os.Getenv(envAppID) == "" || len(ids) != 1 && len(ids) != len(keys) {
		return nil, usagef("%s must hold one ID, or one for each key in %s", envAppID, variable)
	}
	var credentials []httpapi.Credential
	for i, key := range keys {
		if key = strings.TrimSpace(key); key != "" || variable != envAdminKey {
			credentials = append(credentials, httpapi.Credential{AppID: strings.TrimSpace(ids[i%len(ids)]), AppKey: key})
		}
	}
	return credentials, nil
}

func (s *server) api(service *live.Service, cfg httpapi.Config) (listener, error) {
	cfg.Evaluator, cfg.Logger = service.Evaluator, s.logger
	handler, err := httpapi.New(cfg)
	if err != nil {
		return listener{}, err
	}
	l := listener{name: "api", address: s.listen, handler: withHealth(handler, service)}
	if s.certFile != "" {
		l.tls, err = service.TLS(s.certFile, s.keyFile)
	}
	return l, err
}

// withHealth adds a route for probes, and gives the other routes a deadline.
func withHealth(api http.Handler, service *live.Service) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path != "/healthz":
			ctx, cancel := context.WithTimeout(r.Context(), requestTimeout)
			defer cancel()
			api.ServeHTTP(w, r.WithContext(ctx))
		case service.Err() != nil:
			http.Error(w, "the history file is damaged", http.StatusServiceUnavailable)
		default:
			fmt.Fprintln(w, "ok")
		}
	})
}

package main

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"
	"go4.org/netipx"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/helpdesk"
	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// deskFlags put the help desk behind a proxy that authenticates agents, and names each in a header.
type deskFlags struct {
	listen, header string
	proxies, hosts []string

	trusted *netipx.IPSet
}

func (f *deskFlags) declare(flags *pflag.FlagSet) {
	flags.StringVar(&f.listen, "helpdesk-listen", "", "serve the help desk on this `HOST:PORT`, to a proxy that authenticates agents")
	flags.StringVar(&f.header, "helpdesk-header", "", "the `HEADER` in which that proxy names the agent, such as X-Forwarded-Email")
	flags.StringSliceVar(&f.proxies, "helpdesk-proxy", nil, "the proxy's `ADDRESSES` or networks; the header is believed only from these")
	flags.StringSliceVar(&f.hosts, "helpdesk-host", nil, "the host `NAMES` by which agents reach the help desk, such as desk.example.com")
}

func (f *deskFlags) check() (err error) {
	given := []bool{f.listen != "", f.header != "", len(f.proxies) > 0, len(f.hosts) > 0}
	if !slices.Contains(given, true) {
		return nil
	}
	if slices.Contains(given, false) {
		return usagef("the help desk needs all of --helpdesk-listen, --helpdesk-header, --helpdesk-proxy and --helpdesk-host")
	}
	if strings.ContainsAny(f.header, ": \t") {
		return usagef("--helpdesk-header: %s is not the name of a header", safetext.Quote(f.header))
	}
	for i, host := range f.hosts {
		if f.hosts[i] = hostName(strings.TrimSpace(host)); f.hosts[i] == "" || strings.ContainsAny(host, "/*") {
			return usagef("--helpdesk-host: %s is not a host name, such as desk.example.com", safetext.Quote(host))
		}
	}
	if f.trusted, err = address.ParseSet(f.proxies...); err != nil {
		return usagef("--helpdesk-proxy: %w", err)
	}
	for _, network := range f.trusted.Prefixes() {
		if network.Bits() == 0 {
			return usagef("--helpdesk-proxy: with %s, anybody could claim to be an agent", network)
		}
	}
	return nil
}

func hostName(hostPort string) string { return strings.ToLower((&url.URL{Host: hostPort}).Hostname()) }

// handler logs whatever --log-level says, since who looked at which account is part of the audit.
func (f *deskFlags) handler(evaluator *adaptauth.Evaluator) (http.Handler, error) {
	logger := jsonLog(slog.LevelInfo)
	var gate safetext.LogGate
	agent := func(r *http.Request) string {
		name, err := f.agentOf(r)
		if err == nil {
			return name
		}
		if unlogged, admitted := gate.Admit(time.Now()); admitted {
			logger.Warn("help desk request refused", "reason", err, "peer", r.RemoteAddr, "unlogged", unlogged)
		}
		return ""
	}
	return helpdesk.New(helpdesk.Config{Evaluator: evaluator, Agent: agent, Logger: logger, Zone: time.Local})
}

func (f *deskFlags) agentOf(r *http.Request) (string, error) {
	peer, err := address.Parse(r.RemoteAddr)
	names := r.Header.Values(f.header)
	switch {
	case err != nil || !f.trusted.Contains(peer):
		return "", errors.New("the peer is not in --helpdesk-proxy")
	case !slices.Contains(f.hosts, hostName(r.Host)):
		// By DNS rebinding, a hostile page in a browser at a trusted address can reach this port and set any header but Host.
		return "", fmt.Errorf("the host %s is not in --helpdesk-host", safetext.Quote(r.Host))
	case len(names) != 1 || names[0] == "":
		// With two, the proxy has added its own to one that the client sent.
		return "", fmt.Errorf("the request must have exactly one %s, with a name in it", f.header)
	}
	return names[0], nil
}

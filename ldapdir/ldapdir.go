// Package ldapdir is an [adaptauth.Directory] over OpenLDAP or Active Directory.
//
// Make one with [New] or [Open], and call [Directory.Check] at the start.
//
// A profile has the user's groups by cn and by DN, including nested and primary groups. It also has
// the user's attributes, whether the account is disabled, and optionally a risk score. A user can
// be found by any name that the server accepts in a bind. A user who is not found is unknown, which
// is no error. It is an error if the server is down, a setting is wrong, a result is truncated, or
// two users have the same ID.
package ldapdir

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/adaptauth/adaptauth"
)

// A Directory looks users up in LDAP. It is safe for concurrent use.
type Directory struct {
	cfg   Config
	pool  *pool
	cache *lru.Cache[identity, cached]
	site  atomic.Pointer[site]
}

type cached struct {
	profile adaptauth.Profile
	until   time.Time
}

// New returns a directory without contacting the server, so that a service can
// start during an outage. It connects, and reconnects, when it needs to.
func New(cfg Config) (*Directory, error) {
	cfg, err := cfg.resolve()
	if err != nil {
		return nil, fmt.Errorf("ldapdir: %w", err)
	}
	server, err := cfg.server()
	if err != nil {
		return nil, fmt.Errorf("ldapdir: %w", err)
	}
	cache, err := lru.New[identity, cached](cfg.CacheSize)
	if err != nil {
		return nil, fmt.Errorf("ldapdir: %w", err)
	}
	return &Directory{cfg: cfg, pool: newPool(server, cfg.BindDN, cfg.Password), cache: cache}, nil
}

// Profile implements [adaptauth.Directory]. It searches for the ID as the request spelled it, so
// the server's matching rules decide who is meant. Errors are never cached, and an expired profile
// is never used, even during an outage.
func (d *Directory) Profile(ctx context.Context, userID string) (adaptauth.Profile, error) {
	id := identity{given: adaptauth.UserIDAsGiven(ctx, userID), normal: userID}
	if c, ok := d.cache.Get(id); ok && time.Now().Before(c.until) {
		return c.profile, nil
	}
	var profile adaptauth.Profile
	err := d.with(ctx, func(l lookup) (err error) {
		profile, err = l.profile(id)
		return err
	})
	if err != nil {
		return adaptauth.Profile{}, fmt.Errorf("ldapdir: %w", err)
	}
	if d.cfg.CacheTTL > 0 {
		key := identity{strings.Clone(id.given), strings.Clone(id.normal)}
		d.cache.Add(key, cached{profile, time.Now().Add(d.cfg.CacheTTL)})
	}
	return profile, nil
}

// Coverage says what the settings let a profile hold, without contacting the server.
func (d *Directory) Coverage() adaptauth.DirectoryCoverage {
	return adaptauth.DirectoryCoverage{
		Groups: true, GroupDNs: true, Disabled: true,
		Risk:         d.cfg.RiskAttribute != "",
		Attributes:   slices.Clone(d.cfg.Attributes),
		AnyAttribute: len(d.cfg.Attributes) == 0,
	}
}

// with runs searches within the timeout, on a server that was lately surveyed.
func (d *Directory) with(ctx context.Context, use func(lookup) error) error {
	ctx, cancel := context.WithTimeout(ctx, d.cfg.Timeout)
	defer cancel()
	return d.pool.with(ctx, func(c *connection) (err error) {
		s := d.site.Load()
		if s == nil || time.Now().After(s.until) {
			s, err = survey(c, &d.cfg)
			if err != nil {
				return err
			}
			d.site.Store(s)
		}
		return use(lookup{c, &d.cfg, s})
	})
}

// Close waits for calls that are under way, and ends the connections.
func (d *Directory) Close() error {
	d.pool.close()
	d.cache.Purge()
	return nil
}

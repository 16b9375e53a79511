package mmdb

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/address"
)

// Threats returns the Anonymous-IP databases in db as a threat feed. Every address that they flag
// gets the given level, and whichever of the categories tor, vpn, proxy and hosting apply.
func (db *DB) Threats(level adaptauth.ThreatLevel) (adaptauth.ThreatFeed, error) {
	return db.FreshThreats(level, 0)
}

// FreshThreats is [DB.Threats] with a limit: a database that was built more than
// maxAge ago is a failed source. Zero means no limit.
func (db *DB) FreshThreats(level adaptauth.ThreatLevel, maxAge time.Duration) (adaptauth.ThreatFeed, error) {
	if level < adaptauth.ThreatLow || level > adaptauth.ThreatExtreme {
		return nil, fmt.Errorf("mmdb: the threat level must be low, medium, high or extreme, not %s", level)
	}
	if maxAge < 0 {
		return nil, errors.New("mmdb: the maximum age cannot be negative")
	}
	files := slices.DeleteFunc(slices.Clone(db.files), func(f *file) bool { return !f.hasThreats })
	if len(files) == 0 {
		return nil, errors.New("mmdb: no database flags anonymous addresses")
	}
	feed := &threats{files: files, level: level, maxAge: maxAge}
	for set := range feed.categories {
		feed.categories[set] = flags(set).categories()
	}
	return feed, nil
}

type threats struct {
	files      []*file
	level      adaptauth.ThreatLevel
	maxAge     time.Duration
	categories [allFlags + 1][]adaptauth.Category // by flags, so that a look-up allocates nothing
}

func (t *threats) Assess(_ context.Context, ip netip.Addr) (all adaptauth.Threat, errs error) {
	ip = address.Client(ip) // a database takes a Teredo address for its server's
	for _, f := range t.files {
		threat, err := t.assess(f, ip)
		all = all.Merge(threat)
		errs = errors.Join(errs, err)
	}
	return all, errs
}

func (t *threats) assess(f *file, ip netip.Addr) (adaptauth.Threat, error) {
	built := f.reader.Metadata.BuildTime()
	if t.maxAge > 0 && time.Since(built) > t.maxAge {
		date := built.UTC().Format(time.RFC3339)
		return adaptauth.Threat{}, fmt.Errorf("mmdb: %s: built %s, more than %v ago", f.name, date, t.maxAge)
	}
	r, err := f.lookup(ip)
	if err != nil || r.flags == 0 {
		return adaptauth.Threat{}, err
	}
	return adaptauth.Threat{Level: t.level, Categories: t.categories[r.flags], Source: filepath.Base(f.name)}, nil
}

func (*threats) Categories() []adaptauth.Category { return allFlags.categories() }

func (t *threats) HighestLevel() adaptauth.ThreatLevel { return t.level }

// flags say how an address is anonymous.
type flags uint8

const (
	isTor flags = 1 << iota
	isVPN
	isProxy
	isHosting
	isAnonymous // in some way that has no category

	allFlags = isTor | isVPN | isProxy | isHosting | isAnonymous
)

func (set flags) categories() (categories []adaptauth.Category) {
	add := func(flag flags, category adaptauth.Category) {
		if set&flag != 0 {
			categories = append(categories, category)
		}
	}
	add(isTor, adaptauth.CategoryTor)
	add(isVPN, adaptauth.CategoryVPN)
	add(isProxy, adaptauth.CategoryProxy)
	add(isHosting, adaptauth.CategoryHosting)
	return categories
}

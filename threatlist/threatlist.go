// Package threatlist is an [adaptauth.ThreatFeed] over public block lists.
//
// It tells a list's format from its content, gzipped or not:
//
//   - an address, prefix or range on each line, with "#" or ";" comments
//     (FireHOL, Spamhaus DROP, most VPN lists), perhaps with a count (IPsum)
//   - JSON lines (Spamhaus DROP)
//   - Tor's exit-addresses
//   - CSV with a header that names the address column (abuse.ch)
//   - start and end columns (DShield)
//   - the JSON range files of AWS, Google and Azure
//   - AbuseIPDB's blacklist, CrowdSec's decisions and MISP's warning lists
//   - other JSON with arrays of addresses, or of records that have one
//
// A garbled line is skipped and counted. A list that is empty, truncated or an HTML page is an
// error. If that happens after [Open], the last good version stays in use.
package threatlist

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/address"
)

// A List is one block list. Set exactly one of Path, URL and Data.
type List struct {
	Path string
	URL  string // http or https
	Data []byte

	// Name identifies the list in explanations, logs and metrics. The default is the file's name,
	// preceded by the host for a URL.
	Name string

	// Level is the threat level of every entry. Zero means high.
	Level adaptauth.ThreatLevel

	// Category is the category of every entry. If it is empty, a list whose
	// publisher is recognised gets its usual one, such as hosting for AWS.
	Category adaptauth.Category

	// MinCount leaves out entries whose second column is smaller. In IPsum that
	// is the number of lists that name the address. In AbuseIPDB's list the count
	// is the confidence score.
	MinCount int

	// MaxAge is the age, counted from [Status.Updated], at which the list becomes a failed source.
	// Zero means no limit.
	MaxAge time.Duration
}

// Config is what a [Feed] is made from. Only Lists is required.
type Config struct {
	Lists []List

	// Refresh is about how often [Feed.Run] fetches each URL. Zero means an hour.
	Refresh time.Duration

	// CacheDir keeps the last good copy from each URL, so that [Open] works
	// during an outage. Empty means no cache.
	CacheDir string

	// MaxSize limits the bytes in one list, once unpacked. Zero means 256 MiB, which allows 16 million
	// lines and 4 million IPv6 entries. Raising it raises those limits too.
	MaxSize int64

	// Client fetches URLs. Nil means one that gives up after a minute and
	// follows no redirect from https to http.
	Client *http.Client

	// Logger, if not nil, receives skipped lines, and errors that no call returns.
	Logger *slog.Logger
}

// A Feed is a set of lists. It is safe for concurrent use and needs no closing.
type Feed struct {
	sources []*source
}

// Open reads every list. It fails if any is bad, or cannot be fetched and is not cached.
// With a cached copy that is within its MaxAge, it waits only 3 seconds for the server.
func Open(ctx context.Context, cfg Config) (*Feed, error) {
	if len(cfg.Lists) == 0 {
		return nil, errors.New("threatlist: no list is given")
	}
	if cfg.Refresh < 0 || cfg.MaxSize < 0 {
		return nil, errors.New("threatlist: the refresh interval and the size limit cannot be negative")
	}
	cfg.Refresh = cmp.Or(cfg.Refresh, time.Hour)
	cfg.MaxSize = cmp.Or(cfg.MaxSize, int64(defaultMaxSize))
	cfg.Client = cmp.Or(cfg.Client, &http.Client{Timeout: time.Minute, CheckRedirect: checkRedirect})
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	f := &Feed{}
	for _, list := range cfg.Lists {
		f.sources = append(f.sources, newSource(list, &cfg))
	}
	if err := f.forEach(func(s *source) error { return s.open(ctx) }); err != nil {
		return nil, err
	}
	return f, nil
}

// Assess implements [adaptauth.ThreatFeed]. An address on several lists gets the highest level and
// all the categories. If a list is past its MaxAge, Assess returns an error together with what the
// other lists found. An IPv6 address that embeds a public IPv4 address is listed if either form is.
func (f *Feed) Assess(_ context.Context, ip netip.Addr) (all adaptauth.Threat, errs error) {
	given, client := address.Clean(ip), address.Client(ip)
	for _, s := range f.sources {
		v := s.current.Load()
		if s.isTooOld(v) {
			errs = errors.Join(errs, s.tooOld(v))
		} else if v.addresses.contains(client) || given != client && v.addresses.contains(given) {
			all = all.Merge(v.threat)
		}
	}
	return all, errs
}

// Prefetch does nothing.
//
// Deprecated: Look-ups need no preparation.
func (*Feed) Prefetch(netip.Addr, uint8) {}

// Categories returns the categories of the lists.
func (f *Feed) Categories() []adaptauth.Category {
	var all adaptauth.Threat
	for _, s := range f.sources {
		all = all.Merge(s.current.Load().threat)
	}
	return slices.Clone(all.Categories)
}

// HighestLevel returns the highest level of any list.
func (f *Feed) HighestLevel() (highest adaptauth.ThreatLevel) {
	for _, s := range f.sources {
		highest = max(highest, s.Level)
	}
	return highest
}

// Reload reads the lists that are files again, and is safe to call while requests run. [Feed.Run]
// refreshes the URLs. A bad list keeps its last good content, and the others are still replaced.
func (f *Feed) Reload() error {
	return f.forEach(func(s *source) error {
		if s.Path == "" {
			return nil
		}
		return s.readFile()
	})
}

// forEach waits for all servers at once, so that their delays do not add up.
func (f *Feed) forEach(do func(*source) error) error {
	errs := make([]error, len(f.sources))
	var fetching sync.WaitGroup
	for i, s := range f.sources {
		run := func() {
			if err := do(s); err != nil {
				errs[i] = s.blame(err)
			}
		}
		if s.URL != "" {
			fetching.Go(run)
		} else {
			run()
		}
	}
	fetching.Wait()
	return errors.Join(errs...)
}

// Status describes the version of one list that is in use.
type Status struct {
	Name     string
	Level    adaptauth.ThreatLevel
	Category adaptauth.Category

	Entries      int   // distinct addresses, prefixes and ranges
	Duplicates   int   // further entries that repeat one of those
	Skipped      int   // lines that could not be read
	SkippedLines []int // the numbers of the first ten

	// Updated is when the file was modified, when the server last sent or
	// confirmed the list, or when Data was read.
	Updated time.Time
}

// Status describes each list, in the order of [Config.Lists].
func (f *Feed) Status() []Status {
	all := make([]Status, len(f.sources))
	for i, s := range f.sources {
		v := s.current.Load()
		all[i] = Status{
			Name: s.Name, Level: s.Level, Category: cmp.Or(s.Category, v.category),
			Entries: v.entries, Duplicates: v.duplicates, Skipped: v.skipped, SkippedLines: slices.Clone(v.skippedLines),
			Updated: v.updated,
		}
	}
	return all
}

package adaptauth

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/memory"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// An Access is one successful login.
//
// It holds no coordinates on purpose. Databases disagree by hundreds of
// kilometres about one address, so stored coordinates would turn a change of
// database into travel.
type Access struct {
	IP   netip.Addr
	Time time.Time
}

// A HistoryStore remembers where users have logged in from. An application goes
// through [Evaluator.RecordAccess] and [Evaluator.Forget], which normalise IDs.
//
// A user's history is a set with one entry for each address, which holds the time of the latest
// login from there. It stays within the store's [HistoryLimits]. The same accesses must give the
// same history, even if they are repeated, reordered or recorded concurrently.
// [HistoryLimits.Apply] does this for a store that keeps plain lists, and
// adaptauthtest.TestHistoryStore checks a store against this contract.
//
// [Evaluator.Disown] records a marker with an address in 100::/64, which hides the disowned entries
// from the Evaluator. So show users the addresses from [Evaluator.Activity], and not those from
// Recent.
//
// User IDs arrive normalised, as 1 to 1024 bytes of any UTF-8, and are compared
// byte for byte. Times are kept to the microsecond or better. The methods are
// safe for concurrent use, and fail soon after ctx ends.
type HistoryStore interface {
	// Record adds an access. Once it returns nil, Recent sees the result.
	Record(ctx context.Context, userID string, a Access) error

	// Recent returns the user's entries that have not expired, newest first, in
	// a slice that the caller may modify. An unknown user has none, with a nil
	// error. History that cannot be read is an error, never an empty result.
	Recent(ctx context.Context, userID string) ([]Access, error)

	// Forget removes all that is stored for a user, who need not exist.
	Forget(ctx context.Context, userID string) error
}

// HistoryLimits say how much of each user's history a store keeps.
type HistoryLimits struct {
	Depth     int           // how many addresses; zero means 20
	Retention time.Duration // for how long; zero means 90 days
}

// Resolve returns the limits with their defaults filled in, or an error if one is negative.
func (l HistoryLimits) Resolve() (HistoryLimits, error) {
	if l.Depth < 0 || l.Retention < 0 {
		return HistoryLimits{}, fmt.Errorf("history depth (%d) and retention (%v) cannot be negative", l.Depth, l.Retention)
	}
	return HistoryLimits(l.orDefaults()), nil
}

func (l HistoryLimits) orDefaults() history.Limits {
	return history.Limits{Depth: cmp.Or(l.Depth, history.DefaultDepth), Retention: cmp.Or(l.Retention, history.DefaultRetention)}
}

// Apply turns a list of accesses into a history as of the time now. The result is a new slice that
// has each address once with its latest time, newest first, within the limits.
func (l HistoryLimits) Apply(accesses []Access, now time.Time) []Access {
	return history.Of(accesses, l.orDefaults(), now)
}

// NewMemoryStore returns the in-memory [HistoryStore] that an [Evaluator] uses by default. Call it
// if you want other limits. The store is also a [Ledger], like the one from [NewMemoryLedger]. It
// forgets everything when the process ends.
//
// An Evaluator measures the age of its entries from each request's time, so
// tests and replays can use any dates. The store starts no goroutine: calls to
// Record free expired users, a few at a time.
func NewMemoryStore(limits HistoryLimits) (HistoryStore, error) {
	limits, err := limits.Resolve()
	if err != nil {
		return nil, fmt.Errorf("adaptauth: %w", err)
	}
	return memory.NewStore[Access](history.Limits(limits)), nil
}

// A baseline is a [history.Baseline] that can be tested in any call.
type baseline struct {
	is       func(f *facts, ip netip.Addr) (bool, error)
	lifetime time.Duration // after which it no longer matters; zero means never
	exempts  bool          // the condition leaves out some addresses that have a location
}

// baselineOf returns the kind of history entry that a leaf compares a login with, or nil.
func baselineOf(leaf policy.Leaf) *baseline {
	switch l := leaf.(type) {
	case *policy.NewCountry:
		return &baseline{is: hasCountry}
	case *policy.Travel:
		return &baseline{
			is:       func(f *facts, ip netip.Addr) (bool, error) { return isTravelBaseline(f, l, ip) },
			lifetime: speedLimit(l).Lifetime(),
			exempts:  len(l.ExceptNetworks.Ranges())+len(l.ExceptOwners)+len(l.ExceptCategories) > 0,
		}
	}
	return nil
}

// recordInHistory adds the request to the history, and keeps the baselines in it.
func recordInHistory(f *facts, access Access) error {
	unserved := unservedBaselines(f)
	for _, userID := range storedIDs(f.user) {
		var err error
		if len(unserved) == 0 {
			err = userHistory{f, userID}.Record(access)
		} else {
			err = history.Record(userHistory{f, userID}, access, unserved, f.req.Time)
		}
		if err != nil {
			return f.failure(SourceHistory, err)
		}
	}
	return nil
}

// unservedBaselines returns the baselines that the request's address cannot be.
func unservedBaselines(f *facts) (unserved []history.Baseline) {
	ip := f.req.IP
	// A resolver that does not describe itself may be a paid service, and public IPv4 nearly always has a location.
	presumePlaced := !f.geoDescribed && ip.Is4() && !address.IsPrivate(ip) && !address.IsReserved(ip)
	for _, b := range f.program.baselines {
		if presumePlaced && !b.exempts {
			continue
		}
		if serves, _ := b.is(f, ip); !serves {
			unserved = append(unserved, history.Baseline{Lifetime: b.lifetime, Is: func(earlier netip.Addr) bool {
				serves, _ := b.is(f, earlier)
				return serves
			}})
		}
	}
	return unserved
}

// A userHistory is the store, for one spelling of the request's user.
type userHistory struct {
	f      *facts
	userID string
}

func (h userHistory) Recent() ([]Access, error) { return h.f.readHistory(h.userID) }

func (h userHistory) Record(a Access) error {
	return h.f.historyBreaker.Call(h.f.ctx, func(ctx context.Context) error { return h.f.store.Record(ctx, h.userID, a) })
}

const noHistory = "no earlier login"

// NewCountry is true if no address in the user's history is in the same country as the request's.
// It is unknown if the request's address has no country, or if no address in the history has one.
func NewCountry() Condition { return bare(&policy.NewCountry{}) }

func isNewCountry(f *facts) (truth, error) {
	past, err := f.history()
	if err != nil || len(past) == 0 {
		return unknown, err
	}
	here, err := f.locate(f.req.IP)
	if err != nil || here.Country == "" {
		return unknown, err
	}
	result := unknown
	for _, earlier := range past {
		there, err := f.locate(earlier.IP)
		switch {
		case err != nil || there.Country == here.Country:
			return no, err
		case there.Country != "":
			result = yes
		}
	}
	return result, nil
}

func newCountryEvidence(f *facts, result truth) string {
	if past, _ := f.history(); len(past) == 0 {
		return noHistory
	}
	here, _ := f.locate(f.req.IP)
	switch {
	case here.Country == "":
		return countryEvidence(f.req.IP, here)
	case result == unknown:
		return "no earlier login has a country"
	}
	return historyEvidence(string(here.Country), result)
}

func hasCountry(f *facts, ip netip.Addr) (bool, error) {
	place, err := f.locate(ip)
	return place.Country != "", err
}

// NewNetwork is true if no address in the user's history shares this one's /24,
// or in IPv6 its /64. It is unknown for a user with no history.
func NewNetwork() Condition { return bare(&policy.NewNetwork{}) }

func hasNetwork(past []Access, ip netip.Addr) bool {
	return slices.ContainsFunc(past, func(a Access) bool { return address.SameNetwork(ip, a.IP) })
}

func historyEvidence(what string, isNew truth) string {
	if isNew == yes {
		return what + " is new for this user"
	}
	return what + " is in this user's history"
}

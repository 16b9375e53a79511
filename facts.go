package adaptauth

import (
	"context"
	"errors"
	"math"
	"net/netip"
	"slices"
	"sync"

	"go4.org/netipx"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/attack"
	"github.com/adaptauth/adaptauth/internal/country"
	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/memory"
	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/risk"
	"github.com/adaptauth/adaptauth/ledger"
)

// facts is what one call knows. Each fact is fetched when a condition first
// asks for it, and at most once, whether or not that succeeds. Its methods
// decide nothing and write to no store.
type facts struct {
	*setup
	ctx context.Context

	req       Request     // normalised
	user      naming.User // the forms of req.UserID
	wrappedIP netip.Addr  // the IPv6 address that req.IP came in, if it did

	isLive bool  // the request came without a time of its own
	parts  parts // what is read from the ledger, once anything is

	profileFact fact[Profile]
	threatFact  fact[Threat]
	historyFact fact[[]Access]
	view        view          // of the ledger
	siteChange  attack.Change // that this call was the first to see
	loginRisk   LoginRisk     // set once a rule has read it, even in a "what if" decision
	decidedOn   policy.Need   // what the real decisions have read, without the "what if" ones
	scratch

	failures []*SourceError // all so far
}

// scratch holds the buffers that one call leaves for the next to reuse.
type scratch struct {
	places        []keyedFact[netip.Addr, Location]
	others        []keyedFact[netip.Addr, Threat] // of addresses in the history
	answers       []keyedFact[*policy.Func, truth]
	entries       []Access     // for the in-memory store to fill
	tally         counts.Tally // what has been read from the ledger
	reads, writes []ledger.Op
	siteMembers   []ledger.Member
	habits        risk.Habits
}

type fact[T Profile | Threat | []Access] struct {
	value   T
	err     error
	fetched bool
}

type keyedFact[K comparable, T Location | Threat | truth] struct {
	key   K
	value T
	err   error
}

func findFact[K comparable, T Location | Threat | truth](known []keyedFact[K, T], key K) *keyedFact[K, T] {
	for i := range known {
		if known[i].key == key {
			return &known[i]
		}
	}
	return nil
}

// The policy asks through an interface, so facts cannot live on the stack.
var factsPool = sync.Pool{New: func() any { return new(facts) }}

func (f *facts) release() {
	clear(f.places)
	clear(f.others)
	clear(f.answers)
	f.places, f.others, f.answers, f.tally.Pages = f.places[:0], f.others[:0], f.answers[:0], nil
	*f = facts{scratch: f.scratch}
	factsPool.Put(f)
}

// failure notes an error from a source. It passes nil through.
func (f *facts) failure(source Source, err error) error {
	if err == nil {
		return nil
	}
	failure := &SourceError{source, err}
	f.failures = append(f.failures, failure)
	return failure
}

// isFrom reports whether the request's address, in either form, is in a set.
func (f *facts) isFrom(addresses *netipx.IPSet) bool {
	return addresses.Contains(f.req.IP) || f.wrappedIP.IsValid() && addresses.Contains(f.wrappedIP)
}

func (f *facts) profile() (*Profile, error) {
	if f.req.Profile != nil {
		return f.req.Profile, nil
	}
	if !f.profileFact.fetched && f.req.UserID != "" {
		profile, err := f.findProfile()
		if err == nil {
			err = profile.Risk.check()
		}
		f.profileFact = fact[Profile]{profile, f.failure(SourceDirectory, err), true}
	}
	return &f.profileFact.value, f.profileFact.err
}

// findProfile tries the other spellings of the user's ID before it treats the user as unknown,
// because an unknown user passes every deny list of groups.
func (f *facts) findProfile() (Profile, error) {
	profile, err := f.askDirectory(f.user.Normal, f.user.Given)
	if err == nil && !profile.known() && f.user.ID != f.user.Normal {
		profile, err = f.askDirectory(f.user.ID, f.user.ID)
	}
	if err == nil && !profile.known() && f.user.WithDomain != "" {
		profile, err = f.askDirectory(f.scheme.Normalize(f.user.WithDomain), f.user.WithDomain)
	}
	return profile, err
}

func (f *facts) askDirectory(normal, given string) (Profile, error) {
	ctx := f.ctx
	if !f.directoryBound && (given != normal || f.scheme != nil) {
		ctx = context.WithValue(ctx, spellingKey{}, spelling{normal, given, f.scheme})
	}
	return f.directory.Profile(ctx, normal)
}

// threat looks up the request's address in the threat feed. If it came wrapped in an IPv6 address,
// both are looked up, because a list may hold either.
func (f *facts) threat() (*Threat, error) {
	if !f.threatFact.fetched {
		threat, err := f.assess(f.req.IP)
		if f.wrappedIP.IsValid() {
			outer, outerErr := f.assess(f.wrappedIP)
			threat = threat.Merge(outer)
			if err == nil {
				err = outerErr
			}
		}
		f.threatFact = fact[Threat]{threat, f.failure(SourceThreats, err), true}
	}
	return &f.threatFact.value, f.threatFact.err
}

// threatOf looks up the request's address, or one from the history, in the threat feed.
func (f *facts) threatOf(ip netip.Addr) (*Threat, error) {
	if ip == f.req.IP {
		return f.threat()
	}
	if findFact(f.others, ip) == nil {
		threat, err := f.assess(ip)
		f.others = append(f.others, keyedFact[netip.Addr, Threat]{ip, threat, f.failure(SourceThreats, err)})
	}
	known := findFact(f.others, ip)
	return &known.value, known.err
}

func (f *facts) assess(ip netip.Addr) (Threat, error) {
	if address.IsPrivate(ip) || address.IsReserved(ip) {
		return Threat{}, nil
	}
	return f.threats.Assess(f.ctx, ip)
}

func (f *facts) history() ([]Access, error) {
	if !f.historyFact.fetched && f.req.UserID != "" {
		entries, err := f.readEverySpelling()
		f.historyFact = fact[[]Access]{entries, f.failure(SourceHistory, err), true}
	}
	return f.historyFact.value, f.historyFact.err
}

func (f *facts) readEverySpelling() ([]Access, error) {
	if f.memoryStore != nil && f.user.Normal == f.user.ID {
		f.entries = f.memoryStore.RecentAt(f.req.Time, f.user.ID, f.entries)
		return cleanEntries(f.entries)
	}
	var all []Access
	for _, id := range storedIDs(f.user) {
		entries, err := f.readHistory(id)
		if err != nil || f.user.Normal == f.user.ID {
			return entries, err
		}
		all = append(all, entries...)
	}
	return HistoryLimits{Depth: len(all), Retention: math.MaxInt64}.Apply(all, f.req.Time), nil
}

// readHistory always calls the store, even if the history has been fetched before.
func (f *facts) readHistory(userID string) ([]Access, error) {
	var entries []Access
	err := f.historyBreaker.Call(memory.At(f.ctx, f.req.Time), func(ctx context.Context) (err error) {
		entries, err = f.store.Recent(ctx, userID)
		return err
	})
	if err != nil {
		return nil, err
	}
	return cleanEntries(entries)
}

// cleanEntries unwraps IPv4 addresses that a store returns in a mapped, NAT64 or other IPv6 form.
// It also leaves out the entries that have been disowned.
func cleanEntries(entries []Access) ([]Access, error) {
	for i := range entries {
		entries[i].IP = address.Client(entries[i].IP)
		if !entries[i].IP.IsValid() {
			return nil, errors.New("an entry has no address")
		}
	}
	return history.Visible(entries), nil
}

// nowhere is the location of an address that is not looked up. It is never modified.
var nowhere Location

// locate returns the location of the request's address, or of one from the history.
func (f *facts) locate(ip netip.Addr) (*Location, error) {
	if !address.IsPrivate(ip) {
		return f.lookUp(ip)
	}
	if f.ground.Private {
		place, err := f.lookUp(ip)
		if err != nil || place.Country != "" {
			return place, err
		}
	}
	return f.lookUp(f.program.InternalIP)
}

func (f *facts) lookUp(ip netip.Addr) (*Location, error) {
	if f.geo == nil || !ip.IsValid() || address.IsPlaceless(ip) {
		return &nowhere, nil
	}
	known := findFact(f.places, ip)
	if known == nil {
		location, err := f.geo.Locate(f.ctx, ip)
		if err == nil {
			location.Country, err = country.Clean(location.Country)
		}
		f.places = append(f.places, keyedFact[netip.Addr, Location]{ip, location, f.failure(SourceGeo, err)})
		known = &f.places[len(f.places)-1]
	}
	return &known.value, known.err
}

// answerOf runs a caller's function.
func (f *facts) answerOf(test *policy.Func, p premise) (truth, error) {
	if known := findFact(f.answers, test); known != nil {
		return known.value, known.err
	}
	req := f.req
	req.CaptchaPassed = p.CaptchaPassed
	ok, err := test.Test.(policy.Test[Request])(f.ctx, req)
	result := policy.Of(ok)
	if errors.Is(err, ErrUnknown) {
		result, err = unknown, nil
	}
	err = f.failure(SourceFunc, err)
	f.answers = append(f.answers, keyedFact[*policy.Func, truth]{test, result, err})
	return result, err
}

// appendNew appends the items that list does not hold yet.
func appendNew[T comparable](list []T, items ...T) []T {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}

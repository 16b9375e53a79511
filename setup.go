package adaptauth

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/adaptauth/adaptauth/internal/absent"
	"github.com/adaptauth/adaptauth/internal/attack"
	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout/shield"
	"github.com/adaptauth/adaptauth/internal/memory"
	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/useragent"
	"github.com/adaptauth/adaptauth/ledger"
)

// A setup is a program and the sources that it reads. It is never modified once
// it is in use, so a decision sees the same one from start to end.
type setup struct {
	program *program
	scheme  *naming.Scheme
	store   HistoryStore
	threats ThreatFeed

	groupScheme *naming.Scheme // the scheme, but that it drops no domains

	// These are the store and the ledger, if they are the in-memory ones. Those never wait.
	memoryStore  *memory.Store[Access]
	memoryLedger *memory.Ledger

	// onceDeclared are the facts of every policy so far. A policy that drops one
	// must not have every login refused, while the program still sends it.
	onceDeclared map[FactName]bool

	ledger                        Ledger          // nil if there is none
	shield                        *shield.Shield  // nil for a ledger that never fails
	ledgerBreaker, historyBreaker *shield.Breaker // nil for a store that never waits; the same if the stores are
	waiters                       *shield.Waiters
	endings                       *atomic.Uint64 // of sessions, by this process
	watch                         *attack.Watch
	joint                         ledger.Joint[Access] // nil unless one round trip can reach both the history and the ledger
	retention                     time.Duration
	agents                        *useragent.Cache
	model                         Model

	geo          GeoResolver
	ground       GeoCoverage
	geoDescribed bool // ground is the resolver's own word, and not assumed

	directory      Directory
	people         DirectoryCoverage
	directoryBound bool // it has been given the scheme, and needs no hints
}

// longestRetention keeps every expiry within the years that stores can hold.
const longestRetention = 50 * 365 * 24 * time.Hour

const leastGuessKey = 16

// What a source is taken to cover if it does not say.
var (
	assumedGround = GeoCoverage{Country: true, Coordinates: true, ASN: true, Region: true}
	assumedPeople = DirectoryCoverage{Groups: true, GroupDNs: true, Risk: true, AnyAttribute: true}
)

// newSetup returns the parts that [Evaluator.Update] cannot replace.
func newSetup(cfg Config) (*setup, error) {
	scheme, err := naming.NewScheme(cfg.Normalize, cfg.UserDomains)
	switch {
	case err != nil:
		return nil, err
	case cfg.History != nil && absent.Is(cfg.History):
		return nil, errors.New("Config.History holds a nil pointer")
	case cfg.Ledger != nil && absent.Is(cfg.Ledger):
		return nil, errors.New("Config.Ledger holds a nil pointer")
	case len(cfg.GuessKey) > 0 && len(cfg.GuessKey) < leastGuessKey:
		return nil, fmt.Errorf("Config.GuessKey must have at least %d bytes, not %d", leastGuessKey, len(cfg.GuessKey))
	case cfg.LedgerRetention != 0 && (cfg.LedgerRetention < time.Second || cfg.LedgerRetention > longestRetention):
		return nil, fmt.Errorf("Config.LedgerRetention must be from a second to 50 years, not %v", cfg.LedgerRetention)
	}
	s := &setup{
		scheme: scheme, groupScheme: scheme.ForGroups(),
		store: cfg.History, ledger: cfg.Ledger, retention: cmp.Or(cfg.LedgerRetention, history.DefaultRetention),
		agents: useragent.NewCache(), ground: assumedGround, people: assumedPeople,
	}
	if s.store == nil {
		s.store = memory.NewStore[Access](HistoryLimits{}.orDefaults())
	}
	if s.ledger == nil {
		s.ledger, _ = s.store.(Ledger)
	}
	s.memoryStore, _ = s.store.(*memory.Store[Access])
	switch l := s.ledger.(type) {
	case *memory.Ledger:
		s.memoryLedger = l
	case *memory.Store[Access]:
		s.memoryLedger = l.Ledger
	}
	if _, isImmediate := s.ledger.(ledger.Immediate); s.ledger != nil && s.memoryLedger == nil && !isImmediate {
		s.shield = shield.New(s.ledger)
		s.ledgerBreaker = s.shield.Breaker
	}
	if s.historyBreaker = s.ledgerBreaker; s.memoryStore != nil {
		s.historyBreaker = nil
	} else if cfg.Ledger != nil || s.ledgerBreaker == nil {
		s.historyBreaker = new(shield.Breaker)
	}
	s.endings = new(atomic.Uint64)
	s.waiters, s.watch = new(shield.Waiters), new(attack.Watch)
	if both, ok := s.store.(ledger.Joint[Access]); ok && both.Joins(s.store, s.ledger) {
		s.joint = both
	}
	return s, nil
}

// correcting returns a clock that the stores have checked, if they can. Redis and
// PostgreSQL do, so that one replica's wrong clock does no harm to the others.
func (s *setup) correcting(clock func() time.Time) func() time.Time {
	type corrector interface{ CorrectTime(time.Time) time.Time }
	store, corrects := s.ledger.(corrector)
	if !corrects {
		store, corrects = s.store.(corrector)
	}
	if !corrects {
		return clock
	}
	return func() time.Time { return store.CorrectTime(clock()) }
}

func (s *setup) setPolicy(source Policy) {
	s.program = compile(source, s.scheme)
	declared := map[FactName]bool{}
	maps.Copy(declared, s.onceDeclared)
	for name := range source.Facts {
		declared[name] = true
	}
	s.onceDeclared = declared
}

func (s *setup) setGeo(geo GeoResolver) {
	s.geo = geo
	s.ground = assumedGround
	described, ok := geo.(interface{ Coverage() GeoCoverage })
	if ok {
		s.ground = described.Coverage()
	}
	s.geoDescribed = ok
}

func (s *setup) setDirectory(directory Directory) (err error) {
	s.directory = directory
	s.people = assumedPeople
	if described, ok := directory.(interface{ Coverage() DirectoryCoverage }); ok {
		s.people = described.Coverage()
	}
	bindable, ok := directory.(schemeFollower)
	if ok {
		s.directory, err = bindable.follow(s.scheme)
	}
	s.directoryBound = ok
	return err
}

// A gap is something that a rule needs, and its sources can never give.
type gap struct {
	source   Source
	what     string // follows "needs"
	severity severity
}

type severity uint8

const (
	refuse severity = iota
	warn            // for a gap that leaves the rule of some use, or that policies in use may have
)

// gapsIn returns the gaps that some needs meet in a source that is there.
func (s *setup) gapsIn(needs policy.Need) (gaps []gap) {
	const geo, directory = ", and the geolocation source has none", ", and the directory gives none"
	for _, row := range []struct {
		need    policy.Need
		missing bool
		gap
	}{
		{policy.NeedCountry, !s.ground.Country, gap{SourceGeo, "countries" + geo, refuse}},
		{policy.NeedRegion, !s.ground.Region, gap{SourceGeo, "region codes" + geo + ": use a city database that has them", refuse}},
		{policy.NeedCoordinates, !s.ground.Coordinates, gap{SourceGeo, "coordinates" + geo + ": use a city database", refuse}},
		{policy.NeedASN, !s.ground.ASN, gap{SourceGeo, "network owners" + geo + ": add an ASN database", refuse}},
		{policy.NeedGroups, !s.people.Groups, gap{SourceDirectory, "groups" + directory, warn}},
		{policy.NeedGroupDNs, s.people.Groups && !s.people.GroupDNs, gap{SourceDirectory, "groups' DNs" + directory, warn}},
		{policy.NeedRisk, !s.people.Risk, gap{SourceDirectory, "risk scores" + directory, warn}},
	} {
		if row.missing && needs&row.need != 0 {
			gaps = append(gaps, row.gap)
		}
	}
	return gaps
}

// absentSources returns the sources that some needs call for, and that are not there.
func (s *setup) absentSources(needs policy.Need) (gaps []gap) {
	for _, row := range []struct {
		need   policy.Need
		absent bool
		gap
	}{
		{policy.NeedProfile, s.directory == nil, gap{SourceDirectory, "a directory of users, and none is set", refuse}},
		{policy.NeedThreats, s.threats == nil, gap{SourceThreats, "a threat feed, and none is set", refuse}},
		{policy.NeedGeo, s.geo == nil, gap{SourceGeo, "a geolocation source, and none is set", refuse}},
		{policy.NeedLedger, s.ledger == nil, gap{SourceLedger, "a ledger, and the history store is not one: set Config.Ledger", refuse}},
	} {
		if row.absent && needs&row.need != 0 {
			gaps = append(gaps, row.gap)
		}
	}
	return gaps
}

// gapFor finds what a leaf's needs cannot express: a category that no list has, say.
func (s *setup) gapFor(leaf policy.Leaf) *gap {
	switch l := leaf.(type) {
	case *policy.ThreatCategory:
		return s.categoryGap(l.Categories)
	case *policy.Travel:
		return s.categoryGap(l.ExceptCategories)
	case *policy.ThreatAtLeast:
		if level, highest := ThreatLevel(l.Level), highestLevel(s.threats); highest < level {
			return &gap{SourceThreats, fmt.Sprintf("a threat list of the level %s, and the highest on offer is %s", level, highest), warn}
		}
	case *policy.Attribute:
		isWanted := func(name string) bool { return anySpelling.In(l.Names, name) }
		if !s.people.AnyAttribute && !slices.ContainsFunc(s.people.Attributes, isWanted) {
			what := fmt.Sprintf("the attribute %s, and the directory gives none of that name", safetext.Quote(l.Spelling))
			return &gap{SourceDirectory, what, warn}
		}
	}
	return nil
}

// gaps finds the rules that these sources can never settle, in whole or in part.
func (s *setup) gaps(wanted severity) (problems []Problem) {
	for _, r := range s.program.Rules {
		gaps := append(s.absentSources(r.Needs), s.gapsIn(r.Needs)...)
		for leaf := range r.When.Leaves() {
			if g := s.gapFor(leaf); g != nil {
				gaps = append(gaps, *g)
			}
		}
		for _, g := range gaps {
			if g.severity == wanted {
				problem := problemIn(r, "needs "+g.what)
				problem.Missing = g.source
				problems = appendNew(problems, problem)
			}
		}
	}
	return problems
}

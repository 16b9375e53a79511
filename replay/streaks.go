package replay

import (
	"maps"
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
)

// A party is a person or a subscriber.
type party interface{ uint32 | netip.Prefix }

func subscriberOf(ip netip.Addr) netip.Prefix { return address.Subscriber(address.Client(ip)).Masked() }

func nameOfSubscriber(network netip.Prefix) string {
	if network.IsSingleIP() {
		return network.Addr().String()
	}
	return network.String()
}

// streaks follow the runs of failures that have one party in common, in time
// order. A streak ends when more than the gap passes without a failure.
type streaks[K party, Notes any] struct {
	gap   time.Duration
	ended func(K, *streak[Notes]) // may be nil

	open      map[K]*streak[Notes]
	nextSweep time.Time
	begun     int
}

type streak[Notes any] struct {
	from, to time.Time
	failures int
	order    int // among all streaks, by their first failures
	notes    Notes
}

func newStreaks[K party, Notes any](gap time.Duration, ended func(K, *streak[Notes])) *streaks[K, Notes] {
	return &streaks[K, Notes]{gap: gap, ended: ended, open: map[K]*streak[Notes]{}}
}

// current returns the party's streak, or nil if it has none at that time.
func (s *streaks[K, Notes]) current(key K, when time.Time) *streak[Notes] {
	run := s.open[key]
	if run != nil && when.Sub(run.to) > s.gap {
		s.end(key, run)
		return nil
	}
	return run
}

// fail counts a failure, and returns the streak that it is part of.
func (s *streaks[K, Notes]) fail(key K, when time.Time) *streak[Notes] {
	if when.After(s.nextSweep) {
		s.sweep(when)
	}
	run := s.current(key, when)
	if run == nil {
		s.begun++
		run = &streak[Notes]{from: when, order: s.begun}
		s.open[key] = run
	}
	run.to = when
	run.failures++
	return run
}

// sweep makes a new map, since going through one takes as long as when it was fullest.
func (s *streaks[K, Notes]) sweep(now time.Time) {
	for key := range s.open {
		s.current(key, now)
	}
	s.open, s.nextSweep = maps.Collect(maps.All(s.open)), now.Add(s.gap)
}

func (s *streaks[K, Notes]) end(key K, run *streak[Notes]) {
	delete(s.open, key)
	if s.ended != nil {
		s.ended(key, run)
	}
}

func (s *streaks[K, Notes]) endAll() {
	for key, run := range s.open {
		s.end(key, run)
	}
}

// A spread counts failures by the other party. Most streaks have only one, and need no map.
type spread[Other party] struct {
	first   Other
	ofFirst int
	rest    map[Other]int
}

func (s *spread[Other]) add(other Other) {
	switch {
	case s.size() == 0 || other == s.first:
		s.first = other
		s.ofFirst++
	case s.rest == nil:
		s.rest = map[Other]int{other: 1}
	default:
		s.rest[other]++
	}
}

func (s *spread[Other]) of(other Other) int {
	if other == s.first {
		return s.ofFirst
	}
	return s.rest[other]
}

func (s *spread[Other]) remove(other Other) {
	if other == s.first {
		s.ofFirst = 0
	}
	delete(s.rest, other)
}

func (s *spread[Other]) size() int { return min(s.ofFirst, 1) + len(s.rest) }

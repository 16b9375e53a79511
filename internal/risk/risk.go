// Package risk scores how unusual a login is for its user.
//
// A login is compared with the user's [Habits] at several levels, from the exact
// address to the country and from the exact user agent to the system. That gives
// a [Vector] of features, a [Model] sums small trees over it, and the sum's rank
// among honest logins is the score. Package learn fits the model.
//
// The score never falls when a login becomes stranger. Every feature that
// depends on the login rises with strangeness, with anything new above anything
// familiar and anything missing at the top, and no tree falls as one of them rises.
package risk

import (
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/useragent"
)

// What is kept of each user's habits.
const (
	MaxAddresses = 20
	MaxAgents    = 10
	Retention    = 90 * 24 * time.Hour
)

// A Place is what the databases say of an address. Each zero field is unknown.
type Place struct {
	Country, Region, City string
	ASN                   uint32
}

// HasPlace reports whether an address is looked up for its [Place], in scoring
// and in training alike. No other address stands in for a private one.
func HasPlace(ip netip.Addr, sourcePlacesPrivate bool) bool {
	return !address.IsPlaceless(ip) && (sourcePlacesPrivate || !address.IsPrivate(ip))
}

// A Login is what is scored. Its address is neither IPv4-mapped nor zoned.
type Login struct {
	IP    netip.Addr
	Place Place
	Agent useragent.Agent
	Time  time.Time
}

// Habits are what a user has logged in with, in any order. Entries past
// [MaxAddresses] and [MaxAgents] are not read.
type Habits struct {
	Addresses []SeenAddress
	Agents    []SeenAgent
}

func (h *Habits) addresses() []SeenAddress { return h.Addresses[:min(len(h.Addresses), MaxAddresses)] }
func (h *Habits) agents() []SeenAgent      { return h.Agents[:min(len(h.Agents), MaxAgents)] }

// A SeenAddress is an address of a user's, placed with today's databases.
type SeenAddress struct {
	IP    netip.Addr
	Place Place
	Count int       // how many logins came from it
	Time  time.Time // the latest
}

// Is reports whether an address counts as this one, as all of an IPv6 /64 do.
func (s *SeenAddress) Is(ip netip.Addr) bool { return address.SameSubscriber(s.IP, ip) }

// A SeenAgent is a user agent of a user's.
type SeenAgent struct {
	Agent useragent.Agent
	Count int
	Time  time.Time
}

// Add notes a login that is no earlier than the others, as the ledger would.
// It keeps the entries newest first.
func (h *Habits) Add(login *Login) {
	h.Expire(login.Time)

	from := SeenAddress{IP: login.IP, Place: login.Place, Count: 1, Time: login.Time}
	at := slices.IndexFunc(h.Addresses, func(seen SeenAddress) bool { return seen.Is(login.IP) })
	if at >= 0 {
		from.Count += h.Addresses[at].Count
	}
	h.Addresses = putFirst(h.Addresses, from, at, MaxAddresses)

	if login.Agent.IsZero() {
		return
	}
	agent := SeenAgent{Agent: login.Agent, Count: 1, Time: login.Time}
	at = slices.IndexFunc(h.Agents, func(seen SeenAgent) bool { return seen.Agent.Exact == login.Agent.Exact })
	if at >= 0 {
		agent.Count += h.Agents[at].Count
	}
	h.Agents = putFirst(h.Agents, agent, at, MaxAgents)
}

// Expire drops the entries that the ledger no longer has at a time.
func (h *Habits) Expire(now time.Time) {
	cutoff := now.Add(-Retention)
	h.Addresses = slices.DeleteFunc(h.Addresses, func(seen SeenAddress) bool { return !seen.Time.After(cutoff) })
	h.Agents = slices.DeleteFunc(h.Agents, func(seen SeenAgent) bool { return !seen.Time.After(cutoff) })
}

// putFirst puts an entry at the start of a list, in place of the one at an index if that is not negative.
func putFirst[T any](list []T, entry T, at, limit int) []T {
	if at >= 0 {
		list = slices.Delete(list, at, at+1)
	}
	return slices.Insert(list[:min(len(list), limit-1)], 0, entry)
}

// A Lack is the kinds of fact that a user's habits have none of. Scores with
// different lacks are not alike, so each is ranked among its own kind.
type Lack uint8

// The kinds of fact, which can be combined.
const (
	NoAgents Lack = 1 << iota
	NoOwners
	NoPlaces

	Lacks = 8 // how many combinations there are
)

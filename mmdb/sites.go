package mmdb

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"go4.org/netipx"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/address"
)

// A siteTable is a text file of networks and their places.
type siteTable struct {
	sites    []site // by first address, each before those within it
	coverage adaptauth.GeoCoverage
}

type site struct {
	network netipx.IPRange
	place   *adaptauth.Location
	line    int
	parent  int // the index of the smallest site around this one, or noSite
}

const (
	noSite = -1

	// maxNesting is as deep as prefixes can lie within each other. It bounds a look-up.
	maxNesting = 129
)

// newSiteTable reports each site that contradicts another to fault.
func newSiteTable(sites []site, fault func(line int, err error)) *siteTable {
	slices.SortFunc(sites, func(a, b site) int {
		if a.network.From() != b.network.From() {
			return a.network.From().Compare(b.network.From())
		}
		return cmp.Or(b.network.To().Compare(a.network.To()), cmp.Compare(a.line, b.line))
	})
	t := &siteTable{sites: sites[:0]}
	around := []int{noSite} // the sites that hold the current one, outermost first
	for _, s := range sites {
		for len(around) > 1 && !t.sites[around[len(around)-1]].network.Contains(s.network.From()) {
			around = around[:len(around)-1]
		}
		s.parent = around[len(around)-1]
		var parent site
		if s.parent != noSite {
			parent = t.sites[s.parent]
		}
		switch {
		case parent.network == s.network && parent.place == s.place:
		case parent.network == s.network:
			fault(s.line, fmt.Errorf("line %d gives this network another location", parent.line))
		case s.parent != noSite && !parent.network.Contains(s.network.To()):
			fault(s.line, fmt.Errorf("this range and that of line %d overlap, and neither holds the other", parent.line))
		case len(around) > maxNesting:
			fault(s.line, fmt.Errorf("this range lies within more than %d others", maxNesting-1))
		default:
			around = append(around, len(t.sites))
			t.add(s)
		}
	}
	return t
}

func (t *siteTable) add(s site) {
	t.sites = append(t.sites, s)
	t.coverage = coverageOfBoth(t.coverage, adaptauth.GeoCoverage{
		Country:     s.place.Country != "",
		Region:      s.place.Region != "",
		Coordinates: hasPoint(s.place.Coordinates),
		Private:     s.place.Country != "" && s.isPrivate(),
	})
}

// isPrivate is false for a wide network, such as 0.0.0.0/0, that only happens to hold private ones.
func (s *site) isPrivate() bool {
	return address.IsPrivate(s.network.From()) && address.IsPrivate(s.network.To())
}

// locate returns the place of the smallest network that holds a clean address.
func (t *siteTable) locate(ip netip.Addr) adaptauth.Location {
	after, _ := slices.BinarySearchFunc(t.sites, ip, func(s site, ip netip.Addr) int {
		return cmp.Or(s.network.From().Compare(ip), -1)
	})
	at := after - 1
	for at != noSite && !t.sites[at].network.Contains(ip) {
		at = t.sites[at].parent
	}
	if at == noSite || address.IsPrivate(ip) && !t.sites[at].isPrivate() {
		return adaptauth.Location{}
	}
	return *t.sites[at].place
}

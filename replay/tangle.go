package replay

import (
	"hash/maphash"
	"net/netip"
	"slices"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout"
)

// A knot is a network at which so many users have rows of some kind that one's logins can decide another's.
type knot struct {
	width  lockout.Width
	users  int
	counts func(*row) bool
}

// tangled marks, by person, those whose logins must be decided together in the
// log's order, since a rule counts by their network.
func (p *people) tangled(log *Log, trials []*trial) []bool {
	isTangled := make([]bool, len(p.ids))
	countsByAddress := false
	for _, t := range trials {
		for _, c := range t.ledger.outline.Counters {
			countsByAddress = countsByAddress || c.Of == lockout.TriesFrom
			if c.Of == lockout.FailedUsers {
				p.markTangled(log, knot{c.Width, c.AtLeast, (*row).isFailure}, isTangled)
			}
		}
	}
	if countsByAddress {
		subscriber := lockout.Width{IPv4: lockout.NarrowestIPv4, IPv6: lockout.NarrowestIPv6}
		p.markTangled(log, knot{subscriber, 2, func(*row) bool { return true }}, isTangled)
	}
	return isTangled
}

// markTangled goes by digests of networks. Two that share one only mark more people.
func (p *people) markTangled(log *Log, k knot, isTangled []bool) {
	seed := maphash.MakeSeed()
	networkOf := func(r *row) uint32 {
		network := k.width.Around(address.Client(netip.AddrFrom16(r.ip)))
		return uint32(maphash.Comparable(seed, network.Masked().Addr().As16()))
	}
	var visits []uint64 // a network, and then a person
	for i := range log.rows {
		if r := &log.rows[i]; k.counts(r) {
			visits = append(visits, uint64(networkOf(r))<<32|uint64(p.of[r.user]))
		}
	}
	slices.Sort(visits)
	visits = slices.Compact(visits)
	isHot := map[uint32]bool{}
	for i := k.users - 1; i < len(visits); i++ {
		if network := visits[i] >> 32; network == visits[i+1-k.users]>>32 {
			isHot[uint32(network)] = true
		}
	}
	for i := 0; i < len(log.rows) && len(isHot) > 0; i++ {
		r := &log.rows[i]
		person := p.of[r.user]
		isTangled[person] = isTangled[person] || isHot[networkOf(r)]
	}
}

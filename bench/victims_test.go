package bench

import (
	"hash/crc32"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
)

// victims picks users who logged in between two times, all equally likely, and returns one such login of each.
func victims(random *rand.Rand, customers []visit, count int, from, to time.Time) (logins []visit) {
	byUser := map[string][]visit{}
	var users []string
	for _, v := range customers {
		if v.who == honest && v.password == "right" && !v.time.Before(from) && v.time.Before(to) {
			if byUser[v.user] == nil {
				users = append(users, v.user)
			}
			byUser[v.user] = append(byUser[v.user], v)
		}
	}
	for _, i := range random.Perm(len(users))[:count] {
		own := byUser[users[i]]
		logins = append(logins, own[random.IntN(len(own))])
	}
	return logins
}

// Neighbours stand in for a service that rents out home and mobile addresses by country.
type neighbours struct {
	countryOf map[netip.Addr]adaptauth.CountryCode
	byCountry map[adaptauth.CountryCode][]netip.Addr
}

func neighboursOf(b *testing.B, geo adaptauth.GeoResolver, customers []visit) neighbours {
	n := neighbours{map[netip.Addr]adaptauth.CountryCode{}, map[adaptauth.CountryCode][]netip.Addr{}}
	for _, v := range customers {
		if _, isSeen := n.countryOf[v.ip]; !isSeen {
			location, err := geo.Locate(b.Context(), v.ip)
			require.NoError(b, err)
			n.countryOf[v.ip] = location.Country
			n.byCountry[location.Country] = append(n.byCountry[location.Country], v.ip)
		}
	}
	return n
}

// addresses picks customers' addresses in the country of a visit. The first is the same whatever the count.
func (n neighbours) addresses(v visit, count int) (picked []netip.Addr) {
	random := rand.New(rand.NewPCG(*seed, uint64(crc32.ChecksumIEEE([]byte(v.user)))))
	all := n.byCountry[n.countryOf[v.ip]]
	for range count {
		picked = append(picked, all[random.IntN(len(all))])
	}
	return picked
}

func readCustomers(b *testing.B) []visit {
	return slices.DeleteFunc(readShop(b), func(v visit) bool { return v.who.isAttacker() })
}

func inOrder(lists ...[]visit) []visit {
	all := slices.Concat(lists...)
	slices.SortStableFunc(all, func(x, y visit) int { return x.time.Compare(y.time) })
	return all
}

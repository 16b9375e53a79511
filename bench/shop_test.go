package bench

import (
	"fmt"
	"hash/crc32"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// An actor is the simulator's label for whoever made an attempt. Only the measuring sees it.
type actor string

const (
	honest  actor = "honest"
	stale   actor = "stale"   // a client that retries an old password
	burst   actor = "burst"   // stuffing from one address
	botnet  actor = "botnet"  // the same from home addresses, for six hours
	slow    actor = "slow"    // the same, for two weeks
	cloud   actor = "cloud"   // one guess at each of many real names, from hosting networks
	stealer actor = "stealer" // has the password, the victim's user agent and an address nearby
	adapter actor = "adapter" // has read the recipe
	cover   actor = "cover"   // the same, logging in to an account of his own
)

func (a actor) isAttacker() bool { return a != honest && a != stale }

// A visit is one attempt at the simulated shop's password page.
type visit struct {
	time                time.Time
	ip                  netip.Addr
	user, agent, device string
	password            string // "right", "wrong", or a name for a wrong one that can recur
	who                 actor
}

func readShop(b *testing.B) (visits []visit) {
	for _, row := range readRealLog(b, "logins/site.csv.gz", "time", "user", "ip", "user_agent", "device", "password", "who") {
		when, err := time.Parse(time.RFC3339, row[0])
		require.NoError(b, err)
		visits = append(visits, visit{when, netip.MustParseAddr(row[2]), row[1], row[3], row[4], row[5], actor(row[6])})
	}
	return visits
}

// isAmong picks so many names in ten, the same ones in every run.
func isAmong(name string, inTen uint32) bool { return crc32.ChecksumIEEE([]byte(name))%10 < inTen }

// aTenth keeps one account in ten, with its mistyped names.
func aTenth(visits []visit, attacksToo bool) []visit {
	return slices.DeleteFunc(slices.Clone(visits), func(v visit) bool {
		account, _, _ := strings.Cut(v.user, "x")
		return (attacksToo || !v.who.isAttacker()) && !isAmong(account, 1)
	})
}

// tenTimes adds nine copies of each account, a little later and on a network nearby.
func tenTimes(visits []visit, attacksToo bool) []visit {
	all := slices.Grow(slices.Clone(visits), 9*len(visits))
	for _, v := range visits {
		if v.who.isAttacker() && !attacksToo {
			continue
		}
		for n := 1; n < 10; n++ {
			all = append(all, v.copyNumber(n))
		}
	}
	slices.SortStableFunc(all, func(x, y visit) int { return x.time.Compare(y.time) })
	return all
}

func (v visit) copyNumber(n int) visit {
	v.user = fmt.Sprint(n, v.user)
	if v.device != "" {
		v.device = fmt.Sprint(n, v.device)
	}
	if v.who.isAttacker() {
		v.time = v.time.Add(time.Duration(n) * time.Second)
	} else {
		v.time = v.time.Add(time.Duration(n) * 13 * time.Minute)
	}
	if v.who != burst {
		address, network := v.ip.AsSlice(), 5
		if v.ip.Is4() {
			network = 2
		}
		address[network] ^= byte(n)
		v.ip, _ = netip.AddrFromSlice(address)
	}
	return v
}

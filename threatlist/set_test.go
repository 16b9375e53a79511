package threatlist

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go4.org/netipx"

	"github.com/adaptauth/adaptauth/internal/textfile"
)

func TestASetHoldsExactlyItsRanges(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	edge := func() byte { return []byte{0, 1, 127, 128, 254, 255, byte(random.UintN(256))}[random.IntN(7)] }
	for _, size := range []int{0, 1, 2, 9, 100, 600} {
		var (
			builder setBuilder
			ranges  []netipx.IPRange
		)
		probes := []netip.Addr{netip.IPv4Unspecified(), netip.MustParseAddr("255.255.255.255"), netip.IPv6Unspecified(), {}}
		for i := range size {
			from := netip.AddrFrom4([4]byte{edge(), edge(), edge(), edge()})
			if i%3 == 2 {
				from = netip.AddrFrom16([16]byte{0xfe, edge(), 7: edge(), 8: edge(), 15: edge()})
			}
			r := netipx.IPRangeFrom(from, netipx.PrefixLastIP(netip.PrefixFrom(from, from.BitLen()*(3+random.IntN(10))/12)))
			builder.add(r)
			ranges = append(ranges, r)
			probes = append(probes, r.From().Prev(), r.From(), r.To(), r.To().Next())
		}
		set, _ := builder.finish()
		for _, ip := range probes {
			want := slices.ContainsFunc(ranges, func(r netipx.IPRange) bool { return r.Contains(ip) })
			require.Equal(t, want, set.contains(ip), "%v among %d ranges", ip, size)
		}
	}
}

func TestAWrappedEntryListsItsIPv4Form(t *testing.T) {
	for entry, want := range map[string]bool{
		"64:ff9b::175.16.199.5": true, "64:ff9b::175.16.199.0/120": true, "2002:af10:c705::/48": true,
		"2002:af10:c700::/40": true, "2001:0:4136:e378:8000:63bf:50ef:38fa": true,
		"2002::/16": false, "64:ff9b::/96": false, "2000::/3": false,
	} {
		feed := open(t, List{Data: []byte(entry + "\n")})
		assert.Equal(t, want, listed(t, feed, "175.16.199.5"), entry)
		assert.False(t, listed(t, feed, "175.16.200.5"), entry)
		assert.True(t, listed(t, feed, strings.Split(entry, "/")[0]), entry)
		assert.Equal(t, 1, feed.Status()[0].Entries, entry)
	}
}

func TestAWrappedAddressIsListedByItsIPv4Form(t *testing.T) {
	feed := open(t, List{Data: []byte("175.16.199.5\n10.0.0.0/8\n")})
	for ip, want := range map[string]bool{
		"64:ff9b::175.16.199.5": true, "2002:af10:c705::1": true, "2001:0:4136:e378:8000:63bf:50ef:38fa": true,
		"64:ff9b::175.16.199.6": false, "64:ff9b::10.0.0.5": false,
	} {
		assert.Equal(t, want, listed(t, feed, ip), ip)
	}
}

func TestARangeTakesTheSameRoomWhateverItsEnds(t *testing.T) {
	var list strings.Builder
	for i := range 1000 {
		fmt.Fprintf(&list, "2a00:%x::1-2a00:%[1]x:ffff:ffff:ffff:ffff:ffff:fffe\n", i)
	}
	feed := open(t, List{Data: []byte(list.String())})
	assert.Len(t, feed.sources[0].current.Load().addresses.ipv6, 1000)
	assert.True(t, listed(t, feed, "2a00:7:8000::"))
	assert.False(t, listed(t, feed, "2a00:7::"))
}

func TestLimitsEndTheReading(t *testing.T) {
	const limit = 16_000 // 1,000 items, and 250 IPv6 entries
	for text, want := range map[string]string{
		strings.Repeat("#\n", 1001):                   "limit of 1,000 lines",
		strings.Repeat("1.1.1.1 ", 1001) + "\n\n":     "limit of 1,000 lines",
		`{"a":[` + strings.Repeat("0,", 1000) + "0]}": "limit of 1,000 lines or values",
		strings.Repeat("::1\n", 300):                  "limit of 250 IPv6 entries",
		"ip" + strings.Repeat(",c", 500_000) + "\n":   "line 1: the row has 500,001 columns",
	} {
		err := (&tally{limit: limit}).readLines(textfile.LinesOf(strings.NewReader(text)))
		assert.ErrorContains(t, err, want)
	}
	_, err := parse(strings.NewReader(strings.Repeat("x\n", 2*maxSkipped)), defaultMaxSize, 0)
	assert.ErrorContains(t, err, fmt.Sprint(maxSkipped+1, " lines cannot be read"))
}

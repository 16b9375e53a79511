package address

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		" 192.0.2.1\t": "192.0.2.1", "192.0.2.1:49153": "192.0.2.1", "[2001:db8::1]:443": "2001:db8::1", "[2001:db8::1]": "2001:db8::1",
		"2001:db8::1:443": "2001:db8::1:443", "::ffff:192.0.2.1": "192.0.2.1", "[::ffff:192.0.2.1]:80": "192.0.2.1", "fe80::1%eth0": "fe80::1",
	} {
		got, err := Parse(text)
		require.NoError(t, err)
		assert.Equal(t, want, got.String())
	}
	for _, text := range []string{"", "[", "[]", "example.com", "192.0.2", "192.0.2.256", "192.0.2.1:x", "192.0.2.1:99999", "192.0.2.0/24", "3221225985"} {
		_, err := Parse(text)
		assert.ErrorContains(t, err, "is not an IP address", text)
	}
	_, err := Parse("150.164.225.030")
	assert.ErrorContains(t, err, "ambiguous")
}

func TestParseRange(t *testing.T) {
	for text, want := range map[string]string{
		"192.0.2.7": "192.0.2.7-192.0.2.7", "192.0.2.7/24": "192.0.2.0-192.0.2.255", "192.0.2.1 - 192.0.2.9": "192.0.2.1-192.0.2.9",
	} {
		got, err := ParseRange(text)
		require.NoError(t, err)
		assert.Equal(t, want, got.String())
	}
	for text, want := range map[string]string{
		"192.0.2.9-192.0.2.1": "backwards", "192.0.2.1-::1": "mixes", "192.0.2.1-9": "not an IP", "10.0.0.0/": "prefix length",
		"010.0.0.0/8": "ambiguous", "::ffff:1.2.3.4/24": "IPv4-mapped",
	} {
		_, err := ParseRange(text)
		assert.ErrorContains(t, err, want)
	}
}

func TestUnwrapped(t *testing.T) {
	for text, want := range map[string]string{
		"64:ff9b::192.0.2.0/120": "192.0.2.0-192.0.2.255", "2002:c000:207::/48": "192.0.2.7-192.0.2.7",
		"2001:0:4136:e378:8000:63bf:50ef:38fa": "175.16.199.5-175.16.199.5",

		"2002::/16": "", "64:ff9b::/96": "", "64:ff9b:1::/48": "", "2001::/32": "", "2001:0:4136:e378::/64": "", "::/0": "",
		"64:ff9b::10.0.0.0/104": "", "2001:db8::1": "", "192.0.2.1": "", "2002:c000::-2003::": "",
	} {
		r, err := ParseRange(text)
		require.NoError(t, err)
		got, wrapped := Unwrapped(r)
		if assert.Equal(t, want != "", wrapped, text) && wrapped {
			assert.Equal(t, want, got.String())
		}
	}
}

func TestTrimZeros(t *testing.T) {
	assert.Equal(t, "100.0.0.30/8", TrimZeros("100.000.0.030/08"))
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"192.0.2.1:80", "[::ffff:1.2.3.4%z]", "10.0.0.0/8", "1.1.1.1-1.1.1.09", "::ffff:0:0/96,::1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if ip, err := Parse(text); err == nil {
			require.Equal(t, Clean(ip), ip)
			require.Equal(t, Client(ip), Client(Client(ip)))
			again, err := Parse(ip.String())
			require.NoError(t, err)
			require.Equal(t, ip, again)
		}
		if r, err := ParseRange(text); err == nil {
			require.True(t, r.IsValid())
		}
		if set, err := ParseSet(text); err == nil {
			require.NotEmpty(t, set.Ranges())
		}
	})
}

// The prover tries one address between each two of these edges, so no answer may change anywhere else.
func TestSpecialHasEveryEdge(t *testing.T) {
	edges := map[netip.Addr]bool{}
	for _, r := range Special() {
		edges[r.From()], edges[r.To().Next()] = true, true
	}
	answers := func(ip netip.Addr) [3]bool { return [3]bool{IsPrivate(ip), IsReserved(ip), IsPlaceless(ip)} }
	for n := 1; n < 1<<16; n++ {
		high, low := byte(n>>8), byte(n)
		for _, ip := range []netip.Addr{
			netip.AddrFrom4([4]byte{high, low}), netip.AddrFrom4([4]byte{2: high, 3: low}),
			netip.AddrFrom16([16]byte{high, low}), netip.AddrFrom16([16]byte{14: high, 15: low}),
		} {
			if answers(ip) != answers(ip.Prev()) {
				assert.True(t, edges[ip], ip)
			}
		}
	}
}

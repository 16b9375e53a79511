package layout

import (
	"crypto/sha256"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The wanted bytes are spelled out from docs/formats.md. Stored ledgers depend on every one of them.
func TestFormatVersion1(t *testing.T) {
	digest := func(text string) string {
		sum := sha256.Sum256([]byte(text))
		return string(sum[:])
	}
	text := func(key [16]byte) string { return string(key[:]) }
	ann, ip := UserOf("ann"), netip.MustParseAddr("192.0.2.7")
	for kind, letter := range map[Kind]string{Failures: "f", Devices: "d", Logins: "l", Habits: "h", FailedAt: "x"} {
		assert.Equal(t, letter+digest("user:ann")[:15], text(ann.Key(kind)))
	}
	assert.Equal(t, digest("user:ann")[16:], ann.Name())

	mapped := strings.Repeat("\x00", 10) + "\xff\xff\xc0\x00\x02"
	assert.Equal(t, "a"+digest("network:" + mapped + "\x00\x18")[:15], text(NetworkKey(netip.PrefixFrom(ip, 24))))

	device, wantDevice := ann.Device("token"), digest("device:" + digest("user:ann") + "token")[:16]
	assert.Equal(t, []string{"k" + wantDevice, "t" + wantDevice}, []string{device.Name(Known), device.Name(Trusted)})

	zeros, subscriber := strings.Repeat("\x00", 8), digest("network:" + mapped + "\x07\x20")[:8]
	for pool, start := range map[Pool]string{
		Strangers(): "s" + zeros, Familiar(): "n" + zeros, device.Pool(): "d" + wantDevice[:8],
		Former(): "r" + zeros, Unverified(): "u" + zeros, Untrusted().For(MethodOf("code")): "k" + digest("method:code")[:8],
	} {
		from := NewAttempt("ann", "", "", ip, time.Time{})
		assert.Equal(t, start+"h"+subscriber, pool.PrefixFrom(Held, &from))
		assert.Equal(t, start+"f"+subscriber+"\x00\x00\x00\x00\x00\x00\x01\x02", Numbered(pool.PrefixFrom(Failed, &from), 258))
		assert.Len(t, Unique(pool.PrefixFrom(Failed, &from)), NameLength)
	}

	login := Login{IP: ip, Device: device, SecondFactor: true, Browser: "Firefox", System: "Linux", Application: "shop"}
	assert.Equal(t, "\x00\x00\x00\x00\x00\x00\x01\x02\xc0\x00\x02\x07", login.Name(time.UnixMicro(258)))
	assert.Equal(t, "\x01\x04\xc0\x00\x02\x07\x10"+wantDevice+"\x07Firefox\x05Linux\x04shop", login.Detail())
	assert.Equal(t, "\x02\x04\xc0\x00\x02\x07\x00\x00\x00\x00", (&Login{IP: ip, KnownDevice: true}).Detail())
}

func TestTheLongestDetailFitsAMember(t *testing.T) {
	long := strings.Repeat("x", 600)
	login := Login{IP: netip.MustParseAddr("2001:db8::1"), Device: Device{1}, Browser: long, System: long, Application: long}
	assert.LessOrEqual(t, len(login.Detail()), 255)
}

func FuzzParseLoginID(f *testing.F) {
	ann, bob := UserOf("ann"), UserOf("bob")
	f.Add(LoginID{1}.Text(&ann))
	f.Add(LoginID{1}.Text(&bob))
	f.Fuzz(func(t *testing.T, text string) {
		id, _, isAnns := ParseLoginID(&ann, text)
		require.Equal(t, text != "" && strings.ToLower(text) == id.Text(&ann), isAnns)
	})
}

func FuzzParseLogin(f *testing.F) {
	detail := (&Login{IP: netip.MustParseAddr("2001:db8::1"), Device: Device{1}, Browser: "b"}).Detail()
	for _, seed := range []string{"", detail, detail[:len(detail)-1], detail + "\x01x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, detail string) {
		if login, err := ParseLogin(detail); err == nil {
			again, err := ParseLogin(login.Detail())
			require.NoError(t, err)
			require.Equal(t, login.Detail(), again.Detail())
		}
	})
}

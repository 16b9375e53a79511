package binding

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var keys = Keys{[]byte("sixteen bytes, at the least")}

// The wanted bytes are spelled out from the comment on Keys. Browsers' registrations depend on every one of them.
func TestTheFormOfAStamp(t *testing.T) {
	const signed = "\x00\x00\x00\x00\x00\x00\x01\x02content"
	mac := hmac.New(sha256.New, keys[0])
	mac.Write([]byte("key:" + signed))
	stamp := base64.RawURLEncoding.EncodeToString(append([]byte(signed), mac.Sum(nil)[:16]...))
	assert.Equal(t, stamp, keys.Stamp(PublicKey, "content", time.UnixMicro(258)))
	for now, want := range map[int64]string{257: "content", 258: ""} {
		content, _ := keys.Open(PublicKey, stamp, time.UnixMicro(now))
		assert.Equal(t, want, content)
	}
}

func FuzzOpen(f *testing.F) {
	now := time.Unix(1, 0)
	for _, seed := range []string{"", "AAAA", keys.Stamp(ShortCookie, "id", now.Add(time.Hour)), keys.Stamp(Challenge, "other", now.Add(time.Hour))} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, stamp string) {
		if content, ok := keys.Open(ShortCookie, stamp, now); ok {
			require.Equal(t, "id", content, "only one stamp was made for this purpose")
		}
	})
}

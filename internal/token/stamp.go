package token

import (
	"crypto/subtle"
	"encoding/base64"
	"encoding/binary"
	"time"
)

// A Stamper signs text that a client carries and sends back.
//
// A stamp is, in base64url, its expiry in 8 bytes of Unix microseconds, its content, and the first MACBytes of an
// HMAC-SHA256 of its purpose and all that. Clients keep these, so a change must still read this form.
type Stamper struct {
	Keys     [][]byte // the first makes stamps, and all of them open stamps
	MACBytes int
}

const (
	timeBytes    = 8
	longestStamp = 2048 // a user's ID can have 1 KiB
)

// Stamp returns text that says some content until a time. Anybody can read it.
func (s Stamper) Stamp(purpose, content string, until time.Time) string {
	raw := append(binary.BigEndian.AppendUint64(nil, uint64(until.UnixMicro())), content...)
	mac := MAC(s.Keys[0], purpose, string(raw))
	return base64.RawURLEncoding.EncodeToString(append(raw, mac[:s.MACBytes]...))
}

// Open returns the content of a stamp, unless it is forged, has expired or was made for another purpose.
func (s Stamper) Open(purpose, stamp string, now time.Time) (content string, ok bool) {
	if len(stamp) > longestStamp {
		return "", false
	}
	raw, err := base64.RawURLEncoding.DecodeString(stamp)
	end := len(raw) - s.MACBytes
	if err != nil || end < timeBytes || now.UnixMicro() >= int64(binary.BigEndian.Uint64(raw)) {
		return "", false
	}
	for _, key := range s.Keys {
		if mac := MAC(key, purpose, string(raw[:end])); subtle.ConstantTimeCompare(mac[:s.MACBytes], raw[end:]) == 1 {
			return string(raw[timeBytes:end]), true
		}
	}
	return "", false
}

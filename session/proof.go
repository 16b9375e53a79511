package session

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/lockout/sessions"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/token"
)

// A proof is, in base64url: a byte with its version, the secret's generation in 4 bytes, the client
// that it was offered to in 8, its time in 8, and the first 18 bytes of an HMAC-SHA256 of all that
// with the user and the login. So an invented proof is refused without the store, and the store
// holds nothing from which a proof could be made. Clients keep these, so a change must still read this form.
//
// The proof of a bound session has its [layout.Binding] after the time, so no store is needed to hold it to its key.
const (
	proofVersion = 1
	plainBytes   = 1 + 4 + 8 + 8
	boundBytes   = plainBytes + len(layout.Binding{})
	macBytes     = 18
)

// A holder is the user and the login that a proof is for.
type holder struct {
	user    layout.User
	login   layout.LoginID
	boundTo layout.Binding // zero if its proofs need no key
}

func (h *holder) mac(key, signed []byte) [sha256.Size]byte {
	return token.MAC(key, "session:", string(h.user[:]), string(h.login[:]), string(signed))
}

func (h *holder) sign(key []byte, s *sessions.Secret) string {
	raw := binary.BigEndian.AppendUint32([]byte{proofVersion}, s.Generation)
	raw = binary.BigEndian.AppendUint64(append(raw, s.OfferedTo[:]...), uint64(s.Issued.UnixMicro()))
	if h.boundTo != (layout.Binding{}) {
		raw = append(raw, h.boundTo[:]...)
	}
	mac := h.mac(key, raw)
	return base64.RawURLEncoding.EncodeToString(append(raw, mac[:macBytes]...))
}

// verify also returns the key that the proof is bound to, if any.
func (h *holder) verify(keys [][]byte, proof string) (s sessions.Secret, boundTo layout.Binding, ok bool) {
	var raw [boundBytes + macBytes]byte
	signedBytes := base64.RawURLEncoding.DecodedLen(len(proof)) - macBytes
	if signedBytes != plainBytes && signedBytes != boundBytes {
		return s, boundTo, false
	}
	if n, err := base64.RawURLEncoding.Decode(raw[:], []byte(proof)); err != nil || n != signedBytes+macBytes || raw[0] != proofVersion {
		return s, boundTo, false
	}
	copy(boundTo[:], raw[plainBytes:signedBytes])
	s = sessions.Secret{
		Generation: binary.BigEndian.Uint32(raw[1:]), OfferedTo: sessions.Client(raw[5:]),
		Issued: time.UnixMicro(int64(binary.BigEndian.Uint64(raw[13:]))).UTC(),
	}
	return s, boundTo, slices.ContainsFunc(keys, func(key []byte) bool {
		mac := h.mac(key, raw[:signedBytes])
		return subtle.ConstantTimeCompare(mac[:macBytes], raw[signedBytes:][:macBytes]) == 1
	})
}

const longestAgent = 512

// clientOf takes an IPv6 /64 for one address, since a device changes the rest by itself.
func (h *holder) clientOf(ip netip.Addr, userAgent string) sessions.Client {
	subscriber := address.Subscriber(address.Client(ip)).Masked().Addr().As16()
	text := append(append(make([]byte, 0, 256), h.login[:]...), subscriber[:]...)
	digest := sha256.Sum256(append(text, safetext.Cut(userAgent, longestAgent)...))
	return sessions.Client(digest[:])
}

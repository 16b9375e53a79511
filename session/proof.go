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
const (
	proofVersion = 1
	signedBytes  = 1 + 4 + 8 + 8
	proofBytes   = signedBytes + 18
)

// A holder is the user and the login that a proof is for.
type holder struct {
	user  layout.User
	login layout.LoginID
}

func (h *holder) mac(key, signed []byte) [sha256.Size]byte {
	return token.MAC(key, "session:", string(h.user[:]), string(h.login[:]), string(signed))
}

func (h *holder) sign(key []byte, s *sessions.Secret) string {
	raw := binary.BigEndian.AppendUint32([]byte{proofVersion}, s.Generation)
	raw = binary.BigEndian.AppendUint64(append(raw, s.OfferedTo[:]...), uint64(s.Issued.UnixMicro()))
	mac := h.mac(key, raw)
	return base64.RawURLEncoding.EncodeToString(append(raw, mac[:proofBytes-signedBytes]...))
}

func (h *holder) verify(keys [][]byte, proof string) (s sessions.Secret, ok bool) {
	var raw [proofBytes]byte
	if len(proof) != proofBytes/3*4 {
		return s, false
	}
	if n, err := base64.RawURLEncoding.Decode(raw[:], []byte(proof)); err != nil || n != proofBytes || raw[0] != proofVersion {
		return s, false
	}
	s = sessions.Secret{
		Generation: binary.BigEndian.Uint32(raw[1:]), OfferedTo: sessions.Client(raw[5:]),
		Issued: time.UnixMicro(int64(binary.BigEndian.Uint64(raw[13:]))).UTC(),
	}
	return s, slices.ContainsFunc(keys, func(key []byte) bool {
		mac := h.mac(key, raw[:signedBytes])
		return subtle.ConstantTimeCompare(mac[:proofBytes-signedBytes], raw[signedBytes:]) == 1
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

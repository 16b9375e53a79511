package layout

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"net/netip"
	"time"
)

// A LoginID names one login: the time of its first step in 8 bytes, and then 4 bytes
// that tell it from others at that time. The zero value is none.
type LoginID [12]byte

// NewLoginID returns the ID of a login that starts at a time.
func NewLoginID(at time.Time, number uint32) (id LoginID) {
	binary.BigEndian.PutUint64(id[:], uint64(at.UnixMicro()))
	binary.BigEndian.PutUint32(id[8:], number)
	return id
}

// LoginIDFrom derives an ID for a login that was not given one when it started, such as one that an
// earlier release stored. The same login always gets the same ID.
func LoginIDFrom(at time.Time, ip netip.Addr) LoginID {
	address := ip.As16()
	return NewLoginID(at, crc32.ChecksumIEEE(address[:]))
}

// Time returns when the login started.
func (id LoginID) Time() time.Time {
	return time.UnixMicro(int64(binary.BigEndian.Uint64(id[:]))).UTC()
}

// Text returns the form that is shown to people, or "" for no ID. It is the ID followed by a 4-byte
// checksum of the ID and its user, in hexadecimal. The checksum catches a typo or another user's
// ID. It has no secret key, so anybody can make up a valid ID.
func (id LoginID) Text(user *User) string {
	if id == (LoginID{}) {
		return ""
	}
	digest := sha256.Sum256(append(append(append(make([]byte, 0, 64), "login:"...), user[:]...), id[:]...))
	return string(hex.AppendEncode(hex.AppendEncode(make([]byte, 0, 32), id[:]), digest[:4]))
}

// ParseLoginID reads what [LoginID.Text] returns for the same user. It reports whether
// the text has the form of an ID, and whether that is one of this user's.
func ParseLoginID(user *User, text string) (id LoginID, isWellFormed, isUsers bool) {
	if len(text) != 2*(len(id)+4) {
		return id, false, false
	}
	raw, err := hex.DecodeString(text)
	if err != nil {
		return id, false, false
	}
	id = LoginID(raw)
	return id, true, id.Text(user) == hex.EncodeToString(raw)
}

// The name of a member of an Exposure key is one of these, followed by a login's ID.
const (
	Unfinished = "u" // the login passed its first factor and not its second
	Disowned   = "d" // the user said that it was not hers; the member's time is when she did
	Copied     = "c" // a copy of its token or its session was seen
)

// Name returns the ID's name as a member, after a prefix.
func (id LoginID) Name(prefix string) string { return prefix + string(id[:]) }

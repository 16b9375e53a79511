package layout

import (
	"crypto/sha256"
	"encoding/binary"
	"math/rand/v2"
	"strings"

	"github.com/adaptauth/adaptauth/ledger"
)

// A Pool is the prefix of the names of the failures that count toward it. After it come one byte
// for the state, 8 bytes of the digest of the address (an IPv4 address or an IPv6 /64), and 8
// random bytes.
type Pool [9]byte

// Strangers is the pool of requests from unknown devices on unknown networks.
func Strangers() Pool { return Pool{'s'} }

// Familiar is the pool of requests from unknown devices on networks in the user's history.
func Familiar() Pool { return Pool{'n'} }

// Former is the pool of tokens that the user's devices once had. It is used for a day after an
// unlock.
func Former() Pool { return Pool{'r'} }

// Unverified is the pool of tokens that could not be looked up.
func Unverified() Pool { return Pool{'u'} }

// Untrusted is the pool that known devices share until they are trusted.
func Untrusted() Pool { return Pool{'k'} }

// A Method is the digest of a method's name. That of a password is zero.
type Method [8]byte

// MethodOf returns the digest of a method, or zero for "", which stands for a password.
func MethodOf(name string) Method {
	if name == "" {
		return Method{}
	}
	digest := sha256.Sum256(append(append(make([]byte, 0, 64), "method:"...), name...))
	return Method(digest[:])
}

// For returns the same pool for another method than the password.
func (p Pool) For(method Method) Pool {
	for i, b := range method {
		p[1+i] ^= b
	}
	return p
}

// AsFirstFactor returns the variant of a pool for a method that is used as a first factor.
// Passwords do not use it.
func (p Pool) AsFirstFactor() Pool {
	p[len(p)-1] ^= 1
	return p
}

// OfDevice reports whether a member is in the pool of some known device.
func OfDevice(name string) bool { return name[0] == 'd' || name[0] == 'k' }

// Pool returns the device's own pool.
func (d Device) Pool() Pool {
	pool := Pool{'d'}
	copy(pool[1:], d[:])
	return pool
}

// A State tells a failure from a reservation, which is held while an answer is being checked.
type State byte

// The states.
const (
	Failed State = 'f'
	Held   State = 'h'
)

// Has reports whether a member, in either state, is in the pool.
func (p *Pool) Has(name string) bool { return strings.HasPrefix(name, string(p[:])) }

// Prefix returns the name prefix of the pool's members in one state.
func (p *Pool) Prefix(state State) string { return string(p[:]) + string(rune(state)) }

// PrefixFrom narrows [Pool.Prefix] to the members from an attempt's IPv4 address or IPv6 /64.
func (p *Pool) PrefixFrom(state State, a *Attempt) string {
	return string(p[:]) + string(rune(state)) + string(a.subscriber[:8])
}

// Numbered returns a prefix, followed by the 8 bytes of a number.
func Numbered(prefix string, number uint64) string {
	return string(binary.BigEndian.AppendUint64(append(make([]byte, 0, 32), prefix...), number))
}

// Unique returns a prefix, followed by 8 bytes at random.
func Unique(prefix string) string { return Numbered(prefix, rand.Uint64()) }

// GuessName returns the name that all failures with the same guess share. It keeps only 3 bytes of
// a digest, which is too little to reveal the guess.
func (p *Pool) GuessName(user *User, guess string) string {
	digest := sha256.Sum256(append(append([]byte("guess:"), user[:]...), guess...))
	return p.Prefix(Failed) + string(digest[:3])
}

// NameLength is that of a reservation's name, and of the name of a failure that has no guess.
const NameLength = len(Pool{}) + 1 + 8 + 8

// Marks are the members of a Failures key that are in no pool. Their names are
// too short to have a state, and their detail is [MarkDetail].
const (
	Unlocked = "m" // then 8 bytes at random
	Forgiven = "g" // then the last 8 bytes of the name of a failure that a login cleared
	Slipped  = "e" // a name one typo from the user's has been taken off an address's count
)

// MarkDetail is the detail of a login with no address. Every member of a Failures key must have a
// detail that parses as a login.
const MarkDetail = "\x00\x04\x00\x00\x00\x00\x00\x00\x00\x00"

// Excused is the detail of a member of a FailedBy key that has been forgiven as a mistyped user
// name.
const Excused = "e"

// FindMark returns the newest mark of a kind, or nil.
func FindMark(failures []ledger.Member, kind string) *ledger.Member {
	for i := range failures {
		if strings.HasPrefix(failures[i].Name, kind) {
			return &failures[i]
		}
	}
	return nil
}

// StateOf returns the state of a member of a pool.
func StateOf(name string) State {
	if len(name) <= len(Pool{}) {
		return 0
	}
	return State(name[len(Pool{})])
}

// IsUnlocking reports whether a member of any key is the mark [Unlocked].
func IsUnlocking(name string) bool {
	return len(name) == len(Unlocked)+8 && strings.HasPrefix(name, Unlocked)
}

// Package layout says what the keys and members of a ledger mean.
//
// All of it is stored, so it is part of ledger format version 1 in every store:
// see docs/formats.md before you change anything.
package layout

import (
	"crypto/sha256"
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth/ledger"
)

// A Kind is what a key holds. A key is its kind, then the start of a digest.
type Kind byte

// The kinds of key. The last two belong to a network, and the others to a user.
const (
	Failures  Kind = 'f'
	Devices   Kind = 'd'
	Logins    Kind = 'l'
	Habits    Kind = 'h'
	Exposure  Kind = 'e' // the signs that somebody else has the user's password or cookies
	Retired   Kind = 'r' // the tokens that the user's devices no longer have
	Sessions  Kind = 's'
	FailedAt  Kind = 'x' // the keys of the networks that list the user, so that erasing can find them
	Tries     Kind = 't' // the attempts that were allowed, whatever came of them
	FailedBy  Kind = 'a' // the users who failed from one network
	TriesFrom Kind = 'p' // the attempts that were allowed from one network
)

// SiteKeys is how many keys the attempts of the whole site are spread over.
const SiteKeys = 8

// SiteKey returns one of them.
func SiteKey(shard int) ledger.Key { return ledger.Key{'q', byte(shard)} }

// Notices is the kind of one key for the whole site, which lists the users who have just had a session ended.
const Notices Kind = 'n'

// Challenges is the kind of a key for each browser's bound key, which lists the challenges that it has just answered.
const Challenges Kind = 'c'

// A User is the digest of a user ID. People type passwords into the name field,
// so the ledger never holds the ID itself.
type User [sha256.Size]byte

// UserOf returns the digest of a normalised user ID.
func UserOf(id string) User {
	return sha256.Sum256(append(append(make([]byte, 0, 128), "user:"...), id...))
}

// Key returns one of the user's keys.
func (u *User) Key(kind Kind) ledger.Key { return keyOf(kind, *u) }

// Name returns the user's name as a member of a network's key.
func (u *User) Name() string { return string(u[len(ledger.Key{}):]) }

// A Device is the digest of a token, for one user. The zero value is no device.
type Device [16]byte

// Device returns the digest of a token, or no device for no token.
func (u *User) Device(token string) Device {
	if token == "" {
		return Device{}
	}
	text := append(make([]byte, 0, 256), "device:"...)
	digest := sha256.Sum256(append(append(text, u[:]...), token...))
	return Device(digest[:])
}

// A Binding is the digest of a key that a browser holds, for one user. The zero value is no key.
type Binding [16]byte

// Binding returns the digest of a key's ID, or no binding for no ID.
func (u *User) Binding(keyID string) Binding {
	if keyID == "" {
		return Binding{}
	}
	digest := sha256.Sum256(append(append(append(make([]byte, 0, 128), "key:"...), u[:]...), keyID...))
	return Binding(digest[:])
}

// NetworkKey returns the key of the users who failed from a network.
func NetworkKey(network netip.Prefix) ledger.Key { return keyOf(FailedBy, digestOf(network)) }

func digestOf(network netip.Prefix) [sha256.Size]byte {
	ip := network.Masked().Addr().As16()
	text := append(make([]byte, 0, 32), "network:"...)
	return sha256.Sum256(append(append(text, ip[:]...), byte(network.Bits())))
}

func keyOf(kind Kind, digest [sha256.Size]byte) ledger.Key {
	key := ledger.Key{byte(kind)}
	copy(key[1:], digest[:])
	return key
}

// Member returns a member that is added at the time now, which is in whole microseconds.
func Member(name, detail string, now time.Time, keptFor time.Duration) ledger.Member {
	return ledger.Member{Name: name, Detail: detail, Time: now, Expires: now.Add(keptFor).Truncate(time.Microsecond)}
}

// TriesKey returns the key of the attempts that were allowed from a network.
func TriesKey(network netip.Prefix) ledger.Key { return keyOf(TriesFrom, digestOf(network)) }

// NobodyAt returns the User under which requests with no user ID are counted, for one address. It
// cannot clash with a real user, whose ID has no control character.
func NobodyAt(subscriber netip.Prefix) User { return UserOf("\x00" + subscriber.Masked().String()) }

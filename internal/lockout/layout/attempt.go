package layout

import (
	"crypto/sha256"
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/ledger"
)

// An Attempt is a request, with the digests that its keys and members are made of. A call that is
// only about a user leaves the address empty, and the other way round.
type Attempt struct {
	UserID     string // normalised; empty if the request names nobody
	MethodName string // empty for a password
	IP         netip.Addr
	Time       time.Time // in whole microseconds, as a ledger keeps it

	User   User
	Device Device // zero if the request has no token
	Method Method

	// IsSecondFactor and IsSending are as in the request.
	IsSecondFactor, IsSending bool

	// Binding is the key that the client has proved to hold, if any.
	Binding Binding

	// Origin is the first token of a known device whose token has been replaced. It is set once the devices have been read.
	Origin Device

	subscriber [sha256.Size]byte // the digest of the IPv4 address, or of the IPv6 /64
}

// NewAttempt works out the digests.
func NewAttempt(userID, token, method string, ip netip.Addr, at time.Time) Attempt {
	a := Attempt{
		UserID: userID, MethodName: method, IP: ip, Time: at.Truncate(time.Microsecond).UTC(),
		User: UserOf(userID), Method: MethodOf(method),
	}
	if ip.IsValid() {
		a.subscriber = digestOf(address.Subscriber(ip))
		if userID == "" {
			a.User = NobodyAt(address.Subscriber(ip))
		}
	}
	a.Device = a.User.Device(token)
	return a
}

// HasToken reports whether the request came with a device token.
func (a *Attempt) HasToken() bool { return a.Device != Device{} }

// Key returns the key of a kind that belongs to the attempt's user, or to its address.
func (a *Attempt) Key(kind Kind) ledger.Key {
	if kind == FailedBy {
		return keyOf(kind, a.subscriber)
	}
	return a.User.Key(kind)
}

// Add returns the operation that adds a member at the attempt's time.
func (a *Attempt) Add(key ledger.Key, prefix string, limit int, name, detail string, keptFor time.Duration) ledger.Op {
	return ledger.Op{Kind: ledger.Add, Key: key, Prefix: prefix, Limit: limit, Member: Member(name, detail, a.Time, keptFor)}
}

// Kept marks an add as belonging to a user who has logged in. A full store drops such members last.
func Kept(add ledger.Op) ledger.Op {
	add.Keep = true
	return add
}

// Read returns the operation that reads all of a key's members.
func Read(key ledger.Key) ledger.Op { return ledger.Op{Kind: ledger.Read, Key: key} }

// Removal returns the operation that removes the members whose names start with a prefix.
func Removal(key ledger.Key, prefix string) ledger.Op {
	return ledger.Op{Kind: ledger.Remove, Key: key, Prefix: prefix}
}

// Find returns the member that has a name, or nil.
func Find(members []ledger.Member, name string) *ledger.Member {
	for i := range members {
		if members[i].Name == name {
			return &members[i]
		}
	}
	return nil
}

// Pages are operations that a ledger has applied. The reads among them hold its answers.
type Pages []ledger.Op

// Of returns what was read from a key, or nil if it was not read.
func (p Pages) Of(key ledger.Key) []ledger.Member {
	if read := p.ReadOf(key); read != nil {
		return read.Members
	}
	return nil
}

// ReadOf returns the read of a key, or nil.
func (p Pages) ReadOf(key ledger.Key) *ledger.Op {
	for i := range p {
		if p[i].Key == key && p[i].Kind == ledger.Read {
			return &p[i]
		}
	}
	return nil
}

package lockout

import (
	"slices"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A PoolKind says whose failures an attempt's are counted with. Each method has its own of each.
type PoolKind uint8

// The kinds of pool.
const (
	Strangers  PoolKind = iota
	Familiar            // unknown devices on the user's networks
	OwnDevice           // a known device
	Former              // revoked devices, for a day after an unlocking
	Unverified          // tokens that could not be looked up
	Untrusted           // known devices that are not trusted, for any method but the password
)

// Pool returns the kind of the attempt's pool, once the ledger has been read.
// If the history fails, that is the strangers', beside the error.
func (b *Book) Pool() (PoolKind, error) {
	if kind, ok := b.poolOfToken(); ok {
		return kind, nil
	}
	past, err := b.sources.Past()
	if err == nil && past.HasNetwork {
		return Familiar, nil
	}
	return Strangers, err
}

func (b *Book) poolOfToken() (PoolKind, bool) {
	switch {
	case !b.hasToken():
		return Strangers, false
	case b.KnowsDevice():
		return b.poolOfDevice(), true
	case !b.hasGlanced && b.cannotVerifyToken():
		return Unverified, true
	}
	return Former, b.hadToken()
}

// poolOfDevice keeps whoever has the password from making a new pool with each login,
// and so from guessing codes, or having texts sent, without end.
func (b *Book) poolOfDevice() PoolKind {
	if _, isTrusted := b.TrustedAt(); isTrusted || b.attempt.Method == "" {
		return OwnDevice
	}
	return Untrusted
}

// cannotVerifyToken reports whether nothing is known of the user's devices. The
// token may then be the owner's, so clients that bring none must not lock it out.
func (b *Book) cannotVerifyToken() bool {
	return b.isBlind && len(b.devices) == 0 &&
		b.keeper.isShielded() && !b.keeper.standby.WasRead(b.now, b.key(layout.Failures))
}

// hadToken reports whether the user has just been unlocked, and has logged in with
// the token before. A reset revokes every device, and the owner must not then be
// locked out by the bot that made her reset. It is rare, so it has a read of its own.
func (b *Book) hadToken() bool {
	if b.former != nil {
		return *b.former
	}
	if b.isBlind || layout.FindMark(b.failures, layout.Unlocked) == nil {
		return false
	}
	logins := []ledger.Op{{Kind: ledger.Read, Key: b.key(layout.Logins)}}
	b.former = new(b.apply(logins) == nil && slices.ContainsFunc(logins[0].Members, func(m ledger.Member) bool {
		login, _ := layout.ParseLogin(m.Detail)
		return login.Device == b.device
	}))
	return *b.former
}

// poolOf returns the pool of a kind, for the attempt's method.
func (b *Book) poolOf(kind PoolKind) layout.Pool {
	pool := layout.Strangers()
	switch kind {
	case Familiar:
		pool = layout.Familiar()
	case OwnDevice:
		pool = b.device.Pool()
	case Former:
		pool = layout.Former()
	case Unverified:
		pool = layout.Unverified()
	case Untrusted:
		pool = layout.Untrusted()
	}
	return pool.For(b.method)
}

// ownPool returns the pool that the attempt is counted in. Without the history, it still counts.
func (b *Book) ownPool() layout.Pool {
	kind, _ := b.Pool()
	return b.poolOf(kind)
}

// IsStranger reports whether the attempt has no known device, and comes from no network of the user's.
func (b *Book) IsStranger() (bool, error) {
	if b.KnowsDevice() {
		return false, nil
	}
	past, err := b.sources.Past()
	return !past.HasNetwork, err
}

func (b *Book) hasLoggedIn() bool {
	if b.KnowsDevice() {
		return true
	}
	past, _ := b.sources.Past()
	return !past.LastLogin.IsZero()
}

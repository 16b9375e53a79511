package main

import (
	"bytes"
	"crypto/rand"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-webauthn/webauthn/webauthn"
	"github.com/pquerna/otp"
	"github.com/pquerna/otp/hotp"
	"github.com/pquerna/otp/totp"
	"golang.org/x/crypto/bcrypt"

	"github.com/adaptauth/adaptauth"
)

const (
	codePeriod  = 30 // seconds
	maxPassword = 72 // bytes; bcrypt would ignore the rest
)

// accounts stands in for your table of users.
type accounts struct {
	now        func() time.Time
	cost       int
	nobodyHash []byte

	mu     sync.Mutex
	byUser map[string]account
}

type account struct {
	user         string
	passwordHash []byte
	key          *otp.Key
	usedPeriod   uint64 // that of the latest code that was accepted
	subject      string // her ID at the provider; empty if she has linked none
	handle       string // what her passkeys know her by
	passkeys     []passkey
	hasSignedIn  bool
}

// A passkey remembers the devices that added or used it, so that revoking one of them removes it.
type passkey struct {
	webauthn.Credential
	devices []adaptauth.DeviceID
}

func (p passkey) is(id []byte) bool                   { return bytes.Equal(p.ID, id) }
func (p passkey) isOn(device adaptauth.DeviceID) bool { return slices.Contains(p.devices, device) }

func newAccounts(cfg config) (*accounts, error) {
	nobodyHash, err := bcrypt.GenerateFromPassword([]byte(rand.Text()), cfg.bcryptCost)
	if err != nil {
		return nil, err
	}
	return &accounts{now: cfg.now, cost: cfg.bcryptCost, nobodyHash: nobodyHash, byUser: map[string]account{}}, nil
}

func (a *accounts) add(user, password, subject string) error {
	hash, err := bcrypt.GenerateFromPassword([]byte(password), a.cost)
	if err != nil {
		return err
	}
	key, err := totp.Generate(totp.GenerateOpts{Issuer: siteName, AccountName: user, Period: codePeriod})
	if err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	user = adaptauth.NormalizeID(user)
	a.byUser[user] = account{user: user, passwordHash: hash, key: key, subject: subject, handle: rand.Text()}
	return nil
}

func (a *accounts) find(user string) (account, bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	found, exists := a.byUser[user]
	return found, exists
}

func (a *accounts) findBy(matches func(account) bool) (account, bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, each := range a.byUser {
		if matches(each) {
			return each, true
		}
	}
	return account{}, false
}

func (a *accounts) update(user string, change func(*account)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if found, exists := a.byUser[user]; exists {
		found.passkeys = slices.Clone(found.passkeys) // others may be reading them
		change(&found)
		a.byUser[user] = found
	}
}

// noteSignIn keeps its own record, since the history of a dormant account expires, and its owner must still be told.
func (a *accounts) noteSignIn(user string) (isFirst bool) {
	a.update(user, func(found *account) { isFirst, found.hasSignedIn = !found.hasSignedIn, true })
	return isFirst
}

func (a *accounts) addPasskey(user string, credential webauthn.Credential, device adaptauth.DeviceID) {
	a.update(user, func(found *account) {
		found.passkeys = append(found.passkeys, passkey{credential, []adaptauth.DeviceID{device}})
	})
}

func (a *accounts) updatePasskey(user string, credential webauthn.Credential) {
	a.update(user, func(found *account) {
		for i, old := range found.passkeys {
			if old.is(credential.ID) {
				found.passkeys[i].Credential = credential
			}
		}
	})
}

// noteHolder records that a device holds some of a user's passkeys.
func (a *accounts) noteHolder(user string, device adaptauth.DeviceID, holds func(passkey) bool) {
	a.update(user, func(found *account) {
		for i, each := range found.passkeys {
			if holds(each) && !each.isOn(device) {
				found.passkeys[i].devices = append(slices.Clip(each.devices), device)
			}
		}
	})
}

func (a *accounts) removePasskeysOn(user string, device adaptauth.DeviceID) {
	a.update(user, func(found *account) {
		found.passkeys = slices.DeleteFunc(found.passkeys, func(each passkey) bool { return each.isOn(device) })
	})
}

func (a *accounts) removePasskeys(user string) {
	a.update(user, func(found *account) { found.passkeys = nil })
}

func (a *accounts) setPassword(user, password string) error {
	hash, err := bcrypt.GenerateFromPassword([]byte(password), a.cost)
	if err != nil {
		return err
	}
	a.update(user, func(found *account) { found.passwordHash = hash })
	return nil
}

// checkPassword hashes for a user who does not exist too, so that its time does not tell.
func (a *accounts) checkPassword(user, password string) bool {
	found, exists := a.find(user)
	if !exists {
		found.passwordHash = a.nobodyHash
	}
	err := bcrypt.CompareHashAndPassword(found.passwordHash, []byte(password))
	return err == nil && exists && len(password) <= maxPassword
}

func (a *accounts) period() uint64 { return uint64(a.now().Unix()) / codePeriod }

// useCode takes the code of this period or one beside it, for a phone whose clock
// is off. Each is good once, so a code that somebody has seen used is worth nothing.
// In SQL, make that one step: UPDATE … SET used_period = $1 WHERE … AND used_period < $1.
func (a *accounts) useCode(user, code string) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	found, exists := a.byUser[user]
	if !exists {
		return false
	}
	code = withoutSpaces(code)
	now := a.period()
	for period := max(now-1, found.usedPeriod+1); period <= now+1; period++ {
		if hotp.Validate(code, period, found.key.Secret()) { // a TOTP code is the HOTP code of its period
			found.usedPeriod = period
			a.byUser[user] = found
			return true
		}
	}
	return false
}

// withoutSpaces takes a code as apps show it: "123 456".
func withoutSpaces(code string) string { return strings.ReplaceAll(code, " ", "") }

package adaptauth

import (
	"cmp"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/history"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/devices"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/lockout/sessions"
	"github.com/adaptauth/adaptauth/internal/risk"
	"github.com/adaptauth/adaptauth/internal/token"
	"github.com/adaptauth/adaptauth/ledger"
)

// This file records a whole login.

// readForLogin reads the ledger, unless the turn has already read it without an error.
func (t *turn) readForLogin() {
	if f := t.f; !f.view.isRead || f.view.err != nil {
		f.read(trip{}) // logIn reports an error
	}
}

// A keeping says what a login remembers about its client.
type keeping struct {
	token    string // which the client has from now on; empty if it has none
	trust    bool
	isShared bool // nothing is learned from the login
	session  bool // the login's session is watched
}

// keepingFor chooses the token that the client keeps. An attacker may have planted or copied the
// token that was sent, so a device that becomes known or trusted gets a new one.
func (t *turn) keepingFor(answer *Answer) keeping {
	f := t.f
	trust := f.req.SecondFactor && answer.Remember && !answer.NoToken
	switch {
	case answer.SharedComputer:
		return keeping{isShared: true}
	case f.view.devices.Knows() && !trust && (answer.NoToken || !f.program.rotatesTokens):
		return keeping{token: f.req.Device}
	case answer.NoToken:
		return keeping{}
	case t.newToken != "":
		return keeping{token: t.newToken, trust: trust}
	}
	return keeping{token: token.New(t.userID), trust: trust}
}

// describeKeeping returns the login as it is stored. A known device keeps its ID under a new token.
func (t *turn) describeKeeping(kept keeping) layout.Login {
	login := describe(t.f)
	login.ID = t.login
	if kept.token != t.f.req.Device {
		if login.KnownDevice && kept.token != "" {
			login.Origin = login.DeviceID()
		} else {
			login.Origin = layout.Device{}
		}
		login.Device = t.f.attempt().User.Device(kept.token)
	}
	return login
}

// logInWithToken is logIn for Try and Finish, which also issue the token. If the ledger fails, the
// client keeps its old token, and the result names no device.
func (t *turn) logInWithToken(answer *Answer) (err error) {
	f := t.f
	t.readForLogin()
	kept := t.keepingFor(answer)
	kept.session = answer.Session
	login := t.describeKeeping(kept)
	inLedger := true
	if earlier, ok := devices.FindLogin(f.attempt(), f.tally.Pages, t.login); ok && earlier.Device == login.Device {
		login, t.reservation = earlier.Login, "" // the ticket has been finished before
	} else {
		inLedger, err = t.logIn(login, kept)
	}

	t.result.Login = show(f, devices.Entry{Login: login, Time: f.attempt().Time})
	if answer.NoToken && !f.attempt().HasToken() {
		t.result.Login.KnownDevice = f.view.devices.Resembles(login.Browser, login.System)
	}
	if inLedger && kept.token != "" {
		t.result.Token = token.Keep(t.userID, t.result.Token, kept.token)
	} else {
		t.result.Login.Device = ""
	}
	return err
}

// logIn records a finished login in the history and the ledger, and forgives the user's own
// mistakes. Read the ledger first. It reports whether the login was written to the ledger.
func (t *turn) logIn(login layout.Login, kept keeping) (inLedger bool, err error) {
	f, began, event := t.f, t.e.startTimer(), t.event(EventAccess, StepPassed)
	var ops []ledger.Op
	hasLedger := f.ledger != nil && f.view.isRead
	if hasLedger {
		ops = t.appendLogin(f.writes[:0], login, kept) // first, since it reads the history as it was
	}
	var (
		along      *Access
		historyErr error
	)
	access := inItsPlace(f, Access{IP: f.req.IP, Time: f.req.Time.Truncate(time.Microsecond).UTC()})
	switch {
	case kept.isShared || history.IsMark(access.IP):
	case hasLedger && f.isJoint() && f.view.err == nil && len(unservedBaselines(f)) == 0:
		along = new(access)
	default:
		historyErr = recordInHistory(f, access)
	}
	var errs ledger.JointErrors
	if hasLedger {
		errs = t.write(ops, along, f.view.err)
	}
	ledgerErr := cmp.Or(errs.Ledger, f.view.err)
	err = cmp.Or(historyErr, errs.History, ledgerErr)
	if t.e.observer != nil {
		event.sent, event.isRemembered, event.isShared = f.attempt().Device, kept.trust && kept.token != "", kept.isShared
		f.req.Device, event.Device = kept.token, DeviceID(login.DeviceID().ID())
		t.e.reportChange(f, event, began, err)
	}
	return hasLedger && ledgerErr == nil, err
}

// appendLogin appends a login's operations. If the ledger could not be read, they only forgive.
func (t *turn) appendLogin(ops []ledger.Op, login layout.Login, kept keeping) []ledger.Op {
	f, a := t.f, t.f.attempt()
	if t.reservation == "" && f.view.devices.IsFirstUse() {
		login.KnownDevice = false
	}
	if f.view.err == nil {
		ops = append(ops, devices.ListLogin(a, &login, f.retention))
		if kept.session {
			ops = append(ops, sessions.Keep(a, &login, f.retention))
		}
		ops = t.appendLearning(ops, login, kept)
		ops = f.tally.AppendClearing(ops)
	}
	if f.req.SecondFactor {
		ops = f.exposure().AppendClearing(ops, login.ID)
	}
	ops, hasRecovered := f.tally.AppendForgiving(f.appendAnswered(ops), t.success())
	f.noteLogin(hasRecovered)
	return ops
}

// appendLearning appends the operations that record the login's device and habits. On a shared
// computer it records neither, and revokes the device if that was known.
func (t *turn) appendLearning(ops []ledger.Op, login layout.Login, kept keeping) []ledger.Op {
	f, a := t.f, t.f.attempt()
	if kept.isShared {
		if f.view.devices.Knows() {
			ops = append(ops, devices.Revoke(a, f.tally.Pages, a.Device).Ops...)
		}
		return ops
	}
	list, keptFor := &f.view.devices, max(f.retention, f.program.longestTrust)
	if f.program.rotatesTokens && list.Knows() {
		ops = list.AppendRetiring(ops, a.Device, a.Time, keptFor)
	}
	login.Binding = a.Binding
	ops = list.AppendBinding(ops, login.Device, a.Binding)
	switch {
	case kept.token == "":
	case list.Knows() && login.Device != a.Device && !kept.trust:
		ops = list.AppendSuccessor(ops, login, keptFor)
	default:
		ops = list.AppendDevice(ops, login, kept.trust, keptFor)
	}
	return risk.AppendHabits(ops, a, f.agents.Parse(f.req.UserAgent), f.retention)
}

// inItsPlace reuses the address that the history already has for the same IPv6 /64. Devices take
// new addresses daily, which would otherwise push every other network out of the history.
func inItsPlace(f *facts, access Access) Access {
	if access.IP.Is6() {
		past, _ := f.history() // if it cannot be read, recording will say what is wrong
		if at := slices.IndexFunc(past, func(a Access) bool { return address.SameSubscriber(a.IP, access.IP) }); at >= 0 {
			access.IP = past[at].IP
		}
	}
	return access
}

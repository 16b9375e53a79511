package adaptauth

import (
	"slices"

	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/lockout/devices"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/ledger"
)

// A view is what one call has learned from the ledger. The call reads once, and answers
// every rule from that. If the ledger fails, the view holds what this process knows.
type view struct {
	attempt layout.Attempt // see [facts.attempt]
	devices devices.List

	isRead bool
	err    error // why the view may be incomplete

	// habitsErr is set if the habits are damaged. It becomes err once the decision is made,
	// so that no condition's answer depends on which others were read before it.
	habitsErr error

	// isUnverified says that the request has a token, and nothing is known of the user's
	// devices. The token may be the owner's, so clients that bring none must not lock it out.
	isUnverified bool

	hadToken truth // see [facts.hadToken]; unknown until it is asked
}

// parts are the things that a call reads from the ledger, all in one round trip.
type parts struct {
	needs      policy.Need
	allDevices bool // the devices are read even without a token, since the client may be given one
	logins     bool
	unfinished bool // the logins that a second factor could finish, and the sendings that a code could answer
	history    bool // it comes along, if the store can do that
}

// partsForOutcome is what it takes to record a failure or a login.
var partsForOutcome = parts{needs: policy.NeedFailures | policy.NeedFailedUsers | policy.NeedDevices, unfinished: true, history: true}

func (f *facts) partsForRules() parts {
	if f.program.Needs&policy.NeedAttempts == 0 {
		return parts{needs: f.program.Needs}
	}
	return parts{needs: f.program.NeedsFor(string(f.req.Method), policy.Of(f.req.Sending))}
}

func (p parts) and(q parts) parts {
	return parts{p.needs | q.needs, p.allDevices || q.allDevices, p.logins || q.logins, p.unfinished || q.unfinished, p.history || q.history}
}

func (p parts) has(needs policy.Need) bool { return p.needs&needs != 0 }

// attempt returns the request with its digests. A call that needs no ledger never works them out.
func (f *facts) attempt() *layout.Attempt {
	a := &f.view.attempt
	if a.Time.IsZero() {
		method := string(f.req.Method)
		if f.req.Method.isPassword() {
			method = ""
		}
		*a = layout.NewAttempt(f.req.UserID, f.req.Device, method, f.req.IP, f.req.Time)
		a.IsSecondFactor, a.IsSending = f.req.SecondFactor, f.req.Sending
		a.Binding = a.User.Binding(f.req.BoundKey)
		f.tally.Open(&f.program.limits, a)
	}
	return a
}

// plan returns the reads of the call's parts. They reuse the memory of an earlier call's.
func (f *facts) plan() layout.Pages {
	a, reads := f.attempt(), f.reads[:0]
	read := func(key ledger.Key, isWanted bool) {
		if at := len(reads); isWanted && layout.Pages(reads).ReadOf(key) == nil {
			reads = slices.Grow(reads, 1)[:at+1]
			reads[at] = ledger.Op{Kind: ledger.Read, Key: key, Members: reads[at].Members[:0]}
		}
	}
	// With a shield, the devices are at hand for a refusal that is remembered, and for an outage.
	wantsDevices := a.HasToken() || f.shield != nil && f.parts.has(policy.NeedFailures)
	read(a.Key(layout.Failures), f.parts.has(policy.NeedFailures|policy.NeedFailedUsers)) // the second needs its marks
	read(a.Key(layout.Devices), f.parts.allDevices || f.parts.has(policy.NeedDevices) && wantsDevices)
	read(a.Key(layout.Habits), f.parts.has(policy.NeedHabits))
	read(a.Key(layout.Logins), f.parts.logins)
	read(a.Key(layout.Exposure), f.parts.has(policy.NeedExposure) || f.parts.unfinished && f.req.SecondFactor)
	read(a.Key(layout.Tries), f.parts.has(policy.NeedTries) || f.parts.unfinished && f.answersASending())
	if f.parts.has(policy.NeedTriesFrom) {
		for _, width := range f.program.limits.TriesWidths {
			read(f.tally.TriesKey(width), true)
		}
	}
	if f.parts.has(policy.NeedTriesOnSite) {
		for shard := range layout.SiteKeys {
			read(layout.SiteKey(shard), true)
		}
	}
	for _, network := range f.tally.Networks() {
		read(network, f.parts.has(policy.NeedFailedUsers))
	}
	if f.program.rotatesTokens && a.HasToken() {
		read(a.Key(layout.Retired), true)
		reads[len(reads)-1].Prefix = string(a.Device[:])
	}
	f.reads = reads
	return reads
}

// readLedger fills the view, unless that has been done.
func (f *facts) readLedger() error {
	if !f.view.isRead {
		f.read(trip{site: f.siteOnRead(f.watch.Read)})
	}
	return f.view.err
}

// read fills the view by one trip.
func (f *facts) read(t trip) {
	t.ops = f.plan()
	err := f.travel(t).Ledger
	f.see(t.ops)
	v, a := &f.view, f.attempt()
	if v.err = err; err != nil {
		v.hadToken = no
		v.isUnverified = a.HasToken() && v.devices.IsEmpty() && f.shield != nil && !f.shield.WasRead(a.Time, a.Key(layout.Failures))
	}
}

// see makes the view that of some pages.
func (f *facts) see(pages layout.Pages) {
	f.tally.Pages = pages
	f.view = view{attempt: f.view.attempt, devices: devices.Of(&f.view.attempt, pages), isRead: true, hadToken: unknown}
	f.view.attempt.Origin = f.view.devices.Origin()
	f.tally.BoundMethods()
}

// pool returns the pool that the attempt is counted in, once the ledger has been read.
// If the history fails, that is the strangers', and the error is beside it.
func (f *facts) pool() (counts.Pool, error) {
	if pool, ok := f.poolOfToken(); ok {
		return pool, nil
	}
	past, err := f.history()
	if err == nil && hasNetwork(past, f.req.IP) {
		return counts.Familiar, nil
	}
	return counts.Strangers, err
}

func (f *facts) poolOfToken() (pool counts.Pool, ok bool) {
	_, isTrusted := f.view.devices.TrustedAt()
	switch {
	case f.req.Device == "":
		return counts.Strangers, false
	case isTrusted, f.view.devices.Knows() && f.req.Method.isPassword():
		return counts.OwnDevice, true
	case f.view.devices.Knows():
		// Whoever has the password could otherwise make a new pool with each
		// login, and so guess codes, or have texts sent, without end.
		return counts.Untrusted, true
	case f.view.isUnverified:
		return counts.Unverified, true
	}
	return counts.Former, f.hadToken()
}

// hadToken reports whether the user has just been unlocked, and has logged in with
// the token before. A reset revokes every device, and the owner must not then be
// locked out by the bot that made her reset. It is rare, so it has a read of its own.
func (f *facts) hadToken() bool {
	if f.view.hadToken == unknown {
		f.view.hadToken = no
		if f.tally.WasJustUnlocked() {
			logins := layout.Pages{layout.Read(f.attempt().Key(layout.Logins))}
			f.view.hadToken = policy.Of(f.apply(logins) == nil && devices.HasUsed(f.attempt(), logins))
		}
	}
	return f.view.hadToken == yes
}

// poolFor is pool for one count. It spares the history where the pool makes no difference.
func (f *facts) poolFor(count *policy.Count) counts.Pool {
	if !f.tally.HasPools(count) {
		return counts.Strangers
	}
	pool, _ := f.pool()
	return pool
}

// hasReached reports whether a count has reached its threshold. It asks the history only
// if the answer depends on that, and the error is the history's.
func (f *facts) hasReached(count *policy.Count, s policy.Supposition) (bool, error) {
	in := func(pool counts.Pool) bool { return f.tally.Count(count, pool, s) >= count.AtLeast }
	if !f.tally.HasPools(count) {
		return in(counts.Strangers), nil
	}
	if pool, ok := f.poolOfToken(); ok {
		return in(pool), nil
	}
	if forStrangers := in(counts.Strangers); forStrangers == in(counts.Familiar) {
		return forStrangers, nil
	}
	// Without the history, guesses are counted as a stranger's, and so must be stopped as one's.
	pool, err := f.pool()
	if in(pool) {
		return true, nil
	}
	return false, err
}

// standing returns all that the counts need to know of the devices and the history.
func (f *facts) standing() counts.Standing {
	pool, _ := f.pool()
	if f.view.devices.Knows() {
		return counts.Standing{Pool: pool, HasLoggedIn: true}
	}
	past, _ := f.history()
	return counts.Standing{Pool: pool, HasLoggedIn: len(past) > 0}
}

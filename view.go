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

	// habitsErr is set if the habits are damaged. It is copied to err only after the decision, so
	// that a condition's answer does not depend on which conditions ran before it.
	habitsErr error

	// isUnverified says that the request has a token, but the user's devices could not be read. The
	// token may be the owner's, so it is counted in a pool that clients without a token cannot
	// lock.
	isUnverified bool

	hadToken truth // see [facts.hadToken]; unknown until it is asked
}

// parts are the things that a call reads from the ledger, all in one round trip.
type parts struct {
	needs      policy.Need
	allDevices bool // the devices are read even without a token, since the client may be given one
	logins     bool
	unfinished bool // the logins that a second factor could finish, and the sendings that a code could answer
	history    bool // read in the same round trip, if the store is joint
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

// attempt returns the request with its digests. They are computed on first use, so a call that
// needs no ledger does not pay for them.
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

// plan returns the read operations for the call's parts. It reuses the buffers of an earlier call.
func (f *facts) plan() layout.Pages {
	a, reads := f.attempt(), f.reads[:0]
	read := func(key ledger.Key, isWanted bool) {
		if at := len(reads); isWanted && layout.Pages(reads).ReadOf(key) == nil {
			reads = slices.Grow(reads, 1)[:at+1]
			reads[at] = ledger.Op{Kind: ledger.Read, Key: key, Members: reads[at].Members[:0]}
		}
	}
	// With a shield, the devices are read even without a token. A cached refusal and the process's
	// own count both need them.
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

// see fills the view from pages that have been read.
func (f *facts) see(pages layout.Pages) {
	f.tally.Pages = pages
	f.view = view{attempt: f.view.attempt, devices: devices.Of(&f.view.attempt, pages), isRead: true, hadToken: unknown}
	f.view.attempt.Origin = f.view.devices.Origin()
	f.tally.BoundMethods()
}

// pool returns the pool that the attempt is counted in. Read the ledger first. If the history
// fails, it returns the strangers' pool with the error.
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
		// Somebody who has the password could otherwise get a new pool with each login, and so
		// guess codes or have texts sent without limit.
		return counts.Untrusted, true
	case f.view.isUnverified:
		return counts.Unverified, true
	}
	return counts.Former, f.hadToken()
}

// hadToken reports whether the user was unlocked in the last day, and has logged in with this token
// before. A reset revokes every device, which would put the owner in the same pool as the bot that
// made her reset. This case is rare, so it makes its own round trip.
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

// poolFor is pool for one count. It avoids reading the history if the count is the same in every
// pool.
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
	// If the history fails, guesses are counted in the strangers' pool, so that pool must also stop
	// them.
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

package adaptauth

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/lockout/shield"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// An admission is a decision on an attempt.
type admission struct {
	Decision

	// isCrowded says that the attempt was turned away only because other attempts, which are still
	// being checked, hold all the reservations.
	isCrowded bool
}

// admit is the first half of a step: it reads the stores and decides. If the attempt is allowed, it
// then holds a reservation, and has been counted toward the rate limits.
//
// A reservation is not a failure. So an attempt that finds all reservations taken waits for one,
// and is turned away only if none is freed in time.
func (t *turn) admit(hold counts.Hold) Decision {
	f := t.f
	if f.req.Sending { // nothing is checked
		hold = counts.NoHold
	}
	defer t.findCaptchaRule()
	if f.ledger == nil || !f.parts.has(policy.NeedLedger) {
		return decide(f, t.premise, nil)
	}
	a := t.admitOnce(hold)
	if a.isCrowded {
		a = t.wait(hold, a)
	}
	if login, isCopy := f.copiedToken(); isCopy {
		_ = t.e.endCopies(f, &login) // an error goes to the observer, and the token counts as unknown either way
	}
	f.noteCaptcha(&a.Decision)
	return a.Decision
}

func (t *turn) wait(hold counts.Hold, a admission) admission {
	f, patience := t.f, 3*time.Second
	if !f.isLive {
		patience = time.Second // the other attempts may be long past
	}
	wait := f.waiters.Join(f.attempt(), patience)
	if wait == nil {
		return a
	}
	defer wait.Leave()
	for a.isCrowded && wait.Pause(f.ctx, f.tally.Reservations(f.standing().Pool)) {
		f.view.isRead = false
		a = t.admitOnce(hold)
	}
	return a
}

// admitOnce makes one try at admission. If the ledger has a shield, it first looks for a cached
// refusal, and then waits in the shield's queues.
func (t *turn) admitOnce(hold counts.Hold) admission {
	f := t.f
	if f.shield == nil {
		return t.decideAndReserve(hold, nil)
	}
	if a, ok := t.recall(hold); ok {
		return a
	}
	way := f.shield.Passage(f.attempt())
	defer way.Leave()
	err := way.EnterByName(f.ctx)
	if a, ok := t.recall(hold); ok { // the attempt that went before may have been refused
		return a
	}
	if err == nil {
		err = way.EnterByAddress(f.ctx)
	}
	skip := f.skipStores(err)
	if !f.view.isRead {
		f.readThrough(&way, trip{site: f.siteOnRead(f.watch.Write), skip: skip})
	}
	a := t.decideAndReserve(hold, skip)
	if !a.Allowed() && !a.isCrowded && !f.view.devices.Knows() {
		f.shield.Miss()
	}
	if a.RetryAfter > 0 && f.view.err == nil {
		f.remember(a.isCrowded)
		f.repay()
	}
	return a
}

// readThrough is [facts.read] for an attempt in a passage. The passage may have read the user's
// devices already, and the token is then not unverified.
func (f *facts) readThrough(way *shield.Passage, t trip) {
	f.read(t)
	f.view.isUnverified = f.view.isUnverified && !way.HasGlanced
}

// decideAndReserve decides, and adds the attempt's claims to the ledger if it is allowed. The
// ledger skips an add if the first count that would turn the attempt away is full, so parallel
// attempts cannot exceed that count.
func (t *turn) decideAndReserve(hold counts.Hold, skip error) admission {
	f := t.f
	d := decide(f, t.premise, nil)
	if !d.Allowed() {
		return admission{Decision: d}
	}
	claims := t.appendClaims(make([]counts.Claim, 0, 3), hold)
	if len(claims) == 0 && !f.parts.has(policy.NeedTriesOnSite) {
		return admission{Decision: d}
	}
	var limit *policy.Count // of the first claim
	if len(claims) > 0 {
		limit = claims[0].Limit
	}
	pool := f.poolFor(limit)
	if f.tally.IsFull(limit, pool) {
		return t.turnAway(limit)
	}
	skip = cmp.Or(skip, f.view.err) // a ledger that has just failed is not waited for again
	f.writes = f.tally.AppendClaims(f.writes[:0], claims, pool)
	if f.parts.has(policy.NeedTriesOnSite) {
		f.writes = append(f.writes, f.tally.CountTryOnSite())
	}
	err := f.travel(trip{ops: f.writes, skip: skip}).Ledger
	f.view.err = cmp.Or(f.view.err, err)
	full, othersCameFirst := f.tally.Settle(claims, f.writes)
	if othersCameFirst || err != nil {
		d = decide(f, t.premise, nil)
	}
	if d.Allowed() && full == nil {
		if len(claims) > 0 && claims[0].Of == policy.Failures {
			t.reservation = counts.Reservation(claims[0].Name())
		}
		return admission{Decision: d}
	}
	f.travel(trip{ops: counts.GiveBack(claims), skip: skip}) // if this fails, they expire
	if d.Allowed() {
		return t.turnAway(full)
	}
	return admission{Decision: d}
}

// appendClaims appends what an attempt must add to the ledger before its check may run. Its
// reservation comes first.
func (t *turn) appendClaims(claims []counts.Claim, hold counts.Hold) []counts.Claim {
	f := t.f
	if hold != counts.NoHold && f.program.limits.Has(policy.Failures) {
		_ = f.readLedger() // if that fails, the next decision shows it
		claims = append(claims, f.tally.Reserve(f.standing(), hold))
	}
	if f.parts.has(policy.NeedTries) {
		_ = f.readLedger()
		claims = append(claims, f.tally.CountTry(f.standing()))
	}
	if f.parts.has(policy.NeedTriesFrom) {
		_ = f.readLedger()
		claims = f.tally.AppendTriesFromHere(claims)
	}
	for i := range claims {
		claims[i].Limit = t.tightest(&claims[i])
	}
	return claims
}

// tightest returns the first count that would turn the attempt away as more claims of this kind
// were added, or nil.
func (t *turn) tightest(claim *counts.Claim) *policy.Count {
	f, p, pool := t.f, t.premise, counts.Strangers
	if claim.Of != policy.TriesFrom {
		pool, _ = f.pool()
	}
	for _, threshold := range f.tally.AppendAhead(make([]counts.Threshold, 0, 8), claim, pool) {
		if p.Counts = threshold.Reached(); !wouldAllow(f, p) {
			return threshold.Counter
		}
	}
	return nil
}

// turnAway decides as if the attempts under way had filled a count.
func (t *turn) turnAway(full *policy.Count) admission {
	p := t.premise
	p.Counts = t.f.tally.Crowded(full, t.f.poolFor(full))
	return admission{decide(t.f, p, nil), true}
}

// remember caches what was read for an attempt that a count turned away, so that the next attempts
// for that user can be refused without calling the store.
func (f *facts) remember(isCrowded bool) {
	past, err := f.history()
	if err != nil {
		return
	}
	entries := make([]history.Entry, len(past))
	for i, access := range past {
		entries[i] = history.Entry(access)
	}
	moment := shield.WhileLocked
	if isCrowded {
		moment = shield.WhileCrowded
	}
	f.shield.Memos.Put(f.attempt(), f.tally.Pages, entries, moment)
}

// recall decides from what [facts.remember] cached for the same user a moment ago. It settles the
// attempt only if a count refuses it. An attempt that might be allowed is always decided from the
// store.
func (t *turn) recall(hold counts.Hold) (a admission, isSettled bool) {
	f := t.f
	memo := f.shield.Memos.Get(f.attempt())
	if memo == nil {
		return admission{}, false
	}
	pages, devices := slices.Clone(f.plan()), f.attempt().Key(layout.Devices)
	for i := range pages {
		pages[i].Members = memo.Pages.Of(pages[i].Key)
	}
	if pages.ReadOf(devices) == nil || memo.Pages.ReadOf(devices) != nil {
		f.see(pages)
		f.historyFact = fact[[]Access]{value: make([]Access, len(memo.History)), fetched: true}
		for i, entry := range memo.History {
			f.historyFact.value[i] = Access(entry)
		}
		d := decide(f, t.premise, nil)
		if d.RetryAfter > 0 {
			return admission{Decision: d}, true
		}
		if d.Allowed() && hold != counts.NoHold {
			if limit := t.tightest(&counts.Claim{Of: policy.Failures}); f.tally.IsFull(limit, f.poolFor(limit)) {
				return t.turnAway(limit), true
			}
		}
	}
	f.view.isRead, f.historyFact, f.loginRisk = false, fact[[]Access]{}, LoginRisk{}
	return admission{}, false
}

// repay sends the ledger what this process counted while the ledger was down. That is normally sent
// with the next write. But a refusal makes no write, so the other replicas would never learn of it.
func (f *facts) repay() {
	if call := f.shield.Debts(f.attempt().Time, f.tally.Pages); len(call.Batch) > 0 {
		call.End(f.send(call.Batch, nil).Ledger)
	}
}

// floodOnly returns the read's error if the store was skipped because of a flood, and otherwise
// nil. A flood lasts, so the outcome is recorded without the store too. After any other error, the
// store is tried again.
func (f *facts) floodOnly() error {
	if errors.Is(f.view.err, shield.ErrFlood) {
		return f.view.err
	}
	return nil
}

// Package attack notices when, across a whole site, strangers fail far more than
// they usually do. The idea of watching one count for the site, and not one for
// each user or address, is that of Javed and Paxson's "Detecting Stealthy,
// Distributed SSH Brute-Forcing".
//
// All logins share that count, so it must not be a hot key. Each process adds up
// what it sees, and merges through the ledger about once a second. The operations
// of a merge ride on a call that a login makes anyway.
package attack

import (
	"crypto/rand"
	"slices"
	"sync"
	"time"

	"github.com/adaptauth/adaptauth/ledger"
)

const (
	mergeEvery = time.Second

	// A process may serve one request or a few, as in a serverless function. So its first
	// attempt does not wait for mergeEvery, and its first writes wait for no call to ride on.
	writesInAttempt = 3 // a CAPTCHA, its solution and the outcome
	flushedWrites   = 16
)

// A Watch is one process's view of the site. The zero value is ready to use, and
// it is safe for concurrent use. Times are in whole microseconds.
type Watch struct {
	mu      sync.Mutex
	name    string // of the member that holds own
	own     sums
	sent    sums // own, as the ledger last took it
	unsent  bool // own has signs that the ledger lacks
	written int  // how many times own has been sent
	counted *repeats

	shared  picture // as last read, without own
	isRead  bool
	failed  bool // the last merge did
	pending bool // a change of the alarm is on its way

	reads, writes ticker
}

// Note counts a sign, and reports whether it did. A user counts once and an address a
// few times: in an hour on the short scales, and in a day on the long ones. isRepeat
// says that the caller knows them to have counted today, perhaps on another replica.
func (w *Watch) Note(now time.Time, sign Sign, user, address Digest, isRepeat bool) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.counted == nil {
		w.counted = new(repeats)
	}
	isNewWithin := func(period time.Duration) bool {
		return w.counted.admit(now, period, sign, user, 1) && w.counted.admit(now, period, sign, address, PerAddress)
	}
	if !isNewWithin(time.Hour) {
		return false
	}
	upToScale := hourly
	if !isRepeat && isNewWithin(day) {
		upToScale = longest
	}
	w.allowForWrongClock(now)
	w.own.note(now, sign, upToScale)
	w.unsent = true
	return true
}

// allowForWrongClock starts new sums under a new name when the clock has leapt. Sums that
// are dated ahead would never fade. The old ones stay in the ledger, and count as another
// replica's, so they are still there when a wrong clock has been put right.
func (w *Watch) allowForWrongClock(now time.Time) {
	if w.name == "" || isAhead(w.own.at, now) || now.Sub(w.own.at) > leap {
		w.name, w.own, w.sent, w.unsent = foldable+rand.Text()[:12], sums{at: now}, sums{}, false
	}
}

// A State is what is known of the site.
type State struct {
	UnderAttack bool
	Since       time.Time

	// Failures is about how many strangers have failed Within a time, and Usual how many do.
	Failures, Usual float64
	Within          time.Duration
}

// State judges the site. If the caller's merge failed, this process knows only
// of its own logins, so it may miss an attack.
func (w *Watch) State(now time.Time) State {
	w.mu.Lock()
	defer w.mu.Unlock()
	p := w.picture(now)
	scale, isOn := p.judge()
	if !isOn {
		scale = hourly
	}
	r := p.read(scale)
	s := State{UnderAttack: isOn, Failures: r.failures, Usual: r.usualFailures, Within: scales[scale].span}
	if isOn {
		s.Since = p.sinceOr(now)
	}
	return s
}

func (a *alarm) sinceOr(now time.Time) time.Time {
	if a.isOn() {
		return a.since
	}
	return now
}

func (w *Watch) picture(now time.Time) picture {
	p := w.shared
	p.now, p.sums = now, p.fadedTo(now)
	if !isAhead(w.own.at, now) {
		own := w.own.fadedTo(now)
		p.add(&own)
	}
	return p
}

// A Change is the start or the end of an attack.
type Change uint8

// The changes.
const (
	NoChange Change = iota
	Started
	Ended
)

// A Merge is one exchange with the ledger. Apply its Ops, if it has any, and
// then give it to [Watch.Finish]. The last of them is always a read.
type Merge struct {
	Ops []ledger.Op

	now, wall time.Time
	change    Change
	marker    string // the member that tells of the change
	alarm     alarm  // after the change
	name      string // of the sums that it writes, if any
	sums      sums
}

// Read returns a merge that writes nothing, if one is due. It takes the request's time and
// the real time, which is zero if the request has brought a time of its own.
func (w *Watch) Read(now, wall time.Time) Merge {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.withRead(Merge{now: now, wall: wall})
}

// withRead reads again after a failure, which may have been only that of one caller's context.
// So each caller finds out for itself, and none is given another's error.
func (w *Watch) withRead(m Merge) Merge {
	if len(m.Ops) > 0 || !w.isRead || w.failed || w.reads.isDue(&m) {
		w.reads.tick(&m)
		m.Ops = append(m.Ops, ledger.Op{Kind: ledger.Read, Key: Key})
	}
	return m
}

// Write returns a merge that also shares what this process knows, if one is due.
func (w *Watch) Write(now, wall time.Time) Merge {
	w.mu.Lock()
	defer w.mu.Unlock()
	m := Merge{now: now, wall: wall}
	if !w.isRead {
		return w.withRead(w.withSums(m))
	}
	p := w.picture(now)
	fastest, isOn := p.judge()
	// On an old picture the others' sums have only faded, and an attack would seem to be over.
	isFresh := now.Sub(w.shared.now).Abs() <= 2*mergeEvery
	switch {
	case w.pending:
	case isOn && !p.isOn():
		m.change, m.alarm = Started, alarm{p.calmSince, now, fastest}
		m.Ops = append(m.Ops, addStart(&m.alarm, now))
	case isOn && fastest < p.fastest:
		w.shared.fastest = fastest
		m.Ops = append(m.Ops, addStart(&w.shared.alarm, now))
	case !isOn && p.isOn() && isFresh:
		m.change, m.alarm = Ended, alarm{calmSince: now}
		m.Ops = append(m.Ops, addEnd(&p.alarm, now))
	case isFresh && !w.failed:
		if u, isDue := p.learn(); isDue {
			w.shared.usual = u
			m.Ops = append(m.Ops, addUsual(&u))
			if u.learned > 0 && now.Sub(p.backedUp) >= day {
				m.Ops = append(m.Ops, addBackup(&u))
			}
		}
	}
	if m.change != NoChange {
		w.pending, m.marker = true, m.Ops[0].Member.Name
	}
	if u := w.shared.upkeep; isFresh && len(m.Ops)+len(u.fold) > 0 {
		m.Ops, w.shared.upkeep = slices.Concat(u.purge, m.Ops, u.fold), upkeep{}
	}
	return w.withRead(w.withSums(m))
}

// Flush is [Watch.Write] for the end of an attempt that has no call left to ride on.
// It returns a merge only while the process is new, and may never see another attempt.
func (w *Watch) Flush(now, wall time.Time) Merge {
	w.mu.Lock()
	isDue := w.unsent && w.written < flushedWrites && !w.failed && w.isWriteDue(&Merge{now: now, wall: wall})
	w.mu.Unlock()
	if !isDue {
		return Merge{}
	}
	return w.Write(now, wall)
}

func (w *Watch) isWriteDue(m *Merge) bool {
	isFirstAttempt := w.written < writesInAttempt && m.now.Equal(w.writes.request)
	return isFirstAttempt || w.writes.isDue(m)
}

func (w *Watch) withSums(m Merge) Merge {
	if w.unsent {
		w.allowForWrongClock(m.now)
	}
	if !w.unsent || len(m.Ops) == 0 && !w.isWriteDue(&m) {
		return m
	}
	w.writes.tick(&m)
	w.own, w.unsent, w.written = w.own.fadedTo(m.now), false, w.written+1
	m.name, m.sums = w.name, w.own
	op := addSums(w.name, &w.own, w.shared.calmSince)
	op.Unless = foldedSince(w.sent.at)
	m.Ops = append(m.Ops, op)
	return m
}

// Finish takes the outcome of a merge. Of all the replicas, only the first to
// see a change is told of it, unless the ledger fails.
func (w *Watch) Finish(m Merge, err error) Change {
	if len(m.Ops) == 0 {
		return NoChange
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.failed = err != nil
	w.pending = w.pending && m.change == NoChange
	if err != nil {
		w.isRead, w.unsent = true, true
		if m.change != NoChange {
			w.adopt(picture{sums: sums{at: m.now}, usual: w.shared.usual, alarm: m.alarm})
		}
		w.shared.now = m.now
		return m.change
	}
	members := m.Ops[len(m.Ops)-1].Members
	w.allowForWrongClock(m.now)
	w.confirm(&m, members)
	w.adopt(readPicture(members, w.name, m.now))
	isFirst := slices.ContainsFunc(members, func(s ledger.Member) bool { return s.Name == m.marker && s.Count == 1 })
	if !isFirst || !w.shared.calmSince.Equal(m.alarm.calmSince) {
		return NoChange
	}
	return m.change
}

// confirm notes what the ledger holds of this process's sums. If they have been folded,
// they count as another replica's, and only what has come since is still its own.
func (w *Watch) confirm(m *Merge, members []ledger.Member) {
	stored := slices.IndexFunc(members, func(s ledger.Member) bool { return s.Name == w.name })
	switch {
	case stored >= 0 && m.name == w.name && members[stored].Time.Equal(m.sums.at):
		w.sent = m.sums
	case wasFolded(members, w.sent.at):
		sent := w.sent.fadedTo(w.own.at)
		if stored < 0 {
			w.own.subtract(&sent)
		}
		w.sent, w.unsent = sums{}, w.unsent || m.name != "" || stored >= 0
	}
}

// adopt starts this process's sums again if an attack has ended, since its
// failures would otherwise start the next.
func (w *Watch) adopt(p picture) {
	if w.isRead && p.calmSince.After(w.shared.calmSince) {
		w.own, w.sent = sums{at: w.own.at}, sums{}
	}
	w.unsent = w.unsent || w.written > 0 && !p.calmSince.Equal(w.shared.calmSince)
	w.shared, w.isRead = p, true
}

// Relearn has the site forget what is usual, and take its last hour as a first estimate.
// It ends any attack, and reports that. It calls apply twice.
func Relearn(now time.Time, apply func([]ledger.Op) error) (Change, error) {
	read := []ledger.Op{{Kind: ledger.Read, Key: Key}}
	if err := apply(read); err != nil {
		return NoChange, err
	}
	p := readPicture(read[0].Members, "", now)
	u := p.afresh()
	// The end has every replica start its sums again.
	err := apply([]ledger.Op{remove(""), addEnd(&p.alarm, now), addUsual(&u)})
	if err != nil || !p.isOn() {
		return NoChange, err
	}
	return Ended, nil
}

// A ticker is due by the requests' clock, which a replay speeds up, or by the real one,
// which goes on when a test's stands still. A replay has no real time, so a pause changes nothing in it.
type ticker struct{ request, wall time.Time }

func (t *ticker) isDue(m *Merge) bool {
	return m.now.Sub(t.request).Abs() >= mergeEvery || m.wall.Sub(t.wall) >= mergeEvery
}

func (t *ticker) tick(m *Merge) { t.request, t.wall = m.now, m.wall }

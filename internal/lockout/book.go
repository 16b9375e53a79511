package lockout

import (
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/attack"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A Book is one call's view of the ledger. It reads once, and answers from what
// it read, or if the ledger failed, from what this process knows. It is for one goroutine.
type Book struct {
	limits  *Limits
	keeper  *Keeper
	sources Sources
	scratch *Scratch

	attempt Attempt
	user    layout.User
	device  layout.Device
	method  layout.Method
	now     time.Time // as a ledger keeps it

	parts              Parts
	isPlanned, fetched bool
	err                error
	isBlind            bool  // the read itself failed, and not only a write
	spared             error // why the ledger is not asked
	hasGlanced         bool  // the devices that this process knows are the ledger's
	through            Call  // in place of the sources' Apply
	pages
	former *bool // the token is one that a device once had

	place    string // the name of the place that is held, if this Book took it
	supposed supposition
	crowd    crowd
	change   attack.Change
}

// A Call calls the ledger.
type Call func(now time.Time, ops []ledger.Op) error

// Pages are what has been read.
type pages struct {
	failures, devices, habits, tries, triesFrom []ledger.Member

	networks []ledger.Op // the reads of FailedBy keys, one for each of the limits' widths
}

// Scratch is the memory that one [Book] leaves to the next.
type Scratch struct {
	reads, merged []ledger.Op
	site          []ledger.Member
}

// Parts are the things that [Book.Read] can fetch.
type Parts struct {
	Failures, FailedUsers, Devices, Habits, Tries, TriesFrom bool

	// AllDevices reads them even for an attempt that has no token, since it may be given one.
	AllDevices bool

	// Site is what the other replicas have seen of an attack, if it is time to ask again.
	Site bool
}

// Open makes a zero Book one about an attempt. It calls no source.
func (b *Book) Open(a Attempt, limits *Limits, keeper *Keeper, sources Sources, scratch *Scratch) {
	b.attempt, b.limits, b.keeper, b.sources, b.scratch = a, limits, keeper, sources, scratch
	b.user = layout.UserOf(a.UserID)
	if a.UserID == "" && a.IP.IsValid() {
		b.user = layout.NobodyAt(b.subscriber())
	}
	b.device, b.method = b.user.Device(a.Device), layout.MethodOf(a.Method)
	b.now = a.Time.Truncate(time.Microsecond).UTC()
}

// IsOpen reports whether [Book.Open] has been called.
func (b *Book) IsOpen() bool { return b.limits != nil }

// Read fetches some parts in one call. After the first Read or [Book.Plan], parts is ignored.
func (b *Book) Read(parts Parts) error { return b.read(parts, b.keeper.watch.Read) }

func (b *Book) read(parts Parts, merge func(time.Time) attack.Merge) error {
	if b.fetched {
		return b.err
	}
	reads := b.Plan(parts)
	b.fetched = true
	if b.parts.Site && b.keeper.isShielded() { // otherwise it costs no round trip to wait until a rule asks
		b.err = b.applyWith(reads, merge(b.now))
	} else {
		b.err = b.apply(reads)
	}
	b.isBlind = b.err != nil
	b.take(reads)
	return b.err
}

// Plan returns the reads that [Book.Read] will make.
func (b *Book) Plan(parts Parts) []ledger.Op {
	s := b.scratch
	if b.isPlanned {
		return s.reads
	}
	b.isPlanned, b.parts, s.reads = true, parts, s.reads[:0]
	if parts.Failures || parts.FailedUsers { // the second for the marks
		s.queueRead(b.key(layout.Failures))
	}
	// A refusal is remembered, and an outage is met, with the user's devices at hand.
	if parts.AllDevices || parts.Devices && (b.hasToken() || parts.Failures && b.keeper.isShielded()) {
		s.queueRead(b.key(layout.Devices))
	}
	if parts.Habits {
		s.queueRead(b.key(layout.Habits))
	}
	if parts.Tries {
		s.queueRead(b.key(layout.Tries))
	}
	if parts.TriesFrom {
		s.queueRead(layout.TriesKey(b.subscriber()))
	}
	if parts.FailedUsers {
		for _, w := range b.limits.widths {
			s.queueRead(b.networkKey(w))
		}
	}
	return s.reads
}

// queueRead reuses the memory of an earlier call's read.
func (s *Scratch) queueRead(key ledger.Key) {
	at := len(s.reads)
	s.reads = slices.Grow(s.reads, 1)[:at+1]
	s.reads[at] = ledger.Op{Kind: ledger.Read, Key: key, Members: s.reads[at].Members[:0]}
}

// take puts the planned reads on their pages.
func (b *Book) take(reads []ledger.Op) {
	b.pages = pages{}
	for i := range reads {
		if layout.Kind(reads[i].Key[0]) == layout.FailedBy {
			b.networks = reads[i:]
			return
		}
		*b.page(reads[i].Key) = reads[i].Members
	}
}

func (b *Book) page(key ledger.Key) *[]ledger.Member {
	switch layout.Kind(key[0]) {
	case layout.Failures:
		return &b.failures
	case layout.Devices:
		return &b.devices
	case layout.Tries:
		return &b.tries
	case layout.TriesFrom:
		return &b.triesFrom
	}
	return &b.habits
}

// reopen has the next Read ask again.
func (b *Book) reopen() {
	b.fetched, b.isBlind, b.err, b.spared, b.former, b.crowd = false, false, nil, nil, nil, crowd{}
}

// Err returns the failure of the ledger, if what the Book says may be incomplete.
func (b *Book) Err() error { return b.err }

// Fail makes the read count as failed, for a caller who cannot decode the habits.
func (b *Book) Fail(err error) { b.err = err }

// HabitsKey returns the key of the user's habits. They mean nothing here, and
// only share the round trips.
func (b *Book) HabitsKey() ledger.Key { return b.key(layout.Habits) }

// Habits returns the members that were read from [Book.HabitsKey].
func (b *Book) Habits() []ledger.Member { return b.habits }

func (b *Book) hasToken() bool { return b.attempt.Device != "" }

func (b *Book) subscriber() netip.Prefix { return address.Subscriber(b.attempt.IP) }

func (b *Book) key(kind layout.Kind) ledger.Key { return b.user.Key(kind) }

func (b *Book) networkKey(w Width) ledger.Key { return layout.NetworkKey(w.Around(b.attempt.IP)) }

func (b *Book) apply(ops []ledger.Op) error {
	store := b.through
	switch {
	case len(ops) == 0:
		return nil
	case store == nil && !b.keeper.isShielded():
		return b.sources.Apply(b.now, ops)
	case store == nil:
		store = b.sources.Apply
	case !b.keeper.isShielded():
		return store(b.now, ops)
	}
	return b.keeper.standby.Apply(b.now, ops, func(batch []ledger.Op) error {
		if b.spared != nil {
			return b.spared
		}
		return store(b.now, batch)
	})
}

// write is apply for an attempt's outcome. That ends its place, and a remembered refusal must not outlive it.
func (b *Book) write(ops []ledger.Op) error {
	b.place = ""
	if b.keeper.isShielded() {
		defer b.keeper.memos.Drop(b.user)
	}
	if b.limits.watchesSite {
		return b.applyWith(ops, b.keeper.watch.Write(b.now))
	}
	return b.apply(ops)
}

// add returns the operation that adds a member at the attempt's time.
func (b *Book) add(key ledger.Key, prefix string, limit int, name, detail string, keptFor time.Duration) ledger.Op {
	return ledger.Op{Kind: ledger.Add, Key: key, Prefix: prefix, Limit: limit, Member: layout.Member(name, detail, b.now, keptFor)}
}

func removal(key ledger.Key, prefix string) ledger.Op {
	return ledger.Op{Kind: ledger.Remove, Key: key, Prefix: prefix}
}

func find(members []ledger.Member, name string) *ledger.Member {
	for i := range members {
		if members[i].Name == name {
			return &members[i]
		}
	}
	return nil
}

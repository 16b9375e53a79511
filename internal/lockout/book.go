package lockout

import (
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A Book is one call's view of the ledger. It reads at most once, whether or not
// that succeeds, and answers from what it read. It is for one goroutine.
type Book struct {
	limits  *Limits
	sources Sources
	scratch *Scratch

	user      layout.User
	device    layout.Device
	hasDevice bool
	ip        netip.Addr
	now       time.Time // as a ledger keeps it

	queue                     readQueue
	fetched                   bool
	err                       error
	failures, devices, habits []ledger.Member
	networks                  []ledger.Op // the reads of FailedBy keys, one for each of the limits' widths

	supposed supposition
}

// Scratch is the memory that one [Book] leaves to the next.
type Scratch struct{ reads []ledger.Op }

// Parts are the things that [Book.Read] can fetch.
type Parts struct{ Failures, FailedUsers, Devices, Habits bool }

// A readQueue says where each read is in the scratch.
type readQueue struct {
	filled                              bool
	failures, devices, habits, networks int
}

// Open makes a zero Book one about an attempt. It calls no source.
func (b *Book) Open(a Attempt, limits *Limits, sources Sources, scratch *Scratch) {
	b.limits, b.sources, b.scratch = limits, sources, scratch
	b.user = layout.UserOf(a.UserID)
	b.device, b.hasDevice = b.user.Device(a.Device), a.Device != ""
	b.ip, b.now = a.IP, a.Time.Truncate(time.Microsecond).UTC()
}

// IsOpen reports whether [Book.Open] has been called.
func (b *Book) IsOpen() bool { return b.limits != nil }

// Now returns the attempt's time, as a ledger keeps it.
func (b *Book) Now() time.Time { return b.now }

// Read fetches some parts in one call. After the first Read or [Book.Plan], parts is ignored.
func (b *Book) Read(parts Parts) error {
	if b.fetched {
		return b.err
	}
	reads := b.Plan(parts)
	b.fetched = true
	b.err = b.apply(reads)
	if b.err != nil {
		return b.err
	}
	b.failures = b.membersAt(b.queue.failures)
	b.devices = b.membersAt(b.queue.devices)
	b.habits = b.membersAt(b.queue.habits)
	b.networks = reads[b.queue.networks:]
	return nil
}

// Plan returns the reads that [Book.Read] will make.
func (b *Book) Plan(parts Parts) []ledger.Op {
	s, q := b.scratch, &b.queue
	if q.filled {
		return s.reads
	}
	s.reads = s.reads[:0]
	q.filled = true
	q.failures = s.queueRead(b.key(layout.Failures), parts.Failures)
	q.devices = s.queueRead(b.key(layout.Devices), parts.Devices && b.hasDevice)
	q.habits = s.queueRead(b.key(layout.Habits), parts.Habits)
	q.networks = len(s.reads)
	for _, w := range b.limits.widths {
		s.queueRead(b.networkKey(w), parts.FailedUsers)
	}
	return s.reads
}

// queueRead returns where the result will be, or -1 for a read that is not
// wanted. It reuses the memory of an earlier call's read.
func (s *Scratch) queueRead(key ledger.Key, wanted bool) int {
	if !wanted {
		return -1
	}
	at := len(s.reads)
	s.reads = slices.Grow(s.reads, 1)[:at+1]
	s.reads[at] = ledger.Op{Kind: ledger.Read, Key: key, Members: s.reads[at].Members[:0]}
	return at
}

func (b *Book) membersAt(read int) []ledger.Member {
	if read < 0 {
		return nil
	}
	return b.scratch.reads[read].Members
}

// Fail makes the read count as failed, for a caller who cannot decode the habits.
func (b *Book) Fail(err error) { b.err = err }

// HabitsKey returns the key of the user's habits. They mean nothing here, and
// only share the round trips.
func (b *Book) HabitsKey() ledger.Key { return b.key(layout.Habits) }

// Habits returns the members that were read from [Book.HabitsKey].
func (b *Book) Habits() []ledger.Member { return b.habits }

// KnowsDevice reports whether the user has logged in with the attempt's device.
func (b *Book) KnowsDevice() bool {
	return b.deviceMember(layout.Known) != nil || b.deviceMember(layout.Trusted) != nil
}

// TrustedAt returns when the attempt's device last passed a second factor, if it has.
func (b *Book) TrustedAt() (at time.Time, ok bool) {
	if trusted := b.deviceMember(layout.Trusted); trusted != nil {
		return trusted.Time, true
	}
	return time.Time{}, false
}

// deviceMember returns what is stored of the attempt's device under
// layout.Known or layout.Trusted, or nil.
func (b *Book) deviceMember(wanted string) *ledger.Member {
	for i := range b.devices {
		if device, prefix := layout.DeviceOf(b.devices[i].Name); device == b.device && prefix == wanted {
			return &b.devices[i]
		}
	}
	return nil
}

// pool returns the attempt's pool of failures, once the devices have been read.
// If the history fails, that is the strangers' pool, beside the error.
func (b *Book) pool() (pool layout.Pool, hasLoggedIn bool, err error) {
	if b.KnowsDevice() {
		return b.device.Pool(), true, nil
	}
	past, err := b.sources.Past()
	if err == nil && past.HasNetwork {
		return layout.Familiar(), past.HasLogins, nil
	}
	return layout.Strangers(), past.HasLogins, err
}

func (b *Book) key(kind layout.Kind) ledger.Key { return b.user.Key(kind) }

func (b *Book) networkKey(w Width) ledger.Key { return layout.NetworkKey(w.Around(b.ip)) }

func (b *Book) apply(ops []ledger.Op) error {
	if len(ops) == 0 {
		return nil
	}
	return b.sources.Apply(b.now, ops)
}

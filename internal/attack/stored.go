package attack

import (
	"cmp"
	"encoding/binary"
	"math"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/ledger"
)

// Key is the one key that the replicas share. All that is in this file is a
// stored format: see docs/formats.md before you change it.
var Key = ledger.Key{'w'}

// What a member's name starts with.
const (
	replicaSums = "r" // then the replica's random ID
	usualRates  = "u" // then the hour
	usualBackup = "b" // then the day; a copy that outlasts wrong clocks, and that older releases leave alone
	attackStart = "s" // then the end of the attack before it
	attackEnd   = "e" // then the same

	foldable = replicaSums + "+" // a replica that allows its sums to be folded, as older releases do not
	folded   = replicaSums + "=" // the whole name of the sums that have been folded
)

const (
	mostReplicas  = 256
	sumsKeptFor   = 3 * day
	stateKeptFor  = 60 * day
	backupKeptFor = 3 * 365 * day // so that a clock which is a year ahead does not expire it

	// A member from further ahead was written by a wrong clock.
	farAhead = time.Hour

	// After a longer gap in the times, either the site was idle or a clock is wrong.
	leap = 12 * time.Hour
)

func add(prefix, rest string, limit int, detail []byte, now time.Time, keptFor time.Duration) ledger.Op {
	return ledger.Op{
		Kind: ledger.Add, Key: Key, Prefix: prefix, Limit: limit, Keep: true,
		Member: ledger.Member{Name: prefix + rest, Detail: string(detail), Time: now, Expires: now.Add(keptFor)},
	}
}

// keptStates leaves room for older members, so that one from a wrong clock cannot push out the right one.
const keptStates = 3

func addState(prefix, rest string, detail []byte, now time.Time) ledger.Op {
	return add(prefix, rest, keptStates, detail, now, stateKeptFor)
}

func remove(name string) ledger.Op { return ledger.Op{Kind: ledger.Remove, Key: Key, Prefix: name} }

func addSums(name string, s *sums, calmSince time.Time) ledger.Op {
	detail := appendTime(make([]byte, 0, 96), calmSince)
	for i := range s.of {
		detail = appendNumbers(detail, s.of[i][:]...)
	}
	return add(replicaSums, name[len(replicaSums):], mostReplicas, detail, s.at, sumsKeptFor)
}

func addUsual(u *usual) ledger.Op {
	return addState(usualRates, timeName(u.at.Truncate(time.Hour)), usualDetail(u), u.at)
}

func addBackup(u *usual) ledger.Op {
	return add(usualBackup, timeName(u.at.Truncate(day)), keptStates, usualDetail(u), u.at, backupKeptFor)
}

// An older release writes only the first four numbers of what is usual.
const numbersInUsual, numbersWithLongRun = 4, 7

func usualDetail(u *usual) []byte {
	return appendNumbers(appendTime(nil, u.began),
		u.learned.Hours(), u.failures, u.successes, u.arrivals, u.longRun.failures, u.longRun.successes, u.launched)
}

func addStart(a *alarm, now time.Time) ledger.Op {
	return addState(attackStart, timeName(a.calmSince), appendNumbers(appendTime(nil, a.since), float64(a.fastest)), now)
}

func addEnd(a *alarm, now time.Time) ledger.Op {
	return addState(attackEnd, timeName(a.calmSince), nil, now)
}

// readPicture puts together what the other replicas have stored. Members are
// newest first. It skips those that it cannot read, which are soon written again.
func readPicture(members []ledger.Member, ownName string, now time.Time) picture {
	p := picture{sums: sums{at: now}, now: now}
	p.usual, p.backedUp = readUsual(members, now)
	if end := newest(members, attackEnd, 0, now); end != nil {
		p.calmSince = end.Time
	}
	if start := newest(members, attackStart+timeName(p.calmSince), 1, now); start != nil {
		p.since, p.fastest = timeIn(start.Detail), int(min(numberIn(start.Detail, 0), float64(longest)))
	}
	for i := range members {
		if m := &members[i]; m.Name != ownName && holdsSums(m, p.calmSince, now) {
			theirs := readSums(m).fadedTo(now)
			p.add(&theirs)
		}
	}
	p.upkeep = planUpkeep(members, p.calmSince, now)
	return p
}

func holds(m *ledger.Member, prefix string, numbers int) bool {
	return strings.HasPrefix(m.Name, prefix) && (numbers == 0 || len(m.Detail) >= 8+4*numbers)
}

func isAhead(t, now time.Time) bool { return t.Sub(now) >= farAhead }

func holdsSums(m *ledger.Member, calmSince, now time.Time) bool {
	return holds(m, replicaSums, len(scales)*int(signCount)) && !isAhead(m.Time, now) && timeIn(m.Detail).Equal(calmSince)
}

// newest returns the newest member with a prefix that is not dated far ahead, or nil.
func newest(members []ledger.Member, prefix string, numbers int, now time.Time) *ledger.Member {
	for i := range members {
		if m := &members[i]; holds(m, prefix, numbers) && !isAhead(m.Time, now) {
			return m
		}
	}
	return nil
}

// readUsual also returns the time of the backup, from which it takes whatever else is missing.
func readUsual(members []ledger.Member, now time.Time) (u usual, backedUp time.Time) {
	backup := newest(members, usualBackup, numbersWithLongRun, now)
	m := cmp.Or(newest(members, usualRates, numbersInUsual, now), backup)
	if m == nil {
		return usual{}, time.Time{}
	}
	u = usual{
		rates: ratesIn(m.Detail, 1), arrivals: numberIn(m.Detail, 3), began: timeIn(m.Detail), at: m.Time,
		learned: time.Duration(min(numberIn(m.Detail, 0), memory.Hours()) * float64(time.Hour)),
	}
	if backup != nil {
		backedUp = backup.Time
	}
	if !holds(m, "", numbersWithLongRun) && backup != nil && m.Time.Sub(backedUp) < longMemory {
		m = backup
	}
	u.longRun = u.rates
	if holds(m, "", numbersWithLongRun) {
		u.longRun, u.launched = ratesIn(m.Detail, numbersInUsual), min(numberIn(m.Detail, numbersInUsual+2), 1)
	}
	return u, backedUp
}

func ratesIn(detail string, position int) rates {
	return rates{failures: numberIn(detail, position), successes: numberIn(detail, position+1)}
}

func readSums(m *ledger.Member) sums {
	s := sums{at: m.Time}
	for i := range s.of {
		for sign := range s.of[i] {
			s.of[i][sign] = numberIn(m.Detail, i*int(signCount)+sign)
		}
	}
	return s
}

// A detail is a time in Unix microseconds, or zero for none, and then numbers
// as 32-bit floats, all big-endian.

func appendTime(detail []byte, t time.Time) []byte {
	var micros int64
	if !t.IsZero() {
		micros = t.UnixMicro()
	}
	return binary.BigEndian.AppendUint64(detail, uint64(micros))
}

func timeName(t time.Time) string { return string(appendTime(nil, t)) }

func timeIn(detail string) time.Time {
	micros := int64(binary.BigEndian.Uint64([]byte(detail[:8])))
	if micros == 0 {
		return time.Time{}
	}
	return time.UnixMicro(micros).UTC()
}

func appendNumbers(detail []byte, numbers ...float64) []byte {
	for _, n := range numbers {
		detail = binary.BigEndian.AppendUint32(detail, math.Float32bits(float32(n)))
	}
	return detail
}

func numberIn(detail string, position int) float64 {
	at := 8 + 4*position
	n := float64(math.Float32frombits(binary.BigEndian.Uint32([]byte(detail[at : at+4]))))
	if !(n >= 0 && n <= math.MaxFloat32) {
		return 0
	}
	return n
}

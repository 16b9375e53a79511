package attack

import (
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
	attackStart = "s" // then the end of the attack before it
	attackEnd   = "e" // then the same
)

const (
	mostReplicas = 256
	sumsKeptFor  = 3 * day
	stateKeptFor = 60 * day

	// A member from further ahead was written by a wrong clock.
	farAhead = time.Hour
)

func add(prefix, rest string, limit int, detail []byte, now time.Time, keptFor time.Duration) ledger.Op {
	return ledger.Op{
		Kind: ledger.Add, Key: Key, Prefix: prefix, Limit: limit, Keep: true,
		Member: ledger.Member{Name: prefix + rest, Detail: string(detail), Time: now, Expires: now.Add(keptFor)},
	}
}

// addState keeps a few older members, so that one from a wrong clock cannot push out the right one.
func addState(prefix, rest string, detail []byte, now time.Time) ledger.Op {
	return add(prefix, rest, 3, detail, now, stateKeptFor)
}

func addSums(replica string, s *sums, calmSince, now time.Time) ledger.Op {
	detail := appendTime(make([]byte, 0, 96), calmSince)
	for i := range s.of {
		detail = appendNumbers(detail, s.of[i][:]...)
	}
	return add(replicaSums, replica, mostReplicas, detail, now, sumsKeptFor)
}

func addUsual(u *usual) ledger.Op {
	detail := appendNumbers(appendTime(nil, u.began), u.learned.Hours(), u.failures, u.successes, u.arrivals)
	return addState(usualRates, timeName(u.at.Truncate(time.Hour)), detail, u.at)
}

func addStart(a *alarm, now time.Time) ledger.Op {
	return addState(attackStart, timeName(a.calmSince), appendNumbers(appendTime(nil, a.since), float64(a.fastest)), now)
}

func addEnd(a *alarm, now time.Time) ledger.Op {
	return addState(attackEnd, timeName(a.calmSince), nil, now)
}

// readPicture puts together what the other replicas have stored. Members are
// newest first. It skips those that it cannot read, which are soon written again.
func readPicture(members []ledger.Member, replica string, now time.Time) picture {
	p := picture{sums: sums{at: now}, now: now}
	isSound := func(m *ledger.Member, prefix string, numbers int) bool {
		return strings.HasPrefix(m.Name, prefix) && m.Time.Sub(now) < farAhead && (numbers == 0 || len(m.Detail) >= 8+4*numbers)
	}
	for i := range members {
		if m := &members[i]; isSound(m, attackEnd, 0) {
			p.calmSince = m.Time
			break
		}
	}
	for i := range members {
		switch m := &members[i]; {
		case isSound(m, replicaSums, len(scales)*int(signCount)):
			if m.Name[1:] != replica && timeIn(m.Detail).Equal(p.calmSince) {
				theirs := readSums(m).fadedTo(now)
				p.add(&theirs)
			}
		case isSound(m, usualRates, 4) && p.began.IsZero():
			hours := min(numberIn(m.Detail, 0), memory.Hours())
			p.usual = usual{
				began: timeIn(m.Detail), at: m.Time, learned: time.Duration(hours * float64(time.Hour)),
				failures: numberIn(m.Detail, 1), successes: numberIn(m.Detail, 2), arrivals: numberIn(m.Detail, 3),
			}
		case isSound(m, attackStart, 1) && m.Name[1:] == timeName(p.calmSince):
			p.since, p.fastest = timeIn(m.Detail), int(min(numberIn(m.Detail, 0), float64(longest)))
		}
	}
	return p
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

package replay

import (
	"bytes"
	"cmp"
	"hash/maphash"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

const second, millisecond = 1_000_000, 1_000 // in microseconds

const leapYear = 2000

// An idSet finds the events that have come before, by their IDs.
type idSet struct {
	seed    maphash.Seed
	seen    map[uint64]idCount
	issuers []string
}

// An idCount is how often an ID has come in the latest file to have it, and in any one file.
type idCount struct {
	file       uint32
	here, most uint16
	row        uint32 // that had it first
}

// isRepeat reports whether a row that is about to be added has come before. If
// it says more this time, as JSON does after CSV, the earlier row gains that.
func (b *builder) isRepeat(r *row, id provider.ID) bool {
	at, isRepeat := b.ids.count(r, id, len(b.files), len(b.rows))
	if !isRepeat || at >= len(b.rows) {
		return isRepeat
	}
	earlier := &b.rows[at]
	isSame := compareUntimed(*earlier, *r) == 0 && earlier.micros/second == r.micros/second // rows can have moved
	if isSame && b.details[r.detail].richness() > b.details[earlier.detail].richness() {
		earlier.detail = r.detail
	}
	return true
}

// count also gives the row its issuer. It compares more than the ID, since Entra
// gives one ID to the steps of a sign-in, and ports are used again.
func (s *idSet) count(r *row, id provider.ID, file, index int) (first int, isRepeat bool) {
	if s.seen == nil {
		s.seed, s.seen = maphash.MakeSeed(), map[uint64]idCount{}
	}
	if !slices.Contains(s.issuers, id.Issuer) {
		s.issuers = append(s.issuers, id.Issuer)
	}
	r.issuer = uint8(slices.Index(s.issuers, id.Issuer) + 1)

	type event struct {
		id string
		row
	}
	when := r.micros / second
	if id.Shared { // such an ID is from syslog, whose year is not settled until the file ends
		t := time.Unix(when, 0).UTC()
		when = t.AddDate(leapYear-t.Year(), 0, 0).Unix()
	}
	digest := maphash.Comparable(s.seed, event{id.Text, row{
		micros: when, ip: r.ip, user: r.user, outcome: r.outcome, issuer: r.issuer,
	}})
	count, seen := s.seen[digest]
	if !seen {
		count.row = uint32(index)
	}
	if count.file != uint32(file) || !id.Shared {
		count.file, count.here = uint32(file), 0
	}
	count.here++
	isRepeat = count.here <= count.most
	count.most = max(count.most, count.here)
	s.seen[digest] = count
	return int(count.row), isRepeat
}

// dropDuplicates finds what IDs cannot: a login that several witnesses tell of.
// A witness is an issuer of IDs, or a file that has none. Of rows that are alike,
// those of the witness with the most stay, so two guesses in a second stay two.
func (l *Log) dropDuplicates() {
	kept := l.rows[:0]
	for rest := l.rows; len(rest) > 0; {
		length := runLength(rest, func(r *row) bool { return r.micros/second == rest[0].micros/second })
		rows := rest[:length]
		rest = rest[length:]
		if slices.ContainsFunc(rows, func(r row) bool { return l.witness(&r) != l.witness(&rows[0]) }) {
			rows = l.dropWithinSecond(rows)
		}
		kept = append(kept, rows...)
	}
	l.source.Duplicates += len(l.rows) - len(kept)
	l.rows = kept
}

func (l *Log) witness(r *row) int {
	if r.issuer != 0 {
		return -int(r.issuer)
	}
	return l.fileOf(r)
}

func (l *Log) dropWithinSecond(rows []row) []row {
	slices.SortStableFunc(rows, compareUntimed)
	kept := rows[:0]
	for rest := rows; len(rest) > 0; {
		alike := rest[:runLength(rest, func(r *row) bool { return compareUntimed(*r, rest[0]) == 0 })]
		rest = rest[len(alike):]
		unit := coarsestUnit(alike)
		for len(alike) > 0 {
			length := runLength(alike, func(r *row) bool { return r.micros/unit == alike[0].micros/unit })
			kept = append(kept, l.ofBestWitness(alike[:length])...)
			alike = alike[length:]
		}
	}
	slices.SortFunc(kept, l.compare)
	return kept
}

func compareUntimed(x, y row) int {
	return cmp.Or(cmp.Compare(x.user, y.user), bytes.Compare(x.ip[:], y.ip[:]), cmp.Compare(x.outcome, y.outcome))
}

// coarsestUnit is how closely the times of one login can be expected to agree.
// Exports cut off fractions, and issuers each have a clock of their own.
func coarsestUnit(rows []row) int64 {
	unit := int64(1)
	for _, r := range rows {
		switch {
		case r.issuer != 0 || r.micros%second == 0:
			return second
		case r.micros%millisecond == 0:
			unit = millisecond
		}
	}
	return unit
}

// ofBestWitness prefers, of witnesses with as many rows, the one that says the most.
func (l *Log) ofBestWitness(rows []row) []row {
	if len(rows) == 1 {
		return rows
	}
	type testimony struct{ rows, richness int }
	testimonies := map[int]testimony{}
	best := l.witness(&rows[0])
	for i := range rows {
		witness := l.witness(&rows[i])
		t := testimonies[witness]
		t.rows++
		t.richness += l.details[rows[i].detail].richness()
		testimonies[witness] = t
		if lead := testimonies[best]; cmp.Or(t.rows-lead.rows, t.richness-lead.richness) > 0 {
			best = witness
		}
	}
	return slices.DeleteFunc(rows, func(r row) bool { return l.witness(&r) != best })
}

// runLength counts the rows at the start that belong.
func runLength(rows []row, belongs func(*row) bool) int {
	for i := range rows {
		if !belongs(&rows[i]) {
			return i
		}
	}
	return len(rows)
}

package memory

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A packedSet holds a key's members in one string. The collector then has one
// pointer to follow, and a reader needs neither a lock nor a copy.
//
// Each member is its time, its expiry, its count, the lengths of its name and
// its detail, and then those two.
type packedSet struct {
	members                 string
	firstExpiry, lastExpiry int64
	count                   int32
	keep                    bool
}

const packedHeader = 8 + 8 + 4 + 1 + 1

func pack(members []ledger.Member, keep bool) packedSet {
	if len(members) == 0 {
		return packedSet{}
	}
	set := packedSet{firstExpiry: math.MaxInt64, lastExpiry: math.MinInt64, count: int32(len(members)), keep: keep}
	size := len(members) * packedHeader
	for i := range members {
		size += len(members[i].Name) + len(members[i].Detail)
	}
	var packed strings.Builder
	packed.Grow(size)
	for i := range members {
		m := &members[i]
		expiry := m.Expires.UnixMicro()
		set.firstExpiry, set.lastExpiry = min(set.firstExpiry, expiry), max(set.lastExpiry, expiry)
		header := [packedHeader]byte{20: byte(len(m.Name)), 21: byte(len(m.Detail))}
		binary.LittleEndian.PutUint64(header[:], uint64(m.Time.UnixMicro()))
		binary.LittleEndian.PutUint64(header[8:], uint64(expiry))
		binary.LittleEndian.PutUint32(header[16:], uint32(min(m.Count, math.MaxInt32)))
		packed.Write(header[:])
		packed.WriteString(m.Name)
		packed.WriteString(m.Detail)
	}
	set.members = packed.String()
	return set
}

func (set packedSet) appendTo(members []ledger.Member, prefix string, now time.Time) []ledger.Member {
	nowMicros := now.UnixMicro()
	for rest := set.members; rest != ""; {
		var header [packedHeader]byte
		copy(header[:], rest)
		nameEnd := packedHeader + int(header[20])
		detailEnd := nameEnd + int(header[21])
		name, detail := rest[packedHeader:nameEnd], rest[nameEnd:detailEnd]
		rest = rest[detailEnd:]
		expiry := int64(binary.LittleEndian.Uint64(header[8:]))
		if expiry > nowMicros && strings.HasPrefix(name, prefix) {
			members = append(members, ledger.Member{
				Name: name, Detail: detail,
				Time:    time.UnixMicro(int64(binary.LittleEndian.Uint64(header[:]))).UTC(),
				Expires: time.UnixMicro(expiry).UTC(),
				Count:   int(binary.LittleEndian.Uint32(header[16:])),
			})
		}
	}
	return members
}

// do does those of the operations that are on a key.
func (set packedSet) do(key ledger.Key, now, present time.Time, ops []ledger.Op) packedSet {
	members, keep, added := set.appendTo(make([]ledger.Member, 0, 32), "", now), set.keep, false
	for i := range ops {
		if op := &ops[i]; op.Key == key {
			members = op.Do(members, now)
			keep, added = keep || op.Keep, added || op.Kind == ledger.Add
		}
	}
	if now.Sub(present) > history.ClockSkew {
		members = set.withSpared(members, key, now, present, ops)
	}
	if !added && len(members) == int(set.count) {
		return set // there was nothing to remove
	}
	return pack(members, keep)
}

// withSpared puts back the members that have expired only by a clock that is ahead, for when that is right again.
// What such a clock wrote itself is not spared, or it could pile up without limit.
func (set packedSet) withSpared(members []ledger.Member, key ledger.Key, now, present time.Time, ops []ledger.Op) []ledger.Member {
	spared := slices.DeleteFunc(set.appendTo(nil, "", present), func(m ledger.Member) bool {
		return m.Expires.After(now) || m.Time.Sub(present) > history.ClockSkew || layout.Find(members, m.Name) != nil
	})
	for i := range ops {
		if op := &ops[i]; op.Key == key && op.Kind == ledger.Remove && op.Limit == 0 {
			spared = op.Do(spared, present)
		}
	}
	members = append(members, spared...)
	slices.SortFunc(members, func(x, y ledger.Member) int { return cmp.Or(y.Time.Compare(x.Time), strings.Compare(y.Name, x.Name)) })
	return members
}

func (set packedSet) expire(now time.Time) packedSet {
	if set.firstExpiry > now.UnixMicro() {
		return set
	}
	return pack(set.appendTo(nil, "", now), set.keep)
}

// weighSet gives each kind of key, which its first byte tells, a class of its
// own, and users who have logged in by far the larger share.
func weighSet(key ledger.Key, set packedSet) weight {
	const perKey = 160 // two slots, since a table may be half empty, and the rounding of a small string
	w := weight{Bytes: perKey + len(set.members)*9/8, Class: key[0] << 1, Share: 1, Age: set.lastExpiry}
	if set.keep {
		w.Class++
		w.Share = 16
	} else {
		w.Worth = int(set.count)
	}
	return w
}

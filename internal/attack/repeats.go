package attack

import (
	"encoding/binary"
	"time"
)

// PerAddress is how many users one address counts for at a time, for each sign.
// So one address cannot start an attack, keep one on, or hide one.
const PerAddress = 3

// A Digest stands for a user or an address. Its bits must be evenly spread.
type Digest [8]byte

// Repeats is a fixed table of what has been counted lately. An entry
// that loses its slot is merely counted again.
type repeats [1 << 15]struct {
	fingerprint uint16
	count       uint16
	minute      uint32 // when the first was counted
}

// admit counts one more, unless there have been so many in the period.
func (r *repeats) admit(now time.Time, period time.Duration, sign Sign, who Digest, most uint16) bool {
	const oddConstant = 0x9e3779b97f4a7c15
	minutes := uint32(period / time.Minute)
	bits := binary.LittleEndian.Uint64(who[:]) + (uint64(minutes)<<8|uint64(sign))*oddConstant
	slot, fingerprint := &r[bits%uint64(len(r))], uint16(bits>>48)
	minute := uint32(now.Unix() / 60)
	if slot.fingerprint != fingerprint || minute-slot.minute >= minutes {
		slot.fingerprint, slot.count, slot.minute = fingerprint, 0, minute
	}
	if slot.count >= most {
		return false
	}
	slot.count++
	return true
}

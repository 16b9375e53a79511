package storeclock

import (
	"sync"
	"time"

	"github.com/adaptauth/adaptauth/internal/history"
)

// doubtFor is how long a jump must last to be believed. A machine that wakes from
// sleep jumps too, and so does one whose clock is set right.
const doubtFor = time.Hour

// A Steady tells a store that has no server what has surely expired. Make one with [NewSteady].
type Steady struct {
	Notice

	// Machine is the clock of this machine. Only tests replace it.
	Machine func() time.Time

	mu       sync.Mutex
	believed mark
	doubted  time.Time // when the jump was first seen; zero if there is none
}

// NewSteady returns a Steady that believes the present time.
func NewSteady() *Steady { return &Steady{Machine: time.Now, believed: newMark(time.Now())} }

// Now returns the machine's time, less any jump ahead that it made within the last hour.
func (s *Steady) Now() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	machine := s.Machine()
	jump := s.believed.jump(machine)
	if jump > history.ClockSkew && s.doubted.IsZero() {
		s.doubted = time.Now()
		s.Note("this machine's clock", jump, "where it had been a moment before")
	}
	if jump > history.ClockSkew && time.Since(s.doubted) < doubtFor {
		return machine.Add(-jump)
	}
	s.believed, s.doubted = newMark(machine), time.Time{}
	return machine
}

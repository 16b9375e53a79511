package redisstore

import "time"

// SetMachineClock stands in for setting the clock of the machine.
func (s *Store) SetMachineClock(clock func() time.Time) { s.clock.Machine = clock }

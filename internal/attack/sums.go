package attack

import (
	"math"
	"time"
)

// A Sign is something that a stranger did.
type Sign uint8

// The signs. Their order is part of the stored form.
const (
	Failed     Sign = iota // gave a wrong password
	Recovered              // logged in after a failure that was counted
	Succeeded              // logged in, to an account that had not been used that day
	TurnedBack             // was asked for a CAPTCHA
	Solved                 // came with a solved one
	signCount
)

// A scale is one length of time over which the signs are added up. A fast attack
// shows on the shortest, and a slow one only on the longest.
type scale struct {
	span  time.Duration
	least float64 // fewer failures than this are never an attack

	// The shorter the span, the more a calm site's figures swing. So an attack takes
	// more times the usual failures, and even the usual successes excuse some.
	timesUsual, perSuccess float64
}

var scales = [...]scale{
	{span: 10 * time.Minute, least: 12, timesUsual: 3, perSuccess: 1},
	{span: time.Hour, least: 14, timesUsual: 3, perSuccess: 0.5},
	{span: 6 * time.Hour, least: 16, timesUsual: 2.5},
	{span: day, least: 20, timesUsual: 2},
}

const (
	day     = 24 * time.Hour
	hourly  = 1 // the scale of an hour
	longest = len(scales) - 1
)

// Sums count each sign on each scale. A sign fades by a factor of e in each span,
// so a steady rate adds up to what a window of that span would hold. Unlike
// windows, faded sums need no buckets, and those of replicas simply add.
type sums struct {
	at time.Time
	of [len(scales)][signCount]float64
}

// fadedTo returns the sums as they will be later.
func (s sums) fadedTo(now time.Time) sums {
	elapsed := now.Sub(s.at)
	if elapsed <= 0 {
		return s
	}
	s.at = now
	for i := range s.of {
		left := math.Exp(-float64(elapsed) / float64(scales[i].span))
		for sign := range s.of[i] {
			s.of[i][sign] *= left
		}
	}
	return s
}

func (s *sums) add(other *sums) {
	for i := range s.of {
		for sign := range s.of[i] {
			s.of[i][sign] += other.of[i][sign]
		}
	}
}

func (s *sums) subtract(other *sums) {
	for i := range s.of {
		for sign := range s.of[i] {
			s.of[i][sign] = max(s.of[i][sign]-other.of[i][sign], 0)
		}
	}
}

func (s *sums) note(now time.Time, sign Sign, upToScale int) {
	*s = s.fadedTo(now)
	for i := range upToScale + 1 {
		s.of[i][sign]++
	}
}

// hoursIn returns how many hours of a steady rate a sum holds, that long after it started from zero.
func (s scale) hoursIn(elapsed time.Duration) float64 {
	return s.span.Hours() * -math.Expm1(-float64(max(elapsed, 0))/float64(s.span))
}

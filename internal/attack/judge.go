package attack

import (
	"math"
	"time"
)

const (
	learnEvery = time.Hour
	memory     = 7 * day // so that what is usual covers a weekend

	// A site that has been under attack for this long, and has never known a calm
	// day, may simply be one where strangers often fail.
	patience = 3 * day
)

// Usual is what strangers do in a calm hour.
type usual struct {
	failures, successes, arrivals float64

	began   time.Time     // when the site was first watched
	at      time.Time     // when this was last learned
	learned time.Duration // from how much time
}

// An alarm is what the replicas have agreed on.
type alarm struct {
	calmSince time.Time // the end of the last attack, at which all sums started again from zero
	since     time.Time // the start of this one; zero if there is none
	fastest   int       // the shortest scale on which it has shown
}

func (a *alarm) isOn() bool { return !a.since.IsZero() }

// A picture is all that is known of the site at one time.
type picture struct {
	sums
	usual
	alarm
	now time.Time
}

// A reading is the picture on one scale.
type reading struct {
	failures, successes           float64
	usualFailures, usualSuccesses float64
}

func (p *picture) hours(scale int) float64 {
	start := p.began
	if p.calmSince.After(start) {
		start = p.calmSince
	}
	return scales[scale].hoursIn(p.now.Sub(start))
}

// unrecovered leaves out the typos of people who then got in.
func (p *picture) unrecovered(scale int) float64 {
	return max(p.of[scale][Failed]-p.of[scale][Recovered], 0)
}

func (p *picture) read(scale int) reading {
	signs, hours := &p.of[scale], p.hours(scale)
	// A bot that is turned back counts as the failure that it would have been.
	// People are turned back too. Where nobody solves a CAPTCHA, because the site
	// shows none, they must not keep the alarm on for ever.
	people := signs[Solved]
	if usual := p.arrivals * hours; people < usual/4 {
		people = 1.5 * usual
	}
	return reading{
		failures: p.unrecovered(scale) + max(signs[TurnedBack]-people, 0), successes: signs[Succeeded],
		usualFailures: p.failures * hours, usualSuccesses: p.successes * hours,
	}
}

// starts reports whether one scale shows an attack. Three times the usual failures
// allow for the busy hours. Successes excuse more, since a mailing that wakes
// dormant users brings both. Over a whole day, only unusual successes excuse much.
func (p *picture) starts(scale int) bool {
	r := p.read(scale)
	excused := 2 * r.successes
	if scale == longest {
		excused = max(r.successes/2, 2*(r.successes-r.usualSuccesses))
	}
	bar := 3*r.usualFailures + excused
	return r.failures >= bar+3*math.Sqrt(bar)+scales[scale].least
}

// watched returns the scale on which an attack must die down. It is the attack's
// own, so that a fast one ends soon, and a slow one not between two attempts.
func (a *alarm) watched() int { return max(a.fastest, 1) }

// goesOn has a far lower bar than starts, since each new start lets some guesses through.
func (p *picture) goesOn() bool {
	r := p.read(p.watched())
	return r.failures >= 1.5*r.usualFailures+r.successes/2+scales[p.watched()].least/4
}

// judge returns whether there is an attack, and the shortest scale on which it has shown.
func (p *picture) judge() (fastest int, isOn bool) {
	if p.isOn() && !p.goesOn() {
		return 0, false
	}
	for scale := range scales {
		if p.isOn() && scale == p.fastest || p.starts(scale) {
			return scale, true
		}
	}
	return 0, false
}

// learn returns what is usual, if it is time to learn that again.
func (p *picture) learn(underAttack bool) (usual, bool) {
	if p.began.IsZero() {
		return usual{began: p.now, at: p.now}, true
	}
	hours := p.hours(longest)
	isStuck := p.learned < day && p.isOn() && p.now.Sub(p.since) > patience
	if p.now.Sub(p.usual.at) < learnEvery || hours < learnEvery.Hours()/2 || underAttack && !isStuck {
		return usual{}, false
	}
	u := p.usual
	more := min(p.now.Sub(u.at), time.Duration(hours*float64(time.Hour)))
	u.at, u.learned = p.now, min(u.learned+more, memory)
	weight := float64(more) / float64(u.learned)
	signs := &p.of[longest]
	u.failures += weight * (p.unrecovered(longest)/hours - u.failures)
	u.successes += weight * (signs[Succeeded]/hours - u.successes)
	u.arrivals += weight * ((p.unrecovered(longest)+signs[Succeeded])/hours - u.arrivals)
	return u, true
}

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
	failures, usualFailures   float64
	successes, extraSuccesses float64 // the second, beyond what is usual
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

// people is how many of those who were turned back are known to be no bots. Where
// hardly anybody solves a CAPTCHA, the site shows none, and the usual arrivals must do.
// That is judged over the whole attack, since few solve one at night.
func (p *picture) people(scale int) float64 {
	arrivedSinceStart := p.arrivals * scales[longest].hoursIn(p.now.Sub(p.sinceOr(p.now)))
	if p.of[longest][Solved] <= arrivedSinceStart/10 {
		return p.arrivals * p.hours(scale)
	}
	return p.of[scale][Solved]
}

func (p *picture) read(scale int) reading {
	signs, hours := &p.of[scale], p.hours(scale)
	// A bot that is turned back counts as the failure that it would have been. People
	// must not keep the alarm on for ever, and a quarter of them may give up at a CAPTCHA.
	bots := max(signs[TurnedBack]-p.people(scale)*4/3, 0)
	return reading{
		failures: p.unrecovered(scale) + bots, usualFailures: p.failures * hours,
		successes: signs[Succeeded], extraSuccesses: max(signs[Succeeded]-p.successes*hours, 0),
	}
}

// starts reports whether one scale shows an attack. Each extra success excuses two
// failures, since a mailing that wakes dormant users brings both. The root allows for chance.
func (p *picture) starts(scale int) bool {
	r, s := p.read(scale), &scales[scale]
	bar := s.timesUsual*r.usualFailures + max(s.perSuccess*r.successes, 2*r.extraSuccesses)
	return r.failures >= bar+2*math.Sqrt(bar)+s.least
}

// goesOn judges by the attack's own scale, so that a fast one ends soon, and a slow
// one not between two attempts.
func (p *picture) goesOn() bool {
	scale := max(p.fastest, hourly)
	if p.stillShows(scale) {
		return true
	}
	// The busy hours can drown an attack that was plain all night, though it has not let up.
	// After a short one, the pace is that of people who give up at the CAPTCHA.
	const night = 6 * time.Hour
	least := scales[scale].least / 4 / scales[scale].span.Hours()
	return p.now.Sub(p.since) > night && p.stillShows(longest) && p.pace(scale) > max(p.pace(longest)/2, least)
}

// stillShows has a far lower bar than starts, since each new start lets some guesses through.
func (p *picture) stillShows(scale int) bool {
	const timesUsual = 1.5
	perSuccess := 1.0
	if p.successes > 0 {
		perSuccess = min(timesUsual*p.failures/p.successes, 1)
	}
	r := p.read(scale)
	return r.failures >= timesUsual*r.usualFailures+perSuccess*r.extraSuccesses+scales[scale].least/4
}

// pace is how many more strangers than usual fail or are turned back in an hour.
func (p *picture) pace(scale int) float64 {
	signs := &p.of[scale]
	return (p.unrecovered(scale)+signs[TurnedBack]-p.people(scale))/scales[scale].span.Hours() - p.failures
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

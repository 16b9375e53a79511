package attack

import (
	"math"
	"time"
)

const (
	// Each login beyond the usual excuses this many failures, since a mailing that wakes dormant users brings both.
	excusedByLogin = 2

	// An attack goes on while there are this many times the usual failures. That is far
	// less than it takes to start one, since each new start lets some guesses through.
	stillTimesUsual = 1.5
)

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

	backedUp time.Time // when what is usual was last copied
	upkeep   upkeep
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
// That is judged over the whole attack and allows for chance, since few solve one at night.
func (p *picture) people(scale int) float64 {
	arrivedSinceStart := p.arrivals * scales[longest].hoursIn(p.now.Sub(p.sinceOr(p.now)))
	if solved := p.of[longest][Solved]; solved+3*math.Sqrt(solved) <= arrivedSinceStart/10 {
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

// starts reports whether one scale shows an attack. The root allows for chance.
func (p *picture) starts(scale int) bool {
	r, s := p.read(scale), &scales[scale]
	excused := max(excusedByLogin, s.timesUsual*p.perLogin()*max(p.launch(), p.launched)) * r.extraSuccesses
	bar := s.timesUsual*r.usualFailures + max(s.perSuccess*r.successes, excused)
	return r.failures >= bar+2*math.Sqrt(bar)+s.least
}

// goesOn judges by the attack's own scale, so that a fast one ends soon, and a slow
// one not between two attempts.
func (p *picture) goesOn() bool {
	scale := max(p.fastest, hourly)
	isYoung := p.now.Sub(p.since) < scales[0].span // too young to show in the hour
	if isYoung || p.stillShows(scale) {
		return true
	}
	// The busy hours can drown an attack that was plain all night, though it has not let up.
	// After a short one, the pace is that of people who give up at the CAPTCHA.
	const night = 6 * time.Hour
	least := scales[scale].least / 4 / scales[scale].span.Hours()
	return p.now.Sub(p.since) > night && p.stillShows(longest) && p.pace(scale) > max(p.pace(longest)/2, least)
}

// stillShows lets what is usual grow with the logins, so that a launch does not keep the alarm on.
func (p *picture) stillShows(scale int) bool {
	r := p.read(scale)
	explained := r.usualFailures + p.perExtraLogin(p.launch())*r.extraSuccesses
	return r.failures >= stillTimesUsual*explained+scales[scale].least/4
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

package attack

import "time"

const (
	learnEvery   = time.Hour
	memory       = 7 * day // so that what is usual covers a weekend
	longMemory   = 30 * day
	launchMemory = 3 * longMemory // until the long run has caught up

	// A site that has been under attack for this long, and has never known a calm
	// day, may simply be one where strangers often fail.
	patience = 3 * day
)

// Rates are how many strangers fail in an hour, and how many get in.
type rates struct{ failures, successes float64 }

// Usual is what strangers do in a calm hour.
//
// The usual failures may grow as fast as the logins do, and no faster. Otherwise a
// botnet that grows slowly would be learned as usual, however large it became.
type usual struct {
	rates            // over about the last week
	longRun  rates   // over about the last month; growth is measured from here
	arrivals float64 // failures and successes together
	launched float64 // from 0 to 1: how plainly there has been a launch lately

	began   time.Time     // when the site was first watched
	at      time.Time     // when this was last learned
	learned time.Duration // from how much time
}

// oneADay is added to a site's logins, which may be none, before anything is divided by them.
const oneADay = 1.0 / 24

// perLogin is how many failures come with each login.
func (r rates) perLogin() float64 { return r.failures / (r.successes + oneADay) }

// A day with this many times the usual logins is merely busy, or is plainly a launch.
const busyDay, launchDay = 1.3, 1.5

// launch is 1 if the last day had far more logins than usual, as at a launch, and 0 if it
// had no more than a busy day has. Only a whole day tells that from the busy hours.
func (p *picture) launch() float64 {
	growth := p.of[longest][Succeeded] / day.Hours() / (p.successes + oneADay)
	return min(max((growth-busyDay)/(launchDay-busyDay), 0), 1)
}

// perExtraLogin is how many usual failures each login beyond these rates brings. That is
// their own proportion, except that the crowd of a launch may fail more than the old one.
func (r rates) perExtraLogin(launch float64) float64 {
	return max(r.perLogin(), launch*excusedByLogin/stillTimesUsual)
}

func (r *rates) moveToward(seen rates, weight float64) {
	r.failures += weight * (seen.failures - r.failures)
	r.successes += weight * (seen.successes - r.successes)
}

// seen returns the present rates on one scale. Bots that were turned back are not in them.
func (p *picture) seen(scale int) rates {
	hours := max(p.hours(scale), learnEvery.Hours()/2)
	return rates{failures: p.unrecovered(scale) / hours, successes: p.of[scale][Succeeded] / hours}
}

// learn returns what is usual, if it is time to learn that again.
func (p *picture) learn() (usual, bool) {
	if p.began.IsZero() {
		return usual{began: p.now, at: p.now}, true
	}
	u, hours, elapsed := p.usual, p.hours(longest), p.now.Sub(p.usual.at)
	isNew := u.learned < day
	if elapsed < learnEvery || hours < learnEvery.Hours()/2 || isNew && p.isOn() && p.now.Sub(p.since) <= patience {
		return usual{}, false
	}
	u.at = p.now
	seen := p.seen(longest)
	// A long silence may be this replica's wrong clock, and an alarm may keep people out.
	// Neither shows that the site has shrunk. What is known is stored again, so that it lasts.
	if elapsed > leap || p.isOn() && !isNew && seen.successes <= u.successes {
		return u, true
	}

	more := min(elapsed, time.Duration(hours*float64(time.Hour)))
	isSettled := u.learned >= memory
	u.learned = min(u.learned+more, memory)
	weight := float64(more) / float64(u.learned)
	u.moveToward(seen, weight)
	if !isNew {
		u.launched = max(p.launch(), u.launched*(1-float64(more)/float64(launchMemory)))
	}
	if isSettled || p.isOn() && !isNew {
		extraLogins := max(u.successes-u.longRun.successes, 0)
		u.failures = min(u.failures, u.longRun.failures+u.longRun.perExtraLogin(u.launched)*extraLogins)
	}
	u.arrivals = u.failures + u.successes
	if isSettled {
		u.longRun.moveToward(u.rates, float64(more)/float64(longMemory))
		// A young site has fewer strangers each week, and its growth must count from where it is now.
		u.longRun.successes = min(u.longRun.successes, busyDay*u.successes)
	} else {
		u.longRun = u.rates
	}
	return u, true
}

// afresh returns what is usual on a site that has been watched for the last hour only.
func (p *picture) afresh() usual {
	seen := p.seen(hourly)
	return usual{
		rates: seen, longRun: seen, arrivals: seen.failures + seen.successes,
		began: p.now, at: p.now, learned: learnEvery,
	}
}

package bench

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/storetest"
	"github.com/adaptauth/adaptauth/internal/token"
)

const quietFor, floodFor = 700 * time.Millisecond, 2 * time.Second

// BenchmarkGuardFlood times honest logins beside floods, in rounds that take turns with
// quiet ones. Each round has a new replica, so it includes the flood's onset. The
// flood comes from the same process, and its checks cost nothing. Run it with -benchtime 1x.
func BenchmarkGuardFlood(b *testing.B) {
	for _, s := range servers {
		b.Run(s.name, func(b *testing.B) {
			t := newTown(b, s.name, s.open(b, s.start(b), "default"))
			t.burst()
			capacity := t.capacity()
			fmt.Printf("RESULT %s writes %.0f invented failures a second\n", s.name, capacity)
			t.measure(siege{name: "one locked name", rate: 20_000, isOneName: true})
			t.measure(siege{name: "invented names", rate: 2 * capacity})
			t.measure(siege{name: "invented names with forged tokens", rate: 2 * capacity, forges: true})
		})
	}
}

// A town is a store with its honest users.
type town struct {
	b     *testing.B
	name  string
	store adaptauth.HistoryStore
	fresh atomic.Int64 // numbers names and addresses

	regulars, others, movers []*storetest.Browser
}

func newTown(b *testing.B, name string, store adaptauth.HistoryStore) *town {
	t := &town{b: b, name: name, store: store}
	t.regulars, t.others, t.movers = t.users(20), t.users(300), t.users(20)
	return t
}

func (t *town) users(count int) (browsers []*storetest.Browser) {
	site := storetest.NewSite(t.b, t.store)
	for range count {
		browsers = append(browsers, site.Remember(t.b, t.newcomer()))
	}
	return browsers
}

func (t *town) newcomer() *storetest.Browser {
	n := int(t.fresh.Add(1))
	return storetest.At(userID(n), n)
}

func (t *town) stranger(user string) *storetest.Browser {
	return storetest.At(user, int(t.fresh.Add(1)))
}

func (t *town) lock(user string) {
	site := storetest.NewSite(t.b, t.store)
	for range storetest.Limit {
		site.Password(t.stranger(user), storetest.Wrong)
	}
}

// capacity has a replica for each caller, so that no shield holds one back.
func (t *town) capacity() float64 {
	var (
		written atomic.Int64
		running sync.WaitGroup
	)
	start := time.Now()
	for range 32 {
		site := storetest.NewSite(t.b, t.store)
		running.Go(func() {
			for time.Since(start) < floodFor {
				if site.Password(t.newcomer(), storetest.Wrong).IsSound(adaptauth.StepWrong) {
					written.Add(1)
				}
			}
		})
	}
	running.Wait()
	return float64(written.Load()) / time.Since(start).Seconds()
}

// burst sends 30,000 wrong passwords at once for one name, and again to another replica.
func (t *town) burst() {
	victim := t.users(1)[0]
	for _, state := range []string{"a name", "a locked name"} {
		var (
			checked, degraded atomic.Int64
			running           sync.WaitGroup
		)
		site, start := storetest.NewSite(t.b, t.store), make(chan struct{})
		for n := range 30_000 {
			running.Go(func() {
				<-start
				if n%1500 == 0 {
					if reply := site.Password(t.regulars[n/1500], storetest.Right); !reply.IsSound(adaptauth.StepPassed) && degraded.Add(1) == 1 {
						fmt.Printf("RESULT the first was degraded by: %v\n", cmp.Or(reply.Decision.Cause, reply.Unrecorded))
					}
				}
				if site.Password(storetest.Guesser(victim.User, n), storetest.Wrong).WasChecked {
					checked.Add(1)
				}
			})
		}
		close(start)
		running.Wait()
		fmt.Printf("RESULT %s, 30,000 at once for %s: %d checked, %d of %d honest logins degraded\n",
			t.name, state, checked.Load(), degraded.Load(), len(t.regulars))
	}
}

// A siege is wrong passwords at a fixed rate, however slowly they are answered.
// Among invented names, one attempt in fifty is for each of two real ones.
type siege struct {
	name              string
	rate              float64
	isOneName, forges bool
}

// A toll is what one round of a siege came to.
type toll struct {
	sent, degraded   atomic.Int64
	onLocked, onOpen atomic.Int64 // guesses that were checked
}

func (t *town) besiege(ctx context.Context, site *storetest.Site, s siege, locked, open string, toll *toll) {
	var running sync.WaitGroup
	defer running.Wait()
	attempt := func(n int64) {
		browser, checked := t.newcomer(), new(atomic.Int64)
		switch {
		case s.isOneName || n%50 == 0:
			browser.User, checked = locked, &toll.onLocked
		case n%50 == 25:
			browser.User, checked = open, &toll.onOpen
		}
		if s.forges {
			browser.Token = token.New(browser.User)
		}
		reply := site.Password(browser, storetest.Wrong)
		if reply.WasChecked {
			checked.Add(1)
		}
		if reply.Decision.Degraded {
			toll.degraded.Add(1)
		}
	}
	for start := time.Now(); ctx.Err() == nil; time.Sleep(100 * time.Microsecond) {
		for due := int64(time.Since(start).Seconds() * s.rate); toll.sent.Load() < due; {
			n := toll.sent.Add(1)
			running.Go(func() { attempt(n) })
		}
	}
}

// A visitor is one kind of honest user, who logs in a hundred times a second.
type visitor struct {
	name    string
	want    adaptauth.StepOutcome
	browser func(n int) *storetest.Browser

	ratios          []float64
	quiet           time.Duration
	tries, degraded int
}

// visit returns the median time of the logins, the first of which has a number.
func (v *visitor) visit(ctx context.Context, site *storetest.Site, first int) time.Duration {
	var times []time.Duration
	for n := first; n == first || ctx.Err() == nil; n++ {
		browser, start := v.browser(n), time.Now()
		isSound := site.Password(browser, storetest.Right).IsSound(v.want)
		times = append(times, time.Since(start))
		v.tries++
		if !isSound {
			v.degraded++
		}
		time.Sleep(10 * time.Millisecond)
	}
	return median(times)
}

func (t *town) visitors() []*visitor {
	pick := func(from []*storetest.Browser) func(int) *storetest.Browser {
		return func(n int) *storetest.Browser { return from[n%len(from)] }
	}
	mover := pick(t.movers)
	return []*visitor{
		{name: "known device", want: adaptauth.StepPassed, browser: pick(t.regulars)},
		{name: "known device, new to this replica", want: adaptauth.StepPassed, browser: pick(t.others)},
		{name: "new device at home", want: adaptauth.StepNeedsSecondFactor, browser: func(n int) *storetest.Browser {
			return &storetest.Browser{User: mover(n).User, IP: mover(n).IP}
		}},
		{name: "new device elsewhere", want: adaptauth.StepNeedsSecondFactor, browser: func(n int) *storetest.Browser {
			return t.stranger(mover(n).User)
		}},
	}
}

func (t *town) measure(s siege) {
	visitors := t.visitors()
	var sent, degraded, onLocked, onOpen int64
	for range rounds {
		site := storetest.NewSite(t.b, t.store)
		for _, browser := range t.regulars {
			storetest.Expect(t.b, adaptauth.StepPassed, site.Password(browser, storetest.Right))
		}
		locked, open := t.regulars[0].User, t.users(1)[0].User
		t.lock(locked)

		var running sync.WaitGroup
		quiet, stop := context.WithTimeout(t.b.Context(), quietFor)
		for _, v := range visitors {
			running.Go(func() {
				calm := *v
				v.quiet = calm.visit(quiet, site, 0)
			})
		}
		running.Wait()
		stop()

		var toll toll
		flood, stop := context.WithTimeout(t.b.Context(), floodFor)
		running.Go(func() { t.besiege(flood, site, s, locked, open, &toll) })
		for _, v := range visitors {
			running.Go(func() { v.ratios = append(v.ratios, float64(v.visit(flood, site, 100))/float64(v.quiet)) })
		}
		running.Wait()
		stop()
		sent, degraded = sent+toll.sent.Load(), degraded+toll.degraded.Load()
		onLocked, onOpen = max(onLocked, toll.onLocked.Load()), max(onOpen, toll.onOpen.Load())
	}
	require.Positive(t.b, sent)
	fmt.Printf("RESULT %s, %s, %.0f a second, %d%% without the store: at most %d checked for a locked name, %d for an open one\n",
		t.name, s.name, float64(sent)/rounds/floodFor.Seconds(), 100*degraded/sent, onLocked, onOpen)
	for _, v := range visitors {
		fmt.Printf("RESULT     %s: median / quiet median (%v) %s, %d of %d degraded\n",
			v.name, v.quiet.Round(10*time.Microsecond), medianAndRange(v.ratios), v.degraded, v.tries)
	}
}

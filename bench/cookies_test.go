package bench

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/dbsc"
	"github.com/adaptauth/adaptauth/session"
)

const (
	browsing actor = "browsing" // a customer asks for a page
	malware  actor = "malware"  // copies her password and her cookies
	hijacker actor = "hijacker" // uses them

	sessionLife     = 14 * day // of the shop's own session, unless its browser logs in again
	shortCookieLife = 10 * time.Minute
	followedFor     = 30 * day
	theftsEach      = 500
)

var delays = []time.Duration{time.Hour, day, 7 * day}

// BenchmarkCopiedCookies measures no time. Thieves copy customers' passwords and cookies, and use
// them later. It prints how many get in and how long they stay, and what the other customers notice.
func BenchmarkCopiedCookies(b *testing.B) {
	config := shopConfig(b, *recipe)
	customers := slices.DeleteFunc(readCustomers(b), func(v visit) bool { return !isAmong(v.user, 3) }) // signing is slow
	visits := inOrder(customers, pageViews(customers), thefts(b, config.Geo, customers))
	for _, c := range []struct {
		name                string
		rotate, watch, bind bool
	}{{name: "nothing"}, {name: "rotation", rotate: true}, {name: "watch", rotate: true, watch: true}, {"binding", true, true, true}} {
		b.Run(c.name, func(b *testing.B) {
			config.Policy.RotateTokens = c.rotate
			for b.Loop() {
				s := openSessions(play{config: config, botsSolve: true, sessions: c.watch}.open(b), c.bind)
				for _, v := range visits {
					s.visit(v)
				}
				s.print(c.name)
			}
		})
	}
}

// pageViews has each customer stay for long enough that her proof changes twice.
func pageViews(customers []visit) (views []visit) {
	for _, v := range customers {
		for n := 0; n < 3 && v.who == honest && v.password == "right"; n++ {
			view := v
			view.time, view.who = v.time.Add(time.Duration(n+1)*4*time.Minute), browsing
			views = append(views, view)
		}
	}
	return views
}

// thefts come a quarter of an hour after a login. After his delay, the thief asks for a page every hour.
func thefts(b *testing.B, geo adaptauth.GeoResolver, customers []visit) (visits []visit) {
	near, last := neighboursOf(b, geo, customers), shopEnds.Add(-followedFor-slices.Max(delays)-day)
	for i, v := range victims(rand.New(rand.NewPCG(*seed, 2)), customers, theftsEach*len(delays), last.Add(-30*day), last) {
		v.time, v.who = v.time.Add(15*time.Minute), malware
		visits = append(visits, v)
		use := visit{ip: near.addresses(v, 1)[0], user: v.user, agent: v.agent, device: thiefOf(v.user), password: "right", who: hijacker}
		for since := time.Duration(0); since <= followedFor; since += time.Hour {
			use.time = v.time.Add(delays[i%len(delays)] + since)
			visits = append(visits, use)
		}
	}
	return visits
}

func thiefOf(user string) (device string) { return "thief of " + user }

// A sessionSite is a site that also keeps sessions.
type sessionSite struct {
	*site
	watch    *session.Watch
	binder   *dbsc.Binder                    // nil if the site offers no binding
	browsers map[string]*browser             // by device
	began    map[adaptauth.LoginID]time.Time // the shop's own sessions
	thieves  map[string]*thief               // by victim
	random   *rand.Rand

	falselyEnded share // of the requests of customers who were not robbed
}

type thief struct {
	stolenAt, firstTry, lastIn time.Time

	wayIn string // "session", or the rule that let his first login through; empty if he never got in
	isOut bool
}

func openSessions(s *site, binds bool) *sessionSite {
	watch, err := session.New(session.Config{Evaluator: s.evaluators[0], Keys: [][]byte{[]byte("the same on every replica")}})
	require.NoError(s.b, err)
	var binder *dbsc.Binder
	if binds {
		binder, err = dbsc.New(dbsc.Config{Watch: watch, Logger: slog.Default(), Life: shortCookieLife})
		require.NoError(s.b, err)
	}
	return &sessionSite{
		site: s, watch: watch, binder: binder, random: rand.New(rand.NewPCG(*seed, 3)),
		browsers: map[string]*browser{}, began: map[adaptauth.LoginID]time.Time{}, thieves: map[string]*thief{},
	}
}

// browserOf also renews the browser's short cookie, as the browser does before any request.
func (s *sessionSite) browserOf(v visit) *browser {
	if s.browsers[v.device] == nil {
		s.browsers[v.device] = &browser{cookies: map[string]string{}, logins: map[string]adaptauth.LoginID{}}
	}
	s.refresh(s.browsers[v.device], v)
	return s.browsers[v.device]
}

func (s *sessionSite) visit(v visit) {
	s.now = v.time
	switch v.who {
	case malware:
		s.tokens[thiefOf(v.user)] = s.tokens[v.device]
		s.browsers[thiefOf(v.user)] = &browser{cookies: maps.Clone(s.browserOf(v).cookies), logins: maps.Clone(s.browserOf(v).logins)}
		s.thieves[v.user] = &thief{stolenAt: v.time}
	case hijacker:
		s.hijack(v, s.thieves[v.user])
	case browsing:
		s.askForPage(v)
	default:
		s.askForPage(v) // the request for the login form carries the cookies of her last session
		if o := s.startSession(v); s.thieves[v.user] == nil {
			s.tally.add(v, o)
		}
	}
}

// hijack tries the session, and then the password with the token. A thief who fails at both gives up.
func (s *sessionSite) hijack(v visit, t *thief) {
	if t.isOut {
		return
	}
	t.firstTry = cmp.Or(t.firstTry, v.time)
	way := "session"
	if !s.askForPage(v) {
		o := s.startSession(v)
		way, t.isOut = cmp.Or(o.rule, "password alone"), !o.in
	}
	if !t.isOut {
		t.wayIn, t.lastIn = cmp.Or(t.wayIn, way), v.time
	}
}

// startSession logs in. That replaces the browser's last session, and leads to a first page.
func (s *sessionSite) startSession(v visit) outcome {
	br := s.browserOf(v)
	r, reply := br.request(v), httptest.NewRecorder()
	o := s.logInWithKey(v, s.watch.BoundKey(r))
	if !o.in {
		return o
	}
	last := br.logins[v.user]
	delete(s.began, last)
	br.logins[v.user], s.began[o.login] = o.login, v.time
	if !s.sessions {
		return o
	}
	if last != "" {
		require.NoError(s.b, s.evaluators[0].EndSession(s.b.Context(), v.user, last))
	}
	start := s.watch.Start
	if s.binder != nil && v.who != hijacker {
		start = s.binder.Start
	}
	require.NoError(s.b, start(reply, r, v.user, o.login))
	br.keepCookies(reply)
	s.register(br, v, reply)
	s.askForPage(v)
	return o
}

// askForPage reports whether the browser is served as the user. One reply in twenty to a customer is lost.
func (s *sessionSite) askForPage(v visit) bool {
	br, reply := s.browserOf(v), httptest.NewRecorder()
	isLive := v.time.Sub(s.began[br.logins[v.user]]) < sessionLife
	if !isLive || !s.sessions {
		return isLive
	}
	result, err := s.watch.CheckRequest(reply, br.request(v), v.user, br.logins[v.user])
	require.NoError(s.b, cmp.Or(err, result.Degraded))
	if s.thieves[v.user] == nil {
		s.falselyEnded.add(result.Ended)
	}
	if v.who == hijacker || s.random.IntN(20) > 0 {
		br.keepCookies(reply)
	}
	return !result.Ended
}

func (s *sessionSite) print(name string) {
	fmt.Println()
	for _, delay := range delays {
		var in, afterWeek, atEnd, afterCopy share
		var stays []time.Duration
		ways := map[string]int{}
		for user, t := range s.thieves {
			if t.firstTry.Sub(t.stolenAt) != delay {
				continue
			}
			if t.wayIn != "" {
				stays = append(stays, t.lastIn.Sub(t.firstTry))
				ways[t.wayIn]++
			}
			in.add(t.wayIn != "")
			afterWeek.add(t.lastIn.Sub(t.firstTry) >= 7*day)
			atEnd.add(!t.isOut)
			if seen, isSeen := s.tally.copies[user]; isSeen {
				afterCopy.add(t.lastIn.After(seen))
			}
		}
		var median time.Duration
		if slices.Sort(stays); len(stays) > 0 {
			median = stays[len(stays)/2]
		}
		fmt.Printf("RESULT %s, after %v: let in %v, by %v; median stay %.1f days; in after a week %v, and at the end %v; in after the copy was seen %v\n",
			name, delay, in, ways, median.Hours()/24, afterWeek, atEnd, afterCopy)
	}
	falseAlarms := 0
	for user := range s.tally.copies {
		if s.thieves[user] == nil {
			falseAlarms++
		}
	}
	fmt.Printf("RESULT %s, other customers: codes %v; requests ended %v; taken for copies %d\n", name, s.tally.codes, s.falselyEnded, falseAlarms)
}

package prover_test

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/internal/risk"
)

func smallWorlds(t *testing.T) []*smallWorld {
	worlds := []*smallWorld{
		addressWorld(), placeWorld(), privateWorld(false), privateWorld(true), userWorld(), requestWorld(), factWorld(), timeWorld(t),
		historyWorld(), exceptionWorld(), deviceWorld(), failureWorld(), sprayWorld(), attackWorld(), sendingWorld(), bulkWorld(), siteWorld(), scoreWorld(),
		exposureWorld(),
	}
	return append(worlds, mixedWorld(worlds))
}

// mixedWorld has the conditions of all the others, in case the prover wrongly relates those of different worlds.
func mixedWorld(others []*smallWorld) *smallWorld {
	office := netip.MustParseAddr("198.51.100.1")
	rarely := func(a axis) axis { return append(slices.Repeat(a[:1], 4*len(a)), a...) }
	w := &smallWorld{name: "all together", sample: 400, internalIPs: []netip.Addr{office}, axes: []axis{
		comingFrom("192.0.2.1", "192.0.2.1", "10.1.0.1", "240.0.0.1", "2002:c000:201::", "2001:db8::1"), byMethod("", "code", "sms"),
		lying(Location{}, placed("GB", 0), Location{Country: "US", Region: "US-WA", ASN: 1}),
		each(func(s *scene, place Location) { s.places[office] = place }, Location{}, placed("FR", 9)),
		addressWorld().axes[1], addressWorld().axes[2], userWorld().axes[0], factWorld().axes[0],
		withDevice(0, 3*day, 30*day), withHistory("none", "", "192.0.2.9"), journeys(), rarely(historyLost),
		failureWorld().axes[2], sprayWorld().axes[2], exposureWorld().axes[1],
		rarely(mayFail(SourceGeo)), rarely(mayFail(SourceThreats)), rarely(mayFail(SourceHistory)), rarely(ledgerOutages),
	}}
	for _, other := range others {
		w.conditions = append(w.conditions, other.conditions...)
	}
	return w
}

func comingFrom(addresses ...fake.Address) axis {
	return each(func(s *scene, a fake.Address) { s.req.IP = a.IP() }, addresses...)
}

func lying(places ...Location) axis {
	return each(func(s *scene, place Location) { s.places[s.req.IP] = place }, places...)
}

func mayFail(source Source) axis {
	return axis{func(*scene) {}, func(s *scene) { s.down = append(s.down, source) }}
}

func byMethod(methods ...Method) axis {
	return each(func(s *scene, m Method) { s.req.Method = m }, methods...)
}

// earlier returns the scene's request as it was some time ago. An empty address is the same one.
func (s *scene) earlier(from fake.Address, ago time.Duration) Request {
	req := s.req
	if req.Time = req.Time.Add(-ago); from != "" {
		req.IP = from.IP()
	}
	return req
}

func (s *scene) loggedIn(req Request) {
	s.past = append(s.past, func(t *testing.T, ev *Evaluator) { mustRecord(t, ev, req) })
}

func (s *scene) failed(times int, req Request) {
	s.past = append(s.past, func(t *testing.T, ev *Evaluator) { mustFail(t, ev, times, req) })
}

// withHistory has the user log in two days ago, with no token, from each address but "none".
func withHistory(addresses ...fake.Address) axis {
	return each(func(s *scene, from fake.Address) {
		if from != "none" {
			s.loggedIn(on("", s.earlier(from, 2*day)))
		}
	}, addresses...)
}

// withDevice gives the request no token, a strange one, or one that logged in from elsewhere.
// A known device passed a second factor so long ago, if that is not zero.
func withDevice(trustedAgo ...time.Duration) axis {
	return append(axis{func(*scene) {}, func(s *scene) { s.req.Device = "phone" }}, each(func(s *scene, ago time.Duration) {
		s.req.Device = "phone"
		req := s.earlier("203.0.113.1", max(ago, 3*day))
		req.SecondFactor = ago > 0
		s.loggedIn(req)
	}, trustedAgo...)...)
}

// historyLost stands for a history that has expired while the ledger has not.
var historyLost = axis{func(*scene) {}, func(s *scene) {
	s.past = append(s.past, func(t *testing.T, _ *Evaluator) { require.NoError(t, s.history.Forget(t.Context(), "ann")) })
}}

// ledgerOutages are those of a process that is new, that has seen the past, and that has since seen wrong guesses.
var ledgerOutages = append(axis{func(*scene) {}}, each(func(s *scene, kind int) {
	s.down, s.sameProcess, s.failedWhile = append(s.down, SourceLedger), kind%2 == 1, kind/2*3
}, 0, 1, 2, 3)...)

var attemptOrNot = each(func(s *scene, is bool) { s.isAttempt = is }, false, true)

func addressWorld() *smallWorld {
	return &smallWorld{
		name: "addresses and threats",
		conditions: []Condition{
			IP("10.0.0.0/8"), IP("10.1.0.0/16", "192.0.2.0/24"), IP("192.0.2.128-192.0.3.5"), IP("2002::/16"), IP("240.0.0.0/4", "fc00::/8"),
			PrivateIP(), ThreatAtLeast(ThreatLow), ThreatAtLeast(ThreatHigh), ThreatCategory(CategoryTor),
		},
		axes: []axis{
			comingFrom("10.0.0.1", "10.1.0.1", "192.0.2.1", "192.0.2.128", "192.0.3.5", "192.0.3.6", "100.64.0.1", "240.0.0.1", "fc00::1",
				"2002:c000:201::", "2002:c000:280::", "2002:c000:305::", "2002:c000:306::", "2002:f000:1::", "64:ff9b::f000:1"),
			each(func(s *scene, level ThreatLevel) { s.threat.Level = level }, ThreatNone, ThreatMedium, ThreatHigh),
			each(func(s *scene, in []Category) { s.threat.Categories = in }, nil, []Category{CategoryTor}),
			append(axis{func(*scene) {}}, each(func(s *scene, seen int) {
				s.down, s.threatSeen = []Source{SourceThreats}, Threat{Level: ThreatLevel(seen / 2 * 2)}
				if seen%2 == 1 {
					s.threatSeen.Categories = []Category{CategoryTor}
				}
			}, 0, 1, 2, 3, 4, 5)...),
		},
	}
}

func placeWorld() *smallWorld {
	var places []Location
	for _, p := range [][3]RegionCode{
		{}, {"", "X"}, {"GB"}, {"FR"}, {"JP"}, {"BR"}, {"US"}, {"FR", "FR-IDF"}, {"JP", "JP-13"}, {"BR", "BR-SP"}, {"US", "US-WA"},
		{"US", "US-NY"}, {"GB", "GB-ENG"}, {"GB", "GB-SCT"}, {"GB", "GB-ENG", "GB-WBK"}, {"GB", "GB-SCT", "GB-WBK"}, {"GB", "", "GB-WBK"},
		{"GB", "", "GB-ENG"}, {"US", "", "US-WA"},
	} {
		for _, continent := range []ContinentCode{"", "EU", "AS", "AF"} {
			for asn := range uint32(4) {
				places = append(places, Location{Country: CountryCode(p[0]), Region: p[1], Subregion: p[2], Continent: continent, ASN: asn})
			}
		}
	}
	return &smallWorld{
		name: "places",
		conditions: []Condition{
			Country("GB"), Country("GB", "US"), Region("US-WA"), Region("GB-ENG", "US-WA"), Region("GB-WBK"),
			Continent("EU"), Continent("NA", "AS"), Unlocated(), ASN(1), ASN(1, 2),
		},
		axes: []axis{lying(places...), mayFail(SourceGeo)},
	}
}

func privateWorld(locatesPrivate bool) *smallWorld {
	offices := []netip.Addr{netip.MustParseAddr("198.51.100.1"), netip.MustParseAddr("198.51.100.2")}
	places := []Location{{}, {Country: "GB"}, {Country: "FR"}}
	w := &smallWorld{
		name: fmt.Sprint("private addresses, located ", locatesPrivate), internalIPs: offices, locatesPrivate: locatesPrivate,
		conditions: []Condition{Country("GB"), Unlocated(), PrivateIP(), IP("240.0.0.0/4")},
		axes: []axis{
			comingFrom("192.0.2.1", "10.0.0.1", "240.0.0.1"), lying(places...),
			{func(*scene) {}, func(s *scene) { s.geoFailsFor = append(s.geoFailsFor, s.req.IP) }},
		},
	}
	for _, office := range offices {
		w.axes = append(w.axes, each(func(s *scene, place Location) { s.places[office] = place }, places...),
			axis{func(*scene) {}, func(s *scene) { s.geoFailsFor = append(s.geoFailsFor, office) }})
	}
	return w
}

func userWorld() *smallWorld {
	const dn = "cn=ops,dc=example"
	profiles := []Profile{{}}
	for _, groups := range [][]string{nil, {"a"}, {"b"}, {"a", "b"}, {dn}, {dn, "a"}, {dn, "b"}, {dn, "a", "b"}} {
		for _, values := range [][]string{nil, {"x"}, {"y"}, {"z"}} {
			for _, score := range []RiskScore{{}, Score(49), Score(50), Score(90)} {
				profiles = append(profiles, Profile{Found: true, Groups: groups, Attributes: map[string][]string{"dept": values}, Risk: score})
			}
		}
	}
	return &smallWorld{
		name: "the directory",
		conditions: []Condition{
			Group("a"), Group("A", "b"), Group(dn), Group("CN=Ops, DC=example"), Attribute("dept", "x"), Attribute("Dept", "x", "y"),
			RiskAtLeast(0), RiskAtLeast(50), RiskAtLeast(90), RiskUnknown(),
		},
		axes: []axis{
			each(func(s *scene, p Profile) { s.profile = p }, profiles...), each(func(s *scene, is bool) { s.undeclared = is }, false, true),
		},
	}
}

func requestWorld() *smallWorld {
	type who struct {
		user   string
		method Method
	}
	users := []who{{"", "sms"}}
	for _, user := range []string{"ann", "bob"} {
		users = append(users, who{user, ""}, who{user, "code"}, who{user, "sms"})
	}
	return &smallWorld{
		name: "the request",
		conditions: []Condition{
			User("Ann"), MethodIn(MethodPassword), MethodIn(MethodPassword, MethodCode), Application("mail"), sceneFunc,
		},
		axes: []axis{
			// A request that names nobody can still bring a profile.
			each(func(s *scene, w who) {
				if s.req.UserID, s.req.Method = w.user, w.method; w.user == "" {
					s.req.Profile = &s.profile
				}
			}, users...),
			each(func(s *scene, name string) { s.req.Application = name }, "", "MAIL", "shop"),
			each(func(s *scene, says error) { s.says = says }, nil, errNo, ErrUnknown), mayFail(SourceFunc),
		},
		looseOutages: true, // no scene has the directory fail for a request that names nobody
	}
}

func factWorld() *smallWorld {
	return &smallWorld{
		name:       "the caller's facts",
		conditions: []Condition{FactAtLeast("n", 1), FactBelow("n", 1.5), FactIs("b", true), FactIs("b", false), FactIn("t", "x")},
		axes: []axis{
			append(each(func(s *scene, n float64) { s.req.Facts.Numbers = map[FactName]float64{"n": n} }, 0, 1, 1.5), func(*scene) {}),
			append(each(func(s *scene, b bool) { s.req.Facts.Booleans = map[FactName]bool{"b": b} }, false, true), func(*scene) {}),
			append(each(func(s *scene, t string) { s.req.Facts.Texts = map[FactName]string{"t": t} }, "X", ""), func(*scene) {}),
		},
	}
}

// In 2020, New York changed its clocks on 8 March and London on 29 March.
func timeWorld(t *testing.T) *smallWorld {
	london, newYork := must(time.LoadLocation("Europe/London")), must(time.LoadLocation("America/New_York"))
	var times []time.Time
	for hour := range 7 * 24 {
		for _, week := range []int{0, 2, 6, 36, 34} { // the clocks agree again, differ in spring, agree in summer, and so on
			times = append(times, noon.Add(time.Duration(week*7*24+hour)*time.Hour))
		}
	}
	require.Equal(t, time.Sunday, noon.Weekday())
	return &smallWorld{
		name: "time", times: []time.Time{noon.Add(-day), noon.Add(5 * time.Hour), noon.Add(2 * day)},
		conditions: []Condition{
			LocalTime{Hours: "09:00-17:00", Zone: london}, LocalTime{Hours: "04:00-12:00", Zone: newYork},
			LocalTime{Hours: "09:00-17:00", Zone: time.UTC}, LocalTime{Days: []time.Weekday{time.Saturday, time.Sunday}, Zone: london},
			LocalTime{Days: []time.Weekday{time.Friday}, Hours: "22:00-10:00", Zone: london},
		},
		axes: []axis{each(func(s *scene, at time.Time) { s.req.Time = at }, times...)},
	}
}

func placed(country CountryCode, degreesEast float64) Location {
	return Location{Country: country, Coordinates: LatLon(1, degreesEast)}
}

// journeys has an earlier login an hour ago, from places that are near, far and very far.
func journeys() axis {
	const from fake.Address = "203.0.113.1"
	a := axis{func(*scene) {}}
	for _, place := range []Location{
		{}, {Country: "GB"}, {Country: "FR"}, placed("", 0), placed("", 5), placed("", 50),
		placed("GB", 0), placed("GB", 5), placed("GB", 50), placed("FR", 0), placed("FR", 5), placed("FR", 50),
	} {
		a = append(a, func(s *scene) {
			s.places[from.IP()] = place
			s.loggedIn(s.earlier(from, time.Hour))
		})
	}
	return a
}

func historyWorld() *smallWorld {
	return &smallWorld{
		name: "history",
		conditions: []Condition{
			NewCountry(), NewNetwork(), NoHistory(), Unlocated(), Travel{FasterThan: 100 * KPH}, Travel{FasterThan: 1000 * KPH},
			Travel{FasterThan: 100 * KPH, IgnoreKnownNetworks: true},
		},
		axes: []axis{
			lying(Location{}, Location{Country: "GB"}, placed("", 0), placed("GB", 0)), withHistory("none", "192.0.2.9"), journeys(), mayFail(SourceHistory),
			append(mayFail(SourceGeo), func(s *scene) { s.geoFailsFor = []netip.Addr{netip.MustParseAddr("203.0.113.1")} }),
		},
		looseOutages: true,
	}
}

func exceptionWorld() *smallWorld {
	except := Travel{FasterThan: 100 * KPH, Except: []string{"198.51.100.0/24"}, ExceptASN: []uint32{1}, ExceptCategory: []Category{CategoryVPN}}
	return &smallWorld{
		name:       "exceptions to travel",
		conditions: []Condition{except, IP("198.51.100.0/24"), ASN(1), ThreatCategory(CategoryVPN), NoHistory()},
		axes: []axis{
			comingFrom("192.0.2.1", "198.51.100.1"),
			each(func(s *scene, asn uint32) { s.places[s.req.IP] = Location{Coordinates: LatLon(1, 0), ASN: asn} }, 0, 1, 2),
			each(func(s *scene, in []Category) { s.threat.Categories = in }, nil, []Category{CategoryVPN}),
			append(journeys()[:2], journeys()[4:6]...),
			mayFail(SourceGeo), mayFail(SourceHistory),
			append(mayFail(SourceThreats), func(s *scene) { s.down, s.threatSeen = append(s.down, SourceThreats), s.threat }),
		},
		looseOutages: true,
	}
}

func deviceWorld() *smallWorld {
	return &smallWorld{
		name:       "devices",
		conditions: []Condition{KnownDevice(), TrustedDevice(7 * day), TrustedDevice(30 * day), Stranger(), NewNetwork(), NoHistory()},
		axes: []axis{
			withDevice(0, 3*day, 7*day, 30*day), withHistory("none", "192.0.2.9", "198.51.100.1"), historyLost,
			mayFail(SourceHistory), ledgerOutages,
		},
	}
}

func exposureWorld() *smallWorld {
	leftUnfinished := each(func(s *scene, ago time.Duration) {
		s.past = append(s.past, func(t *testing.T, ev *Evaluator) {
			_, err := ev.Try(t.Context(), on("", s.earlier("203.0.113.7", ago)), Step{
				Check:             func(context.Context) (bool, error) { return true, nil },
				NeedsSecondFactor: func(context.Context, Decision) (bool, error) { return true, nil },
			})
			require.NoError(t, err)
		})
	}, time.Hour, day, 30*day)
	return &smallWorld{
		name:       "exposure",
		conditions: []Condition{Exposed(day), Exposed(30 * day), KnownDevice()},
		axes:       []axis{withDevice(0), append(leftUnfinished, func(*scene) {}), ledgerOutages},
	}
}

func failureWorld() *smallWorld {
	failures := func(ago time.Duration, from fake.Address, counts ...int) axis {
		return each(func(s *scene, times int) { s.failed(times, s.earlier(from, ago)) }, counts...)
	}
	return &smallWorld{
		name: "failures",
		conditions: []Condition{
			Failures{AtLeast: 1, Within: time.Hour}, Failures{AtLeast: 3, Within: time.Hour}, Failures{AtLeast: 2, Within: day},
			KnownDevice(), Stranger(),
		},
		axes: []axis{
			withDevice(0), withHistory("none", "192.0.2.9"),
			slices.Concat(failures(2*time.Hour, "", 2), failures(time.Minute, "", 0, 1, 2, 3), failures(time.Minute, "198.51.100.1", 3)),
			mayFail(SourceHistory), ledgerOutages, attemptOrNot,
		},
		looseOutages: true,
	}
}

func sprayWorld() *smallWorld {
	sprayed := func(counts ...int) axis {
		return each(func(s *scene, users int) {
			for n := range users {
				req := on("", s.earlier("", time.Minute))
				req.UserID = fmt.Sprint("other ", n)
				s.failed(1, req)
			}
		}, counts...)
	}
	return &smallWorld{
		name:       "failed users",
		conditions: []Condition{FailedUsers{AtLeast: 1, Within: time.Hour}, FailedUsers{AtLeast: 2, Within: time.Hour}, KnownDevice(), Stranger()},
		axes: []axis{
			withDevice(0), withHistory("none", "192.0.2.9", "192.0.2.1"), sprayed(0, 1, 2), mayFail(SourceHistory), ledgerOutages, attemptOrNot,
		},
		looseOutages: true,
	}
}

func bot(n int) Request {
	return login(fmt.Sprint("stuffed ", n), fake.Address(fmt.Sprintf("198.19.%d.1", n)), time.Duration(n-600)*time.Second/10)
}

func attackWorld() *smallWorld {
	return &smallWorld{
		name:       "an attack",
		conditions: []Condition{UnderAttack(), Stranger(), KnownDevice()},
		axes: []axis{
			withDevice(0), withHistory("none", "192.0.2.9"),
			each(func(s *scene, bots int) {
				for n := range bots {
					s.failed(1, bot(n))
				}
			}, 0, 250),
			mayFail(SourceHistory), attemptOrNot,
			append(ledgerOutages[:3:3], func(s *scene) { s.down, s.botsWhile = append(s.down, SourceLedger), 250 }),
		},
		looseOutages: true,
	}
}

func sendingWorld() *smallWorld {
	sent := func(user string, from fake.Address, ago time.Duration, counts ...int) axis {
		return each(func(s *scene, times int) {
			req := s.earlier(from, ago)
			req.UserID = user
			s.past = append(s.past, func(t *testing.T, ev *Evaluator) {
				for range times {
					must(ev.Try(t.Context(), req, Step{Send: true}))
				}
			})
		}, counts...)
	}
	return &smallWorld{
		name: "attempts",
		conditions: []Condition{
			Attempts{AtLeast: 1, Within: time.Hour}, Attempts{AtLeast: 2, Within: day},
			Attempts{AtLeast: 1, Within: time.Hour, PerAddress: true}, Attempts{AtLeast: 2, Within: time.Hour, PerAddress: true},
		},
		axes: []axis{
			byMethod("sms"), withHistory("none", "192.0.2.9"), sent("ann", "198.51.100.1", 2*time.Hour, 0, 2),
			sent("ann", "198.51.100.1", time.Minute, 0, 1), sent("bob", "", time.Minute, 0, 1, 2), mayFail(SourceHistory), ledgerOutages[:3],
		},
		looseOutages: true,
	}
}

func bulkWorld() *smallWorld {
	sent := func(from fake.Address) axis {
		return each(func(s *scene, times int) {
			req := s.earlier(from, time.Minute)
			req.UserID = "bob"
			s.past = append(s.past, func(t *testing.T, ev *Evaluator) {
				for range times {
					must(ev.Try(t.Context(), req, Step{Send: true}))
				}
			})
		}, 0, 1, 2)
	}
	return &smallWorld{
		name: "sending in bulk",
		conditions: []Condition{
			Sending(), Attempts{AtLeast: 1, Within: time.Hour, PerAddress: true, IPv4Prefix: 24},
			Attempts{AtLeast: 2, Within: time.Hour, PerAddress: true, IPv4Prefix: 24},
		},
		axes:         []axis{byMethod("sms"), each(func(s *scene, is bool) { s.req.Sending = is }, false, true), sent("192.0.2.77"), ledgerOutages[:3]},
		looseOutages: true,
	}
}

func siteWorld() *smallWorld {
	w := bulkWorld()
	w.name = "sending on the whole site"
	w.conditions = []Condition{Sending(), Attempts{AtLeast: 1, Within: day, PerSite: true}, Attempts{AtLeast: 2, Within: day, PerSite: true}}
	return w
}

func scoreWorld() *smallWorld {
	var models []*Model
	for _, score := range []float64{49.99, 50, 90} {
		models = append(models, must(ParseModel(risk.Constant(score).Marshal())))
	}
	return &smallWorld{
		name:       "the login risk",
		conditions: []Condition{LoginRiskAtLeast(0), LoginRiskAtLeast(50), LoginRiskAtLeast(90), Unlocated(), Failures{AtLeast: 1, Within: day}},
		axes: []axis{
			lying(Location{}, Location{Country: "GB"}), withHistory("none", "192.0.2.9"), each(func(s *scene, m *Model) { s.model = m }, models...),
			mayFail(SourceHistory), mayFail(SourceGeo), append(mayFail(SourceLedger), func(s *scene) { s.badHabits = true }),
			each(func(s *scene, times int) { s.failed(times, s.earlier("", time.Minute)) }, 0, 1),
		},
		looseOutages: true,
	}
}

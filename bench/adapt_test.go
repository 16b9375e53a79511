package bench

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/replay"
)

const day = 24 * time.Hour

var shopEnds = attacksFrom.Add(30 * day)

// BenchmarkAttackersWhoAdapt measures no time. It puts each attacker who has read the
// recipe among the shop's customers, and prints how many of his guesses were checked.
func BenchmarkAttackersWhoAdapt(b *testing.B) {
	config, customers := shopConfig(b, *recipe), readCustomers(b)
	steady := func(perDay float64) func(float64) float64 { return func(float64) float64 { return perDay } }
	ramp := func(daysLeft float64) float64 { return 3000 / math.Pow(1.08, daysLeft) }
	ownLogins := func() []visit {
		visits := attempts(30, steady(200), 1)
		for i := range visits { // an account counts only once a day, so he takes 250 in turn
			visits[i].user, visits[i].password, visits[i].who = fmt.Sprint("own", i%250), "right", cover
		}
		return visits
	}
	const manyNames = math.MaxInt32
	for _, site := range []struct {
		name   string
		visits []visit
	}{
		{"the shop", customers},
		{"a tenth", aTenth(customers, false)},
	} {
		for _, c := range []struct {
			name   string
			visits []visit
			pause  time.Duration
		}{
			{name: "slow ramp", visits: attempts(74, ramp, manyNames)},
			{name: "few names", visits: attempts(30, steady(500), 12)},
			{name: "pulses", visits: attempts(30, steady(8640), manyNames), pause: 2 * time.Hour},
			{name: "cover for 400", visits: append(ownLogins(), attempts(30, steady(400), manyNames)...)},
			{name: "cover for 1000", visits: append(ownLogins(), attempts(30, steady(1000), manyNames)...)},
			{name: "trickle", visits: attempts(30, steady(20), manyNames)},
		} {
			b.Run(site.name+"/"+c.name, func(b *testing.B) {
				p := play{config: config, visits: inOrder(site.visits, c.visits), pause: c.pause}
				for b.Loop() {
					t := p.run(b)
					fmt.Printf("\nRESULT %s, %s: checked %v, or %d a day; honest CAPTCHAs %v\n",
						site.name, c.name, t.checked, t.checked.part/30, t.captchas)
				}
			})
		}
	}
	for _, size := range []float64{1, 10} {
		b.Run(fmt.Sprintf("tenfold/slow ramp times %v", size), func(b *testing.B) {
			guesses := attempts(74, func(daysLeft float64) float64 { return size * ramp(daysLeft) }, manyNames)
			p := play{config: config, visits: inOrder(tenTimes(customers, false), guesses)}
			for b.Loop() {
				t := p.run(b)
				fmt.Printf("\nRESULT tenfold, slow ramp times %v: checked %v; alarms %v\n", size, t.checked, t.alarms)
			}
		})
	}
	b.Run("real botnet", func(b *testing.B) {
		p := play{config: config, visits: readRealBotnet(b)}
		for b.Loop() {
			fmt.Printf("\nRESULT real botnet: checked %v\n", p.run(b).checked)
		}
	})
}

// attempts returns wrong passwords for the shop's last days, each from an address of its
// own. They come at random, at a daily rate that depends on how many days are left.
func attempts(days float64, perDay func(daysLeft float64) float64, names int) (visits []visit) {
	random := rand.New(rand.NewPCG(*seed, uint64(names)))
	for left := days; left > 0; left -= random.ExpFloat64() / perDay(left) {
		ip := randomAddress(random)
		for address.IsPrivate(ip) || !ip.IsGlobalUnicast() {
			ip = randomAddress(random)
		}
		when := shopEnds.Add(-time.Duration(left * float64(day)))
		visits = append(visits, visit{time: when, ip: ip, user: fmt.Sprint("name", random.IntN(names)), password: "wrong", who: adapter})
	}
	return visits
}

// readRealBotnet returns an SSH server's failures up to the end of a botnet's four days,
// which are moved to where the tally counts attacks.
func readRealBotnet(b *testing.B) (visits []visit) {
	began := time.Date(2014, time.December, 9, 0, 0, 0, 0, time.UTC)
	file, err := os.Open(testkit.RealData(b, "logins/ssh-botnet.log.gz"))
	require.NoError(b, err)
	defer file.Close()
	log, err := replay.Read(file, replay.Format{Year: began.Year()})
	require.NoError(b, err)
	for login := range log.All() {
		if since := login.Time.Sub(began); since < 4*day {
			visits = append(visits, visit{time: attacksFrom.Add(since), ip: login.IP, user: login.UserID, password: "wrong", who: adapter})
		}
	}
	return visits
}

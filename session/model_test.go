package session_test

import (
	"flag"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/session"
)

var seeds = flag.Int("seeds", 40, "how many plays each model test makes")

var addresses = []netip.Addr{
	netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("2001:db8:1::1"), netip.MustParseAddr("2001:db8:1::2"),
	netip.MustParseAddr("198.51.100.7"), netip.MustParseAddr("2001:db8:2::1"), netip.MustParseAddr("203.0.113.9"),
}

// A network carries requests and replies, each for up to half of the grace, and loses some.
type network struct {
	*site
	random   *rand.Rand
	underWay []message
}

type message struct {
	arrives time.Time
	deliver func()
}

func (n *network) carry(deliver func()) {
	if n.random.IntN(8) == 0 {
		return
	}
	delay := time.Duration(n.random.Int64N(int64(grace/2) >> (5 * n.random.IntN(3))))
	n.underWay = append(n.underWay, message{n.now.Add(delay), deliver})
}

// run lets time pass, and delivers what arrives in it.
func (n *network) run(d time.Duration) {
	end := n.now.Add(d)
	for len(n.underWay) > 0 {
		slices.SortStableFunc(n.underWay, func(a, b message) int { return a.arrives.Compare(b.arrives) })
		next := n.underWay[0]
		if next.arrives.After(end) {
			break
		}
		n.now, n.underWay = next.arrives, n.underWay[1:]
		next.deliver()
	}
	n.now = end
}

// This is the first promise: an honest client is never ended.
func TestAnHonestClientIsNeverEnded(t *testing.T) {
	var changes, crashes, degraded int
	for seed := range uint64(*seeds) {
		n := &network{site: newSite(t, 3, adaptauth.Config{}, session.Config{}), random: rand.New(rand.NewPCG(seed, 1))}
		ann, bob := n.client(fake.Oslo), n.client(fake.Oslo)
		bob.user, n.isDown = "bob", seed%8 == 0 // they share a browser, and some log in during an outage
		ann.logIn()
		bob.logIn()
		if n.isDown = false; seed%8 == 1 {
			n.loseLastSecond()
		}
		before, lostSince := map[*client]string{}, map[*client]bool{}
		check := func(req session.Request) session.Result {
			result := n.send(n.random.IntN(3), req)
			require.False(t, result.Ended, "seed %d: %s", seed, result.Reason)
			if result.Degraded != nil {
				degraded++
			}
			return result
		}
		keep := func(c *client, proof string) {
			if proof != "" && proof != c.proof {
				before[c], c.proof, lostSince[c] = c.proof, proof, false
				changes++
			}
		}
		for range 400 {
			c := []*client{ann, bob}[n.random.IntN(2)]
			switch roll := n.random.IntN(100); {
			case roll < 3:
				n.isDown = !n.isDown && roll == 0
			case roll < 6:
				n.loseLastSecond()
				lostSince[ann], lostSince[bob] = true, true
			case roll < 10 && before[c] != "" && !n.isDown && !lostSince[c]:
				// A crash loses the latest cookie, and the browser starts again where it was.
				n.run(grace)
				if last := before[c]; check(c.request()).Proof == "" {
					n.run(time.Duration(n.random.Int64N(int64(time.Hour))))
					c.proof = last
					keep(c, check(c.request()).Proof)
					crashes++
				}
			default:
				for range 1 + n.random.IntN(4) { // parallel tabs, over either address family
					c.ip = addresses[n.random.IntN(len(addresses))]
					req := c.request()
					n.carry(func() {
						proof := check(req).Proof
						n.carry(func() { keep(c, proof) })
					})
				}
			}
			n.run(time.Duration(n.random.Int64N(int64(8*time.Minute) >> (3 * n.random.IntN(5)))))
		}
		require.Zero(t, n.count(adaptauth.EventCopy))
	}
	t.Logf("%d changes of proof, %d crashes, %d checks in an outage", changes, crashes, degraded)
	require.Positive(t, changes*crashes*degraded)
}

// A habit is how one copy behaves.
type habit struct {
	every        time.Duration
	keepsItsOwn  bool // it never takes up a successor
	dropsAtTimes bool // it sends no proof with every other request
}

// This is the second promise: whatever a thief does, he is out soon after the owner has moved on.
func TestOneOfTwoCopiesIsCaught(t *testing.T) {
	habits := []habit{
		{every: time.Second}, {every: 20 * time.Second}, {every: 4 * time.Minute}, {every: 11 * time.Minute},
		{every: time.Second, keepsItsOwn: true}, {every: 4 * time.Minute, keepsItsOwn: true}, {every: 7 * time.Second, dropsAtTimes: true},
	}
	for seed := range uint64(*seeds) * 3 {
		random, s := rand.New(rand.NewPCG(seed, 2)), newSite(t, 3, adaptauth.Config{}, session.Config{})
		owner := s.client(fake.Oslo).logIn()
		owner.browse(time.Duration(random.Int64N(int64(20 * time.Minute))))
		copies := [2]*client{owner, owner.copyTo(fake.Tokyo)}
		ways := [2]habit{habits[random.IntN(4)], habits[random.IntN(len(habits))]}

		// Each needs up to a period, and then three requests: to be offered a successor, to bring it back, and to settle it.
		stolen, bound := s.now, rotate+2*grace+4*max(ways[0].every, ways[1].every)
		var (
			next    [2]time.Time
			movedOn [2]time.Time // when each first brought back a proof that the other never had
			isEnded [2]bool
		)
		for i := range next {
			next[i] = s.now.Add(time.Duration(random.Int64N(int64(ways[i].every))))
		}
		shared := owner.proof
		for !isEnded[0] || !isEnded[1] {
			i := 0
			if isEnded[0] || !isEnded[1] && next[1].Before(next[0]) {
				i = 1
			}
			s.now, next[i] = next[i], next[i].Add(ways[i].every+time.Duration(random.IntN(1000))*time.Millisecond)
			req := copies[i].request()
			if ways[i].dropsAtTimes && random.IntN(2) == 0 {
				req.Proof = ""
				require.Equal(t, session.NoProof, s.send(0, req).Reason)
				continue
			}
			result := s.send(random.IntN(3), req)
			if isEnded[i] = result.Ended; result.Ended {
				require.Equal(t, session.Copied, result.Reason, "seed %d", seed)
				continue
			}
			require.Less(t, s.now.Sub(stolen), bound, "seed %d", seed)
			if other := movedOn[1-i]; req.Proof == shared && !other.IsZero() {
				require.Less(t, s.now.Sub(other), grace, "seed %d: the one that fell behind was let in", seed)
			}
			if req.Proof != shared && movedOn[i].IsZero() {
				movedOn[i] = s.now
			}
			if result.Proof != "" && !ways[i].keepsItsOwn {
				copies[i].proof = result.Proof
			}
		}
		require.Equal(t, 1, s.count(adaptauth.EventCopy), "seed %d", seed)
		a := s.activity()
		require.Empty(t, a.Devices)
		require.Empty(t, a.Sessions)
		require.NotZero(t, a.ExposedAt)
	}
}

// This is the third promise: nobody without the user's cookies can end her sessions.
func TestInventedProofsEndNothingAndAskNoStore(t *testing.T) {
	s := usualSite(t)
	owner, other := s.client(fake.Oslo).logIn(), s.client(fake.Tokyo)
	owner.browse(20 * time.Minute)
	earlier := owner.proof
	s.pass(time.Second)
	owner.logIn().browse(20 * time.Minute)
	other.user = "mallory"
	other.logIn()

	calls, random := s.calls, rand.New(rand.NewPCG(1, 3))
	proofs := []string{other.proof, earlier, "null", owner.proof + "A", owner.proof[1:], string(make([]byte, 1<<20))}
	for range 1000 {
		forged := []byte(owner.proof)
		forged[random.IntN(len(forged))] ^= 1 << random.IntN(7)
		proofs = append(proofs, string(forged))
	}
	for _, proof := range proofs {
		req := owner.copyTo(fake.Tokyo).request()
		req.Proof = proof
		require.Equal(t, session.Result{Ended: true, Reason: session.UnknownProof}, s.send(0, req))
	}
	require.Equal(t, calls, s.calls)
	owner.browse(20 * time.Minute)
}

// A device's token is held to the same promises, by a client that logs in again and again.
func TestAnHonestDeviceIsNeverTakenForACopy(t *testing.T) {
	for seed := range uint64(*seeds) {
		random, s := rand.New(rand.NewPCG(seed, 4)), usualSite(t)
		c := s.client(fake.Oslo).logIn()
		id := c.login.Device
		for range 60 {
			s.pass(time.Duration(1 + random.Int64N(int64(10*time.Hour)>>(6*random.IntN(3)))))
			c.ip = addresses[random.IntN(len(addresses))]
			var replies []adaptauth.Result
			for range 1 + random.IntN(3) { // a double click
				s.pass(time.Duration(random.IntN(300)+1) * time.Millisecond)
				replies = append(replies, c.try(false))
			}
			for _, at := range random.Perm(len(replies)) {
				require.Equal(t, "remembered", replies[at].Decision.Rule, "seed %d", seed)
				if random.IntN(3) > 0 { // or else the reply is lost
					if c.keep(replies[at]); random.IntN(2) == 0 {
						require.False(t, c.check(at).Ended)
					}
				}
			}
		}
		require.Zero(t, s.count(adaptauth.EventCopy), "seed %d", seed)
		require.Len(t, s.activity().Devices, 1)
		require.Equal(t, id, s.activity().Devices[0].ID)
	}
}

package storetest

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/internal/token"
)

// A watched store counts the calls that are about one user.
type watched struct {
	serverStore
	key adaptauth.LedgerKey

	mu                 sync.Mutex
	calls, under, most int // in all, under way, and the most at a time
}

func watch(store serverStore, userID string) *watched {
	user := layout.UserOf(userID)
	return &watched{serverStore: store, key: user.Key(layout.Failures)}
}

func (w *watched) Apply(ctx context.Context, now time.Time, ops []adaptauth.LedgerOp) error {
	if slices.ContainsFunc(ops, func(op adaptauth.LedgerOp) bool { return op.Key == w.key }) {
		w.count(1)
		defer w.count(-1)
	}
	return w.serverStore.Apply(ctx, now, ops)
}

func (w *watched) count(change int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.calls += max(change, 0)
	w.under += change
	w.most = max(w.most, w.under)
}

// atOnce takes so many steps in parallel, and returns how many were checked.
func atOnce(steps int, take func(n int) *Reply) int {
	var (
		checked atomic.Int64
		running sync.WaitGroup
	)
	start := make(chan struct{})
	for n := range steps {
		running.Go(func() {
			<-start
			if take(n).WasChecked {
				checked.Add(1)
			}
		})
	}
	close(start)
	running.Wait()
	return int(checked.Load())
}

// Guesser returns a stranger at an address of its own. Every other one has a forged token.
func Guesser(user string, n int) *Browser {
	b := At(user, 1_000_000+n)
	if n%2 == 1 {
		b.Token = token.New(user)
	}
	return b
}

// CheckBurst sends a burst of wrong passwords for one name to an empty store, and
// then another to a replica that has yet to learn that the name is locked.
func CheckBurst(t *testing.T, store serverStore) {
	t.Helper()
	// Under the race detector, a larger burst keeps goroutines from running until their calls time out.
	const burst, honest = 2_000, 4
	var browsers []*Browser
	for n := range honest {
		browsers = append(browsers, NewSite(t, store).Remember(t, At(fmt.Sprint("user", n), n)))
	}
	victim := browsers[0].User
	for _, want := range []int{Limit, 0} {
		seen := watch(store, victim)
		site := NewSite(t, seen)
		checked := atOnce(burst+honest, func(n int) *Reply {
			if at := n - burst/2; 0 <= at && at < honest {
				reply := site.Password(browsers[at], Right)
				assert.True(t, reply.IsSound(adaptauth.StepPassed), "%+v", reply)
				return &Reply{}
			}
			return site.Password(Guesser(victim, n), Wrong)
		})
		assert.Equal(t, want, checked)
		assert.LessOrEqual(t, seen.most, 4+want+1, "two with a token, two without, and the outcomes")
		if want == 0 {
			assert.Less(t, seen.calls, burst/10)
		}
	}
}

// CheckUnlockingElsewhere takes two replicas' connections to an empty store.
func CheckUnlockingElsewhere(t *testing.T, one, other adaptauth.HistoryStore) {
	t.Helper()
	site, ann := NewSite(t, one), At("ann", 1)
	for range Limit {
		Expect(t, adaptauth.StepWrong, site.Password(ann, Wrong))
	}
	Expect(t, adaptauth.StepRefused, site.Password(ann, Right))
	require.NoError(t, NewSite(t, other).Unlock(t.Context(), "ann"))

	// Attempts that keep coming do not keep the refusal alive. A slow machine only makes it older.
	for unlocked := time.Now(); time.Since(unlocked) < time.Second; time.Sleep(20 * time.Millisecond) {
		site.Password(ann, Right)
	}
	Expect(t, adaptauth.StepNeedsSecondFactor, site.Password(ann, Right))
}

// CheckParallelLogins sends three times as many right passwords at once as there are places.
func CheckParallelLogins(t *testing.T, one, other adaptauth.HistoryStore) {
	t.Helper()
	stepUp := adaptauth.Rule{When: adaptauth.Failures{AtLeast: 3, Within: time.Hour}, Then: adaptauth.StepUp}
	sites := []*Site{NewSite(t, one, stepUp), NewSite(t, other, stepUp)}
	ann := sites[0].Remember(t, At("ann", 1))
	for want, browser := range map[adaptauth.StepOutcome]Browser{
		adaptauth.StepPassed: *ann, adaptauth.StepNeedsSecondFactor: *At("ann", 2),
	} {
		atOnce(3*Limit, func(n int) *Reply {
			reply := sites[n%2].Password(new(browser), Right)
			assert.True(t, reply.IsSound(want), "%+v", reply)
			return reply
		})
	}
}

// CheckSkewedClocks has one replica's checks under way while guesses reach another,
// whose clock is ahead or behind. To a replica, a slow check is the same as a clock that is ahead.
func CheckSkewedClocks(t *testing.T, one, other adaptauth.HistoryStore) {
	t.Helper()
	for _, skew := range []time.Duration{45 * time.Second, -45 * time.Second, 4 * time.Minute} {
		user, site := fmt.Sprint("victim", skew), NewSite(t, one)
		skewed := newSite(t, other, func() time.Time { return time.Now().Add(skew) }, nil)
		var begun, ended sync.WaitGroup
		finish := make(chan struct{})
		const slow = Limit - 2
		for n := range slow {
			begun.Add(1)
			ended.Go(func() {
				b, hasBegun := Guesser(user, n), sync.OnceFunc(begun.Done)
				defer hasBegun()
				b.duringCheck = func() {
					hasBegun()
					<-finish
				}
				assert.True(t, site.Password(b, Wrong).WasChecked)
			})
		}
		begun.Wait()
		checked := atOnce(2*Limit, func(n int) *Reply { return skewed.Password(Guesser(user, Limit+n), Wrong) })
		close(finish)
		ended.Wait()
		assert.Equal(t, Limit, slow+checked, "at a skew of %v", skew)
		for _, s := range []*Site{site, skewed} {
			Expect(t, adaptauth.StepRefused, s.Password(Guesser(user, 0), Right))
		}
	}
}

// CheckCountSurvives has a guesser try so many codes while a store fails, and checks
// what each user meets meanwhile, and what another replica knows afterwards.
func CheckCountSurvives(t *testing.T, store serverStore, user string, codes int, fail, mend func()) {
	t.Helper()
	site := NewSite(t, store)
	var owner, bystander *Browser
	require.Eventually(t, func() bool { // the store's timeout may be short
		owner, bystander = At(user, 1), At(user+"'s friend", 2)
		return site.Code(owner, Right).IsSound(adaptauth.StepPassed) && site.Code(bystander, Right).IsSound(adaptauth.StepPassed)
	}, testkit.Patience, 10*time.Millisecond)

	fail()
	checked := 0
	for n := range codes {
		if site.Code(Guesser(user, n), Wrong).WasChecked {
			checked++
		}
	}
	assert.Equal(t, Limit, checked)
	assert.Equal(t, adaptauth.StepRefused, site.Code(Guesser(user, codes), Right).Outcome)
	for _, b := range []*Browser{owner, bystander} {
		password := site.Password(b, Right)
		assert.True(t, password.Decision.Degraded)
		assert.Equal(t, adaptauth.StepNeedsSecondFactor, password.Outcome)
		assert.Equal(t, adaptauth.StepPassed, site.Code(b, Right).Outcome)
	}

	mend()
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		require.False(t, site.Code(Guesser(user, codes), Right).WasChecked)
		activity, err := NewSite(t, store).Activity(t.Context(), user)
		assert.NoError(c, err)
		assert.Len(c, activity.Failures, Limit)
		assert.True(c, site.Password(owner, Right).IsSound(adaptauth.StepPassed))
	}, testkit.Patience, 20*time.Millisecond)
}

// CheckCountSurvivesOutages kills and hangs a server under a store that has a short timeout.
func CheckCountSurvivesOutages(t *testing.T, server *testkit.Server, store serverStore) {
	t.Helper()
	for name, fault := range server.Faults() {
		CheckCountSurvives(t, store, name, Limit+2, fault[0], fault[1])
	}
}

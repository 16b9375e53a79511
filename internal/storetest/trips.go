package storetest

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

// A Path is one way through a login, with the round trips that it may take in a row.
type Path struct {
	Name          string
	Allowed, Most int // Most is the most that it was seen to take
}

// WatchfulRules have a [Site] read the score and the count of the whole site too.
func WatchfulRules() []adaptauth.Rule {
	return []adaptauth.Rule{
		{When: adaptauth.All(adaptauth.UnderAttack(), adaptauth.Stranger()), Then: adaptauth.Captcha},
		{When: adaptauth.LoginRiskAtLeast(100), Then: adaptauth.StepUp},
	}
}

// CountTrips takes each path a few times, to an empty store behind a relay.
func CountTrips(t testing.TB, store adaptauth.HistoryStore, relay *testkit.Relay, more ...adaptauth.Rule) []Path {
	t.Helper()
	site := NewSite(t, store, more...)
	site.Remember(t, At("first", 0)) // connects, and makes tables or sends scripts
	paths := []Path{{"a wrong password", 3, 0}, {"a remembered login", 4, 0}, {"a password with a code", 7, 0}, {"a refusal", 1, 0}}
	take := func(path *Path, steps func()) { path.Most = max(path.Most, relay.SequentialTrips(steps)) }
	for n := 1; n <= 3; n++ {
		owner := At(fmt.Sprint("user", n), n)
		take(&paths[2], func() { site.Remember(t, owner) })
		for _, name := range []string{owner.User, fmt.Sprint("invented", n)} {
			for guess := range Limit {
				take(&paths[0], func() { Expect(t, adaptauth.StepWrong, site.Password(Guesser(name, guess), Wrong)) })
			}
			take(&paths[3], func() { Expect(t, adaptauth.StepRefused, site.Password(Guesser(name, n), Wrong)) })
		}
		take(&paths[0], func() { Expect(t, adaptauth.StepWrong, site.Password(owner, Wrong)) })
		take(&paths[1], func() { Expect(t, adaptauth.StepPassed, site.Password(owner, Right)) })
	}
	return paths
}

// CheckTrips holds each path to its goal, under both policies. It takes two realms of an empty store.
func CheckTrips(t *testing.T, relay *testkit.Relay, one, other adaptauth.HistoryStore) {
	t.Helper()
	for _, path := range append(CountTrips(t, one, relay), CountTrips(t, other, relay, WatchfulRules()...)...) {
		assert.Positive(t, path.Most, path.Name)
		assert.LessOrEqual(t, path.Most, path.Allowed, path.Name)
	}
}

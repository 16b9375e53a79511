package session

import (
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/lockout/sessions"
)

const (
	mostUsers  = 50_000
	mostClaims = 4 // of one user

	// A process asks for notices of endings this often, and believes nothing that it holds once they are staler.
	pollEvery, staleAfter = 2 * time.Second, 4 * time.Second
)

// A cache holds the results of recent checks. Only a proof that has been verified gets in, so invented ones take no room.
type cache struct {
	mu    sync.Mutex
	users *simplelru.LRU[userKey, []held]

	polledAt  time.Time // by the Evaluator's clock
	endings   uint64    // that this process had made by then
	isPolling bool
}

type userKey [16]byte

func keyOf(user *layout.User) userKey { return userKey(user[len(userKey{}):]) } // as in [layout.User.Name]

type held struct {
	claim
	reason  Reason
	changes Changes
	until   time.Time
}

func newCache() *cache {
	users, _ := simplelru.NewLRU[userKey, []held](mostUsers, nil) // only a size of zero is refused
	return &cache{users: users}
}

// A state is what the cache says of one claim.
type state struct {
	result   Result // of its latest check, however old
	isHeld   bool   // that result has not lapsed
	isFresh  bool   // the cache has heard of all but the latest endings
	mustPoll bool   // this caller is the one to ask for notices, and must call polled or pollFailed
}

func (c *cache) look(user *layout.User, wanted *claim, now time.Time, endings uint64) (s state) {
	c.mu.Lock()
	defer c.mu.Unlock()
	age := now.Sub(c.polledAt).Abs()
	s.isFresh = age < staleAfter && endings == c.endings
	if !c.isPolling && (age >= pollEvery || !s.isFresh) {
		s.mustPoll, c.isPolling = true, true
	}
	claims, _ := c.users.Get(keyOf(user))
	for i := range claims {
		if h := &claims[i]; h.claim == *wanted {
			s.result, s.isHeld = Result{Reason: h.reason, Changes: h.changes}, now.Before(h.until)
		}
	}
	return s
}

func (c *cache) hold(user *layout.User, wanted *claim, result Result, until time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	claims, _ := c.users.Get(keyOf(user))
	claims = slices.DeleteFunc(claims, func(h held) bool { return h.claim == *wanted })
	claims = claims[:min(len(claims), mostClaims-1)]
	c.users.Add(keyOf(user), slices.Insert(claims, 0, held{*wanted, result.Reason, result.Changes, until}))
}

// polled lets the results lapse for every user with a notice. It does that at each poll for as long
// as the notice stays, so a check that raced with the ending cannot leave a result that is believed.
func (c *cache) polled(pages layout.Pages, now time.Time, endings uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	names, isComplete := sessions.Notices(pages)
	if !isComplete || now.Sub(c.polledAt).Abs() > sessions.NoticeLasts/2 {
		c.users.Purge()
	}
	for _, name := range names {
		var key userKey
		copy(key[:], name)
		claims, _ := c.users.Peek(key)
		for i := range claims {
			claims[i].until = time.Time{}
		}
	}
	c.polledAt, c.endings, c.isPolling = now, endings, false
}

func (c *cache) pollFailed(s state) {
	if s.mustPoll {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.isPolling = false
	}
}

package replay

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/replay/internal/page"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// An Obstacle is what kept a login from finishing, after its password was accepted.
type Obstacle string

// The obstacles.
const (
	ObstacleSecondFactor       Obstacle = "second_factor_asked"
	ObstacleSecondFactorFailed Obstacle = "second_factor_failed"
	ObstaclePolicy             Obstacle = "policy" // the provider's own, such as conditional access
	ObstaclePasswordExpired    Obstacle = "password_expired"
)

var obstacles = [...]Obstacle{
	provider.SecondFactorAsked: ObstacleSecondFactor, provider.SecondFactorFailed: ObstacleSecondFactorFailed,
	provider.PolicyRefused: ObstaclePolicy, provider.PasswordExpired: ObstaclePasswordExpired,
}

var obstacleWords = map[Obstacle]string{
	ObstacleSecondFactor:       "a second factor was asked for",
	ObstacleSecondFactorFailed: "the second factor failed",
	ObstaclePolicy:             "the provider's policy refused",
	ObstaclePasswordExpired:    "a new one was asked for",
}

// An Exposure is an account whose password somebody else seems to know. The password was right in a
// login that did not finish, and the log has no finished login by that user from that network or
// device. An owner who gave up a login on a new network looks the same.
type Exposure struct {
	UserID string // normalised

	// Attempts counts the rows that show it, and Addresses their addresses.
	Attempts, Addresses int

	// Login is the clearest of those rows. Its Unfinished says what stopped it.
	Login Login

	// Failures counts the wrong passwords from the Login's address, and Names the names that they tried.
	Failures, Names int
}

// String gives the reason in words.
func (e Exposure) String() string {
	reason := "the password was right, and then " + obstacleWords[e.Login.Unfinished]
	if e.Attempts > 1 {
		reason += fmt.Sprintf(" (one of %s such events)", safetext.Count(e.Attempts))
	}
	if e.Failures > 0 {
		reason += fmt.Sprintf("; its address also has %s against %s",
			safetext.Plural(e.Failures, "failure"), safetext.Plural(e.Names, "name"))
	}
	return reason
}

// obstacleOf is empty unless a row is a right first factor that is no whole login.
func (l *Log) obstacleOf(r *row) Obstacle {
	d := &l.details[r.detail]
	if r.role == firstFactor && (d.step == 0 || l.steps[d.step].IsEarly) && l.attemptOf(r).method == "" {
		return ObstacleSecondFactor
	}
	return obstacles[d.obstacle]
}

// findExposures puts those first whose address guessed the most.
func findExposures(log *Log, people *people, breakIns map[int]*BreakIn) (all []Exposure) {
	shown := log.strangersRows(people, breakIns)
	guesses := log.guessesFrom(shown, people)
	byPerson, seen := map[uint32]*Exposure{}, map[client]bool{}
	for _, r := range shown {
		person, from := people.of[r.user], r.client().from
		e := counterFor(byPerson, person)
		e.Attempts++
		if !seen[client{person, from}] {
			seen[client{person, from}] = true
			e.Addresses++
		}
		if g := guesses[from]; e.Attempts == 1 || cmp.Or(g.names.size()-e.Names, g.failures-e.Failures) > 0 {
			e.UserID, e.Login, e.Failures, e.Names = people.ids[person], log.login(r), g.failures, g.names.size()
			e.Login.Unfinished = log.obstacleOf(r)
		}
	}
	for _, e := range byPerson {
		all = append(all, *e)
	}
	slices.SortFunc(all, func(a, b Exposure) int {
		return cmp.Or(b.Names-a.Names, b.Failures-a.Failures, b.Addresses-a.Addresses, b.Attempts-a.Attempts,
			cmp.Compare(a.UserID, b.UserID))
	})
	return all
}

// strangersRows returns the right passwords whose network and device are not the user's own.
// They are hers if she finishes a login with either, earlier or later, and no break-in used it.
func (l *Log) strangersRows(people *people, breakIns map[int]*BreakIn) (rows []*row) {
	isAtStake := make([]bool, len(people.ids))
	for _, list := range [][]row{l.unfinished, l.rows} {
		for i := range list {
			if r, person := &list[i], people.of[list[i].user]; l.obstacleOf(r) != "" && people.ids[person] != "" {
				rows, isAtStake[person] = append(rows, r), true
			}
		}
	}
	if rows == nil {
		return nil
	}
	isOwn := map[habit]bool{}
	for i := range l.rows {
		if r := &l.rows[i]; r.isLogin() && isAtStake[people.of[r.user]] {
			device, network := l.habitsOf(people.of[r.user], r)
			isOwn[device], isOwn[network] = device.device != "", true
		}
	}
	for index := range breakIns {
		device, network := l.habitsOf(people.of[l.rows[index].user], &l.rows[index])
		isOwn[device], isOwn[network] = false, false
	}
	return slices.DeleteFunc(rows, func(r *row) bool {
		device, network := l.habitsOf(people.of[r.user], r)
		return isOwn[device] || isOwn[network]
	})
}

// guesses are the wrong passwords of one address.
type guesses struct {
	failures int
	names    spread[uint32]
}

// guessesFrom counts them in the whole log, for the addresses of some rows.
func (l *Log) guessesFrom(rows []*row, people *people) map[netip.Prefix]*guesses {
	found := map[netip.Prefix]*guesses{}
	for _, r := range rows {
		counterFor(found, r.client().from)
	}
	for i := 0; i < len(l.rows) && len(found) > 0; i++ {
		if r := &l.rows[i]; r.isFailure() && l.obstacleOf(r) == "" {
			if g := found[r.client().from]; g != nil {
				g.failures++
				g.names.add(people.of[r.user])
			}
		}
	}
	return found
}

func shownExposures(all []Exposure, placeOf func(netip.Addr) string) page.Exposures {
	shown := page.Exposures{Found: len(all)}
	for _, e := range all[:min(len(all), maxChallenged)] {
		login := shownLogin(&e.Login)
		login.Place, login.Sign = placeOf(login.IP), e.String()
		shown.Clearest = append(shown.Clearest, login)
	}
	return shown
}

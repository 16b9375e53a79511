package replay

import (
	"cmp"

	"github.com/adaptauth/adaptauth/replay/internal/page"
)

// harm counts the successful logins that the policy would have stopped or stepped up.
type harm struct {
	ids                []string
	users              []hindrance // by person
	stopped, steppedUp counter
}

// A hindrance is what became of the successful logins of a user, or from an address.
type hindrance struct {
	logins, stopped, steppedUp uint32
	rule                       string // of the latest stop, or else of the latest step up
}

func (h *hindrance) add(outcome page.Outcome, rule string) {
	switch {
	case outcome.Stops():
		h.stopped++
		h.rule = rule
	case outcome == page.SteppedUp:
		h.steppedUp++
		if h.stopped == 0 {
			h.rule = rule
		}
	}
}

func (h *hindrance) shown(name string) page.Hurt {
	return page.Hurt{Name: name, Logins: int(h.logins), Stopped: int(h.stopped), SteppedUp: int(h.steppedUp), Rule: h.rule}
}

// worstHurtFirst puts one stop before any number of second factors.
func worstHurtFirst(a, b page.Hurt) int {
	return cmp.Or(b.Stopped-a.Stopped, b.SteppedUp-a.SteppedUp, cmp.Compare(a.Name, b.Name))
}

func newHarm(people *people) *harm {
	return &harm{ids: people.ids, users: make([]hindrance, len(people.ids))}
}

func (h *harm) add(person uint32, r *Result, outcome page.Outcome) {
	if !r.Succeeded {
		return
	}
	h.users[person].logins++
	if r.BreakIn == nil { // stopping that is no harm to the user
		h.users[person].add(outcome, r.Decision.Rule)
	}
	switch {
	case outcome.Stops():
		h.stopped.add(person)
	case outcome == page.SteppedUp:
		h.steppedUp.add(person)
	}
}

func (h *harm) finish() page.Harm {
	shown := page.Harm{Stopped: page.Count(h.stopped.Count), SteppedUp: page.Count(h.steppedUp.Count)}
	for person := range h.users {
		if user := &h.users[person]; user.stopped+user.steppedUp > 0 {
			shown.UsersHurt++
			shown.Users = keepFirst(shown.Users, user.shown(h.ids[person]), maxChallenged, worstHurtFirst)
		}
	}
	return shown
}

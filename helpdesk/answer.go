package helpdesk

import (
	"cmp"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth"
)

// This file turns a diagnosis into the page's answer to "can this user get in?".

// A standing is how a way fares. A greater one is worse.
type standing int

const (
	open       standing = iota
	secondStep          // a right password must be followed by a second factor
	captcha
	limited // some method is refused, but a login may not need it
	refused // the password is refused, or the code that must follow it
)

// Label is the standing in a word or two.
func (s standing) Label() string {
	return [...]string{"Can log in", "With 2 factors", "CAPTCHA first", "Partly refused", "Refused"}[s]
}

// Tone is the class that colours it.
func (s standing) Tone() string { return [...]string{"good", "good", "note", "warn", "stop"}[s] }

// A group is the ways that fare alike, for the same reasons.
type group struct {
	adaptauth.Way
	Standing standing
	Names    []string
}

type answer struct {
	Headline string // follows the user's name
	Tone     string
	Groups   []group // the worst first

	// Refusal is the barrier that keeps the first group out for longest, if any does. The group does not repeat it.
	Refusal *adaptauth.Barrier

	Failed []adaptauth.Source
}

func (a *account) answerTo(d adaptauth.Diagnosis) answer {
	ans := answer{Failed: d.Failed}
	best, worstOwn := refused, open
	for _, way := range d.Ways {
		s := standingOf(way)
		if best = min(best, s); way.Kind != adaptauth.WayStranger {
			worstOwn = max(worstOwn, s)
		}
		at := slices.IndexFunc(ans.Groups, func(g group) bool { return g.Standing == s && slices.EqualFunc(g.Barriers, way.Barriers, isSame) })
		if at < 0 {
			at, ans.Groups = len(ans.Groups), append(ans.Groups, group{Way: way, Standing: s})
		}
		ans.Groups[at].Names = append(ans.Groups[at].Names, a.nameOf(way))
	}
	slices.SortStableFunc(ans.Groups, func(x, y group) int { return cmp.Compare(y.Standing, x.Standing) })
	worst := ans.Groups[0]
	ans.Tone = worst.Standing.Tone()
	if at := longestRefusal(worst); at >= 0 {
		ans.Refusal, ans.Groups[0].Barriers = &worst.Barriers[at], slices.Concat(worst.Barriers[:at], worst.Barriers[at+1:])
	}
	switch {
	case best == refused:
		ans.Headline = "cannot log in"
	case worstOwn == refused:
		ans.Headline = "cannot log in from " + worst.Names[0]
		if len(worst.Names) > 1 || ans.Groups[1].Standing == refused {
			ans.Headline += ", among others"
		}
	case worst.Standing == refused:
		ans.Headline, ans.Tone = "can log in only from a known device or network", "warn"
	case worst.Standing == limited:
		ans.Headline = "can give a password, but " + methodNames(ans.Refusal.Methods) + " attempts are refused"
	case len(d.Failed) > 0:
		ans.Headline, ans.Tone = "could not be fully checked", "warn"
	case !a.HasLoggedIn():
		ans.Headline, ans.Tone = "has no login on record", "note"
	case worst.Standing == captcha:
		ans.Headline = "can log in, but may have to solve a CAPTCHA"
	default:
		ans.Headline = "can log in"
	}
	return ans
}

func standingOf(way adaptauth.Way) standing {
	s := open
	if way.NeedsSecondFactor {
		s = secondStep
	}
	for _, b := range way.Barriers {
		s = max(s, standingAt(way, b))
	}
	return s
}

func standingAt(way adaptauth.Way, b adaptauth.Barrier) standing {
	switch {
	case b.Then == adaptauth.Captcha:
		return captcha
	case slices.Contains(b.Methods, adaptauth.MethodPassword), way.NeedsSecondFactor && slices.Contains(b.Methods, adaptauth.MethodCode):
		return refused
	}
	return limited
}

// longestRefusal returns the index of the barrier that gives a group its standing for longest, or -1 if none refuses.
func longestRefusal(g group) int {
	longest, latest := -1, time.Time{}
	for at, b := range g.Barriers {
		switch {
		case g.Standing < limited || standingAt(g.Way, b) != g.Standing:
		case b.Until.IsZero():
			return at
		case b.Until.After(latest):
			longest, latest = at, b.Until
		}
	}
	return longest
}

func isSame(a, b adaptauth.Barrier) bool {
	return a.Rule == b.Rule && a.Until.Equal(b.Until) && slices.Equal(a.Methods, b.Methods) && slices.Equal(a.Evidence, b.Evidence)
}

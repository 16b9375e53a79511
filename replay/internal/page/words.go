package page

import (
	"fmt"
	"time"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

// The sentences in this file are those that both reports have.

// Title counts the logins, and keeps guessed names apart from users.
func (p *Page) Title() string {
	title := safetext.Plural(p.Logins, "login") + " by " + safetext.Plural(p.Total.Succeeded.Users, "user")
	if names := p.Attacks.Unknown.Names; names > 0 {
		title += " and " + safetext.Plural(names, "unknown name")
	}
	return title
}

// Alarm points to the clearest break-in. It is nil if there is none.
func (b BreakIns) Alarm() []string {
	if len(b.Clearest) == 0 {
		return nil
	}
	first := b.Clearest[0]
	login := fmt.Sprintf("%s from %s (%s): %s.", text(first.User), first.IP, text(first.Where), first.Sign)
	if b.Logins == 1 {
		return []string{"1 successful login looks like a break-in.", "It is " + login}
	}
	return []string{safetext.Count(b.Logins) + " successful logins look like break-ins.", "The clearest is " + login}
}

// HarmAnswer says which real users the policy would have hurt.
func (a Answers) HarmAnswer() []string {
	all, h := a.Total.Succeeded.Logins, a.Harm
	if all == 0 {
		return []string{"No login succeeded, so the log does not show."}
	}
	counts := fmt.Sprintf("Of %s, %s would have been stopped and %s stepped up.",
		safetext.Plural(all, "successful login"), share(h.Stopped.Logins, all), share(h.SteppedUp.Logins, all))
	users := safetext.Count(h.UsersHurt) + " of " + safetext.Plural(a.Total.Succeeded.Users, "user")
	if breakIns := a.BreakIns.Stopped + a.BreakIns.SteppedUp; breakIns > 0 {
		return []string{counts, "Leaving aside " + safetext.Plural(breakIns, "likely break-in") + ", that hurts " + users + "."}
	}
	return []string{counts, "That hurts " + users + "."}
}

// Stopped returns how many failed logins were stopped.
func (a Attacks) Stopped() int { return a.Known.Stopped + a.Unknown.Stopped }

// Answer says which attacks the policy would have stopped.
func (a Attacks) Answer() []string {
	all := a.Known.Failures + a.Unknown.Failures
	if all == 0 {
		return []string{"No login failed, so the log does not show."}
	}
	answer := []string{fmt.Sprintf("Of %s, %s would have been stopped before the password was checked.",
		safetext.Plural(all, "failed login"), share(a.Stopped(), all))}
	if scattered := all - a.ByAddress.Failures; scattered > 0 {
		answer = append(answer, fmt.Sprintf("%s came in no burst from one address: mistakes, or attacks spread thin.",
			share(scattered, all)))
	}
	return answer
}

// Summary counts the bursts, and says how they fared.
func (b Bursts) Summary() string {
	if b.Found == 0 {
		return "no burst"
	}
	return fmt.Sprintf("%s with %s, %s stopped",
		safetext.Plural(b.Found, "burst"), safetext.Plural(b.Failures, "failed login"), percent(b.Stopped, b.Failures))
}

// Lasting says how long the burst took.
func (b Burst) Lasting() string { return safetext.Duration(b.To.Sub(b.From)) }

// Answer says which successful logins look like break-ins.
func (b BreakIns) Answer() []string {
	const limit = "A stolen password that is right at the first try leaves no such sign."
	if b.Logins == 0 {
		return []string{"None, going by the failures around each login.", limit}
	}
	return []string{
		fmt.Sprintf("%s of %s, going by the failures around each login.",
			safetext.Plural(b.Logins, "login"), safetext.Plural(b.Users, "user")),
		fmt.Sprintf("The policy would have stopped %s, stepped up %s and missed %s.",
			safetext.Count(b.Stopped), safetext.Count(b.SteppedUp), safetext.Count(b.Missed())),
		limit,
	}
}

// Missed returns how many the policy neither stopped nor stepped up.
func (b BreakIns) Missed() int { return b.Logins - b.Stopped - b.SteppedUp }

// Summary counts the logins that the second policy changes.
func (c *Comparison) Summary() string {
	return fmt.Sprintf("%s of %s, and %s", safetext.Plural(c.Total.Succeeded.Logins, "successful login"),
		safetext.Plural(c.Total.Succeeded.Users, "user"), safetext.Plural(c.Total.Failed, "failed login"))
}

func share(part, whole int) string {
	if part == 0 {
		return "none"
	}
	return safetext.Count(part) + " (" + percent(part, whole) + ")"
}

func minute(t time.Time) string { return t.Format("2006-01-02 15:04") }

// text shortens what is long, and shows the characters that would hide or reorder others.
func text(s string) string {
	const longest = 400
	if len(s) > longest {
		s = safetext.Cut(s, longest) + "…"
	}
	return safetext.Line(s)
}

// percent never rounds some to none, or most to all.
func percent(part, whole int) string {
	share := 100 * float64(part) / float64(max(whole, 1))
	switch {
	case part == 0 || part == whole:
		return fmt.Sprintf("%.0f%%", share)
	case share < 0.1:
		return "<0.1%"
	case share > 99.9:
		return ">99.9%"
	}
	return fmt.Sprintf("%.1f%%", share)
}

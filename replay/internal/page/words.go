package page

import (
	"fmt"
	"strings"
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

// Heading counts the accounts.
func (e Exposures) Heading() string {
	return "Accounts whose password somebody else knows: " + safetext.Count(e.Found)
}

// Advice says what the list means, and what to do about it.
func (Exposures) Advice() []string {
	return []string{
		"The right password came from a network and a device that the owner has never finished a login from.",
		"Have each password changed, unless the owner says that the attempt was hers.",
	}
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
	answer := []string{fmt.Sprintf("Of %s, %s would have been stopped and %s stepped up.",
		safetext.Plural(all, "successful login"), share(h.Stopped.Logins, all), share(h.SteppedUp.Logins, all))}
	if h.Captcha.Logins > 0 {
		answer = append(answer, fmt.Sprintf("%s, by %s, would have met a CAPTCHA%s.",
			share(h.Captcha.Logins, all), safetext.Plural(h.Captcha.Users, "user"), h.overlap()))
	}
	users := safetext.Count(h.UsersHurt) + " of " + safetext.Plural(a.Total.Succeeded.Users, "user")
	if breakIns := a.BreakIns.Logins - a.BreakIns.Missed(); breakIns > 0 {
		answer = append(answer, "Leaving aside "+safetext.Plural(breakIns, "likely break-in")+", that hurts "+users+".")
	} else {
		answer = append(answer, "That hurts "+users+".")
	}
	if h.AtFirstOnly > 0 {
		answer = append(answer, "It hurts "+safetext.Count(h.AtFirstOnly)+
			" of them only at their first login in the log, when a replay has no history of them.")
	}
	return answer
}

func (h Harm) overlap() string {
	var parts []string
	if h.StoppedLater > 0 {
		parts = append(parts, safetext.Count(h.StoppedLater)+" stopped")
	}
	if h.SteppedUpLater > 0 {
		parts = append(parts, safetext.Count(h.SteppedUpLater)+" stepped up")
	}
	if parts == nil {
		return ""
	}
	return "; the first counts include " + strings.Join(parts, " and ") + " after it"
}

// RuleNotes explain the table of rules, where it needs that.
func (a Answers) RuleNotes() (notes []string) {
	if a.Harm.Captcha.Logins > 0 {
		notes = append(notes, "A successful login that meets a CAPTCHA counts for the rule that decides it next, too.")
	}
	if a.Total.Other > 0 {
		notes = append(notes, "The other rows are requests for a code or a mail, or first factors. "+
			"A login in two steps counts by its stricter step.")
	}
	return notes
}

// Barred adds up both targets.
func (a Attacks) Barred() Barred {
	return Barred{a.Known.Stopped + a.Unknown.Stopped, a.Known.Captcha + a.Unknown.Captcha}
}

// TurnedBack returns how many were barred in either way.
func (b Barred) TurnedBack() int { return b.Stopped + b.Captcha }

// Answer says which attacks the policy would have stopped.
func (a Attacks) Answer() []string {
	all, barred := a.Known.Failures+a.Unknown.Failures, a.Barred()
	if all == 0 {
		return []string{"No login failed, so the log does not show."}
	}
	var captcha string
	if barred.Captcha > 0 {
		captcha = ", and " + share(barred.Captcha, all) + " would have met a CAPTCHA,"
	}
	answer := []string{fmt.Sprintf("Of %s, %s would have been stopped%s before the password was checked.",
		safetext.Plural(all, "failed login"), share(barred.Stopped, all), captcha)}
	if scattered := all - a.ByAddress.Failures; scattered > 0 {
		answer = append(answer, fmt.Sprintf("%s came in no burst from one address: mistakes, or attacks spread thin.",
			share(scattered, all)))
	}
	if a.Alarms != nil {
		answer = append(answer, a.Alarms.Summary())
	}
	return answer
}

// Summary counts the bursts, and says how they fared.
func (b Bursts) Summary() string {
	if b.Found == 0 {
		return "no burst"
	}
	summary := fmt.Sprintf("%s with %s, %s stopped",
		safetext.Plural(b.Found, "burst"), safetext.Plural(b.Failures, "failed login"), percent(b.Stopped, b.Failures))
	if b.Captcha > 0 {
		summary += ", " + percent(b.Captcha, b.Failures) + " CAPTCHA"
	}
	return summary
}

// Lasting says how long the burst took.
func (b Burst) Lasting() string { return safetext.Duration(b.To.Sub(b.From)) }

// Answer says which successful logins look like break-ins.
func (b BreakIns) Answer() []string {
	const limit = "A stolen password that is right at the first try leaves no such sign."
	if b.Logins == 0 {
		return []string{"None, going by the failures around each login.", limit}
	}
	var captcha string
	if b.Captcha > 0 {
		captcha = ", only asked " + safetext.Count(b.Captcha) + " for a CAPTCHA"
	}
	return []string{
		fmt.Sprintf("%s of %s, going by the failures around each login.",
			safetext.Plural(b.Logins, "login"), safetext.Plural(b.Users, "user")),
		fmt.Sprintf("The policy would have stopped %s, stepped up %s%s and missed %s.",
			safetext.Count(b.Stopped), safetext.Count(b.SteppedUp), captcha, safetext.Count(b.Missed())),
		limit,
	}
}

// Missed returns how many the policy did not hinder.
func (b BreakIns) Missed() int { return b.Logins - b.Stopped - b.SteppedUp - b.Captcha }

// Summary counts the logins that the second policy changes.
func (c *Comparison) Summary() string {
	summary := fmt.Sprintf("%s of %s, and %s", safetext.Plural(c.Total.Succeeded.Logins, "successful login"),
		safetext.Plural(c.Total.Succeeded.Users, "user"), safetext.Plural(c.Total.Failed, "failed login"))
	if c.Total.Other > 0 {
		summary += ", and " + safetext.Plural(c.Total.Other, "other row")
	}
	return summary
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

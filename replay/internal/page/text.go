package page

import (
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

// These columns are shown only where there is something to count.
const captchaColumn, otherColumn = ">CAPTCHA", ">OTHER"

// Text lays the page out for a terminal.
func (p *Page) Text() string {
	t := &terminal{}
	p.Exposures.write(t)
	p.writeHead(t)
	if p.Total != (Split{}) {
		p.writeHarm(t)
		p.Attacks.write(t)
		p.BreakIns.write(t)
		p.writeRules(t)
	}
	if p.Comparison != nil {
		p.writeComparison(t)
	}
	p.writeLeftOut(t)
	return strings.TrimSuffix(t.String(), "\n")
}

func (e Exposures) write(t *terminal) {
	if e.Found == 0 {
		return
	}
	t.line("%s", e.Heading())
	for _, sentence := range e.Advice() {
		t.line("%s", sentence)
	}
	for _, login := range e.Clearest {
		login.writeWho(t)
		t.line("  %s", login.Sign)
	}
	t.more(e.Found, len(e.Clearest), `; --json lists all as "exposures"`)
	t.line("")
}

func (e *Example) writeWho(t *terminal) {
	t.line("")
	t.line("%s: %s from %s at %s", e.Where, text(e.User), noted(e.IP.String(), e.Place), e.Time.Format(time.DateTime))
}

func (p *Page) writeHead(t *terminal) {
	t.line("Format: %s", p.Format)
	for _, note := range p.Notes {
		t.line("Note: %s", note)
	}
	for _, warning := range p.Warnings {
		t.line("Warning: %s", warning)
	}
	t.line("%s, %s to %s UTC", p.Title(), p.From.Format(time.DateTime), p.To.Format(time.DateTime))
	if len(p.Columns) > 0 {
		t.line("Read from the columns %s", strings.Join(p.Columns, ", "))
	}
	if p.Unreadable > 0 {
		t.line("%s left out: see the end", safetext.Plural(p.Unreadable, "unreadable row"))
	}
	if alarm := p.BreakIns.Alarm(); alarm != nil {
		t.part("Look first: "+alarm[0], alarm[1:]...)
	}
}

func (p *Page) writeHarm(t *terminal) {
	t.part("1. Which real users would it have hurt?", p.HarmAnswer()...)
	users := newTable("USER", ">SUCCESSFUL", ">STOPPED", ">STEPPED UP", captchaColumn, "LAST BY")
	for _, u := range p.Harm.Users {
		users.add(u.Name, safetext.Count(u.Logins), safetext.Count(u.Stopped), safetext.Count(u.SteppedUp),
			safetext.Count(u.Captcha), u.Rule)
	}
	t.table(users.without(captchaColumn, p.Harm.Captcha.Logins == 0))
	t.more(p.Harm.UsersHurt, len(p.Harm.Users), "")
}

func (a Attacks) write(t *terminal) {
	t.part("2. Which attacks would it have stopped?", a.Answer()...)
	if a.Alarms != nil {
		a.Alarms.write(t)
	}
	targets := newTable("AGAINST", ">NAMES", ">FAILED", ">STOPPED", captchaColumn, ">SHARE")
	add := func(name string, of Target) {
		if of.Failures > 0 {
			targets.add(name, safetext.Count(of.Names), safetext.Count(of.Failures), safetext.Count(of.Stopped),
				safetext.Count(of.Captcha), percent(of.TurnedBack(), of.Failures))
		}
	}
	add("users", a.Known)
	add("unknown names", a.Unknown)
	t.table(targets.without(captchaColumn, a.Barred().Captcha == 0))
	a.ByAddress.write(t, "FROM ONE ADDRESS", ">NAMES")
	a.ByName.write(t, "AGAINST ONE NAME", ">ADDRESSES")
}

func (b Bursts) write(t *terminal, party, others string) {
	const shown = 5
	if b.Found == 0 {
		return
	}
	bursts := newTable(party, "START", ">FOR", others, ">FAILED", ">STOPPED", captchaColumn)
	for _, burst := range b.Largest[:min(len(b.Largest), shown)] {
		bursts.add(noted(burst.Name, burst.Note), minute(burst.From), burst.Lasting(),
			safetext.Count(burst.Others), safetext.Count(burst.Failures), percent(burst.Stopped, burst.Failures),
			percent(burst.Captcha, burst.Failures))
	}
	t.table(bursts.without(captchaColumn, b.Captcha == 0))
	t.line("In all, %s", b.Summary())
}

func (b BreakIns) write(t *terminal) {
	t.part("3. Which successful logins look like break-ins?", b.Answer()...)
	for _, e := range b.Clearest {
		e.writeWho(t)
		verdicts := e.Verdict.String()
		if e.Against != nil {
			verdicts += "; by the second policy, " + e.Against.String()
		}
		t.line("  %s: %s", e.Sign, verdicts)
	}
	t.more(b.Logins, len(b.Clearest), `; --json marks all with "break_in"`)
}

func splitTable(headings ...string) table {
	return newTable(append(headings, ">SUCCESSFUL", ">USERS", ">SHARE", ">FAILED", ">SHARE", otherColumn)...)
}

func (p *Page) splitRow(s Split, labels ...string) []string {
	return append(labels, safetext.Count(s.Succeeded.Logins), safetext.Count(s.Succeeded.Users),
		percent(s.Succeeded.Logins, p.Total.Succeeded.Logins), safetext.Count(s.Failed), percent(s.Failed, p.Total.Failed),
		safetext.Count(s.Other))
}

func (p *Page) writeRules(t *terminal) {
	t.part("All logins, by outcome and by rule")
	outcomes := splitTable("OUTCOME")
	for _, o := range p.Outcomes {
		outcomes.add(p.splitRow(o.Split, o.Outcome.String())...)
	}
	t.table(outcomes.without(otherColumn, p.Total.Other == 0))
	rules := splitTable("RULE", "OUTCOME")
	for _, r := range p.Rules {
		name, outcome := r.Name, r.Then.String()
		switch {
		case r.Name == "":
			name, outcome = "(no rule)", ""
		case r.ReportOnly:
			outcome = "report only: " + outcome
		}
		rules.add(p.splitRow(r.Split, name, outcome)...)
	}
	t.table(rules.without(otherColumn, p.Total.Other == 0))
	for _, note := range p.RuleNotes() {
		t.line("%s", note)
	}
}

func (p *Page) writeComparison(t *terminal) {
	c := p.Comparison
	t.part("The second policy changes " + c.Summary())
	changes := splitTable("FROM", "TO")
	for _, change := range c.Changes {
		changes.add(p.splitRow(change.Split, change.From.String(), change.To.String())...)
	}
	t.table(changes.without(otherColumn, p.Total.Other == 0))
	list := func(heading string, first []Example, all int) {
		logins := newTable(heading, "TIME", "NAME", "ADDRESS", "FROM", "TO")
		for _, e := range first {
			logins.add(e.Where, e.Time.Format(time.DateTime), e.User, e.IP.String(), e.Verdict.String(), e.Against.String())
		}
		t.table(logins)
		t.more(all, len(first), "")
	}
	list("SUCCESSFUL", c.FirstSucceeded, c.Total.Succeeded.Logins)
	list("FAILED", c.FirstFailed, c.Total.Failed)
}

func (p *Page) writeLeftOut(t *terminal) {
	kinds := newTable("NOT LOGINS, AND LEFT OUT", ">EVENTS")
	for _, kind := range p.Kinds {
		kinds.add(kind.Name, safetext.Count(kind.Events))
	}
	t.table(kinds)
	if p.Unreadable == 0 {
		return
	}
	t.part(safetext.Plural(p.Unreadable, "unreadable row") + " left out")
	for _, row := range p.BadRows {
		t.line("  %s", row)
	}
	t.more(p.Unreadable, len(p.BadRows), "")
}

func (v Verdict) String() string {
	outcome := v.Outcome.String()
	if v.Next != "" {
		outcome += " to " + v.Next
	}
	if v.Then != nil {
		return noted(outcome, v.Rule) + ", then " + v.Then.String()
	}
	return noted(outcome, v.Rule)
}

func noted(name, note string) string {
	if note == "" {
		return name
	}
	return name + " (" + note + ")"
}

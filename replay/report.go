package replay

import (
	"slices"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/replay/internal/page"
)

// A Report says what a policy would have done to the logins of a log. Its counts are totals: they
// mix successful and failed logins, count unknown names as users, and count a CAPTCHA as a hard
// stop. [Report.String] separates these, and you can do so with [Config.Each].
type Report struct {
	Total    Count
	Failed   int // logins that the log says failed
	From, To time.Time
	Columns  []string // of the log, that were read

	Exposures []Exposure // the accounts whose password somebody else knows, clearest first

	Statuses       []StatusCount    // those that came up, laxest first
	Rules          []RuleCount      // every rule, in order
	Otherwise      Count            // the logins that no rule decided
	MostChallenged []ChallengedUser // up to ten

	Degraded int   // decisions that a failed source affected
	Cause    error // the cause of the first degraded decision

	Comparison *Comparison // nil without a second policy
	Unreadable Unreadable

	// Source describes the log, and adds a warning for each condition that the log has no data for.
	Source Source

	answers page.Answers
}

// A Count is a number of logins, and of the distinct users who made them.
type Count struct {
	Logins, Users int
}

// A StatusCount is the logins that got a status.
type StatusCount struct {
	Status adaptauth.Status
	Count
}

// A RuleCount is the logins that a rule decided or, if it is report-only, fired for.
type RuleCount struct {
	Name       string
	Then       adaptauth.Action
	ReportOnly bool
	Count
}

// A ChallengedUser is one who would have been stepped up, stopped or redirected.
type ChallengedUser struct {
	UserID                        string // normalised
	Logins, SteppedUp, TurnedAway int
}

// A Comparison is the decisions that a second policy changes.
type Comparison struct {
	Total    Count
	Changes  []Change
	Examples []Result // the first twenty; [Config.Each] gets all
}

// A Change is the logins that go from one status to another.
type Change struct {
	From, To adaptauth.Status
	Count
}

// String lays the report out for people, safe for a terminal. It starts with any
// accounts whose password somebody else knows. Then it says which users the policy would have
// hurt, which attacks it would have stopped, and which successful logins look like break-ins.
func (r *Report) String() string { return r.page().Text() }

func (r *Report) page() *page.Page {
	p := &page.Page{
		Format: r.Source.summary(), Notes: r.Source.Notes, Warnings: slices.Clone(r.Source.Warnings), Columns: r.Columns,
		Logins: r.Total.Logins - r.answers.Total.Other, From: r.From, To: r.To, Answers: r.answers,
		NoLogins: r.Source.NoLogins, Kinds: r.Source.kinds, Unreadable: r.Unreadable.Count, BadRows: r.Unreadable.shown(),
	}
	if r.Cause != nil {
		p.Warnings = append(p.Warnings, safetext.Plural(r.Degraded, "decision")+" degraded, first by: "+r.Cause.Error())
	}
	return p
}

// Package page lays out a replay's report, as text for a terminal and as one HTML
// page with no script and nothing to fetch.
package page

import (
	"net/netip"
	"time"
)

// A Page is all that is shown. Its texts may be anybody's.
type Page struct {
	Format                   string
	Notes, Warnings, Columns []string
	Logins                   int
	From, To                 time.Time

	Answers

	// Only HTML has these, and the examples of rules and changes.
	Timeline  *Timeline
	Addresses []Hurt
	Risk      Risk

	NoLogins, Unreadable int
	Kinds                []Kind
	BadRows              []string
}

// Answers are what became of the logins.
type Answers struct {
	Total Split

	Exposures Exposures

	// The three questions, in their order.
	Harm     Harm
	Attacks  Attacks
	BreakIns BreakIns

	Outcomes   []OutcomeSplit
	Rules      []Rule
	Comparison *Comparison // nil without a second policy
}

// A Count is a number of successful logins, and of the users who made them.
type Count struct{ Logins, Users int }

// A Split is some logins, with the successful apart from the failed.
type Split struct {
	Succeeded Count
	Failed    int
	Other     int // rows that only sent something, and first factors
}

// Exposures are the accounts whose password somebody else knows.
type Exposures struct {
	Found    int
	Clearest []Example // with a Sign, and no Verdict
}

// Harm is the successful logins that the policy hinders.
type Harm struct {
	Stopped, SteppedUp, Captcha  Count
	StoppedLater, SteppedUpLater int // after a CAPTCHA, and so counted with both
	UsersHurt                    int
	AtFirstOnly                  int    // of those, hurt at their first login alone, by a rule on newcomers
	Users                        []Hurt // the worst hurt
}

// A Hurt is the successful logins of a user, or from an address.
type Hurt struct {
	Name, Place                         string
	Logins, Stopped, SteppedUp, Captcha int
	Rule                                string
}

// Attacks are the failed logins.
type Attacks struct {
	Known, Unknown    Target
	ByAddress, ByName Bursts
	Alarms            *Alarms // nil unless a policy watches the site
}

// Barred counts the failed logins whose password would not have been checked.
type Barred struct{ Stopped, Captcha int }

// Add counts a failed login.
func (b *Barred) Add(outcome Outcome) {
	switch {
	case outcome.Stops():
		b.Stopped++
	case outcome == Captcha:
		b.Captcha++
	}
}

// A Target is the failures against known users, or those against other names.
type Target struct {
	Names, Failures int
	Barred
}

// Bursts are runs of failures.
type Bursts struct {
	Found, Failures int
	Barred
	Largest []Burst
}

// A Burst is failures from one address, or against one name.
type Burst struct {
	Name, Note string
	From, To   time.Time
	Failures   int
	Barred
	Others int // names that the address tried, or addresses that tried the name
}

// BreakIns are the successful logins that look like somebody else's.
type BreakIns struct {
	Count
	Stopped, SteppedUp int
	Captcha            int // and nothing more
	Clearest           []Example
}

// An OutcomeSplit is the logins that had an outcome.
type OutcomeSplit struct {
	Outcome Outcome
	Split
}

// A Rule is the logins that one decided or fired for. Those of no rule have no Name.
type Rule struct {
	Name       string
	Then       Outcome
	ReportOnly bool
	Split
	Examples []Example
}

// An Example is one login, with its reasons.
type Example struct {
	Time        time.Time
	Where, User string
	IP          netip.Addr
	Succeeded   bool
	Interim     bool
	Agent       string
	Place, Sign string // of a break-in or an exposure
	Verdict     Verdict
	Against     *Verdict // the second policy's, if that is another
}

// A Verdict is a decision, or what a report-only rule would decide, and the evidence for it.
type Verdict struct {
	Outcome    Outcome
	ReportOnly bool
	Next       string // only where the outcome does not show a change
	Rule       string
	Evidence   []string
	Then       *Verdict // once a CAPTCHA is solved
}

// DropEvidence leaves only the outcomes and rules.
func (e *Example) DropEvidence() {
	for _, v := range []*Verdict{&e.Verdict, e.Against} {
		for ; v != nil; v = v.Then {
			v.Evidence = nil
		}
	}
}

// Risk is what each threshold of the login risk would challenge.
type Risk struct {
	Succeeded, Failed int // logins that have a score
	Thresholds        []Threshold
}

// A Threshold is the logins whose risk is at least so high.
type Threshold struct {
	AtLeast   int
	Succeeded Count
	Failed    int
}

// A Comparison is what a second policy changes.
type Comparison struct {
	Total                       Split
	Changes                     []Change
	FirstSucceeded, FirstFailed []Example
}

// A Change is the logins that go from one outcome to another.
type Change struct {
	From, To Outcome
	Split
	Examples []Example
}

// A Kind is the events of one kind that were not logins.
type Kind struct {
	Name   string
	Events int
}

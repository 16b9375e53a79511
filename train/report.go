package train

import (
	"fmt"
	"math"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/adaptauth/adaptauth/internal/risk/learn"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A Report says what a model was trained on, and how it does on the log's last days.
type Report struct {
	Logins, Users int // the successful logins, and the users who made them
	From, To      time.Time

	Failed   int // logins that were left out because they failed
	Unusable int // logins that were left out because they had no valid user, address or time
	interim  int // or were no whole logins

	// How many of the Logins had each fact.
	WithUserAgent, WithCountry, WithASN int

	// The Thresholds were tested on the HeldOut logins, which start at HeldOutFrom. The trees and
	// percentiles for that test came only from earlier logins.
	HeldOut     int
	HeldOutFrom time.Time
	Thresholds  []Threshold
}

// A Threshold gives the results of a rule with one threshold. Each share is from 0 to 1.
type Threshold struct {
	AtLeast    float64
	Challenged float64 // the share of honest logins

	// The shares of synthetic attackers that it would catch. They come from any address, from the
	// victim's country, from nearby, or from nearby with the victim's own user agent.
	Anywhere, SameCountry, Nearby, CopiedAgent float64
}

func (r *Report) fill(result *learn.Result) {
	r.Logins, r.Users, r.From, r.To = result.Logins, result.Users, result.From, result.To
	r.WithUserAgent, r.WithCountry, r.WithASN = result.WithAgent, result.Placed, result.WithOwner
	r.HeldOut, r.HeldOutFrom = len(result.Honest), result.HeldOutFrom
	for _, atLeast := range []float64{80, 90, 95, 98, 99} {
		r.Thresholds = append(r.Thresholds, Threshold{
			AtLeast:     atLeast,
			Challenged:  shareAtLeast(result.Honest, atLeast),
			Anywhere:    shareAtLeast(result.Impostors[learn.Anywhere], atLeast),
			SameCountry: shareAtLeast(result.Impostors[learn.SameCountry], atLeast),
			Nearby:      shareAtLeast(result.Impostors[learn.Nearby], atLeast),
			CopiedAgent: shareAtLeast(result.Impostors[learn.CopiedAgent], atLeast),
		})
	}
}

func shareAtLeast(scores []float64, threshold float64) float64 {
	count := 0
	for _, score := range scores {
		if score >= threshold {
			count++
		}
	}
	return share(count, len(scores))
}

func share(part, whole int) float64 { return float64(part) / float64(max(whole, 1)) }

// String lays the report out for people.
func (r *Report) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "Trained on %s by %s, from %s to %s.\n", safetext.Plural(r.Logins, "successful login"),
		safetext.Plural(r.Users, "user"), r.From.Format(time.DateOnly), r.To.Format(time.DateOnly))
	if r.Failed+r.Unusable > 0 {
		fmt.Fprintf(&b, "Left out: %s that failed, and %s with no valid user, address or time.\n",
			safetext.Count(r.Failed), safetext.Count(r.Unusable))
	}
	if r.interim > 0 {
		fmt.Fprintf(&b, "Left out: %s that were requests for a code or a mail, or passwords followed by a second factor.\n", safetext.Count(r.interim))
	}
	fmt.Fprintf(&b, "%.0f%% have a user agent, %.0f%% a country and %.0f%% a network owner.\n\n",
		100*share(r.WithUserAgent, r.Logins), 100*share(r.WithCountry, r.Logins), 100*share(r.WithASN, r.Logins))

	fmt.Fprintf(&b, "On %s since %s, and on synthetic attackers:\n\n",
		safetext.Plural(r.HeldOut, "held-out login"), r.HeldOutFrom.Format(time.DateOnly))
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "\thonest\tcaught from\tfrom the\tfrom\tnearby, with\t")
	fmt.Fprintln(table, "threshold\tchallenged\tanywhere\tsame country\tnearby\tthe same agent\t")
	for _, t := range r.Thresholds {
		fmt.Fprintf(table, "%g\t%.1f%%\t%.1f%%\t%.1f%%\t%.1f%%\t%.1f%%\t\n", t.AtLeast,
			100*t.Challenged, 100*t.Anywhere, 100*t.SameCountry, 100*t.Nearby, 100*t.CopiedAgent)
	}
	_ = table.Flush() // a Builder never fails
	for _, warning := range r.warnings() {
		fmt.Fprintf(&b, "\nWarning: %s.", warning)
	}
	return strings.TrimSpace(b.String())
}

func (r *Report) warnings() (warnings []string) {
	for _, fact := range []struct {
		count int
		name  string
	}{{r.WithUserAgent, "user agent"}, {r.WithCountry, "country"}, {r.WithASN, "network owner"}} {
		if fact.count == 0 {
			warnings = append(warnings, "no login has a "+fact.name+", so the model cannot use that fact")
		}
	}
	const enough = 14 * 24 * time.Hour
	if r.To.Sub(r.From) < enough {
		warnings = append(warnings, "the log covers less than two weeks, which is too short to learn users' habits; train again when it is longer")
	}
	for _, t := range r.Thresholds {
		if t.AtLeast == 90 && math.Abs(t.Challenged-0.1) > 0.04 {
			warnings = append(warnings,
				"a threshold of 90 should challenge about 10% of logins, and does not; the log is too small, or its last days are unusual")
		}
	}
	return warnings
}

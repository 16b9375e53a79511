package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/dossier"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/mmdb"
)

func init() { register(historyCommand) }

var historyCommand = command{
	name:    "history",
	usage:   "--history FILE|URL --user ID [flags]",
	summary: "show what is stored for a user",
	details: `Shows a user's addresses, logins with their IDs, unfinished logins, devices, sessions, failures and
counted attempts in one realm, newest first. Failures and attempts are listed by method, since each counts
by itself. It changes nothing. A history file must not be in use by serve.

  adaptauth history --history redis://127.0.0.1:6379 --geo GeoLite2-City.mmdb --user jsmith`,
	declare: func(flags *pflag.FlagSet) runner {
		h := &historian{}
		h.stored.declare(flags)
		flags.StringArrayVar(&h.geo, "geo", nil, "show where the addresses are, by this geolocation `FILE`; may be repeated")
		flags.BoolVar(&h.json, "json", false, "print one JSON object")
		return h.run
	},
}

type historian struct {
	stored storedUserFlags
	geo    []string
	json   bool
}

func (h *historian) run(ctx context.Context, args []string) error {
	if err := h.stored.requireUser(args); err != nil {
		return err
	}
	places := &mmdb.DB{}
	if len(h.geo) > 0 {
		var err error
		places, err = mmdb.Open(h.geo...)
		if err != nil {
			return err
		}
	}
	u, err := h.stored.open(readStore)
	if err != nil {
		return err
	}
	defer u.Close()
	activity, err := u.Activity(ctx, u.given)
	if err != nil {
		return err
	}
	d := dossier.OfActivity(activity)
	if err := place(ctx, d, places); err != nil {
		return err
	}
	if h.json {
		return printJSON(struct {
			subject
			dossier.Activity
		}{u.subject(), d})
	}
	fmt.Printf("%s: %s\n", u, cmp.Or(inventory(activity), "nothing is stored"))
	if !d.ExposedAt.IsZero() {
		fmt.Printf("exposed: the latest sign that somebody else has the password or the cookies is of %s\n", showTime(d.ExposedAt))
	}
	if err := printSections(os.Stdout, sectionsOf(d)); err != nil {
		return err
	}
	if len(d.Failures)+len(d.Attempts) > 0 {
		fmt.Printf("\n%s\n", askWhy)
	}
	return nil
}

type section struct {
	heading string
	entries []dossier.Entry
}

func sectionsOf(d dossier.Activity) []section {
	return slices.Concat([]section{
		{"ADDRESSES", d.Addresses}, {"LOGINS", d.Logins}, {"UNFINISHED LOGINS, with no second factor after a right first one", d.Unfinished},
		{"DEVICES", d.Devices}, {"SESSIONS", d.Sessions},
	}, byMethod("FAILURES", d.Failures), byMethod("ATTEMPTS", d.Attempts))
}

func byMethod(heading string, entries []dossier.Entry) (sections []section) {
	grouped := map[adaptauth.Method][]dossier.Entry{}
	for _, e := range entries {
		method := e.Method
		e.Method = "" // the heading names it
		grouped[method] = append(grouped[method], e)
	}
	for _, method := range slices.Sorted(maps.Keys(grouped)) {
		sections = append(sections, section{safetext.JoinGiven(" by ", heading, safetext.Line(string(method))), grouped[method]})
	}
	return sections
}

func place(ctx context.Context, d dossier.Activity, places *mmdb.DB) error {
	for _, entries := range [][]dossier.Entry{d.Addresses, d.Logins, d.Unfinished, d.Devices, d.Sessions, d.Failures} {
		for i, e := range entries {
			location, err := places.Locate(ctx, e.IP)
			if err != nil {
				return err
			}
			entries[i].Country = location.Country
			entries[i].City = location.City
		}
	}
	return nil
}

func printSections(w io.Writer, sections []section) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, s := range sections {
		if len(s.entries) > 0 {
			fmt.Fprintf(table, "\n%s\n", s.heading)
		}
		for _, e := range s.entries {
			fmt.Fprintf(table, "  %s", showTime(e.Time))
			if e.IP.IsValid() {
				fmt.Fprintf(table, "\t%s", e.IP)
			}
			if details := detailsOf(e); details != "" {
				fmt.Fprintf(table, "\t%s", safetext.Line(details))
			}
			fmt.Fprintln(table)
		}
	}
	return table.Flush()
}

func detailsOf(e dossier.Entry) string {
	details := []string{safetext.JoinGiven(", ", e.City, string(e.Country)), safetext.JoinGiven(" on ", e.Browser, e.System)}
	if e.Application != "" {
		details = append(details, "application "+safetext.Quote(e.Application))
	}
	if e.Method != "" {
		details = append(details, "by "+string(e.Method))
	}
	if e.Device != "" {
		details = append(details, "device "+string(e.Device))
	}
	if !e.SecondFactorAt.IsZero() {
		details = append(details, "second factor at "+showTime(e.SecondFactorAt))
	} else if e.SecondFactor {
		details = append(details, "second factor")
	}
	if !e.LastSeen.IsZero() {
		details = append(details, "last seen at "+showTime(e.LastSeen))
	}
	if e.ID != "" {
		details = append(details, "login "+string(e.ID))
	}
	if e.Disowned {
		details = append(details, "DISOWNED")
	}
	return safetext.JoinGiven("; ", details...)
}

// inventory returns "2 addresses, 1 device" and the like, or "" for nothing.
func inventory(a adaptauth.Activity) string {
	var exposure string
	if !a.ExposedAt.IsZero() {
		exposure = "a sign of exposure"
	}
	return safetext.JoinGiven(", ", countOf(len(a.Addresses), "address"), countOf(len(a.Logins), "login"),
		countOf(len(a.Unfinished), "unfinished login"), countOf(len(a.Devices), "device"), countOf(len(a.Sessions), "session"),
		countOf(len(a.Failures), "failure")+methodsOf(a.Failures), countOf(len(a.Attempts), "counted attempt"), exposure)
}

// countOf returns "" for none.
func countOf(n int, noun string) string {
	switch {
	case n == 0:
		return ""
	case n > 1 && strings.HasSuffix(noun, "s"):
		noun += "e"
	}
	return safetext.Plural(n, noun)
}

// methodsOf returns " (2 by code, 10 by password)" and the like, or "" if all are passwords.
func methodsOf(failures []adaptauth.FailedLogin) string {
	counts := map[adaptauth.Method]int{}
	for _, failure := range failures {
		counts[cmp.Or(failure.Method, adaptauth.MethodPassword)]++
	}
	if counts[adaptauth.MethodPassword] == len(failures) {
		return ""
	}
	var parts []string
	for _, method := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, safetext.Count(counts[method])+" by "+safetext.Line(string(method)))
	}
	return " (" + strings.Join(parts, ", ") + ")"
}

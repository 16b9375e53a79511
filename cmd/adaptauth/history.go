package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/mmdb"
)

func init() { register(historyCommand) }

var historyCommand = command{
	name:    "history",
	usage:   "--history FILE|URL --user ID [flags]",
	summary: "show what is stored for a user",
	details: `Shows a user's addresses, logins, devices and failures in one realm, newest first. Failures are listed
by method, since each counts by itself. It changes nothing. A history file must not be in use by serve.

  adaptauth history --history redis://127.0.0.1:6379 --geo GeoLite2-City.mmdb --user jsmith`,
	declare: func(flags *pflag.FlagSet) runner {
		h := &historian{}
		h.stored.declare(flags)
		flags.StringArrayVar(&h.geo, "geo", nil, "place the addresses with this geolocation `FILE`; may be repeated")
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
	d := newDossier(u, activity)
	if err := d.place(ctx, places); err != nil {
		return err
	}
	if h.json {
		return json.NewEncoder(safetext.JSONWriter(os.Stdout)).Encode(d)
	}
	fmt.Printf("%s: %s\n", u, cmp.Or(inventory(activity), "nothing is stored"))
	return d.print(os.Stdout)
}

// A dossier is what the command shows. Scripts rely on its keys: add to them, and never rename one.
type dossier struct {
	User      string  `json:"user"`
	Realm     string  `json:"realm"`
	Addresses []entry `json:"addresses"`
	Logins    []entry `json:"logins"`
	Devices   []entry `json:"devices"` // each one's last login
	Failures  []entry `json:"failures"`
}

type entry struct {
	Time           time.Time             `json:"time"`
	IP             netip.Addr            `json:"ip"`
	Country        adaptauth.CountryCode `json:"country,omitempty"`
	City           string                `json:"city,omitempty"`
	Browser        string                `json:"browser,omitempty"`
	System         string                `json:"system,omitempty"`
	Application    string                `json:"application,omitempty"`
	Method         adaptauth.Method      `json:"method,omitempty"` // empty for a password
	Device         adaptauth.DeviceID    `json:"device,omitempty"`
	SecondFactor   bool                  `json:"second_factor,omitempty"`
	SecondFactorAt time.Time             `json:"second_factor_at,omitzero"`
}

func newDossier(u *storedUser, activity adaptauth.Activity) dossier {
	d := dossier{
		User: u.id, Realm: u.realm,
		Addresses: []entry{}, Logins: []entry{}, Devices: []entry{}, Failures: []entry{}, // in JSON, never null
	}
	for _, access := range activity.Addresses {
		d.Addresses = append(d.Addresses, entry{Time: access.Time.UTC(), IP: access.IP})
	}
	for _, login := range activity.Logins {
		d.Logins = append(d.Logins, entryOf(login))
	}
	for _, device := range activity.Devices {
		e := entryOf(device.Last)
		e.SecondFactorAt = device.SecondFactorAt.UTC()
		d.Devices = append(d.Devices, e)
	}
	for _, failure := range activity.Failures {
		d.Failures = append(d.Failures, entry{Time: failure.Time.UTC(), IP: failure.IP, Method: failure.Method, Device: failure.Device})
	}
	return d
}

func entryOf(login adaptauth.Login) entry {
	return entry{
		Time: login.Time.UTC(), IP: login.IP, Browser: login.Browser, System: login.System,
		Application: login.Application, Method: login.Method, Device: login.Device, SecondFactor: login.SecondFactor,
	}
}

type section struct {
	heading string
	entries []entry
}

func (d dossier) sections() []section {
	sections := []section{{"ADDRESSES", d.Addresses}, {"LOGINS", d.Logins}, {"DEVICES", d.Devices}}
	byMethod := map[adaptauth.Method][]entry{}
	for _, e := range d.Failures {
		method := e.Method
		e.Method = "" // the heading names it
		byMethod[method] = append(byMethod[method], e)
	}
	for _, method := range slices.Sorted(maps.Keys(byMethod)) {
		sections = append(sections, section{joinGiven(" by ", "FAILURES", safetext.Line(string(method))), byMethod[method]})
	}
	return sections
}

func (d dossier) place(ctx context.Context, places *mmdb.DB) error {
	for _, entries := range [][]entry{d.Addresses, d.Logins, d.Devices, d.Failures} {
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

func (d dossier) print(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, s := range d.sections() {
		if len(s.entries) > 0 {
			fmt.Fprintf(table, "\n%s\n", s.heading)
		}
		for _, e := range s.entries {
			fmt.Fprintf(table, "  %s\t%s", showTime(e.Time), e.IP)
			if details := e.details(); details != "" {
				fmt.Fprintf(table, "\t%s", safetext.Line(details))
			}
			fmt.Fprintln(table)
		}
	}
	return table.Flush()
}

func (e entry) details() string {
	details := []string{joinGiven(", ", e.City, string(e.Country)), joinGiven(" on ", e.Browser, e.System)}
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
	return joinGiven("; ", details...)
}

// joinGiven leaves out the parts that are empty.
func joinGiven(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), separator)
}

// inventory returns "2 addresses, 1 device" and the like, or "" for nothing.
func inventory(a adaptauth.Activity) string {
	count := func(n int, one, several string) string {
		switch n {
		case 0:
			return ""
		case 1:
			return "1 " + one
		}
		return safetext.Count(n) + " " + several
	}
	return joinGiven(", ", count(len(a.Addresses), "address", "addresses"), count(len(a.Logins), "login", "logins"),
		count(len(a.Devices), "device", "devices"), count(len(a.Failures), "failure", "failures")) + methodsOf(a.Failures)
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

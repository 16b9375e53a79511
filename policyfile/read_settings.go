package policyfile

import (
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/document"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/timespan"
)

// These read the conditions that have settings of their own.

var (
	travelKeys = []string{
		"faster_than", "min_radius", "except", "except_asn", "except_category", "ignore_known_networks",
	}
	failuresKeys    = []string{"at_least", "within"}
	failedUsersKeys = []string{"at_least", "within", "ipv4_prefix", "ipv6_prefix"}
	attemptsKeys    = []string{"at_least", "within", "per", "ipv4_prefix", "ipv6_prefix"}
	recentlyKeys    = []string{"within"}
	timeKeys        = []string{"days", "hours", "zone"}
)

func (d *decoder) travel(m document.Member) adaptauth.Condition {
	var t adaptauth.Travel
	for _, member := range d.members(m, travelKeys, "faster_than") {
		switch member.Key {
		case "faster_than":
			t.FasterThan = quantity(d, member, speedUnits)
		case "min_radius":
			t.MinRadius = quantity(d, member, distanceUnits)
		case "except":
			t.Except = texts(d, d.Scalars(member), adaptauth.IP)
		case "except_asn":
			t.ExceptASN = d.owners(member)
		case "except_category":
			t.ExceptCategory = texts(d, d.Names(member), adaptauth.ThreatCategory)
		case "ignore_known_networks":
			t.IgnoreKnownNetworks, _ = d.Bool(member)
		}
	}
	return t
}

func (d *decoder) failures(m document.Member) adaptauth.Condition {
	before, t := d.Faults(), adaptauth.Failures{}
	for _, member := range d.members(m, failuresKeys, failuresKeys...) {
		switch member.Key {
		case "at_least":
			t.AtLeast = d.count(member)
		case "within":
			t.Within = d.duration(member)
		}
	}
	return d.checked(m, before, t)
}

func (d *decoder) failedUsers(m document.Member) adaptauth.Condition {
	before, t := d.Faults(), adaptauth.FailedUsers{}
	for _, member := range d.members(m, failedUsersKeys, failuresKeys...) {
		switch member.Key {
		case "at_least":
			t.AtLeast = d.count(member)
		case "within":
			t.Within = d.duration(member)
		case "ipv4_prefix":
			t.IPv4Prefix = d.count(member)
		case "ipv6_prefix":
			t.IPv6Prefix = d.count(member)
		}
	}
	return d.checked(m, before, t)
}

func (d *decoder) attempts(m document.Member) adaptauth.Condition {
	before, t := d.Faults(), adaptauth.Attempts{}
	for _, member := range d.members(m, attemptsKeys, failuresKeys...) {
		switch member.Key {
		case "at_least":
			t.AtLeast = d.count(member)
		case "within":
			t.Within = d.duration(member)
		case "per":
			per, ok := d.Text(member)
			if ok && per != "pool" && per != "address" && per != "site" {
				d.Faultf(member.Line, `"per" must be pool, address or site, not %s`, safetext.Quote(per))
			}
			t.PerAddress, t.PerSite = per == "address", per == "site"
		case "ipv4_prefix":
			t.IPv4Prefix = d.count(member)
		case "ipv6_prefix":
			t.IPv6Prefix = d.count(member)
		}
	}
	return d.checked(m, before, t)
}

func (d *decoder) trustedDevice(m document.Member) adaptauth.Condition {
	return d.recently(m, adaptauth.TrustedDevice)
}

func (d *decoder) exposed(m document.Member) adaptauth.Condition {
	return d.recently(m, adaptauth.Exposed)
}

// recently reads a condition whose only setting is how far it looks back.
func (d *decoder) recently(m document.Member, condition func(time.Duration) adaptauth.Condition) adaptauth.Condition {
	if m.Value.Kind == document.Scalar {
		d.Faultf(m.Line, "%q must say for how long, as in {within: 30d}; to negate it, put it under \"not\"", m.Key)
		return standInCondition
	}
	before, within := d.Faults(), time.Duration(0)
	for _, member := range d.members(m, recentlyKeys, recentlyKeys...) {
		within = d.duration(member)
	}
	return d.checked(m, before, condition(within))
}

func (d *decoder) localTime(m document.Member) adaptauth.Condition {
	before, t := d.Faults(), adaptauth.LocalTime{}
	for _, member := range d.members(m, timeKeys, "zone") {
		switch member.Key {
		case "days":
			t.Days = d.days(member)
		case "hours":
			t.Hours = parsed(d, member, func(text string) (string, error) {
				_, err := timespan.ParseHours(text)
				return text, err
			})
		case "zone":
			t.Zone = parsed(d, member, parseZone)
		}
	}
	return d.checked(m, before, t)
}

func (d *decoder) days(m document.Member) (days []time.Weekday) {
	d.checkNotEmpty(m)
	for _, item := range d.Names(m) {
		days = append(days, parsed(d, item, timespan.ParseDays)...)
	}
	return days
}

func parseZone(name string) (*time.Location, error) {
	zone, err := time.LoadLocation(name)
	if err != nil || name == "Local" { // which would differ between replicas
		return nil, fmt.Errorf("unknown time zone %s; use a name such as Europe/London or UTC "+
			"(where the system has no zones, a Go program imports time/tzdata)", safetext.Quote(name))
	}
	return zone, nil
}

func parseInstant(text string) (time.Time, error) {
	t, err := time.Parse(time.RFC3339, strings.Replace(text, " ", "T", 1))
	if err != nil || t.IsZero() {
		return time.Time{}, fmt.Errorf("%s is not a time with its zone, such as 2027-01-31T09:00:00Z", safetext.Quote(text))
	}
	return t, nil
}

func (d *decoder) duration(m document.Member) time.Duration {
	return parsed(d, m, timespan.ParseDuration)
}

// count reads a number above zero, and leaves its upper limit to the condition.
func (d *decoder) count(m document.Member) int {
	number, ok := d.Int(m, math.MaxInt32)
	if ok && number == 0 {
		d.Faultf(m.Line, "%q must be above zero", m.Key)
	}
	return int(number)
}

// parsed reads a single value that is not empty.
func parsed[T string | time.Duration | time.Time | *time.Location | []time.Weekday](
	d *decoder, m document.Member, parse func(string) (T, error),
) (value T) {
	text, ok := d.Text(m)
	if !ok {
		return value
	}
	value, err := parse(text)
	if text == "" {
		d.Faultf(m.Line, "%q is empty", m.Key)
	} else if err != nil {
		d.Faultf(m.Line, "%v", err)
	}
	return value
}

// checked has the root validate a condition, unless reading it has found faults already.
func (d *decoder) checked(m document.Member, faultsBefore int, condition adaptauth.Condition) adaptauth.Condition {
	if d.Faults() == faultsBefore {
		d.valid(m.Line, policyWith(condition))
	}
	return condition
}

var (
	speedUnits    = map[string]adaptauth.Speed{"mph": adaptauth.MPH, "km/h": adaptauth.KPH}
	distanceUnits = map[string]adaptauth.Distance{"mi": adaptauth.Mile, "km": adaptauth.Kilometer}

	// Three digits after a point could be thousands.
	quantityPattern = regexp.MustCompile(`^(\d{1,9}(?:\.\d{1,2})?) ?([a-z/]+)$`)
)

func quantity[T adaptauth.Speed | adaptauth.Distance](d *decoder, m document.Member, units map[string]T) T {
	text, ok := d.Text(m)
	if match := quantityPattern.FindStringSubmatch(strings.ToLower(text)); match != nil {
		if number, _ := strconv.ParseFloat(match[1], 64); T(number)*units[match[2]] > 0 {
			return T(number) * units[match[2]]
		}
	}
	if names := slices.Sorted(maps.Keys(units)); ok {
		d.Faultf(m.Line, `%q must be a number above zero with a unit, such as "500 %s" or "800 %s", not %s`,
			m.Key, names[1], names[0], safetext.Quote(text))
	}
	return 0
}

package adaptauth

import (
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/timespan"
)

// IP is true for these addresses. Each entry is an address, a prefix
// ("10.0.0.0/8"), a range ("192.0.2.1-192.0.2.99") or a comma list of them.
// A NAT64, 6to4 or Teredo address matches both as it is and as the public IPv4
// address that it wraps.
func IP(entries ...string) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		c.checkNotEmpty("address", len(entries))
		return &policy.IP{Addresses: c.addresses(entries)}
	})
}

// PrivateIP is true for RFC 1918, loopback, link-local and unspecified addresses, 100.64.0.0/10 and
// fc00::/7. Documentation ranges count as public. Private addresses are never looked up in a threat
// feed. They are looked up in a geolocation source only if it sets [GeoCoverage.Private].
func PrivateIP() Condition { return bare(&policy.PrivateIP{}) }

// Application is true if the request names one of these, in any letter case.
// It is unknown if the request names none.
func Application(names ...string) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		return &policy.Application{Names: c.names("application", names, anySpelling)}
	})
}

// LocalTime is the [Condition] that a login falls on these days and in these
// hours, by the wall clock of a time zone.
type LocalTime struct {
	// Days lists the days of the week. Empty means every day. Hours that run past midnight belong
	// to the day on which they start.
	Days []time.Weekday

	// Hours is a span such as "08:00-18:00" or "22:00-06:00", which includes its
	// start and not its end. Empty means all day.
	Hours string

	// Zone is required: see [time.LoadLocation].
	Zone *time.Location
}

func (t LocalTime) compile(c *compiler, negated bool) *policy.Formula {
	days, zone := slices.Clone(t.Days), t.Zone
	hours, err := timespan.ParseHours(t.Hours)
	c.check(err)
	if len(days) == 0 && t.Hours == "" {
		c.faultf("the time needs days, hours or both")
	}
	if slices.ContainsFunc(days, func(day time.Weekday) bool { return day < time.Sunday || day > time.Saturday }) {
		c.faultf("a day is not from time.Sunday to time.Saturday")
	}
	if zone == nil {
		c.faultf("the time needs a zone, such as Europe/London")
	}
	return c.leaf(&policy.LocalTime{Days: days, Hours: hours, Zone: zone}, negated)
}

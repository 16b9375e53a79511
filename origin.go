package adaptauth

import (
	"fmt"
	"slices"
	"time"

	"go4.org/netipx"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/logic"
	"github.com/adaptauth/adaptauth/internal/prover"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/timespan"
)

// IP is true for these addresses. Each entry is an address, a prefix
// ("10.0.0.0/8"), a range ("192.0.2.1-192.0.2.99") or a comma list of them.
// A NAT64, 6to4 or Teredo address matches both as it is and as the public IPv4
// address that it wraps.
func IP(entries ...string) Condition {
	return declaration(func(c *compiler) check {
		c.checkNotEmpty("address", len(entries))
		addresses := c.addresses(entries)
		startsPrivate := func(r netipx.IPRange) bool { return address.IsPrivate(r.From()) }
		return check{
			name:      "ip",
			needs:     needIP,
			claim:     prover.Claim{About: "address", Addresses: addresses, Single: !address.HasWrapped(addresses)},
			coversLAN: slices.ContainsFunc(addresses.Ranges(), startsPrivate),
			test:      func(f *facts) truth { return logic.Of(f.isFrom(addresses)) },
			evidence: func(f *facts, result truth) string {
				if f.wrappedIP.IsValid() {
					return fmt.Sprintf("%s, which wraps %s, %s", f.wrappedIP, f.req.IP, isListed(result))
				}
				return fmt.Sprintf("%s %s", f.req.IP, isListed(result))
			},
		}
	})
}

// PrivateIP is true for RFC 1918, loopback, link-local and unspecified
// addresses, 100.64.0.0/10 and fc00::/7. These are never looked up in a feed,
// or in a geolocation source unless that asks for them. Documentation ranges
// count as public.
func PrivateIP() Condition {
	return declaration(func(c *compiler) check {
		denies := prover.HasThreat
		if !c.privateHasPlace {
			denies |= prover.HasPlace
		}
		return check{
			name:      "private_ip",
			needs:     needIP,
			claim:     prover.Claim{About: "private", Denies: denies},
			coversLAN: true,
			test:      func(f *facts) truth { return logic.Of(address.IsPrivate(f.req.IP)) },
			evidence: func(f *facts, result truth) string {
				if result == yes {
					return fmt.Sprintf("%s is private", f.req.IP)
				}
				return fmt.Sprintf("%s is public", f.req.IP)
			},
		}
	})
}

// Application is true if the request names one of these, in any letter case.
// It is unknown if the request names none.
func Application(names ...string) Condition {
	return declaration(func(c *compiler) check {
		applications := c.names("application", names, anySpelling)
		return check{
			name:  "application",
			claim: prover.Claim{About: "application", OneOf: applications, Single: true},
			test: func(f *facts) truth {
				if f.req.Application == "" {
					return unknown
				}
				return logic.Of(anySpelling.In(applications, f.req.Application))
			},
			evidence: func(f *facts, result truth) string {
				if result == unknown {
					return "the request names no application"
				}
				return fmt.Sprintf("application %s %s", safetext.Quote(f.req.Application), isListed(result))
			},
		}
	})
}

// LocalTime is the [Condition] that a login falls on these days and in these
// hours, by the wall clock of a time zone.
type LocalTime struct {
	// Days empty means every day. Hours that run past midnight belong to the day on which they start.
	Days []time.Weekday

	// Hours is a span such as "08:00-18:00" or "22:00-06:00", which includes its
	// start and not its end. Empty means all day.
	Hours string

	// Zone is required: see [time.LoadLocation].
	Zone *time.Location
}

func (t LocalTime) compile(c *compiler) *formula {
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
	return c.leaf(check{
		name:  "time",
		claim: prover.Claim{About: fmt.Sprint("time", days, hours, zone)},
		test: func(f *facts) truth {
			day, within := hours.Contain(f.req.Time.In(zone))
			return logic.Of(within && (len(days) == 0 || slices.Contains(days, day)))
		},
		evidence: func(f *facts, _ truth) string {
			return fmt.Sprintf("it is %s in %s", f.req.Time.In(zone).Format("Monday 15:04"), zone)
		},
	})
}

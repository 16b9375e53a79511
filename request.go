package adaptauth

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"go4.org/netipx"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/logic"
	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/prover"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/timespan"
)

// Every store can hold these years to the microsecond.
var (
	earliestTime = time.Date(1970, time.January, 1, 0, 0, 0, 0, time.UTC)
	latestTime   = time.Date(2200, time.January, 1, 0, 0, 0, 0, time.UTC)
)

const maxUserAgent, maxDevice, maxApplication = 512, 1024, 512

// A Request is one login.
type Request struct {
	// UserID is up to 1 KiB of UTF-8, with no control characters. It is required.
	UserID string

	// IP is the client's address. It is required if any rule reads it, and to
	// record a login or a failure.
	IP netip.Addr

	// Time is when the login happens. Zero means now.
	Time time.Time

	// Profile, if not nil, is used in place of the [Directory]'s.
	Profile *Profile

	// UserAgent is the client's User-Agent header. It is cut at 512 bytes.
	UserAgent string

	// Device is a random token of up to 1 KiB that the client keeps in a cookie or
	// a keychain, and never a fingerprint. Whoever has it is taken for that device,
	// so treat it as a secret. Package httplogin looks after such a cookie.
	Device string

	// Application names what is being logged in to, in up to 512 bytes.
	Application string

	// SecondFactor tells [Evaluator.RecordAccess] that this login passed a second
	// factor, which makes its device trusted.
	SecondFactor bool
}

// A RequestError says why a [Request] was refused. Nothing was decided or stored.
type RequestError struct {
	Field  RequestField
	Reason string
}

func (e *RequestError) Error() string {
	return fmt.Sprintf("adaptauth: bad request: %s %s", e.Field, e.Reason)
}

// A RequestField names a part of a [Request].
type RequestField string

// The fields that a [RequestError] can blame.
const (
	FieldUserID      RequestField = "user ID"
	FieldIP          RequestField = "IP address"
	FieldTime        RequestField = "time"
	FieldProfile     RequestField = "profile"
	FieldDevice      RequestField = "device"
	FieldApplication RequestField = "application"
)

// NormalizeID is the default for [Config.Normalize]. It folds letter case,
// applies Unicode form NFKC and trims outer spaces, so that "Bob", "BOB" and
// " bob " are one user. With the default, an [Evaluator] also ignores repeated
// spaces and invisible characters, as directories do.
func NormalizeID(id string) string { return naming.Fold(id) }

// storedIDs returns the IDs that a user's history is kept under. The second, if
// there is one, is where a release that knew only [NormalizeID] reads and writes it.
func storedIDs(user naming.User) []string {
	if user.Normal == user.ID {
		return []string{user.ID}
	}
	return []string{user.ID, user.Normal}
}

// newFacts checks a request, and puts it in the form that rules, sources and observers see.
func (e *Evaluator) newFacts(ctx context.Context, s *setup, req Request, needsIP bool) (*facts, error) {
	user, err := s.scheme.User(req.UserID)
	if err != nil {
		return nil, &RequestError{FieldUserID, err.Error()}
	}
	if req.Time.IsZero() {
		req.Time = e.now()
	}
	if err := req.check(needsIP); err != nil {
		return nil, err
	}
	f, _ := factsPool.Get().(*facts)
	f.setup, f.ctx, f.req, f.user = s, ctx, req, user
	f.req.UserID = user.ID
	f.req.UserAgent = strings.TrimSpace(safetext.Cut(req.UserAgent, maxUserAgent))
	f.req.Device = strings.TrimSpace(req.Device)
	f.req.Application = strings.TrimSpace(req.Application)
	f.req.IP = address.Client(req.IP)
	if given := address.Clean(req.IP); given != f.req.IP {
		f.wrappedIP = given
	}
	return f, nil
}

// storedFacts is newFacts for a call that is about what is stored for a user, and not about a login.
func (e *Evaluator) storedFacts(ctx context.Context, userID string) (*facts, error) {
	s := e.current.Load()
	user, err := s.scheme.Stored(userID)
	if err != nil {
		return nil, &RequestError{FieldUserID, err.Error()}
	}
	return &facts{setup: s, ctx: ctx, user: user, req: Request{UserID: user.ID, Time: e.now()}}, nil
}

func (req *Request) check(needsIP bool) error {
	switch {
	case needsIP && !req.IP.IsValid():
		return &RequestError{FieldIP, "is missing"}
	case req.Time.Before(earliestTime) || !req.Time.Before(latestTime):
		return &RequestError{FieldTime, fmt.Sprintf("is in the year %d, outside 1970 to 2199", req.Time.UTC().Year())}
	case len(req.Device) > maxDevice:
		return &RequestError{FieldDevice, fmt.Sprintf("is longer than %d bytes", maxDevice)}
	case len(req.Application) > maxApplication:
		return &RequestError{FieldApplication, fmt.Sprintf("is longer than %d bytes", maxApplication)}
	case !utf8.ValidString(req.Application):
		return &RequestError{FieldApplication, "is not valid UTF-8"}
	case req.Profile == nil:
		return nil
	}
	if err := req.Profile.Risk.check(); err != nil {
		return &RequestError{FieldProfile, err.Error()}
	}
	return nil
}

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

package adaptauth

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout"
	"github.com/adaptauth/adaptauth/internal/logic"
	"github.com/adaptauth/adaptauth/internal/prover"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

const (
	mostCounted   = 1000
	longestWindow = 400 * 24 * time.Hour // as long as a browser keeps a cookie
)

// Failures is the [Condition] that the user has this many earlier failures in
// the request's pool. It stops guessing. [Evaluator.Try] and [Evaluator.RecordFailure]
// record them, and while the ledger fails, each process counts by itself.
//
// Each of the user's known devices has a pool of its own. Other requests from
// networks in the user's history share one, and all the rest share another. So a
// stranger's guesses lock out strangers, and the owner still gets in. Each
// [Method] has its own pools. For any but the password, known devices share one
// until they are trusted, since whoever has the password can make more of them.
type Failures struct {
	AtLeast int           // from 1 to 1,000
	Within  time.Duration // from a second to 400 days
}

func (t Failures) compile(c *compiler) *formula {
	count := c.counter(lockout.Failures, t.AtLeast, t.Within)
	return c.leaf(check{
		name:    "failures",
		needs:   needIP | needFailures | needDevices,
		counter: count,
		claim:   countClaim(count, "failures"),
		test:    onCount(count),
		evidence: func(f *facts, _ truth) string {
			failures := f.book.Count(count)
			if failures == 0 {
				return "no failures"
			}
			return fmt.Sprintf("%s from %s in %s", safetext.Plural(failures, "failure"), poolInWords(f), safetext.Duration(count.Within))
		},
	})
}

func poolInWords(f *facts) string {
	pool, _ := f.book.Pool()
	return [...]string{
		lockout.Strangers: "unfamiliar networks", lockout.Familiar: "familiar networks", lockout.OwnDevice: "this device",
		lockout.Former: "revoked devices", lockout.Unverified: "devices that could not be looked up",
		lockout.Untrusted: "known devices that are not trusted",
	}[pool]
}

// onCount makes the test of a count. If the ledger fails, what this process has
// counted can still show that the threshold is reached, but never that it is not.
func onCount(count *lockout.Counter) func(*facts) truth {
	return func(f *facts) truth {
		ledgerErr := f.readLedger()
		reached, err := f.book.Reaches(count)
		switch {
		case reached:
			return yes
		case ledgerErr != nil || err != nil:
			return f.blame(cmp.Or(ledgerErr, err))
		}
		return no
	}
}

// FailedUsers is the [Condition] that this many different users have failed
// from the request's address, and have not logged in from it since. It stops
// spraying. It is false for a known device, and for a user whose history holds
// the address, so that an office or a carrier is not locked out. A login excuses
// the names that failed just before it, as mistyped ones, up to the threshold.
type FailedUsers struct {
	AtLeast int           // from 1 to 1,000
	Within  time.Duration // from a second to 400 days

	// IPv4Prefix and IPv6Prefix widen the address to a network of this length.
	// Zero means 32 and 64, and the least are 8 and 16.
	IPv4Prefix, IPv6Prefix int
}

func (t FailedUsers) compile(c *compiler) *formula {
	count := c.counter(lockout.FailedUsers, t.AtLeast, t.Within)
	count.Width = lockout.Width{IPv4: cmp.Or(t.IPv4Prefix, lockout.NarrowestIPv4), IPv6: cmp.Or(t.IPv6Prefix, lockout.NarrowestIPv6)}
	if w := count.Width; w.IPv4 < lockout.WidestIPv4 || w.IPv4 > lockout.NarrowestIPv4 {
		c.faultf("the IPv4 prefix must be from %d to %d, not %d", lockout.WidestIPv4, lockout.NarrowestIPv4, w.IPv4)
	}
	if w := count.Width; w.IPv6 < lockout.WidestIPv6 || w.IPv6 > lockout.NarrowestIPv6 {
		c.faultf("the IPv6 prefix must be from %d to %d, not %d", lockout.WidestIPv6, lockout.NarrowestIPv6, w.IPv6)
	}
	claim := countClaim(count, fmt.Sprint("failed users", count.Width))
	claim.Denies = prover.HasKnownDevice
	return c.leaf(check{
		name:    "failed_users",
		needs:   needIP | needFailedUsers | needDevices,
		counter: count,
		claim:   claim,
		test: func(f *facts) truth {
			ledgerErr, b := f.readLedger(), &f.book
			isBelow := b.Count(count) < count.AtLeast
			if ledgerErr != nil && (isBelow || f.req.Device != "" && !f.presumesStranger) {
				return f.blame(ledgerErr)
			}
			if isBelow || b.KnowsDevice() {
				return no
			}
			past, err := f.history()
			if err != nil && !f.presumesStranger {
				return f.blame(err)
			}
			isHere := func(a Access) bool { return address.SameSubscriber(f.req.IP, a.IP) }
			return logic.Of(!slices.ContainsFunc(past, isHere))
		},
		evidence: func(f *facts, result truth) string {
			users := f.book.Count(count)
			from := f.req.IP.String()
			if network := count.Width.Around(f.req.IP); !network.IsSingleIP() {
				from = network.Masked().String()
			}
			text := fmt.Sprintf("%s failed from %s in %s", safetext.Plural(users, "user"), from, safetext.Duration(count.Within))
			switch {
			case result == yes || users < count.AtLeast:
				return text
			case f.book.KnowsDevice():
				return text + ", but this device is known"
			}
			return text + ", but this user has logged in from there"
		},
	})
}

// KnownDevice is true if the user has finished a login with the request's
// device token. Every login renews that, so to skip a second factor use
// [TrustedDevice].
func KnownDevice() Condition {
	return declaration(func(*compiler) check {
		return check{
			name:  "known_device",
			needs: needDevices,
			claim: prover.Claim{About: "known device", Needs: prover.HasKnownDevice},
			test:  onDevice(func(_ *facts, b *lockout.Book) truth { return logic.Of(b.KnowsDevice()) }),
			evidence: func(f *facts, result truth) string {
				if result == yes {
					return "this device is known"
				}
				return unknownDevice(f)
			},
		}
	})
}

// TrustedDevice is true if the user passed a second factor with the request's
// device token this recently: from a second to 400 days. A login that skipped
// the second factor does not renew it.
func TrustedDevice(within time.Duration) Condition {
	return declaration(func(c *compiler) check {
		c.checkWindow(within)
		return check{
			name:   "trusted_device",
			needs:  needDevices,
			trusts: within,
			claim:  prover.Claim{About: "trusted device", AtLeast: []float64{-within.Seconds()}, Needs: prover.HasKnownDevice},
			test: onDevice(func(f *facts, b *lockout.Book) truth {
				at, trusted := b.TrustedAt()
				if !trusted {
					return no
				}
				age := f.req.Time.Sub(at)
				return logic.Of(-history.ClockSkew <= age && age < within)
			}),
			evidence: func(f *facts, _ truth) string {
				if f.req.Device == "" || !f.book.KnowsDevice() {
					return unknownDevice(f)
				}
				at, trusted := f.book.TrustedAt()
				if !trusted {
					return "this device has passed no second factor"
				}
				return "this device passed a second factor " + safetext.Duration(max(f.req.Time.Sub(at), 0)) + " ago"
			},
		}
	})
}

func unknownDevice(f *facts) string {
	if f.req.Device == "" {
		return "no device token"
	}
	return "this device is new for this user"
}

// onDevice makes a test of the user's devices, which is false without a token.
func onDevice(test func(f *facts, b *lockout.Book) truth) func(*facts) truth {
	return func(f *facts) truth {
		if f.req.Device == "" {
			return no
		}
		if err := f.readLedger(); err != nil {
			return f.blame(err)
		}
		return test(f, &f.book)
	}
}

func (c *compiler) counter(of lockout.Subject, atLeast int, within time.Duration) *lockout.Counter {
	if atLeast < 1 || atLeast > mostCounted {
		c.faultf("the count must be from 1 to %d, not %d", mostCounted, atLeast)
	}
	c.checkWindow(within)
	return &lockout.Counter{Of: of, AtLeast: atLeast, Within: within}
}

func countClaim(c *lockout.Counter, about string) prover.Claim {
	return prover.Claim{About: about, AtLeast: []float64{float64(c.AtLeast), -c.Within.Seconds()}}
}

func (c *compiler) checkWindow(within time.Duration) {
	if within < time.Second || within > longestWindow {
		c.faultf("the time must have its unit, and be from a second to 400 days, not %v", within)
	}
}

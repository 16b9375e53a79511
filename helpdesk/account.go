package helpdesk

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// An account is what the page shows of one user. Each list is newest first.
type account struct {
	adaptauth.Activity
	answer
	ID     string
	Logins []login // the finished and the unfinished together
	Bursts []burst
}

type login struct {
	adaptauth.Login
	IsUnfinished bool
}

// A burst is the failures by one method from one address. Its time is that of the latest.
type burst struct {
	adaptauth.FailedLogin
	Count int
	Since time.Time
}

func newAccount(id string, activity adaptauth.Activity, diagnosis adaptauth.Diagnosis) *account {
	a := &account{Activity: activity, ID: id}
	for _, l := range activity.Logins {
		a.Logins = append(a.Logins, login{Login: l})
	}
	for _, l := range activity.Unfinished {
		a.Logins = append(a.Logins, login{Login: l, IsUnfinished: true})
	}
	slices.SortStableFunc(a.Logins, func(x, y login) int { return y.Time.Compare(x.Time) })
	for _, f := range activity.Failures {
		at := slices.IndexFunc(a.Bursts, func(b burst) bool { return b.IP == f.IP && b.Method == f.Method })
		if at < 0 {
			at, a.Bursts = len(a.Bursts), append(a.Bursts, burst{FailedLogin: f})
		}
		a.Bursts[at].Count++
		a.Bursts[at].Since = f.Time
	}
	a.answer = a.answerTo(diagnosis)
	return a
}

// HasLoggedIn is false for a new or dormant account, and for a name that is misspelled.
func (a *account) HasLoggedIn() bool {
	return len(a.Addresses)+len(a.Activity.Logins)+len(a.Devices) > 0
}

// nameOf names a way as an agent would to the user.
func (a *account) nameOf(way adaptauth.Way) string {
	switch at := slices.IndexFunc(a.Devices, func(d adaptauth.Device) bool { return d.ID == way.Device }); {
	case at >= 0:
		return clientName(a.Devices[at].Last)
	case way.Kind == adaptauth.WayDevice: // it was revoked a moment ago
		return "a known device"
	case way.IP.IsValid():
		return "a new device at " + a.addressName(way.IP)
	case a.HasLoggedIn():
		return "a new device anywhere else"
	}
	return "any device"
}

func (a *account) addressName(ip netip.Addr) string {
	for _, l := range a.Logins {
		if name := locationName(l.Location); l.IP == ip && name != "" {
			return ip.String() + " (" + name + ")"
		}
	}
	return ip.String()
}

func clientName(l adaptauth.Login) string {
	return cmp.Or(safetext.JoinGiven(" on ", l.Browser, l.System), "an unnamed browser")
}

func locationName(l adaptauth.Location) string {
	return safetext.JoinGiven(", ", l.City, string(l.Country))
}

func sourceName(s adaptauth.Source) string {
	return cmp.Or(map[adaptauth.Source]string{
		adaptauth.SourceHistory:   "the store of past logins",
		adaptauth.SourceLedger:    "the store of failures and devices",
		adaptauth.SourceDirectory: "the user directory",
		adaptauth.SourceGeo:       "the database of locations",
		adaptauth.SourceThreats:   "the threat feed",
	}[s], "one of the application's own checks")
}

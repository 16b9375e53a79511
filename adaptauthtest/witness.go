package adaptauthtest

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"time"

	"go4.org/netipx"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/prover"
)

// The addresses that a counter-example's earlier logins come from, unless they share its own.
const elsewhere, farAway Address = "198.18.200.1", "198.18.201.1"

// caseOf tells a story that gives a login the facts that the prover found. It is not sure to:
// the caller plays it to see.
func caseOf(w adaptauth.Witness) Case {
	l := prover.Inside(w)
	c := Case{
		Name: w.String(), User: l.User, From: Address(l.IP.String()), At: l.Time, Application: l.Application,
		CaptchaPassed: l.CaptchaPassed, Sending: l.Sending, LoginRisk: l.LoginRisk, Down: prover.Retype[adaptauth.Source](l.Down),
	}
	if l.Method != policy.Password {
		c.Method = adaptauth.Method(l.Method)
	}
	if l.HasToken {
		c.Device = "device"
	}
	if len(l.Numbers)+len(l.Booleans)+len(l.Texts) > 0 {
		type name = adaptauth.FactName
		c.Facts = &adaptauth.Facts{Numbers: prover.Rekey[name](l.Numbers), Booleans: prover.Rekey[name](l.Booleans), Texts: prover.Rekey[name](l.Texts)}
	}
	var needs policy.Need
	for _, f := range l.Findings {
		needs |= f.Leaf.Needs()
	}
	if (needs&policy.NeedProfile != 0 || l.Disabled) && !slices.Contains(c.Down, adaptauth.SourceDirectory) {
		c.Profile = &adaptauth.Profile{Found: !l.NotFound, Groups: l.Groups, Attributes: l.Attributes, Disabled: l.Disabled}
		if l.Risk != nil {
			c.Profile.Risk = adaptauth.Score(*l.Risk)
		}
	}
	if needs&policy.NeedHabits != 0 && l.HasHistory {
		c.LoginRisk = cmp.Or(c.LoginRisk, new(0.0))
	}
	s := story{Case: &c, login: l}
	if l.IP == prover.ExampleIP && slices.ContainsFunc(leaves[*policy.Count](&s, true), s.isSpreadOut) {
		c.From = "2001:db8::1" // the policies may tell networks apart only in IPv6
	}
	s.here = Address(address.Client(c.From.IP()).String())
	if l.ThreatLevel > 0 || len(l.Categories) > 0 {
		c.Threats = Threats{s.here: {Level: adaptauth.ThreatLevel(l.ThreatLevel), Categories: prover.Retype[adaptauth.Category](l.Categories)}}
	}
	s.addPlaces(needs)
	s.addCounts()
	s.addLogins()
	if needs&policy.NeedGeo == 0 {
		c.Places = nil
	}
	return c
}

// A story is a Case in the making.
type story struct {
	*Case
	login *prover.Login
	here  Address
	place adaptauth.Location // of here
}

// leaves returns the conditions of one kind that are true, or those that are not. While the
// ledger is down, a case has only what the process knows, so they are then taken as they are seen.
func leaves[L policy.Leaf](s *story, holds bool) (found []L) {
	for _, f := range s.login.Findings {
		if slices.Contains(s.Down, adaptauth.SourceLedger) && f.Leaf.Needs()&policy.NeedLedger != 0 {
			f.True = f.Seen
		}
		if leaf, ok := f.Leaf.(L); ok && (f.True == policy.Yes) == holds {
			found = append(found, leaf)
		}
	}
	return found
}

func (s *story) addPlaces(needs policy.Need) {
	s.Places = Places{}
	for ip, p := range s.login.Places {
		place := adaptauth.Location{
			Country: adaptauth.CountryCode(p.Country), Region: adaptauth.RegionCode(p.Region),
			Subregion: adaptauth.RegionCode(p.Subregion), Continent: adaptauth.ContinentCode(p.Continent), ASN: p.ASN(),
		}
		if ip.IsValid() == address.IsPrivate(s.here.IP()) {
			s.place = place
			s.Places[Address(cmp.Or(ip, s.here.IP()).String())] = place
		}
	}
	if needs&policy.NeedCoordinates != 0 {
		s.place.Coordinates = adaptauth.LatLon(1, 0)
		s.Places[s.here] = s.place
		for at, place := range s.Places {
			place.Coordinates = s.place.Coordinates
			s.Places[at] = place
		}
	}
}

// isSpreadOut reports whether a count is reached in its network, and yet not in a narrower one.
func (s *story) isSpreadOut(reached *policy.Count) bool {
	return !s.login.KnownDevice && !s.login.KnownAddress && slices.ContainsFunc(leaves[*policy.Count](s, false), func(missed *policy.Count) bool {
		return missed.Of == reached.Of && missed.AtLeast <= reached.AtLeast && missed.Within >= reached.Within &&
			(missed.IPv4Prefix > reached.IPv4Prefix || missed.IPv6Prefix > reached.IPv6Prefix)
	})
}

// addCounts adds what each count that is reached still lacks, as lately as the counts that are not allow.
func (s *story) addCounts() {
	s.UnderAttack = len(leaves[*policy.UnderAttack](s, true)) > 0
	if exposures := leaves[*policy.Exposed](s, true); len(exposures) > 0 {
		thief := Login{From: farAway, Unfinished: true}
		for _, lapsed := range leaves[*policy.Exposed](s, false) {
			thief.Ago = max(thief.Ago, lapsed.Within)
		}
		s.Earlier = append(s.Earlier, thief)
	}
	reached, made := leaves[*policy.Count](s, true), map[policy.Subject]int{}
	slices.SortStableFunc(reached, func(a, b *policy.Count) int { return cmp.Compare(a.Within, b.Within) })
	for _, count := range reached {
		l, lacking := Login{From: s.From, Method: s.Method}, count.AtLeast-made[count.Of]
		for _, missed := range leaves[*policy.Count](s, false) {
			if missed.Of == count.Of && missed.AtLeast <= count.AtLeast && missed.Within < count.Within {
				l.Ago = max(l.Ago, missed.Within)
			}
		}
		if s.isSpreadOut(count) {
			l.From = Address(netipx.PrefixLastIP(address.Network(s.here.IP(), count.IPv4Prefix, count.IPv6Prefix)).String())
		}
		switch count.Of {
		case policy.Failures:
			l.Failed, l.Device = lacking, s.Device
		case policy.FailedUsers:
			l.Failed, l.OtherUsers = 1, count.AtLeast
		case policy.Tries:
			l.Sent, l.Device = lacking, s.Device
		default:
			l.Sent, l.OtherUsers, l.Scattered = 1, lacking, count.Of == policy.TriesOnSite
		}
		if lacking > 0 {
			s.Earlier, made[count.Of] = append(s.Earlier, l), count.AtLeast
		}
	}
}

// addLogins adds the logins that give the user her history, her device and her journey.
func (s *story) addLogins() {
	l, first := s.login, Login{From: elsewhere, Ago: time.Hour}
	for _, counted := range s.Earlier {
		first.Ago = max(first.Ago, counted.Ago+time.Hour) // a later one would forgive failures
	}
	if l.KnownAddress {
		first.From = s.From
	} else if l.KnownNetwork {
		neighbour := s.here.IP().AsSlice()
		neighbour[len(neighbour)-1] ^= 2
		ip, _ := netip.AddrFromSlice(neighbour)
		first.From = Address(ip.String())
	}
	there := adaptauth.Location{Country: s.place.Country, Coordinates: s.place.Coordinates}
	if len(leaves[*policy.NewCountry](s, true)) > 0 {
		there.Country = cmp.Or(map[adaptauth.CountryCode]adaptauth.CountryCode{"NO": "SE"}[there.Country], "NO")
	}
	if l.KnownDevice {
		first.Device = s.Device
	}
	if trusts := leaves[*policy.TrustedDevice](s, true); len(trusts) > 0 {
		first.SecondFactor = true
		for _, lapsed := range leaves[*policy.TrustedDevice](s, false) {
			first.Ago = max(first.Ago, lapsed.Within)
		}
		for _, trust := range trusts {
			first.Ago = min(first.Ago, trust.Within-time.Second)
		}
	}
	if l.HasHistory || l.KnownDevice {
		s.Earlier = slices.Insert(s.Earlier, 0, first)
		if !l.PastUnplaced && !l.KnownAddress {
			s.Places[first.From] = there
		}
	}
	const elapsed, kmPerDegree = time.Minute, 111.17
	var km float64
	for _, t := range leaves[*policy.Travel](s, true) {
		km = max(km, 2*t.MinRadius+t.KPH*elapsed.Hours())
	}
	if km > 0 {
		there.Coordinates = adaptauth.LatLon(1, math.Ceil(km/kmPerDegree*1000)/1000)
		s.Places[farAway], s.Earlier = there, append(s.Earlier, Login{From: farAway, Ago: elapsed})
	}
}

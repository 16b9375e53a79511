package travel

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// An Atlas answers for addresses. Its errors come back unchanged.
type Atlas struct {
	Locate   func(ip netip.Addr) (Place, error)
	IsExempt func(ip netip.Addr) (bool, error) // it never counts as the earlier login
}

// Measure chooses the earlier login from a history that is not empty, and
// measures the journey from it.
func Measure[A history.Access](l Limit, login history.Entry, past []A, atlas Atlas) (Journey, error) {
	const onlyACountry = "a place that is only a country cannot show movement inside it"
	inThisCountry := false // a newer login has shown that much, and no more
	for _, a := range nearestFirst(past, login.Time) {
		earlier := history.Entry(a)
		exempt, err := atlas.IsExempt(earlier.IP)
		switch {
		case err != nil:
			return Journey{}, err
		case exempt:
			continue
		case address.SameSubscriber(login.IP, earlier.IP):
			return Excused(policy.No, "same address as before"), nil
		}
		there, err := atlas.Locate(earlier.IP)
		if err != nil {
			return Journey{}, err
		}
		if !there.HasPoint {
			continue
		}
		here, err := atlas.Locate(login.IP)
		sameCountry := here.Country == there.Country
		switch {
		case err != nil || !here.HasPoint:
			return Excused(policy.Unknown, "this address has no coordinates"), err
		case sameCountry && here.CountryOnly, !sameCountry && inThisCountry:
			return Excused(policy.Unknown, onlyACountry), nil
		case sameCountry && there.CountryOnly:
			inThisCountry = true
			continue
		}
		return l.between(&there, &here, login.Time.Sub(earlier.Time)), nil
	}
	if inThisCountry {
		return Excused(policy.Unknown, onlyACountry), nil
	}
	return Excused(policy.Unknown, "no earlier login to measure from"), nil
}

// nearestFirst keeps an entry from a wrong clock from being the newest for
// years. Ordinary history is in this order already.
func nearestFirst[A history.Access](past []A, now time.Time) []A {
	if history.Entry(past[0]).Time.Sub(now) <= history.ClockSkew {
		return past
	}
	remoteness := func(a A) time.Duration { return now.Add(history.ClockSkew).Sub(history.Entry(a).Time).Abs() }
	kept := slices.DeleteFunc(slices.Clone(past), func(a A) bool { return history.Entry(a).Time.Sub(now) > history.FarAhead })
	slices.SortStableFunc(kept, func(a, b A) int { return cmp.Compare(remoteness(a), remoteness(b)) })
	return kept
}

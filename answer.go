package adaptauth

import (
	"fmt"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// Answer is part of [policy.World]. It fetches only what the leaf reads.
func (f *facts) Answer(leaf policy.Leaf, p premise) (truth, error) {
	switch l := leaf.(type) {
	case *policy.IP:
		return policy.Of(f.isFrom(l.Addresses)), nil
	case *policy.PrivateIP:
		return policy.Of(address.IsPrivate(f.req.IP)), nil
	case *policy.Application:
		return ifKnown(f.req.Application != "", anySpelling.In(l.Names, f.req.Application)), nil
	case *policy.LocalTime:
		return policy.Of(l.Contains(f.req.Time)), nil
	case *policy.Method:
		return policy.Of(l.Has(string(f.req.Method))), nil
	case *policy.Sending:
		return policy.Of(f.req.Sending), nil
	case *policy.NumberFact:
		number, given := f.req.given().Numbers[FactName(l.Fact)]
		return ifKnown(given, (number < l.Bound) == l.Below), nil
	case *policy.BooleanFact:
		value, given := f.req.given().Booleans[FactName(l.Fact)]
		return ifKnown(given, value == l.Value), nil
	case *policy.TextFact:
		text, given := f.req.given().Texts[FactName(l.Fact)]
		return ifKnown(given, anySpelling.In(l.Texts, text)), nil
	case *policy.Func:
		return f.answerOf(l, p)

	case *policy.ThreatAtLeast:
		threat, err := f.threat()
		return standing(threat.Level >= ThreatLevel(l.Level), err)
	case *policy.ThreatCategory:
		threat, err := f.threat()
		return standing(threat.hasAny(l.Categories), err)
	case *policy.Country:
		here, err := f.locate(f.req.IP)
		return ifKnown(here.Country != "", l.Codes[string(here.Country)]), err
	case *policy.Region:
		here, err := f.locate(f.req.IP)
		return here.isIn(l), err
	case *policy.Continent:
		here, err := f.locate(f.req.IP)
		continent := here.continent()
		return ifKnown(continent != "", l.Codes[continent]), err
	case *policy.Unlocated:
		here, err := f.locate(f.req.IP)
		return policy.Of(here.Country == ""), err
	case *policy.ASN:
		here, err := f.locate(f.req.IP)
		return ifKnown(here.ASN != 0, l.Owners[here.ASN]), err

	case *policy.Travel:
		journey, err := measureTravel(f, l)
		return journey.TooFast, err
	case *policy.NewCountry:
		return isNewCountry(f)
	case *policy.NewNetwork:
		past, err := f.history()
		return ifKnown(len(past) > 0, !hasNetwork(past, f.req.IP)), err
	case *policy.NoHistory:
		past, err := f.history()
		return policy.Of(len(past) == 0), err
	case *policy.LoginRiskAtLeast:
		err := scoreLogin(f)
		score, known := f.loginRisk.Value()
		return ifKnown(known, score >= l.Percentile), err

	case *policy.User:
		return ifKnown(f.req.UserID != "", l.IDs[f.req.UserID]), nil
	case *policy.Group:
		profile, err := f.profile()
		_, isMember := profile.findGroup(l, f.groupScheme)
		return ifKnown(profile.known(), isMember), err
	case *policy.Attribute:
		profile, err := f.profile()
		return profile.hasAttribute(l), err
	case *policy.RiskAtLeast:
		profile, err := f.profile()
		return ifKnown(profile.Risk.known, profile.Risk.value >= l.Score), err
	case *policy.RiskUnknown:
		profile, err := f.profile()
		return policy.Of(!profile.Risk.known), err

	case *policy.Count:
		return reaches(f, l, p)
	case *policy.KnownDevice:
		return isKnownDevice(f)
	case *policy.TrustedDevice:
		return isTrustedDevice(f, l)
	case *policy.Exposed:
		return isExposed(f, l)
	case *policy.Stranger:
		return isStranger(f, p)
	case *policy.UnderAttack:
		return isUnderAttack(f, p)
	}
	panic(fmt.Sprintf("adaptauth: the condition %s has no answer", leaf.Name())) // a test tries every kind
}

// Enabled is part of [policy.World]. It uses the profile if that has been read. Otherwise it calls
// the directory only if that sets [DirectoryCoverage.Disabled].
func (f *facts) Enabled(p premise) (truth, error) {
	atHand := f.req.Profile != nil || f.profileFact.fetched && f.profileFact.err == nil
	if !atHand && (!f.people.Disabled || p.CountsOnly) {
		return yes, nil
	}
	profile, err := f.profile()
	return policy.Of(!profile.Disabled), err
}

func ifKnown(isKnown, holds bool) truth {
	if !isKnown {
		return unknown
	}
	return policy.Of(holds)
}

// standing keeps a match even if part of its source failed, because the missing part could only
// have added more matches.
func standing(matched bool, err error) (truth, error) {
	if matched {
		return yes, nil
	}
	return no, err
}

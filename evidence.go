package adaptauth

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/adaptauth/adaptauth/internal/country"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/risk"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// evidence says in words what a leaf read. It is asked only after an answer that did not fail.
func evidence(f *facts, leaf policy.Leaf, p premise, result truth) string {
	ip, isListed := f.req.IP, "is not listed"
	if result == yes {
		isListed = "is listed"
	}
	switch l := leaf.(type) {
	case *policy.IP:
		if f.wrappedIP.IsValid() {
			return fmt.Sprintf("%s, which wraps %s, %s", f.wrappedIP, ip, isListed)
		}
		return fmt.Sprintf("%s %s", ip, isListed)
	case *policy.PrivateIP:
		return ip.String() + [...]string{no: " is public", yes: " is private"}[result]
	case *policy.Application:
		if result == unknown {
			return "the request names no application"
		}
		return fmt.Sprintf("application %s %s", safetext.Quote(f.req.Application), isListed)
	case *policy.LocalTime:
		return fmt.Sprintf("it is %s in %s", f.req.Time.In(l.Zone).Format("Monday 15:04"), l.Zone)
	case *policy.Method:
		return fmt.Sprintf("method %s %s", cmp.Or(f.req.Method, MethodPassword), isListed)
	case *policy.Sending:
		return [...]string{no: "nothing is being sent", yes: "something is being sent"}[result]
	case *policy.NumberFact:
		return factEvidence(l.Fact, fmt.Sprint(f.req.given().Numbers[FactName(l.Fact)]), result)
	case *policy.BooleanFact:
		return factEvidence(l.Fact, fmt.Sprint(f.req.given().Booleans[FactName(l.Fact)]), result)
	case *policy.TextFact:
		return factEvidence(l.Fact, safetext.Quote(f.req.given().Texts[FactName(l.Fact)]), result)
	case *policy.Func:
		return "the function " + [...]string{no: "said no", yes: "said yes", unknown: "did not know"}[result]

	case *policy.ThreatAtLeast, *policy.ThreatCategory:
		threat, _ := f.threat()
		return describeThreat(ip, threat)
	case *policy.Country, *policy.Region, *policy.Continent, *policy.Unlocated, *policy.ASN:
		here, _ := f.locate(ip)
		return placeEvidence(ip, here, leaf, result)

	case *policy.Travel:
		journey, _ := measureTravel(f, l)
		return journey.String()
	case *policy.NewCountry:
		return newCountryEvidence(f, result)
	case *policy.NewNetwork:
		if result == unknown {
			return noHistory
		}
		return historyEvidence("the network of "+ip.String(), result)
	case *policy.NoHistory:
		if past, _ := f.history(); len(past) > 0 {
			return "the last login was " + safetext.Duration(max(f.req.Time.Sub(past[0].Time), 0)) + " ago"
		}
		return noHistory
	case *policy.LoginRiskAtLeast:
		if result == unknown {
			return noHistory
		}
		login, _ := riskLogin(f)
		return "login risk " + f.loginRisk.String() + ": " + risk.Reasons(&login, &f.habits)

	case *policy.User:
		if result == unknown {
			return "the request names no user"
		}
		return fmt.Sprintf("user %q %s", f.req.UserID, isListed)
	case *policy.Group, *policy.Attribute, *policy.RiskAtLeast, *policy.RiskUnknown:
		return profileEvidence(f, leaf, result)

	case *policy.Count:
		return countEvidence(f, l, result)
	case *policy.KnownDevice:
		return deviceEvidence(f, result)
	case *policy.TrustedDevice:
		return trustEvidence(f)
	case *policy.Exposed:
		return exposureEvidence(f, l)
	case *policy.Stranger:
		return strangerEvidence(f, result)
	case *policy.UnderAttack:
		return attackEvidence(f, p, result)
	}
	return ""
}

func factEvidence(name, value string, result truth) string {
	if result == unknown {
		return "the request has no fact " + name
	}
	return name + " is " + value
}

func placeEvidence(ip netip.Addr, here *Location, leaf policy.Leaf, result truth) string {
	switch l := leaf.(type) {
	case *policy.Country:
		return countryEvidence(ip, here) + country.NotContinents(slices.Sorted(maps.Keys(l.Codes)))
	case *policy.Region:
		if here.Region == "" {
			return countryEvidence(ip, here) + ", with no region"
		}
		return strings.TrimSuffix(fmt.Sprintf("%s is in %s, %s", ip, here.Region, here.Subregion), ", ")
	case *policy.Continent:
		if result == unknown {
			return fmt.Sprintf("%s has no continent", ip)
		}
		return fmt.Sprintf("%s is on the continent %s", ip, here.continent())
	case *policy.ASN:
		if result == unknown {
			return fmt.Sprintf("%s has no known owner", ip)
		}
		return fmt.Sprintf("%s belongs to AS%d", ip, here.ASN)
	}
	return countryEvidence(ip, here)
}

func countryEvidence(ip netip.Addr, here *Location) string {
	switch {
	case here.Country == "":
		return fmt.Sprintf("%s has no country", ip)
	case here.City == "":
		return fmt.Sprintf("%s is in %s", ip, here.Country)
	}
	return fmt.Sprintf("%s is in %s, %s", ip, here.City, here.Country)
}

func profileEvidence(f *facts, leaf policy.Leaf, result truth) string {
	profile, _ := f.profile()
	if !profile.known() {
		return "the user is not in the directory"
	}
	switch l := leaf.(type) {
	case *policy.Group:
		if group, found := profile.findGroup(l, f.groupScheme); found {
			return fmt.Sprintf("in group %q", group)
		}
		return "in no listed group"
	case *policy.Attribute:
		if result == unknown {
			return l.Spelling + " has no value"
		}
		return l.Spelling + " is " + strings.Join(slices.Sorted(profile.valuesOf(l.Names)), ", ")
	}
	if !profile.Risk.known {
		return "no risk score"
	}
	return "risk score " + profile.Risk.String()
}

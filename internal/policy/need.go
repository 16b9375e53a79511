package policy

import "slices"

// A Need is a set of things that a condition reads.
type Need uint32

// The needs.
const (
	NeedIP Need = 1 << iota
	NeedProfile
	NeedGroups
	NeedGroupDNs
	NeedRisk
	NeedThreats
	NeedCountry
	NeedRegion
	NeedCoordinates
	NeedASN
	NeedFailures
	NeedFailedUsers
	NeedDevices
	NeedHabits
	NeedTries
	NeedTriesFrom
	NeedTriesOnSite
	NeedSite
	NeedExposure
	needFunc

	NeedAttempts = NeedTries | NeedTriesFrom | NeedTriesOnSite
	NeedCounts   = NeedFailures | NeedFailedUsers | NeedAttempts | NeedSite
	NeedLedger   = NeedCounts | NeedDevices | NeedHabits | NeedExposure
	NeedGeo      = NeedCountry | NeedRegion | NeedCoordinates | NeedASN

	// needOthers is all but the request, the history, the devices and the counts.
	needOthers = NeedProfile | NeedThreats | NeedGeo | NeedHabits | needFunc
)

// NeedsLedger reports whether any of the conditions with these names reads the ledger.
func NeedsLedger[N ~string](names []N) bool {
	return slices.ContainsFunc(Kinds(), func(kind Leaf) bool {
		return kind.Needs()&NeedLedger != 0 && slices.Contains(names, N(kind.Name()))
	})
}

func (*IP) Needs() Need               { return NeedIP }
func (*PrivateIP) Needs() Need        { return NeedIP }
func (*Application) Needs() Need      { return 0 }
func (*LocalTime) Needs() Need        { return 0 }
func (*Method) Needs() Need           { return 0 }
func (*Sending) Needs() Need          { return 0 }
func (*NumberFact) Needs() Need       { return 0 }
func (*BooleanFact) Needs() Need      { return 0 }
func (*TextFact) Needs() Need         { return 0 }
func (*Func) Needs() Need             { return needFunc }
func (*ThreatAtLeast) Needs() Need    { return NeedIP | NeedThreats }
func (*ThreatCategory) Needs() Need   { return NeedIP | NeedThreats }
func (*Country) Needs() Need          { return NeedIP | NeedCountry }
func (*Region) Needs() Need           { return NeedIP | NeedRegion }
func (*Continent) Needs() Need        { return NeedIP | NeedCountry }
func (*Unlocated) Needs() Need        { return NeedIP | NeedCountry }
func (*ASN) Needs() Need              { return NeedIP | NeedASN }
func (*NewCountry) Needs() Need       { return NeedIP | NeedCountry }
func (*NewNetwork) Needs() Need       { return NeedIP }
func (*NoHistory) Needs() Need        { return 0 }
func (*LoginRiskAtLeast) Needs() Need { return NeedIP | NeedHabits }
func (*User) Needs() Need             { return 0 }
func (*Attribute) Needs() Need        { return NeedProfile }
func (*RiskAtLeast) Needs() Need      { return NeedProfile | NeedRisk }
func (*RiskUnknown) Needs() Need      { return NeedProfile | NeedRisk }
func (*KnownDevice) Needs() Need      { return NeedDevices }
func (*TrustedDevice) Needs() Need    { return NeedDevices }
func (*Exposed) Needs() Need          { return NeedExposure }
func (*Stranger) Needs() Need         { return NeedIP | NeedDevices }
func (*UnderAttack) Needs() Need {
	return NeedIP | NeedSite | NeedFailures | NeedFailedUsers | NeedDevices
}

func (t *Travel) Needs() Need {
	needs := NeedIP | NeedCoordinates
	if len(t.ExceptOwners) > 0 {
		needs |= NeedASN
	}
	if len(t.ExceptCategories) > 0 {
		needs |= NeedThreats
	}
	return needs
}

func (g *Group) Needs() Need {
	if len(g.DNs) > 0 {
		return NeedProfile | NeedGroups | NeedGroupDNs
	}
	return NeedProfile | NeedGroups
}

func (c *Count) Needs() Need {
	return NeedIP | [...]Need{
		Failures: NeedFailures | NeedDevices, FailedUsers: NeedFailedUsers | NeedDevices,
		Tries: NeedTries | NeedDevices, TriesFrom: NeedTriesFrom, TriesOnSite: NeedTriesOnSite,
	}[c.Of]
}

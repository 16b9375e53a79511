package policy

// A Name is a condition's key in a policy file.
type Name string

// The names. That of a [Func] is no key, since a file cannot hold a function.
const (
	NameIP               Name = "ip"
	NamePrivateIP        Name = "private_ip"
	NameApplication      Name = "application"
	NameLocalTime        Name = "time"
	NameMethod           Name = "method"
	NameSending          Name = "sending"
	NameFact             Name = "fact"
	NameFunc             Name = "func"
	NameThreatAtLeast    Name = "threat_at_least"
	NameThreatCategory   Name = "threat_category"
	NameCountry          Name = "country"
	NameRegion           Name = "region"
	NameContinent        Name = "continent"
	NameUnlocated        Name = "unlocated"
	NameASN              Name = "asn"
	NameTravel           Name = "travel"
	NameNewCountry       Name = "new_country"
	NameNewNetwork       Name = "new_network"
	NameNoHistory        Name = "no_history"
	NameLoginRiskAtLeast Name = "login_risk_at_least"
	NameUser             Name = "user"
	NameGroup            Name = "group"
	NameAttribute        Name = "attribute"
	NameRiskAtLeast      Name = "risk_at_least"
	NameRiskUnknown      Name = "risk_unknown"
	NameKnownDevice      Name = "known_device"
	NameTrustedDevice    Name = "trusted_device"
	NameStranger         Name = "stranger"
	NameUnderAttack      Name = "under_attack"
	NameExposed          Name = "exposed"
	NameFailures         Name = "failures"
	NameFailedUsers      Name = "failed_users"
	NameAttempts         Name = "attempts"
)

func (*IP) Name() Name               { return NameIP }
func (*PrivateIP) Name() Name        { return NamePrivateIP }
func (*Application) Name() Name      { return NameApplication }
func (*LocalTime) Name() Name        { return NameLocalTime }
func (*Method) Name() Name           { return NameMethod }
func (*Sending) Name() Name          { return NameSending }
func (*NumberFact) Name() Name       { return NameFact }
func (*BooleanFact) Name() Name      { return NameFact }
func (*TextFact) Name() Name         { return NameFact }
func (*Func) Name() Name             { return NameFunc }
func (*ThreatAtLeast) Name() Name    { return NameThreatAtLeast }
func (*ThreatCategory) Name() Name   { return NameThreatCategory }
func (*Country) Name() Name          { return NameCountry }
func (*Region) Name() Name           { return NameRegion }
func (*Continent) Name() Name        { return NameContinent }
func (*Unlocated) Name() Name        { return NameUnlocated }
func (*ASN) Name() Name              { return NameASN }
func (*Travel) Name() Name           { return NameTravel }
func (*NewCountry) Name() Name       { return NameNewCountry }
func (*NewNetwork) Name() Name       { return NameNewNetwork }
func (*NoHistory) Name() Name        { return NameNoHistory }
func (*LoginRiskAtLeast) Name() Name { return NameLoginRiskAtLeast }
func (*User) Name() Name             { return NameUser }
func (*Group) Name() Name            { return NameGroup }
func (*Attribute) Name() Name        { return NameAttribute }
func (*RiskAtLeast) Name() Name      { return NameRiskAtLeast }
func (*RiskUnknown) Name() Name      { return NameRiskUnknown }
func (*KnownDevice) Name() Name      { return NameKnownDevice }
func (*TrustedDevice) Name() Name    { return NameTrustedDevice }
func (*Stranger) Name() Name         { return NameStranger }
func (*Exposed) Name() Name          { return NameExposed }
func (*UnderAttack) Name() Name      { return NameUnderAttack }

func (c *Count) Name() Name {
	return [...]Name{Failures: NameFailures, FailedUsers: NameFailedUsers, Tries: NameAttempts, TriesFrom: NameAttempts, TriesOnSite: NameAttempts}[c.Of]
}

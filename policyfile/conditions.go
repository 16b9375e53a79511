package policyfile

import "github.com/adaptauth/adaptauth"

// A conditionKey is one key of a condition in a file.
type conditionKey struct {
	key string

	// read makes the condition. After a fault its result is not used.
	read reader

	// about and schema make the key's entry in policy.schema.json. After a change,
	// "go test ./policyfile -run Schema -update" writes that again.
	about, schema string
}

const (
	booleanSchema = `{"type": "boolean"}`
	namesSchema   = `{"$ref": "#/$defs/names"}`
)

func oneOrMore(schema string) string {
	return `{"anyOf": [` + schema + `, {"type": "array", "minItems": 1, "items": ` + schema + `}]}`
}

// conditionKeys is every condition that a file can name. It is a function
// because its readers lead back to it.
func conditionKeys() []conditionKey {
	return []conditionKey{
		{"user", listOf(adaptauth.User), "User IDs, in any letter case.", namesSchema},
		{"group", listOf(adaptauth.Group), "Groups of the directory, by name or DN, in any letter case.", namesSchema},
		{
			"attribute", (*decoder).attributes, "Attributes of the profile, each with the values that match.",
			`{"type": "object", "minProperties": 1, "additionalProperties": ` + namesSchema + `}`,
		},
		{
			"risk_at_least", (*decoder).risk, "The user's risk score, from the directory.",
			`{"type": "integer", "minimum": 0, "maximum": 100}`,
		},
		{"risk_unknown", trueOrFalse(adaptauth.RiskUnknown), "The user has no risk score.", booleanSchema},
		{"application", listOf(adaptauth.Application), "The application that the user is logging in to.", namesSchema},
		{
			"method", listOf(adaptauth.MethodIn), "The method, such as a password, a code or a mail. The default in a request is password.",
			oneOrMore(`{"$ref": "#/$defs/method"}`),
		},
		{"fact", (*decoder).facts, "Facts that the policy declares. Several must all hold.", `{"$ref": "#/$defs/fact"}`},
		{"time", (*decoder).localTime, "Days and hours, by the wall clock of a zone.", `{"$ref": "#/$defs/time"}`},

		{"ip", (*decoder).ip, "Addresses, prefixes or ranges.", `{"$ref": "#/$defs/addresses"}`},
		{"private_ip", trueOrFalse(adaptauth.PrivateIP), "The address is private.", booleanSchema},
		{"unlocated", trueOrFalse(adaptauth.Unlocated), "The address has no country.", booleanSchema},
		{
			"country", listOf(adaptauth.Country), "Two-letter ISO 3166 codes. The United Kingdom is GB.",
			oneOrMore(`{"type": "string", "pattern": "^[A-Za-z]{2}$", "not": {"enum": ["UK", "uk", "EU", "eu"]}}`),
		},
		{
			"region", listOf(adaptauth.Region), "ISO 3166-2 codes, such as US-WA.",
			oneOrMore(`{"type": "string", "pattern": "^[A-Za-z]{2}-[A-Za-z0-9]{1,3}$"}`),
		},
		{
			"continent", listOf(adaptauth.Continent), "Continents. EU is Europe, and not the European Union.",
			oneOrMore(`{"enum": ["AF", "AN", "AS", "EU", "NA", "OC", "SA", "af", "an", "as", "eu", "na", "oc", "sa"]}`),
		},
		{"asn", (*decoder).asn, "Autonomous systems that own the network.", `{"$ref": "#/$defs/owners"}`},
		{
			"threat_at_least", (*decoder).threatLevel, "The address's level in the threat lists.",
			`{"enum": ["low", "medium", "high", "extreme"]}`,
		},
		{
			"threat_category", listOf(adaptauth.ThreatCategory), "Categories of the threat lists.",
			`{"$ref": "#/$defs/categories"}`,
		},

		{
			"travel", (*decoder).travel, "Impossible travel: the user cannot have got here since the last login.",
			`{"$ref": "#/$defs/travel"}`,
		},
		{"new_country", trueOrFalse(adaptauth.NewCountry), "No earlier login was from this country.", booleanSchema},
		{"new_network", trueOrFalse(adaptauth.NewNetwork), "No earlier login was from this /24 or /64.", booleanSchema},
		{"no_history", trueOrFalse(adaptauth.NoHistory), "The user has no login on record.", booleanSchema},
		{"sending", trueOrFalse(adaptauth.Sending), "The request asks whether something may be sent.", booleanSchema},
		{"stranger", trueOrFalse(adaptauth.Stranger), "The client is neither a known device nor on one of the user's networks.", booleanSchema},

		{
			"failures", (*decoder).failures, "The user has this many failures. Strangers and known devices are counted apart.",
			`{"$ref": "#/$defs/failures"}`,
		},
		{
			"failed_users", (*decoder).failedUsers, "This many different users have failed from this address.",
			`{"$ref": "#/$defs/failed_users"}`,
		},
		{
			"attempts", (*decoder).attempts, "A rate limit: this many attempts with this method were already allowed.",
			`{"$ref": "#/$defs/attempts"}`,
		},
		{
			"under_attack", trueOrFalse(adaptauth.UnderAttack), "Credential stuffing: across the site, strangers fail far more than usual.",
			booleanSchema,
		},
		{"known_device", trueOrFalse(adaptauth.KnownDevice), "The user has finished a login with this device.", booleanSchema},
		{
			"trusted_device", (*decoder).trustedDevice, "The user passed a second factor on this device within the given time.",
			`{"$ref": "#/$defs/trusted_device"}`,
		},
		{
			"exposed", (*decoder).exposed, "Within the given time, there was a sign that the user's password or cookies are stolen.",
			`{"$ref": "#/$defs/trusted_device"}`,
		},
		{
			"login_risk_at_least", (*decoder).loginRisk, "The login is more unusual than this percentage of honest ones.",
			`{"type": "number", "minimum": 0, "maximum": 100}`,
		},

		{"all", joined(adaptauth.All), "Every one of these holds.", `{"$ref": "#/$defs/conditions"}`},
		{"any", joined(adaptauth.Any), "At least one of these holds.", `{"$ref": "#/$defs/conditions"}`},
		{"not", (*decoder).not, "This does not hold.", `{"$ref": "#/$defs/condition"}`},
	}
}

package provider

import (
	"errors"
	"strconv"
	"strings"
)

// An entraGroup is some of Entra's results that mean the same to a replay. A result
// is its code, followed by the name that Microsoft 365 may write in its place.
type entraGroup struct {
	outcome     Outcome
	obstacle    Obstacle
	unknownUser bool
	kind        string // of an event that is no login
	results     []string
}

// entraGroups follow Microsoft's reference of AADSTS codes, and add some that only turn up in logs.
var entraGroups = []entraGroup{
	{outcome: Succeeded, results: []string{"0"}},

	// The sign-in was refused for what the user gave, or for the state of the account.
	{outcome: Failed, results: strings.Fields(`50002:NotAllowedTenant 50014:GuestUserInPendingState
		50017:CertificateValidationFailed 50020:UserUnauthorized 50053:IdsLocked 50056 50057:UserDisabled
		50064:CredentialAuthenticationError 50126:InvalidUserNameOrPassword 50155:DeviceAuthenticationFailed 50181
		50197:ConflictingIdentities 500021 500022 500208 54000:MinorUserBlockedLegalAgeGroupRule 70018:BadVerificationCode
		80012:OnPremisePasswordValidationAccountLogonInvalidHours 90084 90123:IdentityProviderAccessDenied
		120000:PasswordChangeIncorrectCurrentPassword 130004 130005 130007 135011`)},
	{outcome: Failed, unknownUser: true, results: strings.Fields(`50034:UserAccountNotFound 51004:UserAccountNotInDirectory`)},

	// Entra comes to these only once it has accepted the first factor.
	{outcome: Failed, obstacle: SecondFactorFailed, results: []string{"500121"}},
	{outcome: Unfinished, obstacle: SecondFactorAsked, results: strings.Fields(`50072:UserStrongAuthEnrollmentRequiredInterrupt
		50074:UserStrongAuthClientAuthNRequiredInterrupt 50076:UserStrongAuthClientAuthNRequired
		50079:UserStrongAuthEnrollmentRequired 50088 500881 50158:ExternalSecurityChallenge 90072:PassThroughUserMfaError`)},
	{outcome: Unfinished, obstacle: PasswordExpired, results: strings.Fields(`50055:InvalidPasswordExpiredPassword
		50135:PasswordChangeCompromisedPassword 50142 50144:InvalidPasswordExpiredOnPremPassword`)},
	{outcome: Unfinished, obstacle: PolicyRefused, results: strings.Fields(`50005:DevicePolicyError
		50105:EntitlementGrantsNotFound 50131:ConditionalAccessFailed 500212:NotAllowedByOutboundPolicyTenant
		500213:NotAllowedByInboundPolicyTenant 53000:DeviceNotCompliant 53001:DeviceNotDomainJoined
		53002:ApplicationUsedIsNotAnApprovedApp 53003:BlockedByConditionalAccess 53004:ProofUpBlockedDueToRisk 53009
		53010:ProofUpBlockedDueToSecurityInfoAcr 53011 530001 530002 530003 530004 530021 530031
		530032:BlockedByConditionalAccessOnSecurityPolicy 530033 530034:DelegatedAdminBlockedDueToSuspiciousActivity
		530035:BlockedBySecurityDefaults`)},

	// These say nothing about the password. After an interrupt, another event says how the sign-in ended.
	{outcome: NoLogin, kind: "interrupt for a second factor", results: strings.Fields(`50078:UserStrongAuthExpired 50203 502031`)},
	{outcome: NoLogin, kind: "interrupt for a new password", results: strings.Fields(`50125 120002 120003 120004 120005
		120008 120011 120012 120013 120014 120015 120016 120018 120020 120021`)},
	{outcome: NoLogin, kind: "interrupt for the device", results: strings.Fields(`50019 50097:DeviceAuthenticationRequired
		50127:BrokerAppNotInstalled 50129:DeviceIsNotWorkplaceJoined 50168 50180:WindowsIntegratedAuthMissing
		50187:DeviceInformationNotProvided 50192 50207 501314 51006:ForceReauthDueToInsufficientAuth 81004 81005 81006
		81007 81009 81010 81011 81012 81014 130006 130008 220450 240001`)},
	{outcome: NoLogin, kind: "interrupt for a question", results: strings.Fields(`16000:InteractionRequired
		16001:UserAccountSelectionInvalid 16003 50015 50136 50140 50199 50201 51005:TemporaryRedirect
		52004:DelegationDoesNotExistForLinkedIn 65001:DelegationDoesNotExist 65004 70016:AuthorizationPending 700020 90008
		90094 900941 90095 9002341 1000000:UserNotBoundError 1000002`)},
	{outcome: NoLogin, kind: "no session, or an expired one", results: strings.Fields(`16002 160011 160021 140000 140001
		500133 50058:UserInformationNotProvided 500581 50059:MissingTenantRealmAndNoUserInformationProvided 50061 50068
		50070 50071 50085 50089 50132 50133 50139 50143 50173:FreshTokenNeeded 70000:InvalidGrant 70008 70019
		70043:BadTokenDueToSignInFrequency 70044 700082 700084 76026 90007 90086`)},
	{outcome: NoLogin, kind: "fault of the application or of Entra", results: strings.Fields(`17003 20001 20012 20033
		28002 28003 40008 40009 40010 40015 50000:TokenIssuanceError 50001:InvalidResource 50003:MissingSigningKey
		50006:InvalidSignature 50007 50008:InvalidSamlToken 50010 50011:InvalidReplyTo 50012 50013:InvalidAssertion
		50027:InvalidJwtToken 50029 50032 50033 50042 50043 50048 50049 50050 50086 50087 50099 50107 50120 50124 50128
		50134 50146:MissingCustomSigningKey 50147 50161 50166 50169 50170 50177 50178 50194 50196:LoopDetected 51000 51001
		54005 65002 65005:MisconfiguredApplication 67003 70001:UnauthorizedClient 70002:InvalidClient 70003
		70004:InvalidRedirectUri 70005 70007 70011:InvalidScope 70012 75001 75003 75005 75008
		75011:NoMatchedAuthnContextInOutputClaims 75016 76021 80001:OnPremiseStoreIsNotAvailable 80002 80005 80007 80010
		80013 80014 90002 90004 90005 90006 90009 90010 90012:RequestTimeout 90013 90014:MissingRequiredField 90015 90016
		90019 90020 90022 90023:InvalidRequest 90024 90027 90033 90036 90038 90043 90051 90055 90056 90081 90082 90085 90087
		90090 90091 90092 90093 90099 90100 90101 90102 90107 90114 90117 90119 90120 90121 90124 90125 90126 90130 100007
		135010 165004 165900 220501 221000 230109 240002 500011:InvalidResourceServicePrincipalNotFound 501241 501461
		501481 501491 501621 650052 650054 650056 650057 700005 700011 700016 700022 700023 700025 700027 700030 700054
		700229 750054 900144 900236 900382 900384 900432 900561 900971 901002 1000031 1000104 5000819 7000112 7000114
		7000215 7000218 7000222 7500514 7500529 9001023 9002313 9002325 9002332`)},
}

// entraResults has the group of each code and name.
var entraResults = func() map[string]*entraGroup {
	groups := map[string]*entraGroup{}
	for i := range entraGroups {
		for _, result := range entraGroups[i].results {
			for key := range strings.SplitSeq(result, ":") {
				groups[key] = &entraGroups[i]
			}
		}
	}
	return groups
}()

// harmlessWords are in the names of many results that are no refusals, which spares the table those names.
var harmlessWords = []string{"Interrupt", "Expired", "Consent", "Session", "Sso", "Retryable"}

// entraGroupOf returns nil for a code or a name that is not known.
func entraGroupOf(result string) *entraGroup {
	if group := entraResults[result]; group != nil {
		return group
	}
	if containsAny(result, harmlessWords...) {
		return &entraGroup{outcome: NoLogin}
	}
	return nil
}

// endedByEntra sets the outcome from an error code, or from the word that some exports have in its place.
func (r Record) endedByEntra(result string) Record {
	code, isCode := entraCode(result)
	if isCode {
		result = code
	}
	group := entraGroupOf(result)
	switch {
	case strings.EqualFold(result, "Interrupted"):
		return Other("interrupt")
	case group != nil && group.outcome == NoLogin:
		return Other(strings.TrimSuffix(result+": "+group.kind, ": "))
	case r.User == "":
		return Other("sign-in with no user")
	case result == "":
		return Record{Err: errors.New("the error code is missing")}
	case group != nil:
		r.Outcome, r.Obstacle, r.UnknownUser = group.outcome, group.obstacle, group.unknownUser
	case isCode:
		r.Outcome, r.Doubt = Failed, "Entra's code "+code
	default:
		return r.endedBy(result, "Success", "Failure", "Failed")
	}
	return r
}

// entraCode reads a code as an error message or a spreadsheet writes it.
func entraCode(text string) (code string, isCode bool) {
	code = strings.TrimSuffix(strings.TrimPrefix(text, "AADSTS"), ".0")
	number, err := strconv.ParseUint(code, 10, 32)
	if err != nil {
		return "", false
	}
	return strconv.FormatUint(number, 10), true
}

package provider

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strings"
)

const (
	keycloakLogger = "org.keycloak.events"
	keycloakQuiet  = "Keycloak logs successes at level DEBUG, so a server log at its defaults has none"
)

var keycloakEvents = Format{
	Name: "Keycloak events",
	Is: func(e Event) bool {
		return e.Has("realmId") && hasAny(e, "type", "operationType") && hasAny(e, "time", "event_time")
	},
	Read: func(e Event) Record { // the second names are those of the table event_entity
		detail := func(key string) string { return first(e, "details."+key, "details_json."+key) }
		return readKeycloak(e.Get, detail, first(e, "time", "event_time"))
	},
}

var keycloakJSONLog = Format{
	Name: "Keycloak server log",
	Is:   func(e Event) bool { return first(e, "loggerName", "log.logger", "logger_name") == keycloakLogger },
	Read: func(e Event) Record {
		return readKeycloakMessage(e.Get("message"), first(e, "timestamp", "@timestamp"))
	},
	AmongOthers: true,
	IfNoSuccess: keycloakQuiet,
}

// The time can follow a container's name.
var keycloakTime = regexp.MustCompile(`\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[-+]\d\d:?\d\d)?`)

// quotesKeycloak finds the start of another message, in which somebody may have typed the logger's name.
var quotesKeycloak = regexp.MustCompile(`=|\] \(|sshd`)

// A pattern such as %c{3.} or %c{1} shortens the logger's name.
var keycloakShortLogger = regexp.MustCompile(
	`\[(?:(?:o[rg]*\.)?k[eycloak]*\.)?events *\]|(?:^| )o[rg]*\.k[eycloak]*\.events\b`)

var keycloakLog = Format{
	Name: "Keycloak server log",
	readLine: func(l *textLine) (Record, bool) {
		head, message, found := cutKeycloak(l)
		if !found {
			return Record{}, false
		}
		record := readKeycloakMessage(message, cmp.Or(keycloakTime.FindString(head), l.time))
		if record.Outcome != NoLogin && record.Time == "" {
			record.Err = errors.New("the line has no date; use the server's log file, and not its console")
		}
		return record, true
	},
	IfNoSuccess: keycloakQuiet,
}

// cutKeycloak finds an event's message.
func cutKeycloak(l *textLine) (head, message string, found bool) {
	if !strings.Contains(l.whole, "events") && !strings.Contains(l.whole, "realmId=") {
		return "", "", false
	}
	if l.program != "" && strings.HasPrefix(l.message, "type=") && strings.Contains(l.message, ", realmId=") {
		return "", l.message, true // syslog's header says the rest
	}
	if head, message, found = cutAtLogger(l.whole); found || !l.isStructured {
		return head, message, found
	}
	return cutAtLogger(l.message) // structured data in the header can look like a quotation
}

func cutAtLogger(text string) (head, message string, found bool) {
	at := keycloakShortLogger.FindStringIndex(text)
	if at == nil || quotesKeycloak.MatchString(text[:at[0]]) {
		return "", "", false
	}
	head, logger, message := text[:at[0]], text[at[0]:at[1]], text[at[1]:]
	if start := keycloakType.FindStringIndex(message); start != nil { // after the thread's name
		message = message[start[0]:]
	}
	// "[events]" could be any program's.
	return head, message, strings.Contains(logger, ".") || strings.Contains(message, "realmId=")
}

var keycloakType = regexp.MustCompile(`\b(?:type|operationType)=`)

func readKeycloakMessage(message, time string) Record {
	values := parsePairs(unescapeKeycloak(trimEnd(message)), ", ")
	get := func(key string) string { return unless("null", values[key]) }
	return readKeycloak(get, get, time)
}

// unescapeKeycloak undoes the quoting of a message that has been through JSON or CSV, once
// or more. It goes by the first value, which is the event's type, and which no user chooses.
func unescapeKeycloak(message string) string {
	for {
		_, value, _ := strings.Cut(message, "=")
		before := message
		switch {
		case strings.HasPrefix(value, `\`):
			message = backslashed.Replace(message)
		case strings.HasPrefix(value, `""`):
			message = strings.ReplaceAll(message, `""`, `"`)
		}
		if message == before {
			return message
		}
	}
}

var backslashed = strings.NewReplacer(`\\`, `\`, `\"`, `"`, `\'`, `'`, `\u0022`, `"`)

// Keycloak gives LOGIN_ERROR to whatever ends a login badly.
var (
	keycloakRefusals = strings.Fields(`invalid_user_credentials user_not_found user_disabled user_temporarily_disabled
		access_denied not_allowed password_missing generic_authentication_error identity_provider_login_failure`)

	// These say nothing of what the user knows: a page has expired, or a client is set up wrongly.
	keycloakMishaps = strings.Fields(`expired_code session_expired cookie_not_found already_logged_in not_logged_in
		user_session_not_found different_user_authenticated different_user_authenticating rejected_by_user consent_denied
		invalid_request invalid_redirect_uri invalid_client invalid_client_credentials client_not_found client_disabled
		realm_disabled ssl_required email_send_failed identity_provider_error username_missing invalid_code invalid_token
		invalid_signature invalid_config invalid_issuer invalid_form invalid_input invalid_destination illegal_origin
		invalid_authn_request invalid_saml_response invalid_saml_document invalid_artifact invalid_artifact_response
		saml_token_not_found missing_required_destination unsupported_nameid_format unknown_identity_provider
		display_unsupported code_verifier_missing invalid_code_verifier pkce_verification_failed
		invalid_code_challenge_method federated_identity_account_exists username_in_use email_in_use`)
)

func readKeycloak(get, detail func(key string) string, time string) Record {
	name := detail("username")
	kind, account, fault := get("type"), unless("null", get("userId")), get("error")
	switch {
	case kind == "" && get("operationType") != "":
		return Other("admin event")
	case kind != "LOGIN" && kind != "LOGIN_ERROR":
		return Other(kind)
	case kind == "LOGIN_ERROR" && name == "" && account == "":
		return Other(kind + " with no user")
	case slices.Contains(keycloakMishaps, fault):
		return Other(kind + " " + fault)
	}
	record := Record{
		Time:        time,
		User:        name,
		Realm:       Realm{"Keycloak", get("realmId")},
		Account:     account,
		IP:          get("ipAddress"),
		Application: get("clientId"),
		Outcome:     outcomeOf(kind == "LOGIN" && fault == ""),
		UnknownUser: fault == "user_not_found",
	}
	switch {
	case fault == "resolve_required_actions": // such as a change of password, which is asked for after the old one
		return record.stoppedBy(PolicyRefused)
	case fault == "invalid_user_credentials" && detail("selected_credential_id") != "": // only the form for a code sets it
		record.Obstacle = SecondFactorFailed
	case fault != "" && !slices.Contains(keycloakRefusals, fault):
		record.Doubt = "Keycloak's " + fault
	}
	return record
}

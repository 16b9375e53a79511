package provider

import "slices"

// A leading s or f does not make a login: "sertft" is a token refresh.
var (
	auth0Successes     = []string{"s", "sepft", "sens"}
	auth0SecondFactors = []string{"seotpft", "seoobft", "sercft", "sepkotpft", "sepkoobft", "sepkrcft"}
	auth0Failures      = []string{
		"f", "fp", "fu", "fepft", "fepotpft", "fens", "fcoa", "passkey_challenge_failed",
		"limit_wc", "limit_mu", "limit_sul", "pwd_leak",
	}
	auth0FailedSecondFactors = []string{"feotpft", "feoobft", "fercft"}

	// These are steps within a login, whose end another event may tell of.
	auth0Steps = map[string]Obstacle{
		"mfar": SecondFactorAsked, "gd_start_auth": SecondFactorAsked,
		"gd_auth_failed": SecondFactorFailed, "gd_auth_rejected": SecondFactorFailed,
		"gd_recovery_failed": SecondFactorFailed, "gd_webauthn_challenge_failed": SecondFactorFailed,
	}
)

var auth0 = Format{
	Name: "Auth0 logs",
	Is: func(e Event) bool {
		if !hasAll(e, "date", "type") {
			return hasAll(e, "log_id", "data.date", "data.type") // as a log stream sends it
		}
		// Any table can have a log_id, but Auth0's has no column for the outcome.
		return hasAny(e, "log_id", "isMobile", "strategy_type", "tenant_name", "connection_id") &&
			hasAny(e, "user_name", "client_id", "client_name", "description") &&
			!hasAny(e, "success", "result", "outcome", "status")
	},
	Read: func(e Event) Record {
		if e.Get("type") == "" {
			return readAuth0(e, "data.")
		}
		return readAuth0(e, "")
	},
}

// auth0Meanings explain the commonest of the types that are left out.
var auth0Meanings = map[string]string{
	"f": "failed login", "fp": "wrong password", "fu": "unknown name", "w": "warning during login",
	"seacft": "code exchange", "feacft": "failed code exchange",
	"seccft": "client's own token", "feccft": "client's own token refused",
	"sertft": "token refresh", "fertft": "failed token refresh",
	"ssa": "silent login", "fsa": "failed silent login", "slo": "logout", "flo": "failed logout",
	"ss": "sign-up", "fs": "failed sign-up", "scp": "password change", "scpr": "password change asked for",
	"scoa": "cross-origin step before a login", "sede": "device code exchange", "fede": "failed device code exchange",
	"sapi": "management API", "fapi": "failed management API call",
}

func auth0Kind(kind string) string {
	if meaning := auth0Meanings[kind]; meaning != "" {
		return kind + ": " + meaning
	}
	return kind
}

func readAuth0(e Event, within string) Record {
	kind := e.Get(within + "type")
	record := Record{
		Time:        e.Get(within + "date"),
		User:        e.Get(within + "user_name"),
		Account:     e.Get(within + "user_id"), // which is all that some events have
		IP:          e.Get(within + "ip"),
		Agent:       e.Get(within + "user_agent"),
		Application: e.Get(within + "client_name"),
		UnknownUser: kind == "fu",
		ID:          ID{Issuer: "Auth0", Text: first(e, "log_id", "_id")},
	}
	switch {
	case slices.Contains(auth0Successes, kind):
		record.Outcome = Succeeded
	case slices.Contains(auth0SecondFactors, kind):
		record.Outcome, record.SecondFactor = Succeeded, true
	case slices.Contains(auth0Failures, kind):
		record.Outcome = Failed
	case slices.Contains(auth0FailedSecondFactors, kind):
		record.Outcome, record.Obstacle = Failed, SecondFactorFailed
	case auth0Steps[kind] != NoObstacle:
		record = record.stoppedBy(auth0Steps[kind])
	default:
		return Other(auth0Kind(kind))
	}
	if record.Outcome != Succeeded && record.User == "" && record.Account == "" {
		return Other(auth0Kind(kind) + " with no user")
	}
	if kind == "fcoa" { // with an issuer of its own, it counts once if "fp" or "fu" tells of the same attempt
		record.ID.Issuer = "Auth0 cross-origin"
	}
	return record
}

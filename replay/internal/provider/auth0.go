package provider

import "slices"

// A leading s or f does not make a login: "sertft" is a token refresh.
var (
	auth0Successes     = []string{"s", "sepft", "sens"}
	auth0SecondFactors = []string{"seotpft", "seoobft", "sercft"}
	auth0Failures      = []string{
		"f", "fp", "fu", "fepft", "fens", "feotpft", "feoobft", "fercft", "limit_wc", "limit_mu", "pwd_leak",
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
	"sapi": "management API", "fapi": "failed management API call",
}

func auth0Kind(kind string) string {
	if meaning := auth0Meanings[kind]; meaning != "" {
		return kind + ": " + meaning
	}
	return kind
}

func readAuth0(e Event, within string) Record {
	kind, user := e.Get(within+"type"), first(e, within+"user_name", within+"user_id")
	secondFactor := slices.Contains(auth0SecondFactors, kind)
	succeeded := secondFactor || slices.Contains(auth0Successes, kind)
	switch {
	case !succeeded && !slices.Contains(auth0Failures, kind):
		return Other(auth0Kind(kind))
	case !succeeded && user == "":
		return Other(auth0Kind(kind) + " with no user")
	}
	return Record{
		Time:         e.Get(within + "date"),
		User:         user,
		IP:           e.Get(within + "ip"),
		Agent:        e.Get(within + "user_agent"),
		Application:  e.Get(within + "client_name"),
		Outcome:      outcomeOf(succeeded),
		SecondFactor: secondFactor,
		UnknownUser:  kind == "fu",
		ID:           ID{Issuer: "Auth0", Text: first(e, "log_id", "_id")},
	}
}

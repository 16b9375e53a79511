package replay

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// A role is what a row is to a login.
type role uint8

const (
	whole       role = iota // a login, or a failure
	surelyWhole             // by the log's own word
	sending
	firstFactor
)

// secondFactorWithin is how long a second factor may take. The manual has it in words.
const secondFactorWithin = 10 * time.Minute

// What the common methods do, by our names and by those of other programs.
var (
	codeMethods    = []adaptauth.Method{adaptauth.MethodCode, "otp", "totp", "backup_code", "recovery_code"}
	provingMethods = slices.Concat(codeMethods, []adaptauth.Method{
		"", adaptauth.MethodPassword, "ldap", "kerberos", "certificate",
		"publickey", "keyboard-interactive", "hostbased", "gssapi-with-mic",
		adaptauth.MethodPasskey, "webauthn", "fido2", adaptauth.MethodLink, "magic_link", "magiclink",
		adaptauth.MethodProvider, "sso", "saml", "oidc", "oauth", "oauth2", "social",
		"google", "apple", "microsoft", "github", "facebook",
	})

	uncheckedMethods = []adaptauth.Method{"reset", "signup"} // so a row that failed by one was no guess
	sendingMethods   = slices.Concat(uncheckedMethods, []adaptauth.Method{"sms", "push", "email"})
)

func (r *row) isInterim() bool { return r.role >= sending }
func (r *row) isFailure() bool { return r.outcome == provider.Failed && !r.isInterim() }
func (r *row) isLogin() bool   { return r.outcome != provider.Failed && !r.isInterim() }

// sends does not take a success by a site's own method for a login, since anybody can ask for a text or a mail.
func (l *Log) sends(r *row) bool {
	d := &l.details[r.detail]
	method := adaptauth.Method(l.extras[d.extra].Method)
	if r.outcome == provider.Failed {
		return slices.Contains(uncheckedMethods, method)
	}
	return !d.secondFactor && !slices.Contains(provingMethods, method)
}

// A client is a user at an address, or in IPv6 on a subscriber's network.
type client struct {
	user uint32
	from netip.Prefix
}

func (r *row) client() client { return client{r.user, subscriberOf(netip.AddrFrom16(r.ip))} }

// markInterim gives the rows their roles, once they are in time order, and says what it has assumed.
func (l *Log) markInterim() (notes, warnings []string) {
	if !slices.ContainsFunc(l.extras, func(e extra) bool { return e.Method != "" }) {
		return nil, nil
	}
	nextSecondFactor, sentBy := map[client]int64{}, map[string]bool{}
	var sent, firstFactors int
	for i := len(l.rows) - 1; i >= 0; i-- {
		r := &l.rows[i]
		d := &l.details[r.detail]
		method, who := adaptauth.Method(l.extras[d.extra].Method), r.client()
		switch {
		case r.role == surelyWhole:
		case l.sends(r):
			r.role, sentBy[string(method)] = sending, true
			sent++
		case slices.Contains(codeMethods, method) || d.secondFactor && method != "" && method != adaptauth.MethodPassword:
			nextSecondFactor[who] = r.micros
		case r.outcome != provider.Failed && !d.secondFactor:
			if at, follows := nextSecondFactor[who]; follows && at-r.micros <= secondFactorWithin.Microseconds() {
				r.role = firstFactor
				firstFactors++
			}
		}
	}
	if sent > 0 {
		notes = append(notes, fmt.Sprintf("requests for a code or a mail are not counted as logins: %s by %s",
			safetext.Plural(sent, "row"), firstFew(slices.Sorted(maps.Keys(sentBy)))))
	}
	for _, method := range sendingMethods {
		delete(sentBy, string(method))
	}
	if len(sentBy) > 0 {
		warnings = append(warnings, "no success by "+firstFew(slices.Sorted(maps.Keys(sentBy)))+
			" counts as a login, since it may have proved nothing; --method-column - reads no methods")
	}
	if firstFactors > 0 {
		notes = append(notes, fmt.Sprintf("a login in two steps counts once: %s that a second factor follows",
			safetext.Plural(firstFactors, "row")))
	}
	return notes, warnings
}

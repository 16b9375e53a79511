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
	confirmation // of a payout or the like, by a user who is logged in
	turnedBack   // by a CAPTCHA, which the client went on to solve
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

// isSoonAfter reports whether a later time, or zero for none, can belong to the same login as a row.
func isSoonAfter(r *row, micros int64) bool {
	return micros != 0 && micros-r.micros <= secondFactorWithin.Microseconds()
}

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
		case d.step != 0 || r.outcome == provider.Unfinished:
		case l.sends(r):
			r.role, sentBy[string(method)] = sending, true
			sent++
		case slices.Contains(codeMethods, method) || d.secondFactor && method != "" && method != adaptauth.MethodPassword:
			nextSecondFactor[who] = r.micros
		case r.outcome != provider.Failed && !d.secondFactor:
			if isSoonAfter(r, nextSecondFactor[who]) {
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
		warnings = append(warnings, "successes by "+firstFew(slices.Sorted(maps.Keys(sentBy)))+
			" do not count as logins, since they may only have sent something; to ignore methods, use --method-column -")
	}
	if firstFactors > 0 {
		notes = append(notes, fmt.Sprintf("a login in two steps counts once: %s that a second factor follows",
			safetext.Plural(firstFactors, "row")))
	}
	return notes, warnings
}

// findAsides lists the changes to accounts, and the right passwords that no login from the same
// client soon follows. The audit log needs none of the second kind, since it records its unfinished logins.
func (l *Log) findAsides() {
	isAtStake := map[client]bool{}
	isRight := func(r *row) bool {
		s := l.stepAt(r)
		return l.obstacleOf(r) != "" && (s == nil || s.IsEarly)
	}
	for i := range l.rows {
		if r := &l.rows[i]; isRight(r) {
			isAtStake[r.client()] = true
		}
	}
	if len(isAtStake) == 0 && len(l.steps) == 1 {
		return
	}
	nextLogin := map[client]int64{}
	for _, r := range slices.Backward(l.rows) {
		switch {
		case r.outcome == provider.Changed, isRight(&r) && !isSoonAfter(&r, nextLogin[r.client()]):
			l.asides = append(l.asides, r)
		case r.outcome == provider.Succeeded && r.isLogin() && isAtStake[r.client()]:
			nextLogin[r.client()] = r.micros
		}
	}
	slices.Reverse(l.asides)
}

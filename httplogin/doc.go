// Package httplogin puts an [adaptauth.Evaluator] into a net/http login. You check the password,
// the code or the passkey. A [Guard] decides whether that check may run, counts the wrong answers,
// records the login, and keeps the device's token in a cookie.
//
//	guard, err := httplogin.New(httplogin.Config{Evaluator: ev, Logger: slog.Default()})
//
// Each step of a login is one call to [Guard.Try]:
//
//	_, err := guard.Try(w, r, httplogin.Step{UserID: user, Password: password, Check: checkPassword})
//	switch {
//	case errors.Is(err, httplogin.ErrSecondFactor):
//		askForCode(w, r, user) // she is not logged in yet
//	case err != nil:
//		text, status := httplogin.Message(err) // a wrong password, a lock-out, a refusal
//		http.Error(w, text, status)
//	default:
//		startSession(w, r, user)
//	}
//
// The handler that takes the code must know whose password was right. Keep that user's ID in your
// own session, or set [Config.Key] and ask the Guard:
//
//	user, err := guard.Waiting(r)
//	…
//	_, err = guard.Try(w, r, httplogin.Step{
//		UserID: user, Method: adaptauth.MethodCode, SecondFactor: true, Remember: remember, Check: checkCode,
//	})
//
// Do not call Try when a session or a token is refreshed. Behind a proxy, set [Config.Proxies]. The
// module's docs/guide.md has an example of each kind of login, and examples/loginservice and
// examples/appservice are complete services to copy.
//
// # Errors
//
// The step has passed only if the error is nil. The Guard writes no status and no body, but on a
// refusal it sets the Retry-After or Location header. [Message] gives these statuses:
//
//	ErrSecondFactor  401  the check passed, but a second factor is needed
//	ErrWrong         401  the check returned false, or the name is empty or malformed
//	ErrExpired       401  nobody is waiting for a second factor, or a link is too old
//	ErrCaptcha       403  nothing was checked; show a CAPTCHA, and repeat the step
//	*RefusedError    429  for a lock-out or a rate limit; 303 for a redirect; or else 403
//	any other        500  the check or the CAPTCHA service failed, or the request is invalid; no failure is counted
//
// The check runs whenever the policy allows the login, whatever the workflow or the action. The
// decision has a time limit of 5 seconds. Recording the outcome has another 5, and continues if the
// client disconnects. A login that cannot be recorded still passes, and the client keeps the token
// that it had.
//
// # Tokens
//
// A client holds a token with 128 random bits for each of its last ten users, in at most 329 bytes.
// The value contains no user name, but somebody who has it can test whether a name is among them.
// Leave the tokens with the client when the user logs out.
//
// A token belongs to the user ID exactly as you spelled it, in case "Ann" and "ann" are two
// accounts. If they are one account, always pass the same spelling. Otherwise her device looks new,
// and she may be asked for a code again.
//
// Every finished login makes its device known, and a second factor with Remember makes it trusted.
// An attacker gains nothing by planting a token in the user's browser. The Guard replaces any token
// that the user has not logged in with, and it issues a new token whenever it makes a device
// trusted. The old token then stays known, but not trusted, until the client sends the new one.
//
// A device keeps its [adaptauth.DeviceID] when its token is replaced. Use the result's Login to
// write a "new sign-in" notice. To mark "this device" on a security page, keep that Login's Device
// in the session.
//
// # The cookie
//
// Unless [Config.Header] is set, the tokens are kept in the cookie __Host-adaptauth-device. It is
// HttpOnly, Secure and SameSite=Lax, has no Domain, and lasts 400 days from the latest login. It
// needs HTTPS, except on localhost and loopback addresses. There it is set without Secure and the
// prefix, because some browsers would reject it.
//
// A browser sends no Lax cookie with a POST from another site. Such a login gets no token, because
// the new cookie would overwrite the one that was not sent. To recognise the device, redirect to a
// GET, and call Try there.
//
// In a frame on another site, or for a fetch from another site, many browsers drop even a
// SameSite=None cookie. Set [Config.Partitioned], which adds "-partitioned" to the cookie's name.
// The earlier cookie is still read wherever the browser sends it.
//
// # Warnings
//
// A Guard logs one warning for each of these mistakes in the setup: a login over plain HTTP, a
// login from another site, a CAPTCHA with no verifier, a sending with no rate limit, and a proxy
// that is not trusted. It recognises a proxy by a forwarding header, or by an https Origin on a
// plain connection. Once you trust some proxy, it warns only about peers with private addresses.
//
// It also logs why package captcha refused a response, up to ten times a minute.
package httplogin

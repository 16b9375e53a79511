// Package httplogin puts an [adaptauth.Evaluator] into a net/http login. You
// check the password, the code or the passkey; a [Guard] decides whether it may be
// tried, counts the wrong ones, records the login and carries the device's token.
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
// The handler that takes the code must know whose password was right. Keep her in your session,
// or give the Guard a [Config.Key] and ask it:
//
//	user, err := guard.Waiting(r)
//	…
//	_, err = guard.Try(w, r, httplogin.Step{
//		UserID: user, Method: adaptauth.MethodCode, SecondFactor: true, Remember: remember, Check: checkCode,
//	})
//
// Take no step when a session or a token is refreshed. Behind a proxy, set
// [Config.Proxies]. The module's docs/guide.md has a recipe for each kind of login,
// and examples/loginservice and examples/appservice are whole services to copy.
//
// # Errors
//
// A nil error means that the step has passed, and nothing else does. The Guard
// writes no status and no body, but sets a refusal's Retry-After or Location header.
// [Message] gives these statuses:
//
//	ErrSecondFactor  401  the check passed, and that is not enough
//	ErrWrong         401  the check said no, or the name is empty or malformed
//	ErrExpired       401  nobody is waiting for a second factor, or a link is too old
//	ErrCaptcha       403  nothing was checked; show a CAPTCHA, and take the step again
//	*RefusedError    429  for a lock-out or a limit; 303 for a redirect; or else 403
//	any other        500  a fault of the check, the CAPTCHA, the address or the step; nothing is counted
//
// The check runs under every workflow, and every action that allows the login. A
// decision has 5 seconds, and so has its recording, which goes on if the client
// hangs up. A login that cannot be recorded still passes, and the client keeps
// the token that it had.
//
// # Tokens
//
// A client holds a token with 128 random bits for each of its last ten users, in at
// most 329 bytes. It holds no name, though whoever has it can test a guess at one. A
// token belongs to the user ID exactly as you spelled it, in case "Ann" and "ann" are
// two accounts. If they are one, pass one spelling, or she is asked for a code again.
// Leave the tokens with the client when the user logs out.
//
// Every whole login makes its device known, and a second factor with Remember makes
// it trusted. A token that the user has not logged in with is never adopted, and
// trust is only ever granted to a new one, so a token that was planted earns its
// planter nothing. The one that it replaces stays known, and not trusted, until the
// new one comes back.
//
// A device keeps its [adaptauth.DeviceID] when its token is replaced. Take a "new sign-in"
// notice from the result's Login. To mark "this device" on a security page, keep that Login's
// Device in the session.
//
// # The cookie
//
// Unless [Config.Header] is set, the tokens travel in __Host-adaptauth-device. It is
// HttpOnly, Secure and SameSite=Lax, has no Domain, and lasts 400 days from the latest
// login. It needs HTTPS, except on localhost and loopback addresses, where it goes
// without Secure and the prefix, which not every browser takes there.
//
// A POST from another site brings no Lax cookie. Such a login gets no token, so that
// it overwrites none. To keep the device, redirect to a GET, and take the step there.
//
// In a frame on another site, or for a fetch from one, many browsers drop even a
// SameSite=None cookie. Set [Config.Partitioned], which adds "-partitioned" to the
// cookie's name. The earlier cookie is still read wherever the browser sends it.
//
// # Warnings
//
// A Guard logs a warning, once, for a login over plain HTTP, for one from another
// site, and for a CAPTCHA that it cannot verify. It does so too for a proxy that it
// does not trust, which it knows by a forwarding header, or by an https Origin on a
// plain connection. Once some proxy is trusted, only private addresses are suspected.
// It also logs why package captcha refused a response, up to ten times a minute.
package httplogin

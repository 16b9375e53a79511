// Package adaptauth is adaptive authentication: it decides how much a login must prove. Its rules
// read the user's profile, the location and reputation of the address, earlier logins and failures,
// and the device. They can ask for a second factor (step up), skip one (step down), ask for a
// CAPTCHA, or refuse or redirect the login.
//
// The package checks no password and sends no code. You hand your own checks to [Evaluator.Try],
// which is the only call that a login needs. The module's docs/concepts.md explains the path of a
// login, and defines the words that are used here.
//
// Make an [Evaluator] once, from a [Policy] and the sources that its rules read. The rules run in
// order, and the first whose condition is true decides.
//
//	geo, err := mmdb.Open("GeoLite2-City.mmdb")
//	…
//	ev, err := adaptauth.New(adaptauth.Config{
//		Policy: adaptauth.Policy{
//			Workflow: adaptauth.WorkflowUsernamePassword,
//			Rules: []adaptauth.Rule{
//				{Name: "guessing", When: adaptauth.Failures{AtLeast: 10, Within: 15 * time.Minute}, Then: adaptauth.HardStop},
//				{Name: "remembered", When: adaptauth.TrustedDevice(30 * 24 * time.Hour), Then: adaptauth.StepDown},
//				{Name: "travel", When: adaptauth.Travel{FasterThan: 500 * adaptauth.MPH}, Then: adaptauth.StepUp},
//			},
//		},
//		Geo: geo,
//	})
//
// # A login
//
// A login has one or two steps, such as a password and then a code. For each step, Try decides
// whether it may go ahead, calls your check, and records the outcome. In a net/http handler,
// package httplogin makes this call for you, and keeps the device's token in a cookie.
//
//	req := adaptauth.Request{UserID: id, IP: ip, UserAgent: agent, Device: token}
//	res, err := ev.Try(ctx, req, adaptauth.Step{Password: password, Check: checkPassword})
//	if err != nil {
//		… // let nobody in
//	}
//	switch res.Outcome {
//	case adaptauth.StepPassed:
//		… // start a session, and have the client keep res.Token for its next login
//	case adaptauth.StepNeedsSecondFactor:
//		… // note the user as not yet logged in, and ask for a code
//	case adaptauth.StepNeedsCaptcha:
//		… // show one, and try again with Step.Captcha
//	default:
//		… // wrong or refused; res.Decision.RetryAfter says when a lock-out ends
//	}
//
// The code is a second step, with the same outcomes. You pass nothing from the first call to the
// second, so they can run on different replicas.
//
//	req.Method, req.SecondFactor = adaptauth.MethodCode, true
//	res, err = ev.Try(ctx, req, adaptauth.Step{Check: checkCode, Remember: true})
//
// A passkey, a sign-in with another site or a link in a mail is a step with another [Method]. A
// [Step] can also put a rate limit on the texts that you send, or confirm a payout. The module's
// docs/guide.md has an example of each.
//
// # Other calls
//
// If Try cannot call your check, as in a framework with hooks, call [Evaluator.Start] before the
// check and [Evaluator.Finish] after it. If you cannot pass a [Ticket] between the two, call
// [Evaluator.Begin] before, and [Evaluator.RecordFailure], [Evaluator.Release] or
// [Evaluator.RecordAccess] after. You must then make and replace the device tokens yourself.
//
// [Evaluator.Evaluate] decides without writing anything, and [Evaluator.Explain] adds the reasons.
// Do not call them on each request of a session. The rules are about logins, so a guesser's
// lock-out or a switch to a VPN would sign the owner out. Use package session to detect session
// hijacking.
//
// [Evaluator.Activity] lists a user's devices and logins for a security page, and [Evaluator.Why]
// tells a help desk why she cannot log in. [Evaluator.Disown] undoes a login that was not hers.
//
// Missing data and failed sources never let a login skip a check. [Policy] has the details.
//
// # Sources
//
// Each source is a small interface that you can implement yourself. These
// packages of the module do so already:
//
//	GeoResolver           mmdb
//	ThreatFeed            threatlist, mmdb
//	Directory             ldapdir, userfile, and NewStaticDirectory here
//	HistoryStore, Ledger  boltstore, redisstore, pgstore, and NewMemoryStore here
//
// # Other packages
//
// Package adaptauthtest tests a policy without any source. Package policyfile
// reads a policy from YAML or JSON, and live builds an Evaluator from such files
// and keeps them fresh. Package replay tries a policy on a log of past logins,
// and train fits the model of [LoginRiskAtLeast] to one. Package httpapi serves
// an Evaluator over HTTP, and adaptauthotel measures it. Package captcha verifies
// the hosted CAPTCHAs.
package adaptauth

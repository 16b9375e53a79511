// Package adaptauth decides what a login does next. It weighs the user's
// profile, the address's place and reputation, earlier logins and failures, and
// the device, and answers: continue, step up, step down, ask for a CAPTCHA, let
// through, stop or redirect. It checks no password and sends no code: you hand your
// own checks to [Evaluator.Try], which is the one call that a login needs.
//
// Make an [Evaluator] once, from a [Policy] and the sources that its rules read.
// The first rule that fires decides.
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
// Try decides whether the password may be tried, calls your check, and records what
// came of it. In a net/http handler, package httplogin makes this call for you, and
// carries the device's token.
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
// The code is a second step, with the same outcomes. Nothing passes from one step
// to the next, so they can run on different replicas.
//
//	req.Method, req.SecondFactor = adaptauth.MethodCode, true
//	res, err = ev.Try(ctx, req, adaptauth.Step{Check: checkCode, Remember: true})
//
// A passkey, a provider or a link is a step with another [Method]. A [Step] can also
// limit the texts that you send, or confirm a payout. The module's docs/guide.md has
// a recipe for each.
//
// # Other calls
//
// If the check runs where Try cannot call it, call [Evaluator.Begin] before it, and
// [Evaluator.RecordFailure], [Evaluator.Release] or [Evaluator.RecordAccess] after.
// Making and replacing the tokens is then up to you.
//
// [Evaluator.Evaluate] decides without writing anything, and [Evaluator.Explain]
// adds the reasons. Neither is a check for each request of a session: the rules
// judge a login, so a guesser's lock-out or a VPN would throw the owner out.
// [Evaluator.Activity] lists a user's devices and logins for a security page.
// [Policy] says how missing data and failed sources count: neither ever earns a
// step down.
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

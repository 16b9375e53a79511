package adaptauth_test

import (
	"context"
	"fmt"
	"log"
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/adaptauthtest"
)

func Example() {
	ev, err := adaptauth.New(adaptauth.Config{
		Policy: adaptauth.Policy{
			Workflow: adaptauth.WorkflowUsernamePassword,
			Rules: []adaptauth.Rule{
				{Name: "guessing", When: adaptauth.Failures{AtLeast: 10, Within: 15 * time.Minute}, Then: adaptauth.HardStop},
				{Name: "remembered", When: adaptauth.TrustedDevice(30 * 24 * time.Hour), Then: adaptauth.StepDown},
				{Name: "travel", When: adaptauth.Travel{FasterThan: 500 * adaptauth.MPH}, Then: adaptauth.StepUp},
			},
		},
		Geo: adaptauthtest.DefaultPlaces(), // in production, mmdb.Open("GeoLite2-City.mmdb")
	})
	if err != nil {
		log.Fatal(err)
	}

	var token string // the client keeps it
	try := func(story string, req adaptauth.Request, step adaptauth.Step) {
		req.UserID, req.Device = "ann", token
		res, err := ev.Try(context.Background(), req, step)
		if err != nil {
			log.Fatal(err)
		}
		token = res.Token
		fmt.Printf("%s: %s\n", story, res.Outcome)
	}
	password := func(typed string) adaptauth.Step {
		check := func(context.Context) (bool, error) { return typed == "secret", nil } // your own goes here
		return adaptauth.Step{Password: typed, Check: check}
	}
	checkCode := func(context.Context) (bool, error) { return true, nil }

	london, sydney := adaptauthtest.London.IP(), adaptauthtest.Sydney.IP()
	try("a typo", adaptauth.Request{IP: london}, password("secert"))
	try("in London", adaptauth.Request{IP: london}, password("secret"))
	try("then in Sydney", adaptauth.Request{IP: sydney}, password("secret"))
	try("with a code", adaptauth.Request{IP: sydney, Method: adaptauth.MethodCode, SecondFactor: true},
		adaptauth.Step{Check: checkCode, Remember: true})
	try("remembered in Tokyo", adaptauth.Request{IP: adaptauthtest.Tokyo.IP()}, password("secret"))
	// Output:
	// a typo: wrong
	// in London: passed
	// then in Sydney: second_factor_needed
	// with a code: passed
	// remembered in Tokyo: passed
}

func ExampleEvaluator_Try_sending() {
	texts := adaptauth.All(adaptauth.MethodIn("sms"), adaptauth.Attempts{AtLeast: 2, Within: time.Hour})
	ev, err := adaptauth.New(adaptauth.Config{Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword,
		Rules:    []adaptauth.Rule{{Name: "texts", When: texts, Then: adaptauth.HardStop}},
	}})
	if err != nil {
		log.Fatal(err)
	}

	req := adaptauth.Request{UserID: "ann", IP: netip.MustParseAddr("192.0.2.1"), Method: "sms"}
	for range 3 {
		res, err := ev.Try(context.Background(), req, adaptauth.Step{Send: true})
		fmt.Println(res.Outcome, err)
	}
	// Output:
	// passed <nil>
	// passed <nil>
	// refused <nil>
}

// Begin is for a check that runs where Try cannot call it.
func ExampleEvaluator_Begin() {
	ev, err := adaptauth.New(adaptauth.Config{Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword,
		Rules: []adaptauth.Rule{
			{Name: "guessing", When: adaptauth.Failures{AtLeast: 3, Within: 15 * time.Minute}, Then: adaptauth.HardStop},
		},
	}})
	if err != nil {
		log.Fatal(err)
	}

	ctx := context.Background()
	logIn := func(from netip.Addr, password string) (string, error) {
		req := adaptauth.Request{UserID: "ann", IP: from}
		d, err := ev.Begin(ctx, req)
		switch {
		case err != nil:
			return "", err
		case !d.Allowed():
			return fmt.Sprint("try again in ", d.RetryAfter.Round(time.Minute)), nil
		case password != "correct horse": // your own check goes here
			return "wrong password", ev.RecordFailure(ctx, req)
		}
		return "welcome", ev.RecordAccess(ctx, req)
	}

	home, stranger := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("203.0.113.9")
	fmt.Println(logIn(home, "correct horse"))
	for _, guess := range []string{"123456", "qwerty", "letmein", "correct horse"} {
		fmt.Println(logIn(stranger, guess))
	}
	fmt.Println(logIn(home, "correct horse"))
	// Output:
	// welcome <nil>
	// wrong password <nil>
	// wrong password <nil>
	// wrong password <nil>
	// try again in 15m0s <nil>
	// welcome <nil>
}

func ExampleEvaluator_Explain() {
	ev, err := adaptauth.New(adaptauth.Config{
		Policy: adaptauth.Policy{
			Workflow: adaptauth.WorkflowUsernamePassword,
			Rules: []adaptauth.Rule{
				{Name: "embargo", When: adaptauth.Country("KP"), Then: adaptauth.HardStop},
				{Name: "abroad", When: adaptauth.NewCountry(), Then: adaptauth.StepUp, ReportOnly: true},
				{Name: "travel", When: adaptauth.Travel{FasterThan: 500 * adaptauth.MPH}, Then: adaptauth.StepUp},
				{Name: "office", When: adaptauth.IP("10.0.0.0/8"), Then: adaptauth.StepDown},
			},
		},
		Geo: adaptauthtest.DefaultPlaces(),
	})
	if err != nil {
		log.Fatal(err)
	}

	ctx := context.Background()
	earlier := adaptauth.Request{UserID: "jsmith", IP: adaptauthtest.London.IP(), Time: time.Now().Add(-12 * time.Minute)}
	if err := ev.RecordAccess(ctx, earlier); err != nil {
		log.Fatal(err)
	}
	x, err := ev.Explain(ctx, adaptauth.Request{UserID: "jsmith", IP: adaptauthtest.Seattle.IP()})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(x)
	// Output:
	// TwoFactor (next: 2ndfactor_password), by rule "travel"
	//   embargo  hard_stop              no match  198.18.5.1 is in Seattle, US
	//   abroad   step_up (report only)  fired     US is new for this user
	//   travel   step_up                fired     GB to US, 7,699 km in 12 min
	//   office   step_down              not reached
}

func ExampleGeoResolverFunc() {
	office := netip.MustParsePrefix("203.0.113.0/24")
	geo := adaptauth.GeoResolverFunc(func(_ context.Context, ip netip.Addr) (adaptauth.Location, error) {
		if office.Contains(ip) {
			return adaptauth.Location{Country: "NO", Coordinates: adaptauth.LatLon(59.91, 10.75)}, nil
		}
		return adaptauth.Location{}, nil // unknown, which is no error
	})

	ev, err := adaptauth.New(adaptauth.Config{Geo: geo, Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword,
		Rules:    []adaptauth.Rule{{When: adaptauth.Not(adaptauth.Country("NO")), Then: adaptauth.StepUp}},
	}})
	if err != nil {
		log.Fatal(err)
	}
	for _, ip := range []string{"203.0.113.9", "192.0.2.1"} {
		d, err := ev.Evaluate(context.Background(), adaptauth.Request{UserID: "kari", IP: netip.MustParseAddr(ip)})
		fmt.Println(d.Status, err)
	}
	// Output:
	// Continue <nil>
	// TwoFactor <nil>
}

func ExamplePolicy_Validate() {
	policy := adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword,
		Rules: []adaptauth.Rule{
			{Name: "home", When: adaptauth.Country("UK"), Then: adaptauth.StepDown},
			{Name: "partners", When: adaptauth.Group("partners"), Then: adaptauth.Redirect},
		},
	}
	fmt.Println(policy.Validate())
	// Output:
	// adaptauth: bad policy:
	//   rule "home": unknown country code "UK"; did you mean "GB"?
	//   rule "partners": a redirect needs a redirect URL
}

// A framework that checks the password by itself calls the two halves of Try from its hooks.
func ExampleEvaluator_Start() {
	ctx := context.Background()
	evaluator, err := adaptauth.New(adaptauth.Config{Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword,
		Rules:    []adaptauth.Rule{{When: adaptauth.Failures{AtLeast: 10, Within: 15 * time.Minute}, Then: adaptauth.HardStop}},
	}})
	if err != nil {
		log.Fatal(err)
	}

	req := adaptauth.Request{UserID: "ann", IP: netip.MustParseAddr("192.0.2.1")}
	result, ticket, err := evaluator.Start(ctx, req, adaptauth.Step{})
	if err != nil || result.Outcome != adaptauth.StepCheck {
		log.Fatal("the password must not be checked")
	}

	// The framework has found the password right. The ticket is text, so this can be another replica.
	result, err = evaluator.Finish(ctx, ticket, adaptauth.Answer{Right: true})
	fmt.Println(result.Outcome, err)
	// Output: passed <nil>
}

// Quickstart plays one morning: several attacks are stopped, and the owner of
// the account still gets in.
//
// With no arguments it uses made-up data. Name .mmdb files and block lists, in
// any order, to use those:
//
//	go run ./examples/quickstart GeoLite2-City.mmdb ipsum.txt
package main

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/mmdb"
	"github.com/adaptauth/adaptauth/threatlist"
)

var policy = adaptauth.Policy{
	Workflow: adaptauth.WorkflowUsernamePassword,
	Rules: []adaptauth.Rule{
		{Name: "bad address", When: adaptauth.ThreatAtLeast(adaptauth.ThreatHigh), Then: adaptauth.HardStop},
		{Name: "embargo", When: adaptauth.Country("KP", "IR"), Then: adaptauth.HardStop},
		{Name: "guessing", When: adaptauth.Failures{AtLeast: 10, Within: 15 * time.Minute}, Then: adaptauth.HardStop},
		{Name: "spraying", When: adaptauth.FailedUsers{AtLeast: 10, Within: 24 * time.Hour}, Then: adaptauth.HardStop},
		{Name: "botnet", When: adaptauth.All(adaptauth.UnderAttack(), adaptauth.Stranger()), Then: adaptauth.Captcha},
		{Name: "remembered", When: adaptauth.TrustedDevice(30 * 24 * time.Hour), Then: adaptauth.StepDown},
		{Name: "travel", When: adaptauth.Travel{FasterThan: 500 * adaptauth.MPH}, Then: adaptauth.StepUp},
		{Name: "new device", When: adaptauth.Not(adaptauth.KnownDevice()), Then: adaptauth.StepUp},
	},
}

// Real databases and lists know these addresses. They are only looked up.
const (
	london    = "81.2.69.142"
	seattle   = "216.160.83.56"
	pyongyang = "175.45.176.1"
	listed    = "1.10.16.1" // in Spamhaus DROP and FireHOL level 1
)

// botnet stands for another address with each try.
const botnet = ""

// A scene is somebody trying to log in, perhaps many times.
type scene struct {
	story                string
	user                 string // %d is the number of the try
	ip, device           string
	tries                int
	hasPassword, hasCode bool
}

var scenes = []scene{
	{"Ann logs in from her new laptop in London.", "ann", london, "laptop", 1, true, true},
	{"A thief in Seattle has her password, but not her phone.", "ann", seattle, "", 1, true, false},
	{"A bot there guesses 1,000 passwords for her.", "ann", seattle, "", 1000, false, false},
	{"The bot tries one password on 1,000 other users.", "user%d", seattle, "", 1000, false, false},
	{"It moves to an address on a block list.", "ann", listed, "", 1, false, false},
	{"It moves to a country under embargo.", "ann", pyongyang, "", 1, false, false},
	{"A botnet tries 10,000 users, each once and from another address.", "customer%d", botnet, "", 10000, false, false},
	{"Ann logs in from her laptop during the attacks.", "ann", london, "laptop", 1, true, true},
}

func main() {
	if err := run(context.Background(), os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, files []string, out io.Writer) error {
	cfg, err := configure(ctx, files)
	if err != nil {
		return err
	}
	ev, err := adaptauth.New(cfg)
	if err != nil {
		return err
	}
	tokens := map[string]string{} // what each device keeps
	now := time.Date(2025, time.January, 6, 9, 0, 0, 0, time.UTC)
	for _, s := range scenes {
		fmt.Fprintln(out, now.Format("15:04"), s.story)
		if err := s.play(ctx, ev, tokens, now, out); err != nil {
			return err
		}
		now = now.Add(2 * time.Minute)
	}
	return nil
}

// play prints what became of a scene's tries, each outcome with the reason for its first.
func (s scene) play(
	ctx context.Context, ev *adaptauth.Evaluator, tokens map[string]string, now time.Time, out io.Writer,
) error {
	var outcomes []string
	counts, reasons := map[string]int{}, map[string]string{}
	for try := range s.tries {
		user := strings.ReplaceAll(s.user, "%d", strconv.Itoa(try))
		req := adaptauth.Request{UserID: user, IP: s.address(try), Device: tokens[s.device], Time: now}
		why, err := reason(ctx, ev, req)
		if err != nil {
			return err
		}
		res, err := s.logIn(ctx, ev, req)
		if err != nil {
			return err
		}
		if s.device != "" {
			tokens[s.device] = res.Token
		}
		outcome := s.describe(res)
		if counts[outcome] == 0 {
			outcomes, reasons[outcome] = append(outcomes, outcome), why
		}
		counts[outcome]++
	}
	for _, outcome := range outcomes {
		if outcome == wrongPassword {
			reasons[outcome] = ""
		}
		fmt.Fprintf(out, "%9d × %s%s\n", counts[outcome], outcome, reasons[outcome])
	}
	return nil
}

func (s scene) address(try int) netip.Addr {
	if s.ip == botnet {
		return netip.MustParseAddr(fmt.Sprintf("2001:db8:%x::1", try))
	}
	return netip.MustParseAddr(s.ip)
}

// logIn is what a login's two handlers do: a step for the password, and perhaps one for a code.
func (s scene) logIn(ctx context.Context, ev *adaptauth.Evaluator, req adaptauth.Request) (adaptauth.Result, error) {
	checkPassword := func(context.Context) (bool, error) { return s.hasPassword, nil }
	checkCode := func(context.Context) (bool, error) { return s.hasCode, nil }

	res, err := ev.Try(ctx, req, adaptauth.Step{Check: checkPassword})
	if err != nil || res.Outcome != adaptauth.StepNeedsSecondFactor {
		return res, err
	}
	req.Method, req.SecondFactor = adaptauth.MethodCode, true
	return ev.Try(ctx, req, adaptauth.Step{Check: checkCode, Remember: true})
}

const wrongPassword = "wrong password"

func (s scene) describe(res adaptauth.Result) string {
	switch {
	case res.Outcome == adaptauth.StepPassed && res.Login.SecondFactor:
		return "asked for a code and let in"
	case res.Outcome == adaptauth.StepPassed:
		return "let in with no code"
	case res.Outcome == adaptauth.StepNeedsCaptcha:
		return "stopped at a CAPTCHA"
	case res.Outcome == adaptauth.StepRefused:
		return "stopped"
	case s.hasPassword:
		return "asked for a code and failed"
	}
	return wrongPassword
}

// reason returns the deciding rule with its evidence. That is for operators, and not for the person logging in.
func reason(ctx context.Context, ev *adaptauth.Evaluator, req adaptauth.Request) (string, error) {
	x, err := ev.Explain(ctx, req)
	for _, rule := range x.Rules {
		if rule.Name != x.Rule {
			continue
		}
		before := " "
		if len(rule.Evidence) > 1 {
			before = "\n            "
		}
		return fmt.Sprintf(", by rule %q:%s%s", rule.Name, before, strings.Join(rule.Evidence, before)), nil
	}
	return "", err
}

func configure(ctx context.Context, files []string) (cfg adaptauth.Config, err error) {
	cfg = adaptauth.Config{
		Policy: policy,
		Geo: adaptauthtest.Places{
			london:    {Country: "GB", City: "London", Coordinates: adaptauth.LatLon(51.51, -0.13)},
			seattle:   {Country: "US", City: "Seattle", Coordinates: adaptauth.LatLon(47.61, -122.33)},
			pyongyang: {Country: "KP", City: "Pyongyang", Coordinates: adaptauth.LatLon(39.04, 125.76)},
		},
		Threats: adaptauthtest.Threats{listed: {Level: adaptauth.ThreatHigh, Source: "a made-up list"}},
	}
	var databases []string
	var lists []threatlist.List
	for _, path := range files {
		if strings.HasSuffix(strings.TrimSuffix(path, ".gz"), ".mmdb") {
			databases = append(databases, path)
		} else {
			lists = append(lists, threatlist.List{Path: path})
		}
	}
	if len(databases) > 0 {
		cfg.Geo, err = mmdb.Open(databases...)
		if err != nil {
			return cfg, err
		}
	}
	if len(lists) > 0 {
		cfg.Threats, err = threatlist.Open(ctx, threatlist.Config{Lists: lists})
	}
	return cfg, err
}

package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/logtime"
	"github.com/adaptauth/adaptauth/internal/policy"
)

func init() { register(checkCommand) }

var checkCommand = command{
	name:    "check",
	usage:   "--policy FILE --user ID [--ip ADDR] [flags]",
	summary: "show one decision, with each rule's result and evidence",
	details: `Decides one login, and shows each rule's result and evidence. It records nothing.

  adaptauth check --policy policy.yaml --geo GeoLite2-City.mmdb --user jsmith --ip 192.0.2.10
  adaptauth check --policy policy.yaml --user jsmith --ip 192.0.2.10 --fact bot_score=90 --under-attack`,
	declare: func(flags *pflag.FlagSet) runner {
		c := &check{}
		c.sources.declare(flags)
		flags.StringVar(&c.req.UserID, "user", "", "the user's `ID` (required for a password or a code)")
		addressFlag(flags, &c.req.IP, "the client's `ADDR` (required if a rule reads it)")
		flags.StringVar(&c.req.UserAgent, "user-agent", "", "the `TEXT` of the client's User-Agent header")
		flags.StringVar(&c.req.Device, "device", "", "the client's device `TOKEN`")
		flags.StringVar(&c.req.Application, "application", "", "the `NAME` of what is being logged in to")
		flags.StringVar((*string)(&c.req.Method), "method", "",
			"the `METHOD`: password (the default), code, passkey, provider, link or one of your own")
		flags.StringVar(&c.req.Guess, "guess", "", "`TEXT` that is equal for equal wrong passwords; never the password")
		flags.BoolVar(&c.req.Sending, "sending", false, "the request asks whether something may be sent, by --method")
		flags.BoolVar(&c.req.CaptchaPassed, "captcha-passed", false, "the attempt came with a solved CAPTCHA")
		flags.StringArrayVar(&c.facts, "fact", nil, "a fact that the policy declares, as `NAME=VALUE`; may be repeated")
		flags.BoolVar(&c.underAttack, "under-attack", false, "suppose that the site is under attack")
		flags.Func("at", "the `TIME` of the login, as 2025-01-31T09:30:00Z (default: now)", c.setTime)
		flags.BoolVar(&c.json, "json", false, "print one JSON object")
		return c.run
	},
}

type check struct {
	sources     sourceFlags
	req         adaptauth.Request
	facts       []string
	underAttack bool
	json        bool
}

func (c *check) run(ctx context.Context, args []string) error {
	if err := expectArgs(args); err != nil {
		return err
	}
	if c.req.UserID == "" && c.req.Method == "" {
		return usagef("--user is missing")
	}
	s, err := c.sources.openFor(ctx, opening{store: readStore, logger: warnings()})
	if err != nil {
		return err
	}
	defer s.Close()
	c.req.Facts, err = parseFacts(c.facts, s.config.Policy.Facts)
	if err != nil {
		return usagef("--fact: %w", err)
	}
	x, err := policy.Inside(s.Evaluator).Explain(ctx, c.req, policy.Premise{UnderAttack: c.underAttack})
	if err != nil {
		return blameFlag(err)
	}
	if c.json {
		return printJSON(x)
	}
	if _, err := fmt.Println(x); err != nil {
		return err
	}
	// Each device, network and method has its own counts, so she can be locked out though this request is not.
	if stored, err := s.Activity(ctx, c.req.UserID); err == nil && len(stored.Failures)+len(stored.Attempts) > 0 {
		fmt.Printf("\nThis is one request. On all devices and networks, the user has %s.\n%s\n",
			inventory(adaptauth.Activity{Failures: stored.Failures, Attempts: stored.Attempts}), askWhy)
	}
	return nil
}

var flagOfField = map[adaptauth.RequestField]string{
	adaptauth.FieldUserID:      "--user",
	adaptauth.FieldIP:          "--ip",
	adaptauth.FieldTime:        "--at",
	adaptauth.FieldDevice:      "--device",
	adaptauth.FieldApplication: "--application",
	adaptauth.FieldMethod:      "--method",
	adaptauth.FieldGuess:       "--guess",
	adaptauth.FieldFacts:       "--fact",
	adaptauth.FieldLogin:       "--login",
	adaptauth.FieldChange:      "--by",
}

// blameFlag words a refused request in the terms of the command line.
func blameFlag(err error) error {
	if refused, ok := errors.AsType[*adaptauth.RequestError](err); ok {
		return usagef("%s: the %s %s", flagOfField[refused.Field], refused.Field, refused.Reason)
	}
	return err
}

func (c *check) setTime(text string) (err error) {
	c.req.Time, err = logtime.Parser{Zone: time.UTC}.Parse(text)
	if err == nil && c.req.Time.IsZero() {
		return errors.New("the time is zero")
	}
	return err
}
